//! PCR figures, on streams whose errors are known.

use crate::support::broadcast::NULL_PID;
use crate::support::mux::*;
use crate::support::*;
use amplay_core::{ClockSummary, Receiver, StreamSummary};

/// Each 40 ms has a PCR that is off by `error_s`, and is stuffed to so many packets.
fn stuffed(
    seconds: usize,
    error_s: impl Fn(usize) -> f64,
    packets: impl Fn(usize) -> usize,
) -> impl Iterator<Item = Timed> {
    frames_by(25 * seconds, 25.0, move |mux, number, dts| {
        mux.exact_pcr(VIDEO_PID, dts + error_s(number));
        mux.tables(&[(MPEG2, VIDEO_PID)]);
        mux.video(VIDEO_PID, Some((dts, dts)), &video::mpeg2(number % GOP == 0, video::Structure::Frame));
        while mux.bytes.len() < 188 * packets(number) {
            mux.packet(NULL_PID, false, &[], &[0xff; 184]);
        }
    })
}

fn exact(seconds: usize) -> impl Iterator<Item = Timed> {
    stuffed(seconds, |_| 0.0, |_| 7)
}

/// From 0 to 1, evenly.
fn noise(number: usize) -> f64 {
    (number as f64 * 0.618_033_988_75).fract()
}

fn clock(stream: &StreamSummary) -> &ClockSummary {
    &stream.health.clocks[0]
}

#[test]
fn accuracy_is_the_distance_from_the_line() {
    for (amplitude_ns, is_within) in [(0.0, true), (400.0, true), (2000.0, false), (30_000.0, false)] {
        let stream = run(
            fixed(1.0),
            rtp(stuffed(30, |number| amplitude_ns * 1e-9 * (2.0 * noise(number) - 1.0), |_| 9)),
        );
        assert_near(clock(&stream).accuracy_max_ns, amplitude_ns, 30.0 + 0.1 * amplitude_ns);
        assert_eq!((failed_checks(&stream).is_empty(), left_out(&stream, "2.4")), (is_within, None));
    }
}

#[test]
fn each_wrong_pcr_counts_once_in_a_file_too() {
    let error_s = |number| match number {
        70 => 700e-9,
        200 => -3e-3,
        _ => 0.0,
    };
    let stream = run_file(&stuffed(12, error_s, |_| 9).flat_map(|(_, bytes)| bytes).collect::<Vec<_>>());
    assert_eq!(failed_checks(&stream), [("2.4", 2)]);
    assert_near(clock(&stream).accuracy_max_ns, 3e6, 40.0);
    assert_near(clock(&stream).interval_mean_ms, 40.0, 1e-6);
    assert_near(clock(&stream).interval_max_ms, 43.0, 1e-4);
    assert_eq!((clock(&stream).jitter_max_ms, clock(&stream).offset_ppm), (None, None));
}

#[test]
fn neither_lost_stuffing_nor_a_variable_rate_is_inaccuracy() {
    let lossy = run(fixed(1.0), stuffed(20, |_| 0.0, |number| if number % 50 == 20 { 8 } else { 9 }));
    assert_eq!((failed_checks(&lossy), left_out(&lossy, "2.4")), (vec![], None));
    let variable = run(fixed(1.0), stuffed(20, |_| 0.0, |number| 7 + (9.0 * noise(number)) as usize));
    assert_eq!(
        (clock(&variable).accuracy_max_ns, left_out(&variable, "2.4")),
        (None, Some("no constant rate"))
    );
}

fn sent_by(ppm: f64, jitter_s: f64, stream: impl Iterator<Item = Timed>) -> impl Iterator<Item = Timed> {
    stream
        .enumerate()
        .map(move |(number, (time_s, bytes))| (time_s / (1.0 + ppm * 1e-6) + jitter_s * noise(number), bytes))
}

#[test]
fn jitter_and_offset_are_told_apart() {
    for (ppm, jitter_ms) in [(0.0, 0.0), (27.0, 0.0), (-100.0, 2.0), (12.0, 20.0)] {
        let stream = run(fixed(1.0), rtp(sent_by(ppm, jitter_ms / 1e3, exact(300))));
        assert_near(clock(&stream).offset_ppm, ppm, 0.1 + jitter_ms / 10.0);
        assert_near(clock(&stream).jitter_max_ms, jitter_ms, 0.11 + jitter_ms / 50.0);
    }
}

#[test]
fn a_change_of_delay_is_no_offset_and_a_short_run_has_none() {
    let rerouted = through("ramp:100:1:0.03+outage:200:2", rtp(sent_by(20.0, 0.001, exact(300))));
    assert_near(clock(&run(fixed(3.0), rerouted)).offset_ppm, 20.0, 1.0);
    assert_eq!(clock(&run(fixed(1.0), rtp(exact(10)))).offset_ppm, None);
}

#[test]
fn the_offset_is_no_latency() {
    for ppm in [-200.0, 200.0] {
        let mut receiver = Receiver::new(Default::default());
        feed(&mut receiver, rtp(sent_by(ppm, 0.0, exact(7200))), |_| ());
        let sample = receiver.sample();
        assert_near(sample.latency_s, sample.buffer_s, 0.1);
    }
}
