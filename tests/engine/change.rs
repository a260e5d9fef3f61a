//! The start of a channel: how it is timed, and what playout makes of a burst or a backlog.

use crate::support::*;
use amplay_core::media::ScreenEvent;
use amplay_core::{ChangeMethod, Datagram, Input, Receiver, Settings, StreamSummary, TuningStep};

const CHOSEN_S: f64 = 100.0;

fn chosen() -> Receiver {
    let mut receiver = Receiver::new(Settings::default());
    receiver.handle(Input::Tuning(at(CHOSEN_S), TuningStep::Chosen));
    receiver
}

/// The stream's first `past_s` are from before the choice. They come at 1.3 times their rate, as does the rest until it is live.
fn after_burst(past_s: f64, path: &str) -> StreamSummary {
    let mut receiver = chosen();
    receiver.handle(Input::Tuning(at(CHOSEN_S), TuningStep::BurstBegan(ChangeMethod::Fcc)));
    let mut is_live = false;
    for (sent_s, datagram) in through(path, rtp(programme(60))) {
        let (in_burst_s, live_s) = (sent_s / 1.3, sent_s - past_s);
        let arrival = at(CHOSEN_S + in_burst_s.max(live_s));
        if live_s > in_burst_s && !is_live {
            is_live = true;
            receiver.handle(Input::Tuning(arrival, TuningStep::BurstEnded));
        }
        receiver.handle(Input::Datagram(Datagram::new(arrival, &datagram)));
    }
    receiver.summary("")
}

#[test]
fn a_burst_becomes_the_buffer_and_is_taken_for_no_fault_of_the_path() {
    for (past_s, least_rate) in [(0.3, 0.975), (1.0, 0.98), (2.2, 1.0)] {
        let stream = after_burst(past_s, "clean");
        let playout = &stream.programs[0].playout;
        assert!(playout.initial_delay_s < Some(0.2) && playout.underflows == Some(0), "{playout:?}");
        assert!(
            playout.rate_min >= Some(least_rate) && playout.rate_max == Some(1.0),
            "{past_s}: {playout:?}"
        );
        // How old a burst is shows only as it gains on the clock.
        assert!(playout.mean_latency_s > Some(0.9 * past_s), "{playout:?}");
        assert_eq!((failed_checks(&stream), stream.alarms.len()), (vec![], 0));
        assert!(stream.health.clocks[0].jitter_max_ms < Some(1.0), "{:?}", stream.health.clocks);
        assert_eq!(stream.change.unwrap().method, ChangeMethod::Fcc);
    }
}

#[test]
fn trouble_after_a_burst_has_the_reserve_built_at_the_usual_pace() {
    let playout = after_burst(0.5, "outage:6:1.5").programs.remove(0).playout;
    assert!(playout.rate_min < Some(0.95), "{playout:?}");
}

#[test]
fn a_backlog_starts_at_once_and_at_normal_speed() {
    let mut receiver = chosen();
    receiver.handle(Input::Time(at(CHOSEN_S + 0.01)));
    receiver.handle(Input::Tuning(at(CHOSEN_S + 0.01), TuningStep::Backlog));
    feed(&mut receiver, rtp(programme(30)).map(|(sent_s, bytes)| (CHOSEN_S - 2.4 + sent_s, bytes)), |_| ());
    let stream = receiver.summary("");
    let (change, playout) = (stream.change.unwrap(), &stream.programs[0].playout);
    assert_eq!(change.method, ChangeMethod::Neighbour);
    assert_near(change.first_intra_s, 0.01, 1e-6);
    assert_near(playout.initial_delay_s, 0.0, 1e-6);
    assert!(playout.rate_min > Some(0.995) && playout.rate_max == Some(1.0), "{playout:?}");
}

#[test]
fn each_step_is_timed_from_the_choice_and_motion_from_its_first_steady_picture() {
    let mut receiver = chosen();
    receiver.handle(Input::Tuning(at(CHOSEN_S + 0.01), TuningStep::Joined));
    // The first intra picture is the tenth frame, and is whole when the next has begun.
    let joined = rtp(programme(2).skip(GOP - 10));
    feed(&mut receiver, joined.map(|(sent_s, bytes)| (CHOSEN_S - 0.1 + sent_s, bytes)), |_| ());
    let mut tell = |time_s, event| receiver.handle(Input::Screen(at(CHOSEN_S + time_s), event));
    tell(0.6, ScreenEvent::Shown);
    tell(0.9, ScreenEvent::Heard);
    (0..8).for_each(|picture| tell(0.86 + 0.04 * f64::from(picture), ScreenEvent::Shown));

    let change = receiver.summary("").change.unwrap();
    assert_eq!((change.method, change.request_s), (ChangeMethod::Join, None));
    let times = [change.join_s, change.first_datagram_s, change.picture_s, change.motion_s, change.sound_s];
    times
        .into_iter()
        .zip([0.01, 0.1, 0.6, 0.86, 0.9])
        .for_each(|(time_s, wanted)| assert_near(time_s, wanted, 1e-6));
    assert_near(change.first_intra_s, 0.52, 0.021);
    assert_near(change.score, 2.80, 0.01);
    assert_eq!((receiver.sample().change_s, receiver.sample().change_score), (change.motion_s, change.score));
}

#[test]
fn what_has_not_happened_has_no_time_and_no_score() {
    let change = chosen().summary("").change.unwrap();
    assert_eq!((change.first_datagram_s, change.wait_s, change.score), (None, None, None));

    let mut unseen = chosen();
    feed(&mut unseen, rtp(programme(2)).map(|(sent_s, bytes)| (CHOSEN_S + sent_s, bytes)), |_| ());
    unseen.handle(Input::Screen(at(CHOSEN_S + 1.0), ScreenEvent::Heard));
    assert_eq!(unseen.summary("").change.unwrap().score, None);
    assert_eq!(run(Settings::default(), rtp(programme(2))).change, None);
}
