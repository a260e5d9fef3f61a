//! Which missing datagrams to ask for, when, and how often.
//!
//! Few senders say how long they keep what they have sent. So a datagram is asked for until loss alone
//! could hardly have taken every request or its answer, and is then taken to be gone. As playout's need
//! of it comes near, the requests no longer wait for each other's answers.

use super::Stream;
use super::round_trip::RoundTrip;
use crate::time::ClockTime;
use crate::transport::sequence::SequenceNumber;
use std::collections::BTreeMap;

/// Only the end of a longer gap is asked for.
const MAX_PENDING: usize = 8192;
/// A datagram is asked for during so many round trips.
const ROUNDS: std::ops::RangeInclusive<f64> = 4.0..=12.0;
/// A datagram that the sender still has is given up with at most this chance.
const GIVE_UP_CHANCE: f64 = 1e-5;
/// The share of loss is that of about this many datagrams, and is not known before a fifth of them.
const LOSS_MEMORY: u32 = 1000;
/// Loss that sets in is noticed within about this many.
const ONSET_MEMORY: f64 = 50.0;
/// Requests may be for this many times the stream's own rate, so that a blackout is soon made good.
const RATE_FACTOR: f64 = 3.0;
const MIN_PER_SECOND: f64 = 200.0;
const MAX_BURST: f64 = 128.0;
/// A sender that has let this many go unanswered in a row is still asked, but no longer waited for.
const MAX_UNANSWERED_GAPS: u32 = 8;
/// With fewer round trips than this left, a datagram is asked for several times in each.
const HURRY_BELOW_ROUNDS: f64 = 4.0;
const HURRIED_REQUESTS_PER_ROUND: f64 = 3.0;
/// With fewer than this and heavy loss, not even the first request for a short gap waits for its answer.
const HURRY_AT_ONCE_BELOW_ROUNDS: f64 = 3.0;
const HEAVY_LOSS: f64 = 0.1;
const MAX_CHANCE_GAP: u64 = 8;
/// So many round trips before a datagram is given up are hurried too, as a run meets that chance thousands of times.
const LAST_ROUNDS: f64 = 2.0;
/// Senders keep about this much by default, so what is younger is asked for first.
const LIKELY_HISTORY_S: f64 = 2.0;
/// Until the stream's rate is known, it is taken to be at least this.
const MIN_DATAGRAMS_PER_SECOND: f64 = 50.0;

#[derive(Clone)]
struct Pending {
    opened: ClockTime,
    /// How far back this datagram is from the one whose arrival showed the gap.
    places_back: u64,
    /// How many are missing in that gap.
    gap: u64,
    /// Somebody else may have asked for it first, so its answer tells no round trip.
    was_held: bool,
    requests: u32,
    /// The round trips that have passed without an answer, up to the last request.
    failed_rounds: f64,
    first_request: ClockTime,
    last_request: ClockTime,
}

impl Pending {
    fn age_s(&self, now: ClockTime, stream: &Stream) -> f64 {
        let per_second = stream.datagrams_per_second.max(MIN_DATAGRAMS_PER_SECOND);
        now - self.opened + self.places_back as f64 / per_second
    }

    /// One that playout has given up is asked for once, so that a sender that answers is noticed.
    fn is_wanted(&self, now: ClockTime, number: SequenceNumber, stream: &Stream, history_s: f64) -> bool {
        (number >= stream.next || self.requests == 0) && self.age_s(now, stream) < history_s
    }

    /// A request that goes out while nothing comes back at all says nothing about the sender.
    fn failed_rounds(&self, now: ClockTime, last_heard: ClockTime, timeout_s: f64) -> f64 {
        let is_telling = self.requests > 0 && last_heard > self.last_request;
        let last_round = if is_telling { ((now - self.last_request) / timeout_s).min(1.0) } else { 0.0 };
        self.failed_rounds + last_round
    }
}

/// When more is due than the rate allows, requests go in this order.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Turn {
    First,
    FirstButOld,
    Repeated,
}

