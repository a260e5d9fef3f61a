//! Alarms across a restart, under a file of rules, and in `analyze` and the element.

use crate::hook::Hook;
use crate::monitor::{get, list, metrics_address};
use crate::support::*;
use serde_json::Value;

fn send(place: &Place, port: u16, path: &str) -> Running {
    place.start(&format!("amplay send clip.ts rtp://127.0.0.1:{port} --loop --duration 60 --path {path}"))
}

fn api(monitor: &Running, path: &str) -> Value {
    serde_json::from_str(&get(&format!("http://{}/api/{path}", metrics_address(monitor))).unwrap()).unwrap()
}

#[test]
fn an_open_alarm_is_neither_lost_nor_repeated_by_a_kill() {
    let (place, hook, port) = (Place::without_proxy(), Hook::start(0), free_port());
    std::fs::write(place.path("a.m3u"), list(&[port], |_| "News".to_owned())).unwrap();
    let line =
        format!("amplay monitor a.m3u --metrics 0 --state state.sqlite --quiet --webhook {}", hook.url);
    let monitor = place.start(&line);
    wait_for("the raise", || !hook.told("raised").is_empty());
    let raised = hook.told("raised").remove(0);
    assert!(raised["text"].as_str().unwrap().starts_with("MAJOR no_data on News: Nothing has come"));
    let source = raised["source"].as_str().unwrap();
    wait_for("the history", || !api(&monitor, &format!("channel?source={source}"))["minutes"][0].is_null());
    monitor.signal("KILL");
    assert_eq!(monitor.finish().stderr.lines().filter(|line| line.contains("News")).count(), 1);

    let monitor = place.start(&line);
    let open = api(&monitor, "alarms")["alarms"].take();
    assert_eq!([&open[0]["id"], &open[0]["began_at"]], [&raised["id"], &raised["began_at"]]);
    let is_raised_anew =
        || !api(&monitor, &format!("channel?source={source}"))["summary"]["alarms"][0].is_null();
    wait_for("the new receiver's alarm", is_raised_anew);
    let _sender = send(&place, port, "clean");
    wait_for("the clear", || !hook.told("cleared").is_empty());
    assert_eq!((hook.told("raised").len(), &hook.told("cleared")[0]["id"]), (1, &raised["id"]));
}

#[test]
fn channels_that_fail_together_are_one_alarm_for_their_input() {
    let (place, ports) = (Place::new(), [(); 4].map(|()| free_port()));
    std::fs::write(place.path("a.m3u"), list(&ports, |index| format!("Channel {index}"))).unwrap();
    let monitor = place.start("amplay monitor a.m3u --metrics 0 --quiet --policy fixed --buffer 2");
    metrics_address(&monitor);
    let _senders = ports.map(|port| send(&place, port, "blackout:3:7"));
    monitor.await_stderr("CLEARED");
    let alarms = api(&monitor, "alarms")["alarms"].take();
    assert!(alarms[0]["kind"] == "no_data" && alarms[0]["channels"] == 4 && alarms[1].is_null(), "{alarms}");
}

#[test]
fn sighup_reads_the_rules_again_and_keeps_them_if_they_are_wrong() {
    let place = Place::new();
    std::fs::write(place.path("a.m3u"), list(&[free_port()], |_| "Night".to_owned())).unwrap();
    std::fs::write(place.path("rules.toml"), "").unwrap();
    let monitor = place.start("amplay monitor a.m3u --alarms rules.toml --quiet");
    monitor.await_stderr("MAJOR no_data on Night");
    for (rules, message) in [
        ("[channel.Night]\nmute = ['nothing']", "stay as they were, because rules.toml: line 2"),
        ("[channel.Night]\noff_air = ['0:00-24:00']", "CLEARED no_data on Night"),
    ] {
        std::fs::write(place.path("rules.toml"), rules).unwrap();
        monitor.signal("HUP");
        monitor.await_stderr(message);
    }
    assert!(!monitor.interrupt().succeeded().stderr.contains("streams are up"));
}

#[test]
fn analyze_lists_the_alarms_and_a_file_that_merely_ends_has_none() {
    let place = Place::new();
    place
        .run("ffmpeg -v error -f lavfi -i testsrc2=s=320x180 -f lavfi -i sine -t 6 -c:v libx264 -c:a aac clean.ts")
        .succeeded();
    let clean = place.run("amplay analyze clean.ts --max-errors 0 --priority 3 --json").stream();
    assert_eq!(clean["alarms"], serde_json::json!([]));

    let mut clip = std::fs::read(place.path("clip.ts")).unwrap();
    clip.drain(188 * 2500..188 * 2600);
    std::fs::write(place.path("cut.ts"), clip).unwrap();
    let cut = place.run("amplay analyze cut.ts --max-errors 0 --html a.html");
    cut.assert_fails(3, "1.4 Continuity_count_error");
    assert!(cut.stderr.contains("from 0:06") && cut.stdout.contains("major"), "{}{}", cut.stderr, cut.stdout);
    assert!(place.read("a.html").contains("Gaps in the continuity counters"));
}

#[cfg(feature = "player")]
#[test]
fn the_player_and_the_element_tell_of_an_alarm() {
    let (place, ports) = (crate::embedding::place_with_plugin(), [free_port(), free_port()]);
    let player = place.start_player(&format!("rtp://127.0.0.1:{} --policy fixed --buffer 1", ports[0]));
    let pipeline =
        format!("udpsrc port={} ! ampdecodebin name=d d. ! video/x-raw ! fakesink sync=true", ports[1]);
    let element = place.start(&format!("gst-launch-1.0 -m {pipeline}"));
    let _senders = ports.map(|port| send(&place, port, "blackout:5:0.4"));
    player.await_stderr("MAJOR loss on");
    let is_the_loss = |line: &str| line.contains("amp-alarm") && line.contains("kind=(string)loss");
    wait_for("the message", || element.output("out").lines().any(is_the_loss));
}
