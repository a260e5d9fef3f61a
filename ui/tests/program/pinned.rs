//! Whole summaries and logs for fixed inputs, so that no figure changes unnoticed.
//!
//! After a change that is meant, run these with `INSTA_UPDATE=always` and read the difference.

use crate::support::*;
use serde_json::Value;
use std::fmt::Write;

const OWN_POLICIES: [&str; 3] = ["auto", "amp", "fixed"];

/// Gives each innermost object one line. Six decimals leave room for another maths library.
fn write_lines(text: &mut String, pointer: &str, value: &Value) {
    let children: Vec<(String, &Value)> = match value {
        Value::Object(fields) => fields.iter().map(|(name, child)| (name.clone(), child)).collect(),
        Value::Array(items) => {
            items.iter().enumerate().map(|(index, child)| (index.to_string(), child)).collect()
        }
        _ => Vec::new(),
    };
    let (branches, leaves): (Vec<_>, Vec<_>) =
        children.into_iter().partition(|(_, child)| child.is_object() || child.is_array());
    write!(text, "{pointer}:").unwrap();
    for (name, leaf) in leaves {
        match leaf.as_f64().filter(|_| leaf.is_f64()) {
            Some(number) => write!(text, " {name}={number:.6}").unwrap(),
            None => write!(text, " {name}={leaf}").unwrap(),
        }
    }
    text.push('\n');
    for (name, branch) in branches {
        write_lines(text, &format!("{pointer}/{name}"), branch);
    }
}

fn summary_and_log(place: &Place, command: &str) -> String {
    let mut summary = place.run(&format!("amplay {command} --json --log log.csv")).json();
    // This has the version, and no figure.
    summary.as_object_mut().unwrap().shift_remove("run");
    let mut text = format!("$ amplay {command}\n");
    write_lines(&mut text, "", &summary);
    text + &place.read("log.csv")
}

fn under_each_policy(place: &Place, file: &str) -> String {
    OWN_POLICIES.map(|policy| summary_and_log(place, &format!("analyze {file} --policy {policy}"))).join("\n")
}

#[test]
fn a_clean_file() {
    insta::assert_snapshot!(under_each_policy(&Place::new(), "clip.ts"));
}

#[test]
fn a_multiplex_with_bytes_cut_out_and_changed() {
    let place = Place::new();
    let mut bytes = std::fs::read(stored("multiplex.ts")).unwrap();
    bytes[188 * 150 + 1] |= 0x80;
    bytes[188 * 200] = 0;
    bytes.drain(188 * 500..188 * 640);
    bytes.drain(188 * 300..188 * 303 + 77);
    std::fs::write(place.path("damaged.ts"), bytes).unwrap();
    insta::assert_snapshot!(under_each_policy(&place, "damaged.ts"));
}

#[test]
fn a_recording_of_rtp() {
    let place = Place::with_stored(&["rtp.pcapng"]);
    insta::assert_snapshot!(under_each_policy(&place, "rtp.pcapng"));
}

#[test]
fn a_recording_of_plain_udp() {
    let place = Place::with_stored(&["udp.pcapng"]);
    insta::assert_snapshot!(under_each_policy(&place, "udp.pcapng"));
}

#[test]
fn every_policy_through_delay() {
    let command = "compare clip.ts --loop --duration 30 --path pareto:6+outage:14:3";
    insta::assert_snapshot!(summary_and_log(&Place::new(), command));
}

#[test]
fn every_policy_through_loss_and_reordering() {
    let path = "burst:0.5:3:1+blackout:8:1.5+duplicate:1:1+reorder:1:400:1";
    let command = format!("compare clip.ts --loop --duration 16 --path {path}");
    insta::assert_snapshot!(summary_and_log(&Place::new(), &command));
}

#[test]
fn every_policy_past_its_limits() {
    let limits = "--max-latency 3 --low-frames 40 --high-frames 60 --capacity-frames 90";
    let command = format!("compare clip.ts --loop --duration 20 --path outage:4:9 {limits}");
    insta::assert_snapshot!(summary_and_log(&Place::new(), &command));
}
