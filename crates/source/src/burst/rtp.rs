//! The RTP of a burst: what a datagram says of its place in the stream, and how a resend becomes an original.

use amplay_core::{Carriage, Feedback};
use rtcp_types::prelude::*;
use rtcp_types::{ReceiverReport, ReportBlock, Sdes, SdesChunk, SdesItem};
use rtp_types::RtpPacket;
use std::net::SocketAddr;
use std::time::Duration;

const PACKET_BYTES: usize = 188;
const TICKS_PER_SECOND: f64 = 90_000.0;
pub const MP2T_PAYLOAD_TYPE: u8 = 33;

#[derive(Clone, Copy, Debug)]
pub struct Media {
    pub number: u16,
    pub timestamp: u32,
    pub ssrc: u32,
    pub payload_type: u8,
}

impl Media {
    /// `None` unless the datagram is RTP that carries a transport stream.
    pub fn of(bytes: &[u8]) -> Option<Self> {
        let rtp = RtpPacket::parse(bytes).ok().filter(|_| Carriage::of(bytes) == Some(Carriage::Rtp))?;
        Some(Self {
            number: rtp.sequence_number(),
            timestamp: rtp.timestamp(),
            ssrc: rtp.ssrc(),
            payload_type: rtp.payload_type(),
        })
    }

    /// How much later than `earlier` it was sent. Zero if it was not.
    pub fn since(self, earlier: Self) -> Duration {
        let ticks = self.timestamp.wrapping_sub(earlier.timestamp).cast_signed().max(0);
        Duration::from_secs_f64(f64::from(ticks) / TICKS_PER_SECOND)
    }

    fn datagram(self, payload: &[u8]) -> Vec<u8> {
        let fields = [self.timestamp, self.ssrc].map(u32::to_be_bytes);
        [&[0x80, self.payload_type][..], &self.number.to_be_bytes(), fields.as_flattened(), payload].concat()
    }
}

/// How many numbers `later` is ahead of `earlier`, by the shorter way round.
pub fn distance(earlier: u16, later: u16) -> i32 {
    later.wrapping_sub(earlier).cast_signed().into()
}

/// The original of an RFC 4588 resend, which has the original's number in front of its payload.
/// The original's own `ssrc` is used if it is known.
pub fn unwrap_rfc4588(bytes: &[u8], payload_type: u8, ssrc: Option<u32>) -> Option<Vec<u8>> {
    let rtp = RtpPacket::parse(bytes).ok()?;
    let (&number, payload) = rtp.payload().split_first_chunk()?;
    let original = Media {
        number: u16::from_be_bytes(number),
        timestamp: rtp.timestamp(),
        ssrc: ssrc.unwrap_or(rtp.ssrc()),
        payload_type,
    };
    let is_transport_stream = payload.len().is_multiple_of(PACKET_BYTES) && payload.first() == Some(&0x47);
    is_transport_stream.then(|| original.datagram(payload))
}

/// The original of a RIST resend, which differs only in the lowest bit of its SSRC.
pub fn unwrap_rist(bytes: &[u8], ssrc: u32) -> Option<Vec<u8>> {
    Media::of(bytes).filter(|resend| resend.ssrc != ssrc && resend.ssrc == ssrc | 1)?;
    Some([&bytes[..8], &ssrc.to_be_bytes(), &bytes[12..]].concat())
}

/// Who is asking, and about which channel. A RIST sender has only one, and is not told it.
#[derive(Clone, Copy)]
pub struct Caller {
    pub ssrc: u32,
    pub channel: Option<SocketAddr>,
}

impl Caller {
    /// Every compound packet opens with a receiver report and the receiver's name (RFC 3550, 6.1).
    pub fn say(self, packet: impl RtcpPacketWriter) -> Vec<u8> {
        [written(ReceiverReport::builder(self.ssrc)), self.names(), written(packet)].concat()
    }

    /// Reports that this number of a burst's own has come, which shows the server that its burst is wanted.
    pub fn acknowledge(self, stream: u32, number: u16) -> Vec<u8> {
        let block = ReportBlock::builder(stream).extended_sequence_number(number.into());
        [written(ReceiverReport::builder(self.ssrc).add_report_block(block)), self.names()].concat()
    }

    fn names(self) -> Vec<u8> {
        let cname = format!("amplay-{:08x}", self.ssrc);
        let channel = self.channel.map(|channel| channel.to_string());
        let mut names = SdesChunk::builder(self.ssrc).add_item(SdesItem::builder(SdesItem::CNAME, &cname));
        if let Some(channel) = &channel {
            names =
                names.add_item(SdesItem::builder(SdesItem::PRIV, channel).prefix(Feedback::CHANNEL_PREFIX));
        }
        written(Sdes::builder().add_chunk(names))
    }
}

fn written(packet: impl RtcpPacketWriter) -> Vec<u8> {
    let mut bytes = vec![0; packet.calculate_size().unwrap_or(0)];
    let length = packet.write_into(&mut bytes).unwrap_or(0);
    bytes.truncate(length);
    bytes
}
