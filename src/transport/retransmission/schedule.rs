//! Which missing datagrams to ask for, when, and how often.
//!
//! No sender says how long it keeps what it has sent. So a datagram is asked for until loss alone
//! could hardly have taken every request or its answer, and is then taken to be gone.

use super::Stream;
use super::round_trip::RoundTrip;
use crate::time::ClockTime;
use crate::transport::sequence::SequenceNumber;
use std::collections::BTreeMap;

/// Of a longer gap only the end is asked for.
const MAX_PENDING: usize = 8192;
const REQUESTS: std::ops::RangeInclusive<f64> = 4.0..=12.0;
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

struct Pending {
    opened: ClockTime,
    requests: u32,
    first_request: ClockTime,
    last_request: ClockTime,
}

#[derive(Default)]
pub struct Schedule {
    pending: BTreeMap<SequenceNumber, Pending>,
    highest: Option<SequenceNumber>,
    round_trip: RoundTrip,
    /// The share of datagrams that follow a gap, in which a blackout counts once.
    gap_share: f64,
    latest_gap_share: f64,
    arrivals: u32,
    /// How much of the burst has been used, as of the last poll.
    spent: f64,
    last_poll: ClockTime,
    unanswered_gaps: u32,
    last_unanswered: Option<ClockTime>,
    requested: u64,
}

impl Schedule {
    pub fn arrive(&mut self, now: ClockTime, number: SequenceNumber) {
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
            let pending = Pending { opened: now, requests: 0, first_request: now, last_request: now };
            self.pending.insert(highest + 1 + step, pending);
        }
        while self.pending.len() > MAX_PENDING {
            self.pending.pop_first();
        }
    }

    pub fn answer(&mut self, now: ClockTime, number: SequenceNumber) {
        self.unanswered_gaps = 0;
        if let Some(pending) = self.pending.remove(&number).filter(|pending| pending.requests > 0) {
            self.round_trip.observe(now - pending.first_request, pending.requests);
        }
    }

    pub fn cancel(&mut self, number: SequenceNumber) {
        self.pending.remove(&number);
    }

    pub fn restart(&mut self) {
        self.pending.clear();
        self.highest = None;
    }

    pub fn first_awaited(&self, next: SequenceNumber) -> Option<SequenceNumber> {
        let (&number, _) = self.pending.range(next..).next()?;
        (self.unanswered_gaps < MAX_UNANSWERED_GAPS).then_some(number)
    }

    /// The numbers to ask for now, oldest first. With nobody to ask, they run out of requests all the same.
    pub fn take_due(&mut self, now: ClockTime, stream: Stream, may_ask: bool) -> Vec<u16> {
        let per_second = MIN_PER_SECOND.max(RATE_FACTOR * stream.datagrams_per_second);
        self.spent = (self.spent - (now - self.last_poll).max(0.0) * per_second).max(0.0);
        self.last_poll = now;

        let timeout_s = self.round_trip.timeout_s();
        let max_requests = self.max_requests();
        let mut due = Vec::new();
        self.pending.retain(|&number, pending| {
            let wait_s = if pending.requests == 0 { stream.reordering_s } else { timeout_s };
            let is_due = now - pending.last_request >= wait_s;
            if is_due && pending.requests >= max_requests {
                self.unanswered_gaps += u32::from(self.last_unanswered != Some(pending.opened));
                self.last_unanswered = Some(pending.opened);
                return false;
            }
            // One that playout has given up is asked for once, so that a sender that answers is noticed.
            let is_wanted = number >= stream.next || pending.requests == 0;
            if is_due && is_wanted && self.spent + 1.0 <= MAX_BURST {
                pending.first_request = if pending.requests == 0 { now } else { pending.first_request };
                pending.last_request = now;
                pending.requests += 1;
                self.spent += 1.0;
                due.extend(may_ask.then_some(number.on_wire()));
            }
            is_wanted || !is_due
        });
        self.requested += due.len() as u64;
        due
    }

    pub fn retry_interval_s(&self) -> f64 {
        self.round_trip.timeout_s()
    }

    pub fn round_trip_s(&self) -> Option<f64> {
        self.round_trip.smoothed_s()
    }

    pub fn requested(&self) -> u64 {
        self.requested
    }

    /// The way back is taken to lose as much as the way here.
    fn max_requests(&self) -> u32 {
        if self.arrivals < LOSS_MEMORY / 5 {
            return *REQUESTS.end() as u32;
        }
        let failure = (1.0 - (1.0 - self.gap_share.max(self.latest_gap_share)).powi(2)).clamp(0.001, 0.9);
        (GIVE_UP_CHANCE.ln() / failure.ln()).ceil().clamp(*REQUESTS.start(), *REQUESTS.end()) as u32
    }
}
