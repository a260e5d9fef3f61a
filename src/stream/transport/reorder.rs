//! Holds datagrams behind a gap, so that a late one can still take its place.

use super::Sink;
use crate::stream::events::EventKind;
use std::collections::VecDeque;

/// Past either limit the oldest gap is given up early.
const MAX_SLOTS: u64 = 16_384;
const MAX_BYTES: usize = 32 << 20;

struct Held {
    arrival_s: f64,
    payload: Vec<u8>,
}

/// Runs of consecutive datagrams that playout had to do without.
#[derive(Clone, Copy, Default)]
pub struct Bursts {
    pub count: u64,
    pub datagrams: u64,
    pub longest: u64,
    /// Runs of 1, 2, 3-4, 5-8, 9-16 and more.
    pub histogram: [u64; 6],
}

impl Bursts {
    fn add(&mut self, length: u64) {
        self.count += 1;
        self.datagrams += length;
        self.longest = self.longest.max(length);
        self.histogram[(length.next_power_of_two().ilog2() as usize).min(5)] += 1;
    }
}

#[derive(Default)]
pub struct Reorder {
    first: u64,
    /// The number that `slots` starts at.
    next: u64,
    slots: VecDeque<Option<Held>>,
    pub held_bytes: usize,
    spare: Vec<Vec<u8>>,
    /// When the oldest gap showed.
    pub gap_since_s: Option<f64>,
    pub bursts: Bursts,
    pub too_late: u64,
}

impl Reorder {
    pub fn restart_at(&mut self, number: u64) {
        (self.first, self.next) = (number, number);
    }

    /// `number` must be new.
    pub fn push(&mut self, arrival_s: f64, number: u64, payload: &[u8], sink: &mut impl Sink) {
        while self.gap_since_s.is_some() && (number >= self.next + MAX_SLOTS || self.held_bytes > MAX_BYTES) {
            self.give_up_gap(sink);
        }
        if number >= self.next + MAX_SLOTS {
            self.skip(arrival_s, number - self.next, sink);
        }
        if number == self.next {
            sink.deliver(arrival_s, payload);
            self.next += 1;
            if self.slots.pop_front().is_some() {
                self.deliver_run(sink);
            }
        } else if number > self.next {
            self.hold(arrival_s, (number - self.next) as usize, payload, sink);
        } else if number > self.first {
            self.too_late += 1;
            sink.note(arrival_s, EventKind::TooLate, 1);
        }
    }

    pub fn give_up_gap(&mut self, sink: &mut impl Sink) {
        let Some(since_s) = self.gap_since_s else { return };
        let length = self.slots.iter().take_while(|slot| slot.is_none()).count();
        self.slots.drain(..length);
        self.skip(since_s, length as u64, sink);
        self.deliver_run(sink);
    }

    pub fn give_up_all(&mut self, sink: &mut impl Sink) {
        while self.gap_since_s.is_some() {
            self.give_up_gap(sink);
        }
    }

    fn skip(&mut self, at_s: f64, length: u64, sink: &mut impl Sink) {
        self.next += length;
        self.bursts.add(length);
        sink.note(at_s, EventKind::Loss, length);
    }

    fn hold(&mut self, arrival_s: f64, index: usize, payload: &[u8], sink: &mut impl Sink) {
        if self.slots.len() <= index {
            self.slots.resize_with(index + 1, || None);
        }
        let mut copy = self.spare.pop().unwrap_or_default();
        copy.extend_from_slice(payload);
        self.held_bytes += copy.len();
        self.slots[index] = Some(Held { arrival_s, payload: copy });
        self.gap_since_s.get_or_insert(arrival_s);
        sink.count_held(payload, 1);
    }

    fn deliver_run(&mut self, sink: &mut impl Sink) {
        while let Some(mut held) = self.slots.front_mut().and_then(Option::take) {
            self.slots.pop_front();
            self.next += 1;
            self.held_bytes -= held.payload.len();
            sink.count_held(&held.payload, -1);
            sink.deliver(held.arrival_s, &held.payload);
            if self.spare.len() < 256 {
                held.payload.clear();
                self.spare.push(held.payload);
            }
        }
        self.gap_since_s = self.slots.iter().flatten().next().map(|held| held.arrival_s);
    }
}
