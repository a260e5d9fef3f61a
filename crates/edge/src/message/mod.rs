//! What a client says in one datagram of RTCP. A packet that is not understood is passed over.

mod xr;

pub use xr::LossRuns;

use amplay_core::{ChangeMethod, Feedback};
use rtcp_types::prelude::*;
use rtcp_types::{Nack, ReceiverReport, ReportBlock, SenderReport, TransportFeedback};
use std::net::SocketAddr;

const SENDER_REPORT: u8 = 200;
const RECEIVER_REPORT: u8 = 201;
const SOURCE_DESCRIPTION: u8 = 202;
const GOODBYE: u8 = 203;
const APPLICATION: u8 = 204;
pub const TRANSPORT_FEEDBACK: u8 = 205;
const EXTENDED_REPORT: u8 = 207;

const NAME_ITEM: u8 = 2;
const PRIVATE_ITEM: u8 = 8;
const MAX_NAME_CHARS: usize = 64;

const NACK_FORMAT: u8 = 1;
pub const RAMS_FORMAT: u8 = 6;
const RAMS_REQUEST: u8 = 1;
const RAMS_TERMINATION: u8 = 3;
const WANTED_SSRCS: u8 = 1;
const MAX_BITRATE: u8 = 4;
const FIRST_OF_GROUP: u8 = 61;

/// No more numbers than this are read from one datagram.
const MAX_MISSING: usize = 512;
const TICKS_PER_MS: f64 = 90.0;

#[derive(Debug, Default)]
pub struct Message {
    /// The client's own.
    pub ssrc: u32,
    pub name: Option<String>,
    pub channel: Option<SocketAddr>,
    /// The stream that the message is about.
    pub media_ssrc: Option<u32>,
    pub reception: Option<Reception>,
    pub before_repair: Option<LossRuns>,
    pub after_repair: Option<LossRuns>,
    pub change: Option<(ChangeMethod, f64)>,
    pub scores: Option<Scores>,
    pub missing: Vec<u16>,
    pub rams: Option<Rams>,
    pub is_goodbye: bool,
}

/// The block of a receiver report.
#[derive(Clone, Copy, Debug)]
pub struct Reception {
    pub highest: u32,
    pub lost: i64,
    pub jitter_ms: f64,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Scores {
    pub mos: Option<f64>,
    pub mos_viewer: Option<f64>,
    pub stalls: Option<u32>,
    pub stalled_s: Option<f64>,
    pub silence_s: f64,
}

#[derive(Clone, Copy, Debug)]
pub enum Rams {
    Request { max_bits_per_s: Option<u64> },
    Termination { first_of_group: Option<u16> },
}

impl Message {
    /// `None` unless the datagram opens with RTCP. `is_served` tells the SSRCs of the server's channels.
    pub fn parse(mut compound: &[u8], is_served: &impl Fn(u32) -> bool) -> Option<Self> {
        let [0x80..=0xbf, 200..=207, _, _, a, b, c, d, ..] = *compound else { return None };
        let mut message = Self { ssrc: u32::from_be_bytes([a, b, c, d]), ..Self::default() };
        while let [first @ 0x80..=0xbf, kind, high, low, ..] = *compound
            && let Some(packet) = compound.split_off(..4 + 4 * usize::from(u16::from_be_bytes([high, low])))
        {
            message.read(kind, first & 0x1f, packet, is_served);
        }
        Some(message)
    }

    /// Our players open their requests with a receiver report too, and report only when they have been asked to.
    pub fn is_report(&self) -> bool {
        let is_plain_report = self.channel.is_none() && (self.reception.is_some() || self.is_goodbye);
        is_plain_report || self.scores.is_some() || self.before_repair.is_some()
    }

    fn read(&mut self, kind: u8, format: u8, packet: &[u8], is_served: &impl Fn(u32) -> bool) -> Option<()> {
        match (kind, format) {
            (SENDER_REPORT, _) => {
                self.read_blocks(SenderReport::parse(packet).ok()?.report_blocks(), is_served)?
            }
            (RECEIVER_REPORT, _) => {
                self.read_blocks(ReceiverReport::parse(packet).ok()?.report_blocks(), is_served)?
            }
            (SOURCE_DESCRIPTION, _) => self.read_names(packet.get(8..)?),
            (GOODBYE, _) => self.is_goodbye = true,
            (APPLICATION, 0) => {
                self.read_scores(packet.get(8..)?.strip_prefix(Feedback::SCORES_NAME.as_bytes())?)?
            }
            (TRANSPORT_FEEDBACK, NACK_FORMAT) => {
                let feedback = TransportFeedback::parse(packet).ok()?;
                self.media_ssrc = Some(feedback.media_ssrc());
                let room = MAX_MISSING - self.missing.len();
                self.missing.extend(feedback.parse_fci::<Nack>().ok()?.entries().take(room));
            }
            (TRANSPORT_FEEDBACK, RAMS_FORMAT) => self.read_rams(packet.get(8..)?)?,
            (EXTENDED_REPORT, _) => xr::read(self, packet.get(8..)?),
            _ => {}
        }
        Some(())
    }

