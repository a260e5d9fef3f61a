//! `analyze --decode` on clips with planted faults, and against ffmpeg's own measurements.

use crate::support::*;
use serde_json::Value;

pub const PATTERN: &str = "testsrc2=s=320x180:r=25";
pub const TONE: &str = "sine=r=48000,volume=-2dB";

/// Encodes two graphs of lavfi, neither of which may hold a space.
pub fn encode(place: &Place, name: &str, picture: &str, sound: &str, options: &str) {
    place
        .run(&format!("ffmpeg -v error -y -f lavfi -i {picture} -f lavfi -i {sound} {options} {name}"))
        .succeeded();
}

fn program(place: &Place, arguments: &str) -> Value {
    place.run(&format!("amplay analyze --decode --json {arguments}")).stream()["programs"][0].take()
}

fn runs(program: &Value) -> Vec<(&str, f64, f64)> {
    let runs = program["content"]["runs"].as_array().unwrap().iter();
    runs.map(|run| (run["kind"].as_str().unwrap(), number(run, "/start_s"), number(run, "/duration_s")))
        .collect()
}

/// Black from 2 to 5 s, silent from 2.5 to 6 s, and frozen from 8 to 13 s. Each GOP codes the frozen noise anew.
fn plant_faults(place: &Place, options: &str) {
    let black = "drawbox=t=fill:c=black:enable='between(n,50,124)'";
    let freeze = "split[a][b];[a][b]freezeframes=first=200:last=324:replace=200";
    let picture = format!("{PATTERN},noise=alls=12:allf=t,{black},{freeze}");
    let sound = format!("{TONE},volume=0:enable='between(t,2.5,6)'");
    encode(place, "planted.ts", &picture, &sound, &format!("-t 15 -g 12 -b:v 500k {options}"));
}

#[test]
fn planted_faults_are_timed_within_a_fifth_of_a_second_in_each_codec() {
    let place = Place::new();
    for options in [
        "-c:v libx264 -preset veryfast -c:a aac",
        "-c:v libx265 -preset ultrafast -c:a ac3",
        "-c:v mpeg2video -bf 2 -c:a mp2",
    ] {
        plant_faults(&place, options);
        let program = program(&place, "planted.ts");
        let mut found = runs(&program);
        found.sort_by_key(|run| run.0);
        let planted =
            [("black", 2.0, 3.0), ("dead_air", 2.5, 2.5), ("silent", 2.5, 3.5), ("still", 8.0, 5.0)];
        let is_near = |(a, b): (&(&str, f64, f64), &(&str, f64, f64))| {
            a.0 == b.0 && (a.1 - b.1).abs() <= 0.2 && (a.2 - b.2).abs() <= 0.2
        };
        assert!(
            found.len() == planted.len() && found.iter().zip(&planted).all(is_near),
            "{options}: {found:?}"
        );
    }
}

#[test]
fn the_verdict_fails_a_file_and_the_report_pictures_its_faults() {
    let place = Place::new();
    plant_faults(&place, "-c:v libx264 -preset veryfast");
    place.run("amplay analyze planted.ts --decode --min-verdict good").succeeded();
    let strict = place
        .run("amplay analyze planted.ts --decode --min-verdict Good --hold black=2.5,still=4 --html a.html");
    strict.assert_fails(3, "the verdict is Bad, below Good (black picture for 3 s)");
    let page = place.read("a.html");
    for part in
        ["Bad (black picture for 3 s)", "<b>black picture</b>", "<b>frozen picture</b>", "Loudness, LUFS"]
    {
        assert!(page.contains(part), "{part}");
    }
    assert_eq!(page.matches("<figure class=fault><img").count(), 2);
    place.run("amplay analyze planted.ts --hold black=2").assert_fails(2, "need --decode");
    assert!(place.run("amplay analyze planted.ts --json").stream()["programs"][0]["content"].is_null());
}

#[test]
fn loudness_and_true_peak_agree_with_ffmpeg() {
    let place = Place::new();
    let varied = "anoisesrc=r=48000:c=pink:a=0.5:seed=1,volume='if(lt(mod(t,7),3),1,0.15)':eval=frame";
    let surround = "pan=5.1|FL=c0|FR=0.5*c0|FC=0.7*c0|LFE=c0|BL=0.4*c0|BR=0.8*c0";
    for (mix, codec) in [("pan=stereo|FL=c0|FR=0.5*c0", "mp2"), ("aresample=44100", "aac"), (surround, "ac3")]
    {
        encode(&place, "a.ts", PATTERN, &format!("{varied},{mix}"), &format!("-t 15 -c:a {codec}"));
        let log = place.run("ffmpeg -i a.ts -vn -af ebur128=peak=true -f null -").succeeded().stderr;
        let summary = log.split_once("Summary:").unwrap().1;
        let content = program(&place, "a.ts")["content"].take();
        for (label, pointer, tolerance) in [
            ("I:", "/loudness_lufs", 0.2),
            ("LRA:", "/loudness_range_lu", 0.5),
            ("Peak:", "/true_peak_dbtp", 0.3),
        ] {
            let theirs: f64 =
                summary.split_whitespace().skip_while(|&word| word != label).nth(1).unwrap().parse().unwrap();
            let ours = number(&content, pointer);
            assert!((ours - theirs).abs() <= tolerance, "{codec} {label} {ours} against {theirs}");
        }
    }
}

