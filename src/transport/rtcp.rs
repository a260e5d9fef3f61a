//! What a receiver says in RTCP: reports (RFC 3550, 6.4.2) and requests (RFC 4585, 6.2.1).

use super::sequence::{SequenceNumber, TICKS_PER_SECOND};
use crate::time::ClockTime;
use rtcp_types::prelude::*;
use rtcp_types::{Compound, Nack, ReceiverReport, ReportBlock, Sdes, SdesChunk, SdesItem, TransportFeedback};
use std::net::SocketAddr;

/// The least interval that RFC 3550 recommends.
const INTERVAL_S: f64 = 5.0;
/// The count of lost packets is a signed field of 24 bits.
const MAX_CUMULATIVE_LOST: u64 = (1 << 23) - 1;

/// Where a receiver sends its RTCP, and under what name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Feedback {
    /// Nothing is ever sent anywhere else.
    pub target: SocketAddr,
    /// The receiver's own SSRC, which should be random.
    pub ssrc: u32,
}

impl Feedback {
    /// Receiver reports to `target`, every five seconds.
    pub fn new(target: SocketAddr, ssrc: u32) -> Self {
        Self { target, ssrc }
    }
}

/// A datagram for the caller to send.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Transmit {
    /// Where it goes.
    pub destination: SocketAddr,
    /// The UDP payload.
    pub payload: Vec<u8>,
}

/// What has come from one sender so far.
#[derive(Clone, Copy, Default)]
pub struct Reception {
    pub ssrc: u32,
    pub highest: SequenceNumber,
    pub received: u64,
    pub missing: u64,
    pub jitter_s: f64,
}

#[derive(Clone, Default)]
pub struct Reporter {
    due: Option<ClockTime>,
    last_reported: Reception,
}

impl Reporter {
    pub fn due(&self) -> Option<ClockTime> {
        self.due
    }

    /// Gives a report if one is due. The first call starts the interval.
    pub fn report(&mut self, now: ClockTime, feedback: Feedback, reception: Reception) -> Option<Transmit> {
        if now < *self.due.get_or_insert(now + INTERVAL_S) {
            return None;
        }
        // A sender that has fallen silent is not reported on, so silence costs no traffic.
        if reception.highest == self.last_reported.highest {
            self.due = None;
            return None;
        }
        self.due = Some(now + INTERVAL_S);
        let payload =
            compound(feedback.ssrc, Some(reception), reception.fraction_lost_since(self.last_reported), &[])?;
        self.last_reported = reception;
        Some(Transmit { destination: feedback.target, payload })
    }
}

impl Reception {
    /// Since an earlier report, in 256ths (RFC 3550, A.3).
    pub fn fraction_lost_since(&self, earlier: Self) -> u8 {
        let is_same_run = self.ssrc == earlier.ssrc && self.received >= earlier.received;
        let before = if is_same_run { earlier } else { Self::default() };
        let lost = self.missing.saturating_sub(before.missing);
        let expected = lost + (self.received - before.received);
        (lost * 256 / expected.max(1)).min(255) as u8
    }
}

/// A report, the receiver's name, and a request for the `missing` numbers if there are any.
pub fn compound(
    ssrc: u32,
    reception: Option<Reception>,
    fraction_lost: u8,
    missing: &[u16],
) -> Option<Vec<u8>> {
    let mut report = ReceiverReport::builder(ssrc);
    if let Some(reception) = reception {
        let block = ReportBlock::builder(reception.ssrc)
            .fraction_lost(fraction_lost)
            .cumulative_lost(reception.missing.min(MAX_CUMULATIVE_LOST) as u32)
            .extended_sequence_number(reception.highest.with_cycles())
            .interarrival_jitter((reception.jitter_s * TICKS_PER_SECOND) as u32);
        report = report.add_report_block(block);
    }
    let cname = format!("amplay-{ssrc:08x}");
    let name = SdesChunk::builder(ssrc).add_item(SdesItem::builder(SdesItem::CNAME, &cname));
    let mut compound = Compound::builder().add_packet(report).add_packet(Sdes::builder().add_chunk(name));
    if let Some(reception) = reception.filter(|_| !missing.is_empty()) {
        let nack = missing.iter().fold(Nack::builder(), |nack, &number| nack.add_rtp_sequence(number));
        compound = compound
            .add_packet(TransportFeedback::builder_owned(nack).sender_ssrc(ssrc).media_ssrc(reception.ssrc));
    }
    let mut payload = vec![0; compound.calculate_size().ok()?];
    compound.write_into(&mut payload).ok()?;
    Some(payload)
}
