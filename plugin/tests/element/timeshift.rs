//! Pause and rewind of a stream that goes on coming.

use crate::rig::*;
use gst::prelude::*;
use gstamp::{AmpDecodeBin, Report, Shift, Timeshift};
use std::cell::RefCell;
use std::time::Duration;

const H264: &str = "-c:v libx264 -g 25 -sc_threshold 0 -bf 2 -c:a aac";

struct Viewer {
    rig: Rig,
    element: AmpDecodeBin,
    reports: crossbeam_channel::Receiver<Report>,
    _folder: tempfile::TempDir,
}

impl Viewer {
    fn start(seconds: u32, coding: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let file = clip(folder.path(), "a.ts", seconds, coding);
        let rig = Rig::of_file(&file, "policy=fixed buffer=1");
        let element: AmpDecodeBin = rig.element.clone().downcast().unwrap();
        element.keep_past(Duration::from_secs(seconds.into()));
        Self { reports: element.subscribe(), rig, element, _folder: folder }
    }

    #[track_caller]
    fn play_until(&mut self, is_reached: impl Fn(&Timeshift) -> bool) -> Timeshift {
        let found = RefCell::new(None);
        let look = |_: &Rig| {
            let mut standings = self.reports.try_iter().filter_map(|report| report.timeshift);
            found.replace(standings.find(&is_reached));
            found.borrow().is_some()
        };
        self.rig.play_until(look).unwrap();
        found.take().unwrap()
    }

    #[track_caller]
    fn shift(&mut self, shift: Shift, is_reached: impl Fn(&Timeshift) -> bool) -> Timeshift {
        self.reports.try_iter().for_each(drop);
        self.element.shift(shift);
        self.play_until(is_reached)
    }

    fn forget_output(&self) {
        self.rig.pictures.lock().clear();
        self.rig.samples.lock().clear();
    }

    #[track_caller]
    fn assert_no_stall(&self) {
        let playout = self.element.summary("").programs.remove(0).playout;
        assert!(playout.underflows == Some(0) && playout.frozen_s < Some(1.0), "{playout:?}");
    }
}

/// `AMPLAY_PAUSE_S` gives a longer pause.
#[test]
fn a_pause_loses_no_frame_keeps_lip_sync_and_is_no_stall() {
    let pause_s = std::env::var("AMPLAY_PAUSE_S").map_or(4, |seconds| seconds.parse().unwrap());
    let mut viewer = Viewer::start(pause_s + 8, H264);
    viewer.rig.play_pictures(45);
    viewer.shift(Shift::TogglePause, |it| it.is_paused);
    for second in 1..=pause_s {
        viewer.play_until(|it| it.behind_s > Some(second.into()) && it.kept_s > f64::from(second) + 1.5);
    }
    viewer.shift(Shift::TogglePause, |it| !it.is_paused);
    viewer.rig.play_pictures(240);

    // Each second of the clip flashes in the same frames, so a frame lost or doubled would move the flashes.
    let pictures = viewer.rig.pictures.lock().clone();
    let is_in_place =
        |(frame, picture): (usize, &(f64, i32, bool))| picture.2 == (12..=16).contains(&(frame % 25));
    assert!(pictures.iter().enumerate().all(is_in_place), "{pictures:?}");
    let gaps = Vec::from_iter(
        pictures[1..].windows(2).map(|pair| pair[1].0 - pair[0].0).filter(|&gap_s| gap_s > 1.0),
    );
    assert!(matches!(gaps[..], [gap_s] if gap_s > f64::from(pause_s) - 0.5), "{gaps:?}");
    viewer.rig.assert_in_sync(10);
    viewer.assert_no_stall();
}

#[test]
fn a_viewer_who_is_behind_sees_the_stream_to_its_end() {
    let mut viewer = Viewer::start(5, H264);
    viewer.rig.play_pictures(25);
    viewer.shift(Shift::TogglePause, |it| it.behind_s > Some(1.5));
    viewer.shift(Shift::TogglePause, |it| !it.is_paused);
    viewer.rig.play_to_end().unwrap();
    // The few pictures that the decoder holds back come out only after the end.
    let pictures = viewer.rig.pictures.lock().len();
    assert!((120..=125).contains(&pictures), "{pictures}");
    viewer.assert_no_stall();
}

#[test]
fn a_jump_back_plays_in_sync_and_catches_up_at_its_own_pitch() {
    let mut viewer = Viewer::start(40, MPEG2);
    viewer.play_until(|it| it.kept_s > 3.0);
    let behind = viewer.shift(Shift::Behind(0.6), |it| it.behind_s > Some(0.5));
    assert!(behind.behind_s < Some(2.0), "{behind:?}");
    viewer.shift(Shift::CatchUp(true), |it| it.is_catching_up);
    viewer.forget_output();
    viewer.play_until(|it| it.behind_s.is_none());
    viewer.rig.play_pictures(50);

    let steps = Vec::from_iter(viewer.rig.flashes().windows(2).map(|pair| pair[1] - pair[0]));
    assert!(steps.iter().any(|step_s| (step_s - 1.0 / 1.1).abs() < 0.005), "{steps:?}");
    assert!(steps.iter().all(|step_s| (0.9..1.2).contains(step_s)), "{steps:?}");
    viewer.rig.samples.lock().truncate(48_000 * 5);
    viewer.rig.assert_in_sync(3);
    viewer.assert_no_stall();
}

#[test]
fn a_jump_while_paused_shows_its_picture_and_live_goes_on_from_the_present() {
    let mut viewer = Viewer::start(40, H264);
    viewer.play_until(|it| it.kept_s > 4.0);
    viewer.shift(Shift::TogglePause, |it| it.behind_s > Some(0.7));
    viewer.forget_output();
    let at_start = viewer.shift(Shift::Skip(-600.0), |it| it.behind_s > Some(4.0));
    assert!(
        at_start.is_paused && (at_start.behind_s.unwrap() - at_start.kept_s).abs() < 0.01,
        "{at_start:?}"
    );
    viewer.play_until(|it| it.kept_s > at_start.kept_s + 1.0);
    assert_eq!(viewer.rig.pictures.lock().len(), 1);

    let live = viewer.shift(Shift::Live, |it| it.behind_s.is_none());
    assert!(!live.is_paused);
    viewer.rig.play_pictures(25);
    viewer.forget_output();
    viewer.rig.play_pictures(80);
    viewer.rig.samples.lock().truncate(48_000 * 5 / 2);
    viewer.rig.assert_in_sync(2);
    viewer.assert_no_stall();
}
