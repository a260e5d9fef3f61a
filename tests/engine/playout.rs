use crate::support::*;
use amplay_core::{AmpParameters, Policy, Receiver, State};

#[test]
fn the_rate_law_is_the_published_one() {
    let amp = AmpParameters::default();
    let cases = [
        (0.0, 1.0, 0.7),
        (50.0, 1.0, 0.7375),
        (100.0, 0.95, 0.95),
        (200.0, 2.0, 1.15),
        (150.0, 0.1, 0.85),
        (350.0, 1.0, 1.2625),
        (900.0, 1.0, 1.3),
    ];
    for (frames, arrival_rate, rate) in cases {
        assert_near(amp.rate(frames, arrival_rate), rate, 1e-12);
    }
    assert_eq!([0.0, 0.2, 0.4, 9.0].map(|jitter| amp.threshold(jitter)), [30.0, 65.0, 100.0, 100.0]);
}

#[test]
fn contradictory_parameters_are_refused() {
    let mut amp = AmpParameters::default();
    assert!(amp.validate().is_ok());
    amp.low_frames = 300;
    assert!(amp.validate().unwrap_err().to_string().contains("low ≤ high"));
}

#[test]
fn on_a_clean_path_fixed_starts_after_100_frames_and_amp_after_30() {
    let fixed = play(settings(Policy::Fixed), rtp(programme(30))).playout;
    assert_near(fixed.initial_delay_s, 4.0, 0.001);
    assert_near(fixed.mean_latency_s, 3.96, 0.001);
    assert_eq!((fixed.rate_min, fixed.rate_max, fixed.underflows), (Some(1.0), Some(1.0), Some(0)));
    let amp = play(settings(Policy::Amp), rtp(programme(30))).playout;
    assert_near(amp.initial_delay_s, 1.24, 0.05);
    assert_near(amp.rate_min, 0.7135, 0.002);
}

#[test]
fn jitter_raises_the_threshold_of_amp() {
    // Each GOP takes a fifth longer than it should, so J is half of c·T and P is 65 frames.
    let slow = play(settings(Policy::Amp), through("ramp:0:20:4", rtp(programme(20))));
    assert_near(slow.playout.initial_delay_s, 65.0 * 0.048, 0.06);
}

#[test]
fn amp_tracks_slow_arrivals_where_fixed_runs_dry() {
    let arrivals = through("ramp:20:200:12", rtp(programme(220)));
    let mut receiver = Receiver::new(settings(Policy::Amp));
    feed(&mut receiver, arrivals.clone(), |_| ());
    assert_eq!(receiver.sample().underflows, 0);
    assert_near(receiver.sample().rate_max, 1.0 / 1.06, 0.005);
    assert_eq!(play(settings(Policy::Fixed), arrivals).playout.underflows, Some(2));
}

#[test]
fn an_underflow_counts_while_it_lasts_and_ends_at_the_threshold() {
    let mut receiver = Receiver::new(fixed(1.0));
    feed(&mut receiver, rtp(programme(20)).take(250), |_| ());
    receiver.advance(at(13.0));
    assert_eq!((receiver.state(), receiver.sample().underflows), (State::Underflow, 1));
    assert_near(receiver.sample().underflow_s, 2.04, 0.001);
    feed(&mut receiver, rtp(programme(20)).skip(250).map(|(time_s, bytes)| (time_s + 3.0, bytes)), |_| ());
    assert_near(receiver.sample().underflow_s, 2.04 + 0.96, 0.001);
}

#[test]
fn the_end_of_input_is_no_underflow_and_a_short_input_still_plays() {
    let mut receiver = Receiver::new(settings(Policy::Fixed));
    feed(&mut receiver, rtp(programme(2)), |_| ());
    receiver.finish();
    assert_eq!(receiver.state(), State::Playing);
    receiver.advance(at(60.0));
    assert_eq!(
        (receiver.state(), receiver.summary("").programs[0].playout.underflows),
        (State::Ended, Some(0))
    );
}

#[test]
fn a_backlog_starts_at_once_and_is_no_initial_delay() {
    let mut receiver = Receiver::new(settings(Policy::Auto));
    receiver.advance(at(2.5));
    feed(&mut receiver, rtp(programme(20)), |_| ());
    let sample = receiver.sample();
    assert_eq!((sample.initial_delay_s, sample.underflows), (Some(0.0), 0));
    assert!(sample.rate_min > Some(0.99), "{sample:?}");
}

