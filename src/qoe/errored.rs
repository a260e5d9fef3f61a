//! Errored seconds and availability, after ITU-T G.826, with frames in place of its blocks.
//!
//! The seconds are the programme's own, so a delay that loses nothing costs none.

/// A second is severely errored if this much of its picture, or of its sound, is spoilt.
const SEVERE_SHARE: f64 = 0.3;
/// So many severely errored seconds in a row begin unavailable time, and so many others end it.
const RUN_TO_CHANGE: u64 = 10;
/// Frame intervals do not add up to exactly a second.
const ROUNDING_S: f64 = 1e-6;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct SecondCounts {
    pub all: u64,
    pub errored: u64,
    pub severely_errored: u64,
    pub unavailable: u64,
}

#[derive(Clone, Copy, Default)]
struct Second {
    elapsed_s: f64,
    spoilt_s: f64,
    silent_s: f64,
}

#[derive(Clone, Copy, Default)]
pub struct ErroredSeconds {
    counts: SecondCounts,
    current: Second,
    is_unavailable: bool,
    /// The last seconds that speak for a change of `is_unavailable`.
    run: u64,
}

impl ErroredSeconds {
    pub fn pass(&mut self, span_s: f64, is_spoilt: bool) {
        let spoilt_share = f64::from(u8::from(is_spoilt));
        let first_s = span_s.min(1.0 - self.current.elapsed_s);
        self.current.elapsed_s += first_s;
        self.current.spoilt_s += first_s * spoilt_share;
        if self.current.elapsed_s < 1.0 - ROUNDING_S {
            return;
        }
        self.count(self.current.spoilt_s.max(self.current.silent_s), 1);

        let rest_s = span_s - first_s;
        self.count(spoilt_share, rest_s as u64);
        self.current =
            Second { elapsed_s: rest_s.fract(), spoilt_s: rest_s.fract() * spoilt_share, silent_s: 0.0 };
    }

    pub fn lose_sound(&mut self, span_s: f64) {
        self.current.silent_s += span_s;
    }

    /// A second that has begun counts too.
    pub fn counts(mut self) -> SecondCounts {
        if self.current.elapsed_s > ROUNDING_S {
            self.count(self.current.spoilt_s.max(self.current.silent_s), 1);
        }
        self.counts
    }

    /// Adds seconds that are all alike.
    fn count(&mut self, spoilt_share: f64, seconds: u64) {
        if seconds == 0 {
            return;
        }
        let is_severe = spoilt_share >= SEVERE_SHARE - ROUNDING_S;
        self.counts.all += seconds;
        self.counts.errored += if spoilt_share > ROUNDING_S { seconds } else { 0 };
        self.counts.severely_errored += if is_severe { seconds } else { 0 };

        self.run += seconds;
        let is_settled = is_severe == self.is_unavailable || self.run >= RUN_TO_CHANGE;
        if is_settled {
            self.is_unavailable = is_severe;
            self.counts.unavailable += if is_severe { self.run } else { 0 };
            self.run = 0;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Spans of good and spoilt time in turn, starting with a good one.
    fn counts(spans_s: &[f64]) -> [u64; 4] {
        let mut seconds = ErroredSeconds::default();
        for (index, &span_s) in spans_s.iter().enumerate() {
            seconds.pass(span_s, index % 2 == 1);
        }
        let counts = seconds.counts();
        [counts.all, counts.errored, counts.severely_errored, counts.unavailable]
    }

    #[test]
    fn a_second_is_errored_by_any_damage_and_severely_by_three_tenths() {
        assert_eq!(counts(&[1.5, 0.04, 1.46]), [3, 1, 0, 0]);
        assert_eq!(counts(&[1.7, 0.5, 0.8]), [3, 2, 1, 0]);
    }

    #[test]
    fn ten_bad_seconds_begin_unavailable_time_and_ten_good_ones_end_it() {
        assert_eq!(counts(&[5.0, 9.0, 1.0, 9.0, 20.0]), [44, 18, 18, 0]);
        assert_eq!(counts(&[5.0, 10.0, 9.0, 1.0, 10.0, 1.0]), [36, 12, 12, 20]);
    }

    #[test]
    fn a_hole_of_years_takes_one_step() {
        assert_eq!(counts(&[1.0, 1e9]), [1_000_000_001, 1_000_000_000, 1_000_000_000, 1_000_000_000]);
    }
}
