use crate::support::*;
use amplay_core::StreamSummary;

fn bytes() -> Vec<u8> {
    programme(4).flat_map(|(_, bytes)| bytes).collect()
}

fn in_datagrams(bytes: &[u8], size: usize, header: &[u8]) -> StreamSummary {
    run(
        fixed(1.0),
        bytes.chunks(size).enumerate().map(|(index, chunk)| (index as f64 / 25.0, [header, chunk].concat())),
    )
}

#[track_caller]
fn assert_whole(stream: &StreamSummary, packet_bytes: usize) {
    assert_eq!((stream.ts.packets, stream.ts.continuity_errors), (bytes().len() as u64 / 188, 0));
    assert_eq!((stream.ts.packet_bytes, frames(&stream.programs[0])), (Some(packet_bytes), 100));
    assert_eq!(stream.health.tr101290[0].count, Some(0));
}

#[test]
fn packets_may_have_a_timestamp_before_them_or_parity_after() {
    let stamped: Vec<_> = bytes().chunks(188).flat_map(|packet| [&[1, 2, 3, 4], packet].concat()).collect();
    assert_whole(&in_datagrams(&stamped, 7 * 192, &[]), 192);
    let with_parity: Vec<_> = bytes().chunks(188).flat_map(|packet| [packet, &[9; 16]].concat()).collect();
    assert_whole(&in_datagrams(&with_parity, 7 * 204, &[]), 204);
}

#[test]
fn datagrams_may_cut_packets_anywhere() {
    for size in [188, 500, 1000, 1472] {
        assert_whole(&in_datagrams(&bytes(), size, &[]), 188);
    }
    let stream = in_datagrams(&[&[0x47; 77][..], &bytes()].concat(), 1400, &[]);
    assert_whole(&stream, 188);
    assert_eq!(stream.ts.skipped_bytes, 77);
}

#[test]
fn a_private_header_is_passed_over() {
    for header in [&[0xab; 4][..], &[0x47, 1, 2, 3, 4, 5, 6, 7], &[0x11; 28]] {
        assert_whole(&in_datagrams(&bytes(), 1316, header), 188);
    }
}

#[test]
fn one_bad_sync_byte_keeps_sync_and_two_lose_it() {
    for (bad_packets, expected) in [(1, [Some(0), Some(1)]), (2, [Some(1), Some(2)])] {
        let mut bytes = bytes();
        (100..100 + bad_packets).for_each(|packet| bytes[packet * 188] = 0);
        let stream = in_datagrams(&bytes, 1316, &[]);
        assert_eq!([0, 1].map(|check| stream.health.tr101290[check].count), expected);
        assert_eq!(stream.ts.packets as usize, bytes.len() / 188 - bad_packets);
    }
}

#[test]
fn noise_is_not_a_stream() {
    let mut random = fastrand::Rng::with_seed(1);
    let stream = in_datagrams(
        &std::iter::repeat_with(|| random.u8(..)).take(1_316_000).collect::<Vec<_>>(),
        1316,
        &[],
    );
    assert_eq!((stream.ts.packets, stream.datagrams.not_media, stream.transport), (0, Some(1000), None));
}
