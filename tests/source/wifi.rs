//! Captures of Wi-Fi in monitor mode.

use crate::captures::*;

const BARE: u32 = 105;
const RADIOTAP: u32 = 127;
const CHECKSUM: [u8; 4] = [0xfc; 4];

fn header(control: [u8; 2], after_three_addresses: &[u8]) -> Vec<u8> {
    [&control[..], &[2; 22], after_three_addresses].concat()
}

fn body(port: u16, payload: &[u8]) -> Vec<u8> {
    [&[0xaa, 0xaa, 3, 0, 0, 0, 8, 0][..], &ipv4(1, port, payload)].concat()
}

/// The flags come after a second bitmap, padding and the timer.
fn radiotap(flags: u8) -> Vec<u8> {
    [&[0, 0, 25, 0, 3, 0, 0, 0x80][..], &[0; 8], &[0xff; 8], &[flags]].concat()
}

fn capture(link_type: u32, headers: &[u8]) -> Vec<u8> {
    pcap(link_type, |payload| vec![[headers, &body(5004, payload), &CHECKSUM].concat()])
}

#[test]
fn each_radio_header_and_each_kind_of_data_frame_is_read() {
    let radios = [
        (BARE, vec![]),
        (RADIOTAP, vec![0, 0, 8, 0, 0, 0, 0, 0]),
        (RADIOTAP, radiotap(0x10)),
        (192, vec![0, 0, 8, 0, 105, 0, 0, 0]),
        (119, vec![0x44; 144]),
        (163, [&[0x80, 0x21, 0x10, 1, 0, 0, 0, 64][..], &[0; 56]].concat()),
    ];
    let frames = [
        header([0x08, 2], &[]),
        header([0x88, 1], &[0; 2]),
        header([0x88, 3], &[0; 8]),
        header([0x88, 0x82], &[0; 6]),
    ];
    for (link_type, radio) in radios {
        for frame in &frames {
            assert_complete(&capture(link_type, &[&radio[..], frame].concat()));
        }
    }
    let padded = [radiotap(0x20), header([0x88, 2], &[0; 4])].concat();
    assert_complete(&capture(RADIOTAP, &padded));
}

#[test]
fn every_packet_of_an_aggregate_is_read() {
    let subframe = |body: Vec<u8>| {
        let mut subframe = [&[2; 12][..], &(body.len() as u16).to_be_bytes(), &body].concat();
        subframe.resize(subframe.len().next_multiple_of(4), 0);
        subframe
    };
    assert_complete(&pcap(BARE, |payload| {
        let parts = [body(53, b"a question?"), body(53, b"?"), body(5004, payload)].map(subframe);
        vec![[header([0x88, 2], &[0x80, 0]), parts.concat(), CHECKSUM.into()].concat()]
    }));
}

#[test]
fn frames_that_cannot_be_used_are_skipped_with_the_reason() {
    for (flags, control, reason) in [
        (0, [0x08, 0x42], "8 packets of encrypted Wi-Fi"),
        (0x40, [0x08, 2], "8 packets of Wi-Fi with a wrong checksum"),
        (0, [0x80, 0], "8 packets other than UDP"),
    ] {
        let error = read(&capture(RADIOTAP, &[radiotap(flags), header(control, &[])].concat())).unwrap_err();
        assert!(error.contains(reason), "{error}");
    }
}

#[test]
fn a_frame_cut_anywhere_in_its_headers_is_skipped() {
    let frame = [radiotap(0x20), header([0x88, 0x83], &[0x80; 12]), vec![0xff; 30]].concat();
    for length in 0..frame.len() {
        let error = read(&pcap(RADIOTAP, |_| vec![frame[..length].to_vec()])).unwrap_err();
        assert!(error.contains("Skipped 8 packets"), "{error}");
    }
}
