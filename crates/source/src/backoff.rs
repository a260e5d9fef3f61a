//! How long to wait before connecting again.

use std::time::Duration;

const FIRST: Duration = Duration::from_millis(250);
const LONGEST: Duration = Duration::from_secs(8);
/// A connection that has lasted this long was a success, and the waits start short again.
const STEADY: Duration = Duration::from_secs(10);

#[derive(Default)]
pub struct Backoff {
    last: Option<Duration>,
}

impl Backoff {
    /// The last try gave data for so long.
    pub fn after(&mut self, lasted: Duration) -> Duration {
        let last = self.last.filter(|_| lasted < STEADY);
        *self.last.insert(last.map_or(FIRST, |last| (2 * last).min(LONGEST)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn waits_double_up_to_eight_seconds_and_start_over_after_a_steady_connection() {
        let mut backoff = Backoff::default();
        let waits = [0, 0, 1, 0, 0, 0, 0, 60, 0]
            .map(|lasted| backoff.after(Duration::from_secs(lasted)).as_secs_f64());
        assert_eq!(waits, [0.25, 0.5, 1.0, 2.0, 4.0, 8.0, 8.0, 0.25, 0.5]);
    }
}
