//! The source pads, which appear when there is something decoded to give.
//!
//! Sinks and muxers wait for each of their inputs. So a track that has nothing to give says so with GAP
//! events, and one that is listed and does not come gets a pad for those alone. A muxer gets a `filler` instead.

use super::clock::running_time;
use super::decoder::clock_time;
use super::filler::Filler;
use super::playback::{Kind, OWN_LATENCY};
use super::streams::is_in_playbin3;
use super::{AmpDecodeBin, CAT};
use amplay_core::State;
use gst::prelude::*;
use gst::subclass::prelude::*;
use parking_lot::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

/// A GAP ends this long ago, so that a buffer that is a little late still comes after it.
const GAP_MARGIN: Duration = Duration::from_millis(350);
/// A listed track gets this long after playback has begun to give its real caps, which a muxer cannot change.
const TRACK_WAIT: Duration = Duration::from_millis(1500);
/// playbin shows nothing meanwhile, and can change caps.
const PLAYBIN_TRACK_WAIT: Duration = Duration::from_millis(100);

impl Kind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Video => "video",
            Self::Audio => "audio",
        }
    }

    /// In system memory.
    pub fn plain_caps(self) -> gst::Caps {
        match self {
            Self::Video => gst::Caps::new_empty_simple("video/x-raw"),
            Self::Audio => {
                gst_audio::AudioCapsBuilder::new_interleaved().format(gst_audio::AUDIO_FORMAT_F32).build()
            }
        }
    }

    fn placeholder_caps(self) -> gst::Caps {
        match self {
            Self::Video => {
                let caps = gst_video::VideoCapsBuilder::new().format(gst_video::VideoFormat::I420);
                caps.width(320).height(180).framerate((25, 1).into()).build()
            }
            Self::Audio => {
                let caps = gst_audio::AudioCapsBuilder::new_interleaved().format(gst_audio::AUDIO_FORMAT_F32);
                caps.rate(48_000).channels(2).fallback_channel_mask().build()
            }
        }
    }
}

pub fn output_templates() -> [gst::PadTemplate; 2] {
    [Kind::Video, Kind::Audio].map(|kind| {
        let mut caps = kind.plain_caps();
        if kind == Kind::Video {
            caps.merge(gst::Caps::builder("video/x-raw").any_features().build());
        }
        gst::PadTemplate::new(kind.name(), gst::PadDirection::Src, gst::PadPresence::Sometimes, &caps)
            .expect("the template is valid")
    })
}

/// What has gone out on a pad. Its lock keeps buffers and GAP events in order.
#[derive(Default)]
struct Sent {
    stream_id: Option<String>,
    /// The running time that buffers and gaps have covered.
    until: Option<gst::ClockTime>,
    /// Playback has been going on without this track since then.
    missed_since: Option<Instant>,
    filler: Filler,
}

pub struct SourcePad {
    kind: Kind,
    pad: Mutex<Option<gst::Pad>>,
    sent: Mutex<Sent>,
    needs_segment: AtomicBool,
    needs_to_renegotiate: AtomicBool,
    /// Downstream wants nothing more, or was never linked.
    is_unwanted: AtomicBool,
    /// There is no decoder, so there will be no pad.
    pub is_given_up: AtomicBool,
}

impl SourcePad {
    pub fn new(kind: Kind) -> Self {
        Self {
            kind,
            pad: Mutex::default(),
            sent: Mutex::default(),
            needs_segment: false.into(),
            needs_to_renegotiate: false.into(),
            is_unwanted: false.into(),
            is_given_up: false.into(),
        }
    }

    pub fn pad(&self) -> Option<gst::Pad> {
        self.pad.lock().clone()
    }

    pub fn ask_to_renegotiate(&self) {
        self.needs_to_renegotiate.store(self.kind == Kind::Video, Relaxed);
    }

    pub fn take_need_to_renegotiate(&self) -> bool {
        self.needs_to_renegotiate.swap(false, Relaxed)
    }

    /// Call it whenever the caps change. `pid` is `None` for a track that has not come.
    pub fn start_stream(&self, element: &AmpDecodeBin, pid: Option<u16>, caps: &gst::Caps) {
        gst::info!(CAT, obj = element, "{} is {caps}", self.kind.name());
        let streams = &element.imp().streams;
        let (stream, collection) = streams.describe(element, self.kind, pid);
        let mut sent = self.sent.lock();
        let known = self.pad();
        let pad = known.clone().unwrap_or_else(|| self.new_pad(element));
        let stream_id = stream.stream_id().unwrap_or_default().to_string();
        let is_new = sent.stream_id.as_ref() != Some(&stream_id);
        if is_new {
            let start = gst::event::StreamStart::builder(&stream_id).group_id(streams.group(element));
            pad.push_event(start.stream(stream.clone()).build());
            sent.stream_id = Some(stream_id);
            self.needs_segment.store(true, Relaxed);
        }
        pad.push_event(gst::event::Caps::new(caps));
        sent.filler = Filler::for_caps(caps);
        // All of these are on the pad by the time that an application sees it.
        self.send_segment(&pad);
        if is_new {
            pad.push_event(gst::event::StreamCollection::new(&collection));
        }
        stream.tags().into_iter().for_each(|tags| _ = pad.push_event(gst::event::Tag::new(tags)));
        if known.is_none() {
            self.add_pad(element, pad);
        }
    }

