//! The time in which there is neither a picture to see nor a sound to hear.
//!
//! Picture and sound are decoded apart, and either may be seconds ahead. So each has a lane, where its idle spans
//! wait until the other has got as far.

use super::picture::PictureStep;
use super::runs::{ROUNDING_S, Run, Runs, Span};
use crate::time::MediaTime;
use std::collections::VecDeque;

/// A lane whose partner has stopped forgets its oldest spans.
const MAX_WAITING_SPANS: usize = 512;
/// Between sampled pictures, an idle one is taken to stay so for up to this long.
const MAX_ASSUMED_S: f64 = 2.0;

#[derive(Clone, Default)]
struct Lane {
    idle: VecDeque<Span>,
    reached: Option<MediaTime>,
}

impl Lane {
    fn take(&mut self, reached: MediaTime, idle: Option<Span>) {
        self.reached = Some(reached);
        let Some(span) = idle else { return };
        match self.idle.back_mut() {
            Some(last) if last.reaches(span) => last.end = last.end.max(span.end),
            _ => self.idle.push_back(span),
        }
        if self.idle.len() > MAX_WAITING_SPANS {
            self.idle.pop_front();
        }
    }

    fn is_idle_now(&self) -> bool {
        self.idle.back().zip(self.reached).is_some_and(|(last, reached)| last.end + ROUNDING_S >= reached)
    }
}

#[derive(Clone, Default)]
pub struct DeadAir {
    pub runs: Runs,
    picture: Lane,
    sound: Lane,
    /// How much of the picture went unseen before the last one.
    unseen_s: f64,
}

impl DeadAir {
    pub fn take_picture(&mut self, step: PictureStep) {
        self.unseen_s = step.unseen_s;
        self.picture.take(step.at, step.idle);
        self.overlay();
    }

    /// On radio, silence alone is dead air.
    pub fn take_sound(&mut self, span: Span, is_silent: bool, is_radio: bool) {
        match (is_radio, is_silent) {
            (true, true) => self.runs.cover(span),
            (true, false) => self.runs.close(),
            (false, _) => {
                self.sound.take(span.end, is_silent.then_some(span));
                self.overlay();
            }
        }
    }

    /// The run in progress. It is over as soon as there is sound again, without a wait for the next picture.
    pub fn ongoing(&self) -> Option<Run> {
        let mut run = self.runs.ongoing()?;
        let Some(silence) = self.sound.idle.back().filter(|_| self.unseen_s > ROUNDING_S) else {
            return Some(run);
        };
        let is_still_silent = self.sound.is_idle_now() && silence.start <= run.span.end;
        if self.picture.is_idle_now() {
            run.span.end = silence.end.min(run.span.end + self.unseen_s.min(MAX_ASSUMED_S)).max(run.span.end);
        }
        is_still_silent.then_some(run)
    }

    fn overlay(&mut self) {
        while let Some((&picture, &sound)) = self.picture.idle.front().zip(self.sound.idle.front()) {
            if let Some(both) = picture.overlap(sound) {
                self.runs.cover(both);
            }
            let ends_first = if picture.end <= sound.end { &mut self.picture } else { &mut self.sound };
            // The last span of a lane may still grow.
            if ends_first.idle.len() == 1 && ends_first.is_idle_now() {
                break;
            }
            ends_first.idle.pop_front();
        }
        let Some((picture, sound)) = self.picture.reached.zip(self.sound.reached) else { return };
        if self.runs.ongoing().is_some_and(|run| run.span.end + ROUNDING_S < picture.min(sound)) {
            self.runs.close();
        }
    }
}
