use crate::support::*;
use serde_json::Value;
use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream, UdpSocket};

#[track_caller]
fn assert_played(stream: &Value, least_frames: f64) {
    assert!(number(stream, "/programs/0/video/frames") >= least_frames, "{stream}");
    assert_eq!(stream["programs"][0]["status"], "playable");
    assert_eq!(number(stream, "/programs/0/video/width"), 854.0);
    assert_eq!(number(stream, "/programs/0/mos/loss"), 5.0, "{stream}");
    assert!(stream["programs"][0]["playout"]["mean_latency_s"].is_number(), "no frame was shown: {stream}");
}

#[test]
fn a_recording_analyzes_as_the_live_run_did() {
    let (place, port) = (Place::new(), free_port());
    let player = place
        .start_player(&format!("rtp://127.0.0.1:{port} --policy amp --record live.pcapng --log log.jsonl"));
    let path = "loss:2+reorder:5:100+duplicate:3+outage:2:3";
    let sent = place
        .run(&format!("amplay send clip.ts rtp://127.0.0.1:{port} --duration 7 --path {path} --json"))
        .json();
    let live = player.interrupt().stream();
    let counted = ["received", "duplicate"].map(|count| number(&live["datagrams"], &format!("/{count}")));
    assert!(
        counted[0] + counted[1] <= number(&sent, "/datagrams/sent")
            && counted[1] > 0.0
            && number(&live, "/datagrams/lost") > 0.0
    );

    let replayed = place.run("amplay analyze live.pcapng --policy amp --json").stream();
    // A live player starts only once it has been scheduled, so a late datagram may be just in time for it alone.
    let what_came = |stream: &Value| {
        let mut datagrams = stream["datagrams"].clone();
        let too_late = datagrams["too_late"].take().as_f64().unwrap();
        (datagrams, number(stream, "/ts/packets") + 7.0 * too_late)
    };
    assert_eq!(what_came(&replayed), what_came(&live));
    assert!((number(&replayed, "/datagrams/too_late") - number(&live, "/datagrams/too_late")).abs() <= 2.0);
    assert!(
        (number(&replayed, "/programs/0/mos/overall") - number(&live, "/programs/0/mos/overall")).abs()
            < 0.05
    );

    let rows: Vec<Value> =
        place.read("log.jsonl").lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert!(rows.len() >= 7 && rows.iter().any(|row| row["state"] == "playing"));

    let played = place.run("amplay play live.pcapng --policy fixed --buffer 0.5 --json");
    assert!(played.stderr.contains("no display"));
    assert_eq!(played.stream()["datagrams"]["lost"], live["datagrams"]["lost"]);
}

#[test]
fn a_player_that_is_held_up_counts_the_freeze_and_blames_its_machine() {
    let (place, port) = (Place::new(), free_port());
    let player = place.start_player(&format!("rtp://127.0.0.1:{port} --policy fixed --buffer 0.5"));
    let _sender = place.start(&format!("amplay send clip.ts rtp://127.0.0.1:{port} --loop --duration 60"));
    player.await_stderr("0:02 playing");
    player.signal("STOP");
    std::thread::sleep(std::time::Duration::from_secs(2));
    player.signal("CONT");
    let lines = player.output("err").lines().count();
    wait_for("the player to go on", || player.output("err").lines().count() > lines + 2);
    let playout = player.interrupt().stream()["programs"][0]["playout"].take();
    assert!(
        number(&playout, "/frozen_s") > 1.8 && number(&playout, "/screen/frozen_by_machine_s") > 1.8,
        "{playout}"
    );
    assert!(number(&playout, "/underflow_ratio") > 0.05, "{playout}");
}

#[test]
fn streams_from_other_senders_play_when_joined_late() {
    let senders = [
        "ffmpeg -v error -re -i clip.ts -c copy -f rtp_mpegts rtp://127.0.0.1:PORT?rtcpport=PORT",
        "gst-launch-1.0 filesrc location=clip.ts ! tsparse set-timestamps=true alignment=7 ! rtpmp2tpay ! udpsink host=127.0.0.1 port=PORT",
    ];
    for sender in senders {
        let (place, port) = (Place::new(), free_port());
        let socket = UdpSocket::bind(("127.0.0.1", port)).unwrap();
        let _sender = place.start(&sender.replace("PORT", &port.to_string()));
        socket.set_read_timeout(Some(std::time::Duration::from_secs(60))).unwrap();
        (0..45).for_each(|_| assert!(socket.recv(&mut [0; 2048]).unwrap() > 0));
        drop(socket);
        let stream =
            place.run(&format!("amplay play udp://127.0.0.1:{port} --headless --duration 4 --json")).stream();
        assert_played(&stream, 50.0);
        assert_eq!((&stream["transport"], number(&stream, "/datagrams/lost")), (&"rtp".into(), 0.0));
    }
}

