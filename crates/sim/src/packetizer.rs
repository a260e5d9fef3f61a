//! Wraps transport stream packets in RTP (RFC 2250).

use amplay_core::Paced;
use rtp_types::RtpPacketBuilder;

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
    /// The seed picks the SSRC and where the numbers start.
    pub fn new(seed: u64) -> Self {
        let mut random = fastrand::Rng::with_seed(seed);
        Self { ssrc: random.u32(..), sequence: random.u16(..), first_timestamp: random.u32(..) }
    }

    /// The next datagram.
    pub fn wrap(&mut self, paced: &Paced) -> Vec<u8> {
        self.sequence = self.sequence.wrapping_add(1);
        let ticks = (paced.at.as_secs_f64() * TICKS_PER_SECOND) as u64 as u32;
        RtpPacketBuilder::new()
            .payload_type(MP2T_PAYLOAD_TYPE)
            .ssrc(self.ssrc)
            .sequence_number(self.sequence)
            .timestamp(self.first_timestamp.wrapping_add(ticks))
            .payload(paced.packets)
            .write_vec_unchecked()
    }
}
