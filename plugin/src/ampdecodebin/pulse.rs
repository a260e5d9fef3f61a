//! Finds the times at which the whole program was kept from running.
//!
//! While the element plays, some thread drives the engine at least ten times a second. So whichever thread
//! runs first after a longer silence knows of the hold-up, wherever the others were stopped.

use std::time::Duration;

/// The reporter sleeps for at most 100 ms, and a busy machine may wake it a little late.
const MAX_SILENCE: Duration = Duration::from_millis(350);
/// What arrived during a hold-up gets this long to be read, or playout would run dry with it waiting in a socket.
const CATCH_UP: Duration = Duration::from_millis(50);

#[derive(Default)]
pub struct Pulse {
    last_beat: Option<Duration>,
    catches_up_until: Duration,
}

impl Pulse {
    /// Gives the length of the hold-up that has just ended, if one has.
    pub fn beat(&mut self, now: Duration) -> Option<Duration> {
        let silence = self.last_beat.map(|last| now.saturating_sub(last));
        // A thread may have read the clock before it was stopped, so the latest reading stands.
        self.last_beat = self.last_beat.max(Some(now));
        silence.filter(|&silence| silence > MAX_SILENCE).inspect(|_| self.catches_up_until = now + CATCH_UP)
    }

    /// How much longer playout should wait for the input that a hold-up has left unread.
    pub fn catch_up_left(&self, now: Duration) -> Duration {
        Some(self.catches_up_until.saturating_sub(now)).filter(|&left| left <= CATCH_UP).unwrap_or_default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_hold_up_is_found_once_by_the_first_fresh_reading_of_the_clock() {
        let (mut pulse, at) = (Pulse::default(), Duration::from_millis);
        let found = [5000, 5100, 5101, 7101, 5102, 7110].map(|now| pulse.beat(at(now)));
        assert_eq!(found, [None, None, None, Some(at(2000)), None, None]);
        assert_eq!([7111, 7200].map(|now| pulse.catch_up_left(at(now))), [at(40), at(0)]);
    }
}
