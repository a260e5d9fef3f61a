//! The monitor as a service: its log across restarts, and what fails round it.

use crate::monitor::{get, list, metrics_address};
use crate::support::*;
use std::io::Write;
use std::net::{TcpListener, TcpStream};

/// Gives the number of rows, once it has checked that each is whole.
fn whole_rows(log: &str) -> usize {
    assert!(log.ends_with('\n') && log.matches("time_s,").count() == 1, "{log}");
    csv::Reader::from_reader(log.as_bytes()).records().map(Result::unwrap).count()
}

#[test]
fn the_log_is_dated_goes_on_after_a_restart_and_is_rotated() {
    let place = Place::new();
    let line = format!("amplay monitor udp://127.0.0.1:{} --log log.csv --append", free_port());
    place.run(&format!("{line} --duration 0.1")).succeeded();
    let first = place.read("log.csv");
    let monitor = place.start(&line);
    wait_for("more rows", || place.read("log.csv").lines().count() > first.lines().count());
    std::fs::rename(place.path("log.csv"), place.path("old.csv")).unwrap();
    monitor.signal("HUP");
    wait_for("a new log", || place.read("log.csv").lines().count() > 1);
    monitor.interrupt().succeeded();
    assert!(
        place.read("old.csv").starts_with(&first) && whole_rows(&place.read("old.csv")) > whole_rows(&first)
    );
    let mut reader = csv::Reader::from_reader(first.as_bytes());
    let column = reader.headers().unwrap().iter().position(|name| name == "time").unwrap();
    let time = humantime::parse_rfc3339(&reader.records().next().unwrap().unwrap()[column]).unwrap();
    assert!(time.elapsed().unwrap().as_secs() < 600);

    let before = place.read("log.csv");
    place.run(&format!("{line} --duration 0.1 --log-size 0.001")).succeeded();
    assert!(place.read("log.csv.1") == before && whole_rows(&place.read("log.csv")) == 1);
}

#[test]
fn a_hanging_webhook_a_slow_browser_and_a_full_disk_cost_no_datagram() {
    let (place, port) = (Place::without_proxy(), free_port());
    let webhook = TcpListener::bind("127.0.0.1:0").unwrap();
    let idle = String::from_iter((2..102).map(|host| format!("rtp://127.0.8.{host}:{port}\n")));
    std::fs::write(place.path("a.m3u"), list(&[port], |_| "Fine".to_owned()) + &idle).unwrap();
    // No file may pass 48 KiB, and a write that would is cut short, as on a full disk.
    let script = format!(
        "trap '' XFSZ; ulimit -f 96; exec {AMPLAY} monitor a.m3u --quiet --metrics 0 --log log.csv \
         --state state.sqlite --webhook http://{}",
        webhook.local_addr().unwrap()
    );
    std::fs::write(place.path("run.sh"), script).unwrap();
    let monitor = place.start("sh run.sh");
    let address = metrics_address(&monitor);
    let sender =
        place.start(&format!("amplay send clip.ts rtp://127.0.0.1:{port} --loop --duration 120 --json"));
    let mut browsers = Vec::from_iter((0..10).map(|_| TcpStream::connect(&address).unwrap()));
    let requests = "GET / HTTP/1.1\r\nHost: 127.0.0.1\r\n\r\n".repeat(50);
    browsers.iter_mut().for_each(|browser| browser.write_all(requests.as_bytes()).unwrap());
    for trouble in
        ["lacks rows from here on", "The history cannot be written", "Posting alarms to the webhook failed"]
    {
        monitor.await_stderr(trouble);
    }

    let sent = sender.interrupt().json()["datagrams"]["sent"].take();
    wait_for("every datagram", || {
        let channel = get(&format!("http://{address}/api/channel?source=rtp://127.0.0.1:{port}")).unwrap();
        serde_json::from_str::<serde_json::Value>(&channel).unwrap()["summary"]["datagrams"]["received"]
            == sent
    });
    monitor.interrupt().assert_fails(1, "the log log.csv is incomplete");
    assert!(whole_rows(&place.read("log.csv")) > 100);
}