#[test]
fn every_sound_track_is_checked() {
    let place = Place::new();
    let sound =
        format!("{TONE},asplit=3[a][b][c];[a]anull[out0];[b]volume=0[out1];[c]pan=stereo|FL=c0[out2]");
    encode(&place, "a.ts", PATTERN, &sound, "-t 17 -map 0 -map 1 -c:a mp2");
    let program = program(&place, "a.ts");
    let runs = program["content"]["runs"].as_array().unwrap().iter();
    let faults =
        Vec::from_iter(runs.map(|run| format!("{} {} {}", run["kind"], run["pid"], run["is_fault"])));
    assert_eq!(faults, ["\"silent\" 258 true", "\"dead_channel\" 259 true"]);
    assert_eq!(program["verdict"]["grade"], "poor");
}

#[test]
fn the_quantiser_is_the_mean_over_the_blocks_that_ffmpeg_prints() {
    const BLOCKS_IN_A_ROW: usize = 20;
    let place = Place::new();
    encode(&place, "a.ts", PATTERN, TONE, "-t 4 -c:v libx264 -crf 28 -aq-mode 2 -aq-strength 1.5");
    let log =
        place.run("ffmpeg -v repeat+debug -threads 1 -debug qp -i a.ts -an -f null -").succeeded().stderr;
    let row = |line: &str| -> Option<Vec<f64>> {
        let cells = line.rsplit_once("] ")?.1.as_bytes().chunks(2);
        cells.map(|cell| std::str::from_utf8(cell).ok()?.trim().parse().ok()).collect()
    };
    let blocks =
        Vec::from_iter(log.lines().filter_map(row).filter(|row| row.len() == BLOCKS_IN_A_ROW).flatten());
    let theirs = blocks.iter().sum::<f64>() / blocks.len() as f64;
    let ours = number(&program(&place, "a.ts"), "/content/qp");
    assert!((ours - theirs).abs() <= 0.3, "{ours} against {theirs}");
}

#[test]
fn easy_content_at_a_low_bitrate_scores_above_hard_content_starved_at_a_higher_one() {
    let place = Place::new();
    let coding = "-t 4 -c:v libx264 -preset veryfast -g 25";
    encode(&place, "easy.ts", "testsrc=s=1280x720:r=25", TONE, &format!("{coding} -b:v 400k"));
    encode(
        &place,
        "hard.ts",
        "testsrc2=s=1280x720:r=25,noise=alls=90:allf=t",
        TONE,
        &format!("{coding} -b:v 3M -maxrate 3M -bufsize 1M"),
    );
    let [easy, hard] = ["easy.ts", "hard.ts"].map(|name| program(&place, name));
    assert!(
        number(&easy, "/mos/viewer") > 3.7 && number(&hard, "/mos/viewer") < 2.5,
        "{} {}",
        easy["mos"],
        hard["mos"]
    );
    assert_eq!([&easy["verdict"]["grade"], &hard["verdict"]["grade"]], ["excellent", "poor"]);
    assert_eq!(program(&place, "clip.ts")["verdict"]["grade"], "excellent");
}

#[test]
fn score_viewer_takes_a_quantiser_in_the_place_of_codec_and_bitrate() {
    let place = Place::new();
    let score = place.run("amplay score viewer --qp 25 --size 1920x1080 --fps 25 --json").json();
    assert!((number(&score, "/mos/viewer") - 4.431).abs() < 0.001, "{score}");
    place.run("amplay score viewer --size 1920x1080 --fps 25").assert_fails(2, "--mbps");
}

#[test]
#[ignore = "needs AMPLAY_FIELD_DIR; make test runs it where that is set"]
fn real_streams_raise_no_false_alarm() {
    let folder = std::env::var("AMPLAY_FIELD_DIR").expect("AMPLAY_FIELD_DIR is not set");
    let table = std::fs::read_to_string(format!("{folder}/expected.tsv")).unwrap();
    let place = Place::new();
    let mut faults = Vec::new();
    for file in table.lines().skip(1).filter_map(|row| row.split('\t').next()) {
        let stream = place.run(&format!("amplay analyze --decode --json {folder}/{file}")).stream();
        let runs = stream["programs"]
            .as_array()
            .unwrap()
            .iter()
            .filter_map(|program| program["content"]["runs"].as_array());
        faults.extend(
            runs.flatten().filter(|run| run["is_fault"] == true).map(|run| format!("{file} {}", run["kind"])),
        );
    }
    assert_eq!(faults, ["h264_80s_scte35.ts \"loud\""]);
}
