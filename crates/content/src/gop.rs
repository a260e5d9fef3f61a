//! Catches one whole GOP as it goes by.

use crate::coded::{Format, TrackId};
use amplay_core::media::Specimen;

/// Shorter GOPs are taken several at a time.
const MIN_LENGTH_S: f64 = 0.4;
/// A longer GOP is cut here. Its intra picture is by then a small part of the mean.
const MAX_LENGTH_S: f64 = 3.0;
/// Gradual refresh gets this long to make a whole picture.
const MAX_RECOVERY_S: f64 = 5.0;
const MAX_BYTES: usize = 32 << 20;
const MAX_FRAMES: usize = 1000;

#[derive(Default)]
pub struct GopCatcher {
    is_wanted: bool,
    is_complete: bool,
    frames: Vec<Specimen>,
    bytes: usize,
}

impl GopCatcher {
    /// Catches the next GOP to begin.
    pub fn want(&mut self) {
        self.is_wanted = true;
    }

    /// Whether a GOP has been asked for, and not yet taken.
    pub fn is_wanted(&self) -> bool {
        self.is_wanted
    }

    pub fn is_complete(&self) -> bool {
        self.is_complete
    }

    pub fn push(&mut self, frame: &Specimen) {
        if !self.is_wanted || self.is_complete {
            return;
        }
        let is_other = |first: &Specimen| {
            (TrackId::of(first), Format::of(first)) != (TrackId::of(frame), Format::of(frame))
        };
        if self.frames.first().is_some_and(is_other) {
            *self = Self { is_wanted: true, ..Self::default() };
        }
        if let Some(first) = self.frames.first() {
            let length_s = self.frames.len() as f64 * frame.interval_s;
            let recovery_s =
                if first.is_intra { 0.0 } else { f64::from(first.recovery_frames) * frame.interval_s };
            let past_recovery_s = length_s - recovery_s.min(MAX_RECOVERY_S);
            let has_ended = (frame.is_entry || recovery_s > 0.0) && past_recovery_s >= MIN_LENGTH_S;
            let is_full =
                past_recovery_s >= MAX_LENGTH_S || self.bytes > MAX_BYTES || self.frames.len() == MAX_FRAMES;
            self.is_complete = has_ended || is_full;
        }
        if !self.is_complete && (frame.is_entry || !self.frames.is_empty()) {
            self.bytes += frame.as_ref().len();
            self.frames.push(frame.clone());
        }
    }

    pub fn take(&mut self) -> Option<Vec<Specimen>> {
        self.is_complete.then(|| std::mem::take(self).frames)
    }
}
