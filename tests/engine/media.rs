//! What a decoder is given, and when the map says to show it.

use crate::support::mux::*;
use crate::support::*;
use amplay_core::media::{MediaUnit, Showing};
use amplay_core::{Receiver, Settings};

fn units(settings: Settings, datagrams: impl IntoIterator<Item = Timed>) -> (Vec<MediaUnit>, Vec<MediaUnit>) {
    let (mut receiver, mut units) = (Receiver::with_media(settings), Vec::new());
    feed(&mut receiver, datagrams, |receiver| units.extend(std::iter::from_fn(|| receiver.take_media())));
    units.into_iter().partition(|unit| unit.codec.is_video())
}

#[test]
fn decoding_starts_on_an_intra_picture_and_gets_whole_frames() {
    let (video, _) = units(fixed(1.0), rtp(programme(10)).skip(7));
    assert_eq!(video[0].as_ref(), video::mpeg2(true, video::Structure::Frame));
    assert_eq!(video[1].as_ref(), video::mpeg2(false, video::Structure::Frame));
    assert!(video.len() > 200);
}

#[test]
fn audio_sent_seconds_ahead_stays_with_its_picture_across_a_jump() {
    let clock = |number: usize| number as f64 / 25.0 + if number < 200 { 100.0 } else { 7000.0 };
    let stream = frames_by(500, 25.0, |mux, number, _| {
        mux.tables(&[(MPEG2, VIDEO_PID), (MPEG_AUDIO, AUDIO_PID)]);
        mux.video(
            VIDEO_PID,
            Some((clock(number), clock(number))),
            &video::mpeg2(number % GOP == 0, video::Structure::Frame),
        );
        mux.audio(AUDIO_PID, clock(number + 75), 1);
    });
    let (video, audio) = units(fixed(1.0), rtp(stream));
    assert!(audio.len() > 390);
    for (sound, picture) in audio.iter().zip(&video[75..]) {
        assert_near(sound.present.unwrap() - picture.present.unwrap(), 0.0, 1e-6);
    }
}

#[test]
fn the_rest_of_a_damaged_audio_packet_is_kept_and_timed() {
    let stream = frames_by(50, 5.0, |mux, number, dts| {
        mux.tables(&[(MPEG_AUDIO, AUDIO_PID)]);
        mux.audio(AUDIO_PID, dts, 10);
        if number == 20 {
            mux.bytes.drain(4 * 188..5 * 188);
        }
    });
    let (_, audio) = units(fixed(1.0), stream);
    let after_loss = audio.iter().position(|unit| unit.follows_loss).unwrap();
    assert_eq!(audio[after_loss].as_ref().len(), 400);
    assert_near(audio[after_loss].present.unwrap() - audio[after_loss - 1].present.unwrap(), 0.12, 1e-4);
}

#[test]
fn the_chosen_audio_track_is_the_one_given() {
    let stream = || {
        frames_by(100, 25.0, |mux, _, dts| {
            mux.tables(&[(MPEG_AUDIO, 300), (MPEG_AUDIO, 301), (MPEG_AUDIO, 302)]);
            [301, 302].into_iter().for_each(|pid| mux.audio(pid, dts, 1));
        })
    };
    let mut settings = fixed(1.0);
    for (wanted, given) in [(None, 301), (Some(302), 302)] {
        settings.audio_pid = wanted;
        let (_, audio) = units(settings, stream());
        assert!(audio.len() > 50 && audio.iter().all(|unit| unit.pid == given));
    }
}

#[test]
fn the_map_stretches_time_by_the_playout_rate() {
    let mut receiver = Receiver::with_media(settings(amplay_core::Policy::Amp));
    feed(&mut receiver, rtp(programme(3)), |_| ());
    let start = receiver.take_media().unwrap().present.unwrap();
    let map = receiver.map().unwrap();
    let [Showing::At { time: first, rate }, Showing::At { time: second, .. }] =
        [0.0, 0.04].map(|later_s| map.showing(start + later_s))
    else {
        panic!("the first frames are not shown");
    };
    assert_near(second - first, 0.04 / rate, 1e-9);
    assert_near(map.playing_from(second).unwrap().1 - start, 0.04, 1e-9);
    assert_eq!([-0.04, 2.9].map(|later_s| map.showing(start + later_s)), [Showing::Skipped, Showing::NotYet]);
}

#[test]
fn b_pictures_are_decoded_in_stream_order_from_an_idr_picture_and_shown_evenly() {
    let (video, _) = units(fixed(1.0), rtp(reordered_video("D0 P4 R2 B1 B3 P6 B5", 200)).skip(3));
    assert_eq!(video[0].as_ref(), video::h264_frame(video::Coding::Idr, 0));
    let starts: Vec<_> = video[..8].iter().map(|unit| unit.can_start_decoding).collect();
    assert_eq!(starts, [true, false, false, false, false, false, false, true]);

    let frames_after_first =
        |unit: &MediaUnit| ((unit.present.unwrap() - video[0].present.unwrap()) * 25.0).round();
    assert_eq!(
        video[..8].iter().map(frames_after_first).collect::<Vec<_>>(),
        [0, 4, 2, 1, 3, 6, 5, 7].map(f64::from)
    );
    for pair in video.windows(2) {
        assert_near(pair[1].decode - pair[0].decode, 0.04, 1e-6);
    }
}

#[test]
fn the_leading_pictures_of_an_open_gop_are_skipped_at_the_start() {
    let mut receiver = Receiver::with_media(fixed(1.0));
    feed(&mut receiver, rtp(reordered_video("I2 B0 B1 P5 B3 B4", 50)), |_| ());
    let first: Vec<_> = std::iter::from_fn(|| receiver.take_media()).take(9).collect();
    let is_skipped =
        |unit: &MediaUnit| receiver.map().unwrap().showing(unit.present.unwrap()) == Showing::Skipped;
    let skipped: Vec<_> = (0..9).filter(|&index| is_skipped(&first[index])).collect();
    assert_eq!(skipped, [1, 2]);
}
