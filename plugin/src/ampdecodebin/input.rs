//! All that the element's engine is given, whether from the sink pad or from the application.

use super::imp::AmpDecodeBin;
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
}
