use crate::support::*;
use amplay_core::{Datagram, Feedback, Input, Receiver, Transmit};
use amplay_source::{Batch, Feed, FeedOptions, Notice, Reception, Source, Subscriber, UdpAddress};
use std::net::UdpSocket;
use std::time::{Duration, Instant};

#[derive(Default)]
struct Inbox {
    payloads: Vec<Vec<u8>>,
    notices: Vec<Notice>,
    engine: Option<Receiver>,
}

impl Subscriber for Inbox {
    fn take(&mut self, input: Input) {
        self.payloads.extend(input.payload().map(<[u8]>::to_vec));
    }

    fn notice(&mut self, notice: Notice) {
        self.notices.push(notice);
    }

    fn poll_output(&mut self) -> Option<Transmit> {
        self.engine.as_mut()?.poll_transmit()
    }
}

fn two_sockets() -> (Reception, UdpSocket) {
    let mut any_port = UdpAddress::new(([127, 0, 0, 1], 0).into(), true);
    any_port.repair.parity.push(any_port.socket);
    let reception = Reception::open(&any_port, None).unwrap();
    (reception, UdpSocket::bind("127.0.0.1:0").unwrap())
}

#[test]
fn datagrams_of_several_sockets_come_in_the_order_that_they_arrived() {
    let (mut reception, peer) = two_sockets();
    // The kernel takes a moment to switch timestamps on.
    std::thread::sleep(Duration::from_millis(200));
    for (number, socket) in (0..).zip([1, 0, 1, 1, 0]) {
        peer.send_to(&[number], reception.local_addresses()[socket]).unwrap();
        std::thread::sleep(Duration::from_millis(10));
    }
    let mut inbox = Inbox::default();
    let progress = reception.read(&mut Batch::default(), Instant::now(), &mut inbox).unwrap();
    assert_eq!((progress.datagrams, progress.is_drained), (5, true));
    assert_eq!(inbox.payloads.concat(), [0, 1, 2, 3, 4]);
}

#[test]
fn silence_is_told_once_and_any_socket_ends_it() {
    let parity = UdpSocket::bind("127.0.0.1:0").unwrap();
    let mut address = UdpAddress::new(([127, 0, 0, 1], 0).into(), true);
    // The port is this test's own, and the feed listens on the same port of another loopback address.
    address.repair.parity.push(([127, 0, 0, 2], parity.local_addr().unwrap().port()).into());
    let mut feed = Feed::open(&Source::Udp(address.clone()).into(), &FeedOptions::default()).unwrap();
    let (mut batch, mut inbox) = (Batch::default(), Inbox::default());
    for seconds in [0, 3, 4] {
        feed.read(&mut batch, Instant::now() + Duration::from_secs(seconds), &mut inbox);
    }
    assert!(
        matches!(&inbox.notices[..], [Notice::Silence(advice)] if advice.contains("Nothing is arriving"))
    );

    parity.send_to(b"back", address.repair.parity[0]).unwrap();
    while inbox.payloads.is_empty() {
        feed.wait_and_read(&mut batch, &mut inbox);
    }
    assert_eq!((&inbox.notices[1..], feed.ongoing_silence()), (&[Notice::SilenceEnded][..], None));
}

#[test]
fn what_the_engine_hands_out_is_sent_from_the_main_socket() {
    let (mut reception, peer) = two_sockets();
    let mut settings = fixed(1.0);
    settings.feedback = Some(Feedback::new(peer.local_addr().unwrap(), 1));
    let mut engine = Receiver::new(settings);
    rtp(programme(6)).for_each(|(time_s, bytes)| engine.push(Datagram::new(at(time_s), &bytes)));
    let mut inbox = Inbox { engine: Some(engine), ..Inbox::default() };
    reception.read(&mut Batch::default(), Instant::now(), &mut inbox).unwrap();

    peer.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
    let mut report = [0; 100];
    let (_, origin) = peer.recv_from(&mut report).unwrap();
    assert_eq!((origin, report[1]), (reception.local_addresses()[0], 201));
}

#[test]
fn rist_main_profile_is_named() {
    let (mut reception, peer) = two_sockets();
    peer.send_to(&[0x10, 0x10, 0x88, 0xb6, 0, 0, 0, 1, 0, 0, 0, 0], reception.local_addresses()[0]).unwrap();
    let mut inbox = Inbox::default();
    while inbox.payloads.is_empty() {
        reception.read(&mut Batch::default(), Instant::now(), &mut inbox).unwrap();
    }
    assert!(matches!(&inbox.notices[..], [Notice::Advice(advice)] if advice.contains("RIST Main Profile")));
}