    /// A client may report on several sources, such as the channel and its resends.
    fn read_blocks<'a>(
        &mut self,
        blocks: impl Iterator<Item = ReportBlock<'a>>,
        is_served: &impl Fn(u32) -> bool,
    ) -> Option<()> {
        let block = blocks.reduce(|chosen, other| if is_served(chosen.ssrc()) { chosen } else { other })?;
        self.media_ssrc = Some(block.ssrc());
        self.reception = Some(Reception {
            highest: block.extended_sequence_number(),
            // The field is signed, in 24 bits.
            lost: ((block.cumulative_lost() << 8).cast_signed() >> 8).into(),
            jitter_ms: f64::from(block.interarrival_jitter()) / TICKS_PER_MS,
        });
        Some(())
    }

    /// Reads the items of the first chunk, which is the client's own.
    fn read_names(&mut self, mut items: &[u8]) {
        while let &[kind @ 1..=255, length, ref rest @ ..] = items
            && let Some((value, rest)) = rest.split_at_checked(length.into())
        {
            match (kind, value) {
                (NAME_ITEM, _) => {
                    let name = amplay_source::printable(&String::from_utf8_lossy(value));
                    self.name = Some(name.trim().chars().take(MAX_NAME_CHARS).collect::<String>())
                        .filter(|it| !it.is_empty());
                }
                (PRIVATE_ITEM, [_, prefixed @ ..])
                    if let Some(address) = prefixed.strip_prefix(Feedback::CHANNEL_PREFIX) =>
                {
                    self.channel = str::from_utf8(address).ok().and_then(|address| address.parse().ok());
                }
                _ => {}
            }
            items = rest;
        }
    }

    fn read_scores(&mut self, data: &[u8]) -> Option<()> {
        let words = data.as_chunks().0.first_chunk::<6>()?.map(u32::from_be_bytes);
        let [both_scores, stalls, stalled_ms, silence_ms, change_ms, method] = words;
        let score = |hundredths: u32| (hundredths <= 500).then(|| f64::from(hundredths) / 100.0);
        let known = |word: u32| Some(word).filter(|&word| word != u32::MAX);
        let seconds = |milliseconds| known(milliseconds).map(|it| f64::from(it) / 1e3);
        self.scores = Some(Scores {
            mos: score(both_scores >> 16),
            mos_viewer: score(both_scores & 0xffff),
            stalls: known(stalls),
            stalled_s: seconds(stalled_ms),
            silence_s: seconds(silence_ms).unwrap_or(0.0),
        });
        let method = match method >> 24 {
            2 => ChangeMethod::Rams,
            3 => ChangeMethod::Fcc,
            4 => ChangeMethod::Neighbour,
            _ => ChangeMethod::Join,
        };
        self.change = seconds(change_ms).map(|wait_s| (method, wait_s)).or(self.change);
        Some(())
    }

    /// A request that does not know the stream's SSRC has the client's own in its place.
    fn read_rams(&mut self, body: &[u8]) -> Option<()> {
        let (&in_header, body) = body.split_first_chunk()?;
        let (&[kind, ..], elements) = body.split_first_chunk::<4>()?;
        let wanted = element(elements, WANTED_SSRCS).and_then(<[u8]>::first_chunk).copied();
        let stream = u32::from_be_bytes(wanted.unwrap_or(in_header));
        self.media_ssrc = Some(stream).filter(|&stream| stream != self.ssrc).or(self.media_ssrc);
        self.rams = match kind {
            RAMS_REQUEST => Some(Rams::Request { max_bits_per_s: number(elements, MAX_BITRATE) }),
            RAMS_TERMINATION => Some(Rams::Termination {
                first_of_group: number(elements, FIRST_OF_GROUP).map(|it| it as u16),
            }),
            _ => None,
        };
        Some(())
    }
}

/// The value of one of the type-length-value elements of RFC 6285 and RFC 6332.
fn element(mut elements: &[u8], wanted: u8) -> Option<&[u8]> {
    while let &[kind, _, high, low, ref rest @ ..] = elements {
        let length = usize::from(u16::from_be_bytes([high, low]));
        if kind == wanted {
            return rest.get(..length);
        }
        elements = rest.get(length.next_multiple_of(4)..)?;
    }
    None
}

fn number(elements: &[u8], wanted: u8) -> Option<u64> {
    let bytes = element(elements, wanted).filter(|bytes| (1..=8).contains(&bytes.len()))?;
    Some(bytes.iter().fold(0, |number, &byte| number << 8 | u64::from(byte)))
}
