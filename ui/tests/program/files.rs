use crate::support::*;
use serde_json::json;

#[test]
fn scores_come_from_the_command_line() {
    let place = Place::new();
    let playout = place
        .run("amplay score playout --underflow-ratio 0 --loss-percent 0.025 --delay 1.2 --rate 0.71,1 --json")
        .json();
    assert!((number(&playout, "/mos/overall") - 3.71).abs() < 0.005);
    let video = place.run("amplay score g1071 --mbps 2.5 --size 720x480 --fps 30 --loss-percent 0.1 --concealment freezing --json").json();
    assert!((number(&video, "/mos/g1071") - 2.454080).abs() < 1e-6);
    let viewer = place.run(
        "amplay score viewer --codec H.264 --mbps 8 --size 1920x1080 --fps 25 --damaged-share 0.3 --json",
    );
    assert!((number(&viewer.json(), "/mos/viewer") - 3.706).abs() < 0.0005);
    place
        .run("amplay score viewer --codec av1 --mbps 8 --size 1920x1080 --fps 25")
        .assert_fails(2, "h264 and hevc");
    place.run("amplay score playout --underflow-ratio 2").assert_fails(2, "from 0 to 1");
}

#[test]
fn a_file_is_analyzed_into_a_summary_a_log_and_a_report() {
    let place = Place::new();
    let summary =
        place.run("amplay analyze clip.ts --policy fixed --json --log log.csv --html report.html").json();
    let (stream, program) = (&summary["streams"][0], &summary["streams"][0]["programs"][0]);
    assert_eq!(
        (&summary["format"], &stream["datagrams"]["received"], &program["name"]),
        (&json!(1), &json!(null), &json!("amplay demo"))
    );
    assert_eq!(
        ["codec", "width", "fps", "frames"].map(|field| &program["video"][field]),
        [&json!("h264"), &json!(854), &json!(25.0), &json!(300)]
    );
    assert!((number(program, "/playout/initial_delay_s") - 4.0).abs() < 0.1);
    assert!(
        place.read("log.csv").starts_with("time_s,source,channel,program,policy,state,mos,")
            && place.read("log.csv").lines().count() >= 12
    );
    assert_eq!(place.read("report.html").matches("<svg").count(), 5, "a file has no charts of a network");
    assert!(place.run("amplay analyze clip.ts").stdout.contains("assume a perfect network"));
}

/// A record of a capture of raw IP, with a datagram to one of many ports.
fn record(seconds: f64, port: u8, payload: &[u8]) -> Vec<u8> {
    let [high, low] = (payload.len() as u16 + 8).to_be_bytes();
    let [ip_high, ip_low] = (payload.len() as u16 + 28).to_be_bytes();
    let ip = [0x45, 0, ip_high, ip_low, 0, 0, 0, 0, 9, 17, 0, 0, 192, 0, 2, 1, 239, 1, 1, 1];
    let length = payload.len() as u32 + 28;
    let header = [seconds as u32, (seconds.fract() * 1e6) as u32, length, length].map(u32::to_le_bytes);
    [&header.concat()[..], &ip, &[9, 9, 0x13, port, high, low, 0, 0], payload].concat()
}

fn empty_capture() -> Vec<u8> {
    [0xa1b2_c3d4, 0x0004_0002, 0, 0, 65535, 101].map(u32::to_le_bytes).concat()
}

#[test]
fn a_flow_that_has_ended_gets_only_a_few_more_rows() {
    let place = Place::new();
    let (clip, mut capture) = (std::fs::read(place.path("clip.ts")).unwrap(), empty_capture());
    for (index, payload) in clip.chunks(1316).take(60).enumerate() {
        capture.extend((0..100).flat_map(|port| record(index as f64 / 60.0, port, payload)));
    }
    capture.extend(record(3600.0, 255, b"other traffic"));
    std::fs::write(place.path("short.pcap"), capture).unwrap();
    let stream = place.run("amplay analyze short.pcap --log log.csv --html report.html --json").stream();
    assert!(number(&stream, "/programs/0/playout/underflow_s") > 3590.0, "{stream}");
    let log = place.read("log.csv");
    let rows = Vec::from_iter(log.lines().filter(|row| row.contains("short.pcap#7,")));
    assert!((5..10).contains(&rows.len()) && rows[rows.len() - 1].contains(",underflow,"), "{rows:?}");
}

