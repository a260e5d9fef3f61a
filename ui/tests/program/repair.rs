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
fn rtprtxsend_repairs_an_rtp_stream_that_an_sdp_file_describes() {
    let (place, to) = (Place::new(), free_ports());
    let hop = UdpSocket::bind("127.0.0.1:0").unwrap();
    hop.set_read_timeout(Some(Duration::from_millis(1))).unwrap();
    let feedback = free_port();
    let sdp = format!(
        "v=0\nc=IN IP4 127.0.0.1\nm=video {to} RTP/AVPF 33 97\na=rtcp-fb:33 nack\na=rtcp:{feedback} IN IP4 127.0.0.1\n\
         a=rtpmap:97 rtx/90000\na=fmtp:97 apt=33;rtx-time=3000\n"
    );
    std::fs::write(place.path("stream.sdp"), sdp).unwrap();
    let player = place.start_player("stream.sdp");
    let _sender = place.start(&format!(
        "gst-launch-1.0 rtpbin name=b rtp-profile=avpf filesrc location=clip.ts ! tsparse set-timestamps=true alignment=7 \
         ! rtpmp2tpay ! rtprtxsend payload-type-map=application/x-rtp-pt-map,33=(uint)97 max-size-time=3000 max-size-packets=0 \
         ! b.send_rtp_sink_0 b.send_rtp_src_0 ! udpsink host=127.0.0.1 port={} \
         udpsrc address=127.0.0.1 port={feedback} ! b.recv_rtcp_sink_0",
        hop.local_addr().unwrap().port()
    ));
    let mut buffer = [0; 2048];
    let mut originals = 0;
    wait_for("the stream", || {
        while let Ok(length) = hop.recv(&mut buffer) {
            let is_original = buffer[1] & 0x7f == 33;
            originals += usize::from(is_original);
            if !is_original || ![60, 61, 90, 120, 150].contains(&originals) {
                hop.send_to(&buffer[..length], ("127.0.0.1", to)).unwrap();
            }
        }
        player.output("err").contains("0:06 playing")
    });
    let stream = player.interrupt().stream();
    let counts =
        ["/datagrams/lost", "/datagrams/repaired", "/ts/continuity_errors"].map(|it| number(&stream, it));
    assert_eq!(counts, [5.0, 5.0, 0.0], "{stream}");
}

#[test]
fn of_two_lossy_legs_one_of_which_dies_a_relay_gives_the_union() {
    let (place, port) = (Place::new(), free_ports());
    let clip = std::fs::read(place.path("clip.ts")).unwrap();
    let main_has = |number: usize| number % 7 != 3 && !(150..300).contains(&number);
    let backup_has = |number: usize| number % 5 != 2;
    for (backup, backup_port) in [(format!("127.0.0.1:{}", port + 2), port + 2), ("ssrc:1".to_owned(), port)]
    {
        let relay = start_relay(&place, &format!("rtp://127.0.0.1:{port}?backup={backup} out.ts"));
        let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
        let payloads: Vec<_> = clip.chunks(7 * 188).take(400).collect();
        let send = |number: usize, ssrc: u8, port| {
            let stamp = (number as u32 * 180).to_be_bytes();
            let header = [&[0x80, 33][..], &(number as u16).to_be_bytes(), &stamp, &[0, 0, 0, ssrc]].concat();
            socket.send_to(&[&header, payloads[number]].concat(), ("127.0.0.1", port)).unwrap();
        };
        // The backup is ten datagrams behind.
        for step in 0..410_usize {
            Some(step)
                .filter(|&number| number < 400 && main_has(number))
                .inspect(|&number| send(number, 8, port));
            step.checked_sub(10)
                .filter(|&number| backup_has(number))
                .inspect(|&number| send(number, 1, backup_port));
            std::thread::sleep(Duration::from_millis(2));
        }
        let came = (0..400).filter(|&number| main_has(number) || backup_has(number));
        let union: Vec<u8> = came.flat_map(|number| payloads[number]).copied().collect();
        wait_for("the file", || place.path("out.ts").metadata().unwrap().len() >= union.len() as u64);
        let counts = relay.interrupt().json();
        assert_eq!(number(&counts, "/repair/legs/backup/received"), 320.0, "{backup}");
        assert!(std::fs::read(place.path("out.ts")).unwrap() == union, "{backup}");
    }
}

