//! A stream's last seconds, as its datagrams came.

use amplay_source::{Received, Stored};
use std::collections::VecDeque;
use std::time::Duration;

/// By default it keeps nothing.
#[derive(Default)]
pub struct Recent {
    length: Duration,
    max_bytes: usize,
    bytes: usize,
    datagrams: VecDeque<Stored>,
}

pub fn weight(stored: &Stored) -> usize {
    stored.payload.capacity() + size_of::<Stored>()
}

impl Recent {
    pub fn keep(&mut self, length: Duration, max_bytes: usize) {
        self.length = length;
        self.max_bytes = max_bytes;
    }

    /// Only a new datagram ages the others, so a stream that has died keeps its last moments.
    /// Returns whether it was kept.
    #[inline]
    pub fn push(&mut self, received: Received) -> bool {
        if self.is_kept() {
            self.store(received);
        }
        self.is_kept()
    }

    pub fn is_kept(&self) -> bool {
        self.max_bytes > 0
    }

    fn store(&mut self, received: Received) {
        let mut spare_buffer = Vec::new();
        while let Some(old) = self
            .datagrams
            .pop_front_if(|old| self.bytes > self.max_bytes || old.arrival + self.length < received.arrival)
        {
            self.bytes -= weight(&old);
            spare_buffer = old.payload;
        }
        let stored = Stored::in_buffer(received, spare_buffer);
        self.bytes += weight(&stored);
        self.datagrams.push_back(stored);
    }

    #[cfg(feature = "player")]
    pub fn iter(&self) -> impl Iterator<Item = &Stored> {
        self.datagrams.iter()
    }

    pub fn take(&mut self) -> VecDeque<Stored> {
        self.bytes = 0;
        std::mem::take(&mut self.datagrams)
    }
}
