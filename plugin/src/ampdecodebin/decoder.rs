//! A parser and a decoder, run by hand between two pads of our own.
//!
//! They stay outside the application's pipeline, so that a damaged frame or a decoder that does
//! not work is ours to recover from, and never an error on the application's bus.

use super::format::Format;
use super::{AmpDecodeBin, CAT};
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

pub fn stamp(time: MediaTime) -> gst::ClockTime {
    clock_time(time.seconds() + TIME_OFFSET_S)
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
    format: Format,
    caps: gst::Caps,
    parser: gst::ElementFactory,
    /// Best first.
    pub decoders: Vec<gst::ElementFactory>,
}

impl Factories {
    pub fn find(format: Format) -> Result<Self, Missing> {
        let (codec, caps, parser) = (format.codec, format.caps(), format.parser());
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
            return Err(missing("a decoder".to_owned(), decoder_package(codec)));
        }
        Ok(Self { format, caps, parser, decoders })
    }
}

pub fn decoder_package(codec: Codec) -> &'static str {
    match codec {
        Codec::Av1 => "gstreamer1.0-plugins-bad",
        Codec::Opus => "gstreamer1.0-plugins-base",
        Codec::Vvc => "gstreamer1.0-libav, of version 1.26 or later",
        _ => "gstreamer1.0-libav",
    }
}

/// How many frames a decoder may work on at once.
#[derive(Clone, Copy, PartialEq)]
pub enum Haste {
    /// Each picture is wanted at once.
    Stills,
    Usual,
    HasLagged,
}

pub struct Decoder {
    format: Format,
    haste: Haste,
    bin: gst::Bin,
    input: gst::Pad,
    output: gst::Pad,
    has_failed: Arc<AtomicBool>,
}

impl Decoder {
    pub fn start(
        element: &AmpDecodeBin,
        factories: &Factories,
        output: gst::Pad,
        haste: Haste,
    ) -> Result<Self, gst::glib::BoolError> {
        let frame_threads = frame_threads(factories.format.codec, haste);
        let factory =
            factories.decoders.first().ok_or_else(|| gst::glib::bool_error!("no decoder is left to try"))?;
        let decoder = factory.create().build()?;
        for (property, value) in [("max-errors", "-1"), ("max-threads", frame_threads.unwrap_or("0"))] {
            if decoder.has_property(property) {
                decoder.set_property_from_str(property, value);
            }
        }
        // The queue lets the next pictures be decoded while one waits for its time.
        let tail = if factories.format.codec.is_video() {
            let queue = gst::ElementFactory::make("queue")
                .property("max-size-buffers", 3u32)
                .property("silent", true);
            queue.property("max-size-bytes", 0u32).property("max-size-time", 0u64)
        } else {
            gst::ElementFactory::make("audioconvert")
        };
        let elements = [factories.parser.create().build()?, decoder, tail.build()?];
        let this = Self {
            format: factories.format,
            haste,
            bin: gst::Bin::new(),
            input: input_pad(frame_threads.is_none()),
            output,
            has_failed: Arc::default(),
        };
        this.watch_messages(element);
        element.contexts().iter().for_each(|context| this.bin.set_context(context));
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
        this.input.push_event(gst::event::StreamStart::new(factories.format.codec.name()));
        this.input.push_event(gst::event::Caps::new(&factories.caps));
        this.start_segment();
        gst::info!(CAT, "decoding {} with {}", factories.format.codec.name(), factory.name());
        Ok(this)
    }

    /// Has the decoder forget its stream and give nothing more, so that it can [take another](Self::reuse).
    pub fn flush(&self) {
        self.input.push_event(gst::event::FlushStart::new());
        self.input.push_event(gst::event::FlushStop::new(true));
    }

    /// A decoder that has been flushed goes on to a new output, if it suits the new stream.
    pub fn reuse(mut self, format: Format, haste: Haste, output: &gst::Pad) -> Option<Self> {
        let suits = (self.format, self.haste) == (format, haste) && !self.has_failed.load(Relaxed);
        let last = self.output.peer().filter(|_| suits)?;
        last.unlink(&self.output).ok()?;
        output.set_active(true).ok()?;
        last.link_full(output, gst::PadLinkCheck::empty()).ok()?;
        let _ = std::mem::replace(&mut self.output, output.clone()).set_active(false);
        self.start_segment();
        gst::info!(CAT, "decoding {} with the decoder of the stream before", format.codec.name());
        Some(self)
    }

    fn start_segment(&self) {
        self.input.push_event(gst::event::Segment::new(&gst::FormattedSegment::<gst::ClockTime>::new()));
    }

    /// Returns `false` once the decoder has failed.
    pub fn push(&self, unit: &MediaUnit) -> bool {
        let is_video = unit.codec.is_video();
        let mut pieces = self.format.pieces(unit).into_iter().enumerate();
        let is_taken = pieces.all(|(index, mut buffer)| {
            // A further piece is a second field, or sound that follows on from what is before it.
            let field = index as f64;
            let present = unit.present.map(|first| first + field * unit.second_field_after_s);
            let writable = buffer.make_mut();
            writable.set_pts(present.filter(|_| is_video || index == 0).map(stamp));
            writable.set_dts(is_video.then(|| stamp(unit.decode + field * unit.interval_s / 2.0)));
            // A video decoder would throw away its reference pictures; an audio parser must resync.
            if unit.follows_loss && !is_video && index == 0 {
                writable.set_flags(gst::BufferFlags::DISCONT);
            }
            matches!(self.input.push(buffer), Ok(_) | Err(gst::FlowError::Flushing))
        });
        is_taken && !self.has_failed.load(Relaxed)
    }

    /// Has the decoder give up what it holds. Returns whether an EOS will follow it out.
    pub fn drain(&self) -> bool {
        self.input.push_event(gst::event::Eos::new()) && !self.has_failed.load(Relaxed)
    }

    /// A hardware decoder shares its device with the application's sinks through contexts.
    fn watch_messages(&self, element: &AmpDecodeBin) {
        let bus = gst::Bus::new();
        let has_failed = self.has_failed.clone();
        let element = element.downgrade();
        bus.set_sync_handler(move |_, message| {
            match (message.view(), element.upgrade()) {
                (gst::MessageView::Error(error), _) => {
                    gst::warning!(CAT, "decoder failed: {} ({:?})", error.error(), error.debug());
                    has_failed.store(true, Relaxed);
                }
                (gst::MessageView::NeedContext(_) | gst::MessageView::HaveContext(_), Some(element)) => {
                    drop(element.post_message(message.clone()))
                }
                _ => {}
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
fn frame_threads(codec: Codec, haste: Haste) -> Option<&'static str> {
    match codec {
        _ if !codec.is_video() || haste == Haste::Stills => None,
        _ if haste == Haste::HasLagged || codec == Codec::Hevc => Some("4"),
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
