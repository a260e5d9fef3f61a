//! Tells RTP from plain UDP, and media from everything else, by the bytes alone.

use crate::stream::framer::{contains_packets, is_whole_packets};
use crate::stream::packet::PACKET_BYTES;
use rtp_types::RtpPacket;
use std::net::SocketAddr;

const MP2T_PAYLOAD_TYPE: u8 = 33;
const PLAIN_RTP: u8 = 0x80;

/// How a datagram carries a transport stream.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Carriage {
    /// Behind an RTP header.
    Rtp,
    /// As the UDP payload itself.
    Udp,
}

impl Carriage {
    /// What a UDP payload is taken for when seen on its own. `None` if it has no transport stream.
    pub fn of(payload: &[u8]) -> Option<Self> {
        let (header, _) = classify(payload, None, None)?;
        Some(match header.sender {
            Sender::Rtp { .. } => Self::Rtp,
            Sender::Plain(_) => Self::Udp,
        })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sender {
    Rtp { ssrc: u32, payload_type: u8 },
    Plain(Option<SocketAddr>),
}

#[derive(Clone, Copy, Debug)]
pub struct Header {
    pub sender: Sender,
    /// Zero without RTP, as is `timestamp`.
    pub sequence: u16,
    pub timestamp: u32,
}

/// `None` for FEC, RTCP and whatever else carries no transport stream.
#[inline]
pub fn classify(
    bytes: &[u8],
    origin: Option<SocketAddr>,
    current: Option<Sender>,
) -> Option<(Header, &[u8])> {
    let plain = Sender::Plain(origin);
    // A plain datagram cut in mid-packet can start with anything, even what reads as RTP.
    let continues_plain = current == Some(plain);
    if let Ok(rtp) = RtpPacket::parse(bytes) {
        let sender = Sender::Rtp { ssrc: rtp.ssrc(), payload_type: rtp.payload_type() };
        // The usual header has no options, and then needs no measuring.
        let payload = match bytes[0] {
            PLAIN_RTP => &bytes[RtpPacket::MIN_RTP_PACKET_LEN..],
            _ => &bytes[rtp.payload_offset()..][..rtp.payload().len()],
        };
        let is_declared = || {
            rtp.payload_type() == MP2T_PAYLOAD_TYPE
                && !continues_plain
                && (payload.is_empty() || contains_packets(payload))
        };
        let is_coincidence = continues_plain && rtp.payload_type() != MP2T_PAYLOAD_TYPE;
        if current == Some(sender) || is_declared() || (is_whole_packets(payload) && !is_coincidence) {
            return Some((
                Header { sender, sequence: rtp.sequence_number(), timestamp: rtp.timestamp() },
                payload,
            ));
        }
        // FEC over an odd number of packets has their sync bytes, so only a header too short for RTP is let by.
        let header_bytes = bytes.len() % PACKET_BYTES;
        let has_private_header =
            header_bytes < RtpPacket::MIN_RTP_PACKET_LEN && is_whole_packets(&bytes[header_bytes..]);
        if !continues_plain && !has_private_header {
            return None;
        }
    }
    let is_media = (continues_plain && !is_rtcp(bytes)) || contains_packets(bytes);
    is_media.then_some((Header { sender: plain, sequence: 0, timestamp: 0 }, bytes))
}

/// A compound packet opens with a sender or receiver report (RFC 3550, 6.1).
pub fn is_rtcp(bytes: &[u8]) -> bool {
    matches!(*bytes, [0x80..=0xbf, 200 | 201, 0, words, ..] if (usize::from(words) + 1) * 4 <= bytes.len())
}

pub fn is_sender_report(rtcp: &[u8]) -> bool {
    matches!(rtcp, [_, 200, ..])
}
