//! The sound device, if there is one.

use gst::prelude::*;
use std::path::Path;

/// Well under GStreamer's default, since all of it adds to the initial delay.
const BUFFER_MICROSECONDS: i64 = 60_000;

/// A branch that ends in an open sound device, and has a `volume` element of that name.
pub fn branch() -> Option<gst::Bin> {
    // Without a card, ALSA prints a page of errors before it fails.
    let has_alsa = Path::new("/dev/snd").exists()
        || std::env::home_dir().is_some_and(|home| home.join(".asoundrc").exists());
    ["pulsesink"].into_iter().chain(has_alsa.then_some("alsasink")).find_map(|sink| {
        let description = format!(
            "audioconvert ! audioresample ! volume name=volume \
             ! {sink} async=false provide-clock=false buffer-time={BUFFER_MICROSECONDS}"
        );
        let bin = gst::parse::bin_from_description(&description, true).ok()?;
        let opens = bin.set_state(gst::State::Ready).is_ok();
        bin.set_state(gst::State::Null).ok()?;
        opens.then_some(bin)
    })
}
