//! RTP datagrams that the snap length has cut short. Only their headers can be used.
//!
//! The engine knows a dynamic payload type for a transport stream by its packets, which a bare header lacks. So
//! a flow that starts with such a header has all its media relabelled with the static type.

use super::frames::Segment;

const HEADER_BYTES: usize = 12;
const VERSION_2: u8 = 0x80;
const MARKER: u8 = 0x80;
const STATIC_TYPE: u8 = 33;

/// The fixed RTP header, changed to announce no padding, extension or CSRCs, since those are cut off.
pub fn bare_header(payload: &[u8]) -> Option<[u8; HEADER_BYTES]> {
    let mut header = *payload.first_chunk::<HEADER_BYTES>()?;
    if header[0] & 0xc0 != VERSION_2 {
        return None;
    }
    header[0] = VERSION_2;
    Some(header)
}

/// Whether the datagram is RTP with a dynamic type, whose length and captured bytes are those of TS packets.
pub fn has_packets_under_dynamic_type(udp: &Segment) -> bool {
    let Some(start) = payload_start(udp.payload) else { return false };
    let (Some(captured @ [_, ..]), Some(sent_bytes)) =
        (udp.payload.get(start..), udp.sent_bytes.checked_sub(start))
    else {
        return false;
    };
    let has_stride = |stride| {
        sent_bytes.is_multiple_of(stride) && captured.iter().step_by(stride).all(|&byte| byte == 0x47)
    };
    udp.payload[1] & !MARKER != STATIC_TYPE && [188, 204].into_iter().any(has_stride)
}

/// A copy of an RTP datagram or header, with the payload type that always means a transport stream.
pub fn with_static_type(rtp: &[u8]) -> Vec<u8> {
    let mut copy = rtp.to_vec();
    copy[1] = copy[1] & MARKER | STATIC_TYPE;
    copy
}

fn payload_start(rtp: &[u8]) -> Option<usize> {
    const HAS_EXTENSION: u8 = 0x10;
    let first = rtp.first().filter(|&first| first & 0xc0 == VERSION_2)?;
    let sources_end = HEADER_BYTES + 4 * usize::from(first & 0x0f);
    if first & HAS_EXTENSION == 0 {
        return Some(sources_end);
    }
    let &[_, _, high, low] = rtp.get(sources_end..)?.first_chunk()?;
    Some(sources_end + 4 + 4 * usize::from(u16::from_be_bytes([high, low])))
}
