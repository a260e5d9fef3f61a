//! The content checks on live streams: in the monitor with its decoding process, the player and the element.

use crate::content::{PATTERN, TONE, encode};
use crate::monitor::{get, list, metrics_address};
use crate::support::*;

/// `dead.ts` is black and silent throughout.
fn with_dead_air(place: Place) -> Place {
    encode(
        &place,
        "dead.ts",
        &format!("{PATTERN},drawbox=t=fill:c=black"),
        &format!("{TONE},volume=0"),
        "-t 12 -c:v libx264 -g 12",
    );
    place
}

fn send(place: &Place, clip: &str, port: u16) -> Running {
    place.start(&format!("amplay send {clip} rtp://127.0.0.1:{port} --loop --duration 200"))
}

/// The value of the first series of this metric that has all these labels.
fn metric(address: &str, name: &str, labels: &[&str]) -> Option<f64> {
    let text = get(&format!("http://{address}/metrics"))?;
    let is_wanted = |line: &&str| {
        line.starts_with(&format!("{name}{{")) && labels.iter().all(|label| line.contains(label))
    };
    text.lines().find(is_wanted)?.rsplit(' ').next()?.parse().ok()
}

fn decoders_of(monitor: &Running) -> Vec<String> {
    Place::new().run(&format!("pgrep -P {}", monitor.id())).stdout.lines().map(str::to_owned).collect()
}

#[test]
fn the_monitor_puts_dead_air_first_and_outlives_its_decoder() {
    let place = with_dead_air(Place::new());
    let ports = [free_port(), free_port()];
    std::fs::write(place.path("a.m3u"), list(&ports, |index| ["Fine", "Dead"][index].to_owned())).unwrap();
    let monitor = place.start("amplay monitor a.m3u --decode --metrics 0 --log log.jsonl --policy fixed --buffer 2 --hold dead_air=3");
    let address = metrics_address(&monitor);
    let _senders = [send(&place, "clip.ts", ports[0]), send(&place, "dead.ts", ports[1])];
    wait_for("dead air", || {
        metric(&address, "amplay_content_fault_seconds", &["Dead", "dead_air"]) > Some(0.0)
    });
    wait_for("a quantiser", || metric(&address, "amplay_quantiser", &["Fine"]).is_some());
    assert_eq!(metric(&address, "amplay_verdict", &["Dead"]), Some(1.0));

    let first = decoders_of(&monitor);
    place.run(&format!("kill -STOP {}", first[0])).succeeded();
    wait_for("another decoder", || decoders_of(&monitor).iter().any(|pid| *pid != first[0]));
    let is_fresh =
        |channel| metric(&address, "amplay_content_age_seconds", &[channel]).is_some_and(|age_s| age_s < 4.0);
    wait_for("a fresh verdict", || is_fresh("Fine") || is_fresh("Dead"));
    for channel in ["Fine", "Dead"] {
        assert_eq!(metric(&address, "amplay_datagrams_missed_total", &[channel]).unwrap_or(0.0), 0.0);
    }

    let last = decoders_of(&monitor);
    let table = monitor.interrupt().succeeded().stdout;
    let worst = table.lines().nth(2).unwrap();
    assert!(worst.contains("Bad") && worst.contains("Dead") && worst.contains("dead air for"), "{table}");
    assert!(place.read("log.jsonl").contains(r#""content_fault":"dead_air""#));
    wait_for("the decoder to end", || {
        place.run(&format!("ps -o args= -p {}", last[0])).stdout.trim() != "amplay decoder"
    });
}

#[cfg(feature = "player")]
#[test]
fn the_player_finds_dead_air_unasked() {
    let place = with_dead_air(Place::new());
    let port = free_port();
    let player =
        place.start_player(&format!("rtp://127.0.0.1:{port} --policy fixed --buffer 1 --hold dead_air=3"));
    let _sender = send(&place, "dead.ts", port);
    player.await_stderr("dead air for");
    let program = player.interrupt().stream()["programs"][0].take();
    assert_eq!([&program["verdict"]["grade"], &program["verdict"]["where"]], ["bad", "content"]);
    assert!(
        number(&program, "/content/black_s") >= 3.0 && number(&program, "/content/qp") < 40.0,
        "{program}"
    );
}

#[cfg(feature = "player")]
#[test]
fn the_element_tells_its_verdict_and_takes_a_hold_time() {
    let place = with_dead_air(crate::embedding::place_with_plugin());
    let port = free_port();
    let pipeline = format!(
        "udpsrc port={port} ! ampdecodebin name=d dead-air-hold=-1 black-hold=3 d. ! video/x-raw ! fakesink sync=true"
    );
    let player = place.start(&format!("gst-launch-1.0 -m {pipeline}"));
    let _sender = send(&place, "dead.ts", port);
    wait_for("the fault", || player.output("out").contains("content-fault=(string)black"));
    assert!(player.output("out").contains("verdict=(string)bad"));
}
