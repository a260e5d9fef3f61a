//! Requests and resends, over a path with a way back, in virtual time.

use crate::support::broadcast::Broadcast;
use crate::support::*;
use amplay_core::{Datagram, Receiver, Requests, Settings, StreamSummary, Transmit};
use amplay_sim::History;
use std::net::SocketAddr;

const SSRC: u32 = 0x1234;
const SENDER_REPORT: [u8; 28] = {
    let mut report = [0; 28];
    (report[0], report[1], report[3]) = (0x80, 200, 6);
    report
};

fn sender(port: u16) -> SocketAddr {
    ([192, 0, 2, 1], port).into()
}

fn asking(requests: Requests) -> Receiver {
    let mut settings = Settings::default();
    settings.requests = Some(requests);
    Receiver::new(settings)
}

struct ResendLink {
    forward: &'static str,
    back: &'static str,
    one_way_s: f64,
    /// Makes a resend of RIST's into what the sender sends, if anything.
    resend: fn(Vec<u8>) -> Option<Vec<u8>>,
}

const LINK: ResendLink = ResendLink { forward: "clean", back: "clean", one_way_s: 0.05, resend: Some };

fn exchange(link: ResendLink, seconds: usize) -> (StreamSummary, Vec<Transmit>) {
    let (mut forward, mut back) = (path(link.forward), path(link.back));
    let mut media = rtp_from(SSRC, 65_000, Broadcast::of(seconds).datagrams()).peekable();
    let mut history = History::default();
    let mut receiver = asking(Requests::rist(99));
    let mut transmits = Vec::new();
    for step in 0..200 * seconds + 200 {
        let now_s = step as f64 / 200.0;
        let (now, there) = (at(now_s), at(now_s + link.one_way_s));
        while let Some((_, datagram)) = media.next_if(|(time_s, _)| *time_s <= now_s) {
            history.keep(now, &datagram);
            forward.send(there, &datagram);
        }
        if step % 16 == 0 {
            forward.send(there, &SENDER_REPORT);
        }
        while let Some((_, request)) = back.receive(now) {
            history
                .answer(now, &request)
                .into_iter()
                .filter_map(link.resend)
                .for_each(|bytes| forward.send(there, &bytes));
        }
        while let Some((_, bytes)) = forward.receive(now) {
            let port = if bytes == SENDER_REPORT { 7001 } else { 7000 };
            receiver.push(Datagram::new(now, &bytes).with_origin(Some(sender(port))));
        }
        if let Some(transmit) = receiver.poll_request(now) {
            back.send(there, &transmit.payload);
            transmits.push(transmit);
        }
    }
    receiver.stop();
    (receiver.summary(""), transmits)
}

fn left(stream: &StreamSummary) -> u64 {
    stream.datagrams.lost.unwrap() - stream.datagrams.repaired.unwrap()
}

#[test]
fn loss_both_ways_is_repaired_with_little_more_than_it_takes() {
    for (forward, back, share, excess, least_mos) in
        [("loss:5:1", "loss:5:2", 0.05, 0.15, 4.7), ("loss:20:1", "loss:20:2", 0.2, 0.25, 4.68)]
    {
        let (stream, transmits) = exchange(ResendLink { forward, back, ..LINK }, 50);
        assert_eq!(left(&stream), 0);
        assert!(stream.programs[0].mos.overall > Some(least_mos), "{:?}", stream.programs[0]);
        let resent = stream.repair.unwrap().retransmission.unwrap();
        assert_near(resent.round_trip_ms, 100.0, 6.0);
        // Requests in a hurry cost a little more than the least that is possible.
        let least_percent = 100.0 * share / (1.0 - share);
        assert_near(resent.overhead_percent, least_percent, excess * least_percent);
        assert!(transmits.iter().all(|transmit| transmit.destination == sender(7001)));
    }
}

#[test]
fn a_blackout_is_delay_if_the_sender_still_has_it() {
    let (stream, _) =
        exchange(ResendLink { forward: "blackout:25:1.5", back: "blackout:25:1.5", ..LINK }, 50);
    assert_eq!((left(&stream), stream.programs[0].damage.share), (0, Some(0.0)));
    assert!(stream.programs[0].mos.overall > Some(4.6), "{:?}", stream.programs[0]);
}

