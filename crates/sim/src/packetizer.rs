//! Wraps transport stream packets in RTP (RFC 2250).

use rtp_types::RtpPacketBuilder;
use std::time::Duration;

/// RFC 3551 gives MP2T this payload type, and this clock.
const MP2T_PAYLOAD_TYPE: u8 = 33;
const TICKS_PER_SECOND: f64 = 90_000.0;

/// Numbers and timestamps the datagrams of one RTP source.
pub struct Packetizer {
    ssrc: u32,
    sequence: u16,
    first_timestamp: u32,
}

impl Packetizer {
    /// The seed picks the SSRC and where the numbers start. RIST keeps odd SSRCs for resends.
    pub fn new(seed: u64) -> Self {
        let mut random = fastrand::Rng::with_seed(seed);
        Self { ssrc: random.u32(..) & !1, sequence: random.u16(..), first_timestamp: random.u32(..) }
    }

    /// A receiver must be able to tell a restarted sender from the one before.
    pub fn random() -> Self {
        Self::new(fastrand::u64(..))
    }

    /// The next datagram, which is sent at this time from the start.
    pub fn wrap(&mut self, at: Duration, packets: &[u8]) -> Vec<u8> {
        self.sequence = self.sequence.wrapping_add(1);
        let ticks = (at.as_secs_f64() * TICKS_PER_SECOND) as u64 as u32;
        RtpPacketBuilder::new()
            .payload_type(MP2T_PAYLOAD_TYPE)
            .ssrc(self.ssrc)
            .sequence_number(self.sequence)
            .timestamp(self.first_timestamp.wrapping_add(ticks))
            .payload(packets)
            .write_vec_unchecked()
    }
}
