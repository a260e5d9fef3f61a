//! All that the element's engine is given, whether from the sink pad or from the application.

use super::imp::AmpDecodeBin;
use super::sink_pad::Upstream;
use amplay_core::Input;
use std::time::Duration;

impl AmpDecodeBin {
    /// What comes while the element is not playing is dropped.
    pub(super) fn give<'a>(&self, now: Duration, inputs: impl IntoIterator<Item = Input<'a>>) {
        let mut has_ended = false;
        self.playback.update_playing(now, |playback| {
            for input in inputs {
                has_ended |= matches!(input, Input::End(_));
                playback.receiver.handle(input);
            }
        });
        if has_ended {
            self.playback.update(|playback| playback.input_has_ended = true);
        }
    }

    pub(super) fn start_flush(&self) {
        self.playback.update(|playback| {
            playback.is_flushing = true;
            playback.abandon_media();
        });
        self.source_pads.iter().for_each(|pad| pad.start_flush());
    }

    /// What follows is a new stream.
    pub(super) fn stop_flush(&self) {
        *self.upstream.lock() = Upstream::default();
        self.source_pads.iter().for_each(|pad| pad.stop_flush());
        self.playback.update(|playback| {
            playback.is_flushing = false;
            playback.restart();
        });
    }
}
