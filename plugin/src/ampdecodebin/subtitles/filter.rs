//! One of GStreamer's elements, called like a function.

use gst::glib::{BoolError, bool_error};
use gst::prelude::*;
use parking_lot::Mutex;
use std::sync::Arc;

/// The element must have no thread of its own, so that its output is there when a push returns.
pub struct Filter {
    element: gst::Element,
    /// A pad keeps no reference to its peer.
    pads: Vec<gst::Pad>,
    output: Arc<Mutex<Vec<gst::Buffer>>>,
}

impl Filter {
    pub fn start(element: gst::Element, output_caps: gst::Caps) -> Result<Self, BoolError> {
        let output = Arc::<Mutex<Vec<_>>>::default();
        let taken = output.clone();
        let template =
            gst::PadTemplate::new("sink", gst::PadDirection::Sink, gst::PadPresence::Always, &output_caps)?;
        let sink = gst::Pad::builder_from_template(&template)
            .chain_function(move |_, _, buffer| {
                taken.lock().push(buffer);
                Ok(gst::FlowSuccess::Ok)
            })
            .event_function(|_, _, _| true)
            .build();
        sink.set_active(true)?;
        link(&pad_of(&element, "src")?, &sink)?;
        let filter = Self { element, pads: vec![sink], output };
        filter.element.set_state(gst::State::Playing).map_err(|error| bool_error!("{error}"))?;
        Ok(filter)
    }

    /// Gives the pad to push such buffers to.
    pub fn open_input(&mut self, name: &str, caps: &gst::Caps) -> Result<gst::Pad, BoolError> {
        let input = gst::Pad::new(gst::PadDirection::Src);
        input.set_active(true)?;
        link(&input, &pad_of(&self.element, name)?)?;
        input.push_event(gst::event::StreamStart::new(name));
        input.push_event(gst::event::Caps::new(caps));
        input.push_event(gst::event::Segment::new(&gst::FormattedSegment::<gst::ClockTime>::new()));
        self.pads.push(input.clone());
        Ok(input)
    }

    pub fn element(&self) -> &gst::Element {
        &self.element
    }

    /// The last of what has come out since the last call.
    pub fn take_output(&self) -> Option<gst::Buffer> {
        std::mem::take(&mut *self.output.lock()).pop()
    }
}

impl Drop for Filter {
    fn drop(&mut self) {
        let _ = self.element.set_state(gst::State::Null);
    }
}

fn pad_of(element: &gst::Element, name: &str) -> Result<gst::Pad, BoolError> {
    element.static_pad(name).ok_or_else(|| bool_error!("{} has no pad {name}", element.name()))
}

fn link(from: &gst::Pad, to: &gst::Pad) -> Result<(), BoolError> {
    from.link_full(to, gst::PadLinkCheck::empty()).map(drop).map_err(|error| bool_error!("{error}"))
}
