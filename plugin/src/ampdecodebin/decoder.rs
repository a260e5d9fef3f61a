//! A parser and a decoder, run by hand between two pads of our own.
//!
//! They stay outside the application's pipeline, so that a damaged frame or a decoder that does
//! not work is ours to recover from, and never an error on the application's bus.

use super::CAT;
use amplay_core::Codec;
use amplay_core::media::{MediaTime, MediaUnit};
use gst::prelude::*;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// Added to media time, which can be a little below zero.
const TIME_OFFSET_S: f64 = 1000.0;

/// The media time of a timestamp that has been through a decoder.
pub fn media_time(stamp: gst::ClockTime) -> MediaTime {
    MediaTime::from_seconds(stamp.seconds_f64() - TIME_OFFSET_S)
}

pub fn clock_time(seconds: f64) -> gst::ClockTime {
    gst::ClockTime::from_nseconds((seconds.clamp(0.0, 1e10) * 1e9).round() as u64)
}

/// What must be installed to decode a codec.
pub struct Missing {
    pub what: String,
    pub package: &'static str,
    pub caps: gst::Caps,
}

/// What a codec is parsed and decoded with.
pub struct Factories {
    codec: Codec,
    caps: gst::Caps,
    parser: gst::ElementFactory,
    /// Best first.
    pub decoders: Vec<gst::ElementFactory>,
}

impl Factories {
    pub fn find(codec: Codec) -> Result<Self, Missing> {
        let (caps, parser) = match codec {
            Codec::Mpeg2 => ("video/mpeg, mpegversion=2, systemstream=false", "mpegvideoparse"),
            Codec::Mpeg4 => ("video/mpeg, mpegversion=4, systemstream=false", "mpeg4videoparse"),
            Codec::H264 => ("video/x-h264, stream-format=byte-stream, alignment=au", "h264parse"),
            Codec::Hevc => ("video/x-h265, stream-format=byte-stream, alignment=au", "h265parse"),
            Codec::MpegAudio => ("audio/mpeg, mpegversion=1", "mpegaudioparse"),
            Codec::Aac => ("audio/mpeg, mpegversion=4, stream-format=adts", "aacparse"),
            Codec::AacLatm => ("audio/mpeg, mpegversion=4, stream-format=loas", "aacparse"),
            Codec::Ac3 => ("audio/x-ac3", "ac3parse"),
            Codec::Eac3 => ("audio/x-eac3", "ac3parse"),
            Codec::Dts => ("audio/x-dts", "dcaparse"),
            _ => ("application/x-unknown", "identity"),
        };
        let caps: gst::Caps = caps.parse().expect("these caps are well formed");
        let missing = |what, package| Missing { what, package, caps: caps.clone() };
        let parser_package =
            if codec.is_video() { "gstreamer1.0-plugins-bad" } else { "gstreamer1.0-plugins-good" };
        let parser = gst::ElementFactory::find(parser)
            .ok_or_else(|| missing(format!("the parser {parser}"), parser_package))?;
        let decoders =
            gst::ElementFactory::factories_with_type(gst::ElementFactoryType::DECODER, gst::Rank::MARGINAL);
        let mut decoders: Vec<_> =
            decoders.into_iter().filter(|factory| factory.can_sink_any_caps(&caps)).collect();
        decoders.sort_by_key(|factory| (std::cmp::Reverse(factory.rank()), factory.name()));
        if decoders.is_empty() {
            return Err(missing("a decoder".to_owned(), "gstreamer1.0-libav"));
        }
        Ok(Self { codec, caps, parser, decoders })
    }
}

pub struct Decoder {
    bin: gst::Bin,
    input: gst::Pad,
    output: gst::Pad,
    has_failed: Arc<AtomicBool>,
}

