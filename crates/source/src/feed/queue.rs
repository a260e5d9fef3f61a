//! What a connection's thread has got, and its feed has not yet handed over.

use super::FeedError;
use crate::Stored;
use amplay_core::CarrierNews;
use parking_lot::{Condvar, Mutex};
use std::collections::VecDeque;
use std::time::Duration;

/// A connection stops reading while this much is waiting.
pub const MAX_BYTES: usize = 64 << 20;
/// A feed that is not being read misses the remarks past this many.
const MAX_REMARKS: usize = 256;

/// Something that waits for its turn, in order.
pub enum Entry {
    Input(Stored),
    /// A part of a stored source is missing here.
    Shortfall(String),
}

/// Something that is handed over at once, ahead of the input that waits.
pub enum Remark {
    News(CarrierNews),
    Advice(String),
}

#[derive(Default)]
pub struct Contents {
    /// Paced input is timed in the future, and falls due then.
    pub entries: VecDeque<Entry>,
    pub bytes: usize,
    pub remarks: Vec<Remark>,
    /// All input is due this much later than its time says, because of pauses.
    pub postponement: Duration,
    /// What the thread is waiting for, or why its last attempt failed. The next media clears it.
    pub trouble: Option<String>,
    /// A connection that was bringing media has broken, and no media has come since.
    pub has_broken_off: bool,
    pub has_played: bool,
    pub is_stored: bool,
    /// The source listens for a sender, so that having had nothing is no failure.
    pub is_listening: bool,
    /// This is set when the thread ends.
    pub outcome: Option<Result<(), FeedError>>,
}

impl Contents {
    pub fn remark(&mut self, remark: Remark) {
        if self.remarks.len() < MAX_REMARKS {
            self.remarks.push(remark);
        }
    }

    /// When the first entry falls due.
    pub fn next_due(&self) -> Option<Duration> {
        Some(match self.entries.front()? {
            Entry::Input(stored) => stored.time().map_or(Duration::ZERO, |at| at + self.postponement),
            Entry::Shortfall(_) => Duration::ZERO,
        })
    }

    pub fn pop_due(&mut self, now: Duration) -> Option<Entry> {
        self.next_due().filter(|&due| due <= now)?;
        let entry = self.entries.pop_front()?;
        if let Entry::Input(stored) = &entry {
            self.bytes -= stored.weight();
        }
        Some(entry)
    }
}

#[derive(Default)]
pub struct Queue {
    pub contents: Mutex<Contents>,
    /// The thread has put a first entry in, or has ended.
    pub changed: Condvar,
}
