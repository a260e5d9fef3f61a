//! What every RTCP datagram of a receiver opens with: its report (RFC 3550, 6.4.2) and its names.

use super::sequence::{SequenceNumber, TICKS_PER_SECOND};
use crate::time::ClockTime;
use rtcp_types::prelude::*;
use rtcp_types::{Nack, ReceiverReport, ReportBlock, Sdes, SdesChunk, SdesItem, TransportFeedback};
use std::fmt;
use std::net::SocketAddr;
use std::str::FromStr;

/// The count of lost packets is a signed field of 24 bits.
const MAX_CUMULATIVE_LOST: u64 = (1 << 23) - 1;
const DELAY_UNITS_PER_SECOND: f64 = 65_536.0;
const MAX_NAME_BYTES: usize = 64;

/// Where a receiver sends its RTCP, and under what name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Feedback {
    /// Nothing is ever sent anywhere else.
    pub target: SocketAddr,
    /// The receiver's own SSRC, which should be random.
    pub ssrc: u32,
    /// Whether reports also hold the runs of loss, the channel change and the scores. Such reports go on while
    /// the stream is silent, and come only from [`poll_output`](crate::Receiver::poll_output).
    pub is_extended: bool,
    /// What the receiver is called.
    pub name: Option<ViewerName>,
    /// The address that the stream is sent to. Channels often share an SSRC, and this tells them apart.
    pub channel: Option<SocketAddr>,
}

impl Feedback {
    /// The prefix of the private SDES item that holds the channel's address.
    pub const CHANNEL_PREFIX: &[u8] = b"amplay-channel";
    /// The name of the APP packet that holds the scores.
    pub const SCORES_NAME: &str = "AMPQ";

    /// Receiver reports to `target`, every five seconds.
    pub fn new(target: SocketAddr, ssrc: u32) -> Self {
        Self { target, ssrc, is_extended: false, name: None, channel: None }
    }
}

/// A receiver's name in its reports: from 1 to 64 bytes of text, without control characters.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct ViewerName([u8; MAX_NAME_BYTES]);

/// The text cannot be a [`ViewerName`].
#[derive(Debug, thiserror::Error)]
#[error("a name has from 1 to 64 bytes, and no control characters")]
#[non_exhaustive]
pub struct ViewerNameError;

impl ViewerName {
    /// The name as text.
    pub fn as_str(&self) -> &str {
        str::from_utf8(&self.0).unwrap_or_default().trim_end_matches('\0')
    }
}

impl FromStr for ViewerName {
    type Err = ViewerNameError;

    fn from_str(text: &str) -> Result<Self, ViewerNameError> {
        let text = text.trim();
        if !(1..=MAX_NAME_BYTES).contains(&text.len()) || text.contains(char::is_control) {
            return Err(ViewerNameError);
        }
        let mut bytes = [0; MAX_NAME_BYTES];
        bytes[..text.len()].copy_from_slice(text.as_bytes());
        Ok(Self(bytes))
    }
}

impl fmt::Debug for ViewerName {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.as_str().fmt(f)
    }
}

/// A datagram for the caller to send.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Transmit {
    /// Where it goes.
    pub destination: SocketAddr,
    /// The UDP payload.
    pub payload: Vec<u8>,
}

/// A sender's own report, which a receiver echoes so that the sender can time the round trip.
#[derive(Clone, Copy)]
pub struct SenderReport {
    pub ssrc: u32,
    /// The middle 32 bits of its NTP time.
    stamp: u32,
    arrival: ClockTime,
}

impl SenderReport {
    pub fn parse(arrival: ClockTime, rtcp: &[u8]) -> Option<Self> {
        let [0x80..=0xbf, 200, _, _, s0, s1, s2, s3, _, _, t0, t1, t2, t3, ..] = *rtcp else { return None };
        let [ssrc, stamp] = [[s0, s1, s2, s3], [t0, t1, t2, t3]].map(u32::from_be_bytes);
        Some(Self { ssrc, stamp, arrival })
    }
}

/// What has come from one sender so far.
#[derive(Clone, Copy, Default)]
pub struct Reception {
    pub ssrc: u32,
    pub highest: SequenceNumber,
    pub received: u64,
    pub missing: u64,
    pub jitter_s: f64,
    pub sender_report: Option<SenderReport>,
}

impl Reception {
    /// The fraction lost covers the time since the `earlier` report (RFC 3550, A.3).
    fn block(&self, now: ClockTime, earlier: Self) -> rtcp_types::ReportBlockBuilder {
        let is_same_run = self.ssrc == earlier.ssrc && self.received >= earlier.received;
        let before = if is_same_run { earlier } else { Self::default() };
        let lost = self.missing.saturating_sub(before.missing);
        let expected = lost + (self.received - before.received);
        let (stamp, delay_s) = self.sender_report.map_or((0, 0.0), |it| (it.stamp, now - it.arrival));
        ReportBlock::builder(self.ssrc)
            .fraction_lost((lost * 256 / expected.max(1)).min(255) as u8)
            .cumulative_lost(self.missing.min(MAX_CUMULATIVE_LOST) as u32)
            .extended_sequence_number(self.highest.with_cycles())
            .interarrival_jitter((self.jitter_s * TICKS_PER_SECOND) as u32)
            .last_sender_report_timestamp(stamp)
            .delay_since_last_sender_report_timestamp((delay_s * DELAY_UNITS_PER_SECOND) as u32)
    }
}

/// Opens each compound packet of a series, and remembers what the last one said.
#[derive(Clone, Copy, Default)]
pub struct Opener {
    pub last_reported: Reception,
}

impl Opener {
    /// The receiver report and the source description.
    pub fn open(&mut self, now: ClockTime, feedback: &Feedback, reception: Option<Reception>) -> Vec<u8> {
        let ssrc = feedback.ssrc;
        let mut report = ReceiverReport::builder(ssrc);
        if let Some(reception) = reception {
            report = report.add_report_block(reception.block(now, self.last_reported));
        }
        self.last_reported = reception.unwrap_or_default();
        let cname = format!("amplay-{ssrc:08x}");
        let channel = feedback.channel.map(|channel| channel.to_string());
        let mut names = SdesChunk::builder(ssrc).add_item(SdesItem::builder(SdesItem::CNAME, &cname));
        if let Some(name) = &feedback.name {
            names = names.add_item(SdesItem::builder(SdesItem::NAME, name.as_str()));
        }
        if let Some(channel) = &channel {
            names =
                names.add_item(SdesItem::builder(SdesItem::PRIV, channel).prefix(Feedback::CHANNEL_PREFIX));
        }
        [written(report), written(Sdes::builder().add_chunk(names))].concat()
    }
}

/// A request for these numbers (RFC 4585, 6.2.1).
pub fn nack(own_ssrc: u32, media_ssrc: u32, missing: &[u16]) -> Vec<u8> {
    let nack = missing.iter().fold(Nack::builder(), |nack, &number| nack.add_rtp_sequence(number));
    written(TransportFeedback::builder_owned(nack).sender_ssrc(own_ssrc).media_ssrc(media_ssrc))
}

/// A packet that cannot be written gives no bytes, so the rest of its compound still goes.
pub fn written(packet: impl RtcpPacketWriter) -> Vec<u8> {
    let mut bytes = vec![0; packet.calculate_size().unwrap_or(0)];
    let length = packet.write_into(&mut bytes).unwrap_or(0);
    bytes.truncate(length);
    bytes
}
