//! Tracks that are absent, late or sparse, and tables that are wrong about them.

use crate::support::mux::*;
use crate::support::video::{Coding, Structure};
use crate::support::*;
use amplay_core::media::{MediaUnit, Showing, TrackKind};
use amplay_core::{Codec, Diagnosis, ProgramSummary, Receiver, Settings, TrackCause};

const BOTH: [(u8, u16); 2] = [(MPEG2, VIDEO_PID), (MPEG_AUDIO, AUDIO_PID)];

fn picture(mux: &mut Mux, is_intra: bool, dts: f64) {
    mux.video(VIDEO_PID, Some((dts, dts)), &video::mpeg2(is_intra, Structure::Frame));
}

/// Sound all through, sent so far ahead, with a picture wherever `has_picture` says.
fn sound_with(
    seconds: usize,
    lead_s: f64,
    has_picture: impl Fn(usize) -> Option<bool>,
) -> impl Iterator<Item = Timed> {
    rtp(frames_by(25 * seconds, 25.0, move |mux, number, dts| {
        mux.tables(&BOTH);
        has_picture(number).into_iter().for_each(|is_intra| picture(mux, is_intra, dts));
        mux.audio(AUDIO_PID, dts + lead_s, 1);
    }))
}

struct Played {
    program: ProgramSummary,
    /// Each unit, and when it is played.
    units: Vec<(MediaUnit, f64)>,
    faults: Vec<String>,
}

fn play_media(settings: Settings, datagrams: impl IntoIterator<Item = Timed>) -> Played {
    let mut receiver = Receiver::with_media(settings);
    let (mut waiting, mut units, mut faults) = (Vec::new(), Vec::new(), Vec::new());
    feed(&mut receiver, datagrams, |receiver| {
        waiting.extend(std::iter::from_fn(|| receiver.take_media()));
        waiting.retain(|unit: &MediaUnit| match receiver.map().unwrap().showing(unit.present.unwrap()) {
            Showing::NotYet => true,
            Showing::At { time, .. } => {
                units.push((unit.clone(), time.seconds()));
                false
            }
            Showing::Skipped => false,
        });
        faults.extend(Diagnosis::of(&receiver.summary(""), &receiver.sample()).fault());
    });
    Played { program: receiver.summary("").programs.remove(0), units, faults }
}

impl Played {
    fn times(&self, kind: TrackKind) -> Vec<f64> {
        self.units.iter().filter(|(unit, _)| unit.codec.kind() == kind).map(|&(_, time_s)| time_s).collect()
    }

    fn longest_silence_s(&self) -> f64 {
        self.times(TrackKind::Audio).windows(2).map(|pair| pair[1] - pair[0] - 0.04).fold(0.0, f64::max)
    }

    fn causes(&self) -> Vec<TrackCause> {
        self.program.track_problems.iter().map(|problem| problem.cause).collect()
    }
}

#[test]
fn stills_do_not_hold_up_the_sound_and_cost_nothing() {
    for every in [13, 25, 125] {
        let played = play_media(
            Settings::default(),
            sound_with(30, 0.0, |number| (number % every == 0).then_some(true)),
        );
        assert!(played.times(TrackKind::Audio)[0] < 1.0 && played.longest_silence_s() < 0.02, "{every}");
        assert!(played.times(TrackKind::Video).len() >= 680 / every, "{every}");
        assert!(played.program.mos.overall > Some(4.7) && played.causes().is_empty(), "{:?}", played.program);
    }
}

#[test]
fn sound_plays_through_a_hole_in_the_video_which_is_told_and_charged() {
    for lead_s in [-0.5, 0.0, 1.0] {
        let has_picture = |number| (!(250..450).contains(&number)).then_some(number % GOP == 0);
        let played = play_media(Settings::default(), sound_with(30, lead_s, has_picture));
        assert!(played.longest_silence_s() < 0.02, "{lead_s}: {}", played.longest_silence_s());
        assert!(played.times(TrackKind::Video).len() > 480, "{lead_s}");
        assert_near(played.program.playout.underflow_s, 8.0, 0.8);
        assert!(played.program.damage.severely_errored_s >= Some(6));
        assert!(played.faults.contains(&"no picture for 5 s".to_owned()));
    }
}

