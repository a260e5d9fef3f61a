//! Codecs beyond the usual, tracks that are sparse, and decoders with memory of their own.

use crate::rig::*;
use gst::prelude::*;

fn play(seconds: u32, options: &str) -> Rig {
    let folder = tempfile::tempdir().unwrap();
    let mut rig = Rig::of_file(&clip(folder.path(), "a.ts", seconds, options), "policy=fixed buffer=0.6");
    rig.play_to_end().unwrap();
    rig
}

#[test]
fn dts_opus_302m_and_mp3_play_in_step() {
    let surround = "libopus -af pan=5.1|c0=c0|c1=c0|c2=c0|c4=c0|c5=c0";
    for codec in ["dca -strict -2", "libopus", surround, "s302m -strict -2 -ac 2", "libmp3lame"] {
        play(2, &format!("-c:v mpeg2video -c:a {codec}")).assert_in_sync(2);
    }
}

#[test]
fn each_still_is_shown_at_its_time_while_the_sound_goes_on() {
    for options in ["-g 1", "-g 10 -bf 0"] {
        let rig = play(7, &format!("-vf fps=0.5 -c:v libx264 {options} -c:a mp2"));
        let beeps = rig.beeps();
        assert!(
            beeps.len() == 7 && beeps.windows(2).all(|pair| (pair[1].0 - pair[0].0 - 1.0).abs() < 0.03),
            "{beeps:?}"
        );
        let pictures = rig.pictures.lock();
        assert!(
            pictures.len() >= 3 && (pictures[2].0 + 0.48 - beeps[4].0).abs() < 0.1,
            "{options}: {pictures:?} {beeps:?}"
        );
    }
}

#[test]
fn hevc_that_is_coded_as_fields_keeps_its_shape() {
    let fields = "-vf scale=720:576,setsar=16/15,setfield=tff,separatefields -c:v libx265 -preset ultrafast";
    let folder = tempfile::tempdir().unwrap();
    let file = clip(
        folder.path(),
        "a.ts",
        2,
        &format!("{fields} -x265-params interlace=tff:log-level=none -c:a mp2"),
    );
    let mut rig = Rig::of_file(&file, "policy=fixed buffer=0.6");
    rig.play_pictures(60);
    assert!(rig.pictures.lock()[1].0 < 1.0, "the first GOP was not decoded");
    let caps = rig.element.static_pad("video").unwrap().current_caps().unwrap();
    assert_eq!(caps.structure(0).unwrap().get("pixel-aspect-ratio"), Ok(gst::Fraction::new(8, 15)));
    rig.assert_in_sync(1);
}

#[test]
fn the_first_picture_comes_before_the_start_and_does_not_count_as_it() {
    let folder = tempfile::tempdir().unwrap();
    let mut rig = Rig::of_file(&clip(folder.path(), "a.ts", 4, MPEG2), "policy=fixed buffer=2.5");
    rig.play_pictures(2);
    let pictures = rig.pictures.lock();
    assert!(pictures[0].0 < 1.5 && pictures[1].0 > 2.4, "{pictures:?}");
    assert!(rig.stats().get::<f64>("initial-delay-s").unwrap() > 2.4);
}

#[test]
fn a_muxer_records_on_when_a_track_falls_silent() {
    assert_muxer_goes_on("-af atrim=0:1");
    assert_muxer_goes_on("-vf trim=0:1");
}

fn assert_muxer_goes_on(cut: &str) {
    let folder = tempfile::tempdir().unwrap();
    let file = clip(folder.path(), "a.ts", 8, &format!("{cut} {MPEG2}"));
    let pipeline = format!(
        "filesrc location={} ! ampdecodebin name=d d.video ! queue ! m. d.audio ! queue ! audioconvert ! m. \
         matroskamux name=m streamable=true ! appsink name=out sync=false",
        file.display()
    );
    init();
    let pipeline: gst::Pipeline = gst::parse::launch(&pipeline).unwrap().downcast().unwrap();
    pipeline.set_state(gst::State::Playing).unwrap();
    let sink: gst_app::AppSink = pipeline.by_name("out").unwrap().downcast().unwrap();
    let mut stamps = std::iter::from_fn(|| sink.try_pull_sample(gst::ClockTime::from_seconds(30)))
        .filter_map(|sample| sample.buffer()?.pts());
    assert!(stamps.any(|stamp| stamp.seconds() >= 4));
    let stats: gst::Structure = pipeline.by_name("d").unwrap().property("stats");
    pipeline.set_state(gst::State::Null).unwrap();
    // A muxer that waits for the track goes on only at the end of the input.
    assert!(stats.get::<f64>("time-s").unwrap() < 7.5);
}

