//! Bursts in virtual time, from servers and senders that are written here from the protocols' descriptions.

use super::*;
use amplay_core::{ChangeMethod, Depacketizer, Input, Requests};
use std::collections::BTreeMap;

const SERVER: SocketAddr = SocketAddr::V4(SocketAddrV4::new(std::net::Ipv4Addr::LOCALHOST, 8027));
const SSRC: u32 = 0x1234_5678;
/// The channel sends a datagram every 5 ms. Its numbers wrap during the burst.
const STEP_MS: u32 = 5;
const FIRST_NUMBER: u16 = 65_000;
/// The channel is chosen when this datagram is sent, and the last intra picture began with that one.
const CHOSEN_AT: u32 = 500;
const ENTRY: u32 = 300;
const ONE_WAY_MS: u32 = 8;

fn ms(milliseconds: u32) -> Duration {
    Duration::from_millis(milliseconds.into())
}

/// One TS packet that begins a frame, and holds its own index.
fn packet(index: u32) -> Vec<u8> {
    let flags = if index % 400 == ENTRY { 0x40 } else { 0 };
    let mut packet = vec![0x47, 0x41, 0, 0x30, 1, flags, 0, 0, 1, 0xe0, 0, 0, 0x80, 0, 0];
    packet.resize(184, 0xff);
    [packet, index.to_be_bytes().to_vec()].concat()
}

fn number(index: u32) -> u16 {
    FIRST_NUMBER.wrapping_add(index as u16)
}

fn index_of(high: u8, low: u8) -> u32 {
    u16::from_be_bytes([high, low]).wrapping_sub(FIRST_NUMBER).into()
}

fn original(index: u32) -> Vec<u8> {
    let clock = [index * STEP_MS * 90, SSRC].map(u32::to_be_bytes);
    [&[0x80, 33][..], &number(index).to_be_bytes(), clock.as_flattened(), &packet(index)].concat()
}

fn resend(index: u32) -> Vec<u8> {
    let original = original(index);
    [&[0x80, 97, 0, 0], &original[4..12], &original[2..4], &original[12..]].concat()
}

