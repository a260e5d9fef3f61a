use crate::support::mux::*;
use crate::support::video::{Structure::Frame, *};
use crate::support::*;
use amplay_core::{Availability::*, Codec, EventKind};

fn multiplex() -> impl Iterator<Item = Timed> {
    frames_by(100, 25.0, |mux, number, dts| {
        mux.pat(&[(0, 0x10), (5, 99), (6, 99), (7, 99), (8, 99), (9, 99), (10, 98)]);
        let many_unknown: Vec<_> = (0..30).map(|index| (0xc5, 900 + index)).collect();
        let clear = |number, pid| pmt(number, &[&many_unknown[..], &[(MPEG2, pid)]].concat());
        mux.sections(
            99,
            &[
                pmt(5, &[(MPEG2, 500)]),
                pmt(6, &[(MPEG2, 600)]),
                clear(7, 700),
                clear(8, 800),
                pmt(9, &many_unknown),
            ],
        );
        mux.sections(0x11, &[sdt(&[(6, b"Pay"), (7, b"T\xc2el\xc2e 7")])]);
        for pid in [800, 700] {
            mux.video(pid, Some((dts, dts)), &mpeg2(number % GOP == usize::from(pid == 700), Frame));
        }
        mux.packet(600, true, &[], &[0x9d; 184]);
        let last = mux.bytes.len() - 188;
        mux.bytes[last + 3] |= 0x80;
    })
}

#[test]
fn every_programme_is_listed_and_the_first_that_can_play_is_chosen() {
    let stream = run(fixed(1.0), multiplex());
    let listed: Vec<_> = stream
        .programs
        .iter()
        .map(|program| (program.number, program.name.as_deref(), program.status, program.selected))
        .collect();
    let expected = [
        (5, None, NoData, false),
        (6, Some("Pay"), Scrambled, false),
        (7, Some("Télé 7"), Playable, true),
        (8, None, Playable, false),
        (9, None, NoMedia, false),
        (10, None, NoPmt, false),
    ];
    assert_eq!(listed, expected);
    assert_eq!(stream.programs[1].video.as_ref().unwrap().frames, None);
    assert_eq!((frames(&stream.programs[2]), frames(&stream.programs[3])), (100, 100));
}

#[test]
fn a_programme_can_be_asked_for_and_a_wrong_number_is_explained() {
    let mut settings = fixed(1.0);
    settings.program = Some(8);
    assert_eq!(
        run(settings, multiplex())
            .programs
            .iter()
            .map(|program| (program.number, program.selected))
            .collect::<Vec<_>>(),
        [(8, true)]
    );
    settings.program = Some(3);
    assert_eq!(
        run(settings, multiplex()).notes.last().unwrap(),
        "There is no programme 3. The stream has: 5, 6, 7, 8, 9, 10."
    );
}

#[test]
fn a_change_of_pid_and_codec_is_followed() {
    let stream = frames_by(300, 25.0, |mux, number, dts| {
        let (kind, pid, frame) = if number < 150 {
            (MPEG2, 256, mpeg2(number % GOP == 0, Frame))
        } else {
            (HEVC, 300, hevc(number % GOP == 0))
        };
        mux.tables(&[(kind, pid)]);
        mux.video(pid, Some((dts, dts)), &frame);
    });
    let stream = run(fixed(1.0), rtp(stream));
    let (program, video) = (&stream.programs[0], stream.programs[0].video.as_ref().unwrap());
    assert_eq!(
        (video.pid, video.codec, video.width, program.playout.underflows),
        (300, Codec::Hevc, Some(1280), Some(0))
    );
    assert!(frames(program) >= 299);
    assert_eq!(events(&stream, EventKind::ProgramChange), 1);
}

#[test]
fn without_tables_streams_are_found_by_their_pes_type() {
    let stream = frames_by(100, 25.0, |mux, number, dts| {
        mux.video(70, Some((dts, dts)), &[h264_sps(), h264(number % GOP == 0, number, Frame)].concat());
        mux.audio(71, dts, 1);
    });
    let program = play(fixed(1.0), rtp(stream));
    assert_eq!(
        (program.number, program.status, frames(&program), program.audio[0].pid),
        (0, Playable, 100, 71)
    );
}

#[test]
fn sound_alone_plays_in_frames_of_40_ms() {
    for listed in [&[(MPEG_AUDIO, AUDIO_PID)][..], &[(H264, VIDEO_PID), (MPEG_AUDIO, AUDIO_PID)]] {
        let stream = frames_by(100, 5.0, |mux, _, dts| {
            mux.tables(listed);
            mux.audio(AUDIO_PID, dts, 8);
        });
        let program = play(settings(amplay_core::Policy::Fixed), rtp(stream));
        assert_near(program.playout.initial_delay_s, if listed.len() == 1 { 4.0 } else { 6.0 }, 0.21);
        assert_eq!(
            (program.playout.underflows, program.audio[0].language.as_deref()),
            (Some(0), Some("eng"))
        );
    }
}

#[test]
fn tables_alone_are_said_to_be_so_and_their_loss_is_measured() {
    let stream = run(
        fixed(1.0),
        through("blackout:1:0.2", rtp(frames_by(100, 25.0, |mux, _, _| mux.sections(0x11, &[sdt(&[])])))),
    );
    assert_eq!(
        (stream.programs.len(), stream.datagrams.lost, stream.ts.loss_percent),
        (0, Some(5), Some(5.0))
    );
    assert!(stream.notes[0].contains("only tables"));
}

#[test]
fn programmes_past_the_limit_are_counted() {
    let stream = frames_by(10, 25.0, |mux, _, _| {
        mux.pat(&(1..=300).map(|number| (number, 1000 + number)).collect::<Vec<_>>())
    });
    let stream = run(fixed(1.0), stream);
    assert_eq!((stream.programs.len(), events(&stream, EventKind::OverLimit)), (256, 44));
}
