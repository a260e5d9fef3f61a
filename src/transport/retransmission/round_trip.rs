//! The time from a request to its answer, smoothed as TCP does (RFC 6298).

/// The round trip that is assumed until an answer has come.
const FIRST_GUESS_S: f64 = 0.15;
/// Timers are coarse, so an answer gets at least this much more than the usual time.
const MIN_MARGIN_S: f64 = 0.015;
/// If this many answers in a row come only after a second request, the estimate is too short.
const MAX_AMBIGUOUS: u32 = 16;

#[derive(Clone, Default)]
pub struct RoundTrip {
    smoothed_s: Option<f64>,
    deviation_s: f64,
    /// A better guess than the first.
    guess_s: Option<f64>,
    ambiguous: u32,
}

impl RoundTrip {
    /// An answer has come this long after the first of so many requests. Returns whether it was used.
    pub fn observe(&mut self, taken_s: f64, requests: u32) -> bool {
        // There is no telling which of several requests is answered (Karn's rule). The time is still an upper bound,
        // which is of use if it is about what was expected, or less.
        let expected_s = self.expected_s() + MIN_MARGIN_S / 3.0;
        let is_ambiguous = requests > 1 && taken_s > expected_s;
        self.ambiguous = if is_ambiguous { self.ambiguous + 1 } else { 0 };
        if self.ambiguous > MAX_AMBIGUOUS {
            *self = Self::default();
        } else if is_ambiguous {
            return false;
        }
        let smoothed_s = self.smoothed_s.get_or_insert(taken_s);
        self.deviation_s += ((taken_s - *smoothed_s).abs() - self.deviation_s) / 4.0;
        *smoothed_s += (taken_s - *smoothed_s) / 8.0;
        true
    }

    /// Somebody else has had an answer within this time. That may have been to a repeated request, so it is no measurement.
    pub fn expect(&mut self, at_most_s: f64) {
        self.guess_s = Some(at_most_s.min(FIRST_GUESS_S));
    }

    pub fn is_guessed(&self) -> bool {
        self.smoothed_s.is_none() && self.guess_s.is_some()
    }

    fn expected_s(&self) -> f64 {
        self.smoothed_s.or(self.guess_s).unwrap_or(FIRST_GUESS_S)
    }

    pub fn smoothed_s(&self) -> Option<f64> {
        self.smoothed_s
    }

    /// A request that has no answer after this long has failed.
    pub fn timeout_s(&self) -> f64 {
        self.expected_s() + MIN_MARGIN_S.max(4.0 * self.deviation_s)
    }
}
