use amplay_source::Lineup;
use std::path::Path;

const LIST: &str = "#EXTM3U\n#EXTINF:-1 tvg-name=\"One, HD\" group-title=\"Général\",Télé Première, HD\nrtp://239.1.1.1:5004\n\
                    #EXTINF:-1 tvg-name=\"Two\",\n#EXTGRP:Sport\n#EXTVLCOPT:network-caching=1000\nudp://@239.1.1.2:1234\n";
const SDP: &str = "v=0\no=- 1 1 IN IP4 192.0.2.1\ns=Télé Première\nc=IN IP4 232.1.1.1/32\nt=0 0\n\
                   a=source-filter: incl IN IP4 232.1.1.1 192.0.2.1\nm=application 5006 RTP/AVP 96\n\
                   m=video 5004 RTP/AVP 98\na=rtpmap:98 MP2T/90000\n";

fn read(bytes: &[u8]) -> Result<Lineup, String> {
    Lineup::parse(bytes, Path::new("")).map_err(|error| error.to_string())
}

fn described(text: &str) -> Vec<String> {
    let channels = read(text.as_bytes()).unwrap().channels.into_iter();
    channels
        .map(|channel| {
            format!(
                "{}|{}|{}",
                channel.name.unwrap_or_default(),
                channel.group.unwrap_or_default(),
                channel.source
            )
        })
        .collect()
}

#[test]
fn a_list_and_a_description_give_their_channels() {
    assert_eq!(
        described(LIST),
        ["Télé Première, HD|Général|rtp://239.1.1.1:5004", "Two|Sport|udp://239.1.1.2:1234"]
    );
    assert_eq!(described(SDP), ["Télé Première||rtp://192.0.2.1@232.1.1.1:5004"]);
    assert_eq!(described("SDP:\nv=0\nc=IN IP4 192.0.2.7\nm=video 5004 RTP/AVP 33"), ["||rtp://@:5004"]);
}

#[test]
fn however_they_were_saved_they_read_the_same() {
    for text in [LIST, SDP] {
        let marked = format!("\u{feff}{}", text.replace('\n', "\r\n"));
        let saved: [Vec<u8>; 8] = [
            marked.clone().into(),
            marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            encoding_rs::WINDOWS_1252.encode(text).0.into(),
            text.replace('\n', "\r").into(),
            text.replace('\n', " \u{a0}\n\n\t ").into(),
            text.trim_end().into(),
        ];
        for bytes in saved {
            assert_eq!(read(&bytes), read(text.as_bytes()));
        }
    }
    let russian = "#EXTINF:-1,Первый канал\nudp://239.1.1.1:1234";
    assert_eq!(read(&encoding_rs::WINDOWS_1251.encode(russian).0), read(russian.as_bytes()));
}

#[test]
fn a_bad_entry_is_named_by_its_line_and_spoils_nothing_else() {
    let lineup =
        read(format!("{LIST}#EXTINF:-1,Three\nrtp://239.1.1.3\n#EXTINF:-1,Four").as_bytes()).unwrap();
    assert_eq!(lineup.channels.len(), 2);
    assert!(
        lineup.warnings[0].starts_with("line 9: 'rtp://239.1.1.3'")
            && lineup.warnings[1].starts_with("line 10: no address")
    );
}

#[test]
fn an_unusable_file_gets_its_cause_and_line() {
    for (text, message) in [
        ("#EXTM3U\n", "lists no channels"),
        ("#EXTM3U\n#EXT-X-TARGETDURATION:6\n", "line 2: this is an HLS playlist"),
        ("v=0\nm=video 5004 RTP/AVP 33\n", "line 2: no c= line"),
        ("v=0\nc=IN IP4 239.1.1\nm=video 5004 RTP/AVP 33\n", "line 2: '239.1.1' is not an IP address"),
        (
            "v=0\nc=IN IP4 239.1.1.1\nm=video 5004 RTP/AVP 96\na=rtpmap:96 H264/90000",
            "line 3: the stream is not MPEG-2 TS",
        ),
        (&"udp://@:1\n".repeat(100_001), "line 100001: the list has over 100000 channels"),
    ] {
        let error = read(text.as_bytes()).unwrap_err();
        assert!(error.contains(message), "{error}");
    }
}

