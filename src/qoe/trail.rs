//! Running totals with a short memory, to tell how much they grew lately.

use crate::time::ClockTime;
use std::collections::VecDeque;

pub const SPACING_S: f64 = 0.25;

#[derive(Clone, Copy)]
pub struct Mark<T> {
    pub at: ClockTime,
    pub totals: T,
}

#[derive(Clone, Default)]
pub struct Trail<T> {
    marks: VecDeque<Mark<T>>,
    /// This is asked for each datagram, and the marks are seldom in the cache.
    last_at: Option<ClockTime>,
}

impl<T: Copy> Trail<T> {
    pub fn is_due(&self, now: ClockTime) -> bool {
        self.last_at.is_none_or(|last_at| now - last_at >= SPACING_S)
    }

    /// Call it when a mark is due, before the totals change.
    pub fn mark(&mut self, now: ClockTime, keep_s: f64, totals: T) {
        while self.marks.pop_front_if(|oldest| now - oldest.at > keep_s).is_some() {}
        self.last_at = Some(now);
        self.marks.push_back(Mark { at: now, totals });
    }

    /// The first mark from `start` on. `None` if nothing has changed since.
    pub fn since(&self, start: ClockTime) -> Option<Mark<T>> {
        self.marks.get(self.marks.partition_point(|mark| mark.at < start)).copied()
    }
}
