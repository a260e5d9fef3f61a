//! The GStreamer plugin `amp`: adaptive media playout for live MPEG-2 transport streams.
//!
//! GStreamer loads it as `libgstamp.so`. A Rust program can link it instead, and call
//! [`plugin_register_static`] after `gst::init`. It then has the elements `ampsrc` and
//! `ampdecodebin`, and [`AmpDecodeBin`] gives typed access to the second.

mod ampdecodebin;
mod ampsrc;

pub use ampdecodebin::{AmpDecodeBin, Report, Shift, Timeshift};

use gst::glib;

fn plugin_init(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    ampdecodebin::register(plugin)?;
    ampsrc::register(plugin)
}

gst::plugin_define!(
    amp,
    env!("CARGO_PKG_DESCRIPTION"),
    plugin_init,
    env!("CARGO_PKG_VERSION"),
    "MIT/X11",
    env!("CARGO_PKG_NAME"),
    "amplay",
    "Unknown package origin"
);
