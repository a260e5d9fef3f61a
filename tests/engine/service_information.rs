//! Priority 3 of TR 101 290, and what the tables say of each PID.

use crate::support::mux::*;
use crate::support::*;
use amplay_core::StreamSummary;

const TDT: [u8; 8] = [0x70, 0x70, 5, 0xe0, 0, 0, 0, 0];
const RST: [u8; 3] = [0x71, 0x70, 0];

/// Each table's name, its PID and its section.
fn dvb_tables() -> Vec<(&'static str, u16, Vec<u8>)> {
    vec![
        ("NIT", 0x10, section(0x40, 1, &[0xf0, 0, 0xf0, 0])),
        ("NIT other", 0x10, section(0x41, 2, &[0xf0, 0, 0xf0, 0])),
        ("SDT", 0x11, sdt(&[(1, b"One")])),
        ("SDT other", 0x11, section(0x46, 2, &[0, 1, 0xff])),
        ("BAT", 0x11, section(0x4a, 2, &[0xf0, 0, 0xf0, 0])),
        ("present", 0x12, numbered_section(0x4e, 1, 0, &[0, 1, 0, 1, 1, 0x4e])),
        ("following", 0x12, numbered_section(0x4e, 1, 1, &[0, 1, 0, 1, 1, 0x4e])),
        ("other present", 0x12, numbered_section(0x4f, 1, 0, &[0, 2, 0, 1, 1, 0x4f])),
        ("other following", 0x12, numbered_section(0x4f, 1, 1, &[0, 2, 0, 1, 1, 0x4f])),
        ("RST", 0x13, RST.to_vec()),
        ("TDT", 0x14, TDT.to_vec()),
        ("TOT", 0x14, short_section_with_crc(0x73, &[0xe0, 0, 0, 0, 0, 0xf0, 0])),
    ]
}

/// A minute in which each table comes `copies` times each second.
fn broadcast(copies: impl Fn(&str, usize) -> usize, add: impl Fn(&mut Mux, usize)) -> StreamSummary {
    let tables = dvb_tables();
    let stream = frames_by(1500, 25.0, |mux, number, dts| {
        write_frame(mux, number, dts);
        if let Some((name, pid, section)) = tables.get(number % 25) {
            mux.sections(*pid, &vec![section.clone(); copies(name, number / 25)]);
        }
        add(mux, number);
    });
    run(fixed(1.0), rtp(stream))
}

fn without(names: &[&str], seconds: std::ops::Range<usize>) -> Vec<(&'static str, u64)> {
    failed_checks(&broadcast(
        |name, second| usize::from(!names.contains(&name) || !seconds.contains(&second)),
        |_, _| (),
    ))
}

fn with_once(pid: u16, section: Vec<u8>) -> Vec<(&'static str, u64)> {
    let add = |mux: &mut Mux, number| {
        (number == 520).then(|| mux.sections(pid, std::slice::from_ref(&section))).map_or((), drop)
    };
    failed_checks(&broadcast(|_, _| 1, add))
}

#[test]
fn a_whole_dvb_stream_passes_every_check_that_is_made() {
    let stream = broadcast(|_, _| 1, |_, _| ());
    let left_out: Vec<_> =
        stream.health.tr101290.iter().filter(|check| check.count.is_none()).map(|check| check.id).collect();
    assert_eq!((failed_checks(&stream), left_out), (vec![], vec!["2.4", "3.3", "3.9", "3.10"]));
}

#[test]
fn each_table_is_late_only_past_its_own_limit() {
    let cases: [(&[&str], usize, &[_]); 8] = [
        (&["NIT"], 10, &[("3.1a", 1), ("3.2", 1)]),
        (&["NIT other"], 10, &[("3.1b", 1), ("3.2", 1)]),
        (&["SDT"], 2, &[("3.2", 1), ("3.5a", 1)]),
        (&["SDT other"], 10, &[("3.2", 1), ("3.5b", 1)]),
        (&["BAT"], 10, &[("3.2", 1)]),
        (&["present", "following"], 2, &[("3.2", 2), ("3.6a", 2)]),
        (&["other present", "other following"], 10, &[("3.2", 2), ("3.6b", 2)]),
        (&["TDT", "TOT"], 30, &[("3.2", 2), ("3.8", 1)]),
    ];
    for (names, limit_s, expected) in cases {
        assert_eq!(without(names, 10..9 + limit_s), [], "{names:?}");
        assert_eq!(without(names, 10..10 + limit_s), expected, "{names:?}");
    }
}

