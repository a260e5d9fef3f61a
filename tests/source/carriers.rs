//! Streams in tunnels, in SRT and in TCP.

use crate::captures::*;
use crate::support::broadcast::Broadcast;
use crate::support::*;
use amplay_core::Input;
use amplay_source::{Captured, FileReport, InputFile};
use etherparse::{IpNumber, PacketBuilder};
use std::ops::ControlFlow;

/// Puts a frame inside another.
type Wrap = fn(&[u8]) -> Vec<u8>;

fn ethernet(packet: &[u8]) -> Vec<u8> {
    [&[2; 12][..], &[8, 0], packet].concat()
}

fn outer() -> etherparse::PacketBuilderStep<etherparse::IpHeaders> {
    PacketBuilder::ipv4([198, 51, 100, 1], [198, 51, 100, 2], 9)
}

fn over_ip(protocol: u8, header: &[u8], inner: &[u8]) -> Vec<u8> {
    let mut packet = Vec::new();
    outer().write(&mut packet, IpNumber(protocol), &[header, inner].concat()).unwrap();
    packet
}

fn over_udp(port: u16, header: &[u8], inner: &[u8]) -> Vec<u8> {
    let mut packet = Vec::new();
    outer().udp(50_000, port).write(&mut packet, &[header, inner].concat()).unwrap();
    packet
}

fn vxlan(network: u8, packet: &[u8]) -> Vec<u8> {
    over_udp(8472, &[8, 0, 0, 0, 0, 0, network, 0], &ethernet(packet))
}

#[test]
fn each_tunnel_is_opened() {
    let tunnels: [Wrap; 11] = [
        |packet| over_ip(4, &[], packet),
        |packet| over_ip(47, &[0, 0, 8, 0], packet),
        |packet| over_ip(47, &[0xb0, 0, 0x65, 0x58, 0, 0, 0, 0, 0, 0, 0, 5, 0, 0, 0, 1], &ethernet(packet)),
        |packet| over_ip(47, &[0, 0, 0x88, 0xbe], &ethernet(packet)),
        |packet| over_ip(47, &[&[0x10, 0, 0x88, 0xbe][..], &[1; 4 + 8]].concat(), &ethernet(packet)),
        |packet| over_ip(47, &[&[0x10, 0, 0x22, 0xeb][..], &[1; 4 + 20]].concat(), &ethernet(packet)),
        |packet| vxlan(1, packet),
        |packet| vxlan(1, &over_ip(47, &[0, 0, 8, 0], packet)),
        |packet| over_udp(9999, &[1, 0, 0, 1, 0, 10, 2, 1, 1, 1], &ethernet(packet)),
        |packet| over_udp(6081, &[1, 0, 0x65, 0x58, 0, 0, 1, 0, 9, 9, 9, 9], &ethernet(packet)),
        |packet| over_udp(6635, &[0, 0, 1, 9], packet),
    ];
    for tunnel in tunnels {
        assert_complete(&pcap(RAW, |payload| vec![tunnel(&ipv4(1, 5004, payload))]));
    }
    let labels = [&[2; 12][..], &[0x88, 0x47, 0, 1, 0, 9, 0, 2, 1, 9]].concat();
    let pseudowires: [Wrap; 3] = [<[u8]>::to_vec, ethernet, |packet| [vec![0; 4], ethernet(packet)].concat()];
    for wire in pseudowires {
        assert_complete(&pcap(ETHERNET, |payload| {
            vec![[labels.clone(), wire(&ipv4(1, 5004, payload))].concat()]
        }));
    }
}

#[test]
fn vxlan_is_opened_whatever_its_flags() {
    let tagged: Wrap = |packet| [&[2; 12][..], &[0x81, 0, 0, 5, 8, 0], packet].concat();
    let kinds: [(u16, [u8; 8], Wrap); 6] = [
        (9999, [0x88, 0x48, 0, 7, 0, 0, 1, 0], ethernet),
        (9999, [0x88, 0, 0, 7, 0, 0, 1, 0], tagged),
        (9999, [0x0c, 0, 0, 3, 0, 0, 1, 0], ethernet),
        (4790, [0x0c, 0, 0, 1, 0, 0, 1, 0], <[u8]>::to_vec),
        (4789, [0xff, 0xff, 0xff, 0xff, 0, 0, 1, 0xff], ethernet),
        (8472, [0, 0, 0, 0, 0, 0, 1, 0], ethernet),
    ];
    for (port, header, wrap) in kinds {
        assert_complete(&pcap(RAW, |payload| vec![over_udp(port, &header, &wrap(&ipv4(1, 5004, payload)))]));
    }
}

