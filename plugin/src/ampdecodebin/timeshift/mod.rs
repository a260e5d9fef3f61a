//! Pause and rewind of a live stream.
//!
//! The engine goes on as if the viewer were watching live, so reception is measured and repaired throughout. Each unit
//! that falls due also goes to the `store`. While the viewer is behind, the `worker` feeds the decoders from there, and
//! they follow a [`Playhead`] in place of the engine's map. Only the worker touches the disk.

mod store;
pub mod worker;

use amplay_core::media::{PastUnit, Playhead};
use std::collections::VecDeque;
use std::time::Duration;

/// A disk that hangs is waited for during so many units, which is a minute or two of a usual channel.
const MAX_UNSTORED_UNITS: usize = 8192;
const MAX_UNSTORED_BYTES: usize = 64 << 20;
const MAX_REQUESTS: usize = 64;

/// What a viewer may ask of an element that [keeps its past](super::AmpDecodeBin::keep_past).
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Shift {
    /// Holds the picture, or goes on with the very next one.
    TogglePause,
    /// Jumps so many seconds ahead, or back if negative, to an intra picture.
    Skip(f64),
    /// Jumps to the intra picture that is so many seconds behind live.
    Behind(f64),
    /// Whether to play a tenth faster, at the sound's own pitch, until playback is live again.
    CatchUp(bool),
    /// Goes back to live.
    Live,
}

/// Where the viewer stands in the stream's past. Spans are of media, so an outage takes up none of them.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Timeshift {
    /// How far back the viewer can go.
    pub kept_s: f64,
    /// How far the viewer is behind live. `None` while playback is live.
    pub behind_s: Option<f64>,
    /// How long ago, by the clock, the GOP on screen was played live.
    pub age_s: f64,
    /// The picture is being held.
    pub is_paused: bool,
    /// [`Shift::CatchUp`] is in force.
    pub is_catching_up: bool,
    /// How far behind live each loss lies that was not repaired.
    pub losses_s: Vec<f64>,
    /// Why the past is not being kept.
    pub trouble: Option<String>,
}

/// What the worker shares with the element's other threads.
#[derive(Default)]
pub struct Past {
    /// Zero turns all of this off.
    pub length: Duration,
    /// There is one while the viewer is behind live.
    pub playhead: Option<Playhead>,
    /// The screen does not show live playout, or has only just returned to it.
    pub is_away: bool,
    /// The next decoder's first picture is to be shown at once.
    pub has_jumped: bool,
    pub standing: Option<Timeshift>,
    /// Changes when media time starts afresh, which makes all that is stored useless.
    pub epoch: u64,
    unstored: VecDeque<PastUnit>,
    unstored_bytes: usize,
    has_overflowed: bool,
    requests: VecDeque<Shift>,
}

impl Past {
    pub fn forget(&mut self) {
        *self = Self { length: self.length, epoch: self.epoch + 1, ..Self::default() };
    }

    pub fn add(&mut self, past: PastUnit) {
        self.unstored_bytes += past.unit.as_ref().len();
        self.unstored.push_back(past);
        while (self.unstored_bytes > MAX_UNSTORED_BYTES || self.unstored.len() > MAX_UNSTORED_UNITS)
            && let Some(dropped) = self.unstored.pop_front()
        {
            self.unstored_bytes -= dropped.unit.as_ref().len();
            self.has_overflowed = true;
        }
    }

    pub fn request(&mut self, shift: Shift) {
        if !self.length.is_zero() && self.requests.len() < MAX_REQUESTS {
            self.requests.push_back(shift);
        }
    }

    fn take_unstored(&mut self) -> VecDeque<PastUnit> {
        self.unstored_bytes = 0;
        std::mem::take(&mut self.unstored)
    }
}
