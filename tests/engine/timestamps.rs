use crate::support::*;
use amplay_core::{EventKind, Receiver, StreamSummary};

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
    let mut receiver = Receiver::new(fixed(4.0));
    feed(&mut receiver, through("blackout:10:2", rtp(programme(30))), |_| ());
    assert_eq!(receiver.sample().underflows, 0);
    assert_near(receiver.sample().latency_s, 1.96, 0.001);
}

/// Plays B pictures whose DTS a muxer has made from the PTS and forced to rise. `restamp` gives the PTS that it
/// writes, from the true one and that DTS.
fn with_squeezed_dts(lead_s: f64, restamp: fn(f64, f64) -> f64) -> Receiver {
    let gop = video::gop("D0 P4 R2 B1 B3 P8 R6 B5 B7");
    let mut dts = 0.0_f64;
    let stream = frames_by(450, 25.0, |mux, number, turn| {
        let picture = gop[number % 9];
        let pts = turn + (picture.shown as f64 - (number % 9) as f64) / 25.0;
        dts = (pts - lead_s).max(dts + 1.0 / 90_000.0);
        mux.tables(&[(mux::H264, mux::VIDEO_PID)]);
        mux.video(mux::VIDEO_PID, Some((restamp(pts, dts), dts)), &video::h264_frame(picture.coding, number));
    });
    let mut receiver = Receiver::new(fixed(1.0));
    feed(&mut receiver, stream, |_| ());
    receiver
}

#[test]
fn decode_times_that_are_a_tick_apart_do_not_change_the_frame_rate() {
    let kept = |pts, _| pts;
    let receivers = [
        with_squeezed_dts(0.0, kept),
        with_squeezed_dts(0.001, kept),
        with_squeezed_dts(0.2, kept),
        with_squeezed_dts(0.0, f64::max),
    ];
    for receiver in receivers {
        let program = receiver.summary("").programs.remove(0);
        let figures = (program.video.unwrap().fps, program.playout.underflows, program.damage.share);
        assert_eq!(figures, (Some(25.0), Some(0), Some(0.0)));
        assert_near(receiver.sample().buffer_s, 1.0, 0.2);
    }
}
