//! RTSP, HLS, HTTP and SRT, against real servers that go away and come back.

use crate::real_servers::*;
use crate::support::*;
use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;

fn await_state(player: &Running, state: &str) {
    let is_in_state =
        |text: String| Some(text.lines().rfind(|line| line.contains(" MOS "))?.split(' ').nth(1)? == state);
    wait_for(state, || is_in_state(player.output("err")) == Some(true));
}

/// Waits for the player to run dry, has the server come back, and gives the summary once it plays again.
fn play_through_outage<T>(player: Running, restart: impl FnOnce() -> T) -> serde_json::Value {
    await_outage(&player);
    let _server = restart();
    play_on(player)
}

fn await_outage(player: &Running) {
    player.await_stderr("connecting again");
    await_state(player, "underflow");
}

fn play_on(player: Running) -> serde_json::Value {
    await_state(&player, "playing");
    let stream = player.interrupt().stream();
    assert!(number(&stream, "/programs/0/playout/underflows") >= 1.0, "{stream}");
    stream
}

#[test]
fn rtsp_plays_over_both_transports_and_connects_again() {
    let (place, port) = (Place::new(), free_port());
    let start_server = || start_rtsp_server(&place, port);
    let server = start_server();
    place.run(&format!("amplay play --headless rtsp://127.0.0.1:{port}/any")).assert_fails(1, "401");
    let players = [("rtspu", "any"), ("rtspt", "any"), ("rtsp", "tcp")]
        .map(|(scheme, path)| place.start_player(&format!("{scheme}://me:a%3Db@127.0.0.1:{port}/{path}")));
    players.iter().for_each(|player| player.await_stderr("0:02 playing"));
    drop(server);
    players.iter().for_each(await_outage);
    let _server = start_server();
    for player in players {
        let stream = play_on(player);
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

#[test]
fn live_hls_and_http_go_on_after_nginx_is_killed_and_restarted() {
    let (place, port, upstream) = (Place::without_proxy(), free_port(), free_port());
    let live = "ffmpeg -v error -re -stream_loop -1 -i clip.ts -c copy";
    let _segmenter = place.start(&format!("{live} -f hls -hls_time 1 -hls_list_size 6 stream.m3u8"));
    let start_servers = || {
        let encoder = place.start(&format!("{live} -f mpegts -listen 1 http://127.0.0.1:{upstream}"));
        await_listener(&place, upstream);
        (start_nginx(&place, port, upstream, ""), encoder)
    };
    let servers = start_servers();
    wait_for("segments", || place.read("stream.m3u8").matches("#EXTINF").count() >= 3);
    let players =
        ["stream.m3u8", "live"].map(|path| place.start_player(&format!("http://127.0.0.1:{port}/{path}")));
    players.iter().for_each(|player| player.await_stderr("0:03 playing"));
    drop(servers);
    players.iter().for_each(await_outage);
    let _servers = start_servers();
    for player in players {
        assert_eq!(play_on(player)["transport"], "tcp");
    }
}

#[test]
fn a_list_by_url_leads_to_recorded_hls_which_ends() {
    let (place, port) = (Place::without_proxy(), free_port());
    place
        .run("ffmpeg -v error -i clip.ts -t 3 -c copy -f hls -hls_time 1 -hls_playlist_type vod film.m3u8")
        .succeeded();
    let list = "#EXTM3U\nfile:///etc/passwd\n#EXTINF:-1,Film\n#EXTVLCOPT:http-user-agent=Box/1\nfilm.m3u8\n";
    ["list.m3u", "get"].iter().for_each(|name| std::fs::write(place.path(name), list).unwrap());
    let _nginx = start_nginx(&place, port, 1, "");
    for name in ["list.m3u", "get"] {
        let run = place
            .run(&format!("amplay play --headless --json --record {name}.ts http://127.0.0.1:{port}/{name}"));
        assert!(run.stderr.contains("line 2: 'file://' is not supported"), "{}", run.stderr);
        let stream = run.stream();
        assert!(
            stream["channel"] == "Film" && number(&stream, "/programs/0/video/frames") >= 72.0,
            "{stream}"
        );
        let recorded = place.run(&format!("amplay analyze {name}.ts --json")).stream();
        assert_eq!(recorded["ts"]["packets"], stream["ts"]["packets"]);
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

#[test]
fn an_srt_caller_sends_its_whole_stream_id_and_says_why_it_is_not_let_in() {
    let (place, port) = (Place::new(), free_port());
    let address = format!("srt://127.0.0.1:{port}");
    let absent =
        place.start(&format!("amplay play --headless srt://127.0.0.1:{}?conntimeo=500", free_port()));
    let listener = place.start(&format!(
        "ffmpeg -v verbose -re -i clip.ts -c copy -f mpegts {address}?mode=listener&passphrase=0123456789"
    ));
    await_listener(&place, port);
    let refused = place.run(&format!("amplay play --headless {address}?passphrase=9876543210"));
    refused.assert_fails(1, "the passphrase is wrong");
    assert!(!refused.stderr.contains("9876543210"));
    let player = place
        .start_player(&format!("{address}?streamid=#!::r=news,m=request&passphrase=0123456789&latency=300"));
    player.await_stderr("playing");
    listener.await_stderr("#!::r=news,m=request");
    assert_eq!(number(&player.interrupt().stream(), "/srt/latency_ms"), 300.0);
    absent.finish().assert_fails(1, "no SRT peer answers");
}

#[test]
fn srt_reports_the_loss_that_it_has_repaired() {
    let (place, port) = (Place::new(), free_port());
    let _sender = start_srt_sender(&place, &format!("srt://127.0.0.1:{port}?mode=listener"));
    await_listener(&place, port);
    // A go-between drops every fifth packet of data, twenty times, and no resend.
    let between = std::net::UdpSocket::bind("127.0.0.1:0").unwrap();
    let player = place.start_player(&format!("srt://{}?latency=2000", between.local_addr().unwrap()));
    between.set_read_timeout(Some(std::time::Duration::from_secs(5))).unwrap();
    std::thread::spawn(move || {
        let (mut buffer, mut caller, mut data_packets) = ([0; 2000], None, 0);
        while let Ok((length, origin)) = between.recv_from(&mut buffer) {
            let is_new_data = origin.port() == port && buffer[0] & 0x80 == 0 && buffer[4] & 0x04 == 0;
            data_packets += u32::from(is_new_data);
            caller = caller.or(Some(origin));
            let destination =
                if origin.port() == port { caller.unwrap() } else { ([127, 0, 0, 1], port).into() };
            if !(is_new_data && data_packets % 5 == 0 && data_packets <= 100) {
                let _ = between.send_to(&buffer[..length], destination);
            }
        }
    });
    wait_for("playback", || player.output("err").matches("playing").count() >= 3);
    let stream = player.interrupt().stream();
    let counts =
        ["/srt/lost", "/srt/dropped", "/ts/continuity_errors"].map(|pointer| number(&stream, pointer));
    assert_eq!(counts, [20.0, 0.0, 0.0], "{stream}");
    assert!(number(&stream, "/srt/resent") >= 20.0 && number(&stream, "/srt/received") > 100.0, "{stream}");
    assert!(number(&stream, "/srt/round_trip_ms") > 0.0);
}
