use crate::support::mux::*;
use crate::support::*;
use serde_json::{Value, json};

/// 31 January 2026 at 20:00, and half an hour.
const EVENING: [u8; 8] = [0xee, 0x8f, 0x20, 0x00, 0x00, 0x00, 0x30, 0x00];
/// 31 January 2026 at 20:30, and an hour, 45 minutes and 30 seconds.
const LATER: [u8; 8] = [0xee, 0x8f, 0x20, 0x30, 0x00, 0x01, 0x45, 0x30];

fn counted(bytes: &[u8]) -> Vec<u8> {
    [&[bytes.len() as u8], bytes].concat()
}

fn short(title: &[u8], summary: &[u8]) -> Vec<u8> {
    [vec![0x4d], counted(&[b"fra".to_vec(), counted(title), counted(summary)].concat())].concat()
}

fn extended(language: &[u8], text: &[u8]) -> Vec<u8> {
    [vec![0x4e], counted(&[&[0], language, &[0], &counted(text)].concat())].concat()
}

fn event(times: [u8; 8], described: &[u8]) -> Vec<u8> {
    [&[0, 1, 0, 1, 1, 0x4e, 0, 7][..], &times, &[0x80], &counted(described)].concat()
}

fn eit(number: u8, body: &[u8]) -> Vec<u8> {
    numbered_section(0x4e, 1, number, body)
}

/// The first programme's summary after these sections.
fn program_after(sections: &[Vec<u8>]) -> Value {
    let stream = frames_by(50, 25.0, |mux, number, dts| {
        write_frame(mux, number, dts);
        if number == 10 {
            sections.iter().for_each(|section| mux.sections(0x12, std::slice::from_ref(section)));
        }
    });
    serde_json::to_value(play(fixed(1.0), stream)).unwrap()
}

#[test]
fn the_present_and_the_following_event_are_reported_in_utc() {
    let program = program_after(&[
        eit(1, &event(LATER, &short(b"\x01\xba\xd8\xdd\xde", b""))),
        eit(0, &event(EVENING, &short(b"M\xc2et\xc2eo", b"Rain\x8aand wind"))),
    ]);
    let expected = json!({
        "now": {"title": "Météo", "description": "Rain and wind", "start": "2026-01-31T20:00:00Z", "stop": "2026-01-31T20:30:00Z"},
        "next": {"title": "Кино", "start": "2026-01-31T20:30:00Z", "stop": "2026-01-31T22:15:30Z"},
    });
    assert_eq!(program["on_air"], expected);
}

#[test]
fn a_new_section_replaces_its_event_and_an_empty_one_clears_it() {
    let film = event(LATER, &short(b"Film", b""));
    let news = event(EVENING, &short(b"News", b""));
    let program = program_after(&[eit(0, &news), eit(1, &film), eit(0, &film), eit(1, &film[..6])]);
    assert_eq!(program["on_air"]["now"]["title"], "Film");
    assert_eq!(program["on_air"]["next"], Value::Null);
}

#[test]
fn a_long_description_is_joined_from_the_pieces_in_the_title_s_language() {
    let described = [
        short(b"Film", b"Drama."),
        extended(b"fra", b"\x15Un \xc3"),
        extended(b"eng", b"A summer"),
        extended(b"fra", b"\x15\xa9t\xc3\xa9"),
    ];
    let program = program_after(&[eit(0, &event(EVENING, &described.concat()))]);
    assert_eq!(program["on_air"]["now"]["description"], "Drama. Un été");
}

#[test]
fn a_date_may_be_past_2038_and_a_duration_undefined() {
    let program = program_after(&[eit(0, &event([0, 0, 0, 0, 0, 0xff, 0xff, 0xff], &short(b"News", b"")))]);
    assert_eq!(
        program["on_air"]["now"],
        json!({"title": "News", "start": "2038-04-23T00:00:00Z", "stop": null})
    );
}

#[test]
fn other_streams_schedules_and_broken_events_leave_the_field_out() {
    let news = event(EVENING, &short(b"News", b""));
    let mut sections = vec![
        numbered_section(0x4f, 1, 0, &news),
        numbered_section(0x50, 1, 0, &news),
        numbered_section(0x4e, 2, 0, &news),
        eit(2, &news),
        eit(1, &event([0xff; 8], &short(b"No start", b""))),
    ];
    sections.extend((0..news.len()).map(|length| eit(0, &news[..length])));
    assert_eq!(program_after(&sections).get("on_air"), None);
}

#[test]
fn a_crowd_of_other_programmes_does_not_keep_an_event_out() {
    let news = event(EVENING, &short(b"News", b""));
    let mut sections = Vec::from_iter((2..600).map(|program| numbered_section(0x4e, program, 0, &news)));
    sections.push(eit(0, &news));
    assert_eq!(program_after(&sections)["on_air"]["now"]["title"], "News");
}
