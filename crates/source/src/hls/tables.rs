//! Reads the PMT of a segment, and writes it again with more tracks.

use crate::packet::{PACKET_BYTES, payload, pid, pid_at, starts_unit};

const CRC: crc::Crc<u32> = crc::Crc::<u32>::new(&crc::CRC_32_MPEG_2);
/// The bytes of a PMT up to and including the length of its programme's descriptors.
const FIXED_BYTES: usize = 12;
const MAX_SECTION_BYTES: usize = 1024;

/// One track in a PMT.
#[derive(Clone, Debug, PartialEq)]
pub struct Listing {
    pub stream_type: u8,
    pub pid: u16,
    pub descriptors: Vec<u8>,
}

/// The map of a segment's first programme. HLS allows only one.
#[derive(Clone)]
pub struct ProgramMap {
    pub pid: u16,
    /// The section without its CRC.
    section: Vec<u8>,
}

impl ProgramMap {
    pub fn find(packets: &[u8]) -> Option<Self> {
        let pat = first_section(packets, 0)?;
        let program = pat.get(8..)?.chunks_exact(4).find(|entry| entry[..2] != [0, 0])?;
        let pid = pid_at(program[2], program[3]);
        let section =
            first_section(packets, pid).filter(|section| section[0] == 2 && section.len() >= FIXED_BYTES)?;
        Some(Self { pid, section })
    }

    pub fn tracks(&self) -> Vec<Listing> {
        let mut tracks = Vec::new();
        let mut rest = self.section.get(FIXED_BYTES + length_at(&self.section[10..])..).unwrap_or_default();
        while let [stream_type, high, low, after @ ..] = rest
            && let Some(descriptors) = after.get(2..).and_then(|tail| tail.get(..length_at(after)))
        {
            tracks.push(Listing {
                stream_type: *stream_type,
                pid: pid_at(*high, *low),
                descriptors: descriptors.to_vec(),
            });
            rest = &after[2 + descriptors.len()..];
        }
        tracks
    }

    /// The section with `added` tracks, after a pointer field. Its version changes with their number.
    pub fn with(&self, added: &[Listing]) -> Vec<u8> {
        let mut section = self.section.clone();
        for track in added {
            if section.len() + 9 + track.descriptors.len() <= MAX_SECTION_BYTES {
                section.push(track.stream_type);
                section.extend((0xe000 | track.pid).to_be_bytes());
                section.extend((0xf000 | track.descriptors.len() as u16).to_be_bytes());
                section.extend(&track.descriptors);
            }
        }
        // The length counts what follows it, with the CRC.
        let length = (section.len() + 1) as u16;
        section[1..3].copy_from_slice(&(0xb000 | length).to_be_bytes());
        section[5] = section[5] & 0xc1 | section[5].wrapping_add(2 * added.len() as u8) & 0x3e;
        [&[0][..], &section, &CRC.checksum(&section).to_be_bytes()].concat()
    }
}

/// The first sound section on a PID, without its CRC.
fn first_section(packets: &[u8], wanted_pid: u16) -> Option<Vec<u8>> {
    let own = packets.chunks_exact(PACKET_BYTES).filter(|packet| pid(packet) == wanted_pid);
    let bytes = own.skip_while(|packet| !starts_unit(packet)).flat_map(payload).copied();
    let bytes = Vec::from_iter(bytes.take(MAX_SECTION_BYTES + PACKET_BYTES));
    let section = bytes.get(1 + usize::from(*bytes.first()?)..)?;
    let section = section.get(..3 + length_at(section.get(1..3)?))?;
    (section.len() > 8 && CRC.checksum(section) == 0).then(|| section[..section.len() - 4].to_vec())
}

/// A length of 12 bits, in the first two of at least two bytes.
fn length_at(bytes: &[u8]) -> usize {
    usize::from(u16::from_be_bytes([bytes[0], bytes[1]]) & 0x0fff)
}
