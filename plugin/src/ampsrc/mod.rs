//! `ampsrc` receives a stream by its URI and plays it through `ampdecodebin`, so that `playbin` gets
//! adaptive playout, source-specific multicast and the `amp-qoe` messages.
//!
//! ```text
//! gst-play-1.0 'amp+rtp://192.0.2.1@232.1.1.1:5004?policy=amp'
//! ```

mod imp;
mod reader;
mod uri;

use gst::glib;
use gst::prelude::*;

glib::wrapper! {
    pub struct AmpSrc(ObjectSubclass<imp::AmpSrc>) @extends gst::Bin, gst::Element, gst::Object, @implements gst::URIHandler;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    gst::Element::register(Some(plugin), "ampsrc", gst::Rank::PRIMARY, AmpSrc::static_type())
}
