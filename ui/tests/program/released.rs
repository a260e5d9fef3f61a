//! What release 6701982 stored still opens, and the names that it had are still there.

use crate::monitor::{get, metrics_address};
use crate::support::*;
use serde_json::Value;

fn stored_json(name: &str) -> Value {
    serde_json::from_slice(&std::fs::read(stored(name)).unwrap()).unwrap()
}

/// The lines of `names.txt` of one kind, as an owner and its names.
pub fn released_names(kind: &str) -> Vec<(String, Vec<String>)> {
    let text = std::fs::read_to_string(stored("names.txt")).unwrap();
    let lines = text.lines().filter_map(|line| line.strip_prefix(kind)?.split_once(':'));
    let names: Vec<_> = lines
        .map(|(owner, names)| {
            (owner.trim().to_owned(), names.split_whitespace().map(str::to_owned).collect())
        })
        .collect();
    assert!(!names.is_empty(), "names.txt lists no {kind}");
    names
}

#[track_caller]
pub fn assert_has_released_metrics(owner: &str, exposition: &str) {
    let (_, names) = released_names("metrics").into_iter().find(|(known, _)| known == owner).unwrap();
    for name in names {
        assert!(exposition.contains(&format!("# TYPE {name} ")), "{name} is gone from:\n{exposition}");
    }
}

/// Values may be corrected, but each field stays, with its type.
fn assert_keeps_fields(then: &Value, now: &Value, pointer: &str) {
    match then {
        Value::Null => {}
        Value::Object(fields) => {
            for (name, field) in fields {
                let pointer = format!("{pointer}/{name}");
                let kept = now.get(name).unwrap_or_else(|| panic!("{pointer} is gone"));
                assert_keeps_fields(field, kept, &pointer);
            }
        }
        Value::Array(items) if !items.is_empty() => assert_keeps_fields(&items[0], &now[0], pointer),
        _ => assert_eq!(std::mem::discriminant(then), std::mem::discriminant(now), "{pointer}"),
    }
}

#[test]
fn its_recording_opens_whole_and_gives_every_field_and_column() {
    let place = Place::with_stored(&["rtp.pcapng"]);
    let now = place.run("amplay analyze rtp.pcapng --json --log log.csv").json();
    let then = stored_json("summary.json");
    assert_keeps_fields(&then, &now, "");
    for figure in ["datagrams/received", "datagrams/lost", "datagrams/duplicate", "duration_s"] {
        let pointer = format!("/streams/0/{figure}");
        assert_eq!(number(&now, &pointer), number(&then, &pointer), "{figure}");
    }
    assert_eq!(now["notes"], then["notes"]);

    let released_log = std::fs::read_to_string(stored("log.csv")).unwrap();
    assert!(place.read("log.csv").starts_with(released_log.lines().next().unwrap()));
}

#[test]
fn its_network_file_gives_the_same_plan() {
    let place = Place::with_stored(&["network.toml"]);
    let plan = place.run("amplay admit plan network.toml café café café café café --json").json();
    assert_eq!(plan, stored_json("plan.json"));
}

#[test]
fn its_commands_keep_their_flags() {
    let place = Place::new();
    for (command, flags) in released_names("flags") {
        let needs_player = ["demo", "play", "controller"].contains(&command.as_str());
        if needs_player && !cfg!(feature = "player") {
            continue;
        }
        let help = place.run(&format!("amplay {command} --help")).succeeded().stdout;
        for flag in flags {
            assert!(help.split_whitespace().any(|word| word == flag), "amplay {command} has lost {flag}");
        }
    }
}

#[cfg(feature = "player")]
#[test]
fn its_elements_keep_their_properties() {
    let place = crate::embedding::place_with_plugin();
    for (element, properties) in released_names("properties") {
        let inspected = place.run(&format!("gst-inspect-1.0 {element}")).succeeded().stdout;
        let listed: Vec<_> =
            inspected.lines().filter_map(|line| Some(line.split_once(':')?.0.trim())).collect();
        for property in properties {
            assert!(listed.contains(&property.as_str()), "{element} has lost {property}");
        }
    }
}

#[test]
fn the_monitor_keeps_its_metrics() {
    let (place, port) = (Place::new(), free_port());
    let monitor = place.start(&format!("amplay monitor rtp://127.0.0.1:{port} --metrics 0 --duration 60"));
    let url = format!("http://{}/metrics", metrics_address(&monitor));
    let _sender = place.start(&format!("amplay send clip.ts rtp://127.0.0.1:{port} --loop --duration 60"));
    let mut exposition = String::new();
    wait_for("a second of playout", || {
        exposition = get(&url).unwrap();
        exposition.contains("amplay_playout_rate_ratio{")
            && exposition.contains("amplay_delay_factor_seconds{")
    });
    assert_has_released_metrics("monitor", &exposition);
}

#[test]
fn the_decision_server_keeps_its_metrics() {
    let (place, port) = (Place::with_stored(&["network.toml"]), free_port());
    let server = place.start(&format!("amplay admit serve network.toml --listen {port} --duration 60"));
    server.await_stderr("Sessions are at");
    let open =
        format!(r#"curl --silent --fail --noproxy * --data {{"client":"café"}} 127.0.0.1:{port}/sessions"#);
    place.run(&open).succeeded();
    assert_has_released_metrics("admit", &get(&format!("http://127.0.0.1:{port}/metrics")).unwrap());
}
