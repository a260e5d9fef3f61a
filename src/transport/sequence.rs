//! One RTP sender's numbering: which datagrams came, and which belong to it at all.
//!
//! The 16-bit number on the wire is ambiguous: a step back may be a late datagram or a restart, and
//! a step forward may hide whole cycles. RFC 3550 settles that with fixed limits, which fail at
//! video rates. Here a step is believed if the stream's own rate and its timestamps can explain it.

use super::classify::Header;
use crate::time::ClockTime;
use std::ops::{Add, AddAssign, Sub};

/// The RTP clock of MP2T (RFC 3551).
pub const TICKS_PER_SECOND: f64 = 90_000.0;

/// This many numbers below the highest are known to have come or not.
const REMEMBERED: u64 = 1 << 15;
const CYCLE: f64 = 65536.0;
/// Steps this small are believed whatever the packet rate.
const ALWAYS_PLAUSIBLE: f64 = 200.0;
/// A datagram seen before is a duplicate for this long. Later it hints at a restart.
const DUPLICATE_S: f64 = 3.0;
/// RTP time that runs this far from arrival time is another clock, not queueing.
const CLOCK_SLACK_S: f64 = 30.0;

/// An extended sequence number, which does not wrap.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct SequenceNumber(u64);

impl SequenceNumber {
    /// The first cycle starts high, so that datagrams overtaken by the first one have numbers too.
    pub const fn in_first_cycle(on_wire: u16) -> Self {
        Self((1 << 32) + on_wire as u64)
    }

    pub fn on_wire(self) -> u16 {
        self.0 as u16
    }

    /// As RTCP gives it: the count of cycles, and the number on the wire.
    pub fn with_cycles(self) -> u32 {
        self.0 as u32
    }

    /// The number with these last 16 bits that is nearest to this one.
    pub fn nearest(self, on_wire: u16) -> Self {
        Self(self.0.wrapping_add_signed((on_wire.wrapping_sub(self.on_wire()) as i16).into()))
    }

    pub fn back(self, steps: u64) -> Self {
        Self(self.0 - steps)
    }
}

impl Add<u64> for SequenceNumber {
    type Output = Self;

    fn add(self, steps: u64) -> Self {
        Self(self.0 + steps)
    }
}

impl AddAssign<u64> for SequenceNumber {
    fn add_assign(&mut self, steps: u64) {
        self.0 += steps;
    }
}

impl Sub for SequenceNumber {
    type Output = u64;

    fn sub(self, earlier: Self) -> u64 {
        self.0 - earlier.0
    }
}

