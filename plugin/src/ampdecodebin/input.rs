//! All that the element's engine is given, whether from the sink pad or from the application.

use super::imp::AmpDecodeBin;
use amplay_core::Input;
use std::time::Duration;

pub type InputWatcher = Box<dyn Fn(Input) + Send + Sync>;

impl AmpDecodeBin {
    /// What comes while the element is not playing is dropped.
    pub(super) fn give(&self, now: Duration, inputs: &[Input]) {
        let is_taken = self.playback.update_playing(now, |playback| {
            inputs.iter().for_each(|&input| playback.receiver.handle(input));
        });
        if is_taken && inputs.iter().any(|input| matches!(input, Input::End(_))) {
            self.playback.update(|playback| playback.input_has_ended = true);
        }
        if is_taken {
            inputs.iter().for_each(|&input| self.show_watcher(input));
        }
    }

    /// Call it without the engine's lock, so that a watcher cannot hold up playout.
    pub(super) fn show_watcher(&self, input: Input) {
        if let Some(watcher) = self.input_watcher.get() {
            watcher(input);
        }
    }
}