    /// Call it about ten times a second.
    pub fn fill_silence(&self, element: &AmpDecodeBin) {
        let is_playing = element.imp().playback.lock().is_playing;
        let Some(now) = running_time(element).filter(|_| is_playing) else { return };
        if self.pad().is_none() && self.is_overdue(element) {
            self.start_stream(element, None, &self.kind.placeholder_caps());
        }
        // A buffer that downstream is holding up needs no gap after it.
        let Some((pad, mut sent)) = self.pad().zip(self.sent.try_lock()) else { return };
        let end = clock_time(now.saturating_sub(GAP_MARGIN).as_secs_f64());
        let start = *sent.until.get_or_insert(end.saturating_sub(gst::ClockTime::MSECOND));
        if start < end {
            self.send_segment(&pad);
            match sent.filler.buffer(&pad, start, end) {
                Some(buffer) => drop(pad.push(buffer)),
                None => drop(pad.push_event(gst::event::Gap::builder(start).duration(end - start).build())),
            }
            sent.until = Some(end);
        }
    }

    /// Whether downstream should no longer be left waiting for this track's pad.
    fn is_overdue(&self, element: &AmpDecodeBin) -> bool {
        let has_other_pad = element.imp().source_pads.iter().any(|other| other.pad().is_some());
        let playback = element.imp().playback.lock();
        let is_wanted =
            playback.lists(self.kind) && !playback.application_shows && !self.is_given_up.load(Relaxed);
        if !has_other_pad || !is_wanted || playback.receiver.state() != State::Playing {
            return false;
        }
        let wait = if playback.serves_playbin { PLAYBIN_TRACK_WAIT } else { TRACK_WAIT };
        drop(playback);
        self.sent
            .try_lock()
            .is_some_and(|mut sent| sent.missed_since.get_or_insert_with(Instant::now).elapsed() >= wait)
    }

    /// A buffer of an earlier `generation` is of a stream that has been left, and is dropped.
    pub fn push(&self, element: &AmpDecodeBin, generation: u64, buffer: gst::Buffer) {
        let mut sent = self.sent.lock();
        let is_current = element.imp().playback.lock().generation == generation;
        let Some(pad) = self.pad().filter(|_| is_current) else { return };
        self.send_segment(&pad);
        sent.until = sent.until.max(buffer.pts().map(|start| start + buffer.duration().unwrap_or_default()));
        sent.filler.note(&pad, &buffer);
        let flow = pad.push(buffer);
        drop(sent);
        self.is_unwanted.store(matches!(flow, Err(gst::FlowError::NotLinked | gst::FlowError::Eos)), Relaxed);
        let source_pads = &element.imp().source_pads;
        let is_fatal = match flow {
            Ok(_) | Err(gst::FlowError::Flushing) => false,
            // One branch may be left unlinked, or finish early.
            Err(gst::FlowError::NotLinked | gst::FlowError::Eos) => {
                let is_idle = |source_pad: &SourcePad| {
                    source_pad.pad().is_none() || source_pad.is_unwanted.load(Relaxed)
                };
                element.imp().has_all_pads.load(Relaxed) && source_pads.iter().all(is_idle)
            }
            Err(_) => true,
        };
        if is_fatal && let Err(error) = flow {
            let earlier_flow = std::mem::replace(&mut element.imp().playback.lock().flow, Err(error));
            let is_first = earlier_flow.is_ok();
            // An upstream element reports the failure itself, and turns a refusal into EOS.
            if is_first && error != gst::FlowError::Eos && !element.imp().sink_pad.is_linked() {
                gst::element_error!(
                    element,
                    gst::StreamError::Failed,
                    ("The {} output failed: {error}.", self.kind.name())
                );
            }
        }
    }

    pub fn end(&self) {
        if let Some(pad) = self.pad() {
            self.send_segment(&pad);
            pad.push_event(gst::event::Eos::new());
        }
    }

    pub fn start_flush(&self) {
        if let Some(pad) = self.pad() {
            pad.push_event(gst::event::FlushStart::new());
        }
    }

