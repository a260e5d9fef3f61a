//! Tells at a glance which packets hold no start code. Every byte of video passes here.
//!
//! Whichever way a start code lies, it covers a pair of bytes at an even place that is 0, 0 or 0, 1, unless it runs on
//! into the next packet. The two forms of that search each compile to vector code for one kind of processor, and
//! others as natural do not: check a change with `make bench`.

use crate::stream::packet::{FullPayload, PACKET_BYTES, Packet};

/// How many packets follow on from the first, that included, and surely hold no start code.
#[inline]
pub fn count_plain(packets: &[[u8; PACKET_BYTES]]) -> usize {
    #[cfg(target_arch = "x86_64")]
    if std::arch::is_x86_feature_detected!("avx2") {
        #[allow(unsafe_code, reason = "vector code, which is twice as fast")]
        // SAFETY: the processor has AVX2, which is all that the function needs.
        return unsafe { count_with_avx2(packets) };
    }
    count_while(packets, |body| !may_hold_start_code(body))
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2")]
fn count_with_avx2(packets: &[[u8; PACKET_BYTES]]) -> usize {
    count_while(
        packets,
        #[inline(always)]
        |body| {
            let least = fold_pairs::<_, 16>(body, u16::MAX, u16::min);
            least.into_iter().fold(body[body.len() - 1].into(), u16::min) != 0
        },
    )
}

#[inline(always)]
fn may_hold_start_code(body: &FullPayload) -> bool {
    let found = fold_pairs::<_, 8>(body, false, |found, pair| found | (pair == 0));
    found.into_iter().fold(body[body.len() - 1] == 0, |any, found| any | found)
}

/// Each lane gets its share of the pairs, with 0, 1 read as 0, 0.
#[inline(always)]
fn fold_pairs<T: Copy, const LANES: usize>(
    body: &FullPayload,
    first: T,
    fold: impl Fn(T, u16) -> T,
) -> [T; LANES] {
    let pairs = body.as_chunks().0;
    let mut lanes = [first; LANES];
    for start in (0..pairs.len()).step_by(LANES).map(|start| start.min(pairs.len() - LANES)) {
        for lane in 0..LANES {
            lanes[lane] = fold(lanes[lane], u16::from_le_bytes(pairs[start + lane]) & 0xfeff);
        }
    }
    lanes
}

#[inline(always)]
fn count_while(packets: &[[u8; PACKET_BYTES]], is_plain: impl Fn(&FullPayload) -> bool) -> usize {
    let mut count = 0;
    while let Some(packet) = packets.get(count).map(Packet)
        && packet.continues(Packet(&packets[0]), count)
        && is_plain(packet.full_payload())
    {
        count += 1;
    }
    count
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_start_code_is_seen_at_every_place_and_so_is_its_beginning_at_the_end() {
        let plain = std::array::from_fn(|at| [0x47, 1, 0, 0x10].get(at).copied().unwrap_or(at as u8 % 7 + 1));
        assert!(count_plain(&[plain]) == 1 && !may_hold_start_code(Packet(&plain).full_payload()));
        for start in 4..PACKET_BYTES {
            let mut packet = plain;
            packet[start..].iter_mut().zip([0, 0, 1]).for_each(|(byte, code)| *byte = code);
            assert!(
                count_plain(&[packet]) == 0 && may_hold_start_code(Packet(&packet).full_payload()),
                "{start}"
            );
        }
    }
}
