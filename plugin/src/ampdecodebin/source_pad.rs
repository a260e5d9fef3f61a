//! The source pads, which appear when there is something decoded to give.

use super::playback::{Kind, OWN_LATENCY};
use super::{AmpDecodeBin, CAT};
use gst::prelude::*;
use gst::subclass::prelude::*;
use parking_lot::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

impl Kind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Video => "video",
            Self::Audio => "audio",
        }
    }

    pub fn caps(self) -> gst::Caps {
        match self {
            Self::Video => gst::Caps::new_empty_simple("video/x-raw"),
            Self::Audio => {
                gst_audio::AudioCapsBuilder::new_interleaved().format(gst_audio::AUDIO_FORMAT_F32).build()
            }
        }
    }
}

pub fn output_templates() -> [gst::PadTemplate; 2] {
    [Kind::Video, Kind::Audio].map(|kind| {
        gst::PadTemplate::new(kind.name(), gst::PadDirection::Src, gst::PadPresence::Sometimes, &kind.caps())
            .expect("the template is valid")
    })
}

pub struct SourcePad {
    kind: Kind,
    pad: Mutex<Option<gst::Pad>>,
    needs_segment: AtomicBool,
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
            needs_segment: false.into(),
            is_unwanted: false.into(),
            is_given_up: false.into(),
        }
    }

    pub fn pad(&self) -> Option<gst::Pad> {
        self.pad.lock().clone()
    }

    pub fn set_caps(&self, element: &AmpDecodeBin, caps: &gst::Caps) {
        gst::info!(CAT, obj = element, "{} is {caps}", self.kind.name());
        match self.pad() {
            Some(pad) => drop(pad.push_event(gst::event::Caps::new(caps))),
            None => self.add_pad(element, caps),
        }
    }

    pub fn push(&self, element: &AmpDecodeBin, buffer: gst::Buffer) {
        let Some(pad) = self.pad() else { return };
        self.send_segment(&pad);
        let flow = pad.push(buffer);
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
    }

    /// Timestamps are running times, so one segment serves for ever.
    fn send_segment(&self, pad: &gst::Pad) {
        if self.needs_segment.swap(false, Relaxed) {
            pad.push_event(gst::event::Segment::new(&gst::FormattedSegment::<gst::ClockTime>::new()));
        }
    }

    fn add_pad(&self, element: &AmpDecodeBin, caps: &gst::Caps) {
        let template = element.pad_template(self.kind.name()).expect("each kind has a template");
        let pad = gst::Pad::builder_from_template(&template)
            .event_function(|_, parent, event| {
                parent
                    .and_then(|parent| parent.downcast_ref())
                    .is_some_and(|element| take_event(element, &event))
            })
            .query_function(answer_query)
            .flags(gst::PadFlags::FIXED_CAPS)
            .build();
        let _ = pad.set_active(true);
        let group = element
            .imp()
            .sink_pad
            .sticky_event::<gst::event::StreamStart>(0)
            .and_then(|start| start.group_id());
        let stream_id = format!(
            "{}/{}",
            element.imp().sink_pad.stream_id().unwrap_or_else(|| element.name()),
            self.kind.name()
        );
        pad.push_event(
            gst::event::StreamStart::builder(&stream_id)
                .group_id(group.unwrap_or_else(gst::GroupId::next))
                .build(),
        );
        pad.push_event(gst::event::Caps::new(caps));
        self.needs_segment.store(true, Relaxed);
        self.is_unwanted.store(false, Relaxed);
        if element.add_pad(&pad).is_ok() {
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
        is_settled || !imp.playback.lock().expects(source_pad.kind)
    });
    if is_complete && !imp.has_all_pads.swap(true, Relaxed) {
        element.no_more_pads();
    }
}

fn take_event(element: &AmpDecodeBin, event: &gst::Event) -> bool {
    match event.view() {
        gst::EventView::Latency(latency) => {
            element.imp().playback.update(|playback| {
                playback.pipeline_latency = latency.latency().into();
                playback.configure(|_| ());
            });
            element.imp().sink_pad.push_event(event.clone());
            true
        }
        // Playout has its own ways of catching up, and a live stream cannot seek.
        gst::EventView::Qos(_) | gst::EventView::Reconfigure(_) => true,
        _ => false,
    }
}

fn answer_query(pad: &gst::Pad, parent: Option<&gst::Object>, query: &mut gst::QueryRef) -> bool {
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
