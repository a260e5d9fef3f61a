//! The thread that feeds one decoder, and replaces it when the stream or the decoder calls for it.

use super::audio_output::AudioOutput;
use super::clock::running_time;
use super::decoder::{Decoder, Factories, Haste, Missing, decoder_package};
use super::decoder_link::{DecoderLink, Retimer};
use super::format::Format;
use super::playback::{Kind, Playback};
use super::source_pad::announce_pads_if_complete;
use super::video_output::VideoOutput;
use super::{AmpDecodeBin, CAT};
use amplay_core::media::{ClockTime, MediaUnit, ScreenEvent, Showing};
use amplay_core::{Codec, Obstacle};
use gst::prelude::*;
use gst::subclass::prelude::*;
use parking_lot::Mutex;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

/// A track looks this often at whether downstream is waiting for it.
const GAP_INTERVAL: Duration = Duration::from_millis(100);
/// A decoder this far behind playout is started again further on.
const MAX_LAG_S: f64 = 1.0;
/// A decoder that has failed so often and never given anything makes way for the next.
const MAX_BARREN_FAILURES: u32 = 2;

/// The link is dropped first. That frees the decoder's output from its wait, before the decoder is stopped.
struct Decoding {
    link: HeldLink,
    decoder: Decoder,
    pid: u16,
    format: Format,
}

struct HeldLink(Arc<DecoderLink>);

impl std::ops::Deref for HeldLink {
    type Target = DecoderLink;

    fn deref(&self) -> &DecoderLink {
        &self.0
    }
}

impl Drop for HeldLink {
    fn drop(&mut self) {
        self.element.imp().playback.update(|_| self.is_cut.store(true, Relaxed));
    }
}

enum Job {
    Decode(MediaUnit),
    Reset(u64),
    End,
    Stop,
    Nothing,
}

struct Track<'a> {
    element: &'a AmpDecodeBin,
    kind: Kind,
    generation: u64,
    decoding: Option<Decoding>,
    /// The decoder of the stream before, as opening one can take long.
    spare: Option<Decoder>,
    /// `None` inside for a codec that cannot be decoded, and has been reported.
    factories: Option<(Format, Option<Factories>)>,
    /// The still that the decoder was last drained for, which the next picture may be predicted from.
    last_still: Option<MediaUnit>,
    /// Draining would break such pictures, so they are shown late instead.
    has_predicted_stills: bool,
    retimer: Arc<Mutex<dyn Retimer>>,
    barren_failures: u32,
    has_lagged: bool,
    has_ended: bool,
}

pub fn run(element: &AmpDecodeBin, kind: Kind) {
    let retimer: Arc<Mutex<dyn Retimer>> = match kind {
        Kind::Video => Arc::new(Mutex::new(VideoOutput::default())),
        Kind::Audio => Arc::new(Mutex::new(AudioOutput::default())),
    };
    let mut track = Track {
        element,
        kind,
        generation: 0,
        decoding: None,
        spare: None,
        factories: None,
        last_still: None,
        has_predicted_stills: false,
        retimer,
        barren_failures: 0,
        has_lagged: false,
        has_ended: false,
    };
    let mut next_look = Instant::now();
    loop {
        let job = element.imp().playback.wait_at_most(GAP_INTERVAL, |playback| track.next_job(playback));
        match job.unwrap_or(Job::Nothing) {
            Job::Decode(unit) => track.decode(&unit),
            Job::Reset(generation) => track.reset(generation),
            Job::End => track.end(),
            Job::Stop => return,
            Job::Nothing => {}
        }
        if Instant::now() >= next_look && !track.has_ended {
            next_look = Instant::now() + GAP_INTERVAL / 2;
            element.imp().source_pads[kind as usize].fill_silence(element);
        }
    }
}

