//! When a source counts as silent, and when its sockets are tried again.

use crate::patience::MAX_SILENCE;
use std::time::{Duration, Instant};

/// The user is told after this long without media.
pub const NOTICE_TIME: Duration = Duration::from_secs(2);

#[derive(Debug, PartialEq, Eq)]
pub enum Change {
    Began,
    RetryIsDue,
    Ended,
}

pub struct Silence {
    last_heard: Instant,
    /// This is set for as long as the silence lasts.
    next_retry: Option<Instant>,
}

impl Silence {
    pub fn since(now: Instant) -> Self {
        Self { last_heard: now, next_retry: None }
    }

    pub fn is_ongoing(&self) -> bool {
        self.next_retry.is_some()
    }

    /// A connection that `has_broken_off` is silent at once, as there is nothing to wait for.
    #[inline]
    pub fn update(&mut self, now: Instant, has_media: bool, has_broken_off: bool) -> Option<Change> {
        if has_media {
            self.last_heard = now;
            return self.next_retry.take().map(|_| Change::Ended);
        }
        let change = match self.next_retry {
            None if has_broken_off => Change::Began,
            None if now.saturating_duration_since(self.last_heard) >= NOTICE_TIME => Change::Began,
            Some(due) if now >= due => Change::RetryIsDue,
            _ => return None,
        };
        self.next_retry = Some(now + MAX_SILENCE);
        Some(change)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn silence_begins_after_two_seconds_is_retried_every_ten_and_ends_with_media() {
        let start = Instant::now();
        let mut silence = Silence::since(start);
        let changes = (0..40).filter_map(|second| {
            let now = start + Duration::from_secs(second);
            Some((second, silence.update(now, [1, 25, 30].contains(&second), second == 31)?))
        });
        let expected = [
            (3, Change::Began),
            (13, Change::RetryIsDue),
            (23, Change::RetryIsDue),
            (25, Change::Ended),
            (27, Change::Began),
            (30, Change::Ended),
            (31, Change::Began),
        ];
        assert_eq!(changes.collect::<Vec<_>>(), expected);
    }
}