fn feedback(format: u8, body: &[u8]) -> Vec<u8> {
    [&[0x80 | format, 205, 0, 2 + body.len() as u8 / 4][..], &[0; 4], &SSRC.to_be_bytes(), body].concat()
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Habit {
    #[default]
    Usual,
    Silent,
    Refuses,
    Redirects,
    RedirectsForEver,
    /// Its word to join is lost.
    NeverSaysJoin,
    /// It ignores the end, and names the stream otherwise than the group does.
    Sloppy,
    WantsSsrc,
}

/// A channel, its server and one receiver, a millisecond at a time.
#[derive(Default)]
struct Line {
    /// Without one, the server only resends.
    protocol: Option<BurstProtocol>,
    habit: Habit,
    /// One in so many media datagrams is lost.
    loses_one_in: u32,
    /// How many datagrams the server keeps for resends.
    history: u32,
    wanted_past_ms: u32,

    now_ms: u32,
    media_sent: u32,
    in_flight: BTreeMap<(u32, usize), (Way, Vec<u8>)>,
    posted: usize,
    /// When the burst began, and its next datagram.
    burst: Option<(u32, u32)>,
    end: Option<u32>,
    has_said_join: bool,
    heard: Vec<(u16, Vec<u8>)>,

    joined_ms: Option<u32>,
    steps: Vec<(u32, TuningStep)>,
    advice: Vec<String>,
    played: Vec<u32>,
}

impl Line {
    fn with(protocol: BurstProtocol, habit: Habit) -> Self {
        Self { protocol: Some(protocol), habit, history: 400, ..Self::default() }
    }

    fn live(&self) -> u32 {
        CHOSEN_AT + self.now_ms / STEP_MS
    }

    fn post(&mut self, way: Way, bytes: Vec<u8>) {
        self.posted += 1;
        self.in_flight.insert((self.now_ms + 2 * ONE_WAY_MS, self.posted), (way, bytes));
    }

    fn post_media(&mut self, way: Way, bytes: Vec<u8>) {
        self.media_sent += 1;
        if !self.media_sent.is_multiple_of(self.loses_one_in) {
            self.post(way, bytes);
        }
    }

    fn serve(&mut self, port: u16, message: &[u8]) {
        self.heard.push((port, message.to_vec()));
        let last = message.windows(2).rposition(|it| it[0] & 0xe0 == 0x80 && matches!(it[1], 203 | 205));
        let packet = &message[last.unwrap_or(0)..];
        match (self.protocol, packet[0] & 0x1f, packet.get(12)) {
            _ if self.habit == Habit::Silent || last.is_none() => {}
            _ if packet[1] == 203 => self.end = Some(0),
            (_, 1, _) => self.resend(&packet[12..]),
            (Some(BurstProtocol::Telecom), 2, _) | (Some(BurstProtocol::Huawei), 5, _) => self.answer(port),
            (Some(BurstProtocol::Rams), 6, Some(1)) => self.answer_rams(packet),
            _ if self.habit == Habit::Sloppy => {}
            (Some(BurstProtocol::Rams), 6, Some(3)) => self.end = Some(index_of(packet[22], packet[23])),
            (_, 5 | 9, _) if packet[14..16] == [0, 0] => self.end = Some(0),
            (_, 5 | 9, _) => self.end = Some(index_of(packet[14], packet[15])),
            _ => panic!("{message:?} is no message of the protocol"),
        }
    }

    fn resend(&mut self, entries: &[u8]) {
        for &[high, low, mask_high, mask_low] in entries.as_chunks().0 {
            let mask = u32::from(u16::from_be_bytes([mask_high, mask_low])) << 1 | 1;
            for index in (0..17).filter(|bit| mask >> bit & 1 == 1).map(|bit| index_of(high, low) + bit) {
                if index <= self.live() && index + self.history > self.live() {
                    self.post_media(Way::Control, resend(index));
                }
            }
        }
    }

    fn answer(&mut self, port: u16) {
        let is_redirected = self.habit == Habit::RedirectsForEver
            || (self.habit == Habit::Redirects && port == SERVER.port());
        let action = if is_redirected { 3 } else { 2 };
        let is_refused = self.habit == Habit::Refuses;
        let [high, low] = if is_redirected { (port + 1).to_be_bytes() } else { [0, 0] };
        let mut body = [0; 24];
        let format = if self.protocol == Some(BurstProtocol::Huawei) {
            (body[0], body[3], body[14], body[15]) = (1 + u8::from(is_refused), action, high, low);
            6
        } else {
            body[..4].copy_from_slice(&[u8::from(is_refused), action, high, low]);
            3
        };
        self.post(Way::Control, feedback(format, &body));
        if !is_redirected && !is_refused {
            self.burst.get_or_insert((self.now_ms, ENTRY));
        }
    }

    fn answer_rams(&mut self, request: &[u8]) {
        let names_stream = request[8..12] == SSRC.to_be_bytes() && request.len() == 16;
        if self.habit == Habit::Refuses || (self.habit == Habit::WantsSsrc && !names_stream) {
            return self.post(Way::Control, feedback(6, &[2, 0, 0x01, 0xf4]));
        }
        let join_after_ms = 3000_u32.to_be_bytes();
        self.post(Way::Control, feedback(6, &[[2, 0, 0, 200], [33, 0, 0, 4], join_after_ms].concat()));
        self.burst.get_or_insert((self.now_ms, ENTRY));
    }

    /// The burst runs at 1.3 times the channel's rate, until it is live.
    fn send(&mut self) {
        if self.joined_ms.is_some() && self.now_ms.is_multiple_of(STEP_MS) {
            self.post_media(Way::Main, original(self.live()));
        }
        let Some((began_ms, next)) = self.burst else { return };
        let due = (ENTRY + (self.now_ms - began_ms) * 13 / (10 * STEP_MS)).min(self.live());
        if next <= due && self.end.is_none_or(|end| next < end) {
            let mut bytes =
                if self.protocol == Some(BurstProtocol::Rams) { resend(next) } else { original(next) };
            bytes[11] ^= u8::from(self.habit == Habit::Sloppy) << 4;
            self.post_media(Way::Control, bytes);
            self.burst = Some((began_ms, next + 1));
        }
        let says_join = self.habit != Habit::NeverSaysJoin && self.protocol != Some(BurstProtocol::Rams);
        if says_join && !self.has_said_join && self.live() < next + 40 {
            self.has_said_join = true;
            let format = if self.protocol == Some(BurstProtocol::Huawei) { 8 } else { 4 };
            self.post(Way::Control, feedback(format, &[]));
        }
    }

    fn obey(&mut self, burst: &mut Burst, engine: &mut Depacketizer) {
        while let Some(action) = burst.next_action() {
            let input = match &action {
                Action::Deliver(arrival, kept) => Input::Datagram(kept.at(*arrival)),
                &Action::Tell(at, step) => Input::Tuning(at, step),
                _ => Input::Time(ms(self.now_ms)),
            };
            engine
                .handle(input, |packet| self.played.push(u32::from_be_bytes(*packet.last_chunk().unwrap())));
            match action {
                Action::Tell(_, step) => self.steps.push((self.now_ms, step)),
                Action::Send(to, message) => self.serve(to.port(), &message),
                Action::Join => self.joined_ms = Some(self.now_ms),
                Action::Advise(advice) => self.advice.push(advice),
                Action::Deliver(..) => {}
            }
        }
    }

    /// Gives the engine, once the channel has been watched for so long.
    fn watch(&mut self, length_ms: u32) -> Depacketizer {
        let client =
            Client { address: ([127, 0, 0, 1], 4000).into(), group: ([239, 1, 2, 3], 5004).into(), ssrc: 7 };
        let mut burst = match self.protocol {
            Some(protocol) => Burst::from_server(ms(0), BurstServer { address: SERVER, protocol }, client),
            None => Burst::from_sender(Some(SERVER), client.ssrc, client.group, ms(self.wanted_past_ms)),
        };
        self.joined_ms = self.protocol.is_none().then_some(0);
        let mut engine = Depacketizer::new(ms(2000));
        engine.set_requests((self.loses_one_in > 0).then(|| Requests::to(SERVER, 7)));
        for now_ms in 0..length_ms {
            self.now_ms = now_ms;
            self.send();
            while let Some(due) = self.in_flight.first_entry().filter(|entry| entry.key().0 <= now_ms) {
                let (way, bytes) = due.remove();
                burst.hear(way, Datagram::new(ms(now_ms), &bytes).with_origin(Some(SERVER)));
            }
            burst.advance(ms(now_ms));
            self.obey(&mut burst, &mut engine);
            while let Some(request) = engine.poll_output(ms(now_ms)) {
                self.serve(SERVER.port(), &request.payload);
            }
        }
        burst.abandon();
        self.obey(&mut burst, &mut engine);
        engine
    }

    #[track_caller]
    fn assert_plays_from(&self, first: u32) {
        let wrong = (first..).zip(&self.played).find(|(wanted, played)| wanted != *played);
        assert_eq!(wrong, None);
        assert!(first + self.played.len() as u32 + 30 > self.live(), "{:?} is not live", self.played.last());
    }

    fn time_of(&self, wanted: TuningStep) -> Option<u32> {
        self.steps.iter().find(|&&(_, step)| step == wanted).map(|&(at_ms, _)| at_ms)
    }
}

const PROTOCOLS: [BurstProtocol; 3] = [BurstProtocol::Telecom, BurstProtocol::Huawei, BurstProtocol::Rams];

#[test]
fn burst_and_group_make_one_stream_with_nothing_lost_doubled_or_reordered() {
    let habits = [Habit::Usual, Habit::Redirects, Habit::NeverSaysJoin, Habit::Sloppy, Habit::WantsSsrc];
    for (protocol, habit) in PROTOCOLS.into_iter().flat_map(|protocol| habits.map(|habit| (protocol, habit)))
    {
        let mut line = Line::with(protocol, habit);
        let counts = line.watch(7000).counts();
        line.assert_plays_from(ENTRY);
        assert_eq!([counts.lost, counts.duplicate, counts.reordered], [Some(0); 3], "{protocol:?}");
        let method = if protocol == BurstProtocol::Rams { ChangeMethod::Rams } else { ChangeMethod::Fcc };
        assert!(line.time_of(TuningStep::BurstBegan(method)).is_some_and(|at_ms| at_ms < 50));
        assert!(line.joined_ms > Some(2500) && line.time_of(TuningStep::BurstEnded) > line.joined_ms);
        assert!(line.advice.is_empty() && (line.end.is_some() || habit == Habit::Sloppy));
    }
}

#[test]
fn loss_in_the_burst_at_the_splice_and_after_it_is_repaired() {
    for (protocol, one_in) in PROTOCOLS.into_iter().flat_map(|protocol| (7..60).map(move |it| (protocol, it)))
    {
        let mut line = Line { loses_one_in: one_in, ..Line::with(protocol, Habit::Usual) };
        let counts = line.watch(5000).counts();
        line.assert_plays_from(ENTRY);
        assert!(counts.repaired > Some(10) && counts.duplicate == Some(0), "{counts:?}");
    }
}

#[test]
fn a_server_that_gives_no_burst_costs_at_most_a_tenth_of_a_second_and_is_named() {
    for (protocol, habit, complaint) in [
        (BurstProtocol::Telecom, Habit::Silent, "has sent no burst"),
        (BurstProtocol::Rams, Habit::Silent, "has sent no burst"),
        (BurstProtocol::Telecom, Habit::Refuses, "refuses, with code 1"),
        (BurstProtocol::Huawei, Habit::Refuses, "refuses, with code 2"),
        (BurstProtocol::Rams, Habit::Refuses, "refuses, with code 500"),
        (BurstProtocol::Huawei, Habit::RedirectsForEver, "keeps redirecting"),
    ] {
        let mut line = Line::with(protocol, habit);
        line.watch(1000);
        let joined_ms = line.joined_ms.unwrap();
        assert!(joined_ms <= 100, "{protocol:?} {joined_ms}");
        line.assert_plays_from(CHOSEN_AT + joined_ms / STEP_MS + 1);
        assert!(matches!(&line.advice[..], [only] if only.contains(complaint)), "{:?}", line.advice);
        assert_eq!(line.steps, [(0, TuningStep::Requested)]);
    }
}

#[test]
fn leaving_the_channel_stops_its_burst() {
    for protocol in PROTOCOLS {
        let mut line = Line::with(protocol, Habit::Usual);
        line.watch(500);
        assert_eq!((line.end, line.joined_ms), (Some(0), None), "{protocol:?}");
    }
}

#[test]
fn the_operators_requests_have_their_fields_in_place() {
    let request = |protocol| {
        let mut line = Line::with(protocol, Habit::Silent);
        line.watch(1);
        line.heard.swap_remove(0).1
    };
    let (group, own_port) = ([239, 1, 2, 3], 4000_u16.to_be_bytes());
    let telecom = request(BurstProtocol::Telecom);
    assert_eq!((telecom.len(), &telecom[..4], &telecom[8..12]), (40, &[0x82, 205, 0, 9][..], &group[..]));
    assert_eq!(telecom[16..24], [&own_port[..], &5004_u16.to_be_bytes(), &group].concat());
    let huawei = request(BurstProtocol::Huawei);
    assert_eq!((huawei.len(), &huawei[..4], &huawei[8..12]), (32, &[0x85, 205, 0, 7][..], &group[..]));
    assert_eq!(huawei[20..26], [&[127, 0, 0, 1][..], &own_port].concat());
}

#[test]
fn a_server_behind_another_port_is_knocked_at() {
    let mut telecom = [0; 24];
    telecom[1..12].copy_from_slice(&[2, 0, 0, 0x1f, 0x90, 0, 0, 10, 0, 0, 9]);
    let mut huawei = [0; 24];
    huawei[..4].copy_from_slice(&[1, 0, 0, 2]);
    huawei[12..].copy_from_slice(&[0x20, 0, 0x1f, 0x90, 1, 2, 3, 4, 10, 0, 0, 9]);
    for (protocol, reply, knock) in [
        (BurstProtocol::Telecom, feedback(3, &telecom), vec![]),
        (BurstProtocol::Huawei, feedback(6, &huawei), vec![0, 3, 0, 0, 1, 2, 3, 4]),
    ] {
        let expected = Reply::Accepted {
            server: Some(([10, 0, 0, 9], SERVER.port()).into()),
            knock: Some((([10, 0, 0, 9], 8080).into(), knock)),
            join_after: None,
        };
        assert_eq!(operators::parse(protocol, &reply, SERVER), Some(expected));
    }
}

#[test]
fn a_sender_that_resends_gives_the_last_intra_picture_if_it_still_has_it() {
    let mut line = Line { history: 400, ..Line::default() };
    let counts = line.watch(2000).counts();
    line.assert_plays_from(ENTRY);
    assert_eq!([counts.lost, counts.duplicate, counts.reordered], [Some(0); 3]);
    assert!(line.time_of(TuningStep::BurstEnded).is_some_and(|at_ms| at_ms < 400), "{:?}", line.steps);

    let mut lossy = Line { history: 800, loses_one_in: 20, ..Line::default() };
    lossy.watch(2000);
    lossy.assert_plays_from(ENTRY);

    for history in [0, 100] {
        let mut line = Line { history, ..Line::default() };
        let counts = line.watch(2000).counts();
        line.assert_plays_from(CHOSEN_AT);
        assert_eq!((counts.lost, counts.not_media), (Some(0), Some(0)));
        assert_eq!(line.time_of(TuningStep::BurstBegan(ChangeMethod::Join)), None);
    }
}

#[test]
fn a_sender_that_has_no_past_is_given_up_before_the_next_intra_picture_comes() {
    for (history, wanted_past_ms) in [(0, 0), (0, 2500), (100, 0), (100, 2500)] {
        let mut line = Line { history, wanted_past_ms, ..Line::default() };
        line.watch(950);
        line.assert_plays_from(CHOSEN_AT);
    }
}

#[test]
fn the_past_that_is_wanted_comes_whole_through_loss_and_at_a_bounded_pace() {
    for loses_one_in in [0].into_iter().chain(4..40) {
        let mut line = Line { history: 480, wanted_past_ms: 1500, loses_one_in, ..Line::default() };
        line.watch(100);
        // That is 20 live datagrams with ten more for each, the first batch and the probes.
        assert!(line.media_sent <= 11 * 20 + 32 + 40, "{loses_one_in}: {}", line.media_sent);

        let mut line = Line { history: 480, wanted_past_ms: 1500, loses_one_in, ..Line::default() };
        let counts = line.watch(3000).counts();
        line.assert_plays_from(ENTRY);
        assert_eq!(counts.duplicate, Some(0));
    }
}
