use amplay_source::{Batch, Listener, UdpAddress};
use std::net::UdpSocket;
use std::time::Duration;

fn listen(configure: impl FnOnce(&mut UdpAddress)) -> (Listener, UdpSocket) {
    let mut address = UdpAddress::new(([127, 0, 0, 1], 0).into(), true);
    configure(&mut address);
    let (listener, sender) = (Listener::open(&address).unwrap(), UdpSocket::bind("127.0.0.1:0").unwrap());
    sender.connect(listener.local_address()).unwrap();
    (listener, sender)
}

/// The payloads' lengths, the last arrival, and the drops.
fn drain(listener: &mut Listener) -> (Vec<usize>, Option<Duration>, u64) {
    let (mut batch, mut lengths, mut arrival, mut drops) = (Batch::default(), Vec::new(), None, 0);
    while Listener::wait_for_any(std::slice::from_ref(listener), Duration::from_millis(200)) {
        let take = |received: amplay_source::Received| {
            lengths.push(received.payload.len());
            (arrival, drops) = (Some(received.arrival), drops + received.dropped_before);
        };
        listener.read(&mut batch, take).unwrap();
    }
    (lengths, arrival, drops)
}

#[test]
fn a_datagram_is_timed_when_it_came_and_not_when_it_was_read() {
    let (mut listener, sender) = listen(|_| ());
    // The kernel takes a moment to switch timestamps on.
    std::thread::sleep(Duration::from_millis(200));
    sender.send(&[0; 60_000]).unwrap();
    std::thread::sleep(Duration::from_millis(300));
    let before_reading = amplay_source::clock::now();
    let (lengths, arrival, _) = drain(&mut listener);
    assert_eq!(lengths, [60_000]);
    assert!(arrival.unwrap() < before_reading - Duration::from_millis(100));
}

#[test]
fn what_a_full_buffer_drops_is_counted_each_time() {
    let (mut listener, sender) = listen(|address| address.buffer_bytes = Some(10_000));
    for _ in 0..2 {
        (0..200).for_each(|_| drop(sender.send(&[0; 1316])));
        let (first, ..) = drain(&mut listener);
        sender.send(&[0; 1316]).unwrap();
        let (_, _, drops) = drain(&mut listener);
        assert!(drops > 0 && first.len() as u64 + drops == 200);
    }
    assert!(
        listener.overflow_advice().contains("10000 bytes")
            && listener.overflow_advice().contains("net.core.rmem_max")
    );
}

#[test]
fn only_the_named_source_is_heard() {
    let (mut listener, other) = listen(|address| address.sources = vec![[127, 0, 0, 2].into()]);
    other.send(&[0; 1]).unwrap();
    UdpSocket::bind("127.0.0.2:0").unwrap().send_to(&[0; 2], listener.local_address()).unwrap();
    assert_eq!(drain(&mut listener).0, [2]);
}

#[test]
fn a_socket_that_cannot_open_says_why() {
    let (taken, _) = listen(|_| ());
    let mut address = UdpAddress::new(taken.local_address(), true);
    assert!(Listener::open(&address).err().unwrap().to_string().contains("already in use"));
    address.interface = Some("nosuch0".to_owned());
    assert!(
        Listener::open(&address)
            .err()
            .unwrap()
            .to_string()
            .contains("no interface 'nosuch0'; this machine has")
    );
}
