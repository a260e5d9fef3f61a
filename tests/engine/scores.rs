use crate::support::*;
use amplay_core::{Codec, Concealment, Mos, Policy, Receiver, VideoQuality, Viewing};

#[test]
fn initial_delay_scores_match_table_4_of_the_paper() {
    // Li et al. print 4.776 for the first, which their own formula does not give.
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
    assert_near(whole.loss_percent, 100.0 * 5.0 / 3000.0, 1e-3);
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

#[test]
fn the_viewer_score_matches_the_reference_values() {
    let rows = [
        (Codec::H264, 8.0, (1920, 1080), 4.452),
        (Codec::Mpeg2, 4.0, (720, 576), 3.118),
        (Codec::Hevc, 3.0, (1920, 1080), 4.425),
        (Codec::H264, 0.5, (640, 360), 2.066),
    ];
    for (codec, mbps, size, score) in rows {
        assert_near(Viewing::new(codec, mbps, size, 25.0).score(), score, 0.0005);
    }
    let mut viewing = Viewing::new(Codec::H264, 8.0, (1920, 1080), 25.0);
    viewing.stalls = 4;
    viewing.waited_s = 30.0;
    viewing.played_s = 120.0;
    assert_near(viewing.score(), 1.0 + 3.452 * 0.8_f64.sqrt() * (-0.24_f64).exp(), 0.0005);
}

#[test]
fn a_long_hole_is_a_stall_for_the_viewer_score_even_where_the_buffer_hides_it() {
    let program = play(fixed(3.0), through("blackout:20:1", rtp(programme(63))));
    let video = program.video.unwrap();
    let mut expected = Viewing::new(video.codec, video.mbps.unwrap(), (720, 576), 25.0);
    expected.damaged_share = program.damage.share.unwrap();
    expected.waited_s = 3.0;
    let without_stall = expected.score();
    assert_eq!(program.playout.underflows, Some(0));
    assert_near((program.mos.viewer.unwrap() - 1.0) / (without_stall - 1.0), (-0.12_f64).exp(), 0.001);
}

#[test]
fn with_a_quantiser_the_viewer_score_ignores_the_bitrate() {
    for (size, qp, expected) in
        [((1920, 1080), 25.0, 4.431), ((1920, 1080), 42.0, 2.765), ((720, 576), 25.0, 3.486)]
    {
        for mbps in [0.1, 20.0] {
            let mut viewing = amplay_core::Viewing::new(amplay_core::Codec::H264, mbps, size, 25.0);
            viewing.qp = Some(qp);
            assert_near(viewing.score(), expected, 0.001);
        }
    }
}
