//! Times a channel change, from the viewer's choice to steady motion.

use super::screen::ScreenEvent;
use crate::input::TuningStep;
use crate::report::change::{ChangeMethod, ChangeSummary};
use crate::time::ClockTime;

/// Motion is steady once so many pictures have each followed the one before within the gap.
const STEADY_STEPS: u32 = 5;
const MAX_STEADY_GAP_S: f64 = 0.15;
/// Video of a low frame rate gets this many of its own intervals instead.
const MAX_STEADY_GAP_FRAMES: f64 = 2.5;

/// Pictures that have followed each other closely.
#[derive(Clone, Copy)]
struct Run {
    first: ClockTime,
    last: ClockTime,
    steps: u32,
}

#[derive(Clone)]
pub struct ChangeMeter {
    chosen: ClockTime,
    figures: ChangeSummary,
    run: Option<Run>,
}

impl ChangeMeter {
    pub fn since(chosen: ClockTime) -> Self {
        Self { chosen, figures: ChangeSummary::default(), run: None }
    }

    pub fn note_step(&mut self, at: ClockTime, step: TuningStep) {
        let elapsed_s = self.elapsed_s(at);
        match step {
            TuningStep::Requested => _ = self.figures.request_s.get_or_insert(elapsed_s),
            TuningStep::Joined => _ = self.figures.join_s.get_or_insert(elapsed_s),
            TuningStep::Heard => _ = self.figures.first_datagram_s.get_or_insert(elapsed_s),
            TuningStep::BurstBegan(method) => self.figures.method = method,
            TuningStep::Backlog => self.figures.method = ChangeMethod::Neighbour,
            TuningStep::Chosen | TuningStep::Answered(_) | TuningStep::BurstEnded | TuningStep::ReadAhead => {
            }
        }
    }

    /// Call it after media has come.
    pub fn note_media(&mut self, now: ClockTime, has_intra: bool) {
        let elapsed_s = self.elapsed_s(now);
        self.figures.first_datagram_s.get_or_insert(elapsed_s);
        if has_intra {
            self.figures.first_intra_s.get_or_insert(elapsed_s);
        }
    }

    /// `interval_s` is the video's frame interval.
    pub fn note_screen(&mut self, at: ClockTime, event: ScreenEvent, interval_s: f64) {
        let elapsed_s = self.elapsed_s(at);
        match event {
            ScreenEvent::Heard => _ = self.figures.sound_s.get_or_insert(elapsed_s),
            ScreenEvent::Shown if self.figures.motion_s.is_none() => {
                self.figures.picture_s.get_or_insert(elapsed_s);
                self.follow_run(at, MAX_STEADY_GAP_S.max(MAX_STEADY_GAP_FRAMES * interval_s));
            }
            _ => {}
        }
    }

    pub fn summary(&self, has_moving_video: bool) -> ChangeSummary {
        let wait_s = self.figures.motion_s.or(self.figures.sound_s.filter(|_| !has_moving_video));
        ChangeSummary { wait_s, score: wait_s.map(score), ..self.figures }
    }

    fn follow_run(&mut self, at: ClockTime, max_gap_s: f64) {
        let run = match self.run {
            Some(run) if at - run.last <= max_gap_s => Run { last: at, steps: run.steps + 1, ..run },
            _ => Run { first: at, last: at, steps: 0 },
        };
        self.run = Some(run);
        if run.steps == STEADY_STEPS {
            self.figures.motion_s = Some(self.elapsed_s(run.first));
        }
    }

    fn elapsed_s(&self, at: ClockTime) -> f64 {
        (at - self.chosen).max(0.0)
    }
}

/// A logarithm through 5 at 0.1 s and 1 at 5 s. It gives the 3.5 that Kooij et al. found at 0.43 s.
fn score(wait_s: f64) -> f64 {
    (2.65 - 1.02 * wait_s.ln()).clamp(1.0, 5.0)
}
