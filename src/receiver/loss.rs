//! Loss as the viewer meets it, from sequence numbers or else from continuity counters.

use crate::stream::demux::Demux;
use crate::stream::events::EventKind;
use crate::stream::packet::PACKET_BYTES;
use crate::stream::transport::Transport;

/// Running totals, in datagrams with RTP and in TS packets without.
#[derive(Clone, Copy, Default)]
pub struct Tally {
    pub lost: u64,
    pub expected: u64,
    pub bursts: u64,
    pub burst_packets: u64,
    /// With those that wait behind a gap.
    pub ts_packets: u64,
}

impl Tally {
    pub fn of(transport: &Transport, demux: &Demux) -> Self {
        if transport.is_rtp() {
            let bursts = transport.reorder.bursts;
            let packets_per_datagram =
                (demux.packets as f64 / transport.received.max(1) as f64).round().max(1.0) as u64;
            Self {
                lost: transport.missing() + transport.reorder.too_late,
                expected: transport.received + transport.missing(),
                bursts: bursts.count,
                burst_packets: bursts.datagrams * packets_per_datagram,
                ts_packets: demux.packets + (transport.reorder.held_bytes / PACKET_BYTES) as u64,
            }
        } else {
            Self {
                lost: demux.missing_packets,
                expected: demux.packets - demux.null_packets + demux.missing_packets,
                bursts: demux.events.total(EventKind::ContinuityError),
                burst_packets: demux.missing_packets,
                ts_packets: demux.packets + (transport.reorder.held_bytes / PACKET_BYTES) as u64,
            }
        }
    }

    pub fn since(self, earlier: Self) -> Self {
        Self {
            lost: self.lost.saturating_sub(earlier.lost),
            expected: self.expected.saturating_sub(earlier.expected),
            bursts: self.bursts.saturating_sub(earlier.bursts),
            burst_packets: self.burst_packets.saturating_sub(earlier.burst_packets),
            ts_packets: self.ts_packets.saturating_sub(earlier.ts_packets),
        }
    }

    pub fn loss_percent(self) -> f64 {
        100.0 * self.lost as f64 / self.expected.max(self.lost).max(1) as f64
    }

    pub fn mean_burst_packets(self) -> Option<f64> {
        (self.bursts > 0).then(|| (self.burst_packets as f64 / self.bursts as f64).max(1.0))
    }
}
