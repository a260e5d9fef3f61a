//! What can be told about a video from packet and byte counts alone.

use super::key::{FlowKey, UDP};
use amplay_core::Carriage;
use std::ops::RangeInclusive;

/// When the first estimate is made.
pub const EARLY_S: f64 = 0.9;
const UDP_OVERHEAD_BYTES: f64 = 42.0;
const RTP_HEADER_BYTES: f64 = 12.0;
const TS_PAYLOAD_SHARE: f64 = 184.0 / 188.0;

/// Which flows are video.
#[derive(Clone, Debug, Default, PartialEq)]
pub enum VideoFilter {
    /// UDP whose first packet carries TS, or RTP of a type that video uses.
    #[default]
    Content,
    /// UDP to these ports.
    Ports(Vec<RangeInclusive<u16>>),
}

/// How a new flow's bitrate is worked out.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum EarlyBitrate {
    /// Bytes over time, which is right for a sender that is paced from its first packet.
    #[default]
    Paced,
    /// Equation 7, which was fitted to the start-up of one sender.
    Published,
}

/// The headers around a video.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Framing {
    pub has_rtp: bool,
    pub has_ts: bool,
}

impl VideoFilter {
    pub(super) fn framing(&self, key: &FlowKey, payload: &[u8]) -> Option<Framing> {
        let tuple = key.tuple.filter(|tuple| tuple.protocol == UDP)?;
        // Two bits of version are weak evidence, so the well-known ports of DNS and its like are left out.
        let has_high_ports = tuple.source_port >= 1024 && tuple.destination_port >= 1024;
        let is_video_type = |kind: u8| matches!(kind, 25..=34 | 96..);
        let is_rtp = has_high_ports
            && rtp_types::RtpPacket::parse(payload).is_ok_and(|rtp| is_video_type(rtp.payload_type()));
        let framing = match Carriage::of(payload) {
            Some(carriage) => Framing { has_rtp: carriage == Carriage::Rtp, has_ts: true },
            None => Framing { has_rtp: is_rtp, has_ts: false },
        };
        let is_video = match self {
            Self::Content => framing.has_rtp || framing.has_ts,
            Self::Ports(ranges) => ranges.iter().any(|range| range.contains(&tuple.destination_port)),
        };
        is_video.then_some(framing)
    }
}

impl Framing {
    /// The rate without headers. Sound and stuffing cannot be told from video, and stay in.
    pub fn media_mbps(self, mbps: f64, packets_a_second: f64) -> f64 {
        let overhead = UDP_OVERHEAD_BYTES + if self.has_rtp { RTP_HEADER_BYTES } else { 0.0 };
        let payload_mbps = (mbps - packets_a_second * overhead * 8e-6).max(0.0);
        payload_mbps * if self.has_ts { TS_PAYLOAD_SHARE } else { 1.0 }
    }
}

/// Equation 7, for a flow that has run at this rate since it began.
pub fn published_early_mbps(mbps: f64) -> f64 {
    let kilobytes = mbps * EARLY_S * 125.0;
    (8.7903 * kilobytes - 770.67).max(0.0) / 1e3
}

pub struct Format {
    pub size: (u32, u32),
    pub fps: f64,
}

/// Table 4: the picture size and frame rate that a bitrate suggests.
pub fn likely_format(mbps: f64) -> Format {
    match mbps {
        ..3.25 => Format { size: (720, 480), fps: 30.0 },
        ..4.5 => Format { size: (720, 480), fps: 60.0 },
        ..6.25 => Format { size: (1280, 720), fps: 30.0 },
        ..7.75 => Format { size: (1280, 720), fps: 60.0 },
        ..10.0 => Format { size: (1920, 1080), fps: 30.0 },
        _ => Format { size: (1920, 1080), fps: 60.0 },
    }
}
