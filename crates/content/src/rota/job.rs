//! The kinds of work that a track has, and how often each should be done.

use crate::coded::TrackId;
use crate::video::Purpose;
use amplay_core::media::{Specimen, Suspicion};
use std::time::Duration;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Task {
    /// All the sound that has come.
    Sound,
    /// The latest intra picture.
    Intra,
    /// Starts to catch a GOP, which costs nothing until it is complete.
    AwaitGop,
    Gop,
}

impl Task {
    /// How long the task should wait for its turn. When the budget runs out, all waits stretch by the same factor.
    pub fn period_s(self, suspicion: Suspicion) -> f64 {
        match self {
            Self::Sound if suspicion.needs_pictures => 0.1,
            Self::Sound => 0.3,
            Self::Intra if suspicion.needs_pictures => 0.2,
            Self::Intra => 1.9,
            Self::AwaitGop if suspicion.needs_gop => 4.0,
            Self::AwaitGop => 60.0,
            Self::Gop => 1.0,
        }
    }
}

/// A task that is due.
#[derive(Clone, Copy)]
pub struct Offer {
    pub track: TrackId,
    pub task: Task,
    /// How many of its periods the task has waited.
    pub urgency: f64,
}

/// Specimens of one track, to be decoded in one go.
pub struct Job {
    pub stream: u64,
    pub track: TrackId,
    /// `None` for sound, whose decoder goes on from one job to the next.
    pub purpose: Option<Purpose>,
    pub black_level: f64,
    pub specimens: Vec<Specimen>,
    /// When the last of them came, on the receiver's clock.
    pub arrival: Duration,
}
