//! `ampsrc` under `playbin` and `playbin3`, as applications use them.

use crate::behaviour::{stock_tool, without_decoders};
use crate::ports::free_port;
use crate::rig::*;
use amplay_source::{InputFile, Stop};
use gst::prelude::*;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

const PLAYBINS: [&str; 2] = ["playbin", "playbin3"];
const TWO_LANGUAGES: &str = "-map 0 -map 1 -map 1 -metadata:s:a:0 language=eng -metadata:s:a:1 language=fra";

struct Channel {
    uri: String,
    stop: Stop,
}

impl Channel {
    fn send(file: PathBuf, is_looped: bool) -> Self {
        let address = format!("127.0.0.1:{}", free_port());
        let stop = Stop::default().or_after(Some(Duration::from_secs(300)));
        let sender = amplay_sim::Sender::open(
            &format!("rtp://{address}").parse().unwrap(),
            Default::default(),
            stop.clone(),
        )
        .unwrap();
        let bytes = std::fs::read(file).unwrap();
        std::thread::spawn(move || sender.run(|| InputFile::new(&bytes[..]), is_looped, |_| None).is_ok());
        Self { uri: format!("amp+rtp://{address}"), stop }
    }

    fn of(seconds: u32, options: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        Self::send(clip(folder.path(), "a.ts", seconds, options), true)
    }
}

impl Drop for Channel {
    fn drop(&mut self) {
        self.stop.request();
    }
}

struct Player {
    pipeline: gst::Element,
    pictures: Arc<AtomicUsize>,
    sounds: Arc<AtomicUsize>,
    messages: Vec<gst::Message>,
}

impl Player {
    fn start(playbin: &str, uri: &str) -> Self {
        init();
        let pipeline = gst::ElementFactory::make(playbin).property("uri", uri).build().unwrap();
        Self::around(pipeline.clone(), &pipeline)
    }

    fn around(pipeline: gst::Element, with_sinks: &gst::Element) -> Self {
        let [pictures, sounds] = ["video-sink", "audio-sink"].map(|property| {
            let count = Arc::<AtomicUsize>::default();
            let counted = count.clone();
            let sink = gst::parse::launch("fakesink sync=true signal-handoffs=true").unwrap();
            sink.connect("handoff", false, move |_| {
                counted.fetch_add(1, Relaxed);
                None
            });
            with_sinks.set_property(property, sink);
            count
        });
        pipeline.set_state(gst::State::Playing).unwrap();
        Self { pipeline, pictures, sounds, messages: Vec::new() }
    }

    #[track_caller]
    fn wait_for(&mut self, what: &str, is_done: impl Fn(&Self) -> bool) {
        let start = Instant::now();
        while !is_done(self) {
            assert!(start.elapsed() < Duration::from_secs(30), "{} gave no {what}", self.pipeline.name());
            let Some(message) = self.pipeline.bus().unwrap().timed_pop(gst::ClockTime::from_mseconds(10))
            else {
                continue;
            };
            assert_ne!(message.type_(), gst::MessageType::Error, "{message:?}");
            self.messages.push(message);
        }
    }

    #[track_caller]
    fn play(&mut self, pictures: usize, sounds: usize) {
        let wanted = [self.pictures.load(Relaxed) + pictures, self.sounds.load(Relaxed) + sounds];
        self.wait_for("pictures", |player| player.pictures.load(Relaxed) >= wanted[0]);
        self.wait_for("sound", |player| player.sounds.load(Relaxed) >= wanted[1]);
    }

    fn figures(&self) -> Option<&gst::StructureRef> {
        self.messages
            .iter()
            .rev()
            .filter_map(|message| message.structure())
            .find(|figures| figures.has_name("amp-qoe") && figures.has_field("mos"))
    }

    fn has_warned(&self, text: &str) -> bool {
        self.messages.iter().any(|message| matches!(message.view(), gst::MessageView::Warning(warning) if warning.error().to_string().contains(text)))
    }
}

impl Drop for Player {
    fn drop(&mut self) {
        self.pipeline.set_state(gst::State::Null).unwrap();
    }
}

#[test]
fn sound_that_is_listed_and_never_sent_holds_nothing_up_and_is_told() {
    for playbin in PLAYBINS {
        let channel = Channel::of(4, &format!("{MPEG2} -bsf:a noise=drop=1"));
        let mut player = Player::start(playbin, &channel.uri);
        player.play(25, 0);
        player.wait_for("warning", |player| player.has_warned("is listed, and has not come"));
    }
}

/// Two seconds with only the track that `options` leave, and then two with both.
fn clip_that_gains_a_track(folder: &std::path::Path, options: &str) -> std::path::PathBuf {
    let parts = [("a.ts", options.to_owned()), ("b.ts", format!("{MPEG2} -output_ts_offset 2"))];
    let whole = parts.map(|(name, options)| std::fs::read(clip(folder, name, 2, &options)).unwrap()).concat();
    let path = folder.join("whole.ts");
    std::fs::write(&path, whole).unwrap();
    path
}

