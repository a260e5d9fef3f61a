//! Holds datagrams behind a gap, so that a late one can still take its place.
//!
//! There is a slot for each number from the next one due to the highest that has come. While there
//! are any slots, the first is empty: that is the oldest gap.

use super::lateness::Lateness;
use super::sequence::SequenceNumber;
use super::{Output, Sink};
use crate::time::ClockTime;
use std::collections::VecDeque;

/// Past either limit the oldest gap is given up early.
const MAX_SLOTS: u64 = 16_384;
const MAX_BYTES: usize = 32 << 20;
/// Emptied buffers are kept, so that a lossy stream does not allocate for each datagram.
const MAX_SPARE_BUFFERS: usize = 256;
/// A late datagram is timed against one that overtook it, if that is within so many numbers.
const MAX_LOOK_AHEAD: usize = 256;

#[derive(Clone)]
struct Held {
    arrival: ClockTime,
    /// When it came, or for one that filled a gap, when that opened.
    due: ClockTime,
    payload: Vec<u8>,
}

#[derive(Clone, Default)]
pub struct Reorder {
    first: SequenceNumber,
    /// The number of the first slot.
    next: SequenceNumber,
    slots: VecDeque<Option<Held>>,
    held_bytes: usize,
    spare_buffers: Vec<Vec<u8>>,
    oldest_gap: Option<ClockTime>,
    lateness: Lateness,
}

impl Reorder {
    pub fn restart_at(&mut self, number: SequenceNumber) {
        self.first = number;
        self.next = number;
    }

    pub fn oldest_gap(&self) -> Option<ClockTime> {
        self.oldest_gap
    }

    pub fn held_bytes(&self) -> usize {
        self.held_bytes
    }

    /// Whether the datagram's place has not yet been passed.
    pub fn awaits(&self, number: SequenceNumber) -> bool {
        number >= self.next
    }

    pub fn next(&self) -> SequenceNumber {
        self.next
    }

    pub fn is_in_oldest_gap(&self, number: SequenceNumber) -> bool {
        self.awaits(number) && self.slots.iter().take((number - self.next) as usize + 1).all(Option::is_none)
    }

    /// Call it before `push`, for a datagram that came the ordinary way.
    pub fn time_lateness(&mut self, arrival: ClockTime, number: SequenceNumber) {
        if number < self.next {
            return self.lateness.observe_too_late(arrival, number);
        }
        let later_slots = self.slots.iter().skip((number - self.next) as usize);
        if let Some(overtaker) = later_slots.take(MAX_LOOK_AHEAD).flatten().next() {
            self.lateness.observe(arrival, overtaker.arrival);
        }
    }

    pub fn lateness(&self) -> &Lateness {
        &self.lateness
    }

    /// `number` must not have come before.
    pub fn push(&mut self, arrival: ClockTime, number: SequenceNumber, payload: &[u8], sink: &mut impl Sink) {
        self.make_room_for(arrival, number, sink);
        if number == self.next {
            let due = self.oldest_gap.map_or(arrival, |opened| self.due_at(0, opened));
            sink(Output::Payload { arrival, due, bytes: payload, was_held: false });
            self.next += 1;
            let filled_a_gap = self.slots.pop_front().is_some();
            if filled_a_gap {
                self.release_run(sink);
            }
        } else if number > self.next {
            self.hold(arrival, number, payload);
            sink(Output::Held(payload));
        } else if number > self.first {
            // What was sent before the first datagram left no gap, so it is not missed.
            sink(Output::TooLate { at: arrival });
        }
    }

    pub fn give_up_gap(&mut self, sink: &mut impl Sink) {
        let Some(opened) = self.oldest_gap else { return };
        let length = self.slots.iter().take_while(|slot| slot.is_none()).count();
        self.slots.drain(..length);
        self.skip(opened, length as u64, sink);
        self.release_run(sink);
    }

    pub fn give_up_all_gaps(&mut self, sink: &mut impl Sink) {
        while self.oldest_gap.is_some() {
            self.give_up_gap(sink);
        }
    }

    fn make_room_for(&mut self, arrival: ClockTime, number: SequenceNumber, sink: &mut impl Sink) {
        while self.oldest_gap.is_some() && (number >= self.next + MAX_SLOTS || self.held_bytes > MAX_BYTES) {
            self.give_up_gap(sink);
        }
        if number >= self.next + MAX_SLOTS {
            self.skip(arrival, number - self.next, sink);
        }
    }

    fn skip(&mut self, opened: ClockTime, datagrams: u64, sink: &mut impl Sink) {
        tracing::debug!(opened_s = opened.seconds(), first = self.next.on_wire(), datagrams, "gap given up");
        self.lateness.give_up(self.next..self.next + datagrams, opened);
        self.next += datagrams;
        sink(Output::Gap { opened, datagrams });
    }

    fn hold(&mut self, arrival: ClockTime, number: SequenceNumber, payload: &[u8]) {
        let index = (number - self.next) as usize;
        if self.slots.len() <= index {
            self.slots.resize_with(index + 1, || None);
        }
        let mut copy = self.spare_buffers.pop().unwrap_or_default();
        copy.extend_from_slice(payload);
        self.held_bytes += copy.len();
        self.slots[index] = Some(Held { arrival, due: self.due_at(index, arrival), payload: copy });
        self.oldest_gap.get_or_insert(arrival);
    }

