//! Lists, files and byte streams by HTTP, from servers with the habits of real ones.

use crate::mock::*;
use amplay_source::{Channel, Feed, FeedError, FeedOptions, Lineup};
use std::io::Write;
use std::time::Duration;

fn gzip(text: &str) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    encoder.write_all(text.as_bytes()).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn a_list_behind_digest_a_redirect_and_gzip_passes_on_its_place_its_cookie_and_its_headers() {
    let server = Server::start("http", |call| {
        let has_digest = call.header("Authorization").starts_with("Digest username=\"me\"");
        let is_known = call.header("Cookie") == "own=1; pass=2" && call.header("User-Agent") == "Box/1.0";
        match call.target.as_str() {
            _ if !has_digest => call.reply("401 No\nWWW-Authenticate: Basic realm=\"a\"\nWWW-Authenticate: Digest realm=\"a\", nonce=\"1\"", b""),
            "/get" => call.reply("302 Found\nLocation: /deep/list\nSet-Cookie: pass=2; Path=/", b""),
            "/deep/list" => {
                let list = "#EXTM3U\n#EXTINF:-1,News\n#EXTHTTP:{\"cookie\":\"own=1\"}\n#EXTVLCOPT:http-user-agent=Box/1.0\nnews.ts\n";
                call.reply("200 OK\nContent-Encoding: gzip", &gzip(list))
            }
            "/deep/news.ts" if is_known => call.ok(parts(0..2)),
            _ => call.reply("403 Forbidden", b""),
        }
    });
    take_all(&format!("{}/get", server.address.replace("//", "//me:secret@")))
        .assert_whole(parts(0..2), "the channel");
    assert_eq!(server.count("GET /deep/list"), 1);
}

#[test]
fn a_password_does_not_follow_a_redirect_to_another_host() {
    let other = Server::start("http", |call| match call.header("Authorization") {
        "" => call.reply("401 No\nWWW-Authenticate: Basic realm=\"a\"", b""),
        _ => call.ok(part(0)),
    });
    let target = other.address.replace("127.0.0.1", "localhost");
    let server =
        Server::start("http", move |call| call.reply(&format!("302 Found\nLocation: {target}/"), b""));
    let error = Lineup::open(&server.address.replace("//", "//me:secret@")).unwrap_err().to_string();
    assert!(error.contains("401") && !error.contains("secret"), "{error}");
}

#[test]
fn an_address_is_asked_for_once() {
    let server =
        Server::start(
            "http",
            |call| if call.repeats == 0 { call.ok(part(0)) } else { call.reply("403 No", b"") },
        );
    take_all(&format!("{}/get?token=1", server.address)).assert_whole(part(0), "the stream");
}

#[test]
fn a_file_is_resumed_where_it_broke_off_whether_or_not_its_server_takes_ranges() {
    for takes_ranges in [true, false] {
        let file = parts(0..3);
        let server = Server::start("http", move |call| match call.header("Range") {
            "" => {
                call.write(
                    format!("HTTP/1.1 200 OK\r\nETag: \"1\"\r\nContent-Length: {}\r\n\r\n", file.len())
                        .as_bytes(),
                );
                call.write(&file[..30_001]);
                call.hang_up();
            }
            "bytes=30001-" if takes_ranges => {
                call.reply("206 Partial\nContent-Range: bytes 30001-56399/56400", &file[30_001..])
            }
            _ => call.ok(file),
        });
        take_all(&server.address).assert_whole(file, &format!("ranges: {takes_ranges}"));
    }
}

#[test]
fn a_reply_that_is_cut_short_for_good_is_incomplete() {
    for head in ["Transfer-Encoding: chunked\r\n\r\nffff\r\n", "Content-Length: 99999\r\n\r\n"] {
        let server = Server::start("http", move |call| {
            if call.repeats == 0 {
                call.write(&[b"HTTP/1.1 200 OK\r\n", head.as_bytes(), part(0)].concat());
            }
            call.hang_up();
        });
        let taken = take_until(&channel(&server.address), |_| false);
        assert!(
            matches!(taken.error, Some(FeedError::Incomplete(_))) && !taken.bytes.is_empty(),
            "{head}: {:?}",
            taken.error
        );
    }
}

#[test]
fn a_live_stream_is_opened_again_and_its_backlog_is_not_repeated() {
    for length in ["", "Content-Length: 900000000\r\n"] {
        let server = Server::start("http", move |call| {
            call.write(format!("HTTP/1.1 200 OK\r\n{length}\r\n").as_bytes());
            if call.repeats > 0 {
                return call.write(parts(2..9));
            }
            // Only its pace tells a live stream from a file.
            for number in 0..6 {
                call.write(part(number));
                std::thread::sleep(Duration::from_millis(300));
            }
            call.hang_up();
        });
        let taken = take_until(&channel(&server.address), |taken| taken.bytes.len() >= 9 * PART_BYTES);
        taken.assert_whole(parts(0..9), length);
        assert_eq!(taken.breaks, 0);
    }
}

