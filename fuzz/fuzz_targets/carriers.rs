//! Tunnels, SRT and TCP, behind the good capture and IP headers that a fuzzer would seldom keep whole.

#![no_main]

use etherparse::{EtherType, IpNumber, PacketBuilder};

const MAC: [u8; 6] = [2; 6];
/// SRT on a port of its own, and those of GRE, Geneve and MPLS in UDP.
const UDP_PORTS: [u16; 4] = [9000, 4754, 6081, 6635];

fn pcap_header() -> Vec<u8> {
    const ETHERNET: u32 = 1;
    [0xa1b2_c3d4, 0x0004_0002, 0, 0, 65_535, ETHERNET].map(u32::to_le_bytes).concat()
}

/// `sequence` is where the TCP connection has got to. A segment may lie `shift` bytes from there.
fn frame(kind: u8, shift: i8, sequence: &mut u32, body: &[u8]) -> Vec<u8> {
    let ip = PacketBuilder::ethernet2(MAC, MAC).ipv4([192, 0, 2, 1], [192, 0, 2, 2], 64);
    let mut frame = Vec::new();
    let written = match kind & 7 {
        port @ 0..4 => ip.udp(9000, UDP_PORTS[usize::from(port)]).write(&mut frame, body),
        4 => ip.write(&mut frame, IpNumber::GRE, body),
        5 => return [&MAC[..], &MAC, &EtherType(0x8847).0.to_be_bytes(), body].concat(),
        _ => {
            let segment = ip.tcp(80, 9000, sequence.wrapping_add_signed(shift.into()), 65_535);
            *sequence = sequence.wrapping_add(body.len() as u32);
            match kind >> 3 & 3 {
                1 => segment.syn().write(&mut frame, body),
                2 => segment.fin().write(&mut frame, body),
                _ => segment.write(&mut frame, body),
            }
        }
    };
    written.expect("a body fits in a packet");
    frame
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let (mut capture, mut rest) = (pcap_header(), data);
    let (mut second, mut sequence) = (0, u32::MAX - 500);
    while let Some(&[kind, shift, high, low]) = rest.split_off(..4) {
        let length = usize::from(u16::from_be_bytes([high & 7, low]));
        let body = rest.split_off(..length.min(rest.len())).unwrap_or_default();
        let frame = frame(kind, shift as i8, &mut sequence, body);
        second += u32::from(kind >> 5);
        capture.extend([second, 0, frame.len() as u32, frame.len() as u32].map(u32::to_le_bytes).concat());
        capture.extend(frame);
    }
    amplay_fuzz::analyze(&capture);
});