#[test]
fn a_full_buffer_skips_to_an_intra_picture() {
    let stream = run(settings(Policy::Amp), through("outage:10:40", rtp(programme(60))));
    let skipped = stream.programs[0].playout.skipped_frames.unwrap();
    assert!((450..520).contains(&skipped), "{skipped}");
    assert_eq!(events(&stream, amplay_core::EventKind::Overflow), skipped);
}

#[test]
fn the_policy_can_change_during_playback() {
    let mut receiver = Receiver::new(fixed(1.0));
    feed(&mut receiver, rtp(programme(20)).take(250), |_| ());
    receiver.configure(settings(Policy::Amp));
    feed(&mut receiver, rtp(programme(20)).skip(250).take(2), |_| ());
    assert_near(receiver.sample().rate, 0.71, 0.002);
}

#[test]
fn a_sender_clock_error_builds_up_no_buffer_over_two_days() {
    for (policy, error) in
        [(Policy::Amp, -1e-4), (Policy::Auto, -1e-4), (Policy::Auto, 1e-4), (Policy::Amp, 1e-4)]
    {
        let (mut receiver, mut after_an_hour) = (Receiver::new(settings(policy)), None);
        // Five frames a second keep the run short; it still passes the 26.5 hours of the clock's wrap.
        let arrivals = rtp(frames_by(48 * 3600 * 5, 5.0, write_frame))
            .map(|(time_s, bytes)| (time_s * (1.0 + error), bytes));
        for hour in arrivals.collect::<Vec<_>>().chunks(3600 * 5) {
            feed(&mut receiver, hour.iter().cloned(), |_| ());
            let buffer_s = receiver.sample().buffer_s;
            assert_near(buffer_s, *after_an_hour.get_or_insert(buffer_s), 0.81);
        }
        assert_eq!(receiver.sample().underflows, 0);
    }
}

#[test]
fn each_rival_follows_its_own_law() {
    let arrivals = through("outage:10:2+outage:30:4", rtp(programme(90)));
    let [mpv, vlc, media3, dash] =
        [0, 1, 2, 3].map(|index| play(settings(Policy::RIVALS[index]), arrivals.clone()).playout);
    assert_eq!(mpv.underflow_s, play(fixed(1.0), arrivals).playout.underflow_s);
    assert!(vlc.underflow_s > mpv.underflow_s && vlc.rate_max == Some(1.0));
    assert_near(media3.rate_max, 1.03, 1e-9);
    assert!(
        dash.rate_max > Some(1.45) && dash.rate_min < Some(0.7) && dash.mean_latency_s < mpv.mean_latency_s
    );
}

#[test]
fn a_shadow_gives_what_its_policy_gives_alone() {
    let arrivals = through("outage:10:3+pareto:6", rtp(programme(40)));
    let alone = |policy| {
        let mut receiver = Receiver::new(settings(policy));
        feed(&mut receiver, arrivals.clone(), |_| ());
        receiver.sample()
    };
    let shadows = [Policy::Amp, Policy::Fixed, Policy::Mpv];
    let mut receiver = Receiver::with_shadows(settings(Policy::Auto), &shadows);
    assert_eq!(receiver.shadow_samples().iter().map(|sample| sample.policy).collect::<Vec<_>>(), shadows);
    feed(&mut receiver, arrivals.clone(), |_| ());
    assert_eq!(receiver.sample(), alone(Policy::Auto));
    assert_eq!(receiver.shadow_samples(), shadows.map(alone));
}

#[test]
fn a_shadow_with_a_short_buffer_is_not_starved_by_the_wait_of_a_long_one() {
    let mut receiver = Receiver::with_shadows(settings(Policy::Fixed), &[Policy::Mpv]);
    feed(&mut receiver, through("blackout:10.01:0.04", rtp(programme(20))), |_| ());
    let shadow = &receiver.shadow_samples()[0];
    assert_eq!((shadow.lost, shadow.underflows), (Some(1), 0));
}

#[test]
fn a_sample_says_whether_video_is_playing() {
    let without_video_from = |end_s: f64| {
        let mut receiver = Receiver::new(fixed(1.0));
        let is_lost = |time_s, pid| pid == mux::VIDEO_PID && time_s >= end_s;
        feed(&mut receiver, broadcast::without_packets(programme(10).collect(), is_lost), |_| ());
        receiver
    };
    let samples = [0.0, 5.0, 10.0].map(|end_s| without_video_from(end_s).sample());
    assert!(samples.iter().all(|sample| sample.rate.is_some()));
    assert_eq!(samples.map(|sample| sample.is_playing_video()), [false, false, true]);

    let mut stalled = without_video_from(10.0);
    stalled.advance(at(12.0));
    assert!(!stalled.sample().is_playing_video());
}