#[test]
fn a_request_that_a_blackout_swallows_does_not_count_against_its_datagram() {
    let link =
        ResendLink { forward: "blackout:9.96:0.01+blackout:10.02:1.5", back: "blackout:10.02:1.5", ..LINK };
    assert_eq!(left(&exchange(link, 20).0), 0);
}

#[test]
fn of_a_blackout_that_outlasts_the_sender_s_memory_the_end_is_fetched_and_the_rest_given_up() {
    let (stream, _) = exchange(ResendLink { forward: "blackout:10:10", back: "blackout:10:10", ..LINK }, 40);
    assert!(stream.datagrams.repaired > Some(2 * 175), "{:?}", stream.datagrams);
    assert!(stream.programs[0].playout.underflow_s < Some(11.0), "{:?}", stream.programs[0]);
}

#[test]
fn the_score_without_repair_is_that_of_a_receiver_that_gets_only_the_originals() {
    let (stream, _) = exchange(ResendLink { forward: "blackout:10:1", ..LINK }, 20);
    let alone =
        &run(Settings::default(), through("blackout:9.95:1", rtp(Broadcast::of(20).datagrams()))).programs[0];
    let without = stream.programs[0].without_repair.clone().unwrap();
    assert_near(without.loss_percent, alone.playout.loss_percent.unwrap(), 0.1);
    assert!(without.mos < Some(0.1) && stream.programs[0].mos.overall > Some(4.5));
    assert_eq!(alone.without_repair, None);
}

#[test]
fn with_nothing_repaired_the_score_without_repair_is_the_same_across_any_break() {
    for news in [amplay_core::Input::Reconnection, amplay_core::Input::Discontinuity] {
        let mut settings = fixed(1.0);
        settings.expected.resends = true;
        let mut receiver = Receiver::new(settings);
        // The counters skip in mid-frame, which is loss unless the receiver is told of the break.
        let mut sent = Broadcast::of(8).datagrams();
        sent.remove(702);
        let sent: Vec<_> = rtp(sent).collect();
        feed(&mut receiver, sent[..702].to_vec(), |_| ());
        receiver.handle(news(at(sent[702].0)));
        feed(&mut receiver, sent[702..].to_vec(), |_| ());
        let program = receiver.summary("").programs.remove(0);
        let without = program.without_repair.unwrap();
        assert_eq!((without.loss_percent, without.mos), (Some(0.0), program.mos.overall));
    }
}

#[test]
fn in_a_group_reports_go_to_the_group_and_only_while_there_is_a_sender() {
    let group: SocketAddr = ([239, 1, 1, 1], 5005).into();
    let mut receiver = asking(Requests::rist_in_group(group, 99));
    let mut media = rtp_from(SSRC, 0, programme(2)).peekable();
    let mut sent_s = Vec::new();
    for now_s in (0..3000).map(|step| f64::from(step) / 100.0) {
        while let Some((_, bytes)) = media.next_if(|(time_s, _)| time_s + 1.0 <= now_s) {
            receiver.push(Datagram::new(at(now_s), &bytes).with_origin(Some(sender(7000))));
        }
        let Some(transmit) = receiver.poll_request(at(now_s)) else { continue };
        assert_eq!(transmit.destination, group);
        receiver.push(Datagram::new(at(now_s), &transmit.payload).with_origin(Some(sender(5005))));
        sent_s.push(now_s);
    }
    assert_near(sent_s[0], 1.0, 0.1);
    assert_near(sent_s[sent_s.len() - 1], 13.0, 0.2);
}

#[test]
fn a_long_round_trip_is_found_although_every_first_request_is_repeated() {
    let (stream, _) = exchange(ResendLink { forward: "loss:3", one_way_s: 0.2, ..LINK }, 30);
    assert_eq!(left(&stream), 0);
    assert_near(stream.repair.unwrap().retransmission.unwrap().round_trip_ms, 400.0, 10.0);
}