#[derive(Clone, Default)]
pub struct Schedule {
    pending: BTreeMap<SequenceNumber, Pending>,
    highest: Option<SequenceNumber>,
    last_heard: ClockTime,
    round_trip: RoundTrip,
    transit_when_timed_s: Option<f64>,
    /// The share of datagrams that follow a gap, in which a blackout counts once.
    gap_share: f64,
    latest_gap_share: f64,
    arrivals: u32,
    /// How much of the burst has been used, as of the last poll.
    spent: f64,
    last_poll: ClockTime,
    /// There has been a poll since the stream began, and since any burst.
    is_live: bool,
    unanswered_gaps: u32,
    last_unanswered: Option<ClockTime>,
    requested: u64,
}

impl Schedule {
    pub fn arrive(&mut self, now: ClockTime, number: SequenceNumber) {
        self.last_heard = now;
        let highest = *self.highest.get_or_insert(number);
        if number <= highest {
            return self.cancel(number);
        }
        let missing = number - highest - 1;
        self.highest = Some(number);
        self.arrivals = (self.arrivals + 1).min(LOSS_MEMORY);
        let gaps = f64::from(u8::from(missing > 0));
        self.gap_share += (gaps - self.gap_share) / f64::from(self.arrivals);
        self.latest_gap_share += (gaps - self.latest_gap_share) / ONSET_MEMORY;

        for step in missing.saturating_sub(MAX_PENDING as u64)..missing {
            let pending = Pending {
                opened: now,
                places_back: missing - step,
                gap: missing,
                was_held: false,
                requests: 0,
                failed_rounds: 0.0,
                first_request: now,
                last_request: now,
            };
            self.pending.insert(highest + 1 + step, pending);
        }
        while self.pending.len() > MAX_PENDING {
            self.pending.pop_first();
        }
    }

    pub fn answer(&mut self, now: ClockTime, number: SequenceNumber) {
        self.last_heard = now;
        self.unanswered_gaps = 0;
        if let Some(pending) = self.pending.remove(&number).filter(|it| it.requests > 0 && !it.was_held)
            && self.round_trip.observe(now - pending.first_request, pending.requests)
        {
            self.transit_when_timed_s = None;
        }
    }

    pub fn cancel(&mut self, number: SequenceNumber) {
        self.pending.remove(&number);
    }

    pub fn restart(&mut self) {
        self.pending.clear();
        self.highest = None;
    }

    pub fn expect_round_trip(&mut self, at_most_s: f64) {
        self.round_trip.expect(at_most_s);
    }

    pub fn end_burst(&mut self) {
        self.is_live = false;
    }

    pub fn first_awaited(&self, next: SequenceNumber) -> Option<SequenceNumber> {
        let (&number, _) = self.pending.range(next..).next()?;
        self.is_answered().then_some(number)
    }

    /// The numbers to ask for now. With nobody to ask, they run out of requests all the same.
    pub fn take_due(&mut self, now: ClockTime, stream: Stream, history_s: f64, may_ask: bool) -> Vec<u16> {
        let per_second = MIN_PER_SECOND.max(RATE_FACTOR * stream.datagrams_per_second);
        self.spent = (self.spent - (now - self.last_poll).max(0.0) * per_second).max(0.0);
        self.last_poll = now;
        // What fetches a stream's past holds its start back, and meanwhile asks for the gaps in that.
        if !std::mem::replace(&mut self.is_live, true) {
            self.pending.values_mut().for_each(|pending| pending.was_held = true);
        }
        self.transit_when_timed_s.get_or_insert(stream.transit_s);
        let max_rounds = self.max_rounds();
        self.drop_hopeless(now, &stream, history_s, max_rounds);

        let turn = |(&number, pending)| Some((self.turn(now, pending, &stream, max_rounds)?, number));
        let is_wanted = |(number, pending): &(&SequenceNumber, &Pending)| {
            pending.is_wanted(now, **number, &stream, history_s)
        };
        let mut due: Vec<_> = self.pending.iter().filter(is_wanted).filter_map(turn).collect();
        due.sort_unstable();
        due.truncate((MAX_BURST - self.spent) as usize);
        self.spent += due.len() as f64;

        let timeout_s = self.round_trip.timeout_s();
        for (_, number) in &due {
            let Some(pending) = self.pending.get_mut(number) else { continue };
            pending.failed_rounds = pending.failed_rounds(now, self.last_heard, timeout_s);
            pending.first_request = if pending.requests == 0 { now } else { pending.first_request };
            pending.last_request = now;
            pending.requests += 1;
        }
        if !may_ask {
            return Vec::new();
        }
        self.requested += due.len() as u64;
        due.into_iter().map(|(_, number)| number.on_wire()).collect()
    }

