//! Finds where in a stream a decoder can probably start, without parsing the stream.
//!
//! The answer only decides how much of a stream's past is worth fetching or handing over. The engine finds the
//! real random access points in whatever it is given.

const PACKET_BYTES: usize = 188;
const SYNC: u8 = 0x47;
const START_CODE: [u8; 3] = [0, 0, 1];

/// A TS packet that begins a video frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FrameStart {
    pub pid: u16,
    /// The frame is marked as a random access point, or opens with the headers of a sequence.
    pub is_entry: bool,
}

/// The frames that begin in a datagram, with or without RTP, or in a piece of a byte stream.
pub fn frame_starts(bytes: &[u8]) -> impl Iterator<Item = FrameStart> {
    let is_aligned = |&at: &usize| bytes[at..].iter().step_by(PACKET_BYTES).take(3).all(|&byte| byte == SYNC);
    let first = (0..bytes.len().min(PACKET_BYTES)).find(is_aligned).unwrap_or(bytes.len());
    bytes[first..].as_chunks().0.iter().filter_map(frame_start)
}

fn frame_start(packet: &[u8; PACKET_BYTES]) -> Option<FrameStart> {
    let starts_unit = packet[1] & 0x40 != 0;
    let adaptation_bytes = if packet[3] & 0x20 != 0 { 1 + usize::from(packet[4]) } else { 0 };
    let payload = packet.get(4 + adaptation_bytes..).filter(|_| starts_unit)?;
    let [0, 0, 1, 0xe0..=0xef, _, _, _, _, header_bytes, rest @ ..] = payload else { return None };
    let is_marked = adaptation_bytes > 1 && packet[5] & 0x40 != 0;
    let video = rest.get(usize::from(*header_bytes)..).unwrap_or_default();
    let pid = u16::from_be_bytes([packet[1] & 0x1f, packet[2]]);
    Some(FrameStart { pid, is_entry: is_marked || video.windows(5).any(opens_sequence) })
}

/// MPEG-2 has its sequence header there, H.264 its SPS, and HEVC its VPS.
fn opens_sequence(bytes: &[u8]) -> bool {
    matches!(bytes.strip_prefix(&START_CODE), Some([0xb3 | 0x27 | 0x47 | 0x67, _] | [0x40, 0x01]))
}

#[cfg(test)]
mod tests {
    use super::*;

    const CLIP: &[u8] = include_bytes!("../../../assets/demo.ts");

    fn entries(bytes: &[u8]) -> Vec<usize> {
        frame_starts(bytes)
            .enumerate()
            .filter(|(_, start)| start.is_entry)
            .map(|(number, _)| number)
            .collect()
    }

    #[test]
    fn each_gop_is_found_with_or_without_its_mark_and_behind_any_header() {
        let marked = entries(CLIP);
        assert!(marked.len() > 2 && marked.len() < frame_starts(CLIP).count() / 5, "{marked:?}");
        let mut unmarked = CLIP.to_vec();
        for packet in
            unmarked.chunks_mut(PACKET_BYTES).filter(|packet| packet[3] & 0x20 != 0 && packet[4] > 0)
        {
            packet[5] &= !0x40;
        }
        assert_eq!(entries(&[&[0x80, 33, SYNC, 0][..], &unmarked].concat()), marked);
    }
}
