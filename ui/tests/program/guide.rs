//! `amplay guide`, for lists with XMLTV and recordings with an EIT.

use crate::support::{Finished, Place};
use serde_json::{Value, json};
use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::sync::mpsc::{Sender, channel};
use std::time::{Duration, SystemTime};

const AT: &str = "--at 2026-01-31T20:15:00Z";
const LIST: &str = "#EXTM3U url-tvg=\"guide.xml\"\n#EXTINF:-1 tvg-id=\"news\",News\nudp://127.0.0.1:1\n\
                    #EXTINF:-1,Films\nudp://127.0.0.1:2\nhttp://me:secret@127.0.0.1:3/a.ts?token=secret\n";
const GUIDE: &str = "<tv>\n\
    <programme channel='news' start='20260131210000 +0100' stop='20260131213000 +0100'><title>Headlines</title></programme>\n\
    <programme channel='news' start='20260131230000'><title>Night</title><desc>All night.</desc></programme>\n\
    </tv>\n";

fn place_with(files: &[(&str, &str)]) -> Place {
    let place = Place::without_proxy();
    files.iter().for_each(|(name, text)| std::fs::write(place.path(name), text).unwrap());
    place
}

/// The title that each channel has now, whatever the exit code.
fn titles(finished: &Finished) -> Value {
    let document: Value = serde_json::from_str(&finished.stdout).expect(&finished.stderr);
    document["channels"].as_array().unwrap().iter().map(|channel| channel["now"]["title"].clone()).collect()
}

/// A server that gives the replies that it is sent, one for each connection.
fn serve() -> (String, Sender<String>) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap().to_string();
    let (sender, replies) = channel::<String>();
    std::thread::spawn(move || {
        for reply in replies {
            let (mut socket, _) = listener.accept().unwrap();
            BufReader::new(&socket).lines().map_while(Result::ok).find(String::is_empty);
            let _ = socket.write_all(reply.as_bytes());
        }
    });
    (address, sender)
}

fn ok(body: &str) -> String {
    format!("HTTP/1.1 200 OK\r\nContent-Length: {}\r\n\r\n{body}", body.len())
}

#[test]
fn a_list_gives_now_and_next_as_json_in_utc() {
    let place = place_with(&[("tv.m3u", LIST), ("guide.xml", GUIDE)]);
    let expected = json!({"format": 1, "channels": [
        {"name": "News",
         "now": {"title": "Headlines", "start": "2026-01-31T20:00:00Z", "stop": "2026-01-31T20:30:00Z"},
         "next": {"title": "Night", "description": "All night.", "start": "2026-01-31T23:00:00Z", "stop": null}},
        {"name": "Films", "now": null, "next": null},
        {"name": "http://127.0.0.1:3/a.ts", "now": null, "next": null},
    ]});
    assert_eq!(place.run(&format!("amplay guide tv.m3u {AT} --json")).json(), expected);
}

#[test]
fn the_table_is_in_local_time_and_no_title_steers_the_terminal() {
    let guide = GUIDE.replace("Headlines", "Head\u{1b}[2J\u{9b}\u{202e}lines");
    let place = place_with(&[("tv.m3u", LIST), ("guide.xml", &guide)]);
    let table = place.run("env TZ=EET-2 amplay guide tv.m3u --at 2026-01-31T22:15").succeeded().stdout;
    let row = Vec::from_iter(table.lines().nth(2).unwrap().split_whitespace()).join(" ");
    assert_eq!(row, "News 22:00–22:30 Head [2J \u{fffd}lines 2026-02-01 01:00 Night");
    assert!(table.ends_with("Times are local (EET).\n"), "{table}");
}

#[test]
fn guides_on_the_command_line_replace_the_list_s() {
    let films = "<tv><channel id='7'><display-name>FILMS</display-name></channel>\
                 <programme channel='7' start='202601312000'><title>Western</title></programme></tv>";
    let place = place_with(&[("tv.m3u", LIST), ("a.xml", GUIDE), ("b.xml", films)]);
    place.run("gzip b.xml").succeeded();
    let finished = place.run(&format!("amplay guide tv.m3u --guide a.xml --guide b.xml.gz {AT} --json"));
    assert_eq!(titles(&finished.succeeded()), json!(["Headlines", "Western", null]));
}

#[test]
fn a_guide_that_is_not_whole_shows_what_it_has_and_fails() {
    let place = place_with(&[("tv.m3u", LIST), ("guide.xml", &GUIDE[..GUIDE.len() - 20])]);
    let finished = place.run(&format!("amplay guide tv.m3u {AT} --json"));
    finished.assert_fails(1, "guide.xml: line 3: it is cut short");
    assert_eq!(titles(&finished), json!(["Headlines", null, null]));
    place.run("amplay guide tv.m3u --guide absent.xml").assert_fails(1, "absent.xml: No such file");
    place.run("mkfifo pipe").succeeded();
    place.run("amplay guide tv.m3u --guide pipe").assert_fails(1, "pipe: it is not an ordinary file");
}

