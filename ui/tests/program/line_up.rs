//! A line-up with one healthy channel and six faults, each of which begins and ends at a known time.

use crate::content::{PATTERN, TONE, encode};
use crate::hook::Hook;
use crate::monitor::{get, list, metrics_address};
use crate::support::*;
use serde_json::Value;
use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::time::{Instant, SystemTime};

const FAULT_START_S: f64 = 10.0;
const FAULT_END_S: f64 = 24.0;
const CODING: &str =
    "-t 70 -c:v libx264 -preset ultrafast -g 25 -b:v 400k -maxrate 400k -bufsize 200k -c:a mp2";
const MUX_RATE: f64 = 1.6e6;
const RULES: &str = "[default]\nhold = { dead_air = 3, starved = 4 }";

/// The channel, its clip and path, and the alarm that it must raise.
const FAULTS: [(&str, &str, &str, &str); 5] = [
    ("Lossy", "fine.ts --path blackout:10:0.3+blackout:12:0.3+blackout:14:0.3", "loss", "network"),
    ("Cut", "fine.ts --path blackout:10:14", "no_data", "network"),
    ("Dead", "dead.ts", "dead_air", "content"),
    ("Starved", "starved.ts", "starved", "content"),
    ("Dubbed", "dubbed.ts", "track_gone", "content"),
];

fn make_clips(place: &Place) {
    let during = format!("between(t,{FAULT_START_S},{FAULT_END_S})");
    encode(place, "fine.ts", PATTERN, TONE, CODING);
    let black = format!("{PATTERN},drawbox=t=fill:c=black:enable='{during}'");
    encode(place, "dead.ts", &black, &format!("{TONE},volume=0:enable='{during}'"), CODING);
    encode(place, "starved.ts", &format!("{PATTERN},noise=alls=100:allf=t:enable='{during}'"), TONE, CODING);
    let two_tracks = format!("{TONE},asplit[a][b];[a]anull[out0];[b]anull[out1]");
    let options = format!("{CODING} -map 0 -map 1 -metadata:s:a:1 language=deu -muxrate {MUX_RATE}");
    encode(place, "dubbed.ts", PATTERN, &two_tracks, &options);
    remove_second_language(place);
    place.run("ffmpeg -v error -i fine.ts -c copy -f hls -hls_time 1 -hls_list_size 0 s.m3u8").succeeded();
}

/// Turns its packets into stuffing for the time of the fault.
fn remove_second_language(place: &Place) {
    let mut clip = std::fs::read(place.path("dubbed.ts")).unwrap();
    let [first, last] = [FAULT_START_S, FAULT_END_S].map(|at_s| (at_s * MUX_RATE / 8.0) as usize / 188 * 188);
    for packet in clip[first..last].chunks_mut(188).filter(|packet| [packet[1] & 0x1f, packet[2]] == [1, 2]) {
        packet[1..4].copy_from_slice(&[0x1f, 0xff, 0x10]);
    }
    std::fs::write(place.path("dubbed.ts"), clip).unwrap();
}

/// Serves segments of a second. Its encoder pauses for the time of the fault, counted from the first request.
fn serve_hls(place: &Place) -> String {
    let server = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}/live.m3u8", server.local_addr().unwrap());
    let folder = place.path("");
    let mut start = None;
    std::thread::spawn(move || {
        for mut client in server.incoming().flatten() {
            let head =
                BufReader::new(&client).lines().map_while(Result::ok).take_while(|line| !line.is_empty());
            let request = Vec::from_iter(head).join(" ");
            let now_s = start.get_or_insert_with(Instant::now).elapsed().as_secs_f64();
            let paused_s = now_s.clamp(FAULT_START_S - 0.1, FAULT_END_S) - (FAULT_START_S - 0.1);
            let first = (now_s - paused_s) as u32;
            let segments =
                String::from_iter((first..first + 5).map(|number| format!("#EXTINF:1,\ns{number}.ts\n")));
            let playlist =
                format!("#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXT-X-MEDIA-SEQUENCE:{first}\n{segments}");
            let name = request.split(['/', ' ']).nth(2).unwrap_or_default();
            let body = std::fs::read(folder.join(name)).unwrap_or(playlist.into_bytes());
            let head =
                format!("HTTP/1.1 200 OK\r\nContent-Length: {}\r\nConnection: close\r\n\r\n", body.len());
            let _ = client.write_all(&[head.into_bytes(), body].concat());
        }
    });
    url
}

