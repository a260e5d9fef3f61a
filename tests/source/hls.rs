//! HLS from servers and packagers that fail in each of their ways.

use crate::mock::*;
use amplay_core::CarrierNews;
use amplay_source::{Channel, FeedError};
use std::ops::Range;
use std::time::Duration;

const END: &str = "#EXT-X-ENDLIST\n";
const MASTER: &str = "#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=100000\nlow/a.m3u8\n#EXT-X-STREAM-INF:BANDWIDTH=900000\nhigh/a.m3u8\n";

/// Lists these parts of the clip, numbered from `first_number`.
fn playlist(first_number: usize, names: Range<usize>, end: &str) -> String {
    let entries = String::from_iter(names.map(|name| format!("#EXTINF:0.25,\n{name}.ts\n")));
    format!("#EXTM3U\n#EXT-X-MEDIA-SEQUENCE:{first_number}\n{entries}{end}")
}

fn segment_of(call: &Call) -> Option<usize> {
    call.target.rsplit('/').next()?.strip_suffix(".ts")?.parse().ok()
}

/// Serves each segment as it is, and leaves the playlists to `list`.
fn serve(list: impl Fn(&Call) -> String + Send + Sync + 'static) -> Server {
    Server::start("http", move |call| match segment_of(call) {
        Some(number) => call.ok(part(number)),
        None => call.ok(list(call)),
    })
}

fn count(taken: &Taken, is_counted: fn(&CarrierNews) -> bool) -> usize {
    taken.news.iter().filter(|news| is_counted(news)).count()
}

#[test]
fn a_playlist_that_starts_empty_slides_and_renumbers_gives_each_segment_once() {
    let server = serve(|call| match call.repeats {
        0 => "\u{feff}#EXTM3U\n#EXT-X-TARGETDURATION:1\n".to_owned(),
        1 => playlist(5000, 0..2, ""),
        2 => playlist(5001, 1..4, ""),
        _ => playlist(0, 4..6, END),
    });
    let taken = take_all(&server.address);
    taken.assert_whole(parts(0..6), "the stream");
    assert_eq!((taken.breaks, server.count("GET /1.ts")), (1, 1));
}

#[test]
fn byte_ranges_are_cut_out_even_for_a_server_that_ignores_them_and_a_discontinuity_is_passed_on() {
    let server = Server::start("http", |call| {
        match call.target.as_str() {
        "/all" => call.ok(parts(0..4)),
        _ => call.ok(format!(
            "#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:0.25,\n#EXT-X-BYTERANGE:{PART_BYTES}@{PART_BYTES}\nall\n\
             #EXT-X-DISCONTINUITY\n#EXTINF:0.25,\n#EXT-X-BYTERANGE:{PART_BYTES}\nall\n{END}"
        )),
    }
    });
    let taken = take_all(&server.address);
    taken.assert_whole(parts(1..3), "the ranges");
    assert_eq!(taken.breaks, 1);
}

#[test]
fn a_recording_plays_round_a_missing_segment_and_is_incomplete() {
    for missing in 0..3 {
        let server = Server::start("http", move |call| match segment_of(call) {
            Some(number) if number == missing => call.reply("404 Not Found", b""),
            Some(number) => call.ok(part(number)),
            None => call.ok(playlist(0, 0..3, END)),
        });
        let taken = take_all(&server.address);
        assert!(taken.bytes == [parts(0..missing), parts(missing + 1..3)].concat(), "without {missing}");
        assert!(matches!(taken.error, Some(FeedError::Incomplete(_))));
        taken.assert_fails(&format!("segment {missing}: the server answered 404"));
        assert_eq!(count(&taken, |news| *news == CarrierNews::SegmentsFailed(1)), 1);
    }
}

