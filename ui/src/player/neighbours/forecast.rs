//! Which channels of a list a viewer is likely to choose next, and whether it is the time to receive them.

use std::time::Duration;

/// Neighbours are left this long after the viewer last changed channel or looked through the list.
const INTEREST: Duration = Duration::from_secs(20);
/// After they have cost the watched channel a loss, they are not tried for this long, and twice as long each time.
const FIRST_BAN: Duration = Duration::from_secs(600);
const MAX_BAN: Duration = Duration::from_secs(4 * 3600);

/// Channels are given by their places in the list.
#[derive(Default)]
pub struct Forecast {
    current: Option<usize>,
    previous: Option<usize>,
    pointed_at: Option<usize>,
    interested_until: Duration,
    banned_until: Duration,
    ban: Duration,
}

impl Forecast {
    /// A ban is of the line, and outlasts the list.
    pub fn forget_list(&mut self) {
        *self = Self { banned_until: self.banned_until, ban: self.ban, ..Self::default() };
    }

    /// `place` is `None` for a channel that is not in the list.
    pub fn change_to(&mut self, now: Duration, place: Option<usize>) {
        if place != self.current {
            self.previous = std::mem::replace(&mut self.current, place);
        }
        self.pointed_at = None;
        self.interested_until = now + INTEREST;
    }

    pub fn point_at(&mut self, now: Duration, place: Option<usize>) {
        self.pointed_at = place;
        if place.is_some() {
            self.interested_until = now + INTEREST;
        }
    }

    /// Gives the length of the ban.
    pub fn ban(&mut self, now: Duration) -> Duration {
        self.ban = (2 * self.ban).clamp(FIRST_BAN, MAX_BAN);
        self.banned_until = now + self.ban;
        self.ban
    }

    /// The likeliest first, in a list of `count` channels whose ends meet.
    pub fn likely(&self, now: Duration, count: usize) -> Vec<usize> {
        let is_wanted = (self.banned_until..self.interested_until).contains(&now);
        let Some(current) = self.current.filter(|&current| is_wanted && current < count) else {
            return Vec::new();
        };
        let [up, down] = [1, count - 1].map(|step| Some((current + step) % count));
        let by_habit = match self.previous {
            previous if previous == down => [up, down, None],
            previous if previous == up => [down, up, None],
            // A viewer who has jumped often jumps back.
            previous => [previous, up, down],
        };
        let mut likely = Vec::new();
        for place in [self.pointed_at].into_iter().chain(by_habit).flatten() {
            if place != current && place < count && !likely.contains(&place) {
                likely.push(place);
            }
        }
        likely
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(seconds: u64) -> Duration {
        Duration::from_secs(seconds)
    }

    fn after(changes: &[usize]) -> Forecast {
        let mut forecast = Forecast::default();
        changes.iter().for_each(|&place| forecast.change_to(at(100), Some(place)));
        forecast
    }

    #[test]
    fn the_way_of_travel_comes_first_and_after_a_jump_the_way_back() {
        assert_eq!(after(&[0]).likely(at(100), 10), [1, 9]);
        assert_eq!(after(&[8, 9]).likely(at(100), 10), [0, 8]);
        assert_eq!(after(&[5, 4]).likely(at(100), 10), [3, 5]);
        assert_eq!(after(&[1, 6]).likely(at(100), 10), [1, 7, 5]);
        assert_eq!(after(&[0, 1]).likely(at(100), 2), [0]);
        assert_eq!(after(&[0]).likely(at(100), 1), [0; 0]);
    }

    #[test]
    fn neighbours_are_left_after_twenty_seconds_and_come_back_with_the_pointer() {
        let mut forecast = after(&[3, 4]);
        assert_eq!([119, 120].map(|now| forecast.likely(at(now), 10).len()), [2, 0]);
        forecast.point_at(at(300), Some(8));
        assert_eq!(forecast.likely(at(319), 10), [8, 5, 3]);
    }

    #[test]
    fn a_ban_outlasts_changes_and_lists_and_doubles() {
        let mut forecast = after(&[0]);
        assert_eq!(forecast.ban(at(100)), at(600));
        for (now, expected) in [(101, 0), (699, 0), (700, 2)] {
            forecast.forget_list();
            forecast.change_to(at(now), Some(1));
            assert_eq!(forecast.likely(at(now), 10).len(), expected);
        }
        assert_eq!(forecast.ban(at(701)), at(1200));
    }
}
