use crate::support::*;
use amplay_core::Input;
use amplay_source::{Captured, FileReport, InputFile};
use etherparse::{IpNumber, PacketBuilder};
use std::io::Write;
use std::ops::ControlFlow;

pub const ETHERNET: u32 = 1;
pub const RAW: u32 = 101;

pub fn read(file: &[u8]) -> Result<(Vec<(usize, Timed)>, FileReport), String> {
    let mut found = Vec::new();
    let reading = InputFile::new(file).and_then(|input| {
        input.read(|captured| {
            if let Captured::Input(flow, Input::Datagram(datagram)) = captured {
                found.push((flow, (datagram.arrival.as_secs_f64(), datagram.payload.to_vec())));
            }
            ControlFlow::Continue(())
        })
    });
    reading.map(|reading| (found, reading)).map_err(|error| error.to_string())
}

pub fn sent() -> Vec<Timed> {
    rtp(frames_by(8, 4.0, write_frame)).collect()
}

pub fn ipv4(sender: u8, port: u16, payload: &[u8]) -> Vec<u8> {
    let mut packet = Vec::new();
    PacketBuilder::ipv4([192, 0, 2, sender], [239, 1, 1, 1], 9)
        .udp(40_000, port)
        .write(&mut packet, payload)
        .unwrap();
    packet
}

fn ipv6(payload: &[u8]) -> Vec<u8> {
    let mut packet = Vec::new();
    PacketBuilder::ipv6([0x20; 16], [0xff; 16], 9).udp(40_000, 5004).write(&mut packet, payload).unwrap();
    packet
}

pub fn pcap_as(
    word: fn(u32) -> [u8; 4],
    has_nanoseconds: bool,
    link_type: u32,
    frames: impl IntoIterator<Item = Timed>,
) -> Vec<u8> {
    let (magic, ticks) = if has_nanoseconds { (0xa1b2_3c4d, 1e9) } else { (0xa1b2_c3d4, 1e6) };
    let mut file = [magic, 0x0002_0002, 0, 0, 65535, link_type].map(word).concat();
    for (time_s, frame) in frames {
        file.extend(
            [time_s as u32, (time_s.fract() * ticks) as u32, frame.len() as u32, frame.len() as u32]
                .map(word)
                .concat(),
        );
        file.extend(frame);
    }
    file
}

pub fn pcap(link_type: u32, frame: impl Fn(&[u8]) -> Vec<Vec<u8>>) -> Vec<u8> {
    let frames = sent()
        .into_iter()
        .flat_map(|(time_s, bytes)| frame(&bytes).into_iter().map(move |frame| (time_s, frame)));
    pcap_as(u32::to_le_bytes, false, link_type, frames)
}

fn gzipped(file: &[u8]) -> Vec<u8> {
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    gzip.write_all(file).unwrap();
    gzip.finish().unwrap()
}

#[track_caller]
pub fn assert_complete(file: &[u8]) {
    assert_eq!(read(file).unwrap().0, sent().into_iter().map(|timed| (0, timed)).collect::<Vec<_>>());
}

#[test]
fn each_link_layer_is_read() {
    let ethernet = |tags: &[u8]| [&[2; 12], tags].concat();
    let headers = [
        (ETHERNET, ethernet(&[8, 0])),
        (ETHERNET, ethernet(&[0x81, 0, 0, 5, 8, 0])),
        (ETHERNET, ethernet(&[0x88, 0xa8, 0, 5, 0x81, 0, 0, 6, 8, 0])),
        (ETHERNET, ethernet(&[0x88, 0x64, 0x11, 0, 0, 1, 5, 0, 0, 0x21])),
        (113, [&[0; 14][..], &[8, 0]].concat()),
        (276, [&[8, 0][..], &[0; 18]].concat()),
        (0, vec![2, 0, 0, 0]),
        (RAW, vec![]),
    ];
    for (link_type, header) in headers {
        assert_complete(&pcap(link_type, |payload| {
            vec![[&header[..], &ipv4(1, 5004, payload), &[0xfc; 4]].concat()]
        }));
    }
    assert_complete(&pcap(RAW, |payload| vec![ipv6(payload)]));
}

