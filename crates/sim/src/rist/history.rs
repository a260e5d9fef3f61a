//! What a RIST sender has sent lately, and what of it a request gets. Nothing here reads a clock.

use super::request::missing_numbers;
use std::collections::VecDeque;
use std::time::Duration;

/// Half of the sequence numbers, so that a request is never ambiguous.
const MAX_DATAGRAMS: usize = 1 << 15;
/// Each original allows one resend, and no more than this many are saved up.
const MAX_CREDIT: usize = 4096;
/// A second request within this time has crossed the answer to the first.
const MIN_RESEND_INTERVAL: Duration = Duration::from_millis(10);
/// The lowest byte of the SSRC, whose lowest bit marks a resend.
const SSRC_END: usize = 11;

struct Kept {
    sent_at: Duration,
    resent_at: Option<Duration>,
    datagram: Vec<u8>,
}

impl Kept {
    fn sequence(&self) -> u16 {
        u16::from_be_bytes([self.datagram[2], self.datagram[3]])
    }
}

pub struct History {
    length: Duration,
    kept: VecDeque<Kept>,
    credit: usize,
}

impl Default for History {
    fn default() -> Self {
        Self::of(Self::USUAL_LENGTH)
    }
}

impl History {
    pub const USUAL_LENGTH: Duration = Duration::from_secs(4);

    pub fn of(length: Duration) -> Self {
        Self { length, kept: VecDeque::new(), credit: 0 }
    }

    /// Takes each RTP datagram in its order. A gap in the numbers starts the history afresh.
    pub fn keep(&mut self, now: Duration, datagram: &[u8]) {
        if datagram.len() <= SSRC_END {
            return;
        }
        let new = Kept { sent_at: now, resent_at: None, datagram: datagram.to_vec() };
        if self.kept.back().is_some_and(|last| last.sequence().wrapping_add(1) != new.sequence()) {
            self.kept.clear();
        }
        while self.kept.pop_front_if(|old| old.sent_at + self.length < now).is_some() {}
        if self.kept.len() == MAX_DATAGRAMS {
            self.kept.pop_front();
        }
        self.kept.push_back(new);
        self.credit = (self.credit + 1).min(MAX_CREDIT);
    }

    /// The resends that an RTCP datagram gets.
    pub fn answer(&mut self, now: Duration, rtcp: &[u8]) -> Vec<Vec<u8>> {
        let Some(first) = self.kept.front().map(Kept::sequence) else { return Vec::new() };
        let mut resends = Vec::new();
        for number in missing_numbers(rtcp) {
            let is_due = |kept: &&mut Kept| kept.resent_at.is_none_or(|at| at + MIN_RESEND_INTERVAL <= now);
            let kept = self.kept.get_mut(number.wrapping_sub(first).into()).filter(is_due);
            let Some(kept) = kept.filter(|_| self.credit > 0) else { continue };
            self.credit -= 1;
            kept.resent_at = Some(now);
            let resend = resends.push_mut(kept.datagram.clone());
            resend[SSRC_END] |= 1;
        }
        resends
    }
}
