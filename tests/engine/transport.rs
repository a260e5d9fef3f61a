use crate::support::*;
use amplay_core::{Datagram, EventKind, Receiver, StreamSummary};

fn merged(a: impl Iterator<Item = Timed>, b: impl Iterator<Item = Timed>) -> Vec<Timed> {
    let mut all: Vec<_> = a.chain(b).collect();
    all.sort_by(|a, b| a.0.total_cmp(&b.0));
    all
}

fn later(by_s: f64, datagrams: impl Iterator<Item = Timed>) -> impl Iterator<Item = Timed> {
    datagrams.map(move |(time_s, bytes)| (time_s + by_s, bytes))
}

#[track_caller]
fn assert_lossless(stream: &StreamSummary, datagrams: u64) {
    assert_eq!(
        (stream.datagrams.received, stream.datagrams.lost, stream.ts.continuity_errors),
        (Some(datagrams), Some(0), 0)
    );
    assert_eq!((frames(&stream.programs[0]), stream.ts.loss_percent), (datagrams, Some(0.0)));
}

#[test]
fn rtp_may_have_sources_an_extension_padding_and_any_payload_type() {
    let dressed = rtp_from(0, 0, programme(4)).map(|(time_s, bytes)| {
        let extension = [0xbe, 0xde, 0, 1, 1, 2, 3, 4];
        (time_s, [&[0xb2, 96], &bytes[2..12], &[5; 8], &extension, &bytes[12..], &[0, 0, 3]].concat())
    });
    let stream = run(fixed(1.0), dressed);
    assert_lossless(&stream, 100);
    assert_eq!((stream.transport, stream.ssrc), (Some("rtp"), Some(0)));
}

#[test]
fn plain_udp_estimates_loss_from_continuity_and_says_so() {
    let stream = run(fixed(1.0), through("blackout:2.03:0.1", programme(10)));
    assert_eq!(
        (stream.transport, stream.datagrams.lost, stream.datagrams.received),
        (Some("udp"), None, Some(247))
    );
    assert_near(stream.ts.loss_percent, 100.0 * 9.0 / 1100.0, 0.01);
    assert!(stream.notes[0].contains("continuity"));
}

#[test]
fn reordering_and_duplicates_are_not_loss() {
    let stream = run(
        fixed(2.0),
        merged(
            rtp(programme(20)).take(25),
            through("reorder:20:900+duplicate:10", rtp(programme(20)).skip(25)).into_iter(),
        ),
    );
    assert_lossless(&stream, 500);
    assert!(stream.datagrams.reordered > Some(50) && stream.datagrams.duplicate > Some(25));
    assert_eq!(stream.programs[0].playout.underflows, Some(0));
}

#[test]
fn a_datagram_that_playout_has_passed_is_received_but_lost_to_the_viewer() {
    let is_held = |(time_s, _): &Timed| *time_s == 5.0;
    let stream = run(
        fixed(1.0),
        merged(
            rtp(programme(10)).filter(|timed| !is_held(timed)),
            later(1.5, rtp(programme(10)).filter(is_held)),
        ),
    );
    let counts = &stream.datagrams;
    assert_eq!([counts.received, counts.lost, counts.reordered, counts.too_late], [250, 0, 1, 1].map(Some));
    assert_eq!(
        (stream.programs[0].playout.loss_percent, stream.programs[0].playout.underflows),
        (Some(0.4), Some(0))
    );
}

#[test]
fn waiting_for_lost_datagrams_does_not_delay_the_start() {
    let program = play(
        settings(amplay_core::Policy::Fixed),
        through("blackout:1.03:0.02+blackout:3.03:0.02", rtp(programme(10))),
    );
    assert_near(program.playout.initial_delay_s, 4.08, 0.05);
}