#[test]
fn a_flow_that_dies_before_its_capture_ends_is_in_underflow() {
    let place = Place::new();
    let clip = std::fs::read(place.path("clip.ts")).unwrap();
    let mut capture = empty_capture();
    for (index, payload) in clip.chunks(1316).enumerate() {
        capture.extend(record(12.0 * (index * 1316) as f64 / clip.len() as f64, 0, payload));
    }
    capture.extend(record(42.0, 99, b"other traffic"));
    std::fs::write(place.path("dies.pcap"), capture).unwrap();

    let stream = place.run("amplay analyze dies.pcap --json").stream();
    assert!(number(&stream, "/programs/0/playout/underflow_s") > 27.0, "{stream}");
    assert!(stream["notes"][0].as_str().unwrap().starts_with("The flow stopped 30.0 s before"), "{stream}");
}

#[test]
fn text_from_streams_and_files_stays_text() {
    let place = Place::new();
    place
        .run("ffmpeg -v error -i clip.ts -t 3 -c copy -metadata service_name=<script>\x1b[2J ./=<b>.ts")
        .succeeded();
    let printed = place.run("amplay analyze =<b>.ts --html report.html --log log.csv").succeeded().stdout;
    assert!(printed.contains("<script>") && !printed.contains('\x1b'));
    let report = place.read("report.html");
    assert!(
        report.contains("&lt;script&gt;") && !report.contains("<script") && report.contains("=&lt;b&gt;.ts")
    );
    assert!(place.read("log.csv").contains(",'=<b>.ts"));
}

#[test]
fn every_policy_is_compared_on_the_same_arrivals() {
    let place = Place::new();
    std::fs::write(place.path("link.txt"), "\u{feff}0 2\r\n20 0\r\n22 2\r\n90 2\r\n").unwrap();
    let summary = place.run("amplay compare clip.ts --loop --duration 60 --path trace:link.txt+loss:0.1 --json --html report.html").json();
    let streams = summary["streams"].as_array().unwrap();
    let policies: Vec<_> =
        streams.iter().map(|stream| stream["programs"][0]["playout"]["policy"].as_str().unwrap()).collect();
    assert_eq!(policies, ["auto", "amp", "fixed", "mpv", "vlc", "media3", "dashjs"]);
    assert!(streams.iter().all(|stream| stream["datagrams"] == streams[0]["datagrams"]));
    assert_eq!([2, 3].map(|index| number(&streams[index], "/programs/0/playout/underflows")), [0.0, 1.0]);
    assert_eq!(place.read("report.html").matches("<svg").count(), 4);
}

#[test]
fn bad_input_is_refused_with_its_cause() {
    let place = Place::new();
    std::fs::write(place.path("text.ts"), "G is not a sync byte. ".repeat(999)).unwrap();
    place.run("amplay analyze text.ts").assert_fails(1, "text.ts: it is not an MPEG-2 transport stream");
    place.run("amplay analyze /dev/zero").assert_fails(1, "not an MPEG-2 transport stream");
    place.run("amplay analyze none.ts").assert_fails(1, "none.ts: No such file");
    place.run("amplay analyze clip.ts --program 9").assert_fails(1, "has no programme 9");
    place.run("amplay analyze clip.ts --html clip.ts").assert_fails(2, "would be overwritten");
    place.run("amplay analyze clip.ts --low-frames 900").assert_fails(2, "low ≤ high");
    place.run("amplay compare clip.ts --path loss:x").assert_fails(2, "PERCENT must be a number");
    place.run("amplay send text.ts rtp://127.0.0.1:9").assert_fails(1, "not an MPEG-2 transport stream");
}

#[test]
fn verbose_gives_the_decisions_on_standard_error_and_changes_no_result() {
    let place = Place::with_stored(&["rtp.pcapng"]);
    let quiet = place.run("amplay analyze rtp.pcapng").succeeded();
    let verbose = place.run("amplay analyze rtp.pcapng --verbose").succeeded();
    assert_eq!((quiet.stderr.as_str(), &quiet.stdout), ("", &verbose.stdout));
    for decision in ["following a sender", "programme selected", "gap given up", "underflow"] {
        assert!(verbose.stderr.contains(decision), "{}", verbose.stderr);
    }
}
