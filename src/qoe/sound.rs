//! The sound that a programme had to do without: what loss took out of it, and what never came.

use crate::stream::packet::Timestamp;
use crate::stream::unit::AccessUnit;

/// Sound is absent once the picture has gone on this long without it.
const MIN_ABSENCE_S: f64 = 2.0;
/// A slide show has to go on for this many frames too.
const MIN_ABSENCE_FRAMES: u32 = 3;
/// Some streams send their sound in lumps. The next lump may take this much longer than any so far.
const LUMP_MARGIN: f64 = 1.5;

#[derive(Clone, Default)]
pub struct Sound {
    /// Up to the last unit.
    missing_s: f64,
    /// The picture has gone on this long since.
    waited_s: f64,
    waited_frames: u32,
    /// The absences that are over: their sum, and the longest.
    past_absent_s: f64,
    longest_absence_s: f64,
    longest_lump_s: f64,
    pts: Option<Timestamp>,
}

impl Sound {
    /// A frame has come, and sound should go with it.
    pub fn wait(&mut self, interval_s: f64) {
        self.waited_s += interval_s;
        self.waited_frames = self.waited_frames.saturating_add(1);
    }

    /// The programme has no sound to wait for any more.
    pub fn stop_waiting(&mut self) {
        self.missing_s = self.missing_s();
        self.end_absence();
        self.waited_s = 0.0;
        self.waited_frames = 0;
    }

    /// Gives the sound that loss has taken since the last unit.
    pub fn hear(&mut self, unit: &AccessUnit, cut_s: f64) -> f64 {
        let lost_s = unit.loss.hole_s + cut_s;
        let absent_s = self.absent_s();
        let pts = unit.content.timestamps.map(|timestamps| timestamps.pts);
        let step_s = pts.zip(self.pts).map(|(pts, last)| pts.seconds_since(last));
        let was_only_late = step_s.is_none_or(|step_s| (0.0..absent_s / 2.0).contains(&step_s));
        if was_only_late {
            self.longest_lump_s = self.longest_lump_s.max(step_s.map_or(0.0, |_| absent_s));
            self.missing_s += lost_s;
        } else {
            self.missing_s += lost_s.max(absent_s - unit.interval_s);
            self.end_absence();
        }
        self.pts = pts.or(self.pts);
        self.waited_s = 0.0;
        self.waited_frames = 0;
        lost_s
    }

    /// How long it has been absent now. Zero while it comes.
    pub fn absent_s(&self) -> f64 {
        let limit_s = MIN_ABSENCE_S.max(LUMP_MARGIN * self.longest_lump_s);
        if self.waited_s > limit_s && self.waited_frames >= MIN_ABSENCE_FRAMES { self.waited_s } else { 0.0 }
    }

    pub fn missing_s(&self) -> f64 {
        self.missing_s + self.absent_s()
    }

    /// How long in all the picture has gone on without the sound.
    pub fn all_absent_s(&self) -> f64 {
        self.past_absent_s + self.absent_s()
    }

    pub fn longest_absence_s(&self) -> f64 {
        self.longest_absence_s.max(self.absent_s())
    }

    fn end_absence(&mut self) {
        self.past_absent_s = self.all_absent_s();
        self.longest_absence_s = self.longest_absence_s();
    }
}
