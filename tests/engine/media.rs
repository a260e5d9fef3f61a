//! What a decoder is given, and when the map says to show it.

use crate::support::mux::*;
use crate::support::*;
use amplay_core::internal::{MediaUnit, Showing};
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
        assert_near(sound.present_s, picture.present_s.unwrap(), 1e-6);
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
    assert_near(audio[after_loss].present_s, audio[after_loss - 1].present_s.unwrap() + 0.12, 1e-4);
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
    let first_s = receiver.take_media().unwrap().present_s.unwrap();
    let map = receiver.map().unwrap();
    let [Showing::At { time_s: first, rate }, Showing::At { time_s: second, .. }] =
        [0.0, 0.04].map(|later_s| map.showing(first_s + later_s))
    else {
        panic!("the first frames are not shown");
    };
    assert_near(second - first, 0.04 / rate, 1e-9);
    assert_near(map.playing_from(second).unwrap().1, first_s + 0.04, 1e-9);
    assert_eq!(
        [-0.04, 2.9].map(|later_s| map.showing(first_s + later_s)),
        [Showing::Skipped, Showing::NotYet]
    );
}