impl Decoder {
    pub fn start(
        factories: &Factories,
        output: gst::Pad,
        has_lagged: bool,
    ) -> Result<Self, gst::glib::BoolError> {
        let frame_threads = frame_threads(factories.codec, has_lagged);
        let factory =
            factories.decoders.first().ok_or_else(|| gst::glib::bool_error!("no decoder is left to try"))?;
        let decoder = factory.create().build()?;
        for (property, value) in [("max-errors", "-1"), ("max-threads", frame_threads.unwrap_or("0"))] {
            if decoder.has_property(property) {
                decoder.set_property_from_str(property, value);
            }
        }
        // The queue lets the next pictures be decoded while one waits for its time.
        let tail = if factories.codec.is_video() {
            let queue = gst::ElementFactory::make("queue")
                .property("max-size-buffers", 3u32)
                .property("silent", true);
            queue.property("max-size-bytes", 0u32).property("max-size-time", 0u64)
        } else {
            gst::ElementFactory::make("audioconvert")
        };
        let elements = [factories.parser.create().build()?, decoder, tail.build()?];
        let this = Self {
            bin: gst::Bin::new(),
            input: input_pad(frame_threads.is_none()),
            output,
            has_failed: Arc::default(),
        };
        this.watch_for_errors();
        this.bin.add_many(&elements)?;
        gst::Element::link_many(&elements)?;
        let ends = elements[0].static_pad("sink").zip(elements[2].static_pad("src"));
        let (first, last) = ends.ok_or_else(|| gst::glib::bool_error!("an element lacks its pads"))?;
        for (from, to) in [(&this.input, &first), (&last, &this.output)] {
            from.link_full(to, gst::PadLinkCheck::empty())
                .map_err(|error| gst::glib::bool_error!("{error}"))?;
        }
        this.output.set_active(true)?;
        this.input.set_active(true)?;
        this.bin
            .set_state(gst::State::Playing)
            .map_err(|_| gst::glib::bool_error!("{} did not start", factory.name()))?;
        this.input.push_event(gst::event::StreamStart::new(factories.codec.name()));
        this.input.push_event(gst::event::Caps::new(&factories.caps));
        this.input.push_event(gst::event::Segment::new(&gst::FormattedSegment::<gst::ClockTime>::new()));
        gst::info!(CAT, "decoding {} with {}", factories.codec.name(), factory.name());
        Ok(this)
    }

    /// Returns `false` once the decoder has failed.
    pub fn push(&self, unit: MediaUnit) -> bool {
        let stamp = |time: MediaTime| clock_time(time.seconds() + TIME_OFFSET_S);
        let pts = unit.present.map(stamp);
        let dts = unit.codec.is_video().then(|| stamp(unit.decode));
        // A video decoder would throw away its reference pictures; an audio parser must resync.
        let is_break = unit.follows_loss && !unit.codec.is_video();
        let mut buffer = gst::Buffer::from_slice(unit);
        let writable = buffer.make_mut();
        writable.set_pts(pts);
        writable.set_dts(dts);
        if is_break {
            writable.set_flags(gst::BufferFlags::DISCONT);
        }
        matches!(self.input.push(buffer), Ok(_) | Err(gst::FlowError::Flushing))
            && !self.has_failed.load(Relaxed)
    }

    /// Has the decoder give up what it holds. Returns whether an EOS will follow it out.
    pub fn drain(&self) -> bool {
        self.input.push_event(gst::event::Eos::new()) && !self.has_failed.load(Relaxed)
    }

    fn watch_for_errors(&self) {
        let bus = gst::Bus::new();
        let has_failed = self.has_failed.clone();
        bus.set_sync_handler(move |_, message| {
            if let gst::MessageView::Error(error) = message.view() {
                gst::warning!(CAT, "decoder failed: {} ({:?})", error.error(), error.debug());
                has_failed.store(true, Relaxed);
            }
            gst::BusSyncReply::Drop
        });
        self.bin.set_bus(Some(&bus));
    }
}

impl Drop for Decoder {
    fn drop(&mut self) {
        let _ = self.bin.set_state(gst::State::Null);
        let _ = self.input.set_active(false);
        let _ = self.output.set_active(false);
    }
}

/// Each further thread holds one more frame back in a stall, so there are no more than needed.
fn frame_threads(codec: Codec, has_lagged: bool) -> Option<&'static str> {
    match codec {
        _ if !codec.is_video() => None,
        _ if has_lagged || codec == Codec::Hevc => Some("4"),
        // Without frame threads, gst-libav 1.22 loses the picture after a gap in the frame numbers.
        // That is the first one of any stream that is joined without an IDR picture.
        Codec::H264 => Some("2"),
        _ => None,
    }
}

/// FFmpeg's decoders choose their threading by whether upstream is live.
fn input_pad(is_live: bool) -> gst::Pad {
    let answer = move |pad: &gst::Pad, parent: Option<&gst::Object>, query: &mut gst::QueryRef| match query
        .view_mut()
    {
        gst::QueryViewMut::Latency(latency) => {
            latency.set(is_live, gst::ClockTime::ZERO, gst::ClockTime::NONE);
            true
        }
        _ => gst::Pad::query_default(pad, parent, query),
    };
    gst::Pad::builder(gst::PadDirection::Src).query_function(answer).build()
}
