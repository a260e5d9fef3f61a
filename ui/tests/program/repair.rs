//! Repair with real sockets, and with other senders and decoders.

use crate::support::*;
use std::net::UdpSocket;
use std::time::Duration;

/// An even port with the next five free as well.
fn free_ports() -> u16 {
    let is_free =
        |first: &u16| (0..6).all(|step| UdpSocket::bind(("127.0.0.1", first.saturating_add(step))).is_ok());
    std::iter::repeat_with(|| free_port() & !1).find(is_free).unwrap()
}

fn start_relay(place: &Place, arguments: &str) -> Running {
    let relay = place.start(&format!("amplay relay {arguments} --json --duration 120"));
    relay.await_stderr("Relaying");
    relay
}

#[test]
fn a_relay_fills_holes_from_ffmpeg_s_parity() {
    let (place, from) = (Place::new(), free_ports());
    let sockets = [0, 2, 4].map(|step| UdpSocket::bind(("127.0.0.1", from + step)).unwrap());
    let to = free_ports();
    let relay = start_relay(&place, &format!("rtp://127.0.0.1:{to}?fec=prompeg out.ts"));
    let _sender = place.start(&format!(
        "ffmpeg -v error -re -i clip.ts -c copy -f rtp_mpegts -fec prompeg=l=5:d=5 rtp://127.0.0.1:{from}"
    ));
    sockets.iter().for_each(|socket| socket.set_read_timeout(Some(Duration::from_millis(1))).unwrap());
    let mut media = Vec::new();
    let mut buffer = [0; 2048];
    wait_for("the stream", || {
        for (step, socket) in [0, 2, 4].into_iter().zip(&sockets) {
            while let Ok(length) = socket.recv(&mut buffer) {
                media.extend((step == 0).then(|| buffer[12..length].to_vec()));
                let is_dropped = step == 0 && [31, 32, 33, 60, 111].contains(&media.len());
                if !is_dropped {
                    socket.send_to(&buffer[..length], ("127.0.0.1", to + step)).unwrap();
                }
            }
        }
        media.len() > 250
    });
    let sent = media[..200].concat();
    wait_for("the file", || place.path("out.ts").metadata().unwrap().len() >= sent.len() as u64);
    let counts = relay.interrupt().json();
    assert_eq!(
        ["/datagrams/lost", "/datagrams/repaired", "/repair/fec/wrong"].map(|it| number(&counts, it)),
        [5.0, 5.0, 0.0]
    );
    assert!(std::fs::read(place.path("out.ts")).unwrap().starts_with(&sent));
}

#[test]
fn two_lossy_copies_play_whole_and_their_recording_tells_them_apart() {
    let (place, port) = (Place::new(), free_ports());
    let url = format!("rtp://127.0.0.1:{port}?backup=127.0.0.1:{}&fec=2022-1:l=5:d=5", port + 1);
    let player = place.start_player(&format!("{url} --record live.pcapng"));
    place.run(&format!("amplay send clip.ts {url} --duration 6 --path loss:4")).succeeded();
    let live = player.interrupt().stream();
    assert!(number(&live, "/datagrams/repaired") > 5.0, "{live}");
    assert_eq!(number(&live, "/programs/0/damage/share"), 0.0, "{live}");

    let replayed = place.run("amplay analyze live.pcapng --json").stream();
    assert_eq!(
        (&replayed["datagrams"], &replayed["repair"]["fec"]),
        (&live["datagrams"], &live["repair"]["fec"])
    );
    assert_eq!(replayed["repair"]["legs"]["backup"]["lost"], live["repair"]["legs"]["backup"]["lost"]);
    assert!(place.run("amplay analyze live.pcapng").stdout.contains("2022-1, 5×5"));
}

