//! How long the path has lately kept a datagram behind those that were sent after it.

use super::sequence::SequenceNumber;
use crate::time::ClockTime;
use std::collections::VecDeque;
use std::ops::Range;

/// The next late datagram may be later than any so far.
const MARGIN: f64 = 1.5;
const HALF_LIFE_S: f64 = 60.0;
const REMEMBERED_GAPS: usize = 256;

#[derive(Clone)]
struct GivenUp {
    numbers: Range<SequenceNumber>,
    opened: ClockTime,
}

#[derive(Clone, Default)]
pub struct Lateness {
    worst_s: f64,
    seen_at: ClockTime,
    given_up: VecDeque<GivenUp>,
}

impl Lateness {
    /// A datagram has filled a gap that opened at this time.
    pub fn observe(&mut self, now: ClockTime, opened: ClockTime) {
        self.worst_s = self.faded_s(now).max(now - opened);
        self.seen_at = now;
    }

    pub fn give_up(&mut self, numbers: Range<SequenceNumber>, opened: ClockTime) {
        if self.given_up.len() == REMEMBERED_GAPS {
            self.given_up.pop_front();
        }
        self.given_up.push_back(GivenUp { numbers, opened });
    }

    pub fn observe_too_late(&mut self, now: ClockTime, number: SequenceNumber) {
        if let Some(gap) = self.given_up.iter().rfind(|gap| gap.numbers.contains(&number)) {
            self.observe(now, gap.opened);
        }
    }

    /// How long a gap that opens at this time may well take to fill. Zero on a path that keeps order.
    pub fn likely_wait_s(&self, opened: ClockTime) -> f64 {
        MARGIN * self.faded_s(opened)
    }

    fn faded_s(&self, now: ClockTime) -> f64 {
        self.worst_s * (-(now - self.seen_at).max(0.0) / HALF_LIFE_S).exp2()
    }
}