#[test]
fn each_file_format_is_read() {
    let frames = || sent().into_iter().map(|(time_s, payload)| (time_s, ipv4(1, 5004, &payload)));
    assert_complete(&pcap_as(u32::to_be_bytes, true, RAW, frames()));
    assert_complete(&gzipped(&pcap_as(u32::to_le_bytes, true, RAW, frames())));

    let block = |kind: u32, words: &[u32], data: &[u8]| {
        let length = (12 + 4 * words.len() + data.len()) as u32;
        [
            [&[kind, length], words].concat().into_iter().flat_map(u32::to_be_bytes).collect(),
            data.to_vec(),
            length.to_be_bytes().into(),
        ]
        .concat()
    };
    // Big-endian, and timed in 1/1024 s.
    let mut pcapng = [
        block(0x0a0d_0d0a, &[0x1a2b_3c4d, 1 << 16, !0, !0], &[]),
        block(1, &[RAW << 16, 0, 9 << 16 | 1, 0x8a << 24, 0], &[]),
    ]
    .concat();
    pcapng.extend(frames().flat_map(|(time_s, frame)| {
        block(6, &[0, 0, (time_s * 1024.0) as u32, frame.len() as u32, frame.len() as u32], &frame)
    }));
    assert_complete(&pcapng);
}

#[test]
fn fragments_are_put_together_in_any_order() {
    let fragments = |payload: &[u8]| {
        let whole = ipv4(1, 5004, payload);
        let fragment = |(index, piece): (usize, &[u8])| {
            let more = u16::from(20 + (index + 1) * 400 < whole.len()) << 13;
            let fields = [20 + piece.len() as u16, u16::from(payload[3]), more | (index * 50) as u16]
                .map(u16::to_be_bytes);
            [&whole[..2], fields.as_flattened(), &whole[8..20], piece].concat()
        };
        whole[20..].chunks(400).enumerate().map(fragment).rev().collect::<Vec<_>>()
    };
    assert_complete(&pcap(RAW, fragments));
    assert!(read(&pcap(RAW, fragments)).unwrap().1.notes.is_empty());
    assert!(
        read(&pcap(RAW, |payload| fragments(payload).split_off(1))).unwrap_err().contains("IP fragments")
    );
}

#[test]
fn flows_are_kept_apart_and_the_rest_is_accounted_for() {
    let file = pcap(RAW, |payload| {
        let mut icmp = Vec::new();
        let unreachable = etherparse::Icmpv4Type::Unknown { type_u8: 3, code_u8: 3, bytes5to8: [0; 4] };
        PacketBuilder::ipv4([192, 0, 2, 9], [192, 0, 2, 1], 9)
            .icmpv4(unreachable)
            .write(&mut icmp, &ipv4(1, 5004, payload))
            .unwrap();
        vec![
            ipv4(1, 5004, payload),
            ipv4(2, 5004, payload),
            ipv4(1, 5006, payload),
            ipv4(1, 53, b"a question"),
            icmp,
        ]
    });
    let (found, reading) = read(&file).unwrap();
    let labels: Vec<_> = reading.flows.iter().map(|flow| flow.label(&reading.flows)).collect();
    assert_eq!(
        labels,
        ["rtp://192.0.2.1@239.1.1.1:5004", "rtp://192.0.2.2@239.1.1.1:5004", "rtp://239.1.1.1:5006"]
    );
    assert_eq!(found.len(), 24);
    assert!(
        reading.notes[0].starts_with("Skipped 8 packets of UDP without")
            && reading.notes[1].starts_with("Skipped 8 packets other than UDP")
    );
}

#[test]
fn a_short_snap_length_still_gives_rtp_counts() {
    let (found, reading) = read(&pcap(RAW, |payload| vec![ipv4(1, 5004, payload)[..96].to_vec()])).unwrap();
    let stream =
        run(fixed(1.0), found.into_iter().map(|(_, timed)| timed).filter(|(time_s, _)| *time_s != 1.0));
    assert_eq!((stream.datagrams.received, stream.datagrams.lost, stream.ts.packets), (Some(7), Some(1), 0));
    assert!(reading.notes[0].contains("snap length"));
}

#[test]
fn a_short_snap_length_gives_rtp_counts_with_a_dynamic_payload_type_too() {
    let plain = [0x80, 96].as_slice();
    let with_source_and_extension = [0x91, 96, 0, 0, 0, 5, 0xbe, 0xde, 0, 1, 0, 0, 0, 0].as_slice();
    // Every third datagram is short enough to be captured whole, and may be the first.
    for (header, first_whole) in [(plain, 0), (plain, 1), (with_source_and_extension, 1)] {
        let frames =
            sent().into_iter().enumerate().filter(|&(index, _)| index != 5).map(|(index, (time_s, rtp))| {
                let packets = if index % 3 == first_whole { &rtp[12..200] } else { &rtp[12..] };
                let mut frame = ipv4(1, 5004, &[&header[..2], &rtp[2..12], &header[2..], packets].concat());
                frame.truncate(300);
                (time_s, frame)
            });
        let (found, _) = read(&pcap_as(u32::to_le_bytes, false, RAW, frames)).unwrap();
        let counts = run(fixed(1.0), found.into_iter().map(|(_, timed)| timed)).datagrams;
        assert_eq!((counts.received, counts.lost, counts.other_sender), (Some(7), Some(1), Some(0)));
    }
    let other_rtp =
        |rtp: &[u8]| vec![ipv4(1, 5004, &[plain, &rtp[2..12], &[0x65; 1316]].concat())[..300].to_vec()];
    assert!(read(&pcap(RAW, other_rtp)).unwrap_err().contains("cut short by the snap length"));
}