#[test]
fn a_stream_whose_bytes_resemble_a_tagged_frame_in_vxlan_is_a_stream() {
    let mut packet = [&[0x47, 1, 0, 0x10][..], &[0x55; 184]].concat();
    packet[20..22].copy_from_slice(&[0x81, 0]);
    let (found, _) = read(&pcap(RAW, |_| vec![ipv4(1, 4789, &packet.repeat(7))])).unwrap();
    assert_eq!(found.len(), sent().len());
}

#[test]
fn a_stream_on_a_tunnel_s_port_is_a_stream() {
    for port in [4754, 4789, 6081, 6635, 37008] {
        assert_complete(&pcap(RAW, |payload| vec![ipv4(1, port, payload)]));
    }
}

#[test]
fn each_tunnel_has_its_own_flows_and_too_many_are_refused() {
    let (_, reading) =
        read(&pcap(RAW, |payload| [1, 2].map(|network| vxlan(network, &ipv4(1, 5004, payload))).into()))
            .unwrap();
    let labels: Vec<_> = reading.flows.iter().map(|flow| flow.label(&reading.flows)).collect();
    assert_eq!(labels, ["rtp://239.1.1.1:5004 tunnel 1", "rtp://239.1.1.1:5004 tunnel 2"]);
    let nested =
        |payload: &[u8]| vec![(0..5).fold(ipv4(1, 5004, payload), |packet, _| over_ip(4, &[], &packet))];
    assert!(read(&pcap(RAW, nested)).unwrap_err().contains("more than four tunnels"));
}

fn srt(number: usize, flags: u8, (time_s, payload): &Timed) -> Vec<u8> {
    // Both the sequence number and the clock are about to wrap.
    let sequence = (0x7fff_ff00 + number as u32) & 0x7fff_ffff;
    let micros = (u32::MAX - 2_000_000).wrapping_add((time_s * 1e6) as u32);
    let header = [sequence, u32::from(flags) << 24 | number as u32, micros, 77].map(u32::to_be_bytes);
    ipv4(1, 9000, &[header.as_flattened(), payload].concat())
}

#[test]
fn srt_s_retransmissions_are_repair() {
    let acknowledgement = ipv4(1, 9000, &[&[0x80, 6][..], &[0; 18]].concat());
    let mut frames = Vec::new();
    for (number, datagram) in Broadcast::of(6).datagrams().iter().enumerate() {
        let (delay_s, flags) = if number % 100 == 50 { (0.06, 0xc4) } else { (0.0, 0xc0) };
        frames.extend([
            (datagram.0 + delay_s, srt(number, flags, datagram)),
            (datagram.0, acknowledgement.clone()),
        ]);
    }
    frames.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (datagrams, reading) = read(&pcap_as(u32::to_le_bytes, true, RAW, frames)).unwrap();
    assert_eq!(
        (reading.flows[0].label(&reading.flows).as_str(), reading.notes),
        ("srt://239.1.1.1:9000", vec![])
    );
    let mut settings = fixed(1.0);
    settings.expected.resends = true;
    let stream = run(settings, datagrams.into_iter().map(|(_, datagram)| datagram));
    assert_eq!(
        (stream.datagrams.lost, stream.datagrams.repaired, failed_checks(&stream)),
        (Some(10), Some(10), vec![])
    );
    assert!(stream.health.jitter_max_ms < Some(0.1));
}

#[test]
fn encrypted_srt_is_named() {
    let error = read(&pcap_as(u32::to_le_bytes, true, RAW, [(0.0, srt(0, 0xc8, &(0.0, vec![9; 1316])))]))
        .unwrap_err();
    assert!(error.contains("encrypted SRT"), "{error}");
}

fn clip() -> Vec<u8> {
    Broadcast::of(1).datagrams().into_iter().flat_map(|(_, bytes)| bytes).collect()
}

