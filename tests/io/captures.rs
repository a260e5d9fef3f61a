use crate::support::*;
use amplay_io::{Captured, InputFile, Reading};
use etherparse::PacketBuilder;
use std::io::Write;
use std::ops::ControlFlow;

const ETHERNET: u32 = 1;
const RAW: u32 = 101;

pub fn read(file: &[u8]) -> Result<(Vec<(usize, Timed)>, Reading), String> {
    let mut found = Vec::new();
    let reading = InputFile::new(file).and_then(|input| {
        input.read(|captured| {
            if let Captured::Datagram(flow, datagram) = captured {
                found.push((flow, (datagram.arrival.as_secs_f64(), datagram.payload.to_vec())));
            }
            ControlFlow::Continue(())
        })
    });
    reading.map(|reading| (found, reading)).map_err(|error| error.to_string())
}

fn sent() -> Vec<Timed> {
    rtp(frames_by(8, 4.0, write_frame)).collect()
}

fn ipv4(sender: u8, port: u16, payload: &[u8]) -> Vec<u8> {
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

fn pcap_as(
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

fn pcap(link_type: u32, frame: impl Fn(&[u8]) -> Vec<Vec<u8>>) -> Vec<u8> {
    let frames = sent()
        .into_iter()
        .flat_map(|(time_s, bytes)| frame(&bytes).into_iter().map(move |frame| (time_s, frame)));
    pcap_as(u32::to_le_bytes, false, link_type, frames)
}

#[track_caller]
fn assert_complete(file: &[u8]) {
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
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    gzip.write_all(&pcap_as(u32::to_le_bytes, true, RAW, frames())).unwrap();
    assert_complete(&gzip.finish().unwrap());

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
    assert!(read(&pcap(127, |payload| vec![payload.to_vec()])).unwrap_err().contains("Link type 127"));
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