#[test]
fn a_damaged_file_is_read_up_to_the_damage() {
    let file = pcap(RAW, |payload| vec![ipv4(1, 5004, payload)]);
    for (damaged, count, note) in [
        (file[..file.len() - 9].to_vec(), 7, "cut off"),
        ([&file[..], &[0xff; 40]].concat(), 8, "impossible length"),
    ] {
        let (found, reading) = read(&damaged).unwrap();
        assert!(found.len() == count && reading.notes[0].contains(note));
    }
    assert_eq!(read(b"").unwrap_err(), "it is empty");
    assert!(read(&[b'x'; 9000]).unwrap_err().starts_with("it is not an MPEG-2 transport stream"));
    assert!(read(&pcap(147, |payload| vec![payload.to_vec()])).unwrap_err().contains("Link type 147"));
}

#[test]
fn flows_past_the_limit_are_counted() {
    let payload = &sent()[1].1;
    let (_, reading) =
        read(&pcap_as(u32::to_le_bytes, false, RAW, (1..=2050).map(|port| (0.0, ipv4(1, port, payload)))))
            .unwrap();
    assert_eq!(
        (reading.flows.len(), &reading.notes[0][..]),
        (2048, "Skipped 2 packets of flows past the limit of 2048.")
    );
}

/// A flow that runs for 2 s and again from `returns_at_s`, if given, in a capture of 20 s with one more packet.
fn silences(packet_at_s: f64, packet: Vec<u8>, is_ipv6: bool, returns_at_s: Option<f64>) -> Vec<Option<f64>> {
    let media = |start_s: f64| {
        let wrap = move |payload: &[u8]| if is_ipv6 { ipv6(payload) } else { ipv4(1, 5004, payload) };
        sent().into_iter().map(move |(time_s, payload)| (start_s + time_s + 0.25, wrap(&payload)))
    };
    let mut frames: Vec<_> = media(0.0).chain(returns_at_s.into_iter().flat_map(media)).collect();
    frames.extend([(packet_at_s, packet), (20.0, ipv4(9, 53, b"other traffic"))]);
    frames.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (_, reading) = read(&pcap_as(u32::to_le_bytes, false, RAW, frames)).unwrap();
    let silences = reading.flows.iter().map(|flow| flow.last_silence(reading.end));
    silences.map(|silence| silence.map(|silence| (silence.end - silence.start).as_secs_f64())).collect()
}

fn igmp(message: &[u8]) -> Vec<u8> {
    let mut packet = Vec::new();
    PacketBuilder::ipv4([192, 0, 2, 7], [224, 0, 0, 22], 1)
        .write(&mut packet, IpNumber::IGMP, message)
        .unwrap();
    packet
}

fn mld(message: &[u8]) -> Vec<u8> {
    let mut packet = Vec::new();
    PacketBuilder::ipv6([0xfe; 16], [0xff; 16], 1).write(&mut packet, IpNumber::IPV6_ICMP, message).unwrap();
    packet
}

const LEAVE: [u8; 8] = [0x17, 0, 0, 0, 239, 1, 1, 1];
const BYE: [u8; 16] = [0x80, 201, 0, 1, 0, 0, 0, 7, 0x81, 203, 0, 1, 0, 0, 0, 7];

#[test]
fn a_leave_or_a_bye_explains_why_a_flow_stops() {
    let report =
        |record: &[u8]| igmp(&[&[0x22, 0, 0, 0, 0, 0, 0, 2, 4, 0, 0, 0, 239, 9, 9, 9], record].concat());
    let farewells = [
        (1.0, igmp(&LEAVE), false),
        (2.0, report(&[3, 0, 0, 0, 239, 1, 1, 1]), false),
        (2.0, report(&[6, 0, 0, 1, 239, 1, 1, 1, 192, 0, 2, 1]), false),
        (2.0, mld(&[&[132, 0, 0, 0, 0, 0, 0, 0][..], &[0xff; 16]].concat()), true),
        (2.0, mld(&[&[143, 0, 0, 0, 0, 0, 0, 1, 3, 0, 0, 0][..], &[0xff; 16]].concat()), true),
        (4.0, ipv4(1, 5005, &BYE), false),
        (2.5, ipv4(1, 5004, &BYE), false),
    ];
    for (at_s, packet, is_ipv6) in farewells {
        assert_eq!(silences(at_s, packet.clone(), is_ipv6, None), [None], "{packet:?}");
    }
    let for_others = [
        igmp(&[0x17, 0, 0, 0, 239, 1, 1, 2]),
        report(&[6, 0, 0, 1, 239, 1, 1, 1, 192, 0, 2, 2]),
        ipv4(2, 5005, &BYE),
    ];
    for packet in for_others {
        assert_eq!(silences(2.0, packet, false, None), [Some(18.0)]);
    }
}

