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

/// The options that a part of a summary's `run` stands for.
fn as_options(fields: &Value) -> String {
    let option = |(name, value): (&String, &Value)| match (name.replace('_', "-"), value) {
        (_, Value::Null | Value::Bool(false)) => String::new(),
        (name, Value::Bool(true)) => format!(" --{name}"),
        (name, Value::String(text)) => format!(" --{name}={text}"),
        (name, number) => format!(" --{name}={number}"),
    };
    fields.as_object().unwrap().iter().map(option).collect()
}

#[test]
fn a_summary_has_all_that_it_takes_to_repeat_its_run() {
    let place = Place::new();
    let path = "--path delay:30+loss:8+jitter:40 --return-path loss:30 --join-at 3..9 --seed 12";
    let playout = "--policy amp --start-frames 12 --max-slowdown 0.2 --window 5 --concealment freezing";
    for repair in [format!("--repair rist,none --sender-history 1 {playout}"), "--buffer 0.7".to_owned()] {
        let first =
            place.run(&format!("amplay compare clip.ts --loop --duration 20 {path} {repair} --json")).json();
        let run = &first["run"];
        assert_eq!(run["version"], env!("CARGO_PKG_VERSION"));
        let arguments: Vec<String> = serde_json::from_value(run["arguments"].clone()).unwrap();
        let by_fields =
            format!("compare clip.ts --json{}{}", as_options(&run["settings"]), as_options(&run["network"]));
        for line in [arguments.join(" "), by_fields] {
            assert_eq!(place.run(&format!("amplay {line}")).json()["streams"], first["streams"], "{line}");
        }
    }
}

#[cfg(feature = "decode")]
#[test]
fn so_has_that_of_a_content_check() {
    let place = Place::new();
    let first = place
        .run("amplay analyze clip.ts --decode --duration 2 --hold still=off --silence-level -20 --json")
        .json();
    let again = format!(
        "amplay analyze clip.ts --decode --duration 2 --json{}",
        as_options(&first["run"]["content"])
    );
    assert_eq!(first["run"]["content"]["silence_level"], -20.0);
    assert_eq!(place.run(&again).json()["run"]["content"], first["run"]["content"]);
}

#[test]
fn one_seed_of_a_series_can_be_run_on_its_own() {
    let place = Place::new();
    let command = "amplay compare clip.ts --loop --duration 10 --repair none,rist --path delay:50+loss:10 --join-at 4..8";
    let all = place.run(&format!("{command} --seeds 6 --seed 3 --json")).json()["series"].take();
    let rist = &all[1];
    assert_eq!(
        (&all[0]["name"], &rist["name"], &rist["runs"][5]["seed"]),
        (&"none".into(), &"rist".into(), &8.into())
    );
    assert!(number(&all[0], "/mos/mean_interval/1") < number(rist, "/mos/mean_interval/0"));
    let worst = place.run(&format!("{command} --seed {} --json", rist["worst_seed"])).json();
    assert_eq!(number(&worst, "/streams/1/programs/0/mos/overall"), number(rist, "/mos/least"));
    place.run("amplay compare clip.ts --join-at 20").assert_fails(1, "too short without --loop");
}

#[test]
fn the_manual_s_recipe_draws_its_plot() {
    let manual = include_str!("../../../docs/recipes.md");
    let recipe = manual.split("\n## ").find(|part| part.starts_with("How do I plot a run?")).unwrap();
    let block = |language: &str| recipe.split("```").find_map(|part| part.strip_prefix(language)).unwrap();
    let place = Place::new();
    place.run(block("sh\n")).succeeded();
    let check = "assert [len(line.get_xdata()) > 1000 for line in axes.lines] == [True] * 3";
    std::fs::write(place.path("plot.py"), format!("{}\n{check}", block("python\n"))).unwrap();
    place.run("env MPLBACKEND=agg /usr/bin/python3 plot.py").succeeded();
    assert!(std::fs::read(place.path("waiting.png")).unwrap().starts_with(b"\x89PNG"));
}
