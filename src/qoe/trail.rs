//! Running totals with a short memory, to tell how much they grew lately.

use std::collections::VecDeque;

pub const SPACING_S: f64 = 0.25;

#[derive(Default)]
pub struct Trail<T> {
    marks: VecDeque<(f64, T)>,
}

impl<T: Copy> Trail<T> {
    /// Call it before the totals change.
    pub fn mark(&mut self, now_s: f64, keep_s: f64, totals: impl FnOnce() -> T) {
        if self.marks.back().is_none_or(|&(at_s, _)| now_s - at_s >= SPACING_S) {
            while self.marks.front().is_some_and(|&(at_s, _)| now_s - at_s > keep_s) {
                self.marks.pop_front();
            }
            self.marks.push_back((now_s, totals()));
        }
    }

    /// The first totals marked from `start_s` on, and when. `None` if nothing has changed since.
    pub fn since(&self, start_s: f64) -> Option<(f64, T)> {
        self.marks.get(self.marks.partition_point(|&(at_s, _)| at_s < start_s)).copied()
    }
}
