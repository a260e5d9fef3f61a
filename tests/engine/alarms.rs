//! One incident is one alarm, named for its cause and dated by it.

use crate::support::mux::*;
use crate::support::*;
use amplay_core::AlarmKind::{self, *};
use amplay_core::Severity::{self, *};
use amplay_core::{Alarm, AlarmNews, CarrierNews, Datagram, Grade, Input, Mutes, Origin, Receiver, Settings};
use std::time::{Duration, UNIX_EPOCH};

fn alarms(datagrams: impl IntoIterator<Item = Timed>) -> Vec<Alarm> {
    run(Settings::default(), datagrams).alarms
}

#[track_caller]
fn assert_one(alarms: &[Alarm], expected: (AlarmKind, Severity, Origin), span_s: [f64; 2]) {
    let [alarm] = alarms else { panic!("{alarms:#?}") };
    assert_eq!((alarm.kind, alarm.severity, alarm.origin.unwrap()), expected, "{alarm:?}");
    assert_near(alarm.start_s, span_s[0], 1.0);
    assert_near(alarm.start_s + alarm.duration_s, span_s[1], 1.0);
    assert!(!alarm.is_open, "{alarm:?}");
}

#[test]
fn a_blackout_is_no_data_and_not_also_loss_a_stall_or_late_tables() {
    for datagrams in [rtp(programme(60)).collect::<Vec<_>>(), programme(60).collect()] {
        let stream = run(Settings::default(), through("blackout:20:6", datagrams));
        assert_one(&stream.alarms, (NoData, Major, Origin::Network), [20.0, 26.0]);
        assert_eq!(stream.programs[0].verdict.grade, Some(Grade::Bad));
    }
}

#[test]
fn a_sender_that_dies_leaves_an_open_alarm_with_the_time_of_day() {
    let mut receiver = Receiver::new(Settings::default());
    receiver.set_time_of_day(Duration::ZERO, UNIX_EPOCH + at(1000.0));
    feed(&mut receiver, rtp(programme(20)), |_| ());
    (20..40).for_each(|second| receiver.advance(at(second.into())));
    let stream = receiver.summary("");
    let [alarm] = &stream.alarms[..] else { panic!("{:?}", stream.alarms) };
    assert_eq!((alarm.kind, alarm.is_open, alarm.cleared_at), (NoData, true, None));
    assert_near(alarm.began_at.unwrap().duration_since(UNIX_EPOCH).unwrap().as_secs_f64(), 1020.0, 0.1);
    assert_eq!(stream.programs[0].verdict.cause.as_deref(), Some("no data for 19 s"));
}

#[test]
fn a_source_that_never_sends_has_five_seconds_to_start() {
    let mut receiver = Receiver::new(Settings::default());
    let counts = [0.0, 4.0, 5.5].map(|time_s| {
        receiver.advance(at(time_s));
        receiver.summary("").alarms.len()
    });
    assert_eq!(counts, [0, 0, 1]);
}

#[test]
fn loss_lies_in_the_network_upstream_or_in_this_host() {
    let is_kept =
        |(time_s, _): &Timed| !(20.0..30.0).contains(time_s) || (time_s * 25.0).round() % 20.0 != 0.0;
    assert_one(&alarms(rtp(programme(60)).filter(is_kept)), (Loss, Major, Origin::Network), [20.0, 29.6]);
    assert_one(&alarms(rtp(programme(60).filter(is_kept))), (Loss, Major, Origin::Upstream), [20.0, 29.6]);

    let mut receiver = Receiver::new(Settings::default());
    for datagram in rtp(programme(60)) {
        let (time_s, payload) = &datagram;
        receiver.handle(if is_kept(&datagram) {
            Input::Datagram(Datagram::new(at(*time_s), payload))
        } else {
            Input::HostDrops(1)
        });
    }
    assert_one(&receiver.summary("").alarms, (Loss, Major, Origin::Host), [20.0, 29.6]);
}

#[test]
fn loss_that_spoils_nothing_is_minor() {
    let with_stuffing = programme(40).flat_map(|(time_s, frame)| {
        [(time_s, frame), (time_s, [&[0x47, 0x1f, 0xff, 0x10][..], &[0xff; 184]].concat())]
    });
    let datagrams =
        rtp(with_stuffing).enumerate().filter(|(index, _)| *index != 1001).map(|(_, datagram)| datagram);
    assert_one(&alarms(datagrams), (Loss, Minor, Origin::Network), [20.0, 20.0]);
}

#[test]
fn loss_that_keeps_coming_back_does_not_flap() {
    for seed in 1..=5 {
        let alarms = alarms(through(&format!("loss:0.4:{seed}"), rtp(programme(1200))));
        assert!(
            (1..=3).contains(&alarms.len()) && alarms.iter().all(|alarm| alarm.kind == Loss),
            "{alarms:#?}"
        );
    }
}

#[test]
fn a_delay_is_a_stall_only_if_the_buffer_does_not_cover_it() {
    let delayed = || through("outage:20:1.6", rtp(programme(60)));
    assert_one(&run(fixed(0.6), delayed()).alarms, (Stall, Major, Origin::Network), [20.6, 21.6]);
    assert_eq!(run(fixed(2.0), delayed()).alarms, []);
    assert_eq!(run(fixed(6.0), through("outage:20:4", rtp(programme(60)))).alarms, []);
}

