//! Decode times for a stream that reorders its pictures and states only when they are shown.

use crate::stream::packet::Timestamp;
use crate::stream::pes::Timestamps;

/// A picture is taken to be decoded at most so many places before it is shown.
const DEPTH: usize = 3;
/// A longer step either way is a jump, and no reordering.
const MAX_REORDER_S: f64 = 0.6;
/// One step back may be a splice. B pictures make one every few frames.
const MIN_STEPS_BACK: u32 = 2;
const MAX_FRAMES_BETWEEN: u32 = 16;
const GUESSED_INTERVAL_S: f64 = 0.02;

#[derive(Clone, Default)]
pub struct DecodeTimes {
    /// The latest times of showing, earliest first.
    latest: Vec<Timestamp>,
    last: Option<Timestamp>,
    steps_back: u32,
    frames_since_step_back: u32,
    has_stated_any: bool,
}

impl DecodeTimes {
    /// Whether the stream's own are used.
    pub fn are_stated(&self) -> bool {
        self.has_stated_any || self.steps_back < MIN_STEPS_BACK
    }

    pub fn of(&mut self, stated: Timestamps) -> Timestamps {
        self.has_stated_any |= stated.dts != stated.pts;
        if self.has_stated_any {
            return stated;
        }
        let pts = stated.pts;
        self.watch_order(pts);
        let place = self.latest.partition_point(|&other| pts.seconds_since(other) >= 0.0);
        self.latest.insert(place, pts);
        let dts = match (DEPTH + 1).saturating_sub(self.latest.len()) {
            0 => self.latest.remove(0),
            lacking => self.latest[0].plus_seconds(-(lacking as f64) * GUESSED_INTERVAL_S),
        };
        if self.are_stated() { stated } else { Timestamps { pts, dts } }
    }

    fn watch_order(&mut self, pts: Timestamp) {
        let step_s = self.last.replace(pts).map_or(0.0, |last| pts.seconds_since(last));
        self.frames_since_step_back = self.frames_since_step_back.saturating_add(1);
        if step_s.abs() > MAX_REORDER_S {
            self.latest.clear();
        } else if step_s < 0.0 && self.are_stated() {
            let is_frequent = std::mem::take(&mut self.frames_since_step_back) <= MAX_FRAMES_BETWEEN;
            self.steps_back = if is_frequent { self.steps_back + 1 } else { 1 };
        }
    }
}
