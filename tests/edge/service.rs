//! Resends and bursts, and the limits that keep them safe.

use crate::support::*;
use amplay_edge::{ChannelId, Limits, Port, Reply, Server};
use std::iter::Peekable;
use std::net::SocketAddr;

const CLIENT_SSRC: u32 = 99;

fn home(number: u8) -> SocketAddr {
    ([10, 0, 0, number], 4000).into()
}

fn feedback(format: u8, media_ssrc: u32, body: &[u8]) -> Vec<u8> {
    let header = [0x80 | format, 205, 0, 2 + body.len() as u8 / 4];
    [&header[..], &CLIENT_SSRC.to_be_bytes(), &media_ssrc.to_be_bytes(), body].concat()
}

/// Asks for this number and the sixteen after it.
fn nack(media_ssrc: u32, first: u16) -> Vec<u8> {
    feedback(1, media_ssrc, [first, 0xffff].map(u16::to_be_bytes).as_flattened())
}

fn request() -> Vec<u8> {
    feedback(6, 7, &[1, 0, 0, 0])
}

fn receiver_report(highest: u16) -> Vec<u8> {
    [0x81c9_0007, CLIENT_SSRC, 7, 0, highest.into(), 0, 0, 0].map(u32::to_be_bytes).concat()
}

fn word(bytes: &[u8], at: usize) -> u16 {
    u16::from_be_bytes([bytes[at], bytes[at + 1]])
}

/// The original numbers of the resends, and the codes of the other replies.
fn sorted(replies: &[Reply]) -> (Vec<u16>, Vec<u16>) {
    let (media, others): (Vec<_>, Vec<_>) = replies.iter().map(|it| &it.payload).partition(|it| it[1] == 97);
    let code = |rtcp: &&Vec<u8>| word(rtcp, rtcp.windows(2).position(|it| it == [0x86, 205]).unwrap() + 14);
    (media.iter().map(|resend| word(resend, 12)).collect(), others.iter().map(code).collect())
}

/// A channel of 25 datagrams a second, numbered from 0, with an intra picture in every fifteenth.
struct Rig {
    server: Server,
    id: ChannelId,
    channel: Peekable<std::vec::IntoIter<Timed>>,
    now_ms: u32,
}

impl Rig {
    /// The channel has run for 2.25 s, so its last intra picture is number 45.
    fn with(limits: Limits, upstream: &str) -> Self {
        let mut server = Server::new(limits, vec!["10.0.0.0/24".parse().unwrap()]);
        let id = server.add_channel(([239, 1, 1, 1], 5004).into());
        let channel = through(upstream, rtp_from(7, 0, programme(60))).into_iter().peekable();
        let mut rig = Self { server, id, channel, now_ms: 0 };
        rig.run(2250, |_| false);
        rig
    }

    fn new() -> Self {
        Self::with(Limits::default(), "clean")
    }

    fn say(&mut self, client: SocketAddr, rtcp: &[u8]) -> Vec<Reply> {
        self.server.hear(at(f64::from(self.now_ms) / 1e3), Port::Common, client, rtcp);
        std::iter::from_fn(|| self.server.poll_output()).collect()
    }

    fn run(&mut self, length_ms: u32, acknowledges: impl Fn(SocketAddr) -> bool) -> Vec<Reply> {
        let mut replies = Vec::new();
        for _ in 0..length_ms / 5 {
            self.now_ms += 5;
            let now_s = f64::from(self.now_ms) / 1e3;
            while let Some((time_s, datagram)) = self.channel.next_if(|(time_s, _)| *time_s <= now_s) {
                self.server.push_media(self.id, at(time_s), &datagram);
            }
            self.server.advance(at(now_s));
            for reply in Vec::from_iter(std::iter::from_fn(|| self.server.poll_output())) {
                if reply.payload[1] == 97 && acknowledges(reply.destination) {
                    assert!(
                        self.say(reply.destination, &receiver_report(word(&reply.payload, 2))).is_empty()
                    );
                }
                replies.push(reply);
            }
        }
        replies
    }
}

#[test]
fn what_is_kept_is_resent_to_whoever_asked_and_the_rest_costs_nothing() {
    let mut rig = Rig::with(Limits::default(), "blackout:0.42:0.12");
    let replies = rig.say(home(1), &nack(7, 5));
    assert_eq!(sorted(&replies).0, Vec::from_iter((5..=10).chain(14..=21)));
    assert!(replies.iter().all(|reply| reply.destination == home(1)));
    let original = rtp_from(7, 0, programme(1)).nth(5).unwrap().1;
    assert_eq!((&replies[0].payload[4..8], &replies[0].payload[14..]), (&original[4..8], &original[12..]));
    assert!(rig.say(home(1), &nack(7, 30_000)).is_empty());
    rig.run(8000, |_| false);
    assert!(rig.say(home(1), &nack(7, 5)).is_empty());
    assert_eq!((rig.server.counts.resent, rig.server.counts.resends_unavailable), (14, 37));
}

#[test]
fn only_loopback_and_the_allowed_subnets_get_any_answer() {
    let mut rig = Rig::new();
    for (client, is_allowed) in [
        ("10.0.1.1:1", false),
        ("[2001:db8::1]:1", false),
        ("127.0.0.1:1", true),
        ("[::ffff:10.0.0.5]:1", true),
    ] {
        for rtcp in [request(), nack(7, 5)] {
            assert_eq!(rig.say(client.parse().unwrap(), &rtcp).is_empty(), !is_allowed, "{client}");
        }
    }
}

