//! The loss of the stream as a whole, after repair. Each programme's own is in its ledger.

use crate::health::events::EventLog;
use crate::report::event::EventKind;
use crate::stream::demux::Demux;
use crate::stream::packet::PACKET_BYTES;
use crate::transport::Transport;

/// Running totals, in datagrams with RTP and in TS packets without.
#[derive(Clone, Copy, Default)]
pub struct Tally {
    lost: u64,
    expected: u64,
    /// This includes the packets that wait behind a gap.
    pub ts_packets: u64,
}

impl Tally {
    pub fn of(transport: &Transport, demux: &Demux, log: &EventLog) -> Self {
        let packets = demux.counts();
        let ts_packets = packets.packets + (transport.held_bytes() / PACKET_BYTES) as u64;
        if transport.is_rtp() {
            let lost = transport.missing() - transport.repaired() + log.total(EventKind::TooLate);
            Self { lost, expected: transport.counts().received + transport.missing(), ts_packets }
        } else {
            Self {
                lost: packets.missing,
                expected: packets.packets - packets.null + packets.missing,
                ts_packets,
            }
        }
    }

    pub fn since(self, earlier: Self) -> Self {
        Self {
            lost: self.lost.saturating_sub(earlier.lost),
            expected: self.expected.saturating_sub(earlier.expected),
            ts_packets: self.ts_packets.saturating_sub(earlier.ts_packets),
        }
    }

    pub fn loss_percent(self) -> f64 {
        100.0 * self.lost as f64 / self.expected.max(self.lost).max(1) as f64
    }
}
