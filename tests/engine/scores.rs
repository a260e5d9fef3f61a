use crate::support::*;
use amplay_core::{Concealment, Mos, Policy, Receiver, VideoQuality};

#[test]
fn initial_delay_scores_match_table_4_of_the_paper() {
    // The paper prints 4.776 for the first, which its own formula does not give.
    for (delay_s, score) in
        [(1.124, 4.772), (1.656, 4.667), (3.876, 4.255), (4.001, 4.233), (4.250, 4.190), (4.756, 4.102)]
    {
        assert_near(Mos::new(0.0, 0.0, delay_s, [1.0; 2]).delay, score, 0.0006);
    }
}

#[test]
fn the_overall_score_is_the_product_and_may_fall_below_one() {
    let mos = Mos::new(0.0, 0.025, 1.2, [0.71, 1.0]);
    for (actual, expected) in
        [(mos.underflow, 5.0), (mos.loss, 4.80), (mos.delay, 4.76), (mos.rate, 4.06), (mos.overall, 3.71)]
    {
        assert_near(actual, expected, 0.005);
    }
    assert_near(Mos::new(0.5, 0.0, 0.0, [1.0; 2]).overall, 0.2878, 0.0001);
    assert_eq!([4.5, 4.49, 2.5, 1.5, 0.2].map(Mos::grade), ["Excellent", "Good", "Fair", "Poor", "Bad"]);
}

#[test]
fn g1071_matches_the_reference_values() {
    let rows = [
        (Concealment::Slicing, [4.654314, 4.112959, 2.487690, 1.702088]),
        (Concealment::MultiSlice, [4.654314, 4.437885, 3.363816, 2.275612]),
        (Concealment::Freezing, [4.654314, 4.368249, 2.454080, 1.715239]),
        (Concealment::Shimokawa, [4.654314, 3.333041, 1.874826, 1.390250]),
    ];
    for (concealment, scores) in rows {
        for (loss_percent, score) in [0.0, 0.01, 0.1, 1.0].into_iter().zip(scores) {
            let mut quality = VideoQuality::new(2.5, (720, 480), 30.0);
            (quality.loss_percent, quality.concealment) = (loss_percent, concealment);
            assert_near(quality.score(), score, 1e-6);
        }
    }
    assert_near(VideoQuality::new(3.25, (720, 480), 60.0).score(), 4.395, 0.0005);
    assert_near(VideoQuality::new(10.0, (1920, 1080), 60.0).score(), 4.391, 0.0005);
}

#[test]
fn live_scores_recover_and_the_whole_run_remembers() {
    let (mut receiver, mut samples) = (Receiver::new(fixed(1.0)), Vec::new());
    feed(&mut receiver, through("outage:10:3+blackout:20:0.2", rtp(programme(120))), |receiver| {
        samples.push(receiver.sample())
    });
    let at_time = |time_s| samples.iter().find(|sample| sample.time_s >= time_s).unwrap();
    assert_near(at_time(41.0).underflow_ratio, 2.0 / 40.0, 0.003);
    assert_near(at_time(41.0).loss_percent, 100.0 * 5.0 / 1025.0, 0.01);
    assert!(at_time(24.0).g1071 < at_time(32.0).g1071);
    assert_eq!((at_time(90.0).mos_underflow, at_time(90.0).mos_loss), (Some(5.0), Some(5.0)));
    let whole = &receiver.summary("").programs[0].playout;
    assert_near(whole.underflow_ratio, 2.0 / 119.0, 0.001);
    assert_near(whole.loss_percent, 100.0 * 5.0 / 3000.0, 1e-9);
}

#[test]
fn the_rate_score_of_a_run_is_the_mean_over_its_minutes() {
    let first_minute = play(settings(Policy::Amp), rtp(programme(61)));
    let four_minutes = play(settings(Policy::Amp), rtp(programme(241)));
    assert!(first_minute.mos.rate < Some(4.2));
    assert_near(four_minutes.mos.rate, (first_minute.mos.rate.unwrap() + 15.0) / 4.0, 0.01);
}

#[test]
fn nothing_is_scored_before_playback_starts() {
    let mut receiver = Receiver::new(settings(Policy::Fixed));
    feed(&mut receiver, rtp(programme(2)), |_| ());
    let program = &receiver.summary("").programs[0];
    assert_eq!((receiver.sample().mos, program.mos.overall, program.playout.underflows), (None, None, None));
}