#[test]
fn video_that_comes_late_joins_the_sound_and_leads_when_that_ends() {
    let stream = frames_by(500, 25.0, |mux, number, dts| {
        mux.tables(&BOTH);
        if number >= 150 {
            picture(mux, number % GOP == 0, dts);
        }
        if number < 300 {
            mux.audio(AUDIO_PID, dts, 1);
        }
    });
    let played = play_media(Settings::default(), rtp(stream));
    assert_eq!(played.program.playout.underflows, Some(0));
    let sound_s = played.times(TrackKind::Audio);
    assert_near(played.times(TrackKind::Video)[0], sound_s[sound_s.len() - 150], 0.001);
}

#[test]
fn what_is_listed_and_not_played_says_why() {
    let stream = frames_by(250, 25.0, |mux, _, dts| {
        let streams = [
            (MPEG2, VIDEO_PID, &[][..]),
            (MPEG_AUDIO, AUDIO_PID, &[]),
            (0x0f, 258, &[]),
            (0x2d, 259, &[]),
            (0x86, 260, &[]),
        ];
        mux.described_tables(&[], &streams);
        picture(mux, false, dts);
        mux.audio(AUDIO_PID, dts, 1);
    });
    let played = play_media(Settings::default(), rtp(stream));
    assert_eq!(played.causes(), [TrackCause::NoIntra, TrackCause::Absent, TrackCause::Unsupported]);
    assert_eq!(
        played.program.track_problems[2].message,
        "Programme 1: the sound (MPEG-H audio) on PID 259 cannot be played."
    );
    assert!(played.times(TrackKind::Audio).len() > 50);
}

#[test]
fn sound_on_another_clock_plays_as_it_comes() {
    let played = play_media(Settings::default(), sound_with(8, 3600.0, |number| Some(number % GOP == 0)));
    assert_eq!(played.causes(), [TrackCause::OtherClock]);
    assert!(played.times(TrackKind::Audio).len() > 140 && played.longest_silence_s() < 0.02);
}

#[test]
fn sound_that_comes_too_late_to_be_heard_is_named_unless_the_buffer_covers_it() {
    let causes = |settings, lead_s| {
        play_media(settings, sound_with(12, lead_s, |number| Some(number % GOP == 0))).causes()
    };
    assert_eq!(causes(Settings::default(), -5.0), [TrackCause::Late]);
    assert_eq!(causes(Settings::default(), -1.5), []);
    assert_eq!(causes(fixed(6.0), -5.0), []);
}

#[test]
fn sound_is_known_by_its_listing_or_else_by_its_bytes() {
    const DTS: &[u8] = &[0x7f, 0xfe, 0x80, 0x01];
    const EAC3: &[u8] = &[0x0b, 0x77, 0, 0, 0, 0x80];
    let codec_of = |about_program: &[u8], stream_type, described: &[u8], body: &[u8]| {
        let stream = frames_by(50, 25.0, |mux, _, dts| {
            mux.described_tables(about_program, &[(stream_type, AUDIO_PID, described)]);
            mux.private(AUDIO_PID, dts, &[body, &[1; 50]].concat());
        });
        play(Settings::default(), stream).audio[0].codec
    };
    for described in [&b"\x7b\0"[..], b"\x7f\x01\x0e", b"\x05\x04DTS2"] {
        assert_eq!(codec_of(&[], 0x06, described, &[]), Codec::Dts);
    }
    assert_eq!(codec_of(b"\x05\x04HDMV", 0x86, &[], &[]), Codec::Dts);
    assert_eq!(codec_of(&[], 0x06, b"\x05\x04Opus", &[]), Codec::Opus);
    assert_eq!(codec_of(&[], 0x06, b"\x05\x04BSSD", &[]), Codec::S302m);
    assert_eq!([0x82, 0x8a, 0x06].map(|stream_type| codec_of(&[], stream_type, &[], DTS)), [Codec::Dts; 3]);
    assert_eq!([0x84, 0x81].map(|stream_type| codec_of(&[], stream_type, &[], EAC3)), [Codec::Eac3; 2]);
    assert_eq!(codec_of(&[], 0x0f, &[], &[0x56, 0xe0]), Codec::AacLatm);
}