/// The shorter way round the RTP clock, so that a wrap is an ordinary step.
pub fn seconds_between(earlier: u32, later: u32) -> f64 {
    f64::from(later.wrapping_sub(earlier) as i32) / TICKS_PER_SECOND
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Novelty {
    Newest,
    /// The datagram is new, but a later one came first.
    Overtaken,
    /// The datagram is new, but repair has already brought a copy.
    Forestalled,
    Duplicate,
}

/// A bit for each remembered number.
#[derive(Clone)]
struct Seen(Vec<u64>);

impl Seen {
    fn new() -> Self {
        Self(vec![0; REMEMBERED as usize / 64])
    }

    fn word_and_bit(number: SequenceNumber) -> (usize, u64) {
        ((number.0 % REMEMBERED / 64) as usize, 1 << (number.0 % 64))
    }

    fn contains(&self, number: SequenceNumber) -> bool {
        let (word, bit) = Self::word_and_bit(number);
        self.0[word] & bit != 0
    }

    fn insert(&mut self, number: SequenceNumber) {
        let (word, bit) = Self::word_and_bit(number);
        self.0[word] |= bit;
    }

    /// Removes the number, and returns whether it was there.
    fn take(&mut self, number: SequenceNumber) -> bool {
        let (word, bit) = Self::word_and_bit(number);
        let was_there = self.0[word] & bit != 0;
        self.0[word] &= !bit;
        was_there
    }
}

#[derive(Clone)]
pub struct Sequence {
    lowest: SequenceNumber,
    highest: SequenceNumber,
    received: u64,
    /// These have come, or have been repaired.
    seen: Seen,
    repaired: u64,
    only_repaired: Option<Seen>,
    first_arrival: ClockTime,
    highest_arrival: ClockTime,
    highest_timestamp: u32,
}

impl Sequence {
    /// The first datagram must still be recorded.
    pub fn starting_at(now: ClockTime, header: &Header) -> Self {
        let first = SequenceNumber::in_first_cycle(header.sequence);
        Self {
            lowest: first,
            highest: first,
            received: 0,
            seen: Seen::new(),
            repaired: 0,
            only_repaired: None,
            first_arrival: now,
            highest_arrival: now,
            highest_timestamp: header.timestamp,
        }
    }

    /// The number of a datagram, or `None` if loss and reordering cannot explain it.
    pub fn extend(&self, now: ClockTime, header: &Header) -> Option<SequenceNumber> {
        let ahead = header.sequence.wrapping_sub(self.highest.on_wire());
        if ahead == 1 {
            return Some(self.highest + 1);
        }
        let behind = u64::from(ahead.wrapping_neg());
        let elapsed_s = now - self.highest_arrival;
        let sent_s = seconds_between(self.highest_timestamp, header.timestamp);
        let is_same_clock = self.is_on_clock(now, header);
        let per_second = self.datagrams_per_second();

        // A timestamp can jump, so it counts for no more time than may really have passed.
        let may_hide_cycles = is_same_clock && sent_s.min(2.0 * elapsed_s) * per_second > CYCLE / 4.0;
        if may_hide_cycles {
            let cycles = ((sent_s * per_second - f64::from(ahead)) / CYCLE).round().clamp(0.0, CYCLE);
            Some(self.highest + u64::from(ahead) + (cycles * CYCLE) as u64)
        } else if behind < REMEMBERED {
            let number = self.highest.back(behind);
            let fills_gap = number > self.lowest && !self.seen.contains(number);
            let is_recent =
                elapsed_s < DUPLICATE_S && behind as f64 <= ALWAYS_PLAUSIBLE + per_second * DUPLICATE_S;
            (is_same_clock && (fills_gap || is_recent)).then_some(number)
        } else {
            let gap_s = if is_same_clock { elapsed_s.max(sent_s) } else { elapsed_s };
            let is_plausible = f64::from(ahead) <= ALWAYS_PLAUSIBLE + 2.0 * per_second * gap_s;
            is_plausible.then_some(self.highest + u64::from(ahead))
        }
    }

    pub fn is_on_clock(&self, now: ClockTime, header: &Header) -> bool {
        let sent_s = seconds_between(self.highest_timestamp, header.timestamp);
        (sent_s - (now - self.highest_arrival)).abs() < CLOCK_SLACK_S
    }

    pub fn record(&mut self, now: ClockTime, number: SequenceNumber, timestamp: u32) -> Novelty {
        let is_new = self.insert(now, number, timestamp);
        let was_repaired = self.only_repaired.as_mut().is_some_and(|repaired| repaired.take(number));
        if !is_new && !was_repaired {
            return Novelty::Duplicate;
        }
        self.received += 1;
        if !is_new {
            self.repaired -= 1;
            Novelty::Forestalled
        } else if number < self.highest {
            Novelty::Overtaken
        } else {
            Novelty::Newest
        }
    }

    /// Returns whether the datagram was missing. A repaired datagram counts as missing until the original comes.
    pub fn record_repair(&mut self, now: ClockTime, number: SequenceNumber, timestamp: u32) -> bool {
        let is_new = self.insert(now, number, timestamp);
        if is_new {
            self.only_repaired.get_or_insert_with(Seen::new).insert(number);
            self.repaired += 1;
        }
        is_new
    }

    #[inline]
    fn insert(&mut self, now: ClockTime, number: SequenceNumber, timestamp: u32) -> bool {
        if number > self.highest {
            // The skipped numbers share their bits with ones that are now too old to remember.
            for step in (1..number - self.highest).take(REMEMBERED as usize) {
                self.seen.take(self.highest + step);
            }
            self.highest = number;
            self.highest_arrival = now;
            self.highest_timestamp = timestamp;
        } else if self.seen.contains(number) {
            return false;
        }
        self.seen.insert(number);
        self.lowest = self.lowest.min(number);
        true
    }

    pub fn has_seen(&self, on_wire: u16) -> bool {
        let behind = u64::from(self.highest.on_wire().wrapping_sub(on_wire));
        behind < REMEMBERED && self.seen.contains(self.highest.back(behind))
    }

    /// Whether the datagram itself has come. `number` must not be older than the [oldest](Self::oldest_remembered).
    pub fn has_original(&self, number: SequenceNumber) -> bool {
        self.has_any_copy(number) && !self.only_repaired.as_ref().is_some_and(|it| it.contains(number))
    }

    /// As [`has_original`](Self::has_original), and what repair has brought counts too.
    pub fn has_any_copy(&self, number: SequenceNumber) -> bool {
        self.seen.contains(number)
    }

    pub fn oldest_remembered(&self) -> SequenceNumber {
        self.lowest.max(self.highest.back(REMEMBERED - 1))
    }

    pub fn lowest(&self) -> SequenceNumber {
        self.lowest
    }

    pub fn highest(&self) -> SequenceNumber {
        self.highest
    }

    pub fn received(&self) -> u64 {
        self.received
    }

    /// The missing datagrams that repair has brought.
    pub fn repaired(&self) -> u64 {
        self.repaired
    }

    pub fn missing(&self) -> u64 {
        self.highest - self.lowest + 1 - self.received
    }

    pub fn datagrams_per_second(&self) -> f64 {
        let span_s = (self.highest_arrival - self.first_arrival).max(0.01);
        (self.highest - self.lowest) as f64 / span_s
    }
}

#[cfg(test)]
mod tests {
    use super::super::classify::Sender;
    use super::*;

    fn header(sequence: u16, sent_s: f64) -> Header {
        let timestamp = (sent_s * TICKS_PER_SECOND) as u64 as u32;
        Header { sender: Sender::Rtp { ssrc: 1, payload_type: 33 }, sequence, timestamp }
    }

    fn arrive(sequence: &mut Sequence, on_wire: u16, sent_s: f64, arrival_s: f64) -> Option<Novelty> {
        let now = ClockTime::from_seconds(arrival_s);
        let header = header(on_wire, sent_s);
        let number = sequence.extend(now, &header)?;
        Some(sequence.record(now, number, header.timestamp))
    }

    /// Ten seconds at 1000 datagrams a second, numbered from 60,000 round to 4464.
    fn after_a_wrap() -> Sequence {
        let mut sequence = Sequence::starting_at(ClockTime::default(), &header(60_000, 0.0));
        for index in 0..=10_000 {
            let time_s = f64::from(index) / 1000.0;
            assert_eq!(
                arrive(&mut sequence, 60_000_u16.wrapping_add(index), time_s, time_s),
                Some(Novelty::Newest)
            );
        }
        sequence
    }

    #[test]
    fn a_wrap_is_no_loss() {
        let sequence = after_a_wrap();
        assert_eq!((sequence.highest().with_cycles(), sequence.missing()), (70_000, 0));
    }

    #[test]
    fn a_skipped_number_is_missing_until_it_comes_and_a_duplicate_after_that() {
        let mut sequence = after_a_wrap();
        assert_eq!(arrive(&mut sequence, 4467, 10.003, 10.003), Some(Novelty::Newest));
        assert_eq!((sequence.missing(), sequence.has_seen(4465)), (2, false));
        assert_eq!(arrive(&mut sequence, 4465, 10.001, 10.5), Some(Novelty::Overtaken));
        assert_eq!(arrive(&mut sequence, 4465, 10.001, 10.6), Some(Novelty::Duplicate));
        assert_eq!((sequence.missing(), sequence.has_seen(4465)), (1, true));
    }

    #[test]
    fn a_datagram_overtaken_by_the_first_extends_the_run_backwards() {
        let mut sequence = Sequence::starting_at(ClockTime::default(), &header(1, 1.0));
        arrive(&mut sequence, 1, 1.0, 0.0);
        assert_eq!(arrive(&mut sequence, 65_535, 0.99, 0.01), Some(Novelty::Overtaken));
        assert_eq!(sequence.missing(), 1);
    }

    #[test]
    fn a_step_is_loss_only_if_there_was_time_to_send_it() {
        assert_eq!(arrive(&mut after_a_wrap(), 9464, 10.001, 10.001), None);
        let mut sequence = after_a_wrap();
        assert_eq!(arrive(&mut sequence, 9464, 15.0, 15.0), Some(Novelty::Newest));
        assert_eq!(sequence.missing(), 4999);
    }

    #[test]
    fn an_outage_longer_than_a_cycle_is_counted_in_full() {
        let mut sequence = after_a_wrap();
        arrive(&mut sequence, (70_000 + 140_000_u32) as u16, 150.0, 150.0);
        assert_eq!(sequence.missing(), 139_999);
    }

    #[test]
    fn an_old_number_is_no_duplicate_on_another_clock_or_long_after() {
        assert_eq!(arrive(&mut after_a_wrap(), 4400, 5000.0, 10.1), None);
        assert_eq!(arrive(&mut after_a_wrap(), 4400, 9.9, 14.0), None);
    }
}