#[test]
fn a_session_description_gives_a_stream_its_parity_and_its_second_copy() {
    let sources = |group: &str, second: &str| {
        let first = "m=video 5004 RTP/AVP 33\nc=IN IP4 239.1.1.1\na=mid:S1";
        let text = format!("v=0\n{group}\n{first}\n{second}\na=mid:S2\n");
        let lineup = Lineup::parse(text.as_bytes(), "".as_ref()).unwrap();
        lineup.channels.iter().map(|channel| channel.source.to_string()).collect::<Vec<_>>()
    };
    let parity =
        "m=application 6000 RTP/AVP 110\nc=IN IP4 239.1.1.2\na=rtpmap:110 1d-interleaved-parityfec/90000";
    assert_eq!(sources("a=group:FEC-FR S1 S2", parity), ["rtp://239.1.1.1:5004?fec=239.1.1.2:6000"]);
    assert_eq!(sources("a=group:FEC S1 S2", &format!("{parity}\na=inactive")), ["rtp://239.1.1.1:5004"]);

    let copy = "m=video 5004 RTP/AVP 33\nc=IN IP4 239.2.1.1";
    assert_eq!(sources("a=group:DUP S1 S2", copy), ["rtp://239.1.1.1:5004?backup=239.2.1.1:5004"]);
    assert_eq!(sources("", copy).len(), 2);
}

#[test]
fn a_session_description_says_whom_to_ask_and_where_resends_come() {
    let read = |media: &str, feedback: &str, repair: &str| {
        let text = format!(
            "v=0\na=group:FID 1 2\nm=video 5004 RTP/AVPF 33\nc=IN IP4 {media}\na=mid:1\na=rtcp-fb:33 nack\n{feedback}\n\
             m=video 6000 RTP/AVPF 99\nc=IN IP4 {repair}\na=rtpmap:99 rtx/90000\na=fmtp:99 apt=33;rtx-time=1500\na=mid:2"
        );
        let lineup = Lineup::parse(text.as_bytes(), "".as_ref()).unwrap();
        let [amplay_source::Channel { source: amplay_source::Source::Udp(address), .. }] =
            &lineup.channels[..]
        else {
            panic!()
        };
        (
            address.to_string(),
            address.requests().map(|requests| requests.history.as_millis()),
            lineup.warnings.len(),
        )
    };
    let server = "a=rtcp:7000 IN IP4 192.0.2.1";
    let asking = |address: &str| (address.to_owned(), Some(1500), 0);
    assert_eq!(read("232.1.1.1", server, "192.0.2.1"), asking("rtp://232.1.1.1:5004?rtx=192.0.2.1:7000"));
    assert_eq!(
        read("232.1.1.1", server, "232.1.1.2"),
        asking("rtp://232.1.1.1:5004?rtx=192.0.2.1:7000&resends=232.1.1.2:6000")
    );
    assert_eq!(
        read("192.0.2.9", server, "192.0.2.9"),
        asking("rtp://@:5004?rtx=192.0.2.1:7000&resends=6000")
    );
    assert_eq!(read("232.1.1.1", "a=rtcp:7000", "192.0.2.1"), ("rtp://232.1.1.1:5004".to_owned(), None, 1));
}

#[test]
fn two_copies_may_share_one_section() {
    let text = "v=0\nm=video 5004 RTP/AVP 33\nc=IN IP4 232.1.1.1\na=ssrc-group:DUP 1000 1010";
    let lineup = Lineup::parse(text.as_bytes(), "".as_ref()).unwrap();
    assert_eq!(lineup.channels[0].source.to_string(), "rtp://232.1.1.1:5004?backup=ssrc:1010");
}

fn parsed(text: &str) -> Lineup {
    Lineup::parse(text.as_bytes(), "".as_ref()).unwrap()
}

#[test]
fn labels_and_vlc_s_options_go_with_their_entry() {
    let lineup = parsed(
        "#EXTVLCOPT:http-user-agent=Box/1\n#EXTINF:-1,One\n#EXTVLCOPT:program=2\nhttp://192.0.2.1/a$HD\n\
         #EXTVLCOPT:program=two\nrtp://239.1.1.1:2$ Spare\nhttp://192.0.2.1/$a/b.ts",
    );
    let sources: Vec<_> = lineup.channels.iter().map(|channel| channel.source.to_string()).collect();
    assert_eq!(sources, ["http://192.0.2.1/a", "rtp://239.1.1.1:2", "http://192.0.2.1/$a/b.ts"]);
    let about = lineup
        .channels
        .iter()
        .map(|channel| (channel.name.as_deref(), channel.program, channel.headers.get("User-Agent")));
    assert!(about.eq([
        (Some("One (HD)"), Some(2), Some("Box/1")),
        (Some("Spare"), None, None),
        (None, None, None)
    ]));
    assert_eq!(lineup.warnings, ["line 5: program cannot be 'two'"]);
}

#[test]
fn xspf_gives_names_headings_and_programmes() {
    let lineup = parsed(
        r#"<?xml version="1.0"?><playlist xmlns="http://xspf.org/ns/0/" xmlns:vlc="v"><trackList>
        <track><title>A &amp; B</title><location>udp://%40239.1.1.1:2</location>
          <extension><vlc:id>0</vlc:id><vlc:option>program=7</vlc:option></extension></track>
        <track><title>Lost</title></track></trackList>
        <extension><vlc:node title="News"><vlc:item tid="0"/></vlc:node></extension></playlist>"#,
    );
    let channel = &lineup.channels[0];
    assert_eq!(
        (channel.name.as_deref(), channel.group.as_deref(), channel.program),
        (Some("A & B"), Some("News"), Some(7))
    );
    assert_eq!(
        (channel.source.to_string().as_str(), &lineup.warnings[0][..7]),
        ("udp://239.1.1.1:2", "line 4:")
    );
    assert!(
        Lineup::parse("<a>".repeat(100_000).as_bytes(), "".as_ref())
            .unwrap_err()
            .to_string()
            .contains("nested")
    );
}

