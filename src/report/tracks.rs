//! A programme's subtitles, and what of it cannot be played.

use crate::stream::codec::Codec;
use serde::Serialize;

/// A track of subtitles.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct SubtitleSummary {
    /// Its place among the programme's subtitles, counted from 1.
    pub number: u16,
    /// Its PID, which for captions is the video's.
    pub pid: u16,
    /// Its format.
    pub codec: Codec,
    /// Its ISO 639 code.
    pub language: Option<String>,
    /// Its teletext page.
    pub page: Option<u16>,
    /// Whether it also tells of sounds.
    pub for_hard_of_hearing: bool,
    /// Whether it is the one that a player shows.
    pub selected: bool,
}

/// Something about a track that a viewer should be told: mostly, why it is listed and not played.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct TrackProblem {
    /// The track's PID.
    pub pid: u16,
    /// What is wrong.
    pub cause: TrackCause,
    /// The same in a sentence.
    pub message: String,
}

/// What is wrong with a track.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum TrackCause {
    /// Nothing has come on its PID.
    Absent,
    /// It is scrambled.
    Scrambled,
    /// Its format cannot be played, or is not known.
    Unsupported,
    /// Its video has had no frame that decoding can start on.
    NoIntra,
    /// Its video has stopped while the sound goes on.
    Stopped,
    /// It is not what the PMT says, and is played as what it is.
    Mislisted,
    /// Its timestamps are far from the picture's, so it is played as it comes.
    OtherClock,
    /// It is sound that comes so long after its picture that the picture has been shown.
    Late,
}