#[test]
fn a_guide_from_the_web_is_cached_and_its_copy_stands_in_for_a_failing_server() {
    let (host, replies) = serve();
    let place = place_with(&[("tv.m3u", LIST)]);
    let run = || {
        let finished =
            place.run(&format!("amplay guide tv.m3u --guide http://{host}/epg?token=secret {AT} --json"));
        (titles(&finished)[0].clone(), finished.succeeded().stderr)
    };
    replies.send(ok(GUIDE)).unwrap();
    assert_eq!(run(), (json!("Headlines"), String::new()));
    // The server has no reply ready, so asking it would fail.
    assert_eq!(run(), (json!("Headlines"), String::new()));

    let copy = std::fs::read_dir(place.path("amplay/guides")).unwrap().next().unwrap().unwrap().path();
    std::fs::File::open(copy).unwrap().set_modified(SystemTime::now() - Duration::from_secs(86_400)).unwrap();
    let newer = ok(&GUIDE.replace("Headlines", "Newer"));
    for failure in ["HTTP/1.1 503 Busy\r\n\r\n", &ok("<html>Pay first</html>"), &newer[..newer.len() - 9]] {
        replies.send(failure.to_owned()).unwrap();
        let (title, messages) = run();
        assert!(title == "Headlines" && messages.contains("from an earlier download"), "{title}: {messages}");
    }
    replies.send(newer).unwrap();
    assert_eq!(run(), (json!("Newer"), String::new()));
}

#[test]
fn no_message_holds_a_password_or_a_token() {
    let (host, replies) = serve();
    let place = place_with(&[("tv.m3u", LIST)]);
    replies.send("HTTP/1.1 500 Oops\r\n\r\n".to_owned()).unwrap();
    for (address, cause) in [
        (format!("http://me:secret@{host}/xmltv.php?password=secret"), "xmltv.php: the server answered 500"),
        (format!("ftp://me:secret@{host}/a.xml"), "a.xml: a guide must be a file"),
        (format!("me:secret@{host}/a.xml?password=secret"), "a.xml: No such file"),
    ] {
        let finished = place.run(&format!("amplay guide tv.m3u --guide {address}"));
        finished.assert_fails(1, cause);
        assert!(!(finished.stdout + &finished.stderr).contains("secret"), "{}", finished.stderr);
    }
}

#[test]
fn a_list_from_the_web_has_its_guide_beside_it_and_none_on_this_machine() {
    let (host, replies) = serve();
    let place = place_with(&[("local.xml", &GUIDE.replace("Headlines", "Local"))]);
    let guides = format!("file://{},guide.xml", place.path("local.xml").display());
    replies.send(ok(&LIST.replace("guide.xml", &guides))).unwrap();
    replies.send(ok(GUIDE)).unwrap();
    let finished = place.run(&format!("amplay guide http://{host}/tv.m3u {AT} --json")).succeeded();
    assert_eq!(titles(&finished)[0], "Headlines");
    assert!(finished.stderr.contains("line 1: a guide must be on the web"), "{}", finished.stderr);
}

/// One packet with the present event of programme 1: an hour from `bcd_hour` on 31 January 2026.
fn eit_packet(counter: u8, bcd_hour: u8, title: &[u8; 4]) -> Vec<u8> {
    let header = [0x4e, 0xf0, 38, 0, 1, 0xc1, 0, 1, 0, 1, 0, 1, 1, 0x4e];
    let event = [0, 7, 0xee, 0x8f, bcd_hour, 0, 0, 1, 0, 0, 0x80, 11, 0x4d, 9, b'e', b'n', b'g', 4];
    let section = [&header[..], &event, title, &[0]].concat();
    let crc = crc::Crc::<u32>::new(&crc::CRC_32_MPEG_2).checksum(&section);
    let mut packet = [&[0x47, 0x40, 0x12, 0x10 | counter, 0][..], &section, &crc.to_be_bytes()].concat();
    packet.resize(188, 0xff);
    packet
}

#[test]
fn a_recording_gives_its_last_eit_or_that_of_the_time_asked_for() {
    let place = Place::with_stored(&["multiplex.ts"]);
    let stream = std::fs::read(place.path("multiplex.ts")).unwrap().repeat(3);
    let recording = [eit_packet(0, 0x20, b"News"), stream, eit_packet(1, 0x21, b"Film")].concat();
    std::fs::write(place.path("evening.ts"), recording).unwrap();
    let titles_with =
        |options| titles(&place.run(&format!("amplay guide evening.ts --json {options}")).succeeded());
    assert_eq!(titles_with(""), json!(["Film", null, null]));
    assert_eq!(titles_with(AT), json!(["News", null, null]));
    assert_eq!(titles_with("--at 2026-01-31T22:00:00Z"), json!([null, null, null]));

    let guide = GUIDE.replace("<tv>", "<tv><channel id='news'><display-name>Two</display-name></channel>");
    std::fs::write(place.path("guide.xml"), guide).unwrap();
    assert_eq!(titles_with(&format!("{AT} --guide guide.xml")), json!(["News", "Headlines", null]));
}

#[test]
fn a_source_without_a_guide_says_so_and_a_wrong_one_is_refused() {
    let place = place_with(&[("notes.txt", "Nothing to see.")]);
    assert!(place.run("amplay guide clip.ts").succeeded().stderr.contains("--guide can name an XMLTV file"));
    place.run("amplay guide udp://127.0.0.1:1").assert_fails(2, "is a stream");
    place.run("amplay guide clip.ts --at tonight").assert_fails(2, "such as 2026-01-31T20:00:00Z");
    place.run("amplay guide notes.txt").assert_fails(1, "notes.txt");
}