#[test]
fn lists_and_session_descriptions_name_what_to_play() {
    let (place, port) = (Place::new(), free_port());
    std::fs::write(
        place.path("a.m3u"),
        format!("#EXTM3U\n#EXTINF:-1,One\nclip.ts\n#EXTINF:-1,Two\nudp://127.0.0.1:{port}\n"),
    )
    .unwrap();
    std::fs::write(
        place.path("a.sdp"),
        format!("v=0\ns=Two\nc=IN IP4 127.0.0.1\nm=video {port} RTP/AVP 33\n"),
    )
    .unwrap();
    let _sender = place.start(&format!("amplay send clip.ts udp://127.0.0.1:{port} --loop --duration 60"));
    for source in ["a.m3u --channel two", "a.sdp"] {
        let stream =
            place.run(&format!("amplay play {source} --headless --duration 3 --json --record a.ts")).stream();
        assert_played(&stream, 25.0);
        assert_eq!((&stream["channel"], &stream["transport"]), (&"Two".into(), &"udp".into()));
        assert_eq!(
            place.run("amplay analyze a.ts --json").stream()["ts"]["packets"],
            stream["ts"]["packets"]
        );
    }
}

/// Starts a player, and answers its request with a head that has these further headers.
fn start_over_http(place: &Place, headers: &str) -> (Running, TcpStream) {
    let server = TcpListener::bind("127.0.0.1:0").unwrap();
    server.set_nonblocking(true).unwrap();
    let url = format!("http://{}/live", server.local_addr().unwrap());
    let limits = "--policy fixed --buffer 0.5 --low-frames 40 --high-frames 60 --capacity-frames 200";
    let player = place.start(&format!("env no_proxy=* amplay play {url} --headless --json {limits}"));
    let mut accepted = None;
    wait_for("the request", || {
        accepted = server.accept().ok();
        accepted.is_some()
    });
    let (mut client, _) = accepted.unwrap();
    assert!(client.read(&mut [0; 4096]).unwrap() > 0);
    write!(client, "HTTP/1.0 200 OK\r\nContent-Type: text/plain\r\n{headers}\r\n").unwrap();
    (player, client)
}

fn play_over_http(place: &Place, headers: &str, body: &[u8]) -> Value {
    let (player, mut client) = start_over_http(place, headers);
    client.write_all(body).unwrap();
    drop(client);
    player.finish().stream()
}

#[test]
fn a_live_http_stream_is_timed_as_it_comes() {
    let place = Place::new();
    let clip = std::fs::read(place.path("clip.ts")).unwrap();
    let (player, mut client) = start_over_http(&place, "");
    let (first, second) = clip[..clip.len() / 2].split_at(clip.len() / 6);
    client.write_all(first).unwrap();
    // The status line comes once a second.
    wait_for("two seconds of underflow", || player.output("err").matches(" underflow ").count() >= 3);
    let lines_playing = player.output("err").matches(" playing ").count();
    client.write_all(second).unwrap();
    wait_for("playing to go on", || player.output("err").matches(" playing ").count() > lines_playing);
    let stream = player.interrupt().stream();
    assert_eq!((&stream["transport"], &stream["datagrams"]["received"]), (&"tcp".into(), &Value::Null));
    assert!(!stream["notes"].to_string().contains("perfect network"), "{stream}");
    assert_eq!(number(&stream, "/programs/0/playout/underflows"), 1.0);
    assert!(number(&stream, "/programs/0/playout/underflow_s") > 1.5, "{stream}");
}

#[test]
fn a_file_that_is_served_at_once_without_a_length_does_not_overflow_the_buffer() {
    let place = Place::new();
    let clip = std::fs::read(place.path("clip.ts")).unwrap();
    let stream = play_over_http(&place, "", &clip);
    assert_played(&stream, 300.0);
    assert_eq!(number(&stream, "/programs/0/playout/skipped_frames"), 0.0);
}

