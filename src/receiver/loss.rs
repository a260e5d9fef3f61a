//! Loss as the viewer meets it, from sequence numbers or else from continuity counters.

use super::stages::Stages;
use crate::health::events::EventLog;
use crate::report::event::EventKind;
use crate::stream::packet::PACKET_BYTES;
use crate::transport::Transport;

/// Running totals, in datagrams with RTP and in TS packets without.
#[derive(Clone, Copy, Default)]
pub struct Tally {
    lost: u64,
    expected: u64,
    bursts: u64,
    burst_packets: u64,
    /// This includes the packets that wait behind a gap.
    pub ts_packets: u64,
}

impl Tally {
    pub fn of(transport: &Transport, stages: &Stages, log: &EventLog) -> Self {
        let packets = stages.parser().demux().counts();
        let ts_packets = packets.packets + (transport.held_bytes() / PACKET_BYTES) as u64;
        if !transport.is_rtp() {
            return Self {
                lost: packets.missing,
                expected: packets.packets - packets.null + packets.missing,
                bursts: log.total(EventKind::ContinuityError),
                burst_packets: packets.missing,
                ts_packets,
            };
        }
        let received = transport.counts().received;
        let bursts = stages.probes().bursts.report();
        let packets_per_datagram = (packets.packets as f64 / received.max(1) as f64).round().max(1.0) as u64;
        Self {
            lost: transport.missing() + log.total(EventKind::TooLate),
            expected: received + transport.missing(),
            bursts: bursts.count,
            burst_packets: bursts.datagrams * packets_per_datagram,
            ts_packets,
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