/// The sequence numbers wrap on the way.
fn segments(bytes: &[u8], length: usize) -> Vec<Vec<u8>> {
    let segment = |(index, payload): (usize, &[u8])| {
        let mut packet = Vec::new();
        outer()
            .tcp(80, 40_000, (u32::MAX - 9000).wrapping_add((index * length) as u32), 999)
            .write(&mut packet, payload)
            .unwrap();
        packet
    };
    bytes.chunks(length).enumerate().map(segment).collect()
}

/// The bytes, or the payloads of the RTP.
fn read_tcp(segments: Vec<Vec<u8>>) -> (Vec<u8>, FileReport) {
    let file = pcap_as(
        u32::to_le_bytes,
        false,
        RAW,
        segments.into_iter().enumerate().map(|(index, segment)| (index as f64 / 100.0, segment)),
    );
    let mut found = Vec::new();
    let reading = InputFile::new(&file[..]).unwrap().read(|captured| {
        match captured {
            Captured::Input(0, Input::LiveBytes(_, bytes)) => found.extend(bytes),
            Captured::Input(0, Input::Datagram(datagram)) => found.extend(&datagram.payload[12..]),
            other => panic!("{other:?}"),
        }
        ControlFlow::Continue(())
    });
    (found, reading.unwrap())
}

fn conversations() -> [Vec<u8>; 5] {
    let clip = clip();
    let sized = |body: &[u8]| {
        [format!("HTTP/1.1 200 OK\r\nContent-Length: {}\r\n\r\n", body.len()).as_bytes(), body].concat()
    };
    let chunks = clip
        .chunks(5000)
        .flat_map(|chunk| [format!("{:x}\r\n", chunk.len()).as_bytes(), chunk, b"\r\n"].concat());
    let frames = rtp(clip.chunks(1316).map(|payload| (0.0, payload.to_vec())));
    let frames = frames.flat_map(|(_, rtp)| {
        [&b"$\0"[..], &(rtp.len() as u16).to_be_bytes(), &rtp, b"$\x01\0\x04\x80\xc8\0\0"].concat()
    });
    [
        [b"HTTP/1.0 200 OK\r\n\r\n", &clip[..]].concat(),
        b"HTTP/1.1 200 OK\r\nTransfer-Encoding: Chunked\r\n\r\n"
            .iter()
            .copied()
            .chain(chunks)
            .chain(*b"0\r\n\r\n")
            .collect(),
        [sized(b"#EXTM3U\n"), sized(&clip[..188 * 500]), sized(b"GIF89a"), sized(&clip[188 * 500..])]
            .concat(),
        b"RTSP/1.0 200 OK\r\nContent-Length: 3\r\n\r\nv=0RTSP/1.0 200 OK\r\n\r\n"
            .iter()
            .copied()
            .chain(frames)
            .collect(),
        clip.clone(),
    ]
}

#[test]
fn tcp_gives_its_stream_whatever_the_framing_and_however_it_is_cut_reordered_and_repeated() {
    for (kind, conversation) in conversations().iter().enumerate() {
        for length in [536, 1448, 9001] {
            let mut segments = segments(conversation, length);
            segments.swap(3, 9);
            segments.insert(14, segments[12].clone());
            let (found, reading) = read_tcp(segments);
            assert!(found == clip() && reading.flows[0].notes().is_empty(), "{kind} in {length}");
        }
    }
}

#[test]
fn tcp_is_picked_up_in_mid_connection_and_after_a_hole_which_is_told() {
    for (kind, conversation) in conversations().iter().enumerate() {
        let mut segments = segments(conversation, 1448).split_off(5);
        segments.remove(20);
        let (found, reading) = read_tcp(segments);
        assert!(found.ends_with(&clip()[188 * 520..]), "{kind}");
        assert!(reading.flows[0].notes()[0].contains("lacks 1448 bytes"));
    }
}

#[test]
fn other_tcp_is_no_stream() {
    let page =
        [b"HTTP/1.1 200 OK\r\n\r\n".to_vec(), b"Go $ on\r\nab\r\n".repeat(999), vec![0x47; 9000]].concat();
    let error = read(&pcap_as(
        u32::to_le_bytes,
        false,
        RAW,
        segments(&page, 1448).into_iter().map(|segment| (0.0, segment)),
    ));
    assert!(error.unwrap_err().contains("of TCP without a transport stream"));
}
