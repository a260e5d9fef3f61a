//! What is most wrong with a stream. The window, the terminal and the element all ask here.

mod cost;
mod obstacle;

pub use cost::Cost;
pub use obstacle::Obstacle;

use crate::playout::state::State;
use crate::report::sample::Sample;
use crate::report::summary::StreamSummary;

/// The one thing to tell a user about a programme as it plays.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Diagnosis {
    /// Nothing is arriving.
    NoData,
    /// Data comes, and cannot be played.
    Obstacle(Obstacle),
    /// The buffer is filling for the first time, so there is no score yet.
    Starting,
    /// The buffer has run dry.
    InUnderflow,
    /// The picture plays, and its sound has stopped or never came.
    #[non_exhaustive]
    NoSound {
        /// For how long.
        seconds: f64,
    },
    /// The sound plays, and its picture has stopped or cannot be decoded.
    #[non_exhaustive]
    NoPicture {
        /// For how long.
        seconds: f64,
    },
    /// The programme plays, and this costs it the most.
    Cost(Cost),
    /// The programme plays, and nothing costs it much.
    Healthy,
}

impl Diagnosis {
    /// Judges a programme's live figures, with the summary of its stream from the same moment.
    pub fn of(summary: &StreamSummary, sample: &Sample) -> Self {
        if summary.transport.is_none() {
            return Obstacle::of(summary).map_or(Self::NoData, Self::Obstacle);
        }
        if !sample.is_receiving() {
            return Self::NoData;
        }
        match sample.state {
            State::Waiting => Obstacle::of(summary).map_or(Self::Starting, Self::Obstacle),
            State::Underflow => Self::InUnderflow,
            _ if sample.mos.is_none() => Self::Starting,
            _ if let Some(seconds) = sample.picture_absent_s.filter(|&seconds| seconds > 0.0) => {
                Self::NoPicture { seconds }
            }
            _ => match sample.sound_absent_s {
                Some(seconds) if seconds > 0.0 => Self::NoSound { seconds },
                _ => Cost::worst(sample).map_or(Self::Healthy, Self::Cost),
            },
        }
    }

    /// The fault in a few words, if there is one.
    pub fn fault(&self) -> Option<String> {
        match self {
            Self::NoData => Some("no data".to_owned()),
            Self::Obstacle(obstacle) => Some(obstacle.brief().to_owned()),
            Self::InUnderflow => Some("in underflow".to_owned()),
            Self::NoSound { seconds } => Some(format!("no sound for {seconds:.0} s")),
            Self::NoPicture { seconds } => Some(format!("no picture for {seconds:.0} s")),
            Self::Cost(cost) => Some(cost.brief()),
            Self::Starting | Self::Healthy => None,
        }
    }
}
