//! Tells a file's format from its first bytes.
//!
//! The reader of TS files skips whatever lies between packets. So it would find the packets in any capture or
//! archive, and report the bytes around them as faults. Such files are refused here, by name where they have one.

use super::FileError;
use amplay_core::Carriage;

/// This much of a file holds a tar header, or a capture's header and a whole datagram.
pub const HEAD_BYTES: usize = 4096;
pub const GZIP_MAGIC: &[u8] = &[0x1f, 0x8b, 8];

/// The offset of a format's magic, the magic, and what a message calls the format.
type Signature = (usize, &'static [u8], &'static str);

const PACKED: &[Signature] = &[
    (0, GZIP_MAGIC, "gzipped twice"),
    (0, b"\x28\xb5\x2f\xfd", "compressed with zstd"),
    (0, b"\xfd7zXZ\0", "compressed with xz"),
    (4, b"1AY&SY", "compressed with bzip2"),
    (0, b"\x04\x22\x4d\x18", "compressed with LZ4"),
    (0, b"LZIP\x01", "compressed with lzip"),
    (0, b"\x89LZO\0", "compressed with lzop"),
    (0, b"\x1f\x9d\x90", "compressed with Unix compress"),
    (0, b"PK\x03\x04", "a zip archive"),
    (0, b"7z\xbc\xaf\x27\x1c", "a 7z archive"),
    (0, b"Rar!\x1a\x07", "a RAR archive"),
    (257, b"ustar", "a tar archive"),
];

const CAPTURES: &[Signature] = &[
    (0, b"snoop\0\0\0", "a snoop capture"),
    (0, b"GMBU", "a Microsoft Network Monitor capture"),
    (0, b"RTSS", "a Microsoft Network Monitor capture"),
    (0, b"TRSNIFF data", "a Sniffer capture"),
    (0, b"XCP\0", "a NetXRay capture"),
    (0, b"\x7fver", "an OmniPeek capture"),
    (0, b"ObserverPktBuffer", "an Observer capture"),
    (0, b"iptrace ", "an AIX iptrace capture"),
    (0, b"#!rtpplay", "an rtpdump capture"),
];

/// Takes the head of a file that is not pcap or pcapng, and fails if the file is known to be no transport stream.
pub fn refuse_unreadable(head: &[u8]) -> Result<(), FileError> {
    let find = |signatures: &[Signature]| {
        let has_magic = |&&(at, magic, _): &&Signature| head.get(at..at + magic.len()) == Some(magic);
        signatures.iter().find(has_magic).map(|&(_, _, name)| name)
    };
    if let Some(name) = find(PACKED) {
        Err(FileError::Packed(name))
    } else if let Some(name) = find(CAPTURES) {
        Err(FileError::OtherCapture(name))
    } else if (0..head.len()).any(|at| starts_with_stream_datagram(&head[at..])) {
        Err(FileError::OtherCapture("a capture in an unknown format"))
    } else {
        Ok(())
    }
}

/// Whether the bytes open with an IP packet that brings several TS packets over UDP. This finds the captures
/// that have no magic, such as ERF.
///
/// A transport stream may carry such a datagram as data, but then its own headers break up the inner packets.
fn starts_with_stream_datagram(bytes: &[u8]) -> bool {
    const UDP: u8 = 17;
    const UDP_HEADER_BYTES: usize = 8;
    const PACKET_BYTES: usize = 188;
    let length = |high, low| usize::from(u16::from_be_bytes([high, low]));
    let (ip_header_bytes, ip_bytes) = match *bytes {
        [0x45, _, high, low, _, _, _, _, _, UDP, ..] => (20, length(high, low)),
        [0x60..=0x6f, _, _, _, high, low, UDP, ..] => (40, 40 + length(high, low)),
        _ => return false,
    };
    let Some(&[_, _, _, _, high, low, _, _, ref payload @ ..]) = bytes.get(ip_header_bytes..ip_bytes) else {
        return false;
    };
    let mut packets = payload.rchunks_exact(PACKET_BYTES);
    length(high, low) == UDP_HEADER_BYTES + payload.len()
        && packets.len() > 1
        && packets.all(|packet| packet[0] == 0x47)
        && Carriage::of(payload).is_some()
}