#[test]
fn a_reply_with_no_body_is_told_of_and_is_no_success() {
    let server = Server::start("http", |call| call.write(b"HTTP/1.1 200 OK\r\n\r\n"));
    let taken = take_until(&Channel::resolve(&server.address).unwrap(), |taken| !taken.notices.is_empty());
    assert!(taken.notices.starts_with("Nothing is arriving from http://127.0.0.1"), "{}", taken.notices);
    taken.assert_fails("nothing came from");
}

#[test]
fn what_cannot_be_played_is_named_without_the_token() {
    for (status, body, cause) in [
        ("200 OK", &b"<?xml version=\"1.0\"?><MPD>"[..], "DASH"),
        ("200 OK", b"<html>Sign in", "web page"),
        ("200 OK", &[1; 5000], "not an MPEG-2 transport stream"),
        ("200 OK", b"#EXTM3U\n/a.ts\n/b.ts\n", "a list of 2 channels"),
        ("200 OK", b"#EXTM3U\n/?token=t0ken\n", "leads only to another list"),
        ("302 Found", b"", "does not say where to go"),
        ("302 Found\nLocation: /?token=t0ken", b"", "more than 10 times"),
        ("302 Found\nLocation: file:///etc/passwd", b"", "'file://' is not supported"),
        ("403 t0ken is wrong", b"", "403 Forbidden"),
    ] {
        let server = Server::start("http", move |call| call.reply(status, body));
        let taken =
            take_until(&Channel::resolve(&format!("{}/?token=t0ken", server.address)).unwrap(), |_| false);
        taken.assert_fails(cause);
        assert!(!taken.error.unwrap().to_string().contains("t0ken"));
    }
}

#[test]
fn an_interface_that_is_not_there_is_refused_for_every_protocol() {
    let options = FeedOptions { interface: Some("absent0".to_owned()), ..FeedOptions::default() };
    for scheme in ["udp", "http", "rtsp", "satip", "srt"] {
        let channel = Channel::resolve(&format!("{scheme}://127.0.0.1:1")).unwrap();
        let error = Feed::open(&channel, &options).err().unwrap().to_string();
        assert!(error.contains("there is no interface 'absent0'"), "{error}");
    }
}

#[test]
fn lists_give_headers_and_names_in_every_common_form() {
    let list = "General,#genre#\nNews,http://a.example/1#http://b.example/1$Line 2\n\
        #EXTINF:-1,Sport\nhttp://a.example/2|User-Agent=Box%2F1&Referer=http://a.example/$Line 1\nhttp://b.example/2$Line 2\n\
        #KODIPROP:inputstream.adaptive.stream_headers=User-Agent=Kodi\nhttp://a.example/3,4|5\n";
    let lineup = Lineup::parse(list.as_bytes(), "".as_ref()).unwrap();
    let rows = lineup.channels.iter().map(|channel| {
        (
            channel.source.identity(),
            channel.name.as_deref(),
            channel.group.as_deref(),
            channel.headers.get("user-agent"),
        )
    });
    let expected = [
        ("http://a.example/1", Some("News"), Some("General"), None),
        ("http://b.example/1", Some("News (Line 2)"), Some("General"), None),
        ("http://a.example/2", Some("Sport (Line 1)"), None, Some("Box/1")),
        ("http://b.example/2", Some("Sport (Line 2)"), None, None),
        ("http://a.example/3,4|5", None, None, Some("Kodi")),
    ];
    assert_eq!(
        Vec::from_iter(rows),
        expected.map(|(address, name, group, agent)| (address.to_owned(), name, group, agent))
    );
}

#[test]
fn a_list_from_the_web_names_no_guide_or_logo_on_this_machine() {
    let server = Server::start("http", |call| {
        call.ok("#EXTM3U url-tvg=\"guide.xml,/srv/guide.xml,file:///srv/guide.xml,FILE:/srv/guide.xml\"\n\
                 #EXTINF:-1 tvg-logo=\"file:///srv/1.png\",One\n1.ts\n#EXTINF:-1 tvg-logo=\"../2.png\",Two\n2.ts\n")
    });
    let on_server = |path| format!("{}/{path}", server.address);
    let lineup = Lineup::open(&on_server("lists/tv.m3u")).unwrap();
    assert_eq!(lineup.guides, [on_server("lists/guide.xml"), on_server("srv/guide.xml")]);
    assert_eq!((&lineup.channels[0].logo, &lineup.channels[1].logo), (&None, &Some(on_server("2.png"))));
    assert_eq!(lineup.warnings.len(), 2);
}
