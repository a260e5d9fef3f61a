use crate::support::mux::*;
use crate::support::video::{Structure::*, *};
use crate::support::*;
use amplay_core::{Availability, EventKind, ProgramSummary};

/// Plays 100 frames' time of what `write` puts on the video PID.
fn cut(stream_type: u8, mut write: impl FnMut(&mut Mux, usize, f64)) -> ProgramSummary {
    let stream = frames_by(100, 25.0, |mux, number, dts| {
        mux.tables(&[(stream_type, VIDEO_PID)]);
        write(mux, number, dts);
    });
    play(fixed(1.0), rtp(stream))
}

#[track_caller]
fn assert_100_frames(program: &ProgramSummary, size: (u32, u32)) {
    let video = program.video.as_ref().unwrap();
    assert_eq!((video.frames, video.fps, video.width.zip(video.height)), (Some(100), Some(25.0), Some(size)));
    assert_eq!((program.status, program.playout.underflows), (Availability::Playable, Some(0)));
}

fn h264_picture(number: usize, structure: Structure) -> Vec<u8> {
    let is_intra = number % GOP == 5 && structure != Bottom;
    [if is_intra { h264_sps() } else { Vec::new() }, h264(is_intra, number, structure)].concat()
}

#[test]
fn a_field_in_each_pes_makes_one_frame_even_before_the_first_sps() {
    let program = cut(H264, |mux, number, dts| {
        for (structure, dts) in [(Top, dts), (Bottom, dts + 0.02)] {
            mux.video(
                VIDEO_PID,
                Some((dts, dts)),
                &[&H264_DELIMITER, &h264_picture(number, structure)[..]].concat(),
            );
        }
    });
    assert_100_frames(&program, (1920, 1080));
    assert_near(program.playout.initial_delay_s, 1.2, 0.001);
}

#[test]
fn frames_and_field_pairs_may_be_mixed() {
    let structures = |number: usize| if number.is_multiple_of(3) { &[Frame][..] } else { &[Top, Bottom] };
    let avc = cut(H264, |mux, number, dts| {
        mux.video(
            VIDEO_PID,
            Some((dts, dts)),
            &structures(number).iter().flat_map(|&part| h264_picture(number, part)).collect::<Vec<_>>(),
        );
    });
    assert_100_frames(&avc, (1920, 1080));
    let mpeg = cut(MPEG2, |mux, number, dts| {
        for &part in structures(number) {
            mux.video(
                VIDEO_PID,
                Some((dts, dts)).filter(|_| part != Bottom),
                &mpeg2(number % GOP == 0 && part != Bottom, part),
            );
        }
    });
    assert_100_frames(&mpeg, (720, 576));
}

#[test]
fn a_frame_may_go_on_in_a_second_pes_cut_at_any_byte() {
    for repeats_dts in [false, true] {
        let program = cut(HEVC, |mux, number, dts| {
            let frame = hevc(number % GOP == 0);
            let (first, rest) = frame.split_at(7 + number * 5);
            mux.video(VIDEO_PID, Some((dts, dts)), first);
            mux.video(VIDEO_PID, Some((dts, dts)).filter(|_| repeats_dts), rest);
        });
        assert_100_frames(&program, (1280, 720));
    }
}

#[test]
fn frames_of_a_few_bytes_with_padding_are_counted() {
    let program = cut(H264, |mux, number, dts| {
        let slice = &h264(number == 0, number, Frame)[..8 + number % 20];
        let parameters = if number == 0 { h264_sps() } else { Vec::new() };
        mux.video(VIDEO_PID, Some((dts, dts)), &[&parameters, slice, &[0; 3][..number % 3]].concat());
    });
    assert_100_frames(&program, (1920, 1080));
}

#[test]
fn one_pes_may_hold_many_frames() {
    let program = cut(MPEG2, |mux, number, dts| {
        if number % 10 == 0 {
            mux.video(
                VIDEO_PID,
                Some((dts, dts)),
                &(0..10).flat_map(|index| mpeg2(index == 0, Frame)).collect::<Vec<_>>(),
            );
        }
    });
    assert_100_frames(&program, (720, 576));
}