    /// Running time goes on, as it does for any live source.
    pub fn stop_flush(&self) {
        // A buffer that was on its way out has been refused by the time that this lock is free.
        let _sent = self.sent.lock();
        if let Some(pad) = self.pad() {
            self.needs_segment.store(true, Relaxed);
            pad.push_event(gst::event::FlushStop::new(false));
        }
    }

    pub fn remove(&self, element: &AmpDecodeBin) {
        self.is_given_up.store(false, Relaxed);
        let pad = self.pad.lock().take();
        if let Some(pad) = pad {
            let _ = pad.set_active(false);
            let _ = element.remove_pad(&pad);
        }
        *self.sent.lock() = Sent::default();
    }

    /// Timestamps are running times, so one segment serves for ever.
    fn send_segment(&self, pad: &gst::Pad) {
        if self.needs_segment.swap(false, Relaxed) {
            pad.push_event(gst::event::Segment::new(&gst::FormattedSegment::<gst::ClockTime>::new()));
        }
    }

    fn new_pad(&self, element: &AmpDecodeBin) -> gst::Pad {
        let template = element.pad_template(self.kind.name()).expect("each kind has a template");
        let kind = self.kind;
        let pad = gst::Pad::builder_from_template(&template)
            .event_function(move |_, parent, event| {
                parent
                    .and_then(|parent| parent.downcast_ref())
                    .is_some_and(|element| take_event(element, kind, &event))
            })
            .query_function(answer_query)
            .flags(gst::PadFlags::FIXED_CAPS)
            .build();
        let _ = pad.set_active(true);
        pad
    }

    fn add_pad(&self, element: &AmpDecodeBin, pad: gst::Pad) {
        self.is_unwanted.store(false, Relaxed);
        if element.add_pad(&pad).is_ok() {
            // At an instant change of URI, playbin3 takes a pad whose events it has not seen for one of any kind.
            // The events would wait for the first buffer, which for sound comes after the first picture.
            if is_in_playbin3(element) {
                self.needs_segment.store(true, Relaxed);
                self.send_segment(&pad);
            }
            *self.pad.lock() = Some(pad);
            announce_pads_if_complete(element);
            let _ = element.post_message(gst::message::Latency::builder().src(element).build());
        }
    }
}

pub fn announce_pads_if_complete(element: &AmpDecodeBin) {
    let imp = element.imp();
    let is_complete = imp.source_pads.iter().all(|source_pad| {
        let is_settled = source_pad.pad().is_some() || source_pad.is_given_up.load(Relaxed);
        is_settled || !imp.playback.lock().lists(source_pad.kind)
    });
    if is_complete && !imp.has_all_pads.swap(true, Relaxed) {
        element.no_more_pads();
    }
}

fn take_event(element: &AmpDecodeBin, kind: Kind, event: &gst::Event) -> bool {
    match event.view() {
        gst::EventView::Latency(latency) => {
            element.imp().playback.update(|playback| {
                playback.pipeline_latency = latency.latency().into();
                playback.configure(|_| ());
            });
            element.imp().sink_pad.push_event(event.clone());
            true
        }
        gst::EventView::Reconfigure(_) => {
            element.imp().source_pads[kind as usize].ask_to_renegotiate();
            true
        }
        gst::EventView::SelectStreams(select) => element.imp().streams.select(element, select),
        // Playout has its own ways of catching up, and a live stream cannot seek.
        gst::EventView::Qos(_) => true,
        _ => false,
    }
}

fn answer_query(pad: &gst::Pad, parent: Option<&gst::Object>, query: &mut gst::QueryRef) -> bool {
    // This tells decodebin3 to leave the choice of streams to the element. It has a type only from 1.22 on.
    if query.structure().is_some_and(|structure| structure.has_name("GstQuerySelectable")) {
        query.structure_mut().set("selectable", true);
        return true;
    }
    match query.view_mut() {
        // Upstream's latency is absorbed by the buffer, which also holds whatever downstream needs.
        gst::QueryViewMut::Latency(latency) => {
            latency.set(
                true,
                gst::ClockTime::from_nseconds(OWN_LATENCY.as_nanos() as u64),
                gst::ClockTime::NONE,
            );
            true
        }
        gst::QueryViewMut::Seeking(seeking) => {
            let unknown = gst::GenericFormattedValue::none_for_format(seeking.format());
            seeking.set(false, unknown, unknown);
            true
        }
        gst::QueryViewMut::Caps(_) | gst::QueryViewMut::AcceptCaps(_) => {
            gst::Pad::query_default(pad, parent, query)
        }
        _ => false,
    }
}
