//! RTSP, HLS, HTTP and SRT, against real servers that go away and come back.

use crate::support::*;
use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;

fn without_proxy() -> Place {
    let mut place = Place::new();
    place.prefix = "env no_proxy=* NO_PROXY=*".to_owned();
    place
}

/// Waits for the player to run dry, has the server come back, and gives the summary once it plays again.
fn play_through_outage<T>(player: Running, restart: impl FnOnce() -> T) -> serde_json::Value {
    player.await_stderr("connecting again");
    player.await_stderr("underflow ");
    let _server = restart();
    wait_for("playback", || player.output("err").rsplit("underflow ").next().unwrap().contains("playing"));
    let stream = player.interrupt().stream();
    assert!(number(&stream, "/programs/0/playout/underflows") >= 1.0, "{stream}");
    stream
}

const RTSP_SERVER: &str = r#"
import sys, gi
gi.require_version("GstRtspServer", "1.0")
from gi.repository import GLib, Gst, GstRtsp, GstRtspServer as Rtsp
Gst.init(None)
server = Rtsp.RTSPServer(address="127.0.0.1", service=sys.argv[1])
UDP, TCP = GstRtsp.RTSPLowerTrans.UDP, GstRtsp.RTSPLowerTrans.TCP
for path, carriers in ("/any", UDP | TCP), ("/tcp", TCP):
    factory = Rtsp.RTSPMediaFactory()
    factory.set_launch("( multifilesrc location=clip.ts loop=true ! tsparse set-timestamps=true alignment=7 ! rtpmp2tpay name=pay0 )")
    factory.set_protocols(carriers)
    role = "viewer, media.factory.access=(boolean)true, media.factory.construct=(boolean)true"
    factory.add_role_from_structure(Gst.Structure.from_string(role)[0])
    server.get_mount_points().add_factory(path, factory)
auth, token = Rtsp.RTSPAuth(), Rtsp.RTSPToken()
token.set_string("media.factory.role", "viewer")
auth.set_supported_methods(GstRtsp.RTSPAuthMethod.DIGEST)
auth.add_digest("me", "a=b", token)
server.set_auth(auth)
server.attach(None)
GLib.MainLoop().run()
"#;

#[test]
fn rtsp_plays_over_both_transports_and_connects_again() {
    let (place, port) = (Place::new(), free_port());
    std::fs::write(place.path("server.py"), RTSP_SERVER).unwrap();
    let start_server = || {
        let server = place.start(&format!("/usr/bin/python3 server.py {port}"));
        await_port(port);
        server
    };
    let server = start_server();
    place.run(&format!("amplay play --headless rtsp://127.0.0.1:{port}/any")).assert_fails(1, "401");
    let players = [("rtspu", "any"), ("rtspt", "any"), ("rtsp", "tcp")]
        .map(|(scheme, path)| place.start_player(&format!("{scheme}://me:a%3Db@127.0.0.1:{port}/{path}")));
    players.iter().for_each(|player| player.await_stderr("0:02 playing"));
    drop(server);
    players.iter().for_each(|player| player.await_stderr("underflow "));
    let _server = start_server();
    for player in players {
        let stream = play_through_outage(player, || ());
        assert_eq!((&stream["transport"], number(&stream, "/datagrams/lost")), (&"rtp".into(), 0.0));
        assert!(!stream["source"].to_string().contains("me:"));
    }
}

#[test]
fn sat_ip_is_tuned_without_a_description_and_played_by_its_stream_id() {
    let place = Place::new();
    let server = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = server.local_addr().unwrap();
    let player = place.start_player(&format!("satip://{address}/?src=1&freq=11494&pids=all"));
    let (mut client, _) = server.accept().unwrap();
    let mut lines = BufReader::new(client.try_clone().unwrap()).lines().map(Result::unwrap);
    let mut answer = |headers: &str| {
        let request: Vec<_> = lines.by_ref().take_while(|line| !line.is_empty()).collect();
        let sequence = request.iter().find(|line| line.starts_with("CSeq")).unwrap();
        write!(client, "RTSP/1.0 200 OK\r\n{sequence}\r\n{headers}\r\n").unwrap();
        request.join("\n")
    };
    let setup = answer("Session: 42;timeout=2\r\ncom.ses.streamID: 7\r\n");
    assert!(setup.starts_with(&format!("SETUP rtsp://{address}/?src=1&freq=11494&pids=all ")), "{setup}");
    let play = answer("");
    assert!(
        play.starts_with(&format!("PLAY rtsp://{address}/stream=7 ")) && play.contains("Session: 42"),
        "{play}"
    );
    let port = setup.split("client_port=").nth(1).unwrap().split('-').next().unwrap();
    let _sender = place.start(&format!("amplay send clip.ts rtp://127.0.0.1:{port}"));
    assert!(answer("").starts_with("OPTIONS"));
    player.await_stderr("playing");
}

