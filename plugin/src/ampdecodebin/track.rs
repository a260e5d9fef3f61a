//! The thread that feeds one decoder, and replaces it when the stream or the decoder calls for it.

use super::audio_output::AudioOutput;
use super::decoder::{Decoder, Factories, Missing};
use super::playback::{Kind, Playback, running_time};
use super::source_pad::{SourcePad, announce_pads_if_complete};
use super::video_output::VideoOutput;
use super::{AmpDecodeBin, CAT};
use amplay_core::media::{ClockTime, MediaUnit, ScreenEvent, Showing};
use amplay_core::{Codec, Obstacle, State};
use gst::prelude::*;
use gst::subclass::prelude::*;
use parking_lot::Mutex;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// A decoder this far behind playout is started again further on.
const MAX_LAG_S: f64 = 1.0;
/// A decoder that has failed so often and never given anything makes way for the next.
const MAX_BARREN_FAILURES: u32 = 2;

/// Takes decoded buffers to a source pad, by the engine's map.
pub trait Retimer: Send {
    fn set_caps(&mut self, _caps: &gst::CapsRef) {}
    fn push(&mut self, link: &Link, buffer: gst::Buffer);
}

/// What ties one decoder's output to the element.
pub struct Link {
    pub element: AmpDecodeBin,
    pub interval_s: f64,
    kind: Kind,
    generation: u64,
    is_cut: AtomicBool,
    has_output: AtomicBool,
    is_drained: AtomicBool,
}

impl Link {
    pub fn source_pad(&self) -> &SourcePad {
        &self.element.imp().source_pads[self.kind as usize]
    }

    /// Blocks until `ready` has an answer. `None` if there will never be one.
    pub fn wait_for<T>(&self, mut ready: impl FnMut(&Playback) -> Option<T>) -> Option<T> {
        self.element.imp().playback.wait_for(|playback| {
            if self.is_cut.load(Relaxed) || playback.generation != self.generation {
                return Some(None);
            }
            ready(playback).map(Some).or((playback.receiver.state() == State::Ended).then_some(None))
        })
    }
}

struct Decoding {
    link: Arc<Link>,
    decoder: Decoder,
    pid: u16,
    codec: Codec,
}

impl Drop for Decoding {
    /// Frees the decoder's output from its wait, before the decoder is stopped.
    fn drop(&mut self) {
        self.link.element.imp().playback.update(|_| self.link.is_cut.store(true, Relaxed));
    }
}

enum Job {
    Decode(MediaUnit),
    Reset(u64),
    End,
    Stop,
}