    /// A datagram that fills a gap was due with the one that overtook it. That one may have filled a gap too.
    fn due_at(&self, index: usize, arrival: ClockTime) -> ClockTime {
        let overtaker = self.slots.range(index..).take(MAX_LOOK_AHEAD).flatten().next();
        overtaker.map_or(arrival, |held| held.due.min(arrival))
    }

    /// Passes on what is held, up to the next gap.
    fn release_run(&mut self, sink: &mut impl Sink) {
        while let Some(Held { arrival, due, mut payload }) = self.slots.front_mut().and_then(Option::take) {
            self.slots.pop_front();
            self.next += 1;
            self.held_bytes -= payload.len();
            sink(Output::Payload { arrival, due, bytes: &payload, was_held: true });
            if self.spare_buffers.len() < MAX_SPARE_BUFFERS {
                payload.clear();
                self.spare_buffers.push(payload);
            }
        }
        let first_behind_gap = self.slots.iter().flatten().next();
        self.oldest_gap = first_behind_gap.map(|held| held.arrival);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const FIRST: SequenceNumber = SequenceNumber::in_first_cycle(100);

    /// Each datagram arrives at the second of its place in the list, and carries its own number.
    struct Run {
        reorder: Reorder,
        pushed: u32,
        outputs: Vec<String>,
    }

    fn describe(outputs: &mut Vec<String>) -> impl Sink {
        |output: Output| match output {
            Output::Payload { bytes, .. } => outputs.push(String::from_utf8_lossy(bytes).trim().to_owned()),
            Output::Gap { opened, datagrams } => {
                outputs.push(format!("{datagrams} lost at {}", opened.seconds()))
            }
            Output::TooLate { .. } => outputs.push("too late".to_owned()),
            _ => {}
        }
    }

    impl Run {
        fn of(offsets: &[u64]) -> Self {
            let mut run = Self { reorder: Reorder::default(), pushed: 0, outputs: Vec::new() };
            run.reorder.restart_at(FIRST);
            offsets.iter().for_each(|&offset| run.push(FIRST + offset, &offset.to_string()));
            run
        }

        fn push(&mut self, number: SequenceNumber, payload: &str) {
            let arrival = ClockTime::from_seconds(self.pushed.into());
            self.pushed += 1;
            self.reorder.push(arrival, number, payload.as_bytes(), &mut describe(&mut self.outputs));
        }

        fn give_up_gap(&mut self) {
            self.reorder.give_up_gap(&mut describe(&mut self.outputs));
        }
    }

    #[test]
    fn a_late_datagram_releases_those_behind_it() {
        let mut run = Run::of(&[0, 2, 3]);
        assert_eq!(run.outputs, ["0"]);
        assert_eq!(
            (run.reorder.oldest_gap(), run.reorder.held_bytes()),
            (Some(ClockTime::from_seconds(1.0)), 2)
        );
        run.push(FIRST + 1, "1");
        assert_eq!(run.outputs, ["0", "1", "2", "3"]);
        assert_eq!((run.reorder.oldest_gap(), run.reorder.held_bytes()), (None, 0));
    }

    #[test]
    fn gaps_are_given_up_one_at_a_time_and_travel_in_order_with_the_payloads() {
        let mut run = Run::of(&[0, 3, 4, 6]);
        run.give_up_gap();
        assert_eq!(run.outputs, ["0", "2 lost at 1", "3", "4"]);
        assert_eq!(run.reorder.oldest_gap(), Some(ClockTime::from_seconds(3.0)));
        run.give_up_gap();
        assert_eq!(run.outputs[4..], ["1 lost at 3", "6"]);
    }

    #[test]
    fn a_gap_that_is_partly_filled_is_given_up_for_the_rest() {
        let mut run = Run::of(&[0, 4, 1]);
        run.give_up_gap();
        assert_eq!(run.outputs, ["0", "1", "2 lost at 1", "4"]);
    }

    #[test]
    fn a_datagram_is_too_late_only_if_its_gap_was_given_up() {
        let mut run = Run::of(&[0, 2]);
        run.give_up_gap();
        run.push(FIRST + 1, "1");
        run.push(SequenceNumber::in_first_cycle(99), "before the first");
        assert_eq!(run.outputs, ["0", "1 lost at 1", "2", "too late"]);
    }

    #[test]
    fn too_many_slots_or_bytes_give_the_gap_up_early() {
        let far = Run::of(&[0, 2, 3 + MAX_SLOTS]);
        assert_eq!(far.outputs, ["0", "1 lost at 1", "2", "16384 lost at 2", "16387"]);

        let mut heavy = Run::of(&[0]);
        heavy.push(FIRST + 2, &("2".to_owned() + &" ".repeat(MAX_BYTES)));
        heavy.push(FIRST + 3, "3");
        assert_eq!(heavy.outputs, ["0", "1 lost at 1", "2", "3"]);
    }
}