/// It serves the folder, and passes `/live` on from this port.
fn start_nginx(place: &Place, port: u16, upstream: u16) -> Running {
    let folder = place.path("").display().to_string();
    let temporary: String = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
        .map(|kind| format!("{kind}_temp_path {folder};"))
        .concat();
    let config = format!(
        "daemon off; master_process off; pid nginx.pid; events {{}} http {{ {temporary} log_format agents $http_user_agent; \
         access_log access.log agents; server {{ listen 127.0.0.1:{port}; root {folder}; \
         location /live {{ proxy_pass http://127.0.0.1:{upstream}; proxy_buffering off; }} }} }}"
    );
    std::fs::write(place.path("nginx.conf"), config).unwrap();
    let nginx = place.start(&format!("/usr/sbin/nginx -p {folder} -c nginx.conf -e stderr"));
    await_port(port);
    nginx
}

#[test]
fn live_hls_and_http_go_on_after_nginx_is_killed_and_restarted() {
    let (place, port, upstream) = (without_proxy(), free_port(), free_port());
    let live = "ffmpeg -v error -re -stream_loop -1 -i clip.ts -c copy";
    let _segmenter = place.start(&format!("{live} -f hls -hls_time 1 -hls_list_size 6 stream.m3u8"));
    let start_servers = || {
        let encoder = place.start(&format!("{live} -f mpegts -listen 1 http://127.0.0.1:{upstream}"));
        let is_listening = || !place.run(&format!("ss -Hltn sport = {upstream}")).stdout.is_empty();
        wait_for("the encoder", is_listening);
        (start_nginx(&place, port, upstream), encoder)
    };
    let servers = start_servers();
    wait_for("segments", || place.read("stream.m3u8").matches("#EXTINF").count() >= 3);
    let players =
        ["stream.m3u8", "live"].map(|path| place.start_player(&format!("http://127.0.0.1:{port}/{path}")));
    players.iter().for_each(|player| player.await_stderr("0:03 playing"));
    drop(servers);
    players.iter().for_each(|player| player.await_stderr("underflow "));
    let _servers = start_servers();
    for player in players {
        assert_eq!(play_through_outage(player, || ())["transport"], "tcp");
    }
}

#[test]
fn a_list_by_url_leads_to_recorded_hls_which_ends() {
    let (place, port) = (without_proxy(), free_port());
    place
        .run("ffmpeg -v error -i clip.ts -t 3 -c copy -f hls -hls_time 1 -hls_playlist_type vod film.m3u8")
        .succeeded();
    let list = "#EXTM3U\nfile:///etc/passwd\n#EXTINF:-1,Film\n#EXTVLCOPT:http-user-agent=Box/1\nfilm.m3u8\n";
    ["list.m3u", "get"].iter().for_each(|name| std::fs::write(place.path(name), list).unwrap());
    let _nginx = start_nginx(&place, port, 1);
    for name in ["list.m3u", "get"] {
        let run = place.run(&format!("amplay play --headless --json http://127.0.0.1:{port}/{name}"));
        assert!(run.stderr.contains("line 2: 'file://' is not supported"), "{}", run.stderr);
        let stream = run.stream();
        assert!(
            stream["channel"] == "Film" && number(&stream, "/programs/0/video/frames") >= 72.0,
            "{stream}"
        );
    }
    assert!(place.read("access.log").contains("Box/1"));
    place
        .run(&format!("amplay play --headless http://127.0.0.1:{port}/absent.ts"))
        .assert_fails(1, "Not Found");
}

#[test]
fn an_srt_listener_waits_for_the_next_caller() {
    let (place, port) = (Place::new(), free_port());
    let player = place.start_player(&format!("srt://127.0.0.1:{port}?mode=listener"));
    let call = |options| {
        place.start(&format!(
            "ffmpeg -v error -re -i clip.ts {options} -c copy -f mpegts srt://127.0.0.1:{port}"
        ))
    };
    call("-t 2").finish().succeeded();
    play_through_outage(player, || call(""));
}
