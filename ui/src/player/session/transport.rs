//! Pause, rewind and recording of the channel on screen.

use super::Session;
use crate::player::Update;
use crate::player::recording::{self, Recording};
use crate::player::viewing::Viewing;
use amplay_core::State;
use amplay_source::clock;
use anyhow::Result;
use gstamp::{Report, Shift};
use std::time::Duration;

const NOTHING_KEPT: &str = "A live source cannot be paused or rewound with --timeshift 0.";

impl Session {
    pub(super) fn shift(&mut self, shift: Shift) {
        let Some(viewing) = &mut self.viewing else { return };
        match (&mut viewing.file, shift) {
            (None, _) if self.setup.timeshift.is_zero() => self.notify(NOTHING_KEPT.to_owned()),
            (None, _) => viewing.pipeline.element.shift(shift),
            (Some(file), Shift::TogglePause) => {
                file.place.is_paused ^= true;
                let place = file.place;
                if place.is_paused {
                    viewing.hold_file()
                } else {
                    viewing.release_file()
                }
                self.update(Update::FilePlace(place));
            }
            (Some(file), Shift::Skip(span_s)) => {
                let position_s = file.place.position_s + span_s;
                self.seek(position_s);
            }
            (Some(_), _) => {}
        }
    }

    pub(super) fn seek(&mut self, position_s: f64) {
        let Some(Viewing { channel, file: Some(file), .. }) = &self.viewing else { return };
        let is_paused = file.place.is_paused;
        if let Err(error) = self.open_at(channel.clone(), file.start_for(position_s)) {
            return self.fail(error);
        }
        if let Some(file) = self.viewing.as_mut().and_then(|viewing| viewing.file.as_mut()) {
            file.place.is_paused = is_paused;
        }
    }

    pub(super) fn follow_place(&mut self, report: &Report) {
        let age_s = report.timeshift.as_ref().map_or(0.0, |timeshift| timeshift.age_s);
        self.shown_age =
            Duration::try_from_secs_f64(age_s + report.sample.latency_s.unwrap_or(0.0)).unwrap_or_default();
        let trouble = report.timeshift.as_ref().and_then(|timeshift| timeshift.trouble.as_ref());
        if let Some(trouble) = trouble.filter(|_| !self.has_told_of_disk) {
            self.has_told_of_disk = true;
            self.notify(format!("The past cannot be kept ({trouble}). Live playback goes on."));
        }
        let Some(viewing) = &mut self.viewing else { return };
        let Some(file) = &mut viewing.file else { return };
        let before = file.place;
        report.position_s.into_iter().for_each(|played_s| file.follow(played_s));
        let place = file.place;
        if place.is_paused && report.sample.state == State::Playing && has_shown_picture(report) {
            viewing.hold_file();
        }
        if place != before {
            self.update(Update::FilePlace(place));
        }
    }

    pub(super) fn toggle_recording(&mut self) {
        match self.viewing.as_mut().and_then(Viewing::stop_recording) {
            Some(recording) => self.let_finish(recording),
            None => self.record_since(clock::now().saturating_sub(self.shown_age)),
        }
    }

    pub(super) fn record_since(&mut self, since: Duration) {
        let Some(viewing) = self.viewing.as_mut().filter(|viewing| viewing.recording_path().is_none()) else {
            return;
        };
        let mut start = || -> Result<_> {
            let path = recording::new_file(viewing.channel.name.as_deref().unwrap_or_default())?;
            viewing.start_recording(&path, since, &self.setup)?;
            Ok(path)
        };
        match start() {
            Ok(path) => {
                self.own_recordings.push(path.clone());
                self.update(Update::Recording(Some(path)));
            }
            Err(error) => self.notify(format!("{error:#}")),
        }
    }

    /// A recording of the past may take long to write, which the next channel must not wait for.
    pub(super) fn let_finish(&mut self, recording: Recording) {
        self.finishing.push(recording);
        self.update(Update::Recording(None));
    }

    pub(super) fn poll_recordings(&mut self) {
        let has_failed = |viewing: &&mut Viewing| viewing.has_recording_failed();
        if let Some(failed) = self.viewing.as_mut().filter(has_failed).and_then(Viewing::stop_recording) {
            self.let_finish(failed);
        }
        let ended = Vec::from_iter(self.finishing.extract_if(.., |recording| recording.has_ended()));
        ended.into_iter().for_each(|recording| self.finish_recording(recording));
    }

    pub(super) fn finish_recording(&mut self, recording: Recording) {
        let own = self.own_recordings.extract_if(.., |path| *path == recording.path).next();
        match (recording.finish(), own) {
            (Ok(()), Some(path)) => self.notify(format!("Saved {}", path.display())),
            (Ok(()), None) => {}
            (Err(error), _) => {
                self.update(Update::Notice(format!("{error:#}")));
                self.shortfall = self.shortfall.take().or(Some(error));
            }
        }
    }
}

/// A programme without a picture has none to wait for.
fn has_shown_picture(report: &Report) -> bool {
    report.sample.change_s.is_some() || report.sample.picture_absent_s != Some(0.0)
}
