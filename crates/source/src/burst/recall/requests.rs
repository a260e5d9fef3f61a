//! Which datagrams a recall asks for, and when.
//!
//! The live stream sets the pace, so that the load on the line is bounded. What was lost and what is new share it.

use super::Place;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::{Range, RangeInclusive};
use std::time::Duration;

/// So many are asked for at first, and then so many more for each live datagram as fill half of the line.
const FIRST_BATCH: u32 = 32;
const PACE: RangeInclusive<u32> = 3..=10;
const MAX_BATCH: u32 = 128;
const INTERVAL: Duration = Duration::from_millis(10);
/// The round trip that is assumed until an answer has come, and what an answer gets beyond the round trip.
const FIRST_GUESS: Duration = Duration::from_millis(150);
const MARGIN: Duration = Duration::from_millis(15);
/// Once two requests have failed, a datagram is asked for so many times in each round trip.
const HURRIED_PER_ROUND: u32 = 3;
const MAX_TRIES: u32 = 14;
/// Before an intra picture is found, a hole is probably of no use, or is one that the sender has forgotten.
const MAX_SEARCHING_TRIES: u32 = 2;
/// On a path that loses, it may also be the very start of one.
const MAX_LOSSY_SEARCHING_TRIES: u32 = 6;
/// On a path that loses, nearly every hole is filled within so many round trips.
const REPAIR_ROUNDS: u32 = 4;
/// A longer gap in the live stream is left to the engine.
const MAX_LIVE_GAP: Place = 64;

#[derive(Default)]
struct Missing {
    tries: u32,
    first_request: Duration,
    last_request: Duration,
}

#[derive(Default)]
pub struct Requests {
    /// What is still to be asked for, oldest first.
    forward: Range<Place>,
    /// Where that began.
    start: Place,
    /// What is asked for after that, newest first, if no intra picture has been found.
    backward: Range<Place>,
    /// The probes have brought these.
    known: BTreeSet<Place>,
    /// The holes in the live stream, and all of the past that has been asked for and has not come.
    missing: BTreeMap<Place, Missing>,
    newest_live: Place,
    pace: Option<u32>,
    /// How much of the pace has been used, and how much the live stream has earned.
    spent: u32,
    earned: u32,
    last_request: Option<Duration>,
    round_trip: Option<Duration>,
    /// How much longer than that the last answer took. Asking again any sooner would only lengthen the queue.
    queued: Duration,
    /// A request that left at this time has been answered, so those before it have had their turn in any queue.
    answered_until: Duration,
    has_loss: bool,
}

impl Requests {
    /// All from `start` on is wanted, but for what is `known`. An intra picture is looked for back to `limit`.
    pub fn plan(&mut self, start: Place, limit: Place, known: impl IntoIterator<Item = Place>) {
        self.forward = start..0;
        self.start = start;
        self.backward = limit..start;
        self.known = known.into_iter().collect();
    }

    /// The line can carry the stream `line_speed` times, if that is known.
    pub fn fit_pace(&mut self, line_speed: Option<f64>) {
        self.pace = line_speed.map(|speed| ((speed / 2.0) as u32).clamp(*PACE.start(), *PACE.end()));
    }

    pub fn search_no_further_back(&mut self) {
        self.backward = 0..0;
        self.missing = self.missing.split_off(&self.start);
    }

    pub fn expect_loss(&mut self) {
        self.has_loss = true;
    }

    pub fn hear_live(&mut self, place: Place) {
        self.missing.remove(&place);
        let step = place - self.newest_live;
        if step <= 0 {
            return;
        }
        if step <= MAX_LIVE_GAP {
            self.missing.extend((self.newest_live + 1..place).map(|hole| (hole, Missing::default())));
        }
        self.has_loss |= step > 1;
        self.newest_live = place;
        let pace = self.pace.unwrap_or(*PACE.start());
        self.earned = (self.earned + pace * step.unsigned_abs()).min(self.spent + MAX_BATCH - FIRST_BATCH);
    }

