//! Datagrams in; one sender's payloads, gaps and restarts out, in the order that they were sent.
//!
//! A datagram passes these in turn:
//!
//! 1. `classify` tells RTP from plain UDP, and media from the rest.
//! 2. `sequence` gives an RTP datagram a number that does not wrap, and finds duplicates. Without
//!    RTP, `plain` finds them by their bytes.
//! 3. `reorder` holds it while one before it is missing, and learns the path's `lateness`.
//!
//! `repair` puts datagrams in at step 2 that `fec` has worked out, that the second of two `legs` has
//! brought, or that `retransmission` has asked for.
//!
//! A datagram that does not follow on from the sender's goes on `probation` instead. If the sender
//! then falls silent, those on probation take over; if not, they are discarded.
//!
//! The transport does not know how long a gap is worth waiting for. It says when the
//! [oldest gap](Transport::oldest_gap) opened, and its owner [gives it up](Transport::give_up_gap).

mod classify;
mod fec;
mod jitter;
mod lateness;
mod legs;
mod plain;
mod probation;
mod reorder;
mod repair;
pub mod reports;
mod retransmission;
pub mod rtcp;
mod sequence;

pub use classify::Carriage;
pub use fec::is_parity;
pub use jitter::JitterFigures;
pub use legs::Leg;
pub use repair::ExpectedRepair;
pub use retransmission::Requests;

use crate::datagram::Datagram;
use crate::report::summary::DatagramCounts;
use crate::time::ClockTime;
use classify::{Header, Sender, classify};
use fec::Fec;
use jitter::Jitter;
use legs::Legs;
use plain::Plain;
use probation::{Candidate, Probation};
use reorder::Reorder;
use retransmission::Retransmission;
use rtcp::SenderReport;
use sequence::{Novelty, Sequence, SequenceNumber};

/// Another source takes over once the sender has been silent this long.
const RESTART_SILENCE_S: f64 = 0.25;
/// The silence must be longer when the two have been heard side by side.
const RIVAL_SILENCE_S: f64 = 1.0;

/// The first three kinds come in sending order. The others come as they happen.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Output<'a> {
    Payload {
        arrival: ClockTime,
        /// When it came, or for one that fills a gap, when that opened.
        due: ClockTime,
        bytes: &'a [u8],
        was_held: bool,
    },
    /// So many datagrams are given up. Their absence showed at `opened`.
    Gap { opened: ClockTime, datagrams: u64 },
    /// What follows is from another source, or the same one with new numbers.
    Restart { at: ClockTime },
    /// A new datagram of the sender's has come, in or out of order.
    Arrived { at: ClockTime, payload_bytes: usize },
    /// This payload waits behind a gap, and will come again as a `Payload`.
    Held(&'a [u8]),
    /// A datagram came after its gap was given up.
    TooLate { at: ClockTime },
    /// A datagram of a second sender is discarded.
    OtherSender { at: ClockTime },
}

/// Takes what the transport yields.
pub trait Sink: FnMut(Output) {}

impl<T: FnMut(Output)> Sink for T {}

#[derive(Clone, Copy, Default)]
pub struct Counts {
    pub received: u64,
    pub duplicate: u64,
    pub reordered: u64,
    pub not_media: u64,
}

/// What became of a datagram.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pushed {
    Taken,
    /// The datagram is parity, a resend or a second copy, and repair is not [allowed](Transport::allow_repair).
    RefusedRepair,
}

#[derive(Clone, Default)]
pub struct Transport {
    sender: Option<Sender>,
    /// `None` for plain UDP.
    sequence: Option<Sequence>,
    /// `None` for RTP.
    plain: Option<Box<Plain>>,
    missing_before_restart: u64,
    repaired_before_restart: u64,
    allows_repair: bool,
    fec: Option<Box<Fec>>,
    legs: Option<Box<Legs>>,
    retransmission: Option<Box<Retransmission>>,
    /// The backup came first, and the main leg may have another SSRC.
    is_sender_of_backup: bool,
    /// A server's burst may have another SSRC or payload type than the stream that it leads to.
    is_in_burst: bool,
    /// The next extended report starts here.
    first_unreported: SequenceNumber,
    sender_report: Option<SenderReport>,
    reorder: Reorder,
    probation: Probation,
    /// When a second sender was last heard beside this one.
    rival_heard: Option<ClockTime>,
    jitter: Jitter,
    first_arrival: Option<ClockTime>,
    last_arrival: ClockTime,
    counts: Counts,
}

