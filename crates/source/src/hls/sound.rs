//! Takes the sound out of a rendition's segment, which is a transport stream or packed AAC.

use super::segment::trim_to_packets;
use super::tables::{Listing, ProgramMap};
use crate::feed::Failure;
use crate::packet::{PACKET_BYTES, TICKS_PER_S, payload, pes_time, pid, sound_pes, starts_unit};

const AAC: u8 = 0x0f;
/// MPEG audio, AAC in ADTS and in LATM, AC-3, E-AC-3, and DVB's private data that holds those.
const SOUND_TYPES: [u8; 7] = [0x03, 0x04, AAC, 0x11, 0x81, 0x87, 0x06];
/// The ID3 frame that gives packed sound its first timestamp (RFC 8216, 3.4).
const TIMESTAMP_OWNER: &[u8] = b"com.apple.streaming.transportStreamTimestamp\0";
const SAMPLE_RATES: [i64; 13] =
    [96_000, 88_200, 64_000, 48_000, 44_100, 32_000, 24_000, 22_050, 16_000, 12_000, 11_025, 8000, 7350];

/// One PES packet.
pub struct Unit {
    pub time: i64,
    pub pes: Vec<u8>,
}

pub struct Sound {
    pub listing: Listing,
    pub units: Vec<Unit>,
}

impl Sound {
    pub fn of_segment(mut bytes: Vec<u8>) -> Result<Self, Failure> {
        let sound = if bytes.starts_with(b"ID3") && trim_to_packets(&mut bytes.clone()).is_err() {
            Self::of_packed_aac(&bytes)
        } else {
            trim_to_packets(&mut bytes)?;
            Self::of_packets(&bytes)
        };
        let unplayable = "it is neither sound in MPEG-2 TS nor packed AAC with a timestamp";
        sound.filter(|sound| !sound.units.is_empty()).ok_or_else(|| Failure::Refused(unplayable.to_owned()))
    }

    fn of_packets(packets: &[u8]) -> Option<Self> {
        let tracks = ProgramMap::find(packets)?.tracks();
        let listing = tracks.into_iter().find(|track| SOUND_TYPES.contains(&track.stream_type))?;
        let mut units: Vec<Unit> = Vec::new();
        for packet in packets.chunks_exact(PACKET_BYTES).filter(|packet| pid(packet) == listing.pid) {
            if starts_unit(packet) {
                let time = pes_time(payload(packet)).or(units.last().map(|unit| unit.time));
                units.extend(time.map(|time| Unit { time, pes: Vec::new() }));
            }
            if let Some(unit) = units.last_mut() {
                unit.pes.extend(payload(packet));
            }
        }
        Some(Self { listing, units })
    }

    fn of_packed_aac(bytes: &[u8]) -> Option<Self> {
        let stamp_at = memchr::memmem::find(bytes, TIMESTAMP_OWNER)? + TIMESTAMP_OWNER.len();
        let start = i64::from_be_bytes(*bytes[stamp_at..].first_chunk()?) & ((1 << 33) - 1);
        let mut units = Vec::new();
        let mut samples = 0;
        let mut rest = bytes;
        loop {
            let length = match *rest {
                [b'I', b'D', b'3', _, _, _, a, b, c, d, ..] => {
                    10 + [a, b, c, d].iter().fold(0, |size, &byte| size << 7 | usize::from(byte & 0x7f))
                }
                [0xff, 0xf0 | 0xf1 | 0xf8 | 0xf9, rate, a, b, c, blocks, ..] => {
                    let length =
                        (usize::from(a & 3) << 11 | usize::from(b) << 3 | usize::from(c >> 5)).max(7);
                    let time =
                        start + samples * TICKS_PER_S / SAMPLE_RATES.get(usize::from(rate >> 2 & 0x0f))?;
                    units.extend(rest.get(..length).map(|frame| Unit { time, pes: sound_pes(time, frame) }));
                    samples += 1024 * i64::from((blocks & 3) + 1);
                    length
                }
                _ => break,
            };
            rest = rest.get(length..).unwrap_or_default();
        }
        Some(Self { listing: Listing { stream_type: AAC, pid: 0, descriptors: Vec::new() }, units })
    }
}