#[test]
fn video_plays_under_the_wrong_type_on_a_reserved_pid_unlisted_and_with_stale_marks() {
    let play_as = |listed: (u8, u16), sent_pid, marks: u8| {
        let stream = frames_by(100, 25.0, |mux, number, dts| {
            mux.tables(&[listed]);
            let tables_end = mux.bytes.len();
            mux.video(sent_pid, Some((dts, dts)), &video::mpeg2(number % GOP == 0, Structure::Frame));
            mux.bytes[tables_end..].chunks_mut(188).for_each(|packet| packet[3] |= marks);
        });
        let program = play(Settings::default(), stream);
        let causes: Vec<_> = program.track_problems.iter().map(|problem| problem.cause).collect();
        assert_eq!((frames(&program), program.video.unwrap().codec), (100, Codec::Mpeg2));
        causes
    };
    assert_eq!(play_as((H264, VIDEO_PID), VIDEO_PID, 0), [TrackCause::Mislisted]);
    assert_eq!(play_as((0x80, VIDEO_PID), VIDEO_PID, 0), []);
    assert_eq!(play_as((MPEG2, 0x11), 0x11, 0), []);
    assert_eq!(play_as((MPEG2, 0x200), VIDEO_PID, 0), [TrackCause::Mislisted, TrackCause::Absent]);
    assert_eq!(play_as((MPEG2, VIDEO_PID), VIDEO_PID, 0x80), [TrackCause::Mislisted]);
}

#[test]
fn main_sound_comes_before_narration_and_the_wanted_language_before_both() {
    let pid_for = |language: Option<&str>| {
        let stream = frames_by(50, 25.0, |mux, _, dts| {
            let streams = [
                (MPEG_AUDIO, 300, &b"\x0a\x04eng\x03"[..]),
                (MPEG_AUDIO, 301, b"\x0a\x04eng\0"),
                (MPEG_AUDIO, 302, b"\x0a\x04ger\0"),
            ];
            mux.described_tables(&[], &streams);
            (300..303).for_each(|pid| mux.audio(pid, dts, 1));
        });
        let mut settings = Settings::default();
        settings.audio_language = language.map(|code| code.parse().unwrap());
        play(settings, stream).audio.iter().find(|track| track.selected).unwrap().pid
    };
    assert_eq!(
        [None, Some("en"), Some("fr"), Some("DE"), Some("deu")].map(pid_for),
        [301, 301, 301, 302, 302]
    );
}

fn video_of(stream_type: u8, described: &[u8], frame: impl Fn(usize) -> Vec<u8>) -> ProgramSummary {
    let stream = frames_by(150, 25.0, |mux, number, dts| {
        mux.described_tables(&[], &[(stream_type, VIDEO_PID, described)]);
        mux.video(VIDEO_PID, Some((dts, dts)), &frame(number));
    });
    play(Settings::default(), stream)
}

