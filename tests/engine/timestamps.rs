use crate::support::*;
use amplay_core::{EventKind, StreamSummary};

fn with_clock(clock: impl Fn(usize, f64) -> f64) -> StreamSummary {
    run(
        fixed(1.0),
        rtp(frames_by(500, 25.0, |mux, number, dts| write_frame(mux, number, clock(number, dts)))),
    )
}

#[track_caller]
fn assert_undisturbed(stream: &StreamSummary, jumps: u64) {
    let program = &stream.programs[0];
    assert_eq!(
        (frames(program), program.playout.underflows, events(stream, EventKind::TimestampJump)),
        (500, Some(0), jumps)
    );
    assert_near(program.playout.mean_latency_s, 0.96, 0.001);
}

#[test]
fn the_clock_may_wrap() {
    let stream = with_clock(|_, dts| dts - 15.0);
    assert_undisturbed(&stream, 0);
    assert_eq!(events(&stream, EventKind::PcrDiscontinuityError), 0);
}

#[test]
fn an_unflagged_jump_either_way_plays_on() {
    for jump_s in [2.0, 3600.0, -0.8, -40_000.0] {
        let stream = with_clock(|number, dts| if number < 200 { dts } else { dts + jump_s });
        assert_undisturbed(&stream, 1);
        assert_eq!(events(&stream, EventKind::PcrDiscontinuityError), 1);
    }
}

#[test]
fn one_corrupt_timestamp_is_not_followed() {
    assert_undisturbed(&with_clock(|number, dts| if number == 200 { dts + 5000.0 } else { dts }), 0);
}

#[test]
fn a_long_loss_is_cut_out_and_shortens_the_latency() {
    let mut receiver = amplay_core::Receiver::new(fixed(4.0));
    feed(&mut receiver, through("blackout:10:2", rtp(programme(30))), |_| ());
    assert_eq!(receiver.sample().underflows, 0);
    assert_near(receiver.sample().latency_s, 1.96, 0.001);
}
