//! The logos that wait to be fetched. The newest request goes first, since it is for what is in view.

use std::collections::{HashSet, VecDeque};
use std::hash::BuildHasher;

const MAX_WAITING: usize = 256;
/// Twice the channels of the longest list.
const MAX_KNOWN: usize = 200_000;

#[derive(Default)]
pub struct Queue {
    /// The newest is at the back.
    waiting: VecDeque<String>,
    /// Hashes of the addresses that wait or have been taken.
    known: HashSet<u64>,
}

impl Queue {
    /// Returns whether the address is new.
    pub fn push(&mut self, address: &str) -> bool {
        if self.known.len() == MAX_KNOWN || !self.known.insert(self.hash(address)) {
            return false;
        }
        if self.waiting.len() == MAX_WAITING
            && let Some(oldest) = self.waiting.pop_front()
        {
            // It was never fetched, so it may be asked for again.
            self.known.remove(&self.hash(&oldest));
        }
        self.waiting.push_back(address.to_owned());
        true
    }

    pub fn take_newest(&mut self) -> Option<String> {
        self.waiting.pop_back()
    }

    fn hash(&self, address: &str) -> u64 {
        self.known.hasher().hash_one(address)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_newest_goes_first_and_only_a_dropped_address_can_come_again() {
        let mut queue = Queue::default();
        assert!((0..=MAX_WAITING).all(|number| queue.push(&number.to_string())));
        assert_eq!(queue.take_newest().as_deref(), Some("256"));
        assert_eq!(["256", "1", "0"].map(|address| queue.push(address)), [false, false, true]);
        assert_eq!(std::iter::from_fn(|| queue.take_newest()).count(), MAX_WAITING);
    }
}
