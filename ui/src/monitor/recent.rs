//! A stream's last seconds, as its input came.

use amplay_core::Input;
use amplay_source::Stored;
use std::collections::VecDeque;
use std::time::Duration;

/// Keeps nothing until it is told to [`keep`](Self::keep).
#[derive(Default)]
pub struct Recent {
    length: Duration,
    max_bytes: usize,
    bytes: usize,
    inputs: VecDeque<Stored>,
    /// How many inputs have been kept in all.
    count: u64,
}

impl Recent {
    pub fn keep(&mut self, length: Duration, max_bytes: usize) {
        self.length = length;
        self.max_bytes = max_bytes;
    }

    /// Only new media ages what is kept, so a stream that has died keeps its last moments.
    #[inline]
    pub fn push(&mut self, input: Input) {
        if self.is_kept() {
            self.store(input);
        }
    }

    pub fn is_kept(&self) -> bool {
        self.max_bytes > 0
    }

    fn store(&mut self, input: Input) {
        let arrival = input.payload().and(input.time()).unwrap_or_default();
        let is_old = |old: &Stored| old.time().unwrap_or_default() + self.length < arrival;
        let mut spare = None;
        while let Some(old) = self.inputs.pop_front_if(|old| self.bytes > self.max_bytes || is_old(old)) {
            self.bytes -= old.weight();
            spare = Some(old);
        }
        let stored = Stored::in_place_of(input, spare);
        self.bytes += stored.weight();
        self.inputs.push_back(stored);
        self.count += 1;
    }

    #[cfg(feature = "player")]
    pub fn iter(&self) -> impl Iterator<Item = &Stored> + Clone {
        self.inputs.iter()
    }

    pub fn count(&self) -> u64 {
        self.count
    }

    /// What is still kept, without the first `count` inputs of all.
    pub fn after(&self, count: u64) -> impl Iterator<Item = &Stored> {
        let forgotten = self.count - self.inputs.len() as u64;
        self.inputs.iter().skip(count.saturating_sub(forgotten) as usize)
    }
}
