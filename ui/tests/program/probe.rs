//! `analyze` and `monitor` as a broadcast engineer's scripts use them.

use crate::support::*;
use std::io::Write;
use std::process::{Command, Stdio};

#[test]
fn thresholds_set_the_exit_code_and_the_unknown_does_not_pass() {
    let place = Place::new();
    let mut clip = std::fs::read(place.path("clip.ts")).unwrap();
    std::fs::write(place.path("tables.ts"), clip[..188 * 3].repeat(9)).unwrap();
    clip.drain(188 * 2000..188 * 2100);
    std::fs::write(place.path("cut.ts"), clip).unwrap();
    let limits = ["--min-mos 4.5", "--max-loss 0", "--max-spoilt 0", "--max-errored 0", "--max-errors 0"];
    place
        .run(&format!("amplay analyze clip.ts --min-viewer 1.5 {} --priority 3", limits.join(" ")))
        .succeeded();
    for limit in limits {
        place.run(&format!("amplay analyze cut.ts {limit}")).assert_fails(3, "cut.ts");
    }
    place.run("amplay analyze clip.ts --min-viewer 4.9").assert_fails(3, "programme 1: the viewer score is");
    place.run("amplay analyze tables.ts --min-mos 1").assert_fails(3, "the MOS is not known");
}

#[test]
fn standard_input_is_read_to_its_end_or_until_a_signal() {
    let place = Place::new();
    for is_interrupted in [false, true] {
        let mut command = Command::new(AMPLAY);
        let mut child = command
            .args(["analyze", "-", "--json"])
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let mut input = child.stdin.take();
        input.as_mut().unwrap().write_all(&std::fs::read(place.path("clip.ts")).unwrap()).unwrap();
        if is_interrupted {
            place.run(&format!("kill {}", child.id())).succeeded();
        } else {
            input = None;
        }
        let output = child.wait_with_output().unwrap();
        drop(input);
        let summary: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
        let frames = number(&summary, "/streams/0/programs/0/video/frames");
        assert!(output.status.success() && (frames == 300.0 || is_interrupted && frames > 100.0), "{frames}");
    }
}

#[test]
fn a_report_opens_with_its_verdict_and_gives_a_reason_for_each_chart_that_it_lacks() {
    let place = Place::new();
    let clip = std::fs::read(place.path("clip.ts")).unwrap();
    let report = |bytes: &[u8]| {
        std::fs::write(place.path("a.ts"), bytes).unwrap();
        place.run("amplay analyze a.ts --html a.html").succeeded();
        place.read("a.html")
    };
    let cut = report(&[&clip[..188 * 2500], &clip[188 * 2510..]].concat());
    let verdict = cut.split_once("<div class=verdict").unwrap().1.split_once("</div>").unwrap().0;
    for part in
        ["programme 1 amplay demo", "Fair (loss 0.2", "falls most at 0:06", "1.4 Continuity_count_error"]
    {
        assert!(verdict.contains(part), "{verdict}");
    }
    assert!(report(&clip).contains("Zero throughout: loss in the live window"));
    let short = report(&clip[..188 * 100]);
    assert!(!short.contains("<svg") && short.contains("No charts: it is too short."));
}

#[test]
fn evidence_needs_a_folder() {
    let line = format!("amplay monitor udp://127.0.0.1:{} --evidence clip.ts", free_port());
    Place::new().run(&line).assert_fails(1, "cannot use clip.ts for evidence");
}

#[test]
fn a_flow_says_when_it_began_and_ended() {
    let place = Place::with_stored(&["rtp.pcapng"]);
    let stream = place.run("amplay analyze rtp.pcapng --json").stream();
    let length_s = number(&stream, "/ended_at") - number(&stream, "/began_at");
    assert!(
        number(&stream, "/began_at") > 1.7e9
            && length_s > 1.0
            && length_s <= number(&stream, "/duration_s") + 1e-3
    );
}