#[test]
fn a_track_that_vanishes_is_named_and_the_gap_at_its_return_is_no_loss() {
    const SECOND: u16 = 0x123;
    for (pid, kind) in [(SECOND, TrackGone), (VIDEO_PID, NoPicture), (AUDIO_PID, NoSound)] {
        let datagrams = frames_by(1500, 25.0, |mux, number, dts| {
            mux.tables(&[(MPEG2, VIDEO_PID), (MPEG_AUDIO, AUDIO_PID), (MPEG_AUDIO, SECOND)]);
            mux.pcr(VIDEO_PID, dts - 0.3);
            mux.video(VIDEO_PID, Some((dts, dts)), &video::mpeg2(number % GOP == 0, video::Structure::Frame));
            mux.audio(AUDIO_PID, dts, 1);
            mux.audio(SECOND, dts, 1);
        });
        let filtered = datagrams.map(|(time_s, bytes)| {
            let is_gone = |packet: &[u8]| u16::from_be_bytes([packet[1] & 0x1f, packet[2]]) == pid;
            let is_kept = |packet: &&[u8]| !(20.0..40.0).contains(&time_s) || !is_gone(packet);
            (time_s, bytes.chunks(188).filter(is_kept).flatten().copied().collect())
        });
        let alarms = alarms(rtp(filtered));
        assert_one(&alarms, (kind, Major, Origin::Content), [20.0, 40.0]);
        assert_eq!((alarms[0].program, alarms[0].pid), (Some(1), (pid == SECOND).then_some(SECOND)));
    }
}

#[test]
fn a_stopped_playlist_is_neither_no_data_nor_the_stall_that_follows_it() {
    let mut receiver = Receiver::new(fixed(0.6));
    let segment = CarrierNews::Segment { length: at(2.0), download_time: at(0.1), bytes: 1 };
    for (number, (time_s, bytes)) in programme(70).enumerate() {
        if number % 50 == 0 && !(500..1000).contains(&number) {
            receiver.handle(Input::Carrier(at(time_s), segment));
        }
        if number == 600 {
            receiver.handle(Input::Carrier(at(time_s), CarrierNews::PlaylistStopped));
        }
        let is_sent = !(550..1000).contains(&number);
        // A segment is late, 8 s after the playlist has begun to grow again.
        let time_s = if number >= 1200 { time_s + 1.2 } else { time_s };
        receiver.handle(if is_sent {
            Input::SegmentBytes(at(time_s), &bytes)
        } else {
            Input::Time(at(time_s))
        });
    }
    assert_one(&receiver.summary("").alarms, (PlaylistStopped, Major, Origin::Upstream), [20.0, 40.0]);
}

#[test]
fn a_muted_cause_raises_none_of_its_effects_and_is_raised_when_the_mute_ends() {
    let mut settings = Settings::default();
    settings.alarms.muted = Mutes::default().with(NoData);
    assert_eq!(run(settings, through("blackout:20:6", rtp(programme(60)))).alarms, []);

    let mut receiver = Receiver::new(settings);
    feed(&mut receiver, rtp(programme(10)), |_| ());
    (10..=30).for_each(|second| receiver.advance(at(second.into())));
    receiver.configure(Settings::default());
    (31..35).for_each(|second| receiver.advance(at(second.into())));
    let alarms = receiver.summary("").alarms;
    assert_eq!(Vec::from_iter(alarms.iter().map(|alarm| (alarm.kind, alarm.start_s))), [(NoData, 30.0)]);
}

#[test]
fn each_raise_and_each_clear_is_news_once() {
    let mut receiver = Receiver::new(Settings::default());
    let mut follower = AlarmNews::default();
    let mut news = Vec::new();
    let datagrams = through("blackout:10:6+blackout:30:0.5", rtp(programme(50)));
    feed(&mut receiver, datagrams, |receiver| news.extend(follower.take(&receiver.summary("").alarms)));
    let told = Vec::from_iter(news.iter().map(|alarm| (alarm.kind, alarm.is_open)));
    assert_eq!(told, [(NoData, true), (NoData, false), (Loss, true), (Loss, false)]);
}

/// `AMPLAY_DAY_CHANNELS` has so many channels run for the whole day, where the test alone gives one.
#[test]
fn healthy_channels_with_ordinary_jitter_raise_nothing() {
    let whole_days = std::env::var("AMPLAY_DAY_CHANNELS").map_or(1, |count| count.parse().unwrap());
    let watch = |channel: usize| {
        let seconds = if channel < whole_days { 86_400 } else { 60 };
        let mut path = path(&format!("jitter:{}:{channel}", 5 + channel % 40));
        let mut receiver = Receiver::new(Settings::default());
        // Each joins at another place in the GOP.
        for (time_s, datagram) in rtp(programme(seconds).skip(channel % GOP)) {
            path.send(at(time_s), &datagram);
            while let Some((arrival, datagram)) = path.receive(at(time_s)) {
                receiver.push(Datagram::new(arrival, &datagram));
            }
        }
        let stream = receiver.summary("");
        assert_eq!(stream.alarms, [], "channel {channel}");
        assert_eq!(stream.programs[0].verdict.cause, None, "channel {channel}");
    };
    std::thread::scope(|scope| {
        for first in 0..2 {
            scope.spawn(move || (first..200).step_by(2).for_each(watch));
        }
    });
}
