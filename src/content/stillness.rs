//! Tells a picture that stands still from one that moves, although an encoder keeps coding it anew.
//!
//! Motion adds up, or stays in one part of the picture. Coding comes in sudden steps that are spread over all of
//! it, and never leads far from where it began.

use crate::time::MediaTime;

/// Coding takes no part of a picture further from the first than this many times the rule's level.
const CODING_FACTOR: f64 = 4.0;
/// Nor does it take the mean further than this share of that level.
const CODING_MEAN_SHARE: f64 = 0.42;
/// The first picture was coded as part of a moving scene. For this long, its errors may be mended part by part.
const MENDING_S: f64 = 1.0;
/// A change is spread out if its largest part is at most this many times its mean.
const MAX_SPREAD_RATIO: f64 = 32.0;

struct Change {
    largest: f64,
    mean: f64,
}

impl Change {
    fn between(then: &[u8], now: &[u8]) -> Self {
        let changes = || then.iter().zip(now).map(|(then, now)| then.abs_diff(*now));
        let sum: u32 = changes().map(u32::from).sum();
        Self { largest: changes().max().unwrap_or(0).into(), mean: f64::from(sum) / now.len() as f64 }
    }
}

/// The luma of a run of pictures that may be still.
#[derive(Clone)]
pub struct Stillness {
    since: MediaTime,
    first: Vec<u8>,
    /// The picture as it was last coded anew.
    anchor: Vec<u8>,
    last: Vec<u8>,
    /// The largest change from one picture to the next since the anchor.
    largest_step: f64,
}

impl Stillness {
    pub fn begin(at: MediaTime, luma: &[u8]) -> Self {
        Self {
            since: at,
            first: luma.to_vec(),
            anchor: luma.to_vec(),
            last: luma.to_vec(),
            largest_step: 0.0,
        }
    }

    /// Takes the next picture, and tells whether the run goes on with it.
    pub fn holds(&mut self, at: MediaTime, luma: &[u8], level: f64) -> bool {
        if luma.len() != self.anchor.len() {
            return false;
        }
        self.largest_step = self.largest_step.max(Change::between(&self.last, luma).largest);
        let change = Change::between(&self.anchor, luma);
        if change.largest > level {
            if !self.is_coding(at, luma, &change, level) {
                return false;
            }
            self.anchor.copy_from_slice(luma);
            self.largest_step = 0.0;
        }
        self.last.copy_from_slice(luma);
        true
    }

    fn is_coding(&self, at: MediaTime, luma: &[u8], change: &Change, level: f64) -> bool {
        let in_all = Change::between(&self.first, luma);
        let is_near = in_all.largest <= CODING_FACTOR * level && in_all.mean <= CODING_MEAN_SHARE * level;
        let is_spread = change.largest <= MAX_SPREAD_RATIO * change.mean;
        let is_sudden = self.largest_step >= level / 2.0;
        is_near && (is_spread || at - self.since < MENDING_S) && is_sudden
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// How many of 100 pictures at 25 a second belong to the first run. `level` is by picture and place.
    fn run_length(level: impl Fn(usize, usize) -> u8) -> usize {
        let picture = |number| Vec::from_iter((0..2304).map(|place| 100 + level(number, place)));
        let at = |number| MediaTime::from_seconds(number as f64 / 25.0);
        let mut stillness = Stillness::begin(at(0), &picture(0));
        (0..100).take_while(|&number| stillness.holds(at(number), &picture(number), 6.0)).count()
    }

    #[test]
    fn a_picture_that_each_gop_codes_anew_is_still() {
        assert_eq!(run_length(|number, place| if place % 20 == number / 12 { 12 } else { 0 }), 100);
    }

    #[test]
    fn a_slow_fade_and_a_small_moving_part_are_not() {
        assert_eq!(run_length(|number, _| number as u8 / 2), 14);
        assert_eq!(run_length(|number, place| if place < 4 && number / 5 % 2 == 1 { 12 } else { 0 }), 25);
    }
}
