//! Makes a fetched segment whole packets, whose counters follow on from the segment before.

use crate::content::is_mp4;
use crate::feed::Failure;
use crate::packet::{PACKET_BYTES, SYNC_BYTE, has_payload, pid};
use std::collections::HashMap;

const NULL_PID: u16 = 0x1fff;
/// Some servers put a picture's header before the packets, to pass a cache. Packets start within this many bytes.
const MAX_PREFIX_BYTES: usize = 64 << 10;

/// Cuts off what lies before the first packet and after the last.
pub fn trim_to_packets(bytes: &mut Vec<u8>) -> Result<(), Failure> {
    if is_mp4(bytes) {
        return Err(Failure::Refused(
            "its HLS segments are MP4 (fMP4), and only MPEG-2 TS can be played".to_owned(),
        ));
    }
    let is_start = |&start: &usize| {
        let packets = bytes[start..].chunks_exact(PACKET_BYTES).take(5);
        // Among many offsets, a lone sync byte is chance.
        packets.len() >= if start == 0 { 1 } else { 5 }
            && packets.into_iter().all(|packet| packet[0] == SYNC_BYTE)
    };
    let Some(start) = (0..bytes.len().min(MAX_PREFIX_BYTES)).find(is_start) else {
        let cause = if bytes.is_empty() { "it is empty" } else { "it is not MPEG-2 TS, or its key is wrong" };
        return Err(Failure::Refused(cause.to_owned()));
    };
    bytes.drain(..start);
    bytes.truncate(bytes.len() - bytes.len() % PACKET_BYTES);
    Ok(())
}

/// Many packagers start each segment's continuity counters afresh, which would read as loss.
/// Counters are shifted only at a seam, so a gap inside a segment still shows.
#[derive(Default)]
pub struct Counters(HashMap<u16, Counter>);

#[derive(Default)]
struct Counter {
    last: u8,
    shift: u8,
    is_at_seam: bool,
}

impl Counters {
    /// After a segment that is missing, the counters are not made to `follow_on`, as that is real loss.
    pub fn renumber(&mut self, packets: &mut [u8], follow_on: bool) {
        self.0.values_mut().for_each(|counter| counter.is_at_seam = follow_on);
        let packets = packets.chunks_exact_mut(PACKET_BYTES);
        for packet in packets.filter(|packet| packet[0] == SYNC_BYTE && pid(packet) != NULL_PID) {
            let counter = self.0.entry(pid(packet)).or_default();
            if counter.is_at_seam {
                counter.is_at_seam = false;
                counter.shift = (counter.last + u8::from(has_payload(packet))).wrapping_sub(packet[3]);
            }
            counter.last = packet[3].wrapping_add(counter.shift) & 0x0f;
            packet[3] = packet[3] & 0xf0 | counter.last;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn packets(counters: &[u8]) -> Vec<u8> {
        counters
            .iter()
            .flat_map(|counter| [&[SYNC_BYTE, 1, 0, 0x10 | counter][..], &[0; 184]].concat())
            .collect()
    }

    #[test]
    fn counters_follow_on_at_a_seam_and_keep_real_gaps() {
        let mut counters = Counters::default();
        for (given, follows_on, expected) in [
            ([13, 14], true, [13, 14]),
            ([0, 1], true, [15, 0]),
            ([0, 3], true, [1, 4]),
            ([9, 10], false, [10, 11]),
        ] {
            let mut segment = packets(&given);
            counters.renumber(&mut segment, follows_on);
            assert_eq!(segment, packets(&expected));
        }
    }

    #[test]
    fn a_disguise_and_padding_are_cut_off_and_mp4_is_named() {
        let mut bytes = [b"\x89PNG G", &packets(&[0; 6])[..], &[16; 16]].concat();
        trim_to_packets(&mut bytes).unwrap();
        assert_eq!(bytes, packets(&[0; 6]));
        assert!(
            trim_to_packets(&mut b"\0\0\0\x18stypmsdh".to_vec()).unwrap_err().to_string().contains("fMP4")
        );
    }
}