/// Stands in for a hardware decoder of VVC. It gives memory of its own if downstream takes that.
mod decoder {
    use gst::glib;
    use gst::prelude::*;
    use gst::subclass::prelude::*;
    use std::sync::LazyLock;

    pub const OWN: &str = "video/x-raw(memory:Device),format=GRAY8,width=4,height=4,framerate=25/1";
    const PLAIN: &str = "video/x-raw,format=GRAY8,width=4,height=4,framerate=25/1";

    pub struct Imp;

    glib::wrapper! {
        pub struct Decoder(ObjectSubclass<Imp>) @extends gst::Element, gst::Object;
    }

    #[glib::object_subclass]
    impl ObjectSubclass for Imp {
        const NAME: &'static str = "TestDecoder";
        type Type = Decoder;
        type ParentType = gst::Element;

        fn new() -> Self {
            Self
        }
    }

    fn decode(output: &gst::Pad, frame: &gst::Buffer) -> Result<gst::FlowSuccess, gst::FlowError> {
        if output.check_reconfigure() || !output.has_current_caps() {
            let mut caps = output.peer_query_caps(Some(&format!("{OWN};{PLAIN}").parse().unwrap()));
            caps.fixate();
            output.push_event(gst::event::StreamStart::new("pictures"));
            output.push_event(gst::event::Caps::new(&caps));
            output.push_event(gst::event::Segment::new(&gst::FormattedSegment::<gst::ClockTime>::new()));
        }
        let mut picture = gst::Buffer::from_slice([0; 16]);
        picture.make_mut().set_pts(frame.pts());
        output.push(picture)
    }

    impl ObjectImpl for Imp {
        fn constructed(&self) {
            let template = |name| self.obj().pad_template(name).unwrap();
            let output = gst::Pad::from_template(&template("src"));
            self.obj().add_pad(&output).unwrap();
            let input = gst::Pad::builder_from_template(&template("sink")).event_function(|_, _, _| true);
            self.obj()
                .add_pad(&input.chain_function(move |_, _, frame| decode(&output, &frame)).build())
                .unwrap();
        }
    }

    impl GstObjectImpl for Imp {}

    impl ElementImpl for Imp {
        fn metadata() -> Option<&'static gst::subclass::ElementMetadata> {
            static ABOUT: LazyLock<gst::subclass::ElementMetadata> = LazyLock::new(|| {
                gst::subclass::ElementMetadata::new("Test", "Codec/Decoder/Video", "Test", "Test")
            });
            Some(&ABOUT)
        }

        fn pad_templates() -> &'static [gst::PadTemplate] {
            static TEMPLATES: LazyLock<[gst::PadTemplate; 2]> = LazyLock::new(|| {
                [
                    ("sink", gst::PadDirection::Sink, "video/x-h266"),
                    ("src", gst::PadDirection::Src, "video/x-raw(ANY)"),
                ]
                .map(|(name, direction, caps)| {
                    gst::PadTemplate::new(name, direction, gst::PadPresence::Always, &caps.parse().unwrap())
                        .unwrap()
                })
            });
            &*TEMPLATES
        }
    }
}

#[test]
fn vvc_plays_where_there_is_a_decoder_and_in_that_decoder_s_own_memory() {
    use crate::mux::Mux;
    init();
    gst::Element::register(None, "testdecoder", gst::Rank::PRIMARY + 9, decoder::Decoder::static_type())
        .unwrap();
    let mut mux = Mux::default();
    for time_s in (0..75).map(|number| 10.0 + f64::from(number) / 25.0) {
        mux.tables(&[(0x33, 256)]);
        mux.video(256, Some((time_s, time_s)), &[0, 0, 1, 0, 0x79, 9, 0, 0, 1, 0, 0x41, 0x80]);
    }
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("a.ts"), mux.take()).unwrap();
    let pipeline = format!(
        "filesrc location={}/a.ts ! ampdecodebin ! appsink name=out sync=false",
        folder.path().display()
    );
    let pipeline: gst::Pipeline = gst::parse::launch(&pipeline).unwrap().downcast().unwrap();
    let sink: gst_app::AppSink = pipeline.by_name("out").unwrap().downcast().unwrap();
    sink.set_caps(Some(&format!("{};video/x-raw", decoder::OWN).parse().unwrap()));
    pipeline.set_state(gst::State::Playing).unwrap();
    let mut samples = std::iter::from_fn(|| sink.try_pull_sample(gst::ClockTime::from_seconds(10)));
    let has_own_memory =
        samples.any(|sample| sample.caps().unwrap().features(0).unwrap().contains("memory:Device"));
    pipeline.set_state(gst::State::Null).unwrap();
    assert!(has_own_memory);
}
