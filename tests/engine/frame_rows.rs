//! The row that each frame gets in a log.

use crate::support::*;
use amplay_core::{Fate, FrameRow, PictureKind, Policy, ProgramSummary, Receiver, Settings};

const PATTERN: &str = "D0 P3 B1 B2 P6 B4 B5";

/// Gives the rows that were settled before the end, and then the others.
fn rows_of(settings: Settings, arrivals: Vec<Timed>) -> (Vec<FrameRow>, Vec<FrameRow>, ProgramSummary) {
    let (mut receiver, mut settled) = (Receiver::new(settings), Vec::new());
    receiver.log_frames();
    feed(&mut receiver, arrivals, |receiver| settled.extend(receiver.take_frame_rows()));
    receiver.finish();
    receiver.advance(at(1000.0));
    (settled, receiver.take_last_frame_rows(), receiver.summary("").programs.remove(0))
}

fn all_rows_of(settings: Settings, arrivals: Vec<Timed>) -> (Vec<FrameRow>, ProgramSummary) {
    let (settled, last, program) = rows_of(settings, arrivals);
    ([settled, last].concat(), program)
}

#[test]
fn frames_come_in_decoding_order_and_are_shown_in_the_order_of_their_timestamps() {
    let (settled, last, program) = rows_of(fixed(1.0), reordered_video(PATTERN, 350).collect());
    // The buffer and the wait for a decoder hold back 3 s.
    assert_near(last.len() as f64, 77.0, 4.0);
    let rows = [settled, last].concat();
    assert!(rows.iter().map(|row| row.frame).eq(0..350));
    let kinds = [PictureKind::Intra, PictureKind::Predicted, PictureKind::Bidirectional].map(Some);
    assert!(rows[7..10].iter().map(|row| row.kind).eq(kinds));
    let first_shown_s = program.playout.initial_delay_s.unwrap();
    for row in &rows {
        assert_near(row.arrival_s, row.frame as f64 / 25.0, 0.041);
        assert_near(row.shown_s, first_shown_s + row.pts_s.unwrap() - 10.08, 1e-4);
        assert_eq!((row.fate, row.rate, row.qp), (Some(Fate::Whole), Some(1.0), None));
    }
}

#[test]
fn the_rows_add_up_to_the_summary_through_loss_a_stall_and_a_late_join() {
    let sent = rtp(reordered_video(PATTERN, 1500)).skip(3);
    let (rows, program) = all_rows_of(fixed(1.0), through("loss:2+outage:30:3", sent));
    let count = |fates: &[Fate]| {
        Some(rows.iter().filter(|row| row.fate.is_some_and(|fate| fates.contains(&fate))).count() as u64)
    };
    assert!(program.damage.frames_missing > Some(10));
    assert_eq!(count(&[Fate::Missing]), program.damage.frames_missing);
    assert_eq!(count(&[Fate::Cut, Fate::BadReference]), program.damage.frames_damaged);

    let (before_entry, played) = rows.split_at(rows.iter().position(|row| row.fate.is_some()).unwrap());
    assert!(!before_entry.is_empty() && before_entry.iter().all(|row| row.shown_s.is_none()));
    assert!(played.iter().all(|row| row.shown_s.is_some() == row.arrival_s.is_some()));
    let lag_s = |row: &FrameRow| row.shown_s.unwrap() - row.pts_s.unwrap();
    assert_near(
        lag_s(&played[played.len() - 1]) - lag_s(&played[0]),
        program.playout.underflow_s.unwrap(),
        1e-3,
    );
}

#[test]
fn a_frame_that_playout_skips_is_never_shown() {
    let mut limited = settings(Policy::Auto);
    limited.playout.max_latency = at(3.0);
    let (rows, program) = all_rows_of(limited, through("outage:10:8", rtp(reordered_video(PATTERN, 700))));
    assert!(program.playout.skipped_frames > Some(50));
    // A few more had gone to the decoder, and were due on the screen after the skip began.
    let unshown = rows.iter().filter(|row| row.shown_s.is_none()).count() as f64;
    assert_near(unshown, program.playout.skipped_frames.unwrap() as f64 + 3.0, 3.0);
}

#[test]
fn what_is_still_buffered_when_the_viewer_stops_was_not_shown() {
    let mut receiver = Receiver::new(fixed(2.0));
    receiver.log_frames();
    feed(&mut receiver, programme(10), |_| ());
    receiver.stop();
    let rows = receiver.take_last_frame_rows();
    assert_near(rows.iter().filter(|row| row.shown_s.is_none()).count() as f64, 50.0, 2.0);
}