    fn drop_hopeless(&mut self, now: ClockTime, stream: &Stream, history_s: f64, max_rounds: f64) {
        let timeout_s = self.round_trip.timeout_s();
        let queued_s = self.queued_s(stream);
        self.pending.retain(|&number, pending| {
            let may_be_queued =
                queued_s > timeout_s && now - pending.first_request < queued_s + max_rounds * timeout_s;
            if pending.failed_rounds(now, self.last_heard, timeout_s) >= max_rounds && !may_be_queued {
                self.unanswered_gaps += u32::from(self.last_unanswered != Some(pending.opened));
                self.last_unanswered = Some(pending.opened);
                return false;
            }
            let is_answer_awaited = pending.requests > 0 && now - pending.last_request < timeout_s;
            is_answer_awaited || pending.is_wanted(now, number, stream, history_s)
        });
    }

    /// `None` if no request is due.
    fn turn(&self, now: ClockTime, pending: &Pending, stream: &Stream, max_rounds: f64) -> Option<Turn> {
        let waited_s = now - pending.last_request;
        if pending.requests == 0 {
            let is_old = pending.age_s(now, stream) > LIKELY_HISTORY_S;
            return (waited_s >= stream.reordering_s).then_some(if is_old {
                Turn::FirstButOld
            } else {
                Turn::First
            });
        }
        let timeout_s = self.round_trip.timeout_s();
        let left_s = pending.opened + stream.allowance_s - now;
        let is_hurried = match pending.requests {
            // A long gap is not of chance, and more resends may be what the line cannot carry.
            1 => {
                self.loss_share() > HEAVY_LOSS
                    && pending.gap <= MAX_CHANCE_GAP
                    && left_s < HURRY_AT_ONCE_BELOW_ROUNDS * timeout_s
            }
            _ => left_s < HURRY_BELOW_ROUNDS * timeout_s || pending.failed_rounds >= max_rounds - LAST_ROUNDS,
        };
        // More resends would only lengthen a queue that holds the answer up.
        let is_hurried = is_hurried && self.unanswered_gaps == 0 && self.queued_s(stream) < timeout_s / 2.0;
        let interval_s = if is_hurried { timeout_s / HURRIED_REQUESTS_PER_ROUND } else { timeout_s };
        (waited_s >= interval_s).then_some(Turn::Repeated)
    }

    /// A queue can grow far faster than the round trip is measured, and answers wait in it as media does.
    fn queued_s(&self, stream: &Stream) -> f64 {
        self.transit_when_timed_s.map_or(0.0, |then_s| stream.transit_s - then_s)
    }

    fn is_answered(&self) -> bool {
        self.unanswered_gaps < MAX_UNANSWERED_GAPS
    }

    pub fn retry_interval_s(&self) -> f64 {
        self.round_trip.timeout_s()
    }

    /// The round trips that a datagram may still take. With heavy loss, that allows for a hurried request or two to fail.
    pub fn likely_rounds(&self) -> f64 {
        if self.loss_share() > HEAVY_LOSS { 1.5 } else { 1.0 }
    }

    pub fn round_trip_s(&self) -> Option<f64> {
        self.round_trip.smoothed_s()
    }

    pub fn requested(&self) -> u64 {
        self.requested
    }

    fn loss_share(&self) -> f64 {
        self.gap_share.max(self.latest_gap_share)
    }

    /// The way back is taken to lose as much as the way here.
    fn max_rounds(&self) -> f64 {
        // A sender that has given its past does answer, and a queue may have made that far slower than the guess.
        if self.arrivals < LOSS_MEMORY / 5 || self.round_trip.is_guessed() {
            return *ROUNDS.end();
        }
        let failure = (1.0 - (1.0 - self.loss_share()).powi(2)).clamp(0.001, 0.9);
        (GIVE_UP_CHANCE.ln() / failure.ln()).ceil().clamp(*ROUNDS.start(), *ROUNDS.end())
    }
}