#[test]
fn a_table_that_never_comes_is_missed_only_in_a_stream_that_has_others() {
    assert_eq!(without(&["NIT", "NIT other"], 0..60), [("3.1a", 1), ("3.2", 1)]);
    assert_eq!(without(&["other following"], 0..60), [("3.6c", 1)]);
    let named = broadcast(|name, _| usize::from(name == "SDT"), |_, _| ());
    assert_eq!(
        (failed_checks(&named), left_out(&named, "3.5a"), left_out(&named, "3.1a")),
        (vec![], None, Some("no such table"))
    );
    assert_eq!(left_out(&broadcast(|_, _| 0, |_, _| ()), "3.4"), Some("not DVB"));
}

#[test]
fn a_table_is_wrong_on_another_s_pid_and_twice_within_25_ms() {
    for (pid, name, id) in [
        (0x10, "NIT", "3.1a"),
        (0x11, "SDT", "3.5a"),
        (0x12, "present", "3.6a"),
        (0x13, "RST", "3.7"),
        (0x14, "TDT", "3.8"),
    ] {
        assert_eq!(with_once(pid, section(0x80, 1, &[])), [(id, 1)]);
        assert_eq!(with_once(pid, vec![0x72, 0x70, 1, 0]), []);
        let mut expected = [(id, 1), ("3.2", 1)];
        expected.sort();
        let doubled = broadcast(|table, second| 1 + usize::from(table == name && second == 20), |_, _| ());
        assert_eq!(failed_checks(&doubled), expected);
    }
}

#[test]
fn the_crc_of_the_tot_counts() {
    let mut tot = short_section_with_crc(0x73, &[0xe0, 0, 0, 0, 0, 0xf0, 0]);
    tot[4] ^= 1;
    assert_eq!(with_once(0x14, tot), [("2.2", 1)]);
}

#[test]
fn a_pid_that_no_table_lists_counts_once() {
    let carrying = |pid, cat: &'static [u8]| {
        failed_checks(&broadcast(
            |_, _| 1,
            |mux, _| {
                mux.sections(1, &[section(0x01, 0xffff, cat)]);
                mux.packet(pid, false, &[], &[1; 184]);
            },
        ))
    };
    assert_eq!(carrying(99, &[]), [("3.4", 1)]);
    assert_eq!([carrying(99, &[0x09, 4, 1, 0, 0xe0, 99]), carrying(0x1c, &[])], [[], []]);
}

/// The PID's sections come at the 50th frame, and again at the 51st.
fn with_splice_pid(sections: &[Vec<u8>]) -> StreamSummary {
    let stream = frames_by(100, 25.0, |mux, number, dts| {
        let streams: [(_, _, &[u8]); 5] = [
            (MPEG2, VIDEO_PID, &[0x09, 4, 1, 0, 0xe0, 71]),
            (6, 400, b"\x59\x08eng\x10\0\x01\0\x01"),
            (6, 401, b"\x56\x05eng\x10\x88"),
            (0x86, 402, &[]),
            (0x0b, 403, &[]),
        ];
        mux.described_tables(&[0x09, 4, 1, 0, 0xe0, 70], &streams);
        mux.sections(1, &[section(0x01, 0xffff, &[0x09, 4, 1, 0, 0xe0, 72])]);
        mux.video(VIDEO_PID, Some((dts, dts)), &video::mpeg2(true, video::Structure::Frame));
        [70, 71, 72, 400, 401, 402, 403, 404]
            .into_iter()
            .for_each(|pid| mux.packet(pid, false, &[], &[0xff; 184]));
        if let Some(section) = sections.get(number.wrapping_sub(50) / 2) {
            mux.sections(402, std::slice::from_ref(section));
        }
    });
    run(fixed(1.0), rtp(stream))
}

