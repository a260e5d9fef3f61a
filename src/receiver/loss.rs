//! The account of the whole stream's loss, which every report reads.
//!
//! Each loss is found once: a missing datagram by the transport, and a missing packet by its track. This account
//! stores nothing, and only puts those findings together. A programme's ledger adds up the findings of its own
//! tracks, in the same [`LossCount`].

use super::Receiver;
use crate::report::event::EventKind;
use crate::stream::packet::PACKET_BYTES;

/// Datagrams or packets that playout did without, out of those that were sent.
#[derive(Clone, Copy, Default)]
pub struct LossCount {
    pub lost: u64,
    pub sent: u64,
}

impl LossCount {
    pub fn add(&mut self, received: u64, lost: u64) {
        self.lost += lost;
        self.sent += received + lost;
    }

    /// A count can fall, as when a missing datagram comes after all.
    pub fn since(self, earlier: Self) -> Self {
        Self { lost: self.lost.saturating_sub(earlier.lost), sent: self.sent.saturating_sub(earlier.sent) }
    }

    pub fn percent(self) -> f64 {
        100.0 * self.lost as f64 / self.sent.max(self.lost).max(1) as f64
    }
}

/// What became of the datagrams that did not come in their turn.
#[derive(Clone, Copy)]
pub struct DatagramLoss {
    /// The missing sequence numbers that this host's own drops do not explain.
    pub in_network: u64,
    pub repaired: u64,
    /// Datagrams that playout stopped waiting for.
    pub given_up: u64,
    /// Datagrams that came after they were given up.
    pub too_late: u64,
}

pub struct StreamLoss {
    /// The loss after repair, in datagrams with RTP and in TS packets without.
    pub count: LossCount,
    /// `None` without RTP.
    pub datagrams: Option<DatagramLoss>,
    /// What the media loss rate of RFC 4445 counts, before repair.
    pub lost_or_misplaced_packets: f64,
}

/// The running totals whose growth gives the stream's live loss and bitrate.
#[derive(Clone, Copy, Default)]
pub struct Tally {
    pub loss: LossCount,
    /// This includes the packets that wait behind a gap.
    pub ts_packets: u64,
}

impl Tally {
    pub fn since(self, earlier: Self) -> Self {
        Self {
            loss: self.loss.since(earlier.loss),
            ts_packets: self.ts_packets.saturating_sub(earlier.ts_packets),
        }
    }
}

impl Receiver {
    pub(super) fn loss(&self) -> StreamLoss {
        let packets = self.demux().counts();
        if !self.transport.is_rtp() {
            return StreamLoss {
                count: LossCount {
                    lost: packets.missing,
                    sent: packets.packets - packets.null + packets.missing,
                },
                datagrams: None,
                lost_or_misplaced_packets: packets.missing as f64,
            };
        }
        let arrived = self.transport.counts();
        let missing = self.transport.missing();
        let datagrams = DatagramLoss {
            in_network: missing.saturating_sub(self.dropped_by_host.unwrap_or(0)),
            repaired: self.transport.repaired(),
            given_up: self.log.total(EventKind::Loss),
            too_late: self.log.total(EventKind::TooLate),
        };
        let packets_per_datagram = packets.packets as f64 / arrived.received.max(1) as f64;
        StreamLoss {
            count: LossCount {
                lost: missing - datagrams.repaired + datagrams.too_late,
                sent: arrived.received + missing,
            },
            datagrams: Some(datagrams),
            lost_or_misplaced_packets: (missing + arrived.reordered) as f64 * packets_per_datagram,
        }
    }

    pub(super) fn tally(&self) -> Tally {
        let held_packets = (self.transport.held_bytes() / PACKET_BYTES) as u64;
        Tally { loss: self.loss().count, ts_packets: self.demux().counts().packets + held_packets }
    }
}
