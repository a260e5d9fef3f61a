//! The decoders of `--decode`. A build without the feature `decode` has stand-ins that cannot be made.

#[cfg(not(feature = "decode"))]
mod absent;
#[cfg(feature = "decode")]
mod file;
#[cfg(feature = "decode")]
mod live;
#[cfg(feature = "decode")]
mod reel;

#[cfg(not(feature = "decode"))]
pub use absent::{FileChecks, Intake, Rota, Thumbnail, start_rota};
#[cfg(feature = "decode")]
pub use {
    amplay_content::{Intake, Rota, Thumbnail},
    file::FileChecks,
    live::{serve, start_rota},
};

use amplay_core::ContentRun;
use std::collections::BTreeMap;

/// A small picture of a programme.
pub struct Frame {
    /// From the programme's first frame, as the starts of its runs are.
    pub at_s: f64,
    pub jpeg: Vec<u8>,
}

/// The pictures of one programme that a report shows.
#[derive(Default)]
pub struct Filmstrip {
    /// At even steps.
    pub frames: Vec<Frame>,
    /// From within the runs of its content.
    pub of_runs: Vec<Frame>,
    /// The time of the last picture.
    pub length_s: f64,
}

impl Filmstrip {
    /// The picture that is nearest to the middle of a run, if any lies within it.
    pub fn frame_of(&self, run: &ContentRun) -> Option<&Frame> {
        let within = self.of_runs.iter().filter(|frame| is_within(run, frame.at_s));
        nearest(within, run.start_s + run.duration_s / 2.0)
    }

    pub fn frame_at(&self, at_s: f64) -> Option<&Frame> {
        nearest(self.frames.iter(), at_s)
    }
}

fn nearest<'a>(frames: impl Iterator<Item = &'a Frame>, at_s: f64) -> Option<&'a Frame> {
    frames.min_by(|a, b| (a.at_s - at_s).abs().total_cmp(&(b.at_s - at_s).abs()))
}

/// The picture at the very end of a run is the first that is sound again.
fn is_within(run: &ContentRun, at_s: f64) -> bool {
    const MARGIN_S: f64 = 0.1;
    (run.start_s + MARGIN_S..run.start_s + run.duration_s - MARGIN_S).contains(&at_s)
}

/// By programme number.
pub type Filmstrips = BTreeMap<u16, Filmstrip>;
