//! What a researcher takes away from a run: rows, series, and the means to repeat it.

use crate::support::*;
use serde_json::Value;

fn json_lines(text: &str) -> Vec<Value> {
    text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

#[test]
fn a_log_on_standard_output_has_that_to_itself() {
    let place = Place::new();
    place.run("amplay analyze clip.ts --log log.jsonl").succeeded();
    let piped = place.run("amplay analyze clip.ts --log - --json").succeeded();
    assert_eq!(piped.stdout, place.read("log.jsonl"));
    assert_eq!(json_lines(&piped.stdout)[5]["state"], "playing");
    assert_eq!(serde_json::from_str::<Value>(&piped.stderr).unwrap()["format"], 1);
}

#[test]
fn a_run_ends_when_the_reader_of_its_log_has_gone() {
    let place = Place::new();
    let script =
        format!("set -o pipefail; {AMPLAY} monitor rtp://127.0.0.1:{} --log - | head -n 1", free_port());
    std::fs::write(place.path("head.sh"), script).unwrap();
    assert_eq!(json_lines(&place.run("bash head.sh").succeeded().stdout)[0]["state"], "waiting");
    place
        .run(&format!("amplay monitor rtp://127.0.0.1:{} --log - --append", free_port()))
        .assert_fails(2, "a log that is a file");
}
