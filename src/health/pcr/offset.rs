//! How much faster a sender's clock runs than the receiver's.
//!
//! Queues only add delay, so the least transit of each span lies near one line, whose slope is the offset. The
//! median of many slopes is taken, which a change of route does not move. The spans double as the run goes on.

use super::median;
use crate::time::ClockTime;

const MAX_POINTS: usize = 64;
/// With a point a second at first, there is no figure before so many seconds.
const MIN_SLOPES: usize = 15;
/// A figure is given only if its standard error is below this share, or below a tenth of itself.
const MAX_ERROR: f64 = 3e-6;
/// A steeper slope is a queue that fills or drains. The standard allows a clock 30 ppm.
const MAX_OFFSET: f64 = 2e-3;

#[derive(Clone, Copy)]
struct Point {
    stretch: u32,
    at: ClockTime,
    transit_s: f64,
}

impl Point {
    fn merge(self, later: Self) -> Self {
        if self.stretch == later.stretch && self.transit_s < later.transit_s { self } else { later }
    }
}

#[derive(Clone, Default)]
pub struct Offset {
    stretch: u32,
    points: Vec<Point>,
    /// Each point is the least of two to this power of seconds.
    doublings: u32,
    open: Option<Point>,
    open_seconds: u64,
    share: Option<f64>,
}

impl Offset {
    pub fn share(&self) -> Option<f64> {
        self.share
    }

    pub fn start_stretch(&mut self) {
        self.stretch = self.stretch.wrapping_add(1);
    }

    /// Takes the least transit of a second.
    pub fn push(&mut self, at: ClockTime, transit_s: f64) {
        let point = Point { stretch: self.stretch, at, transit_s };
        self.open = Some(self.open.map_or(point, |open| open.merge(point)));
        self.open_seconds += 1;
        if self.open_seconds < 1 << self.doublings {
            return;
        }
        self.open_seconds = 0;
        self.points.extend(self.open.take());
        self.share = self.estimate().or(self.share);
        if self.points.len() == MAX_POINTS {
            self.points =
                self.points.as_chunks().0.iter().map(|&[first, second]| first.merge(second)).collect();
            self.doublings += 1;
        }
    }

    fn estimate(&self) -> Option<f64> {
        let lag = (self.points.len() / 4).max(1);
        let pairs = self.points.iter().zip(&self.points[lag..]);
        let mut slopes: Vec<_> = pairs
            .filter(|(first, last)| first.stretch == last.stretch && last.at > first.at)
            .map(|(first, last)| (first.transit_s - last.transit_s) / (last.at - first.at))
            .collect();
        if slopes.len() < MIN_SLOPES {
            return None;
        }
        let share = median(&mut slopes);
        slopes.iter_mut().for_each(|slope| *slope = (*slope - share).abs());
        // For normal errors, a median's standard error is about twice the median deviation over the root of the count.
        let error = 2.0 * median(&mut slopes) / (slopes.len() as f64).sqrt();
        (share.abs() < MAX_OFFSET && error < MAX_ERROR.max(share.abs() / 10.0)).then_some(share)
    }
}