#[test]
fn files_http_and_srt_play() {
    let place = Place::new();
    place.run("ffmpeg -v error -i clip.ts -t 2 -c copy short.ts").succeeded();
    assert_played(&place.run("amplay play short.ts --headless --json").stream(), 48.0);

    let body = std::fs::read(place.path("short.ts")).unwrap();
    let length = format!("Content-Length: {}\r\n", body.len());
    let download = play_over_http(&place, &length, &body);
    assert_played(&download, 48.0);
    assert_eq!(download["transport"], "file");

    let port = free_port();
    let player = place.start_player(&format!("srt://127.0.0.1:{port}?mode=listener"));
    let _sender =
        place.start(&format!("ffmpeg -v error -re -i clip.ts -c copy -f mpegts srt://127.0.0.1:{port}"));
    player.await_stderr("0:02 playing");
    assert_played(&player.interrupt().stream(), 40.0);
}

#[test]
fn the_demo_needs_nothing_and_ends_on_sigterm() {
    let demo = Place::new();
    let running = demo.start("amplay demo --headless --json");
    running.await_stderr("playing");
    running.signal("TERM");
    assert_played(&running.finish().stream(), 5.0);
}

#[test]
fn each_kind_of_trouble_gets_one_clear_message() {
    let (place, socket) = (Place::new(), UdpSocket::bind("127.0.0.1:0").unwrap());
    place.run("amplay play rtp://239.1.1.1 --headless").assert_fails(2, "it has no port");
    let in_use = place.run(&format!("amplay play {} --headless", socket.local_addr().unwrap()));
    in_use.assert_fails(1, "already in use");
    assert_eq!((in_use.stderr.lines().count(), &in_use.stdout[..]), (1, ""));

    let port = free_port();
    let player = place.start_player(&format!("rtp://127.0.0.1:{port}"));
    player.await_stderr(&format!("Nothing is arriving for 127.0.0.1:{port} on lo"));
    wait_for("a complaint", || {
        socket.send_to(&[b'x'; 900], ("127.0.0.1", port)).is_ok()
            && player.output("err").contains("not an MPEG-2")
    });
    let finished = player.interrupt();
    assert_eq!(
        (finished.code, finished.stderr.matches("not an MPEG-2").count()),
        (Some(1), 1),
        "{}",
        finished.stderr
    );
}

#[test]
fn a_recording_survives_a_kill_and_a_full_disk() {
    let place = Place::new();
    let demo = place.start("amplay demo --headless --path clean --record killed.pcapng");
    demo.await_stderr("0:02 playing");
    drop(demo);
    assert_played(&place.run("amplay analyze killed.pcapng --json").stream(), 25.0);

    // A limit on the size of files fails a write just as a full disk does.
    std::fs::write(place.path("limited.sh"), "trap '' XFSZ; ulimit -f 200; exec \"$@\"").unwrap();
    let limited = place
        .run("sh limited.sh amplay demo --headless --repair off --duration 4 --record full.pcapng --json");
    limited.assert_fails(1, "the recording full.pcapng is incomplete");
    assert!(number(&serde_json::from_str(&limited.stdout).unwrap(), "/streams/0/duration_s") > 3.0);
    let summary = place.run("amplay analyze full.pcapng --json").json();
    assert!(
        number(&summary, "/streams/0/datagrams/received") > 30.0 && summary["notes"] == serde_json::json!([])
    );
}

#[test]
#[cfg(all(target_os = "linux", target_env = "gnu", target_pointer_width = "64"))]
fn the_threads_of_a_player_share_their_heaps() {
    const HEAP_BYTES: u64 = 64 << 20;
    let (place, port) = (Place::new(), free_port());
    let player = place.start_player(&format!("rtp://127.0.0.1:{port}"));
    let _sender = place.start(&format!("amplay send clip.ts rtp://127.0.0.1:{port} --loop --duration 60"));
    player.await_stderr(" playing ");

    // glibc aligns each heap but the first to its full size, and keeps the unused part inaccessible.
    let maps = std::fs::read_to_string(format!("/proc/{}/maps", player.id())).unwrap();
    let address = |text: &str| u64::from_str_radix(text, 16).unwrap();
    let further_heaps = maps
        .lines()
        .filter_map(|line| line.split_once(" ---p ")?.0.split_once('-'))
        .filter(|(start, end)| address(end) % HEAP_BYTES == 0 && address(end) - address(start) > 1 << 20)
        .count();
    // A limit that was set too late would leave one for each thread before it.
    assert!((1..=2).contains(&further_heaps), "{further_heaps} in {maps}");
}
