use crate::rig::*;
use gst::prelude::*;
use std::path::Path;
use std::process::{Command, Output};

const DEMO_CLIP: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../assets/demo.ts");

fn demo() -> Rig {
    Rig::of_file(Path::new(DEMO_CLIP), "policy=fixed buffer=0.5")
}

/// Runs a stock GStreamer tool with the built plugin on its path.
pub fn stock_tool(tool: &str, arguments: &str, ranks: &str) -> Output {
    let folder = tempfile::tempdir().unwrap();
    let library = std::env::current_exe().unwrap().with_file_name("libgstamp.so");
    std::os::unix::fs::symlink(library, folder.path().join("libgstamp.so")).unwrap();
    let mut command = Command::new("timeout");
    command.args(["60", tool]).args(arguments.split(' ')).current_dir(Path::new(DEMO_CLIP).parent().unwrap());
    command.env("GST_PLUGIN_PATH", folder.path()).env("GST_REGISTRY", folder.path().join("registry"));
    command.env("GST_PLUGIN_FEATURE_RANK", ranks).output().unwrap()
}

#[test]
fn stock_tools_load_it_and_play_through_it() {
    let inspected = String::from_utf8(stock_tool("gst-inspect-1.0", "ampdecodebin", "").stdout).unwrap();
    assert!(inspected.contains("max-slowdown") && inspected.contains("Default: 0, \"auto\""), "{inspected}");
    let pipeline = "-m filesrc location=demo.ts num-buffers=40 ! ampdecodebin name=d d. ! videoconvert ! fakesink sync=true \
                    d. ! audioconvert ! fakesink sync=true";
    let launched = stock_tool("gst-launch-1.0", pipeline, "");
    assert!(launched.status.success() && String::from_utf8(launched.stdout).unwrap().contains("amp-qoe"));
}

/// The ranks that leave GStreamer with no decoder for this media type.
pub fn without_decoders(media_type: &str) -> String {
    init();
    let caps = gst::Caps::new_empty_simple(media_type);
    let decoders =
        gst::ElementFactory::factories_with_type(gst::ElementFactoryType::DECODER, gst::Rank::MARGINAL);
    let ranks: Vec<_> = decoders
        .iter()
        .filter(|factory| factory.can_sink_any_caps(&caps))
        .map(|factory| format!("{}:0", factory.name()))
        .collect();
    ranks.join(",")
}

#[test]
fn a_missing_decoder_is_an_error_that_names_the_package() {
    let ranks = without_decoders("video/x-h264");
    let launched = stock_tool("gst-launch-1.0", "filesrc location=demo.ts ! ampdecodebin ! fakesink", &ranks);
    assert_eq!(launched.status.code(), Some(1));
    assert!(String::from_utf8(launched.stderr).unwrap().contains(
        "Cannot decode h264 video: GStreamer lacks a decoder. Install the package gstreamer1.0-libav."
    ));
}

#[test]
fn properties_keep_their_values() {
    init();
    let element = gst::ElementFactory::make("ampdecodebin").build().unwrap();
    assert_eq!(
        (element.property::<u32>("low-frames"), element.property::<f64>("tracking-range")),
        (100, 0.15)
    );
    for (name, text) in [
        ("policy", "amp"),
        ("high-frames", "300"),
        ("max-speedup", "0.25"),
        ("buffer", "1.5"),
        ("window", "30"),
        ("audio-pid", "77"),
    ] {
        element.set_property_from_str(name, text);
        assert_eq!(element.property_value(name).serialize().unwrap(), text);
    }
}

#[test]
fn it_is_live_reports_its_latency_and_posts_its_scores() {
    let mut rig = demo();
    assert_eq!(rig.pipeline.set_state(gst::State::Paused), Ok(gst::StateChangeSuccess::NoPreroll));
    let is_score = |message: &gst::Message| {
        message.structure().is_some_and(|figures| figures.has_name("amp-qoe") && figures.has_field("mos"))
    };
    rig.play_until(|rig| rig.messages.iter().any(is_score) && !rig.pictures.lock().is_empty()).unwrap();
    let (pad, mut latency) = (rig.element.static_pad("video").unwrap(), gst::query::Latency::new());
    assert!(pad.query(&mut latency));
    assert_eq!(latency.result(), (true, gst::ClockTime::from_mseconds(40), None));
    assert_eq!((rig.stats().get("state"), rig.stats().get("mos-loss")), (Ok("playing"), Ok(5.0)));
    assert!(rig.element.seek_simple(gst::SeekFlags::FLUSH, gst::ClockTime::ZERO).is_err());
}