#[test]
fn a_relay_adds_parity_that_the_monitor_uses() {
    let (place, middle) = (Place::new(), free_ports());
    let monitor =
        place.start(&format!("amplay monitor rtp://127.0.0.1:{middle}?fec=2022-1 --json --duration 120"));
    monitor.await_stderr("streams are up");
    let first = free_port();
    let relay =
        start_relay(&place, &format!("udp://127.0.0.1:{first} rtp://127.0.0.1:{middle}?fec=2022-1:l=4:d=4"));
    place.run(&format!("amplay send clip.ts udp://127.0.0.1:{first} --duration 3")).succeeded();
    let relayed = number(&relay.interrupt().json(), "/datagrams/received");
    let stream = monitor.interrupt().stream();
    assert_eq!(number(&stream, "/ts/packets"), 7.0 * relayed);
    assert_eq!(
        ["rows", "wrong"].map(|field| number(&stream["repair"]["fec"], &format!("/{field}"))),
        [4.0, 0.0]
    );
}

/// Passes RIST on in both directions until `is_done`, and drops every 20th original from the 50th on.
fn lossy_hop(from: u16, to: u16, mut is_done: impl FnMut() -> bool) {
    let [media, control] = [0, 1].map(|step| UdpSocket::bind(("127.0.0.1", from + step)).unwrap());
    [&media, &control]
        .iter()
        .for_each(|socket| socket.set_read_timeout(Some(Duration::from_millis(1))).unwrap());
    let mut buffer = [0; 2048];
    let mut originals = 0;
    let mut sender = None;
    wait_for("the stream", || {
        while let Ok(length) = media.recv(&mut buffer) {
            let is_original = buffer[11] & 1 == 0;
            originals += usize::from(is_original);
            if !is_original || originals < 50 || originals % 20 != 0 {
                media.send_to(&buffer[..length], ("127.0.0.1", to)).unwrap();
            }
        }
        while let Ok((length, origin)) = control.recv_from(&mut buffer) {
            let onward = if origin.port() == to + 1 {
                sender
            } else {
                sender.replace(origin.port()).and(Some(to + 1))
            };
            onward.into_iter().for_each(|port| drop(control.send_to(&buffer[..length], ("127.0.0.1", port))));
        }
        is_done()
    });
}

#[test]
fn rist_from_each_sender_is_repaired() {
    let senders = [
        "amplay send clip.ts rist://127.0.0.1:PORT",
        "ffmpeg -v error -re -i clip.ts -c copy -f mpegts -rist_profile simple rist://127.0.0.1:PORT",
        "gst-launch-1.0 filesrc location=clip.ts ! tsparse set-timestamps=true alignment=7 ! rtpmp2tpay ! ristsink address=127.0.0.1 port=PORT",
    ];
    for sender in senders {
        let (place, to) = (Place::new(), free_ports());
        let player = place.start_player(&format!("rist://@127.0.0.1:{to}"));
        let from = free_ports();
        let _sender = place.start(&sender.replace("PORT", &from.to_string()));
        lossy_hop(from, to, || player.output("err").contains("0:05 playing"));
        let stream = player.interrupt().stream();
        let [lost, repaired] = ["/datagrams/lost", "/datagrams/repaired"].map(|it| number(&stream, it));
        // The last request may not have been answered when the hop stopped.
        assert!(lost > 5.0 && repaired >= lost - 1.0, "{sender}: {stream}");
    }
}

#[test]
fn what_cannot_be_relayed_or_sent_is_refused_with_its_cause() {
    let (place, port) = (Place::new(), free_port());
    place.run("amplay relay clip.ts out.ts").assert_fails(2, "one RTP or UDP stream");
    place.run(&format!("amplay relay udp://127.0.0.1:{port} out.mp4")).assert_fails(2, "ends in .ts");
    place
        .run(&format!("amplay relay udp://127.0.0.1:{port} rtp://127.0.0.1:{port}"))
        .assert_fails(2, "back to its own source");
    place.run(&format!("amplay send clip.ts udp://127.0.0.1:{port}?fec=2022-1")).assert_fails(1, "rtp://");
    place.run("amplay analyze clip.ts --merge 1,2").assert_fails(1, "has no flow 2");
}
