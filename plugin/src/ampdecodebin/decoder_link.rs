//! What ties one decoder's output to the element: a pad of our own, and the retimer behind it.

use super::AmpDecodeBin;
use super::clock::running_time;
use super::decoder::clock_time;
use super::playback::{Kind, Playback};
use super::source_pad::SourcePad;
use amplay_core::media::{ClockTime, Finding, MediaTime, MediaUnit, ScreenEvent, Seen};
use gst::prelude::*;
use gst::subclass::prelude::*;
use parking_lot::Mutex;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

const ALTERNATE_FIELDS: &str = "format:Interlaced";

/// Takes decoded buffers to a source pad, by the engine's map.
pub trait Retimer: Send {
    fn set_caps(&mut self, caps: &gst::Caps);
    fn push(&mut self, link: &DecoderLink, buffer: gst::Buffer);
}

pub struct DecoderLink {
    pub element: AmpDecodeBin,
    /// From one decoded buffer to the next.
    pub interval_s: f64,
    /// When the unit that the decoder started with is shown.
    pub first_present: Option<MediaTime>,
    pub is_for_stills: bool,
    pub is_in_fields: bool,
    pub is_cut: AtomicBool,
    pub has_output: AtomicBool,
    pub is_drained: AtomicBool,
    kind: Kind,
    pid: u16,
    pub generation: u64,
}

impl DecoderLink {
    pub fn new(element: &AmpDecodeBin, first: &MediaUnit, is_in_fields: bool, generation: u64) -> Self {
        Self {
            element: element.clone(),
            interval_s: if is_in_fields { first.interval_s / 2.0 } else { first.interval_s },
            first_present: first.present,
            is_for_stills: first.is_still,
            is_cut: false.into(),
            has_output: false.into(),
            is_drained: false.into(),
            kind: if first.codec.is_video() { Kind::Video } else { Kind::Audio },
            pid: first.pid,
            generation,
            is_in_fields,
        }
    }

    pub fn source_pad(&self) -> &SourcePad {
        &self.element.imp().source_pads[self.kind as usize]
    }

    pub fn push(&self, buffer: gst::Buffer) {
        self.source_pad().push(&self.element, self.generation, buffer);
    }

    /// Tells the engine what has become of the decoder's output, unless media time has started afresh since.
    /// `at` gives the time of that from the running time.
    pub fn note_screen(&self, event: ScreenEvent, at: impl FnOnce(&Playback, Duration) -> Duration) {
        let Some(now) = running_time(&self.element) else { return };
        let mut playback = self.element.imp().playback.lock();
        if playback.generation == self.generation {
            let at = at(&playback, now);
            playback.receiver.note_screen(at, event);
        }
    }

    /// As `note_screen`, for a buffer of this running time. A sink plays it at its time, or at once if that has passed.
    pub fn note_output(&self, event: ScreenEvent, time: ClockTime) {
        let time = Duration::from(clock_time(time.seconds()));
        self.note_screen(event, |playback, now| now.max(time + playback.pipeline_latency));
    }

    /// Blocks until `ready` has an answer. `None` if there will never be one.
    pub fn wait_for<T>(&self, mut ready: impl FnMut(&Playback) -> Option<T>) -> Option<T> {
        self.element.imp().playback.wait_for(|playback| {
            if self.is_cut.load(Relaxed) || playback.generation != self.generation {
                return Some(None);
            }
            ready(playback).map(Some).or(playback.has_ended().then_some(None))
        })
    }

    /// Tells the content checks what the decoder has given, unless that is not of live playout.
    pub fn note_finding(&self, at: MediaTime, seen: Seen) {
        let now = running_time(&self.element);
        let mut playback = self.element.imp().playback.lock();
        let is_live = playback.generation == self.generation && !playback.past.is_away;
        let program = playback.receiver.selected_program().filter(|_| is_live);
        if let Some((now, program)) = now.zip(program) {
            playback.receiver.note_finding(now, &Finding::new(program, self.pid, at, seen));
        }
    }

