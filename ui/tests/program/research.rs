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

#[test]
fn each_contender_has_a_row_for_each_frame_and_they_add_up_to_its_summary() {
    let place = Place::new();
    let summary = place.run("amplay compare clip.ts --path burst:3:20 --frames frames.jsonl --json").json();
    let rows = json_lines(&place.read("frames.jsonl"));
    for stream in summary["streams"].as_array().unwrap() {
        let program = &stream["programs"][0];
        let own = Vec::from_iter(rows.iter().filter(|row| row["policy"] == program["playout"]["policy"]));
        let missing = own.iter().filter(|row| row["fate"] == "missing").count() as f64;
        assert!(missing > 0.0 && missing == number(program, "/damage/frames_missing"));
        let shown = own.iter().filter(|row| row["shown_s"].is_number()).count() as f64;
        assert_eq!(shown, number(program, "/video/frames") - number(program, "/playout/skipped_frames"));
    }
    place.run("amplay analyze clip.ts --log - --frames -").assert_fails(2, "cannot take two kinds of output");
}

#[cfg(feature = "decode")]
#[test]
fn the_rows_have_the_timestamps_sizes_and_quantisers_that_the_encoder_gave() {
    let place = Place::new();
    let coding = "-c:v libx264 -qp 30 -i_qfactor 1 -b_qfactor 1 -x264-params ipratio=1:pbratio=1";
    place.run(&format!("ffmpeg -v error -f lavfi -i testsrc2=s=320x180:d=6 {coding} even.ts")).succeeded();
    let probe = "ffprobe -v error -show_entries packet=pts_time,size -of json even.ts";
    let packets = place.run(probe).json()["packets"].take();
    let figure = |packet: &Value, name: &str| packet[name].as_str().unwrap().parse::<f64>().unwrap();
    for command in ["analyze even.ts", "compare even.ts --repair none"] {
        let rows =
            json_lines(&place.run(&format!("amplay {command} --decode --frames -")).succeeded().stdout);
        assert_eq!(rows.len(), 150);
        for (row, packet) in rows.iter().zip(packets.as_array().unwrap()) {
            assert_eq!((number(row, "/pts_s"), number(row, "/qp")), (figure(packet, "pts_time"), 30.0));
            assert!((number(row, "/bytes") - figure(packet, "size")).abs() <= 4.0, "{row} {packet}");
        }
    }
}

#[cfg(feature = "player")]
#[test]
fn the_player_says_when_each_frame_was_decoded_and_shown() {
    let place = Place::new();
    place.run("ffmpeg -v error -i clip.ts -t 4 -c copy short.ts").succeeded();
    let stream = place.run("amplay play short.ts --headless --frames frames.jsonl --json").stream();
    let rows = json_lines(&place.read("frames.jsonl"));
    assert_eq!(rows.len() as f64, number(&stream, "/programs/0/video/frames"));
    let decoded = rows.iter().filter(|row| row["decoded_s"].as_f64() > row["arrival_s"].as_f64());
    let shown = rows.iter().filter(|row| row["shown_s"].as_f64() > row["arrival_s"].as_f64());
    assert!(decoded.count() > 80 && shown.count() > 80, "{rows:?}");
    assert!(rows.iter().any(|row| row["qp"].is_number()));
}
