//! One direction of a TCP connection, put in order and rid of what was sent twice.

use std::collections::BTreeMap;
use std::time::Duration;

/// A retransmission that takes longer, or has more than this waiting for it, is taken to be missing from the capture.
const MAX_WAIT: Duration = Duration::from_secs(10);
const MAX_EARLY_BYTES: usize = 16 << 20;
/// What a waiting segment takes beside its bytes.
const OVERHEAD_BYTES: usize = 96;

pub enum Piece<'a> {
    Bytes(Duration, &'a [u8]),
    /// The capture lacks so many bytes.
    Hole(u64),
}

pub struct Order {
    first_sequence: u32,
    /// So many bytes have been handed on.
    position: u64,
    early: BTreeMap<u64, (Duration, Vec<u8>)>,
    early_bytes: usize,
    /// Bytes are of use only once all before them have come.
    ready_at: Duration,
}

impl Order {
    pub fn starting_at(first_sequence: u32) -> Self {
        Self { first_sequence, position: 0, early: BTreeMap::new(), early_bytes: 0, ready_at: Duration::ZERO }
    }

    pub fn early_bytes(&self) -> usize {
        self.early_bytes
    }

    pub fn push(&mut self, time: Duration, sequence: u32, bytes: &[u8], take: &mut impl FnMut(Piece)) {
        let ahead = sequence.wrapping_sub(self.first_sequence).wrapping_sub(self.position as u32) as i32;
        if ahead <= 0 {
            self.hand_on(time, bytes.get(ahead.unsigned_abs() as usize..).unwrap_or_default(), take);
        } else if !bytes.is_empty() {
            let (_, kept) = self.early.entry(self.position + ahead as u64).or_insert_with(|| {
                self.early_bytes += OVERHEAD_BYTES;
                (time, Vec::new())
            });
            let new = bytes.get(kept.len()..).unwrap_or_default();
            kept.extend(new);
            self.early_bytes += new.len();
        }
        self.release(
            |since, early_bytes| time.saturating_sub(since) > MAX_WAIT || early_bytes > MAX_EARLY_BYTES,
            take,
        );
    }

    pub fn give_up_holes(&mut self, take: &mut impl FnMut(Piece)) {
        self.release(|_, _| true, take);
    }

    fn release(&mut self, gives_up: impl Fn(Duration, usize) -> bool, take: &mut impl FnMut(Piece)) {
        while let Some(first) = self.early.first_entry() {
            let start = *first.key();
            if start > self.position {
                if !gives_up(first.get().0, self.early_bytes) {
                    return;
                }
                take(Piece::Hole(start - self.position));
                self.position = start;
            }
            let (time, bytes) = first.remove();
            self.early_bytes -= bytes.len() + OVERHEAD_BYTES;
            self.hand_on(time, bytes.get((self.position - start) as usize..).unwrap_or_default(), take);
        }
    }

    fn hand_on(&mut self, time: Duration, bytes: &[u8], take: &mut impl FnMut(Piece)) {
        if !bytes.is_empty() {
            self.position += bytes.len() as u64;
            self.ready_at = self.ready_at.max(time);
            take(Piece::Bytes(self.ready_at, bytes));
        }
    }
}