impl Transport {
    pub fn push(&mut self, now: ClockTime, datagram: Datagram, sink: &mut impl Sink) -> Pushed {
        let Datagram { payload: bytes, origin, leg, .. } = datagram;
        let is_foreign = |payload| self.plain.as_ref().is_some_and(|plain| plain.is_foreign(payload));
        let media = classify(bytes, origin, self.sender)
            .filter(|&(header, payload)| Some(header.sender) != self.sender || !is_foreign(payload));
        let is_original =
            leg == Leg::Main && media.is_some_and(|(header, _)| Some(header.sender) == self.sender);
        if !is_original && let Some(pushed) = self.push_repair(now, datagram, media.is_some(), sink) {
            return pushed;
        }
        let Some((header, payload)) = media else {
            self.push_other(now, origin, bytes, sink);
            return Pushed::Taken;
        };
        if self.sender.is_none() {
            self.first_arrival = Some(now);
            self.lock_to(now, &header);
        }
        let may_be_renamed = self.is_sender_of_backup || self.is_in_burst;
        if may_be_renamed && matches!(header.sender, Sender::Rtp { .. }) {
            self.is_sender_of_backup = false;
            self.sender = Some(header.sender);
        }
        if self.accept(now, &header, payload, sink) {
            self.after_media(now, datagram, header.sequence, sink);
            self.discard_all_candidates(sink);
        } else {
            self.put_on_probation(Candidate { arrival: now, header, payload: payload.to_vec() }, sink);
        }
        Pushed::Taken
    }

    pub fn set_in_burst(&mut self, is_in_burst: bool) {
        if let Some(sequence) = self.sequence.as_ref().filter(|_| self.is_in_burst) {
            self.first_unreported = sequence.highest() + 1;
            self.retransmission.iter_mut().for_each(|retransmission| retransmission.end_burst());
        }
        self.is_in_burst = is_in_burst;
    }

    /// No more datagrams will come, so all that is held goes on.
    pub fn finish(&mut self, sink: &mut impl Sink) {
        if self.rival_heard.is_none() {
            self.restart_with_candidates(sink);
        }
        self.discard_all_candidates(sink);
        self.reorder.give_up_all_gaps(sink);
    }

    /// When the gap opened that payloads are waiting behind.
    pub fn oldest_gap(&self) -> Option<ClockTime> {
        self.reorder.oldest_gap()
    }

    /// How long a gap may well take to fill, by the reordering that the path has shown.
    pub fn likely_wait_s(&self, opened: ClockTime) -> f64 {
        self.reorder.lateness().likely_wait_s(opened)
    }