#[test]
fn analyze_merges_two_flows_on_request() {
    let (place, port) = (Place::new(), free_ports());
    for (name, port) in [("a", port), ("b", port + 2)] {
        let mut recorder = amplay_source::Recorder::create(
            &place.path(&format!("{name}.pcapng")),
            ([239, 1, 1, 1], port).into(),
        )
        .unwrap();
        let mut packetizer = amplay_sim::Packetizer::new(0);
        for (number, packets) in (0..).zip(std::fs::read(place.path("clip.ts")).unwrap().chunks(7 * 188)) {
            let at = Duration::from_millis(18) * number;
            let datagram = packetizer.wrap(at, packets);
            if number % 50 != u32::from(name == "a") + 20 {
                recorder.push(amplay_core::Input::Datagram(amplay_core::Datagram::new(at, &datagram)));
            }
        }
        recorder.finish(Duration::ZERO).unwrap();
    }
    place.run("mergecap -F pcap -w both.pcap a.pcapng b.pcapng").succeeded();
    let stream = place.run("amplay analyze both.pcap --merge 1,2 --json").stream();
    assert!(number(&stream, "/datagrams/lost") > 5.0);
    assert_eq!(stream["datagrams"]["repaired"], stream["datagrams"]["lost"]);
    assert!(
        number(&stream, "/programs/0/without_repair/damaged_share")
            > number(&stream, "/programs/0/damage/share")
    );
}

#[test]
fn tshark_decodes_the_reports_requests_and_resends_of_both_ends() {
    let place = Place::new();
    let mut sent = Vec::new();
    let mut settings = amplay_core::Settings::default();
    settings.requests = Some(amplay_core::Requests::rist(7));
    let mut receiver = amplay_core::Receiver::new(settings);
    let forward = amplay_sim::PathSpec::parse("loss:10", |_| unreachable!()).unwrap();
    let means = amplay_sim::Means::of(&"rist://127.0.0.1:5004?fec=2022-1".parse().unwrap()).unwrap();
    let mut transmission =
        amplay_sim::Transmission::new(means, amplay_sim::Paths { forward, ..Default::default() });
    let mut packetizer = amplay_sim::Packetizer::new(0);
    for (number, packets) in (0..300).zip(std::fs::read(place.path("clip.ts")).unwrap().chunks(7 * 188)) {
        let now = Duration::from_millis(18) * number;
        transmission.send(now, packetizer.wrap(now, packets).into());
        while let Some((_, _, bytes)) = transmission.receive(now) {
            receiver
                .push(amplay_core::Datagram::new(now, &bytes).with_origin(Some(([127, 0, 0, 1], 2).into())));
            sent.push(bytes.to_vec());
        }
        if let Some(request) = receiver.poll_request(now) {
            transmission.send_back(now, &request.payload);
            sent.push(request.payload);
        }
    }
    let mut recorder =
        amplay_source::Recorder::create(&place.path("all.pcapng"), ([127, 0, 0, 1], 5004).into()).unwrap();
    sent.iter().for_each(|bytes| {
        recorder.push(amplay_core::Input::Datagram(amplay_core::Datagram::new(Duration::ZERO, bytes)))
    });
    recorder.finish(Duration::ZERO).unwrap();
    let count = |filter: &str| {
        let options = "-d udp.port==5004,rtp -o 2dparityfec.enable:TRUE --disable-protocol mp2t";
        place.run(&format!("tshark -r all.pcapng {options} -Y {filter}")).succeeded().stdout.lines().count()
    };
    assert!(
        ["rtcp.pt==200", "rtcp.pt==201", "rtcp.rtpfb.nack_pid", "2dparityfec"]
            .map(count)
            .iter()
            .all(|&count| count > 10)
    );
    assert_eq!(count("_ws.malformed||rtcp.length_check.bad||!(rtp||rtcp)"), 0);
}

