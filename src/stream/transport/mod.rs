//! Datagrams in, one sender's payloads out, in order.

mod classify;
mod jitter;
mod reorder;
mod sequence;

pub use classify::{MP2T_PAYLOAD_TYPE, Sender, sender_of};

use super::delay_factor::DelayFactor;
use super::events::EventKind;
use classify::{Header, classify};
use jitter::Jitter;
use reorder::Reorder;
use sequence::Sequence;
use std::collections::VecDeque;
use std::net::SocketAddr;

/// A stranger takes over once the sender has been silent this long.
const RESTART_SILENCE_S: f64 = 0.25;
/// The same, when the two have been heard side by side.
const RIVAL_SILENCE_S: f64 = 1.0;
const MAX_STRANGER_BYTES: usize = 4 << 20;

/// Where the transport stage reports to.
pub trait Sink {
    fn deliver(&mut self, arrival_s: f64, payload: &[u8]);
    fn sender_restarted(&mut self, at_s: f64);
    /// A payload starts (1) or stops (-1) waiting behind a gap.
    fn count_held(&mut self, _payload: &[u8], _change: i32) {}
    fn note(&mut self, _at_s: f64, _kind: EventKind, _datagrams: u64) {}
}

/// A datagram that does not follow on from the sender's: a restart, a rival or a stray.
struct Stranger {
    arrival_s: f64,
    header: Header,
    payload: Vec<u8>,
}

#[derive(Default)]
pub struct Transport {
    sender: Option<Sender>,
    sequence: Option<Sequence>,
    strangers: VecDeque<Stranger>,
    stranger_bytes: usize,
    rival_heard_s: Option<f64>,
    missing_before_restart: u64,
    pub reorder: Reorder,
    pub jitter: Jitter,
    pub delay_factor: DelayFactor,
    pub first_arrival_s: Option<f64>,
    pub last_arrival_s: f64,
    pub received: u64,
    pub duplicate: u64,
    pub reordered: u64,
    pub not_media: u64,
}

impl Transport {
    pub fn push(&mut self, now_s: f64, origin: Option<SocketAddr>, bytes: &[u8], sink: &mut impl Sink) {
        let Some((header, payload)) = classify(bytes, origin, self.sender) else {
            self.not_media += 1;
            return;
        };
        if self.sender.is_none() {
            self.first_arrival_s = Some(now_s);
            self.lock_to(now_s, &header);
        }
        if self.accept(now_s, &header, payload, sink) {
            while !self.strangers.is_empty() {
                self.dismiss_stranger(sink);
            }
            return;
        }
        self.stranger_bytes += payload.len() + size_of::<Stranger>();
        self.strangers.push_back(Stranger { arrival_s: now_s, header, payload: payload.to_vec() });
        while self.stranger_bytes > MAX_STRANGER_BYTES {
            self.dismiss_stranger(sink);
        }
        let has_rival =
            self.rival_heard_s.is_some_and(|heard_s| self.last_arrival_s - heard_s < RIVAL_SILENCE_S);
        if now_s - self.last_arrival_s >= if has_rival { RIVAL_SILENCE_S } else { RESTART_SILENCE_S } {
            self.follow_strangers(sink);
        }
    }

    pub fn finish(&mut self, sink: &mut impl Sink) {
        if self.rival_heard_s.is_none() {
            self.follow_strangers(sink);
        }
        while !self.strangers.is_empty() {
            self.dismiss_stranger(sink);
        }
        self.reorder.give_up_all(sink);
    }

    pub fn is_rtp(&self) -> bool {
        self.sequence.is_some()
    }

    pub fn ssrc(&self) -> Option<u32> {
        match self.sender? {
            Sender::Rtp { ssrc, .. } => Some(ssrc),
            Sender::Plain(_) => None,
        }
    }

    /// Sequence numbers that have not come, or not yet.
    pub fn missing(&self) -> u64 {
        self.missing_before_restart + self.sequence.as_ref().map_or(0, Sequence::missing)
    }

    fn accept(&mut self, now_s: f64, header: &Header, payload: &[u8], sink: &mut impl Sink) -> bool {
        if self.sender != Some(header.sender) {
            return false;
        }
        if let Some(sequence) = &mut self.sequence {
            let Some(number) = sequence.extend(now_s, header) else { return false };
            let overtaken = number < sequence.highest;
            if !sequence.record(now_s, number, header.timestamp) {
                self.duplicate += 1;
                return true;
            }
            self.reordered += u64::from(overtaken);
            self.jitter.arrive(now_s, header.timestamp);
            self.reorder.push(now_s, number, payload, sink);
        } else {
            sink.deliver(now_s, payload);
        }
        self.received += 1;
        self.last_arrival_s = now_s;
        if !payload.is_empty() {
            self.delay_factor.arrive(now_s, payload.len());
        }
        true
    }

    fn lock_to(&mut self, now_s: f64, header: &Header) {
        self.missing_before_restart = self.missing();
        self.sender = Some(header.sender);
        self.sequence =
            matches!(header.sender, Sender::Rtp { .. }).then(|| Sequence::starting_at(now_s, header));
        self.reorder.restart_at(self.sequence.as_ref().map_or(0, |sequence| sequence.highest));
        self.jitter.restart();
    }

    /// One datagram proves nothing: it takes two that follow each other.
    fn follow_strangers(&mut self, sink: &mut impl Sink) {
        let mut newest_first = self.strangers.iter().rev().map(|stranger| stranger.header);
        let Some(last) = newest_first.next() else { return };
        let leads_to_last = |header: &Header, within: u16| {
            header.sender == last.sender && last.sequence.wrapping_sub(header.sequence) <= within
        };
        if !newest_first.take(16).any(|header| leads_to_last(&header, 64)) {
            return;
        }
        let within = (2 * self.strangers.len() + 64).min(8192) as u16;
        while self.strangers.front().is_some_and(|first| !leads_to_last(&first.header, within)) {
            self.dismiss_stranger(sink);
        }
        let strangers = std::mem::take(&mut self.strangers);
        self.stranger_bytes = 0;
        let Some(first) = strangers.front() else { return };
        self.reorder.give_up_all(sink);
        sink.sender_restarted(first.arrival_s);
        self.lock_to(first.arrival_s, &first.header);
        for stranger in &strangers {
            if !self.accept(stranger.arrival_s, &stranger.header, &stranger.payload, sink) {
                sink.note(stranger.arrival_s, EventKind::OtherSender, 1);
            }
        }
    }

    fn dismiss_stranger(&mut self, sink: &mut impl Sink) {
        let Some(Stranger { arrival_s, header, payload }) = self.strangers.pop_front() else { return };
        self.stranger_bytes -= payload.len() + size_of::<Stranger>();
        self.rival_heard_s = Some(arrival_s);
        let seen = self.sequence.as_ref().is_some_and(|sequence| sequence.has_seen(header.sequence));
        if seen && self.sender == Some(header.sender) {
            self.duplicate += 1;
        } else {
            sink.note(arrival_s, EventKind::OtherSender, 1);
        }
    }
}