fn seconds_after(start: SystemTime, date: &Value) -> f64 {
    humantime::parse_rfc3339(date.as_str().unwrap()).unwrap().duration_since(start).unwrap().as_secs_f64()
}

#[test]
fn each_fault_is_one_major_alarm_that_is_dated_told_cleared_and_kept() {
    let (place, hook) = (Place::without_proxy(), Hook::start(2));
    make_clips(&place);
    let ports = [(); 6].map(|()| free_port());
    let channels = list(&ports, |index| FAULTS.get(index).map_or("Healthy", |fault| fault.0).to_owned());
    std::fs::write(place.path("a.m3u"), format!("{channels}#EXTINF:-1,Web\n{}", serve_hls(&place))).unwrap();
    std::fs::write(place.path("rules.toml"), RULES).unwrap();
    let line = format!(
        "amplay monitor a.m3u --decode --policy fixed --buffer 2 --alarms rules.toml --metrics 0 --quiet \
         --state state.sqlite --evidence faults --webhook {}",
        hook.url
    );
    let monitor = place.start(&line);
    metrics_address(&monitor);
    let start = SystemTime::now();
    let clips = FAULTS.map(|fault| fault.1).into_iter().chain(["fine.ts"]);
    let send = |(clip, port)| place.start(&format!("amplay send {clip} rtp://127.0.0.1:{port}"));
    let _senders = Vec::from_iter(clips.zip(ports).map(send));
    wait_for("six clears", || hook.told("cleared").len() >= 6);
    wait_for("six captures", || monitor.output("err").matches("The evidence is in").count() >= 6);

    let (cleared, lines) = (hook.told("cleared"), monitor.output("err"));
    assert!(cleared.len() == 6 && !lines.contains("Healthy") && !lines.contains("secret"), "{lines}");
    assert!(lines.lines().all(|line| line.starts_with("amplay: ")), "a decoder has spoken: {lines}");
    for (channel, _, kind, place_of_fault) in
        FAULTS.into_iter().chain([("Web", "", "playlist_stopped", "upstream")])
    {
        let alarm = cleared.iter().find(|alarm| alarm["channel"] == channel).expect(&lines);
        assert_eq!(
            [&alarm["kind"], &alarm["severity"], &alarm["where"]],
            [kind, "major", place_of_fault],
            "{lines}"
        );
        assert!((seconds_after(start, &alarm["began_at"]) - FAULT_START_S).abs() <= 2.0, "{start:?} {lines}");
        assert!(hook.told("raised").iter().any(|raise| raise["id"] == alarm["id"]), "{lines}");

        let capture = alarm["evidence"].as_str().unwrap();
        assert!(
            capture.starts_with("amplay-fault-") && capture.ends_with(&format!("-{channel}-{kind}.pcapng"))
        );
        let analysis = format!("amplay analyze faults/{capture} --json --decode --hold dead_air=3,starved=4");
        let shown = place.run(&analysis).stream()["alarms"].take();
        // A capture holds the stream, and not its playlist.
        let kind = kind.replace("playlist_stopped", "no_data");
        assert!(shown[0]["kind"] == kind && shown[1].is_null(), "{channel}: {shown}");
    }

    monitor.signal("KILL");
    monitor.finish();
    let monitor = place.start(&line);
    let page = get(&format!("http://{}/", metrics_address(&monitor))).unwrap();
    assert_eq!(page.matches("<li class=\"major cleared\">").count(), 6, "{page}");
    assert_eq!(page.matches(">Capture,").count(), 6, "{page}");
}
