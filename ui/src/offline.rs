//! Receivers that are run over a file in virtual time.

use amplay_core::{Receiver, Sample, State};
use amplay_source::{FileError, InputFile, StandardInput, Stop};
use indicatif::{ProgressBar, ProgressStyle};
use std::fs::File;
use std::path::Path;
use std::time::Duration;

/// A chart keeps between half this and this many moments, however long the run.
const MAX_MOMENTS: usize = 1000;

/// A silence of years, from a clock that was set, is sampled only at its start.
const MAX_SILENT_SAMPLES: u32 = 3600;
/// Each piece of input wins so many of those back, so that a file of such silences ends too.
const SAMPLES_PER_INPUT: u32 = 10;
/// A flow of one datagram has no more than this, so that a file of such flows ends too.
const FIRST_ALLOWANCE: u32 = 20;
/// A flow that has ended is sampled for this long after it has stopped playing.
const AFTERMATH: Duration = Duration::from_secs(5);

/// Opens a file, with a progress bar that shows on a terminal.
pub fn open_with_progress(path: &Path) -> Result<(InputFile<'static>, ProgressBar), FileError> {
    let file = File::open(path)?;
    let style = ProgressStyle::with_template("{wide_bar} {bytes}/{total_bytes}, {eta} left");
    let bar = ProgressBar::new(file.metadata()?.len()).with_style(style.expect("the template is valid"));
    Ok((InputFile::new(bar.wrap_read(file))?, bar.with_finish(indicatif::ProgressFinish::AndClear)))
}

/// As `open_with_progress`, but `-` is standard input, which has no progress to show.
pub fn open_file_or_pipe(path: &Path, stop: &Stop) -> Result<(InputFile<'static>, ProgressBar), FileError> {
    if path != "-" {
        return open_with_progress(path);
    }
    Ok((InputFile::new(StandardInput::new(stop.clone())?)?, ProgressBar::hidden()))
}

/// Samples a receiver at even steps of virtual time.
pub struct Sampler {
    step: Duration,
    next: Option<Duration>,
    /// For each moment, a sample of each programme.
    pub moments: Vec<Vec<Sample>>,
    /// Otherwise no moments are kept.
    pub is_charted: bool,
    stride: usize,
    taken: usize,
    allowance: u32,
}

impl Sampler {
    /// A log has a row a second; charts alone can be finer.
    pub fn step(has_log: bool) -> Duration {
        Duration::from_millis(if has_log { 1000 } else { 200 })
    }

    pub fn new(step: Duration) -> Self {
        Self {
            step,
            next: None,
            moments: Vec::new(),
            is_charted: true,
            stride: 1,
            taken: 0,
            allowance: FIRST_ALLOWANCE,
        }
    }

    /// Brings the receiver up to `now`, and gives `each` the samples that fall due on the way.
    pub fn run_until(&mut self, receiver: &mut Receiver, now: Duration, mut each: impl FnMut(&[Sample])) {
        let mut next = self.next.unwrap_or(now + self.step);
        self.allowance = (self.allowance + SAMPLES_PER_INPUT).min(MAX_SILENT_SAMPLES);
        while next <= now && self.allowance > 0 {
            self.allowance -= 1;
            receiver.advance(next);
            let samples = receiver.samples();
            each(&samples);
            self.keep(samples);
            next += self.step;
        }
        self.next = Some(if next > now { next } else { now + self.step });
    }

    /// Goes towards `end` without further input, only as far as shows the flow's buffer run dry.
    pub fn run_out(&mut self, receiver: &mut Receiver, end: Duration, mut each: impl FnMut(&[Sample])) {
        let mut idle = Duration::ZERO;
        while let Some(next) = self.next.filter(|&next| next <= end && idle < AFTERMATH) {
            self.run_until(receiver, next, &mut each);
            if receiver.state() != State::Playing {
                idle += self.step;
            }
        }
    }

    fn keep(&mut self, samples: Vec<Sample>) {
        if self.is_charted && self.taken.is_multiple_of(self.stride) {
            self.moments.push(samples);
        }
        self.taken += 1;
        if self.moments.len() == MAX_MOMENTS {
            self.moments = std::mem::take(&mut self.moments).into_iter().step_by(2).collect();
            self.stride *= 2;
        }
    }

    pub fn of_program(&self, number: u16) -> Vec<&Sample> {
        self.moments.iter().flatten().filter(|sample| sample.program == Some(number)).collect()
    }
}
