//! The latest media datagrams, whole, which parity is combined with.

use crate::time::ClockTime;
use crate::transport::sequence::SequenceNumber;

pub const CAPACITY: u64 = 1024;
/// Parity may cover datagrams this far ahead of the highest, which leaves the rest of the store for behind it.
const MAX_AHEAD: u64 = 256;
/// A jumbo frame fits. A longer datagram is not kept, and so helps no repair.
pub const MAX_DATAGRAM_BYTES: usize = 9000;

#[derive(Clone, Default)]
struct Slot {
    number: SequenceNumber,
    arrival: ClockTime,
    bytes: Vec<u8>,
}

#[derive(Clone)]
pub struct Store {
    slots: Vec<Slot>,
}

impl Default for Store {
    fn default() -> Self {
        Self { slots: vec![Slot::default(); CAPACITY as usize] }
    }
}

impl Store {
    /// Returns whether it is new, and has been kept.
    pub fn insert(&mut self, arrival: ClockTime, number: SequenceNumber, bytes: &[u8]) -> bool {
        let slot = &mut self.slots[index_of(number)];
        let is_kept = number > slot.number && bytes.len() <= MAX_DATAGRAM_BYTES;
        if is_kept {
            slot.number = number;
            slot.arrival = arrival;
            bytes.clone_into(&mut slot.bytes);
        }
        is_kept
    }

    pub fn get(&self, number: SequenceNumber) -> Option<&[u8]> {
        self.slot(number).map(|slot| &slot.bytes[..])
    }

    pub fn arrival(&self, number: SequenceNumber) -> Option<ClockTime> {
        self.slot(number).map(|slot| slot.arrival)
    }

    fn slot(&self, number: SequenceNumber) -> Option<&Slot> {
        Some(&self.slots[index_of(number)]).filter(|slot| slot.number == number)
    }
}

/// Whether the store could hold all the datagrams from `first` to `last`.
pub fn is_in_reach(first: SequenceNumber, last: SequenceNumber, highest: SequenceNumber) -> bool {
    first + (CAPACITY - MAX_AHEAD) > highest && last <= highest + MAX_AHEAD
}

fn index_of(number: SequenceNumber) -> usize {
    usize::from(number.on_wire()) % CAPACITY as usize
}
