//! Tells a datagram that is sent again from the stream's own.

use crate::stream::framer::is_whole_packets;
use rtp_types::RtpPacket;

pub struct Resend<'a> {
    /// The original's number.
    pub sequence: u16,
    pub timestamp: u32,
    pub payload: &'a [u8],
}

impl<'a> Resend<'a> {
    /// `ssrc` and `payload_type` are the stream's.
    pub fn parse(bytes: &'a [u8], ssrc: u32, payload_type: u8) -> Option<Self> {
        let rtp = RtpPacket::parse(bytes).ok()?;
        let timestamp = rtp.timestamp();
        let payload = &bytes[rtp.payload_offset()..][..rtp.payload().len()];
        if rtp.payload_type() == payload_type {
            // RIST keeps even SSRCs for originals, and sets the lowest bit in a resend.
            let is_rist = rtp.ssrc() != ssrc && rtp.ssrc() == ssrc | 1;
            return is_rist.then_some(Self { sequence: rtp.sequence_number(), timestamp, payload });
        }
        // RFC 4588 has a payload type of its own, and the original's number in front.
        let (&sequence, payload) = payload.split_first_chunk()?;
        is_whole_packets(payload).then_some(Self {
            sequence: u16::from_be_bytes(sequence),
            timestamp,
            payload,
        })
    }
}