#[test]
fn a_segment_that_stalls_is_asked_for_again_and_counts_as_slow() {
    let server = Server::start("http", |call| match segment_of(call) {
        Some(1) if call.repeats == 0 => call.write(b"HTTP/1.1 200 OK\r\nContent-Length: 18800\r\n\r\nG"),
        Some(number) => call.ok(part(number)),
        None => call.ok(playlist(0, 0..3, END)),
    });
    let taken = take_all(&server.address);
    taken.assert_whole(parts(0..3), "the stream");
    let is_slow = |news: &_| matches!(news, CarrierNews::Segment { download_time, .. } if *download_time >= Duration::from_secs(2));
    assert!(count(&taken, is_slow) >= 1, "{:?}", taken.news);
}

#[test]
fn a_playlist_that_stops_is_reported_once_and_is_not_played_again() {
    let server = serve(|_| playlist(7, 0..3, ""));
    let taken = take_until(&channel(&server.address), |taken| {
        taken.notices.contains("the playlist has stopped growing") && server.count("GET / ") > 20
    });
    assert_eq!(
        (count(&taken, |news| *news == CarrierNews::PlaylistStopped), server.count("GET /2.ts")),
        (1, 1)
    );
}

#[test]
fn the_best_variant_that_works_is_taken() {
    type Fault = fn(&Call) -> bool;
    let faults: [(&str, Fault); 4] = [
        ("no playlist", |call| {
            segment_of(call).is_none().then(|| call.reply("404 Not Found", b"")).is_some()
        }),
        ("segments refused", |call| segment_of(call).map(|_| call.reply("403 Forbidden", b"")).is_some()),
        ("fMP4", |call| segment_of(call).map(|_| call.ok(b"\0\0\0\x18stypmsdh")).is_some()),
        ("too slow", |call| segment_of(call).map(|_| call.write(b"HTTP/1.1 200 OK\r\n\r\nG")).is_some()),
    ];
    for (fault, answer) in faults {
        let server = Server::start("http", move |call| match segment_of(call) {
            _ if call.target.starts_with("/high") && answer(call) => {}
            _ if call.target == "/" => call.ok(MASTER),
            Some(number) => call.ok(part(number)),
            None => call.ok(playlist(0, 0..3, END)),
        });
        let taken = take_all(&server.address);
        taken.assert_whole(parts(0..3), fault);
        assert!(
            taken.news.contains(&CarrierNews::Variant { bits_per_s: 100_000 })
                && server.count("GET /high") > 0,
            "{fault}"
        );
    }
}

#[test]
fn headers_go_with_every_request() {
    let server = Server::start("http", |call| match segment_of(call) {
        _ if call.header("Referer") != "http://tv.example/" => call.reply("403 Forbidden", b""),
        _ if call.target == "/" => call.ok(MASTER),
        Some(number) => call.ok(part(number)),
        None => call.ok(playlist(0, 0..2, END)),
    });
    take_all(&format!("{}/|Referer=http://tv.example/", server.address))
        .assert_whole(parts(0..2), "the stream");
}

#[test]
fn a_stream_that_cannot_be_played_ends_and_says_why() {
    let drm =
        "#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXT-X-KEY:METHOD=SAMPLE-AES,URI=\"skd://1\"\n#EXTINF:1,\n0.ts\n"
            .to_owned();
    let mapped = "#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXT-X-MAP:URI=\"9.ts\"\n#EXTINF:1,\n0.m4s\n".to_owned();
    for (list, status, body, cause) in [
        (playlist(0, 0..9, ""), "403 Forbidden", &b""[..], "403 Forbidden"),
        (playlist(0, 0..1, ""), "200 OK", b"<html>", "not MPEG-2 TS"),
        (playlist(0, 0..0, END), "200 OK", b"", "no segments"),
        (mapped, "200 OK", b"\0\0\0\x18ftypisom", "fMP4"),
        (drm, "200 OK", b"", "DRM"),
    ] {
        let server =
            Server::start(
                "http",
                move |call| if call.target == "/" { call.ok(&list) } else { call.reply(status, body) },
            );
        take_until(&Channel::resolve(&server.address).unwrap(), |_| false).assert_fails(cause);
    }
}
