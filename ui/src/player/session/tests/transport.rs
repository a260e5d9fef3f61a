//! Pause, seeking and recording.

use super::*;
use crate::player::FilePlace;
use gstamp::Shift;

impl Bench {
    fn with_file() -> Self {
        let mut bench = Self::start(&["rtp"], Setup::default());
        let clip =
            amplay_source::Source::File(concat!(env!("CARGO_MANIFEST_DIR"), "/../assets/demo.ts").into());
        bench.channels = vec![clip.into()];
        bench.command(Command::Tune(bench.channels[0].clone().into()));
        bench
    }

    #[track_caller]
    fn await_place(&mut self, is_reached: impl Fn(&FilePlace) -> bool) -> FilePlace {
        let screen = self.window.screen.clone();
        self.await_update(|update| {
            screen.take_picture();
            if let Update::FilePlace(place) = update { Some(place).filter(&is_reached) } else { None }
        })
    }
}

#[test]
fn a_file_starts_at_normal_speed_waits_through_a_pause_and_seeks() {
    let mut bench = Bench::with_file();
    let length_s = bench.await_place(|place| place.position_s > 1.0).length_s.unwrap();
    bench.command(Command::Shift(Shift::TogglePause));
    let paused = bench.await_place(|place| place.is_paused);
    // This is longer than what is buffered.
    std::thread::sleep(Duration::from_millis(2500));
    bench.command(Command::Shift(Shift::TogglePause));
    let resumed = bench.await_place(|place| !place.is_paused && place.position_s > paused.position_s);
    assert!(resumed.position_s < paused.position_s + 1.5, "{paused:?} and {resumed:?}");
    bench.await_place(|place| place.position_s > paused.position_s + 2.5);

    bench.command(Command::Seek(length_s / 2.0));
    bench.command(Command::Shift(Shift::Skip(1000.0)));
    bench.await_place(|place| place.position_s > length_s - 0.5);
    let streams = bench.finish();
    let playout = &streams[1].programs[0].playout;
    assert_eq!((playout.underflows, playout.rate_min, playout.rate_max), (Some(0), Some(1.0), Some(1.0)));
    let frames = streams[3].programs[0].video.as_ref().unwrap().frames.unwrap() as f64;
    let fps = streams[1].programs[0].video.as_ref().unwrap().fps.unwrap();
    assert!((frames / fps - 3.0).abs() < 0.3, "{frames} frames");
}

#[test]
fn a_live_source_without_a_store_says_that_it_cannot_pause() {
    let mut bench = Bench::start(&["rtp"], Setup::default());
    bench.command(Command::Shift(Shift::TogglePause));
    bench.await_update(|update| {
        matches!(update, Update::Notice(text) if text.contains("--timeshift 0")).then_some(())
    });
}

#[test]
fn a_recording_that_starts_during_a_pause_has_what_had_gone_by() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.ts");
    let mut bench = Bench::start(&["rtp"], Setup { timeshift: PATIENCE, ..Setup::default() });
    bench.await_playing(0);
    bench.command(Command::Shift(Shift::TogglePause));
    bench.await_update(|update| match update {
        Update::Report(report, _) => (report.timeshift?.behind_s > Some(2.0)).then_some(()),
        _ => None,
    });
    assert!(bench.session.shown_age > Duration::from_secs(2));
    let Session { viewing, setup, .. } = &mut bench.session;
    viewing.as_mut().unwrap().start_recording(&path, Duration::ZERO, setup).unwrap();
    let stream = bench.finish().remove(0);
    assert_eq!(stream.programs[0].playout.underflows, Some(0));
    assert!(CLIP.starts_with(&std::fs::read(&path).unwrap()) && packets_in(&path) == stream.ts.packets);
}
