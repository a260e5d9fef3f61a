use amplay_source::{Lineup, UdpAddress};

#[test]
fn addresses_are_read_as_users_write_them() {
    for (typed, meaning) in [
        ("rtp://239.1.1.1:5004", "rtp://239.1.1.1:5004"),
        (" RTP://@239.1.1.1:5004/ ", "rtp://239.1.1.1:5004"),
        ("udp://@:1234", "udp://@:1234"),
        ("udp://0.0.0.0:1234", "udp://@:1234"),
        ("igmp://239.1.1.1:1234", "udp://239.1.1.1:1234"),
        ("239.1.1.1:1234", "udp://239.1.1.1:1234"),
        ("rtp://localhost:5004", "rtp://127.0.0.1:5004"),
        ("udp://[FF3E::1]:1234", "udp://[ff3e::1]:1234"),
        ("rtp://192.0.2.1@232.1.1.1:5004", "rtp://192.0.2.1@232.1.1.1:5004"),
        ("rtp://[2001:db8::1]@[ff3e::1]:5004", "rtp://[2001:db8::1]@[ff3e::1]:5004"),
        ("rtp://239.1.1.1:5004?FEC=prompeg=l=8:d=4", "rtp://239.1.1.1:5004?fec=2022-1"),
        ("rist://@239.1.1.1:5004", "rist://239.1.1.1:5004"),
        ("rtp://@:2?resends=4&rtx=localhost:9", "rtp://@:2?rtx=127.0.0.1:9&resends=4"),
        ("rtp://@:2?backup=SSRC:7", "rtp://@:2?backup=ssrc:7"),
        ("RIST://@:5004", "rist://@:5004"),
        ("rtp://239.1.1.1:2?rtx=localhost:9", "rtp://239.1.1.1:2?rtx=127.0.0.1:9"),
        ("rtp://239.1.1.1:4056?fec=4055", "rtp://239.1.1.1:4056?fec=4055"),
        ("rtp://239.1.1.1:4056?fec=4056", "rtp://239.1.1.1:4056"),
        ("rtp://@:2?backup=rtp://192.0.2.1@232.1.1.1:4", "rtp://@:2?backup=192.0.2.1@232.1.1.1:4"),
        ("udp://232.1.1.1:1?sources=192.0.2.1", "udp://192.0.2.1@232.1.1.1:1"),
        (
            "udp://232.1.1.1:1?localaddr=192.0.2.9&sources=192.0.2.1,192.0.2.2",
            "udp://232.1.1.1:1?sources=192.0.2.1,192.0.2.2&localaddr=192.0.2.9",
        ),
    ] {
        assert_eq!(Lineup::open(typed).unwrap().channels[0].source.to_string(), meaning);
    }
    let address: UdpAddress = "udp://[ff02::5%eth1]:1?buffer_size=65536".parse().unwrap();
    assert_eq!((address.interface.as_deref(), address.buffer_bytes), (Some("eth1"), Some(65536)));
}

#[test]
fn a_server_of_bursts_is_read_as_operators_write_it() {
    use amplay_source::BurstProtocol::{Huawei, Rams, Telecom};
    let sdp =
        "v=0\nm=video 1 RTP/AVPF 33\nc=IN IP4 239.1.1.1\na=rtcp:9 IN IP4 10.0.0.1\na=rtcp-fb:33 nack rai";
    for (typed, protocol, has_resends, shown) in [
        ("rtp://239.1.1.1:1?fcc=10.0.0.1:9", Telecom, false, ""),
        ("rtp://239.1.1.1:1?fcc=10.0.0.1:9&fcc-type=telecom", Telecom, false, ""),
        ("rtp://239.1.1.1:1/?FCC-Type=Huawei&FCC=10.0.0.1:9&fec=3", Huawei, false, "?fec=3"),
        ("rtp://239.1.1.1:1?rams=10.0.0.1:9", Rams, true, "?rams=10.0.0.1:9"),
        (sdp, Rams, true, "?rams=10.0.0.1:9"),
    ] {
        let lineup = Lineup::parse(typed.as_bytes(), "".as_ref()).unwrap();
        let address = lineup.channels[0].source.udp_address().unwrap();
        let server = address.burst.as_ref().expect(typed);
        assert_eq!((server.address, server.protocol), (([10, 0, 0, 1], 9).into(), protocol));
        assert_eq!((address.has_retransmission(), address.ignored_options.len()), (has_resends, 0));
        assert_eq!(address.to_string(), format!("rtp://239.1.1.1:1{shown}"));
    }
    for unusable in
        ["239.1.1.1:1?fcc=10.0.0.1", "239.1.1.1:1?fcc=10.0.0.1:9&fcc-type=x", "@:1?fcc=10.0.0.1:9"]
    {
        let lineup = Lineup::open(&format!("rtp://{unusable}")).unwrap();
        assert_eq!(lineup.warnings, ["the option 'fcc' has no effect here"]);
    }
    assert!(Lineup::open("rtp://239.1.1.1:1?rams=239.1.1.2:9").unwrap_err().to_string().contains("one host"));
}

#[test]
fn other_options_get_a_warning() {
    assert_eq!(
        Lineup::open("udp://@:1?fifo_size=9").unwrap().warnings,
        ["the option 'fifo_size' has no effect here"]
    );
}

#[test]
fn a_wrong_source_names_its_cause() {
    for (typed, cause) in [
        ("rtp://239.1.1.1", "no port"),
        ("239.1.1.1", "no port"),
        ("rist://@:5005", "even port"),
        ("rist://@:2?rtx=127.0.0.1:9", "takes no rtx"),
        ("rtp://@:2?resends=4", "needs rtx"),
        ("rtp://@:2?backup=ssrc:x", "decimal number"),
        ("rtp://@:2?rtx=239.1.1.1:9", "one host"),
        ("rtp://@:2?fec=yes", "2022-1, or the port"),
        ("rtp://@:2?fec=2022-1:l=20:d=20", "at most 100"),
        ("rtp://@:65534?fec=2022-1", "four ports"),
        ("rtp://@:2?backup=:2", "of its own"),
        ("rtp://239.1.1.1:70000", "from 1 to 65535"),
        ("rtp://239.1.1.300:1", "'239.1.1.300' is not an IP address"),
        ("udp://ff3e::1:1234", "needs brackets"),
        ("rtp://239.0.0.2@239.1.1.1:1", "cannot be a sender"),
        ("rtmp://192.0.2.1/live", "'rtmp://' is not supported"),
        ("rtsp://:x/live", "not a usable RTSP address"),
        ("missing\x1b[2J.ts", "'missing\u{fffd}[2J.ts' is neither a file nor an address"),
    ] {
        let error = Lineup::open(typed).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn secrets_stay_out_of_a_sources_name() {
    // A lookup would ask the server, and resolving does not.
    let name = |typed| amplay_source::Source::resolve(typed).unwrap().to_string();
    assert_eq!(name("HTTP://user:secret@192.0.2.1/a@b.ts?token=secret"), "http://192.0.2.1/a@b.ts");
    for typed in ["http://user:se/cr?et@192.0.2.1/a", "rtsp://user:secret@192.0.2.1/a?token=secret"] {
        assert!(name(typed).ends_with("://192.0.2.1/a"));
    }
}