#[test]
fn a_restarted_sender_is_followed_and_the_jump_is_not_loss() {
    for (ssrc, first, silence_s) in
        [(8, 1234, 0.0), (7, 20_000, 0.0), (7, 50_000, 0.5), (7, 65_500, 1.0), (9, 0, 60.0)]
    {
        let stream = run(
            fixed(2.0),
            rtp(programme(20)).chain(later(20.0 + silence_s, rtp_from(ssrc, first, programme(20)))),
        );
        assert_lossless(&stream, 1000);
        assert_eq!(events(&stream, EventKind::SenderRestart), 1);
        assert_eq!(stream.programs[0].playout.underflows, Some(u64::from(silence_s > 2.0)));
    }
}

#[test]
fn a_loss_longer_than_the_sequence_numbers_is_counted_in_full() {
    let null = [&[0x47, 0x1f, 0xff, 0x10][..], &[0; 184]].concat();
    let sent = rtp((0..200_000).map(|index| (f64::from(index) / 1000.0, null.clone())));
    assert_eq!(
        run(fixed(1.0), sent.filter(|(time_s, _)| !(10.0..150.0).contains(time_s))).datagrams.lost,
        Some(140_000)
    );
}

#[test]
fn fec_and_rtcp_on_the_media_port_are_skipped() {
    let fec = [&[0x80, 96][..], &rtp_header(7, 9, 0.0)[2..], &[0x47; 16], &[3; 1316]].concat();
    let rtcp = [&[0x80, 200, 0, 6][..], &[0; 24]].concat();
    let noise = (0..40)
        .map(|index| (f64::from(index) / 10.0, if index % 2 == 0 { fec.clone() } else { rtcp.clone() }));
    let stream = run(fixed(1.0), merged(noise, rtp(programme(4))));
    assert_lossless(&stream, 100);
    assert_eq!(stream.datagrams.not_media, Some(40));
}

#[test]
fn a_second_sender_is_reported_and_ignored() {
    let stream = run(fixed(1.0), merged(rtp(programme(10)), later(0.01, rtp_from(8, 0, programme(10)))));
    assert_lossless(&stream, 250);
    assert_eq!((stream.ssrc, stream.datagrams.other_sender), (Some(7), Some(250)));

    let mut plain = Receiver::new(fixed(1.0));
    for (time_s, bytes) in programme(10) {
        for port in [1, 2] {
            let mut datagram = Datagram::new(at(time_s), &bytes);
            datagram.origin = Some(([192, 0, 2, 1], port).into());
            plain.push(datagram);
        }
    }
    plain.finish();
    assert_eq!(
        (plain.summary("").datagrams.other_sender, frames(&plain.summary("").programs[0])),
        (Some(250), 250)
    );
}

#[test]
fn host_drops_are_told_apart_from_network_loss() {
    let mut receiver = Receiver::new(fixed(1.0));
    feed(&mut receiver, through("blackout:2:0.2", rtp(programme(4))), |_| ());
    assert_eq!(receiver.summary("").datagrams.dropped_by_host, None);
    receiver.count_host_drops(3);
    let stream = receiver.summary("");
    assert_eq!(
        (stream.datagrams.lost, stream.datagrams.dropped_by_host, stream.ts.loss_percent),
        (Some(2), Some(3), Some(5.0))
    );
}

#[test]
fn live_bytes_are_timed_as_they_come_and_have_no_datagram_counts() {
    let mut receiver = Receiver::new(fixed(1.0));
    for (time_s, bytes) in through("outage:5:3", programme(20)) {
        bytes.chunks(100).for_each(|piece| receiver.push_bytes(at(time_s), piece));
    }
    receiver.finish();
    let stream = receiver.summary("");
    assert_eq!((stream.transport, &stream.datagrams), (Some("tcp"), &Default::default()));
    assert_eq!((frames(&stream.programs[0]), stream.ts.continuity_errors), (500, 0));
    assert_near(stream.programs[0].playout.underflow_s, 2.05, 0.05);
    assert!(stream.notes.iter().all(|note| !note.contains("perfect network")));
}
