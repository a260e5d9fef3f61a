//! Datagrams that do not follow on from the sender's: a restart, a second sender or a stray.
//!
//! As in RFC 3550, A.1, one datagram proves nothing. A source is valid once two of its datagrams
//! follow each other. They are kept meanwhile, so that a restart loses nothing.

use super::classify::Header;
use crate::time::ClockTime;
use std::collections::VecDeque;

const MAX_BYTES: usize = 4 << 20;
/// The newest datagram must follow on from one of this many before it.
const LOOK_BACK: usize = 16;
/// Two datagrams follow each other if their numbers are at most this far apart.
const MAX_STEP: u16 = 64;
/// The source's first datagram may be no further than this behind its newest.
const MAX_RUN: usize = 8192;

#[derive(Clone)]
pub struct Candidate {
    pub arrival: ClockTime,
    pub header: Header,
    pub payload: Vec<u8>,
}

impl Candidate {
    fn bytes(&self) -> usize {
        self.payload.len() + size_of::<Self>()
    }

    fn leads_to(&self, later: &Self, max_step: u16) -> bool {
        let step = later.header.sequence.wrapping_sub(self.header.sequence);
        self.header.sender == later.header.sender && step <= max_step
    }
}

#[derive(Clone, Default)]
pub struct Probation {
    candidates: VecDeque<Candidate>,
    bytes: usize,
}

impl Probation {
    pub fn push(&mut self, candidate: Candidate) {
        self.bytes += candidate.bytes();
        self.candidates.push_back(candidate);
    }

    #[inline]
    pub fn pop_oldest(&mut self) -> Option<Candidate> {
        let oldest = self.candidates.pop_front()?;
        self.bytes -= oldest.bytes();
        Some(oldest)
    }

    /// Gives the oldest candidate while there are too many to keep.
    pub fn pop_excess(&mut self) -> Option<Candidate> {
        if self.bytes > MAX_BYTES { self.pop_oldest() } else { None }
    }

    pub fn take_all(&mut self) -> VecDeque<Candidate> {
        std::mem::take(self).candidates
    }

    /// If the newest candidate's source is valid, the index of that source's first datagram.
    pub fn start_of_valid_source(&self) -> Option<usize> {
        let newest = self.candidates.back()?;
        let mut just_before = self.candidates.iter().rev().skip(1).take(LOOK_BACK);
        if !just_before.any(|earlier| earlier.leads_to(newest, MAX_STEP)) {
            return None;
        }
        // The run may have lost as many datagrams as it has.
        let run = (2 * self.candidates.len() + usize::from(MAX_STEP)).min(MAX_RUN) as u16;
        self.candidates.iter().position(|candidate| candidate.leads_to(newest, run))
    }
}
