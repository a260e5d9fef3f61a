use crate::support::*;
use amplay_core::{Policy, Receiver, Sample, Settings};

fn watch(settings: Settings, fps: f64, seconds: usize, path: &str) -> Vec<Sample> {
    let (mut receiver, mut samples) = (Receiver::new(settings), Vec::new());
    let arrivals = through(path, rtp(frames_by(seconds * fps as usize, fps, write_frame)));
    feed(&mut receiver, arrivals, |receiver| samples.push(receiver.sample()));
    samples
}

#[test]
fn it_starts_fast_changes_rate_smoothly_and_settles_at_normal_speed() {
    for fps in [25.0, 50.0, 60.0] {
        let samples = watch(Settings::default(), fps, 180, "jitter:20");
        let last = samples.last().unwrap();
        assert!(last.initial_delay_s < Some(0.45), "{last:?}");
        assert_eq!(
            (last.policy, last.rate_min, last.rate_max, last.underflows),
            (Policy::Auto, Some(1.0), Some(1.0), 0)
        );
        assert_near(last.latency_s, 2.2, 0.1);
        assert!(
            samples
                .windows(2)
                .filter_map(|pair| Some(pair[1].rate? - pair[0].rate?))
                .all(|step| step.abs() < 0.01)
        );
    }
}

#[test]
fn it_is_ready_for_the_next_outage_and_gives_the_latency_back_later() {
    let samples = watch(Settings::default(), 25.0, 1000, "outage:60:4+outage:150:4");
    let at_time = |time_s| samples.iter().find(|sample| sample.time_s >= time_s).unwrap();
    assert_eq!((at_time(100.0).underflows, at_time(999.0).underflows), (1, 1));
    assert!(at_time(200.0).latency_s > Some(5.0));
    assert!(at_time(990.0).latency_s < Some(2.8));
    assert!(at_time(990.0).rate_max < Some(1.01));
}

#[test]
fn it_keeps_within_the_latency_limit() {
    let mut settings = Settings::default();
    settings.playout.max_latency = at(1.5);
    let samples = watch(settings, 25.0, 120, "outage:40:5");
    for sample in samples.iter().filter(|sample| !(40.0..47.0).contains(&sample.time_s)) {
        assert!(sample.latency_s <= Some(1.5), "{sample:?}");
    }
    assert_eq!(samples.last().unwrap().underflows, 1);
}

#[test]
fn it_waits_for_sound_that_is_sent_behind_its_picture() {
    let late_audio = frames_by(250, 25.0, |mux, number, dts| {
        mux.tables(&[(mux::MPEG2, 256), (mux::MPEG_AUDIO, 257)]);
        mux.video(256, Some((dts, dts)), &video::mpeg2(number % GOP == 0, video::Structure::Frame));
        mux.audio(257, dts - 0.9, 1);
    });
    assert_near(play(Settings::default(), rtp(late_audio)).playout.initial_delay_s, 0.95, 0.06);
}

#[test]
fn it_outscores_every_other_policy_under_cross_traffic() {
    let paths: Vec<_> =
        (1..=6).map(|seed| through(&format!("pareto:6:{seed}"), rtp(programme(300)))).collect();
    let total = |policy| {
        paths
            .iter()
            .map(|arrivals| play(settings(policy), arrivals.clone()).mos.overall.unwrap())
            .sum::<f64>()
    };
    for &other in Policy::OWN[1..].iter().chain(Policy::RIVALS) {
        assert!(total(Policy::Auto) > total(other), "{other}");
    }
}

fn after_calm(settings: Settings, path: &str) -> Receiver {
    let mut receiver = Receiver::new(settings);
    feed(&mut receiver, through(path, rtp(programme(1200))), |_| ());
    receiver
}

#[test]
fn after_twenty_calm_minutes_it_is_close_to_live_and_so_is_the_next_channel() {
    let calm = after_calm(Settings::default(), "jitter:20");
    assert!(calm.sample().latency_s < Some(0.8) && calm.sample().underflows == 0, "{:?}", calm.sample());

    let mut settings = Settings::default();
    settings.playout.known_path = calm.path_memory();
    let next = play(settings, through("jitter:20", rtp(programme(120)))).playout;
    assert!(
        next.rate_min > Some(0.97) && next.rate_max < Some(1.03) && next.mean_latency_s < Some(0.8),
        "{next:?}"
    );
    assert_eq!(next.underflows, Some(0));
}

#[test]
fn trouble_ends_the_calm_and_is_remembered_on_the_next_channel() {
    let troubled = after_calm(Settings::default(), "outage:1100:3");
    assert!(troubled.sample().latency_s > Some(4.0));
    let mut settings = Settings::default();
    settings.playout.known_path = troubled.path_memory();
    assert_eq!(play(settings, through("outage:100:3", rtp(programme(120)))).playout.underflows, Some(0));
}

#[test]
fn the_least_latency_keeps_the_reserve() {
    let mut settings = Settings::default();
    settings.playout.min_latency = at(2.2);
    let sample = after_calm(settings, "outage:1150:2").sample();
    assert_eq!(sample.underflows, 0);
}