#[test]
fn av1_vvc_and_mpeg4_have_their_frames_and_their_size() {
    let av1 = video_of(0x06, b"\x05\x04AV01", |number| match number % GOP {
        // A sequence header for 160 by 120, and a key frame.
        0 => vec![0, 0, 1, 0x08, 0, 0, 3, 0, 3, 0xb4, 0xff, 0x73, 0, 0, 1, 0x30, 0x10, 9],
        1 => vec![0, 0, 1, 0x30, 0x20, 9, 0, 0, 1, 0x30, 0x30, 9],
        _ => vec![0, 0, 1, 0x30, 0x30, 9],
    });
    let vvc = video_of(0x33, &[], |number| match number % GOP {
        0 => vec![0, 0, 1, 0, 0x79, 9, 0, 0, 1, 0, 0x81, 0, 0, 0x28, 0x40, 0xf3, 0, 0, 1, 0, 0x41, 0x80],
        _ => vec![0, 0, 1, 0, 0x99, 9, 0, 0, 1, 0, 0x01, 0x40, 0, 0, 1, 0, 0x01, 0x40],
    });
    let mpeg4 = video_of(0x10, &[], |_| {
        vec![
            0, 0, 1, 0x20, 0, 0xc4, 0x8d, 0x88, 0, 0xcd, 0x05, 0x04, 0x0f, 0x14, 0x43, 0, 0, 1, 0xb6, 0x10, 9,
        ]
    });
    for (program, codec) in [(av1, Codec::Av1), (vvc, Codec::Vvc), (mpeg4, Codec::Mpeg4)] {
        assert!(program.mos.overall > Some(4.7));
        let video = program.video.unwrap();
        assert_eq!(
            (video.codec, video.width, video.height, video.frames),
            (codec, Some(160), Some(120), Some(150))
        );
    }
}

#[test]
fn gradual_refresh_with_no_recovery_point_starts_at_a_parameter_set() {
    let frame = |number| {
        [if number % 25 == 10 { video::h264_sps() } else { Vec::new() }, video::h264_frame(Coding::P, number)]
            .concat()
    };
    assert_near(video_of(H264, &[], frame).playout.initial_delay_s, 2.75, 0.1);
}

#[test]
fn b_pictures_without_decode_times_keep_their_rate_and_play_evenly() {
    let gop = video::gop("D0 P4 R2 B1 B3 P8 R6 B5 B7 P9");
    let stream = frames_by(500, 25.0, |mux, number, dts| {
        let picture = gop[number % 10];
        let pts = dts + (picture.shown as f64 - (number % 10) as f64) / 25.0;
        mux.tables(&[(H264, VIDEO_PID)]);
        mux.video(VIDEO_PID, Some((pts, pts)), &video::h264_frame(picture.coding, number));
    });
    let program = play(Settings::default(), stream);
    assert_eq!(
        (program.video.unwrap().fps, program.playout.underflows, program.damage.share),
        (Some(25.0), Some(0), Some(0.0))
    );
}

const PAGE: u8 = 0x10;
const COLOURS: u8 = 0x12;
const END: u8 = 0x80;

/// A packet of DVB subtitles, with an empty segment of each kind and page.
fn dvb_packet(segments: &[(u8, u8)]) -> Vec<u8> {
    let segments = segments.iter().flat_map(|&(kind, page)| [0x0f, kind, 0, page, 0, 0]);
    [0x20, 0].into_iter().chain(segments).chain([0xff]).collect()
}

/// Sends the packets with frame 20, stamped `lead_s` later. Gives what the chosen track gets, and with which frame.
fn subtitles_given(
    descriptor: &[u8],
    number: u16,
    lead_s: f64,
    packets: &[Vec<u8>],
) -> Vec<(Vec<u8>, usize)> {
    let stream = frames_by(200, 25.0, |mux, frame, dts| {
        mux.described_tables(&[], &[(MPEG2, VIDEO_PID, &[]), (6, 400, descriptor)]);
        picture(mux, frame % GOP == 0, dts);
        packets.iter().filter(|_| frame == 20).for_each(|packet| mux.private(400, dts + lead_s, packet));
    });
    let mut settings = Settings::default();
    settings.subtitles = Some(number);
    let played = play_media(settings, stream);
    let pictures = played.times(TrackKind::Video);
    let frame_at =
        |time_s: f64| pictures.iter().position(|picture_s| (picture_s - time_s).abs() < 0.001).unwrap();
    let subtitles = played.units.iter().filter(|(unit, _)| unit.codec.kind() == TrackKind::Subtitles);
    subtitles.map(|(unit, time_s)| (unit.as_ref().to_vec(), frame_at(*time_s))).collect()
}