#[test]
fn each_form_of_source_filter_applies_to_its_own_group() {
    let source = |filters: &str| {
        let lineup = parsed(&format!(
            "v=0\nc=IN IP4 232.1.1.1\n{filters}\nm=video 2 RTP/AVP 33\nm=audio 4 RTP/SAVP 0"
        ));
        lineup.channels[0].source.to_string()
    };
    assert_eq!(
        source("a=source-filter:excl IN IP4 * 192.0.2.1 192.0.2.2"),
        "rtp://232.1.1.1:2?block=192.0.2.1,192.0.2.2"
    );
    assert_eq!(source("a=source-filter: incl IN * * 2001:db8::1 192.0.2.1"), "rtp://192.0.2.1@232.1.1.1:2");
    assert_eq!(
        source(
            "a=source-filter: incl IN IP4 232.9.9.9 192.0.2.9\na=source-filter: incl IN IP4 232.1.1.1 192.0.2.1"
        ),
        "rtp://192.0.2.1@232.1.1.1:2"
    );
}

#[test]
fn a_list_gives_numbers_logos_and_the_keys_to_its_guides() {
    let list = "#EXTM3U x-tvg-url=\"a.xml, http://tv.example/b?ids=1,2,/srv/c.xml.gz\" URL-TVG=a.xml,d.xml tvg-shift=-1.5\n\
                #EXTINF:-1 tvg-id=\"one.example\" tvg-name=\"One_HD\" tvg-chno=\"007\" tvg-logo=\"logos/1.png\",One\n\
                rtp://239.1.1.1:2\n\
                #EXTINF:-1 tvg-id=\"\" tvg-shift=\"+2\" tvg-chno=\"5.1\" tvg-logo=\"file:///srv/a%20b.png\",Two\n\
                rtp://239.1.1.2:2$Spare\n\
                #EXTINF:-1 tvg-shift=\"soon\" tvg-logo=\"data:image/png;base64,AAAA\",Three\n\
                rtp://239.1.1.3:2\n\
                Four,rtp://239.1.1.4:2\n";
    let lineup = Lineup::parse(list.as_bytes(), Path::new("/lists")).unwrap();
    assert_eq!(
        lineup.guides,
        ["/lists/a.xml", "/lists/d.xml", "http://tv.example/b?ids=1,2", "/srv/c.xml.gz"]
    );
    let about = Vec::from_iter(lineup.channels.iter().map(|channel| {
        let key = &channel.guide_key;
        (channel.number, channel.logo.as_deref(), key.id.as_deref(), key.name.as_deref(), key.shift_s)
    }));
    let expected = [
        (Some(7), Some("/lists/logos/1.png"), Some("one.example"), Some("One_HD"), -5400),
        (None, Some("/srv/a b.png"), None, Some("Two"), 7200),
        (None, None, None, None, -5400),
        (None, None, None, None, -5400),
    ];
    assert_eq!(about, expected);
    assert!(
        matches!(&lineup.warnings[..], [warning] if warning.starts_with("line 6: tvg-shift cannot be 'soon'"))
    );
}

#[test]
fn xspf_gives_numbers_and_logos() {
    let lineup = parsed(
        "<playlist><trackList><track><location>rtp://239.1.1.1:2</location><trackNum>12</trackNum>\
         <image> http://tv.example/1.png </image></track></trackList></playlist>",
    );
    let channel = &lineup.channels[0];
    assert_eq!((channel.number, channel.logo.as_deref()), (Some(12), Some("http://tv.example/1.png")));
}

#[test]
fn a_list_of_20000_channels_takes_ten_times_as_long_as_one_of_2000() {
    let time_of = |count: usize| {
        let entry = |n| {
            format!(
                "#EXTINF:-1 tvg-id=\"c{n}\" tvg-chno=\"{n}\" tvg-logo=\"{n}.png\",C {n}\nrtp://239.1.1.1:{n}\n"
            )
        };
        let list: String = (1..=count).map(entry).collect();
        let time_once = |_| {
            let start = std::time::Instant::now();
            assert_eq!(parsed(&list).channels.len(), count);
            start.elapsed()
        };
        (0..3).map(time_once).min().unwrap()
    };
    let (short, long) = (time_of(2000), time_of(20_000));
    // Quadratic time would be a hundred times as long. The rest of the margin is for a busy machine.
    assert!(long < short * 50, "{short:?} and {long:?}");
}