#[test]
fn channels_that_share_an_ssrc_are_told_apart_by_address_or_port_and_never_guessed() {
    let mut rig = Rig::new();
    let other = rig.server.add_channel(([239, 1, 1, 2], 5004).into());
    rtp_from(7, 1000, programme(2))
        .for_each(|(time_s, datagram)| rig.server.push_media(other, at(time_s), &datagram));
    let naming = |address: &str, first| {
        let items = [&[8, 29, 14][..], b"amplay-channel", address.as_bytes(), &[0]].concat();
        [&[0x81, 202, 0, 9][..], &CLIENT_SSRC.to_be_bytes(), &items, &nack(7, first)].concat()
    };
    assert_eq!(sorted(&rig.say(home(1), &naming("239.1.1.2:5004", 1000))).0.len(), 17);
    assert_eq!(sorted(&rig.say(home(1), &naming("239.1.1.1:5004", 5))).0.len(), 17);
    assert!(rig.say(home(1), &nack(7, 5)).is_empty());
    assert_eq!(sorted(&rig.say(home(1), &request())), (vec![], vec![509]));
    rig.server.hear(at(2.25), Port::Of(other), home(1), &nack(7, 1000));
    assert_eq!(
        std::iter::from_fn(|| rig.server.poll_output()).filter(|it| it.port == Port::Of(other)).count(),
        17
    );
    rig.server.remove_channel(other);
    assert_eq!(sorted(&rig.say(home(1), &naming("239.9.9.9:5004", 5))).0.len(), 17);
}

#[test]
fn a_burst_starts_on_the_last_intra_picture_and_ends_where_the_client_has_the_group() {
    let mut rig = Rig::new();
    assert_eq!(sorted(&rig.say(home(1), &request())).1, [200]);
    assert_eq!(sorted(&rig.run(400, |_| true)).0, Vec::from_iter(45..=59));
    assert_eq!(sorted(&rig.say(home(1), &request())).1, [200]);
    rig.say(home(1), &feedback(6, 7, &[3, 0, 0, 0, 61, 0, 0, 4, 0, 0, 0, 70]));
    assert_eq!(sorted(&rig.run(2000, |_| true)), (Vec::from_iter(60..70), vec![]));
    assert_eq!((rig.server.counts.bursts, rig.server.bursts()), (1, 0));
    let ssrcs = [1, 2].map(|number| rig.say(home(number), &nack(7, 60))[0].payload[8..12].to_vec());
    assert_eq!(ssrcs, [7, !7].map(u32::to_be_bytes));
}

#[test]
fn a_burst_to_a_forged_address_stops_and_is_not_sent_again_and_again() {
    let mut rig = Rig::new();
    let mut datagrams = Vec::new();
    for guess in 0..10 {
        rig.say(home(1), &request());
        rig.say(home(1), &receiver_report(guess));
        datagrams.push(sorted(&rig.run(1200, |_| false)).0.len());
    }
    assert!(matches!(datagrams[..], [1..40, 1..40, 0, 0, 0, 0, 0, 0, ..]), "{datagrams:?}");
    assert_eq!(sorted(&rig.say(home(2), &request())).1, [200]);
}

#[test]
fn no_home_and_no_crowd_gets_more_than_its_limit() {
    for (limits, homes) in [
        (Limits { home_mbps: 1.0, ..Limits::default() }, 1),
        (Limits { total_mbps: 1.0, ..Limits::default() }, 50),
    ] {
        let mut rig = Rig::with(limits, "clean");
        for turn in 0..400_u16 {
            // A home's ports are one home.
            rig.say(([10, 0, 0, (turn % homes) as u8], turn + 1).into(), &nack(7, 30));
            rig.run(5, |_| false);
        }
        assert!((200_000..285_000).contains(&rig.server.counts.sent_bytes), "{:?}", rig.server.counts);
    }
}

#[test]
fn bursts_are_refused_and_shed_before_any_resend_is() {
    let mut rig = Rig::with(Limits { total_mbps: 4.0, ..Limits::default() }, "clean");
    let codes = Vec::from_iter((1..30).flat_map(|number| sorted(&rig.say(home(number), &request())).1));
    assert!(codes[0] == 200 && codes[28] == 501, "{codes:?}");
    // These resends alone take three quarters of the total.
    let nack_bytes: usize = rig.say(home(99), &nack(7, 30)).iter().map(|reply| reply.payload.len()).sum();
    let interval_ms = (nack_bytes as u32 * 8 / 3000).next_multiple_of(5);
    for _ in 0..2000 / interval_ms {
        rig.run(interval_ms, |_| true);
        rig.say(home(99), &nack(7, 30));
    }
    assert!(
        rig.server.counts.bursts_shed > 0 && rig.server.counts.resends_over_limit == 0,
        "{:?}",
        rig.server.counts
    );
}

#[test]
fn a_sender_that_restarts_is_followed_and_is_no_loss() {
    let mut rig = Rig::new();
    let before = rig.server.take_progress(rig.id, at(2.25));
    for (time_s, datagram) in rtp_from(7, 40_000, programme(2)) {
        rig.server.push_media(rig.id, at(3.0 + time_s), &datagram);
    }
    let after = rig.server.take_progress(rig.id, at(6.0));
    assert!(after.lost.is_empty() && after.settled.start > before.settled.end && after.settled.count() == 50);
    assert_eq!(sorted(&rig.say(home(1), &nack(7, 40_010))).0.len(), 17);
}

#[test]
fn a_report_on_several_sources_is_taken_for_the_one_that_is_a_channel() {
    let mut rig = Rig::new();
    for [first, second] in [[7, !7], [!7, 7]] {
        let words = [0x82c9_000d, CLIENT_SSRC, first, 0, 50, 0, 0, 0, second, 0, 50, 0, 0, 0];
        let report =
            rig.server.hear(at(2.25), Port::Common, home(1), words.map(u32::to_be_bytes).as_flattened());
        assert_eq!(report.map(|report| report.channel), Some(rig.id));
    }
}