#[test]
fn each_pid_is_named() {
    let names: Vec<_> = with_splice_pid(&[]).health.pids.iter().map(|pid| pid.content).collect();
    assert_eq!(
        names,
        [
            "PAT",
            "CAT",
            "ECM",
            "ECM",
            "EMM",
            "mpeg2",
            "dvb-subtitles",
            "teletext",
            "SCTE-35",
            "DSM-CC",
            "other",
            "PMT"
        ]
    );
}

#[test]
fn each_splice_is_listed_once_and_a_heartbeat_never() {
    let message = |command: &[u8]| {
        short_section_with_crc(0xfc, &[&[0, 0, 0, 0, 0, 0, 0, 0xff, 0xff, 0xff], command].concat())
    };
    let segment = |kind: u8| {
        [
            b"\x06\xfe\0\0\0\0\0\x16\x02\x14CUEI\0\0\0\x09\x7f\xff\0\0\x14\x99\x70\0\0".as_slice(),
            &[kind, 0, 0],
        ]
        .concat()
    };
    let commands: [&[u8]; 7] = [
        &[0, 0, 0],
        &[5, 0, 0, 0, 7, 0x7f, 0xef, 0xfe, 0, 0, 0, 0, 0xfe, 0, 0x29, 0x32, 0xe0, 0, 0, 0, 0, 0, 0],
        &[5, 0, 0, 0, 7, 0x7f, 0x5f, 0, 0, 0, 0, 0, 0],
        &[5, 0, 0, 0, 8, 0xff, 0, 0],
        &segment(0x34),
        &segment(0x35),
        &segment(0x10),
    ];
    let events = with_splice_pid(&commands.map(message)).health.events;
    let splices: Vec<_> =
        events.iter().filter(|event| event.splice.is_some()).map(ToString::to_string).collect();
    let expected = [
        "splice out for 30.0 s, event 7",
        "splice in, event 7",
        "splice cancelled, event 8",
        "splice out for 15.0 s, event 9",
        "splice in for 15.0 s, event 9",
        "signal for 15.0 s, event 9",
    ];
    assert_eq!(splices, expected.map(|text| format!("SCTE-35 {text}, PID 402")));
}

#[test]
fn atsc_names_its_own_channels_and_its_guide_s_pids() {
    let channel = |name: &str, stream: u8| {
        let name = name.encode_utf16().chain([0; 7]).take(7).flat_map(u16::to_be_bytes);
        name.chain([0; 9]).chain([stream, 0, 1, 0, 0, 0, 0, 0xfc, 2, 0x80, 0]).collect::<Vec<_>>()
    };
    let stream = frames_by(50, 25.0, |mux, number, dts| {
        write_frame(mux, number, dts);
        let vct = section(
            0xc8,
            5,
            &[vec![0, 3], channel("FAR", 4), channel("KÉX-HD", 5), channel("NEAR", 6), vec![0xfc, 0]]
                .concat(),
        );
        mux.sections(
            0x1ffb,
            &[vct, section(0xc7, 0, &[0, 0, 1, 1, 0, 0xfd, 0, 0xe0, 0, 0, 0, 0, 0xf0, 0, 0xf0, 0])],
        );
        mux.packet(0x1d00, false, &[], &[0xff; 184]);
    });
    let stream = run(fixed(1.0), rtp(stream));
    assert_eq!(stream.programs[0].name.as_deref(), Some("KÉX-HD"));
    assert_eq!(stream.health.pids.iter().filter(|pid| pid.content == "PSIP").count(), 2);
}

#[test]
fn a_gop_is_given_as_it_is_shown_and_loss_does_not_change_it() {
    let arrivals = through("blackout:2.1:0.5", rtp(reordered_video(broadcast::GOP, 200)));
    let gop = play(fixed(1.0), arrivals).video.unwrap().gop.unwrap();
    assert_eq!(
        (gop.frames_min, gop.frames_max, gop.structure.as_deref(), gop.closed),
        (10, 10, Some("IBBBPBBBPP"), true)
    );
}