#[test]
fn a_recovery_point_stands_in_for_an_intra_picture() {
    let refresh = |has_point: bool| {
        cut(H264, |mux, number, dts| {
            let point: &[u8] = if has_point && number == 10 { &H264_RECOVERY_POINT } else { &[] };
            mux.video(
                VIDEO_PID,
                Some((dts, dts)),
                &[&h264_sps(), point, &h264(false, number, Frame)].concat(),
            );
        })
    };
    assert_near(refresh(true).playout.initial_delay_s, 1.4, 0.001);
    // Without one, decoding starts after 2 s all the same.
    assert_near(refresh(false).playout.initial_delay_s, 3.0, 0.05);
}

#[test]
fn the_random_access_flag_is_not_believed() {
    let program = cut(MPEG2, |mux, number, dts| {
        mux.packet(VIDEO_PID, false, &[0x40], &[]);
        mux.video(VIDEO_PID, Some((dts, dts)), &mpeg2(number == 20, Frame));
    });
    assert_near(program.playout.initial_delay_s, 1.8, 0.001);
}

#[test]
fn uneven_frame_arrivals_within_a_gop_are_not_jitter() {
    let uneven = rtp(programme(20)).enumerate().map(|(number, (time_s, bytes))| match number % GOP {
        0 | 1 => (time_s, bytes),
        place => (time_s + 0.16 * (GOP - place) as f64 / 13.0, bytes),
    });
    let mut receiver = amplay_core::Receiver::new(settings(amplay_core::Policy::Amp));
    feed(&mut receiver, uneven, |_| ());
    assert_near(receiver.sample().threshold_frames, 30.0, 0.01);
}

#[test]
fn a_frame_past_the_size_limit_is_dropped_and_counted() {
    let stream = frames_by(50, 25.0, |mux, number, dts| {
        write_frame(mux, number, dts);
        (0..if number == 10 { 100_000 } else { 0 })
            .for_each(|_| mux.packet(VIDEO_PID, false, &[], &[0x55; 184]));
    });
    let stream = run(fixed(1.0), stream);
    assert_eq!((frames(&stream.programs[0]), events(&stream, EventKind::OverLimit)), (49, 1));
}

#[test]
fn unfinished_frames_on_many_pids_share_one_limit() {
    let pids = 300..340;
    let stream = frames_by(40, 25.0, |mux, number, dts| {
        mux.tables(&pids.clone().map(|pid| (MPEG2, pid)).collect::<Vec<_>>());
        mux.video(300 + number as u16, Some((dts, dts)), &[mpeg2(true, Frame), vec![0x55; 7 << 20]].concat());
    });
    let mut receiver = amplay_core::Receiver::with_media(fixed(1.0));
    feed(&mut receiver, stream, |_| ());
    assert!((1..25).contains(&events(&receiver.summary(""), EventKind::OverLimit)));
}

#[test]
fn the_count_agrees_with_another_reader_on_a_clean_stream() {
    use mpeg2ts::pes::{PesPacketReader, ReadPesPacket};
    // That reader knows no SDT.
    let without_sdt: Vec<u8> =
        DEMO_CLIP.chunks(188).filter(|packet| packet[1..3] != [0x40, 0x11]).flatten().copied().collect();
    let mut reader = PesPacketReader::new(mpeg2ts::ts::TsPacketReader::new(&without_sdt[..]));
    let theirs = std::iter::from_fn(|| reader.read_pes_packet().unwrap())
        .filter(|pes| pes.header.stream_id.is_video())
        .count();
    let ours = play(fixed(1.0), DEMO_CLIP.chunks(1316).map(|bytes| (0.0, bytes.to_vec())));
    assert_eq!((frames(&ours), theirs), (300, 300));
}