#[test]
fn a_flow_is_awaited_until_it_is_left_and_is_a_new_one_when_it_returns() {
    assert_eq!(silences(9.0, igmp(&LEAVE), false, None), [Some(7.0)]);
    assert_eq!(silences(2.0, igmp(&LEAVE), false, Some(10.0)), [None, Some(8.0)]);
}

#[test]
fn parity_goes_with_its_stream_which_says_how_to_use_it_live() {
    let protected = parity::with_2022_1(&sent(), "l=4:d=4");
    let flows_with_parity_on = |port: u16| {
        let frame = |datagram: &Timed| {
            (datagram.0, ipv4(1, if parity::is_media(datagram) { 5004 } else { port }, &datagram.1))
        };
        let (found, reading) =
            read(&pcap_as(u32::to_le_bytes, false, RAW, protected.iter().map(frame))).unwrap();
        let advice =
            reading.flows[0].notes().pop().map(|advice| advice.rsplit('?').next().unwrap().to_owned());
        ((found.len() - sent().len(), reading.flows.len(), reading.notes.len()), advice)
    };
    for (port, option) in
        [(5003, Some("fec=5003")), (5004, None), (5006, Some("fec=2022-1")), (6000, Some("fec=6000"))]
    {
        assert_eq!(flows_with_parity_on(port), ((2, 1, 0), option.map(str::to_owned)));
    }
}

#[test]
fn a_router_s_modified_pcap_is_read_in_either_byte_order() {
    for word in [u32::to_le_bytes, u32::to_be_bytes] {
        let mut file = [0xa1b2_cd34, 0x0002_0002, 0, 0, 65535, RAW].map(word).concat();
        for (time_s, payload) in sent() {
            let frame = ipv4(1, 5004, &payload);
            let length = frame.len() as u32;
            file.extend(
                [time_s as u32, (time_s.fract() * 1e6) as u32, length, length, 3, 0].map(word).concat(),
            );
            file.extend(frame);
        }
        assert_complete(&file);
    }
}

#[test]
fn formats_that_cannot_be_read_are_refused_by_name_though_they_hold_packets() {
    let tar = [&[b'x'; 257][..], b"ustar"].concat();
    let heads: [(&[u8], &str); 9] = [
        (b"\x28\xb5\x2f\xfd", "zstd"),
        (b"\xfd7zXZ\0", "xz"),
        (b"BZh91AY&SY", "bzip2"),
        (b"\x04\x22\x4d\x18", "LZ4"),
        (b"PK\x03\x04", "zip"),
        (&tar, "tar"),
        (b"snoop\0\0\0", "snoop"),
        (b"GMBU", "Network Monitor"),
        (b"#!rtpplay1.0 239.1.1.1/5004\n", "rtpdump"),
    ];
    for (head, name) in heads {
        let file = [head, &DEMO_CLIP[..188 * 50]].concat();
        for file in [gzipped(&file), file] {
            let error = read(&file).unwrap_err();
            assert!(error.contains(name) && error.contains("cannot be read"), "{error}");
        }
    }
    assert!(read(&gzipped(&gzipped(&DEMO_CLIP[..188 * 50]))).unwrap_err().contains("gzipped twice"));
}

#[test]
fn a_capture_without_a_magic_is_refused_and_a_stream_that_carries_datagrams_is_not() {
    for wrap in [ipv6, |payload: &[u8]| ipv4(1, 5004, payload)] {
        let packets: Vec<_> = sent().iter().map(|(_, payload)| wrap(payload)).collect();
        let records: Vec<_> = packets.iter().flat_map(|packet| [&[9; 32], &packet[..]].concat()).collect();
        assert!(read(&records).unwrap_err().contains("a capture in an unknown format"));

        let mut mux = mux::Mux::default();
        packets.iter().for_each(|packet| mux.unit(500, packet));
        assert!(read(&[&b"leading junk"[..], &mux.take()].concat()).is_ok());
    }
}
