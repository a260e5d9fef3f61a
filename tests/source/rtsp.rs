//! RTSP and SAT>IP, from servers with the habits of real ones.

use crate::mock::*;
use amplay_source::FeedError;
use std::net::UdpSocket;
use std::sync::atomic::{AtomicU16, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::Duration;

const END_OF_STREAM: &[u8] =
    b"ANNOUNCE * RTSP/1.0\r\nCSeq: 9\r\nx-notice: 2101 \"End-of-Stream Reached\"\r\n\r\n";

fn description(session_lines: &str) -> String {
    format!("v=0\nc=\n{session_lines}\nm=video 0 RTP/AVP 33\na=control:track\n")
}

fn datagrams(number: usize) -> impl Iterator<Item = Vec<u8>> {
    part(number).chunks(940).map(|packets| [&[0x80, 33, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1], packets].concat())
}

fn send_interleaved(call: &Call, number: usize) {
    for datagram in datagrams(number) {
        call.write(&[&b"$\0"[..], &(datagram.len() as u16).to_be_bytes(), &datagram, b"\0stray"].concat());
    }
}

fn client_port(call: &Call) -> Option<u16> {
    call.header("Transport").split("client_port=").nth(1)?.split('-').next()?.parse().ok()
}

/// An ordinary server of a live stream, over TCP alone.
fn answer_plainly(call: &Call) {
    match call.method.as_str() {
        "DESCRIBE" => call.ok(description("a=range:npt=0-")),
        "SETUP" if client_port(call).is_some() => call.reply("461 Unsupported Transport", b""),
        "SETUP" => call.reply("200 OK\nSession: 7;timeout=1\nTransport: RTP/AVP/TCP;interleaved=0-1", b""),
        "PLAY" => {
            call.ok("");
            send_interleaved(call, 0);
        }
        _ => call.reply("200\nPublic: DESCRIBE, GET_PARAMETER", b""),
    }
}

#[track_caller]
fn assert_plays(address: &str, count: usize, what: &str) {
    take_until(&channel(address), |taken| taken.bytes.len() >= count * PART_BYTES)
        .assert_whole(parts(0..count), what);
}

#[test]
fn a_redirect_of_any_method_is_followed_also_from_http() {
    let node = Server::start("rtsp", answer_plainly).address;
    for method in ["OPTIONS", "DESCRIBE", "SETUP", "PLAY", "GET"] {
        let moved = format!("302 Moved\nLocation: {node}/news");
        let balancer = Server::start(if method == "GET" { "http" } else { "rtsp" }, move |call| {
            if call.method == method { call.reply(&moved, b"") } else { answer_plainly(call) }
        });
        assert_plays(&balancer.address, 1, method);
    }
}

#[test]
fn requests_go_where_the_description_says_with_the_session_that_came_early() {
    for (header, lines, base) in [
        ("\nContent-Location: rtsp://tv.example/a/", "", "rtsp://tv.example/a/"),
        ("", "a=control:rtsp://tv.example/b", "rtsp://tv.example/b"),
    ] {
        let server = Server::start("rtspt", move |call| match call.method.as_str() {
            "DESCRIBE" => call.reply(&format!("200 OK\nSession: 7{header}"), description(lines).as_bytes()),
            "SETUP" if call.header("Session") != "7" => call.reply("454 Session Not Found", b""),
            "SETUP" if call.target != format!("{}/track", base.trim_end_matches('/')) => {
                call.reply("404 No", b"")
            }
            "PLAY" if call.target != base => call.reply("404 No", b""),
            _ => answer_plainly(call),
        });
        assert_plays(&server.address, 1, base);
    }
}

#[test]
fn tcp_is_tried_after_any_refusal_of_udp_or_a_hang_up() {
    for refusal in ["403 Forbidden", "500 Internal Server Error", "hang up at SETUP", "hang up after PLAY"] {
        let is_udp = Mutex::new(false);
        let server = Server::start("rtsp", move |call| {
            let mut is_udp = is_udp.lock().unwrap();
            *is_udp = if call.method == "SETUP" { client_port(call).is_some() } else { *is_udp };
            match (call.method.as_str(), refusal) {
                ("SETUP" | "PLAY", "hang up after PLAY") if *is_udp => {
                    call.reply("200 OK\nSession: 7", b"");
                    if call.method == "PLAY" {
                        call.hang_up();
                    }
                }
                ("SETUP", "hang up at SETUP") if *is_udp => call.hang_up(),
                ("SETUP", _) if *is_udp => call.reply(refusal, b""),
                _ => answer_plainly(call),
            }
        });
        assert_plays(&server.address, 1, refusal);
    }
}

#[test]
fn a_session_is_kept_alive_as_the_server_asks_with_a_new_nonce_and_its_requests_are_answered() {
    let server = Server::start("rtspt", |call| {
        let nonce = if call.method == "GET_PARAMETER" { "nonce=\"2\"" } else { "nonce=\"1\"" };
        if !call.header("Authorization").contains(nonce) {
            return call
                .reply(&format!("401 No\nWWW-Authenticate: Digest realm=\"a\", {nonce}, stale=true"), b"");
        }
        if call.method == "PLAY" {
            call.write(b"OPTIONS * RTSP/1.0\r\nCSeq: 1\r\n\r\n");
        }
        answer_plainly(call);
        if call.method == "GET_PARAMETER" && call.repeats == 1 {
            send_interleaved(call, 1);
        }
    });
    assert_plays(&server.address.replace("//", "//me:secret@"), 2, "the stream");
    assert_eq!((server.count("PLAY"), server.count("RTSP/1.0 200")), (1, 1));
}

#[test]
fn udp_comes_through_nat_and_goes_on_when_the_connection_closes() {
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    let server = Server::start("rtspu", move |call| match call.method.as_str() {
        "SETUP" => call.reply(
            &format!(
                "200 OK\nSession: 7\nTransport: RTP/AVP;server_port={}",
                socket.local_addr().unwrap().port()
            ),
            b"",
        ),
        "PLAY" => {
            call.ok("");
            let (_, client) = socket.recv_from(&mut [0; 100]).unwrap();
            call.hang_up();
            for datagram in (0..4).flat_map(datagrams) {
                socket.send_to(&datagram, client).unwrap();
                std::thread::sleep(Duration::from_millis(10));
            }
        }
        _ => answer_plainly(call),
    });
    assert_plays(&server.address, 4, "the stream");
    assert_eq!(server.count("PLAY"), 1);
}

#[test]
fn a_recording_ends_well_only_if_it_is_whole() {
    let past = "clock=20200101T200000Z-20200101T200001Z";
    for (range, is_announced, is_whole) in
        [("npt=0-3000", true, true), (past, false, true), ("npt=0-3000", false, false)]
    {
        let server = Server::start("rtspt", move |call| match call.method.as_str() {
            "DESCRIBE" => call.ok(description(&format!("a=range:{range}"))),
            "PLAY" => {
                answer_plainly(call);
                if is_announced { call.write(END_OF_STREAM) } else { call.hang_up() }
            }
            _ => answer_plainly(call),
        });
        let taken = take_all(&server.address);
        assert!(taken.bytes == part(0), "{range}");
        assert_eq!(
            matches!(taken.error, Some(FeedError::Incomplete(_))),
            !is_whole,
            "{range}: {:?}",
            taken.error
        );
    }
}

#[test]
fn a_live_stream_that_breaks_off_is_asked_for_again() {
    let server = Server::start("rtspt", |call| match call.method.as_str() {
        "DESCRIBE" => call.ok(description("a=range:clock=20200101T200000Z-29990101T000000Z")),
        "PLAY" => {
            call.ok("");
            send_interleaved(call, call.repeats);
            call.hang_up();
        }
        _ => answer_plainly(call),
    });
    assert_plays(&server.address, 2, "the stream");
}

#[test]
fn a_tuner_without_a_signal_is_named() {
    let port = Arc::new(AtomicU16::new(0));
    let server = Server::start("satip", move |call| {
        call.reply("200 OK\nSession: 7\ncom.ses.streamID: 1", b"");
        client_port(call).into_iter().for_each(|number| port.store(number, Relaxed));
        let (socket, port) = (UdpSocket::bind("127.0.0.1:0").unwrap(), port.load(Relaxed));
        socket.send_to(&[0x80, 33, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1], ("127.0.0.1", port)).unwrap();
        socket
            .send_to(
                b"\x80\xcc\0\x09\0\0\0\x01SES1\0\0\0\x18ver=1.0;tuner=1,0,0,0,11494",
                ("127.0.0.1", port + 1),
            )
            .unwrap();
    });
    let taken = take_until(&channel(&format!("{}/?freq=11494&pin=1234", server.address)), |taken| {
        !taken.notices.is_empty()
    });
    assert!(taken.notices.ends_with("?freq=11494: the tuner has no signal."), "{}", taken.notices);
    taken.assert_fails("the tuner has no signal");
}
