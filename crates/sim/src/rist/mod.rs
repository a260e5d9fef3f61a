//! The RTCP side of a sender of RIST Simple Profile: its reports, and its answers to requests.

mod history;
mod request;

pub use history::History;

use crate::Lane;
use rtcp_types::prelude::*;
use rtcp_types::{Compound, Sdes, SdesChunk, SdesItem, SenderReport};
use rtp_types::RtpPacket;
use std::time::{Duration, SystemTime};

/// The profile allows 100 ms.
const REPORT_INTERVAL: Duration = Duration::from_millis(70);
/// A flood of echo requests gets no more than one reply in this time.
const MIN_ECHO_INTERVAL: Duration = Duration::from_millis(10);
const NTP_TO_UNIX_S: u64 = 2_208_988_800;

/// What a sender report tells.
#[derive(Clone, Copy)]
struct Progress {
    ssrc: u32,
    timestamp: u32,
    at: SystemTime,
    datagrams: u32,
    payload_bytes: u32,
}

#[derive(Default)]
pub struct RistSender {
    history: History,
    progress: Option<Progress>,
    next_report: Duration,
    next_echo: Duration,
}

impl RistSender {
    pub fn keeping(length: Duration) -> Self {
        Self { history: History::of(length), ..Self::default() }
    }

    /// Call it for each original, whether or not it gets through.
    pub fn keep(&mut self, now: Duration, datagram: &[u8]) {
        let Ok(rtp) = RtpPacket::parse(datagram) else { return };
        self.history.keep(now, datagram);
        let (datagrams, payload_bytes) =
            self.progress.map_or((0, 0), |last| (last.datagrams, last.payload_bytes));
        self.progress = Some(Progress {
            ssrc: rtp.ssrc(),
            timestamp: rtp.timestamp(),
            at: SystemTime::now(),
            datagrams: datagrams.wrapping_add(1),
            payload_bytes: payload_bytes.wrapping_add(rtp.payload().len() as u32),
        });
    }

    pub fn poll_report(&mut self, now: Duration) -> Option<Vec<u8>> {
        let progress = self.progress.filter(|_| now >= self.next_report)?;
        self.next_report = now + REPORT_INTERVAL;
        sender_report(progress)
    }

    pub fn answer(&mut self, now: Duration, rtcp: &[u8], mut send: impl FnMut(Lane, &[u8])) {
        if let Some(echo) = request::echo_reply(rtcp).filter(|_| now >= self.next_echo)
            && let Some(report) = self.progress.and_then(sender_report)
        {
            self.next_echo = now + MIN_ECHO_INTERVAL;
            send(Lane::Control, &[report, echo].concat());
        }
        for resend in self.history.answer(now, rtcp) {
            send(Lane::Media, &resend);
        }
    }
}

fn sender_report(progress: Progress) -> Option<Vec<u8>> {
    let time = progress.at.duration_since(SystemTime::UNIX_EPOCH).ok()?;
    let fraction = (u64::from(time.subsec_nanos()) << 32) / 1_000_000_000;
    let report = SenderReport::builder(progress.ssrc)
        .ntp_timestamp((time.as_secs() + NTP_TO_UNIX_S) << 32 | fraction)
        .rtp_timestamp(progress.timestamp)
        .packet_count(progress.datagrams)
        .octet_count(progress.payload_bytes);
    let cname = format!("amplay-{:08x}", progress.ssrc);
    let name = SdesChunk::builder(progress.ssrc).add_item(SdesItem::builder(SdesItem::CNAME, &cname));
    let compound = Compound::builder().add_packet(report).add_packet(Sdes::builder().add_chunk(name));
    let mut payload = vec![0; compound.calculate_size().ok()?];
    compound.write_into(&mut payload).ok()?;
    Some(payload)
}
