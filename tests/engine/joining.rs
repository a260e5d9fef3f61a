//! The first seconds of a RIST stream, on bad days too, with the player's recall of the sender's past.

use crate::support::broadcast::Broadcast;
use crate::support::*;
use amplay_core::{ProgramSummary, Receiver, Settings};
use amplay_sim::{Means, PathSpec, Paths, Trial};
use std::time::Duration;

/// The stream's intra pictures are this far apart.
const GOP_S: f64 = 0.4;

struct Join<'a> {
    path: &'a str,
    at_s: f64,
    history_s: f64,
}

fn stream(seconds: usize) -> Vec<Timed> {
    rtp_from(0x1234, 65_000, Broadcast::of(seconds).datagrams()).collect()
}

/// A trace's name is its own lines.
fn read_trace(name: &str) -> Result<String, String> {
    if name.contains(':') { Err("no such trace".to_owned()) } else { Ok(name.replace(';', "\n")) }
}

fn watch(stream: &[Timed], join: Join, mut look: impl FnMut(&Receiver)) -> ProgramSummary {
    let forward = PathSpec::parse(join.path, read_trace).unwrap();
    let paths = Paths { joined_at: at(join.at_s), ..Paths::like(forward) };
    let means = Means { rist: Some(at(join.history_s)), ..Means::default() };
    let mut trial = Trial::new(means, paths, &[Settings::default()]);
    let mut watcher = |_, receiver: &mut Receiver, _: Duration| look(receiver);
    stream.iter().for_each(|(time_s, bytes)| trial.send(at(*time_s), bytes[..].into(), &mut watcher));
    trial.finish(&mut watcher);
    trial.receivers[0].summary("").programs.remove(0)
}

#[test]
fn a_lost_first_datagram_does_not_cost_a_gop() {
    let start_s = |path| {
        let program = watch(&stream(4), Join { path, at_s: 0.0, history_s: 4.0 }, |_| ());
        program.playout.initial_delay_s.unwrap()
    };
    assert!(start_s("blackout:0:0.001+delay:30") < start_s("delay:30") + GOP_S / 4.0);
}

#[test]
fn the_sender_s_past_carries_playout_through_an_early_blackout() {
    let stream = stream(30);
    for at_s in [5.0, 5.13, 5.26, 5.39] {
        let path = "delay:50+blackout:5:1.5";
        let program = watch(&stream, Join { path, at_s, history_s: 2.0 }, |_| ());
        assert!(program.playout.underflow_s < Some(0.25) && program.damage.share == Some(0.0), "{program:?}");
        // The wait for the sender's answers is part of the start.
        assert!((0.2..0.4).contains(&program.playout.initial_delay_s.unwrap()), "{program:?}");
    }
}

#[test]
fn under_heavy_loss_no_start_stalls_for_long_or_misjudges_the_round_trip() {
    let stream = stream(5);
    for seed in 1..=150 {
        let (path, mut looks) = (format!("delay:50+loss:20:{seed}"), 0_u32);
        let program = watch(&stream, Join { path: &path, at_s: 0.0, history_s: 4.0 }, |receiver| {
            looks += 1;
            if let Some(round_trip_ms) =
                looks.is_multiple_of(20).then(|| receiver.sample().round_trip_ms).flatten()
            {
                assert!((99.0..115.0).contains(&round_trip_ms), "seed {seed}: {round_trip_ms}");
            }
        });
        assert!(program.playout.underflow_s < Some(0.35), "seed {seed}: {:?}", program.playout);
        assert!(program.playout.initial_delay_s < Some(1.0), "seed {seed}: {:?}", program.playout);
    }
}

#[test]
fn waits_for_resends_do_not_make_loss_of_a_pause_in_the_timestamps() {
    // The multiplex goes on while picture and sound pause for 0.64 s, as at a careless splice.
    let sent = frames_by(500, 25.0, |mux, number, dts| match number % 150 {
        ..134 => write_frame(mux, number, dts),
        _ => mux.pcr(mux::VIDEO_PID, dts - 0.3),
    });
    let stream = Vec::from_iter(rtp_from(0x1234, 0, sent));
    for seed in 1..=5 {
        let path = format!("delay:80+loss:20:{seed}");
        let program = watch(&stream, Join { path: &path, at_s: 0.0, history_s: 4.0 }, |_| ());
        assert_eq!((program.playout.loss_percent, program.damage.frames_missing), (Some(0.0), Some(0)));
    }
}

#[test]
fn a_line_with_little_room_is_not_flooded_with_the_past() {
    let stream = stream(20);
    // The stream takes 2.1 Mbit/s of the link.
    for (mbps, queue) in [(2.6, 300), (4.0, 30), (4.0, 300), (7.0, 300), (12.0, 20)] {
        let path = format!("delay:20+trace:0 {mbps};99 {mbps}:0:{queue}");
        let program = watch(&stream, Join { path: &path, at_s: 5.1, history_s: 4.0 }, |_| ());
        assert!(program.mos.overall > Some(4.55) && program.damage.share == Some(0.0), "{path}: {program:?}");
    }
}