#[test]
fn it_pauses_and_can_be_used_again() {
    let mut rig = demo();
    rig.element.connect_pad_added({
        let pipeline = rig.pipeline.downgrade();
        move |_, pad| {
            // The links that the launch line makes are made once only.
            let mut open = pipeline
                .upgrade()
                .unwrap()
                .iterate_elements()
                .into_iter()
                .flatten()
                .filter_map(|element| element.static_pad("sink"));
            open.any(|sink| !pad.is_linked() && !sink.is_linked() && pad.link(&sink).is_ok());
        }
    });
    for _ in 0..3 {
        rig.play_pictures(10);
        rig.pipeline.set_state(gst::State::Paused).unwrap();
        std::thread::sleep(std::time::Duration::from_secs(1));
        rig.play_pictures(10);
        assert!(
            rig.pictures
                .lock()
                .drain(..)
                .collect::<Vec<_>>()
                .windows(2)
                .all(|pair| (0.0..0.9).contains(&(pair[1].0 - pair[0].0)))
        );
        rig.pipeline.set_state(gst::State::Null).unwrap();
        assert_eq!(rig.element.num_src_pads(), 0);
        rig.pictures.lock().clear();
    }
}

#[test]
fn a_flush_starts_the_stream_afresh() {
    let mut rig = demo();
    rig.play_pictures(60);
    let source = rig.element.static_pad("sink").unwrap().peer().unwrap().parent_element().unwrap();
    source.seek_simple(gst::SeekFlags::FLUSH, gst::format::Bytes::ZERO).unwrap();
    assert!(rig.stats().get::<f64>("time-s").unwrap() < 2.0);
    rig.play_pictures(20);
    assert!(rig.pictures.lock().is_sorted_by_key(|picture| picture.0));
}

#[test]
fn the_programme_can_change_during_playback() {
    let folder = tempfile::tempdir().unwrap();
    let options = "-map 0 -map 1 -map 0 -map 1 -s:v:1 96x64 -program program_num=1:st=0:st=1 -program program_num=2:st=2:st=3";
    let mut rig = Rig::of_file(
        &clip(folder.path(), "a.ts", 8, &format!("{options} {MPEG2}")),
        "policy=fixed buffer=0.5",
    );
    rig.play_pictures(10);
    rig.element.set_property("program-number", 2);
    rig.play_until(|rig| rig.pictures.lock().iter().filter(|picture| picture.1 == 96).count() > 50).unwrap();
    assert_eq!(rig.pictures.lock()[0].1, 64);
    rig.assert_in_sync(1);
}

#[test]
fn h264_without_an_idr_picture_starts_clean() {
    let folder = tempfile::tempdir().unwrap();
    let file = clip(
        folder.path(),
        "a.ts",
        4,
        "-vf negate -c:v libx264 -x264-params open-gop=1:keyint=25:scenecut=0:b-pyramid=0 -c:a mp2",
    );
    std::fs::write(&file, &std::fs::read(&file).unwrap()[188 * 30..]).unwrap();
    let mut rig = Rig::of_file(&file, "policy=auto");
    rig.play_pictures(5);
    assert!(rig.pictures.lock()[..5].iter().all(|&(_, _, is_bright)| is_bright));
}

#[test]
fn sound_alone_plays() {
    let folder = tempfile::tempdir().unwrap();
    let mut rig = Rig::of_file(&clip(folder.path(), "a.ts", 3, "-vn -c:a mp2"), "policy=auto");
    rig.play_until(|rig| rig.beeps().len() == 3).unwrap();
    assert!(rig.element.static_pad("video").is_none());
}

#[test]
fn input_that_is_no_transport_stream_is_an_error() {
    let error = Rig::of_file(Path::new(concat!(env!("CARGO_MANIFEST_DIR"), "/Cargo.toml")), "policy=auto")
        .play_to_end()
        .unwrap_err();
    assert!(error.contains("not an MPEG-2 transport stream"), "{error}");
}