impl Track<'_> {
    fn next_job(&self, playback: &mut Playback) -> Option<Job> {
        if playback.is_stopping {
            Some(Job::Stop)
        } else if playback.generation != self.generation {
            Some(Job::Reset(playback.generation))
        } else if !self.has_ended && !playback.is_flushing && playback.is_spent(self.kind) {
            Some(Job::End)
        } else {
            playback.next_unit(self.kind).map(Job::Decode)
        }
    }

    fn reset(&mut self, generation: u64) {
        if let Some(Decoding { link, decoder, .. }) = self.decoding.take() {
            drop(link);
            decoder.flush();
            self.spare = Some(decoder);
        }
        // A codec that cannot be decoded is reported again for the next stream.
        self.factories.take_if(|(_, factories)| factories.is_none());
        self.last_still = None;
        self.has_predicted_stills = false;
        self.generation = generation;
        self.has_ended = false;
    }

    fn decode(&mut self, unit: &MediaUnit) {
        let format = Format::of(unit, self.factories.as_ref().map(|&(format, _)| format));
        let is_other = |decoding: &Decoding| {
            let moves_again = decoding.link.is_for_stills && !unit.is_still && unit.can_start_decoding;
            decoding.pid != unit.pid || decoding.format != format || moves_again
        };
        if self.decoding.as_ref().is_some_and(is_other) {
            self.drain();
        }
        if self.lag_s(unit) > MAX_LAG_S {
            if self.kind == Kind::Video {
                self.element.note_screen(ScreenEvent::FellBehind);
            }
            let was_decoding = self.decoding.take().is_some();
            if was_decoding && !self.has_lagged {
                self.has_lagged = true;
                gst::element_warning!(
                    self.element,
                    gst::CoreError::Clock,
                    ("Decoding {} cannot keep up, so some is skipped.", self.kind.name())
                );
            }
            return;
        }
        if let Some(still) = self.last_still.take().filter(|_| !unit.can_start_decoding) {
            self.has_predicted_stills = true;
            self.feed(&still, format);
        }
        self.feed(unit, format);
        if unit.is_still && unit.can_start_decoding && !self.has_predicted_stills {
            self.last_still = Some(unit.clone());
            self.drain();
        }
    }

    fn feed(&mut self, unit: &MediaUnit, format: Format) {
        if self.decoding.is_none() && unit.can_start_decoding {
            self.decoding = self.start(unit, format);
        }
        if let Some(failed) = self.decoding.take_if(|decoding| !decoding.decoder.push(unit)) {
            self.barren_failures =
                if failed.link.has_output.load(Relaxed) { 0 } else { self.barren_failures + 1 };
        }
    }

    fn lag_s(&self, unit: &MediaUnit) -> f64 {
        let now = ClockTime::from(running_time(self.element).unwrap_or_default());
        let playback = self.element.imp().playback.lock();
        match playback.map().map(|map| map.showing(unit.decode + unit.interval_s)) {
            Some(Showing::At { time, .. }) => {
                now - time.max(playback.stalled_until) - playback.pipeline_latency.as_secs_f64()
            }
            _ => 0.0,
        }
    }

    fn start(&mut self, unit: &MediaUnit, format: Format) -> Option<Decoding> {
        if self.factories.as_ref().is_none_or(|&(known, _)| known != format) {
            let factories =
                Factories::find(format).map_err(|missing| self.report_missing(unit.codec, &missing));
            self.factories = Some((format, factories.ok()));
            self.barren_failures = 0;
        }
        let factories = self.factories.as_mut()?.1.as_mut()?;
        if self.barren_failures >= MAX_BARREN_FAILURES {
            self.barren_failures = 0;
            factories.decoders.rotate_left(1);
        }
        let haste = match (unit.is_still, self.has_lagged) {
            (true, _) => Haste::Stills,
            (false, true) => Haste::HasLagged,
            (false, false) => Haste::Usual,
        };
        while !factories.decoders.is_empty() {
            let link = Arc::new(DecoderLink::new(self.element, unit, format.is_in_fields, self.generation));
            let output = link.output_pad(&self.retimer);
            let reused = self.spare.take().and_then(|spare| spare.reuse(format, haste, &output));
            match reused.map_or_else(|| Decoder::start(self.element, factories, output, haste), Ok) {
                Ok(decoder) => {
                    return Some(Decoding { link: HeldLink(link), decoder, pid: unit.pid, format });
                }
                Err(error) => {
                    gst::warning!(CAT, obj = self.element, "{}: {error}", factories.decoders.remove(0).name())
                }
            }
        }
        self.factories = Some((format, None));
        let caps = format.caps();
        self.report_missing(
            unit.codec,
            &Missing { what: "a decoder that works".to_owned(), package: decoder_package(unit.codec), caps },
        );
        None
    }

    fn report_missing(&self, codec: Codec, Missing { what, package, caps }: &Missing) {
        let element = self.element;
        let request = gst::Structure::builder("missing-plugin")
            .field("type", "decoder")
            .field("detail", caps)
            .field("name", codec.name());
        let _ = element.post_message(gst::message::Element::builder(request.build()).src(element).build());
        let text = format!(
            "Cannot decode {} {}: GStreamer lacks {what}. Install the package {package}.",
            codec.name(),
            self.kind.name()
        );
        let other = if self.kind == Kind::Audio { Kind::Video } else { Kind::Audio };
        // Most machines have no decoder for the newest codecs, which is no fault in their installation.
        let can_do_without = self.kind == Kind::Audio || matches!(codec, Codec::Av1 | Codec::Vvc);
        if can_do_without && element.imp().playback.lock().expects(other) {
            gst::element_warning!(element, gst::CoreError::MissingPlugin, ("{text}"));
        } else {
            gst::element_error!(element, gst::CoreError::MissingPlugin, ("{text}"));
        }
        // playbin3 waits for a pad of each kind that is listed, so in a playbin the track gets one for its gaps.
        if !element.imp().playback.lock().serves_playbin {
            element.imp().source_pads[self.kind as usize].is_given_up.store(true, Relaxed);
            announce_pads_if_complete(element);
        }
    }

    /// Plays out what the decoder holds, and stops it.
    fn drain(&mut self) {
        let Some(decoding) = self.decoding.take().filter(|decoding| decoding.decoder.drain()) else { return };
        let is_over = |playback: &mut Playback| {
            decoding.link.is_drained.load(Relaxed) || playback.generation != self.generation
        };
        self.element.imp().playback.wait_for(|playback| is_over(playback).then_some(()));
    }

    fn end(&mut self) {
        self.has_ended = true;
        self.drain();
        let imp = self.element.imp();
        if imp.playback.lock().generation != self.generation {
            return;
        }
        imp.source_pads[self.kind as usize].end();
        let has_nothing = imp.playback.update(|playback| {
            playback.ended_tracks += 1;
            playback.ended_tracks == imp.source_pads.len()
        }) && imp.source_pads.iter().all(|source_pad| source_pad.pad().is_none());
        // With no pad to carry an EOS, the application would wait for ever.
        if has_nothing {
            let summary = self.element.summary("");
            let played = summary
                .programs
                .iter()
                .any(|program| program.selected && program.playout.initial_delay_s.is_some());
            let cause = match Obstacle::of(&summary) {
                _ if played => "Its frames could not be decoded.".to_owned(),
                Some(obstacle) if summary.ts.packets > 0 => obstacle.explain(),
                _ => "It is not an MPEG-2 transport stream.".to_owned(),
            };
            gst::element_error!(
                self.element,
                gst::StreamError::Demux,
                ("The input ended with nothing to play. {cause}")
            );
        }
    }
}