#[test]
fn sound_that_a_later_pmt_adds_is_played() {
    let folder = tempfile::tempdir().unwrap();
    let path = clip_that_gains_a_track(folder.path(), "-an -c:v mpeg2video");
    for playbin in PLAYBINS {
        let channel = Channel::send(path.clone(), false);
        Player::start(playbin, &channel.uri).play(25, 25);
    }
}

#[test]
fn playbin3_shows_video_that_a_radio_channel_gains() {
    let folder = tempfile::tempdir().unwrap();
    let channel = Channel::send(clip_that_gains_a_track(folder.path(), "-vn -c:a mp2"), false);
    Player::start("playbin3", &channel.uri).play(25, 25);
}

#[test]
fn a_pause_ends_and_is_no_loss_whether_or_not_the_sound_has_stopped() {
    for playbin in PLAYBINS {
        for options in [MPEG2.to_owned(), format!("-af atrim=0:1 {MPEG2}")] {
            let channel = Channel::of(20, &options);
            let mut player = Player::start(playbin, &channel.uri);
            player.play(40, 0);
            player.pipeline.set_state(gst::State::Paused).unwrap();
            assert_eq!(player.pipeline.state(gst::ClockTime::from_seconds(20)).1, gst::State::Paused);
            std::thread::sleep(Duration::from_millis(1500));
            player.pipeline.set_state(gst::State::Playing).unwrap();
            player.play(15, 0);
            player.messages.clear();
            player.wait_for("score", |player| player.figures().is_some());
            let figures = player.figures().unwrap();
            assert_eq!((figures.get("mos-loss"), figures.get("lost")), (Ok(5.0), Ok(0_u64)), "{playbin}");
            assert!(figures.get::<f64>("latency-s").unwrap() > 0.0);
        }
    }
}

#[test]
fn playsink_takes_it_directly() {
    init();
    let channel = Channel::of(4, MPEG2);
    for links in ["! playsink name=sink", "name=source source. ! playsink name=sink source. ! sink."] {
        let pipeline = gst::parse::launch(&format!("ampsrc uri={} {links}", channel.uri)).unwrap();
        let sink = pipeline.downcast_ref::<gst::Bin>().unwrap().by_name("sink").unwrap();
        let mut player = Player::around(pipeline, &sink);
        player.wait_for("output", |player| player.pictures.load(Relaxed) + player.sounds.load(Relaxed) > 30);
    }
}

#[test]
fn a_hundred_instant_changes_of_channel_all_play() {
    let options = "-c:v mpeg2video -g 2 -c:a mp2 -pes_payload_size 0 -pat_period 0.04";
    let channels =
        [options.to_owned(), format!("{options} -s 96x64")].map(|options| Channel::of(4, &options));
    let mut player = Player::start("playbin3", &channels[0].uri);
    player.play(3, 1);
    if !player.pipeline.has_property("instant-uri") {
        return eprintln!("Not run: this GStreamer has no instant-uri.");
    }
    player.pipeline.set_property("instant-uri", true);
    let sink = player.pipeline.property("video-sink");
    for (channel, width) in channels.iter().zip([64, 96]).cycle().skip(1).take(100) {
        player.pipeline.set_property("uri", &channel.uri);
        player.wait_for("other channel", |_| width_at(&sink) == Some(width));
        player.play(2, 1);
    }
}

#[test]
fn the_options_of_one_uri_do_not_stay_for_the_next() {
    init();
    let source = gst::ElementFactory::make("ampsrc").property("window", 30.0).build().unwrap();
    let values = || {
        ["policy", "window", "audio-language"]
            .map(|name| source.property_value(name).serialize().unwrap_or_default().to_string())
    };
    source.set_property("uri", "amp+udp://@:1?policy=fixed&window=5&audio-language=de");
    assert_eq!(values(), ["fixed", "5", "deu"]);
    source.set_property("uri", "amp+udp://@:2");
    assert_eq!(values(), ["auto", "30", ""]);
}

