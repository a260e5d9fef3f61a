//! Frozen pictures, with a decoder and a screen that are played in virtual time.

use crate::support::*;
use amplay_core::media::{MediaTime, ScreenEvent, Showing};
use amplay_core::{Diagnosis, ProgramSummary, Receiver};
use std::collections::VecDeque;

/// What the player does with a picture that is due at a time.
type Behaviour = fn(f64) -> &'static [Option<ScreenEvent>];

/// `None` stands for the picture leaving the decoder.
const SHOWN: &[Option<ScreenEvent>] = &[None, Some(ScreenEvent::Shown)];

fn watch(path: &str, behave: Behaviour) -> (ProgramSummary, String) {
    watch_stream_of(20, path, behave)
}

/// The viewer watches for 20 s, even if the stream is shorter.
fn watch_stream_of(seconds: usize, path: &str, behave: Behaviour) -> (ProgramSummary, String) {
    let mut receiver = Receiver::with_screen(fixed(1.0));
    let mut arrivals = VecDeque::from(through(path, rtp(programme(seconds))));
    let mut decoding = VecDeque::<MediaTime>::new();
    for now_s in (0..2000).map(|step| f64::from(step) / 100.0) {
        feed(&mut receiver, std::iter::from_fn(|| arrivals.pop_front_if(|next| next.0 <= now_s)), |_| ());
        receiver.advance(at(now_s));
        if seconds < 20 && arrivals.is_empty() {
            receiver.finish();
        }
        let units = std::iter::from_fn(|| receiver.take_media());
        decoding.extend(units.filter(|unit| unit.codec.is_video()).filter_map(|unit| unit.present));
        let is_due = |receiver: &Receiver, media| matches!(receiver.map().unwrap().showing(media), Showing::At { time, .. } if time.seconds() <= now_s);
        while let Some(media) = decoding.pop_front_if(|media| is_due(&receiver, *media)) {
            for event in behave(now_s) {
                receiver.note_screen(at(now_s), event.unwrap_or(ScreenEvent::Decoded(media)));
            }
        }
    }
    let mut summary = receiver.summary("");
    let fault = Diagnosis::of(&summary, &receiver.sample()).fault().unwrap_or_default();
    (summary.programs.remove(0), fault)
}

#[test]
fn nothing_is_known_of_a_screen_that_is_not_there() {
    assert_eq!(play(fixed(1.0), programme(5)).playout.frozen_s, None);
    assert_eq!(watch("clean", |_| SHOWN).0.playout.frozen_s, Some(0.0));
}

#[test]
fn a_decoder_that_falls_behind_costs_as_an_underflow_does_and_is_blamed() {
    let behave: Behaviour =
        |now_s| if (8.0..10.0).contains(&now_s) { &[Some(ScreenEvent::FellBehind)] } else { SHOWN };
    let (program, fault) = watch("clean", behave);
    assert_near(program.playout.frozen_s, 2.0, 0.02);
    assert_near(program.playout.underflow_ratio, 2.0 / 19.0, 0.002);
    let screen = program.playout.screen.unwrap();
    assert_eq!((program.playout.underflows, screen.pictures_not_decoded), (Some(0), 50));
    assert_eq!(fault, "frozen by this machine 10.5 %");
}

#[test]
fn a_window_that_misses_pictures_freezes_unless_it_is_hidden() {
    let missed: Behaviour =
        |now_s| if (8.0..9.0).contains(&now_s) { &[None, Some(ScreenEvent::Missed)] } else { SHOWN };
    let screen = watch("clean", missed).0.playout.screen.unwrap();
    assert_eq!((screen.pictures_missed, screen.pictures_not_decoded), (25, 0));
    assert_near(screen.frozen_by_machine_s, 1.0, 0.02);

    let hidden: Behaviour = |now_s| if now_s > 8.0 { &[None, Some(ScreenEvent::Hidden)] } else { SHOWN };
    assert_eq!(watch("clean", hidden).0.playout.frozen_s, Some(0.0));
}

#[test]
fn an_underflow_is_the_network_s_freeze_and_counts_once() {
    let (program, fault) = watch("outage:8:3", |_| SHOWN);
    let underflow_s = program.playout.underflow_s.unwrap();
    assert_near(program.playout.frozen_s, underflow_s, 0.02);
    assert_near(program.playout.underflow_ratio, underflow_s / 19.0, 0.002);
    assert_eq!(program.playout.screen.unwrap().frozen_by_machine_s, 0.0);
    assert!(underflow_s > 2.0 && fault.starts_with("underflow"), "{fault}");
}

#[test]
fn a_freeze_counts_while_it_lasts_also_if_no_picture_ever_came() {
    assert_near(watch("clean", |now_s| if now_s < 15.0 { SHOWN } else { &[] }).0.playout.frozen_s, 5.0, 0.05);
    assert!(watch("clean", |_| &[]).0.mos.overall < Some(0.1));
}

#[test]
fn pictures_that_are_shown_after_the_input_has_ended_are_counted() {
    let (program, _) = watch_stream_of(10, "clean", |_| SHOWN);
    assert_eq!(program.playout.screen.unwrap().pictures_shown, 250);
    assert_eq!(program.playout.frozen_s, Some(0.0));
}

#[test]
fn a_hold_up_is_blamed_whether_it_is_told_before_or_after_the_next_picture() {
    use ScreenEvent::{HeldUp, Shown};
    fn held_up(now_s: f64, waking: &'static [Option<ScreenEvent>]) -> &'static [Option<ScreenEvent>] {
        match now_s {
            8.0..10.0 => &[],
            10.0..10.1 => waking,
            _ => SHOWN,
        }
    }
    let blamed_s = |behave| watch("clean", behave).0.playout.screen.unwrap().frozen_by_machine_s;
    assert_near(blamed_s(|now_s| held_up(now_s, &[Some(HeldUp), None, Some(Shown)])), 2.0, 0.02);
    let after: Behaviour = |now_s| match now_s {
        10.1..10.2 => &[None, Some(Shown), Some(HeldUp)],
        _ => held_up(now_s, SHOWN),
    };
    assert_near(blamed_s(after), 2.0, 0.02);
    let unrelated: Behaviour = |now_s| match now_s {
        12.0..12.1 => &[None, Some(Shown), Some(HeldUp)],
        _ => held_up(now_s, SHOWN),
    };
    assert_eq!(blamed_s(unrelated), 0.0);
}
