//! Decode times for a stream that reorders its pictures and does not state when they are decoded.
//!
//! Such a stream has no DTS, or one that a muxer made from the PTS and forced to rise, often a tick at a time.
//! Either way the B pictures give it away: their decode times step back, or come after they are shown.

use crate::stream::packet::Timestamp;
use crate::stream::pes::Timestamps;

/// A picture is taken to be decoded at most so many places before it is shown.
const DEPTH: usize = 3;
/// A longer step either way is a jump, and no reordering.
const MAX_REORDER_S: f64 = 0.6;
/// One impossible decode time may be a splice. B pictures make one every few frames.
const MIN_FAULTS: u32 = 2;
const MAX_FRAMES_BETWEEN: u32 = 16;
const GUESSED_INTERVAL_S: f64 = 0.02;

#[derive(Clone, Default)]
pub struct DecodeTimes {
    /// The latest times of showing, earliest first.
    latest: Vec<Timestamp>,
    last: Option<Timestamp>,
    faults: u32,
    frames_since_fault: u32,
    /// Some picture has had a DTS before its PTS.
    has_stated_any: bool,
}

impl DecodeTimes {
    /// Whether the stream's own are used.
    pub fn are_stated(&self) -> bool {
        self.faults < MIN_FAULTS
    }

    pub fn of(&mut self, stated: Timestamps) -> Timestamps {
        let pts = stated.pts;
        self.watch_order(stated);
        let place = self.latest.partition_point(|&other| pts.seconds_since(other) >= 0.0);
        self.latest.insert(place, pts);
        let dts = match (DEPTH + 1).saturating_sub(self.latest.len()) {
            0 => self.latest.remove(0),
            lacking => self.latest[0].plus_seconds(-(lacking as f64) * GUESSED_INTERVAL_S),
        };
        if self.are_stated() { stated } else { Timestamps { pts, dts } }
    }

    fn watch_order(&mut self, Timestamps { pts, dts }: Timestamps) {
        let wait_s = pts.seconds_since(dts);
        if wait_s > 0.0 && !self.has_stated_any {
            self.has_stated_any = true;
            self.faults = 0;
        }
        let step_s = self.last.replace(pts).map_or(0.0, |last| pts.seconds_since(last));
        let is_impossible =
            if self.has_stated_any { (-MAX_REORDER_S..0.0).contains(&wait_s) } else { step_s < 0.0 };
        self.frames_since_fault = self.frames_since_fault.saturating_add(1);
        if step_s.abs() > MAX_REORDER_S {
            self.latest.clear();
        } else if is_impossible && self.are_stated() {
            let is_frequent = self.frames_since_fault <= MAX_FRAMES_BETWEEN;
            self.frames_since_fault = 0;
            self.faults = if is_frequent { self.faults + 1 } else { 1 };
        }
    }
}