    pub fn give_up_gap(&mut self, sink: &mut impl Sink) {
        self.reorder.give_up_gap(sink);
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

    pub fn counts(&self) -> Counts {
        self.counts
    }

    /// The counts that the transport itself knows. `lost` includes what this host dropped.
    pub fn report(&self) -> DatagramCounts {
        let with_rtp = |count| self.is_rtp().then_some(count);
        DatagramCounts {
            received: Some(self.counts.received),
            lost: with_rtp(self.missing()),
            duplicate: Some(self.counts.duplicate),
            reordered: with_rtp(self.counts.reordered),
            not_media: Some(self.counts.not_media),
            repaired: with_rtp(self.repaired()),
            ..DatagramCounts::default()
        }
    }

    /// Sequence numbers that have not come on the main leg, or not yet, whether or not they are repaired.
    pub fn missing(&self) -> u64 {
        self.missing_before_restart + self.sequence.as_ref().map_or(0, Sequence::missing)
            - self.in_flight_on_main()
    }

    pub fn held_bytes(&self) -> usize {
        self.reorder.held_bytes()
    }

    pub fn jitter(&self) -> Option<JitterFigures> {
        self.jitter.figures()
    }

    pub fn first_arrival(&self) -> Option<ClockTime> {
        self.first_arrival
    }

    pub fn last_arrival(&self) -> ClockTime {
        self.last_arrival
    }

    /// What a receiver report says of the sender. Plain UDP has nobody to report on.
    pub fn reception(&self) -> Option<rtcp::Reception> {
        let sequence = self.sequence.as_ref()?;
        Some(rtcp::Reception {
            ssrc: self.ssrc()?,
            highest: sequence.highest(),
            received: sequence.received(),
            missing: sequence.missing(),
            jitter_s: self.jitter().map_or(0.0, |jitter| jitter.current_s),
            sender_report: self.sender_report.filter(|report| Some(report.ssrc) == self.ssrc()),
        })
    }

    /// Returns `false` for a datagram that does not follow on from the sender's.
    fn accept(&mut self, now: ClockTime, header: &Header, payload: &[u8], sink: &mut impl Sink) -> bool {
        if self.sender != Some(header.sender) {
            return false;
        }
        if let Some(sequence) = &mut self.sequence {
            let Some(number) = sequence.extend(now, header) else { return false };
            let novelty = sequence.record(now, number, header.timestamp);
            if novelty == Novelty::Duplicate {
                self.counts.duplicate += 1;
                return true;
            }
            if !self.is_in_burst {
                self.jitter.arrive(now, header.timestamp);
            }
            if novelty == Novelty::Overtaken {
                self.counts.reordered += 1;
                self.reorder.time_lateness(now, number);
            }
            if novelty != Novelty::Forestalled {
                self.reorder.push(now, number, payload, sink);
            }
        } else if self.plain.as_mut().is_some_and(|plain| plain.is_copy(now, payload)) {
            self.counts.duplicate += 1;
            return true;
        } else {
            sink(Output::Payload { arrival: now, due: now, bytes: payload, was_held: false });
        }
        self.counts.received += 1;
        self.last_arrival = now;
        sink(Output::Arrived { at: now, payload_bytes: payload.len() });
        true
    }

    fn lock_to(&mut self, now: ClockTime, header: &Header) {
        tracing::debug!(at_s = now.seconds(), sender = ?header.sender, "following a sender");
        self.missing_before_restart = self.missing();
        self.repaired_before_restart = self.repaired();
        if let Some(fec) = &mut self.fec {
            fec.restart();
        }
        if let Some(legs) = &mut self.legs {
            legs.restart();
        }
        if let Some(retransmission) = &mut self.retransmission {
            retransmission.restart();
        }
        self.first_unreported = SequenceNumber::default();
        self.sender = Some(header.sender);
        self.sequence = match header.sender {
            Sender::Rtp { .. } => Some(Sequence::starting_at(now, header)),
            Sender::Plain(_) => None,
        };
        self.plain = self.sequence.is_none().then(Plain::new);
        if let Some(sequence) = &self.sequence {
            self.reorder.restart_at(sequence.highest());
        }
        self.jitter.restart();
    }

    fn put_on_probation(&mut self, candidate: Candidate, sink: &mut impl Sink) {
        let silence_s = candidate.arrival - self.last_arrival;
        self.probation.push(candidate);
        while let Some(oldest) = self.probation.pop_excess() {
            self.discard(&oldest, sink);
        }
        let has_rival = self.rival_heard.is_some_and(|heard| self.last_arrival - heard < RIVAL_SILENCE_S);
        let needed_s = if has_rival { RIVAL_SILENCE_S } else { RESTART_SILENCE_S };
        if silence_s >= needed_s {
            self.restart_with_candidates(sink);
        }
    }

    /// Does nothing unless a source has passed its probation.
    fn restart_with_candidates(&mut self, sink: &mut impl Sink) {
        let Some(start) = self.probation.start_of_valid_source() else { return };
        let mut candidates = self.probation.take_all();
        for stray in candidates.drain(..start) {
            self.discard(&stray, sink);
        }
        let first = &candidates[0];
        self.reorder.give_up_all_gaps(sink);
        sink(Output::Restart { at: first.arrival });
        self.lock_to(first.arrival, &first.header);
        for candidate in &candidates {
            if !self.accept(candidate.arrival, &candidate.header, &candidate.payload, sink) {
                sink(Output::OtherSender { at: candidate.arrival });
            }
        }
    }

    #[inline]
    fn discard_all_candidates(&mut self, sink: &mut impl Sink) {
        while let Some(candidate) = self.probation.pop_oldest() {
            self.discard(&candidate, sink);
        }
    }

    fn discard(&mut self, candidate: &Candidate, sink: &mut impl Sink) {
        self.rival_heard = Some(candidate.arrival);
        let header = &candidate.header;
        let was_seen = self.sequence.as_ref().is_some_and(|sequence| sequence.has_seen(header.sequence));
        if was_seen && self.sender == Some(header.sender) {
            self.counts.duplicate += 1;
        } else {
            sink(Output::OtherSender { at: candidate.arrival });
        }
    }
}