    /// The pad that a decoder pushes to.
    pub fn output_pad(self: &Arc<Self>, retimer: &Arc<Mutex<dyn Retimer>>) -> gst::Pad {
        let (for_buffers, buffer_retimer) = (self.clone(), retimer.clone());
        let (for_events, event_retimer) = (self.clone(), retimer.clone());
        let for_queries = self.clone();
        gst::Pad::builder(gst::PadDirection::Sink)
            .chain_function(move |pad, _, buffer| {
                for_buffers.has_output.store(true, Relaxed);
                buffer_retimer.lock().push(&for_buffers, buffer);
                if for_buffers.source_pad().take_need_to_renegotiate() {
                    pad.push_event(gst::event::Reconfigure::new());
                }
                Ok(gst::FlowSuccess::Ok)
            })
            .event_function(move |_, _, event| {
                for_events.take_event(&event, &event_retimer);
                true
            })
            .query_function(move |_, _, query| for_queries.answer(query))
            .build()
    }

    fn take_event(&self, event: &gst::Event, retimer: &Mutex<dyn Retimer>) {
        match event.view() {
            gst::EventView::Caps(caps) => {
                let caps = if self.is_in_fields { at_frame_height(caps.caps()) } else { caps.caps_owned() };
                retimer.lock().set_caps(&caps);
                self.source_pad().start_stream(&self.element, Some(self.pid), &caps);
            }
            gst::EventView::Eos(_) => {
                self.element.imp().playback.update(|_| self.is_drained.store(true, Relaxed))
            }
            _ => {}
        }
    }

    fn answer(&self, query: &mut gst::QueryRef) -> bool {
        match query.view_mut() {
            gst::QueryViewMut::Caps(query) => {
                let caps = self.allowed_caps();
                let allowed = query
                    .filter()
                    .map(|filter| caps.intersect_with_mode(filter, gst::CapsIntersectMode::First));
                query.set_result(&allowed.unwrap_or(caps));
                true
            }
            gst::QueryViewMut::AcceptCaps(query) => {
                query.set_result(query.caps().can_intersect(&self.allowed_caps()));
                true
            }
            // Downstream may take padded pictures as they are, or give the memory for them.
            // Fields reach it under other caps than the decoder's, which its memory would not fit.
            gst::QueryViewMut::Allocation(_) if self.is_in_fields => false,
            gst::QueryViewMut::Allocation(_) | gst::QueryViewMut::Context(_) if self.kind == Kind::Video => {
                self.source_pad().pad().is_some_and(|pad| pad.peer_query(query))
            }
            _ => false,
        }
    }

    /// Any kind of memory that downstream names comes first, as pictures in it need no copy.
    fn allowed_caps(&self) -> gst::Caps {
        // Subtitles are drawn by this machine's processor.
        let is_touched =
            self.kind == Kind::Audio || self.element.imp().playback.lock().receiver.subtitles().is_some();
        let downstream = self.source_pad().pad().filter(|pad| !is_touched && pad.is_linked());
        let mut caps = gst::Caps::new_empty();
        for (structure, features) in
            downstream.map(|pad| pad.peer_query_caps(None)).iter().flat_map(|caps| caps.iter_with_features())
        {
            if structure.has_name("video/x-raw")
                && !features.is_any()
                && !features.contains(gst::CAPS_FEATURE_MEMORY_SYSTEM_MEMORY)
            {
                caps.make_mut().append_structure_full(structure.to_owned(), Some(features.to_owned()));
            }
        }
        caps.merge(self.kind.plain_caps());
        if self.is_in_fields {
            caps.merge(gst::Caps::builder("video/x-raw").features([ALTERNATE_FIELDS]).build());
        }
        caps
    }
}

/// Each field is shown as a whole picture, with pixels of twice the height.
fn at_frame_height(fields: &gst::CapsRef) -> gst::Caps {
    let mut caps = gst::Caps::new_empty();
    for (structure, features) in fields.iter_with_features() {
        let mut structure = structure.to_owned();
        let mut features = features.to_owned();
        // A decoder that knows them for fields states the height of their frame.
        if let (true, Ok(height)) = (features.contains(ALTERNATE_FIELDS), structure.get::<i32>("height")) {
            structure.set("height", (height + 1) / 2);
            features.remove(ALTERNATE_FIELDS);
        }
        let aspect = structure.get("pixel-aspect-ratio").unwrap_or(gst::Fraction::new(1, 1));
        structure
            .set("pixel-aspect-ratio", gst::Fraction::new(aspect.numer(), aspect.denom().saturating_mul(2)));
        structure.set("interlace-mode", "progressive");
        structure.remove_field("field-order");
        caps.make_mut().append_structure_full(structure, Some(features).filter(|left| left.size() > 0));
    }
    caps
}
