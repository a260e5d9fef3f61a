//! Lays frames side by side on the clock, so that each has room to be drawn.

use crate::qoe::damage::Verdict;
use crate::report::frame::FrameRecord;
use crate::time::ClockTime;

/// Frames differ in size, and so arrive unevenly by up to about this much.
const MAX_SPREAD_S: f64 = 0.5;

#[derive(Clone, Default)]
pub struct Strip {
    /// Where the last frame ended.
    end: Option<ClockTime>,
}

impl Strip {
    /// `start` is the zero of the record's time.
    pub fn place(&mut self, verdict: Verdict, start: ClockTime) -> FrameRecord {
        let next_turn = self.end.unwrap_or(verdict.arrival);
        let at = next_turn.max(verdict.arrival - MAX_SPREAD_S).min(verdict.arrival + MAX_SPREAD_S / 5.0);
        let length_s = verdict.frames as f64 * verdict.interval_s;
        self.end = Some(at + length_s);
        FrameRecord {
            time_s: at - start,
            length_s,
            frames: verdict.frames,
            kind: verdict.kind,
            bytes: verdict.bytes,
            fate: verdict.fate,
        }
    }
}