#[test]
fn compare_sets_the_means_of_repair_side_by_side() {
    let place = Place::new();
    let command = "amplay compare clip.ts --loop --duration 40 --path delay:50+loss:2 --repair";
    let summary = place.run(&format!("{command} --json")).json();
    let streams = summary["streams"].as_array().unwrap();
    assert_eq!(
        streams.iter().map(|it| it["channel"].as_str().unwrap()).collect::<Vec<_>>(),
        ["none", "fec-10x10", "fec-5x5", "two-paths", "rist"]
    );
    let mos = |stream| number(stream, "/programs/0/mos/overall");
    assert!(mos(&streams[0]) < 0.5 && streams[1..].iter().all(|stream| mos(stream) > 3.0), "{summary}");
    assert!((number(&streams[4], "/repair/retransmission/round_trip_ms") - 100.0).abs() < 5.0);
    let deaf = place.run(&format!("{command} rist --return-path loss:100 --json")).stream();
    assert_eq!(number(&deaf, "/datagrams/repaired"), 0.0);
}

#[test]
fn ampsrc_repairs_from_a_rist_address() {
    let (place, port) = (crate::embedding::place_with_plugin(), free_ports());
    let player = place.start(&format!("gst-launch-1.0 -m playbin uri=amp+rist://@127.0.0.1:{port}"));
    let _sender = place
        .start(&format!("amplay send clip.ts rist://127.0.0.1:{port} --loop --duration 100 --path loss:5"));
    wait_for("a repair", || {
        player
            .output("out")
            .lines()
            .any(|line| line.contains("mos-without-repair=(double)0.") && line.contains("round-trip-ms="))
    });
}

#[test]
fn the_port_of_the_parity_is_not_taken_for_the_stream_s() {
    let (place, port) = (Place::new(), free_ports());
    let player = place.start_player(&format!("rtp://127.0.0.1:{}", port + 4));
    let _sender =
        place.start(&format!("amplay send clip.ts rtp://127.0.0.1:{port}?fec=2022-1 --loop --duration 60"));
    player.await_stderr("2 or 4 ports lower");
}

#[test]
fn a_recording_of_rist_is_repaired_as_the_live_run_was() {
    let (place, port) = (Place::new(), free_ports());
    let player = place.start_player(&format!("rist://@127.0.0.1:{port} --record live.pcapng"));
    place.run(&format!("amplay send clip.ts rist://127.0.0.1:{port} --path delay:50+loss:10")).succeeded();
    let mut live = player.interrupt().stream();
    let mut replayed = place.run("amplay analyze live.pcapng --json").stream();
    // The sender's reports from before the first media are of no flow in a capture.
    let [all, of_flow] =
        [&mut live, &mut replayed].map(|it| it["datagrams"]["not_media"].take().as_u64().unwrap());
    assert!((of_flow..of_flow + 20).contains(&all), "{all} {of_flow}");
    assert!(number(&live, "/datagrams/repaired") > 20.0);
    assert_eq!(replayed["datagrams"], live["datagrams"]);
    assert_eq!(replayed["programs"][0]["damage"]["share"], live["programs"][0]["damage"]["share"]);
}

#[test]
fn what_cannot_be_relayed_or_sent_is_refused_with_its_cause() {
    let (place, port) = (Place::new(), free_port());
    place.run("amplay relay clip.ts out.ts").assert_fails(2, "one stream on the network");
    place.run(&format!("amplay relay udp://127.0.0.1:{port} out.mp4")).assert_fails(2, "ends in .ts");
    place
        .run(&format!("amplay relay udp://127.0.0.1:{port} rtp://127.0.0.1:{port}"))
        .assert_fails(2, "back to its own source");
    place.run(&format!("amplay send clip.ts udp://127.0.0.1:{port}?fec=2022-1")).assert_fails(1, "rtp://");
    place.run("amplay analyze clip.ts --merge 1,2").assert_fails(1, "has no flow 2");
}
