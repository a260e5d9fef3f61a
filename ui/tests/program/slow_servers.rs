//! No server or reader can keep a command from ending, or the monitor from watching its other channels.

use crate::real_servers::start_nginx;
use crate::support::*;
use std::io::{Read, Write};
use std::net::TcpListener;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

/// Serves `list`. While the flag is set, it gives comments for ever, slowly.
fn serve_list(list: String) -> (String, Arc<AtomicBool>) {
    let server = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = format!("http://{}/list.m3u", server.local_addr().unwrap());
    let trickles = Arc::<AtomicBool>::default();
    let flag = trickles.clone();
    std::thread::spawn(move || {
        for mut client in server.incoming().flatten() {
            let (list, trickles) = (list.clone(), trickles.clone());
            std::thread::spawn(move || {
                let _ = client.read(&mut [0; 4096]);
                let _ = write!(client, "HTTP/1.0 200 OK\r\n\r\n#EXTM3U\n{list}\n");
                while trickles.load(Relaxed) && client.write_all(b"#\n").is_ok() {
                    std::thread::sleep(Duration::from_millis(100));
                }
            });
        }
    });
    (address, flag)
}

#[test]
fn a_trickling_list_is_told_of_and_yields_to_a_signal_and_to_the_duration() {
    let place = Place::without_proxy();
    let (list, trickles) = serve_list(String::new());
    trickles.store(true, Relaxed);
    let mut lines = vec![format!("amplay monitor {list}"), format!("amplay relay {list} out.ts")];
    lines.extend(cfg!(feature = "player").then(|| format!("amplay play --headless {list}")));
    let signalled = Vec::from_iter(lines.iter().map(|line| place.start(line)));
    for line in &lines {
        place.run(&format!("{line} --duration 0.3")).assert_fails(1, "stopped before it had answered");
    }
    for command in signalled {
        command.await_stderr("Still waiting for an answer from");
        command.signal("TERM");
        command.finish().assert_fails(1, "stopped before it had answered");
    }
}

#[test]
fn the_monitor_goes_on_while_a_list_is_slow_to_come_again() {
    let place = Place::without_proxy();
    let (list, trickles) = serve_list(format!("udp://127.0.0.1:{}", free_port()));
    let monitor = place.start(&format!("amplay monitor {list} --log log.csv"));
    let rows = || place.read("log.csv").lines().count();
    wait_for("a row", || rows() > 1);
    trickles.store(true, Relaxed);
    monitor.signal("HUP");
    monitor.await_stderr("Still waiting for an answer from");
    let before = rows();
    wait_for("another row", || rows() > before);
    assert!(!monitor.output("err").contains("limit"), "the row came only after the list had been given up");
    trickles.store(false, Relaxed);
    monitor.await_stderr("The lists were read again: 1 channels");
    monitor.interrupt().succeeded();
}

#[test]
fn the_monitor_watches_dead_channels_and_tells_apart_those_that_differ_only_in_a_secret() {
    let (place, port) = (Place::without_proxy(), free_port());
    place.run("ffmpeg -v error -i clip.ts -t 2 -c copy -f hls -hls_time 0.5 -hls_flags omit_endlist stopped.m3u8").succeeded();
    let _nginx = start_nginx(&place, port, 1, "");
    let sources = ["stopped.m3u8", "absent.ts?token=one", "absent.ts?token=two"]
        .map(|path| format!("http://127.0.0.1:{port}/{path}"));
    let group = format!("udp://[ff02::1234%NAME]:{}", free_port());
    let groups = ["absent0", "absent1"].map(|name| group.replace("NAME", name));
    let metrics = free_port();
    let monitor = place.start(&format!(
        "amplay monitor --json --metrics {metrics} {} {}",
        sources.join(" "),
        groups.join(" ")
    ));
    await_port(metrics);
    let has_stopped =
        |line: &str| line.starts_with("amplay_hls_playlist_stops_total") && line.ends_with(" 1");
    let scrape = || place.run(&format!("curl -s http://127.0.0.1:{metrics}/metrics")).stdout;
    wait_for("the stop", || scrape().lines().any(has_stopped));
    monitor.await_stderr("the playlist has stopped growing");
    wait_for("five channels that are down", || {
        scrape().lines().filter(|line| line.starts_with("amplay_stream_up") && line.ends_with(" 0")).count()
            == 5
    });
    let finished = monitor.interrupt();
    assert!(
        finished.stderr.contains("404 Not Found")
            && !(finished.stdout.clone() + &finished.stderr).contains("token")
    );
    let summary = finished.json();
    let label = |index: usize| summary["streams"][index]["source"].as_str().unwrap();
    assert!(label(2).ends_with("absent.ts (2)") && label(4).ends_with(" on absent1"), "{summary}");
}

#[test]
fn a_relay_whose_reader_is_stuck_ends_and_says_that_it_is_incomplete() {
    let (place, port) = (Place::new(), free_port());
    let _sender = place.start(&format!("amplay send clip.ts udp://127.0.0.1:{port} --loop --duration 200"));
    place.run("mkfifo pipe.ts").succeeded();
    let relay = place.start(&format!("amplay relay udp://127.0.0.1:{port} pipe.ts"));
    let _unread = std::fs::File::open(place.path("pipe.ts")).unwrap();
    let is_blocked = |task: std::io::Result<std::fs::DirEntry>| {
        std::fs::read_to_string(task.unwrap().path().join("wchan"))
            .is_ok_and(|place| place.contains("pipe_write"))
    };
    wait_for("a full pipe", || {
        std::fs::read_dir(format!("/proc/{}/task", relay.id())).unwrap().any(is_blocked)
    });
    relay.signal("TERM");
    relay.finish().assert_fails(1, "its reader has stopped reading");
}