#[test]
fn languages_of_dvb_subtitles_on_one_pid_get_their_own_and_their_shared_pages() {
    let both = b"\x59\x10eng\x10\0\x01\0\x09cym\x10\0\x02\0\x09";
    let packets =
        [dvb_packet(&[(PAGE, 1), (PAGE, 2), (COLOURS, 9), (END, 9)]), dvb_packet(&[(PAGE, 2), (END, 2)])];
    let own = |page| (dvb_packet(&[(PAGE, page), (COLOURS, 9), (END, 9)]), 45);
    assert_eq!(subtitles_given(both, 1, 1.0, &packets), [own(1)]);
    assert_eq!(subtitles_given(both, 2, 1.0, &packets), [own(2), (packets[1].clone(), 45)]);
}

#[test]
fn dvb_subtitles_with_no_end_or_with_a_wrongly_listed_page_are_given_whole() {
    let (stuffing, cut_short) = (dvb_packet(&[]), vec![0x20, 0, 0x0f, PAGE, 0, 7, 9, 9]);
    let given = subtitles_given(
        b"\x59\x08eng\x10\0\x01\0\x01",
        1,
        1.0,
        &[dvb_packet(&[(PAGE, 7)]), stuffing, cut_short],
    );
    assert_eq!(given, [(dvb_packet(&[(PAGE, 7), (END, 7)]), 45)]);
}

#[test]
fn teletext_that_is_stamped_seconds_ahead_goes_with_the_picture_that_it_came_with() {
    let frame = |lead_s| subtitles_given(b"\x56\x05eng\x10\x88", 1, lead_s, &[vec![0x10]])[0].1;
    assert_eq!([0.4, 2.0, 5.0].map(frame), [30, 19, 19]);
}

#[test]
fn subtitles_are_listed_and_only_the_chosen_ones_are_given_with_their_picture() {
    let stream = || {
        frames_by(100, 25.0, |mux, number, dts| {
            let pages = b"\x56\x0fdeu\x09\x00deu\x11\x50fra\x28\x88";
            mux.described_tables(
                &[],
                &[(MPEG2, VIDEO_PID, &[]), (6, 400, b"\x59\x08eng\x10\0\x01\0\x01"), (6, 401, pages)],
            );
            let mut frame = video::mpeg2(number % GOP == 0, Structure::Frame);
            frame.extend(b"\0\0\x01\xb2GA94\x03\x41\xff\xfc\x94\x20\xff");
            mux.video(VIDEO_PID, Some((dts, dts)), &frame);
            if number == 20 {
                mux.private(400, dts + 1.0, &dvb_packet(&[(PAGE, 1), (END, 1)]));
                mux.private(401, dts + 9999.0, &[0x10]);
            }
        })
    };
    let listed = play(Settings::default(), stream()).subtitles;
    let listed: Vec<_> =
        listed.iter().map(|track| (track.codec, track.page, track.for_hard_of_hearing)).collect();
    assert_eq!(
        listed,
        [
            (Codec::DvbSubtitles, None, false),
            (Codec::Teletext, Some(150), false),
            (Codec::Teletext, Some(888), true),
            (Codec::Cea608, None, true)
        ]
    );

    let frames_with_subtitles = |number, language: Option<&str>| {
        let mut settings = Settings::default();
        (settings.subtitles, settings.subtitle_language) =
            (number, language.map(|code| code.parse().unwrap()));
        let played = play_media(settings, stream());
        let pictures = played.times(TrackKind::Video);
        let frame_at =
            |time_s: &f64| pictures.iter().position(|picture_s| (picture_s - time_s).abs() < 0.001).unwrap();
        played.times(TrackKind::Subtitles).iter().map(frame_at).collect::<Vec<_>>()
    };
    assert_eq!(frames_with_subtitles(None, None), [0; 0]);
    assert_eq!(frames_with_subtitles(Some(1), None), [45]);
    assert_eq!(frames_with_subtitles(None, Some("fr")), [19]);
}
