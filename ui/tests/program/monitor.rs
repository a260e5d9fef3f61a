use crate::support::*;
use serde_json::Value;
use std::io::{Read, Write};
use std::net::{TcpStream, UdpSocket};

pub fn list(ports: &[u16], name: impl Fn(usize) -> String) -> String {
    ports
        .iter()
        .enumerate()
        .map(|(index, port)| format!("#EXTINF:-1,{}\nrtp://127.0.0.1:{port}\n", name(index)))
        .collect()
}

pub fn metrics_address(running: &Running) -> String {
    running.await_stderr("/metrics\n");
    running.output("err").split_once("http://").unwrap().1.split_once('/').unwrap().0.to_owned()
}

pub fn get(url: &str) -> Option<String> {
    let agent: ureq::Agent = ureq::Agent::config_builder().proxy(None).build().into();
    agent.get(url).call().ok()?.body_mut().read_to_string().ok()
}

fn sources(summary: &Value) -> Vec<String> {
    summary["streams"]
        .as_array()
        .unwrap()
        .iter()
        .map(|stream| stream["source"].as_str().unwrap().to_owned())
        .collect()
}

#[test]
fn bad_streams_disturb_no_other_and_come_first() {
    let (place, taken) = (Place::new(), UdpSocket::bind("127.0.0.1:0").unwrap());
    let ports = [free_port(), free_port(), free_port(), free_port(), taken.local_addr().unwrap().port()];
    std::fs::write(
        place.path("a.m3u"),
        list(&ports, |index| ["Clean", "Lossy", "Junk", "Silent", "Taken"][index].to_owned()),
    )
    .unwrap();
    let monitor = place.start("amplay monitor a.m3u --json --log log.csv --policy fixed --buffer 2");
    monitor.await_stderr("0 of 5 streams are up");
    let _senders = [(0, "clean"), (1, "loss:5")].map(|(index, path)| {
        place.start(&format!(
            "amplay send clip.ts rtp://127.0.0.1:{} --loop --duration 60 --path {path}",
            ports[index]
        ))
    });
    wait_for("the next table", || {
        taken.send_to(&[b'x'; 999], ("127.0.0.1", ports[2])).is_ok()
            && monitor.output("err").contains("2 of 5")
    });
    let finished = monitor.interrupt();

    let table = finished.stderr.split_once("2 of 5").unwrap().1.to_owned();
    let order = ["in use by another", "no data", "not a transport stream", " loss ", "Clean"]
        .map(|text| table.find(text));
    assert!(finished.stderr.contains("MAJOR no_data on Taken") && !finished.stderr.contains(" on Clean"));
    assert!(order[0].is_some() && order.is_sorted(), "{table}");
    let streams = &finished.json()["streams"];
    assert_eq!(
        (number(&streams[0], "/datagrams/lost"), number(&streams[0], "/programs/0/playout/underflows")),
        (0.0, 0.0)
    );
    for score in ["/programs/0/mos/overall", "/programs/0/mos/g1071"] {
        assert!(number(&streams[1], score) + 1.0 < number(&streams[0], score));
    }
    assert!(place.read("log.csv").contains(",Lossy,1,fixed,playing,"));
}

#[test]
fn sighup_reads_the_list_again_and_keeps_what_stays() {
    let (place, ports) = (Place::new(), [free_port(), free_port(), free_port()]);
    std::fs::write(place.path("a.m3u"), list(&ports[..2], |_| "Before".to_owned())).unwrap();
    let monitor = place.start("amplay monitor a.m3u --json");
    monitor.await_stderr("streams are up");
    let sender =
        place.start(&format!("amplay send clip.ts rtp://127.0.0.1:{} --loop --duration 60 --json", ports[1]));
    for (text, message) in [
        ("#EXTM3U".to_owned(), "stay as they were"),
        (list(&ports[1..], |_| "After".to_owned()), "read again: 2 channels"),
    ] {
        std::fs::write(place.path("a.m3u"), text).unwrap();
        monitor.signal("HUP");
        monitor.await_stderr(message);
    }
    UdpSocket::bind(("127.0.0.1", ports[0])).unwrap();
    let (sent, summary) = (sender.interrupt().json(), monitor.interrupt().json());
    assert_eq!(sources(&summary), [1, 2, 0].map(|index| format!("rtp://127.0.0.1:{}", ports[index])));
    assert_eq!(
        (&summary["streams"][0]["channel"], &summary["streams"][0]["datagrams"]["received"]),
        (&"After".into(), &sent["datagrams"]["sent"])
    );
}

#[test]
fn shards_split_a_list_with_nothing_left_out_or_doubled() {
    let place = Place::new();
    let urls: Vec<_> = (2..102).map(|host| format!("rtp://127.0.9.{host}:{}", 19_000 + host)).collect();
    std::fs::write(place.path("a.m3u"), urls.join("\n")).unwrap();
    let shards = [1, 2, 3].map(|part| {
        sources(&place.run(&format!("amplay monitor a.m3u --shard {part}/3 --duration 0.1 --json")).json())
    });
    assert!(shards.iter().all(|shard| shard.len() > 20));
    assert_eq!((shards.concat().len(), urls.iter().all(|url| shards.concat().contains(url))), (100, true));
    place.run("amplay monitor a.m3u --shard 4/3").assert_fails(2, "I at most N");
    place.run("amplay monitor clip.ts").assert_fails(1, "monitor takes live sources");
    place.run("amplay monitor a.m3u --label source=x").assert_fails(2, "use the label 'source'");
}

#[test]
fn names_stay_text_and_bad_http_clients_cost_nothing() {
    let (place, port) = (Place::new(), free_port());
    std::fs::write(place.path("a.m3u"), list(&[port], |_| "=1+\"a\\b\" <i>\x1b[2J".to_owned())).unwrap();
    let monitor = place.start("amplay monitor a.m3u --metrics 0 --label site=north --log log.csv --json");
    let address = metrics_address(&monitor);
    let sender =
        place.start(&format!("amplay send clip.ts rtp://127.0.0.1:{port} --loop --duration 60 --json"));

    let mut slow: Vec<_> = (0..200).map(|_| TcpStream::connect(&address).unwrap()).collect();
    let mut oversized = TcpStream::connect(&address).unwrap();
    oversized.write_all(b"GET /metrics HTTP/1.1\r\nX: ").unwrap();
    wait_for("a long request to be cut off", || oversized.write_all(&[b'x'; 1 << 16]).is_err());
    let mut metrics = String::new();
    wait_for("a score", || {
        metrics = get(&format!("http://{address}/metrics")).unwrap();
        metrics.contains("amplay_mos{")
    });
    let last = slow.last_mut().unwrap();
    last.set_read_timeout(Some(std::time::Duration::from_secs(60))).unwrap();
    last.read_to_end(&mut Vec::new()).unwrap();

    assert!(
        metrics.contains("amplay_stream_up{channel=\"=1+\\\"a\\\\b\\\" <i>\u{fffd}[2J\",site=\"north\","),
        "{metrics}"
    );
    std::fs::write(place.path("metrics.txt"), metrics).unwrap();
    std::fs::write(place.path("check.sh"), "promtool check metrics < metrics.txt").unwrap();
    place.run("sh check.sh").succeeded();
    let (sent, finished) = (sender.interrupt().json(), monitor.interrupt());
    assert!(!finished.stderr.contains('\x1b') && !finished.stdout.contains('\x1b'));
    assert!(place.read("log.csv").contains(",\"'=1+\"\"a"));
    assert_eq!(finished.stream()["datagrams"]["received"], sent["datagrams"]["sent"]);
}