struct Track<'a> {
    element: &'a AmpDecodeBin,
    kind: Kind,
    generation: u64,
    decoding: Option<Decoding>,
    /// `None` inside for a codec that cannot be decoded, and has been reported.
    factories: Option<(Codec, Option<Factories>)>,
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
        factories: None,
        retimer,
        barren_failures: 0,
        has_lagged: false,
        has_ended: false,
    };
    loop {
        match element.imp().playback.wait_for(|playback| track.next_job(playback)) {
            Job::Decode(unit) => track.decode(unit),
            Job::Reset(generation) => track.reset(generation),
            Job::End => track.end(),
            Job::Stop => return,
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
        self.decoding = None;
        self.generation = generation;
        self.has_ended = false;
    }

    fn decode(&mut self, unit: MediaUnit) {
        if self
            .decoding
            .as_ref()
            .is_some_and(|decoding| decoding.pid != unit.pid || decoding.codec != unit.codec)
        {
            self.drain();
        }
        if self.lag_s(&unit) > MAX_LAG_S {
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
        if self.decoding.is_none() && unit.can_start_decoding {
            self.decoding = self.start(&unit);
        }
        if let Some(failed) = self.decoding.take_if(|decoding| !decoding.decoder.push(unit)) {
            self.barren_failures =
                if failed.link.has_output.load(Relaxed) { 0 } else { self.barren_failures + 1 };
        }
    }

    fn lag_s(&self, unit: &MediaUnit) -> f64 {
        let now = ClockTime::from(running_time(self.element).unwrap_or_default());
        let playback = self.element.imp().playback.lock();
        match playback.receiver.map().map(|map| map.showing(unit.decode + unit.interval_s)) {
            Some(Showing::At { time, .. }) => {
                now - time.max(playback.stalled_until) - playback.pipeline_latency.as_secs_f64()
            }
            _ => 0.0,
        }
    }

    fn start(&mut self, unit: &MediaUnit) -> Option<Decoding> {
        if self.factories.as_ref().is_none_or(|(codec, _)| *codec != unit.codec) {
            let factories =
                Factories::find(unit.codec).map_err(|missing| self.report_missing(unit.codec, &missing));
            self.factories = Some((unit.codec, factories.ok()));
            self.barren_failures = 0;
        }
        let factories = self.factories.as_mut()?.1.as_mut()?;
        if self.barren_failures >= MAX_BARREN_FAILURES {
            self.barren_failures = 0;
            factories.decoders.rotate_left(1);
        }
        while !factories.decoders.is_empty() {
            let link = Arc::new(Link {
                element: self.element.clone(),
                interval_s: unit.interval_s,
                kind: self.kind,
                generation: self.generation,
                is_cut: false.into(),
                has_output: false.into(),
                is_drained: false.into(),
            });
            match Decoder::start(factories, output_pad(&link, &self.retimer), self.has_lagged) {
                Ok(decoder) => return Some(Decoding { link, decoder, pid: unit.pid, codec: unit.codec }),
                Err(error) => {
                    gst::warning!(CAT, obj = self.element, "{}: {error}", factories.decoders.remove(0).name())
                }
            }
        }
        self.factories = Some((unit.codec, None));
        let caps = self.kind.caps();
        self.report_missing(
            unit.codec,
            &Missing { what: "a decoder that works".to_owned(), package: "gstreamer1.0-libav", caps },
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
        let has_video = element.imp().playback.lock().expects(Kind::Video);
        if self.kind == Kind::Audio && has_video {
            gst::element_warning!(element, gst::CoreError::MissingPlugin, ("{text}"));
        } else {
            gst::element_error!(element, gst::CoreError::MissingPlugin, ("{text}"));
        }
        element.imp().source_pads[self.kind as usize].is_given_up.store(true, Relaxed);
        announce_pads_if_complete(element);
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

/// The pad that a decoder pushes to.
fn output_pad(link: &Arc<Link>, retimer: &Arc<Mutex<dyn Retimer>>) -> gst::Pad {
    let for_buffers = link.clone();
    let buffer_retimer = retimer.clone();
    let for_events = link.clone();
    let event_retimer = retimer.clone();
    let for_queries = link.clone();
    gst::Pad::builder(gst::PadDirection::Sink)
        .chain_function(move |_, _, buffer| {
            for_buffers.has_output.store(true, Relaxed);
            buffer_retimer.lock().push(&for_buffers, buffer);
            Ok(gst::FlowSuccess::Ok)
        })
        .event_function(move |_, _, event| {
            match event.view() {
                gst::EventView::Caps(caps) => {
                    event_retimer.lock().set_caps(caps.caps());
                    for_events.source_pad().set_caps(&for_events.element, &caps.caps_owned());
                }
                gst::EventView::Eos(_) => {
                    for_events.element.imp().playback.update(|_| for_events.is_drained.store(true, Relaxed))
                }
                _ => {}
            }
            true
        })
        .query_function(move |_, _, query| answer_decoder(&for_queries, query))
        .build()
}

fn answer_decoder(link: &Link, query: &mut gst::QueryRef) -> bool {
    let caps = link.kind.caps();
    match query.view_mut() {
        gst::QueryViewMut::Caps(query) => {
            let allowed =
                query.filter().map(|filter| filter.intersect_with_mode(&caps, gst::CapsIntersectMode::First));
            query.set_result(&allowed.unwrap_or(caps));
            true
        }
        gst::QueryViewMut::AcceptCaps(query) => {
            query.set_result(query.caps().can_intersect(&caps));
            true
        }
        // Downstream may take padded pictures as they are, which saves a copy of each.
        gst::QueryViewMut::Allocation(_) if link.kind == Kind::Video => {
            link.source_pad().pad().is_some_and(|pad| pad.peer_query(query))
        }
        _ => false,
    }
}
