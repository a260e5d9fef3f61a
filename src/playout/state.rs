//! The states of playout, as reports name them.

use serde::Serialize;

/// What playout is doing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(into = "&str")]
#[non_exhaustive]
pub enum State {
    /// No frame to start on has come.
    #[default]
    Waiting,
    /// Filling up to the playback threshold for the first time.
    Buffering,
    /// Showing frames.
    Playing,
    /// Ran dry, and filling up again.
    Underflow,
    /// The input has ended and all of it is played.
    Ended,
}

impl State {
    /// The name used in reports.
    pub fn name(self) -> &'static str {
        match self {
            Self::Waiting => "waiting",
            Self::Buffering => "buffering",
            Self::Playing => "playing",
            Self::Underflow => "underflow",
            Self::Ended => "ended",
        }
    }
}

impl From<State> for &str {
    fn from(state: State) -> Self {
        state.name()
    }
}
