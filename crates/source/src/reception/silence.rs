//! When a source counts as silent, and when its groups are joined again.

use std::time::{Duration, Instant};

const SILENCE: Duration = Duration::from_secs(2);
/// A switch or router may have forgotten this host, and a new join reminds it.
const REJOIN_INTERVAL: Duration = Duration::from_secs(10);

#[derive(Debug, PartialEq, Eq)]
pub enum Change {
    Began,
    RejoinIsDue,
    Ended,
}

pub struct Silence {
    last_heard: Instant,
    /// This is set for as long as the silence lasts.
    next_rejoin: Option<Instant>,
}

impl Silence {
    pub fn since(now: Instant) -> Self {
        Self { last_heard: now, next_rejoin: None }
    }

    pub fn is_ongoing(&self) -> bool {
        self.next_rejoin.is_some()
    }

    /// `last_arrival` is that of the newest datagram since the last call.
    pub fn update(&mut self, now: Instant, last_arrival: Option<Instant>) -> Option<Change> {
        if let Some(arrival) = last_arrival {
            self.last_heard = arrival;
            let was_silent = self.is_ongoing();
            self.next_rejoin = None;
            return was_silent.then_some(Change::Ended);
        }
        let change = match self.next_rejoin {
            None if now.saturating_duration_since(self.last_heard) >= SILENCE => Change::Began,
            Some(due) if now >= due => Change::RejoinIsDue,
            _ => return None,
        };
        self.next_rejoin = Some(now + REJOIN_INTERVAL);
        Some(change)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_begins_after_two_seconds_rejoins_every_ten_and_ends_with_a_datagram() {
        let start = Instant::now();
        let mut silence = Silence::since(start);
        let changes = (0..30).filter_map(|second| {
            let now = start + Duration::from_secs(second);
            let arrival = [1, 25].contains(&second).then_some(now);
            Some((second, silence.update(now, arrival)?))
        });
        let expected = [
            (3, Change::Began),
            (13, Change::RejoinIsDue),
            (23, Change::RejoinIsDue),
            (25, Change::Ended),
            (27, Change::Began),
        ];
        assert_eq!(changes.collect::<Vec<_>>(), expected);
    }
}