#[test]
fn playbin3_lists_the_tracks_with_their_tags_and_selects_one() {
    let channel = Channel::of(4, &format!("{TWO_LANGUAGES} {MPEG2}"));
    let mut player = Player::start("playbin3", &channel.uri);
    player.play(10, 10);
    let collection = player.messages.iter().rev().find_map(|message| match message.view() {
        gst::MessageView::StreamCollection(collection) => Some(collection.stream_collection()),
        _ => None,
    });
    let streams: Vec<_> = collection.unwrap().iter().collect();
    let language = |tags: gst::TagList| Some(tags.get::<gst::tags::LanguageCode>()?.get().to_owned());
    let languages: Vec<_> = streams.iter().map(|stream| stream.tags().and_then(language)).collect();
    assert_eq!(languages, [None, Some("eng".to_owned()), Some("fra".to_owned())]);

    let ids = [0, 2].map(|index| streams[index].stream_id().unwrap());
    assert!(player.pipeline.send_event(gst::event::SelectStreams::new(ids.iter().map(|id| id.as_str()))));
    let [video, audio] = ["video-sink", "audio-sink"]
        .map(|name| player.pipeline.property::<gst::Element>(name).static_pad("sink").unwrap());
    player.wait_for("other track", |_| audio.stream_id().as_ref() == Some(&ids[1]));
    player.play(10, 10);
    let group = |pad: &gst::Pad| pad.sticky_event::<gst::event::StreamStart>(0).unwrap().group_id();
    assert_eq!(group(&video), group(&audio));
}

fn width_at(sink: &gst::Element) -> Option<i32> {
    sink.static_pad("sink")?.current_caps()?.structure(0)?.get("width").ok()
}

#[test]
fn a_channel_with_subtitles_plays_with_them_on_or_off_and_so_does_the_next() {
    let folder = tempfile::tempdir().unwrap();
    let subtitled = Channel::send(crate::subtitles::write_clip(folder.path()), true);
    let next = Channel::of(4, MPEG2);
    for (playbin, options, shown) in
        [("playbin", "", -1), ("playbin3", "", -1), ("playbin3", "?subtitles=1", 1)]
    {
        let mut player = Player::start(playbin, &format!("{}{options}", subtitled.uri));
        player.play(10, 0);
        let mut inside = player.pipeline.downcast_ref::<gst::Bin>().unwrap().iterate_recurse();
        let source = inside.find(|element| element.type_().name() == "GstAmpSrc").unwrap();
        assert_eq!(source.property::<i32>("subtitles"), shown);

        if player.pipeline.has_property("instant-uri") {
            player.pipeline.set_property("instant-uri", true);
        } else {
            player.pipeline.set_state(gst::State::Ready).unwrap();
        }
        player.pipeline.set_property("uri", &next.uri);
        player.pipeline.set_state(gst::State::Playing).unwrap();
        player
            .wait_for("next channel", |player| width_at(&player.pipeline.property("video-sink")) == Some(64));
        player.play(10, 10);
    }
}

#[test]
fn playbin3_keeps_to_the_language_that_was_asked_for() {
    let channel = Channel::of(4, &format!("{TWO_LANGUAGES} {MPEG2}"));
    let mut player = Player::start("playbin3", &format!("{}?audio-language=fr", channel.uri));
    player.play(50, 50);
    let sink = player.pipeline.property::<gst::Element>("audio-sink").static_pad("sink").unwrap();
    assert!(sink.stream_id().unwrap().ends_with("audio-2"));
}

#[test]
fn a_new_uri_changes_the_channel_of_a_playing_source_and_a_wrong_one_does_not() {
    init();
    let channels = [MPEG2.to_owned(), format!("{MPEG2} -s 96x64")].map(|options| Channel::of(4, &options));
    let links = "name=source source.video ! sink.video_raw_sink source.audio ! sink.audio_raw_sink";
    let pipeline = gst::parse::launch(&format!("playsink name=sink ampsrc uri={} {links}", channels[0].uri));
    let pipeline = pipeline.unwrap();
    let [source, sink] =
        ["source", "sink"].map(|name| pipeline.downcast_ref::<gst::Bin>().unwrap().by_name(name).unwrap());
    let mut player = Player::around(pipeline, &sink);
    player.play(10, 10);
    for (channel, width) in [(&channels[1], 96), (&channels[0], 64)] {
        source.set_property("uri", &channel.uri);
        player.wait_for("other channel", |_| width_at(&sink.property("video-sink")) == Some(width));
        player.play(10, 10);
    }
    source.set_property("uri", "amp+udp://no-port");
    player.wait_for("warning", |player| player.has_warned("The channel stays as it was"));
    player.play(10, 10);
    assert_eq!(source.property::<String>("uri"), channels[0].uri);
}

#[test]
fn sound_that_has_no_decoder_does_not_hold_up_the_picture() {
    let channel = Channel::of(4, MPEG2);
    // The tenth picture ends the run. Tabs keep the sink's description in one argument.
    let sinks = "audio-sink=fakesink video-sink=\"identity\terror-after=10\t!\tfakesink\"";
    for playbin in PLAYBINS {
        let arguments = format!("{playbin} uri={} {sinks}", channel.uri);
        let launched = stock_tool("gst-launch-1.0", &arguments, &without_decoders("audio/mpeg"));
        let said = String::from_utf8([launched.stdout, launched.stderr].concat()).unwrap();
        assert!(
            said.contains("Cannot decode mpeg-audio") && said.contains("Failed after iterations"),
            "{said}"
        );
    }
}