    /// Returns whether the datagram was wanted.
    pub fn answer(&mut self, now: Duration, place: Place) -> bool {
        let Some(missing) = self.missing.remove(&place) else { return false };
        self.has_loss |= missing.tries > 1;
        if missing.tries > 0 {
            self.time_round_trip(now.saturating_sub(missing.first_request));
        }
        self.answered_until = self.answered_until.max(missing.first_request);
        if let Some(shortest) = self.round_trip.filter(|_| missing.tries == 1) {
            self.queued = now.saturating_sub(missing.first_request + shortest);
        }
        true
    }

    /// An answer may be to a later request than the first, so the shortest time is the truest.
    pub fn time_round_trip(&mut self, taken: Duration) {
        self.round_trip = Some(self.round_trip.map_or(taken, |shortest| shortest.min(taken)));
    }

    pub fn round_trip(&self) -> Option<Duration> {
        self.round_trip
    }

    /// How long a hole may take to fill. A path that has shown no loss gets only the time of its queue.
    pub fn repair_time(&self) -> Duration {
        let rounds = if self.has_loss { REPAIR_ROUNDS } else { 0 };
        rounds * (self.timeout() - self.queued) + self.queued
    }

    pub fn is_hopeless(&self, now: Duration, place: Place) -> bool {
        self.missing.get(&place).is_some_and(|missing| self.has_failed(now, missing, MAX_TRIES))
    }

    pub fn has_searched_all(&self, now: Duration) -> bool {
        let mut of_past = self.missing.range(..0);
        self.forward.is_empty()
            && self.backward.is_empty()
            && of_past.all(|(_, missing)| self.has_failed(now, missing, self.searching_tries()))
    }

    /// The places to ask for now. Nothing before `start` is of use, if that is known.
    pub fn take_due(&mut self, now: Duration, start: Option<Place>) -> Vec<Place> {
        if self.last_request.is_some_and(|at| now < at + INTERVAL) {
            return Vec::new();
        }
        let allowed = (FIRST_BATCH + self.earned).saturating_sub(self.spent) as usize;
        let holes = |places: RangeInclusive<Place>| {
            let is_wanted = |&(&place, missing): &(&Place, &Missing)| {
                let max_tries = if start.is_some() || place > 0 { MAX_TRIES } else { self.searching_tries() };
                missing.tries < max_tries && self.is_due(now, missing)
            };
            self.missing.range(places).filter(is_wanted).map(|(&place, _)| place)
        };
        // Holes that the sender has forgotten must starve neither the live stream nor the rest of the past.
        let mut due = Vec::from_iter(holes(1..=Place::MAX).take(allowed));
        let for_past = (allowed - due.len()).div_ceil(if self.forward.is_empty() { 1 } else { 2 });
        due.extend(holes(start.unwrap_or(Place::MIN).min(0)..=0).take(for_past));
        let unknown = self.forward.by_ref().filter(|place| !self.known.contains(place));
        due.extend(unknown.take(allowed - due.len()));
        if start.is_none() {
            due.extend(self.backward.by_ref().rev().take(allowed - due.len()));
        }
        for &place in &due {
            let missing = self.missing.entry(place).or_default();
            missing.first_request = if missing.tries == 0 { now } else { missing.first_request };
            missing.last_request = now;
            missing.tries += 1;
        }
        self.spent += due.len() as u32;
        self.last_request = if due.is_empty() { self.last_request } else { Some(now) };
        due
    }

    fn searching_tries(&self) -> u32 {
        if self.has_loss { MAX_LOSSY_SEARCHING_TRIES } else { MAX_SEARCHING_TRIES }
    }

    fn is_due(&self, now: Duration, missing: &Missing) -> bool {
        let wait = match missing.tries {
            0 => Duration::ZERO,
            1 if missing.last_request > self.answered_until => 2 * self.timeout(),
            1 => self.timeout(),
            _ if self.queued > self.timeout() / HURRIED_PER_ROUND => self.timeout(),
            _ => self.timeout() / HURRIED_PER_ROUND,
        };
        now >= missing.last_request + wait
    }

    fn has_failed(&self, now: Duration, missing: &Missing, tries: u32) -> bool {
        missing.tries >= tries && now >= missing.last_request + self.timeout()
    }

    fn timeout(&self) -> Duration {
        self.round_trip.unwrap_or(FIRST_GUESS) + self.queued + MARGIN
    }
}