#[test]
fn resends_of_rfc_4588_are_used() {
    let resend = |rist: Vec<u8>| {
        Some([&[0x80, 97, 0, 9][..], &rist[4..8], &[5; 4], &rist[2..4], &rist[12..]].concat())
    };
    let (stream, _) = exchange(ResendLink { forward: "loss:5", resend, ..LINK }, 10);
    assert!(stream.datagrams.repaired > Some(50));
    assert_eq!((left(&stream), stream.ts.continuity_errors), (0, 0));
}

#[test]
fn a_sender_that_never_answers_is_asked_a_few_times_and_soon_not_waited_for() {
    let (stream, _) = exchange(ResendLink { forward: "loss:1", resend: |_| None, ..LINK }, 30);
    let requested = stream.repair.unwrap().retransmission.unwrap().requested.unwrap();
    assert!((1..=6).contains(&(requested / stream.datagrams.lost.unwrap())), "{requested}");
    assert!(stream.programs[0].playout.underflow_s < Some(2.0), "{:?}", stream.programs[0]);
}

#[test]
fn requests_keep_to_their_rate_and_reports_go_on_through_a_blackout() {
    let (_, transmits) = exchange(ResendLink { forward: "blackout:5:3", ..LINK }, 10);
    assert!(transmits.len() > 11 * 10);
    // A report and a name take 60 bytes, and a mask of 17 numbers four.
    assert!(transmits.iter().all(|transmit| transmit.payload.len() <= 60 + 12 + 4 * 8));
}

#[test]
fn nothing_is_asked_of_a_host_that_does_not_send_the_stream() {
    let stranger: SocketAddr = ([198, 51, 100, 9], 53).into();
    let mut receivers =
        [asking(Requests::rist(99)), asking(Requests::to(sender(9), 99)), Receiver::new(fixed(1.0))];
    let destinations = receivers.each_mut().map(|receiver| {
        let mut destinations = std::collections::BTreeSet::new();
        for (time_s, bytes) in through("loss:5", rtp_from(SSRC, 0, programme(10))) {
            receiver.push(Datagram::new(at(time_s), &bytes).with_origin(Some(sender(7000))));
            receiver.push(Datagram::new(at(time_s), &SENDER_REPORT).with_origin(Some(stranger)));
            destinations.extend(receiver.poll_request(at(time_s)).map(|transmit| transmit.destination));
        }
        Vec::from_iter(destinations)
    });
    assert_eq!(destinations, [vec![], vec![sender(9)], vec![]]);
}

#[test]
fn a_sender_takes_ranges_too_and_resends_no_more_than_it_has_sent() {
    let mut history = History::default();
    rtp_from(SSRC, 100, programme(2)).for_each(|(time_s, bytes)| history.keep(at(time_s), &bytes));
    let range = |first: u16, more: u16| {
        [&[0x80, 204, 0, 3, 0, 0, 0, 1][..], b"RIST", &first.to_be_bytes(), &more.to_be_bytes()].concat()
    };
    let numbers: Vec<_> =
        history.answer(at(2.0), &range(103, 2)).iter().map(|bytes| (bytes[3], bytes[11])).collect();
    assert_eq!(numbers, [(103, 0x35), (104, 0x35), (105, 0x35)]);
    let mut high = History::default();
    rtp_from(SSRC, 0xb400, programme(1)).for_each(|(time_s, bytes)| high.keep(at(time_s), &bytes));
    assert_eq!(high.answer(at(1.0), &[0x80, 201, 0, 1, 0, 0, 0, 1, 0xb4, 2, 0, 1, 0xb4, 9, 0, 0]).len(), 3);
    let flood = (0..1000).map(|step| history.answer(at(2.1 + f64::from(step)), &range(0, u16::MAX)).len());
    assert_eq!(flood.sum::<usize>(), 47);
}

#[test]
fn an_answer_that_waits_in_a_queue_is_not_given_up() {
    let (stream, _) = exchange(ResendLink { forward: "loss:2+ramp:10:10:1.4", one_way_s: 0.02, ..LINK }, 30);
    assert!(stream.datagrams.lost > Some(10));
    assert_eq!(stream.health.loss_bursts.unwrap().count, 0);
}
