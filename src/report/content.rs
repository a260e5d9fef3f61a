//! What decoding has shown of a programme's picture and sound.

use serde::{Deserialize, Serialize};

/// A programme's content over the whole run. The figures of sound are those of its main track.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ContentSummary {
    /// How long the picture was black, in runs of 2 s or more.
    pub black_s: Option<f64>,
    /// How long the picture was still, and not black.
    pub still_s: Option<f64>,
    /// How long the sound was silent.
    pub silent_s: Option<f64>,
    /// How long the sound was silent while the picture was black or still.
    pub dead_air_s: Option<f64>,
    /// Integrated loudness by EBU R 128. Unknown if there was only silence.
    pub loudness_lufs: Option<f64>,
    /// The loudness range by EBU Tech 3342.
    pub loudness_range_lu: Option<f64>,
    /// The highest true peak.
    pub true_peak_dbtp: Option<f64>,
    /// The loudness that the sound is held to.
    pub target_lufs: f64,
    /// The mean quantiser, on the scale of H.264. Known only for H.264 and MPEG-2.
    pub qp: Option<f64>,
    /// In the order of their starts. At most 100 of each kind are kept for each track.
    pub runs: Vec<ContentRun>,
    /// Each sound track that was decoded.
    pub sound: Vec<SoundSummary>,
    /// The tracks that cannot be checked now.
    pub unchecked: Vec<UncheckedTrack>,
    /// How long ago the last picture or the last sound that was checked arrived, whichever is older.
    pub age_s: Option<f64>,
}

/// A stretch of a programme in which its content was in one state.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ContentRun {
    /// The state.
    pub kind: ContentKind,
    /// In media time from the first frame.
    pub start_s: f64,
    /// How long the state has lasted.
    pub duration_s: f64,
    /// Whether that is as long as its [hold time](crate::Holds).
    pub is_fault: bool,
    /// Whether the state held when the programme was last checked.
    pub is_ongoing: bool,
    /// Only a run in a sound track other than the main one has this.
    pub pid: Option<u16>,
}

impl ContentRun {
    /// Sorts the worst first.
    pub(crate) fn gravity(&self) -> (bool, ContentKind) {
        (self.pid.is_some(), self.kind)
    }
}

/// A state of a programme's content. The order is from the worst to the least bad.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize)]
#[serde(into = "&str")]
#[non_exhaustive]
pub enum ContentKind {
    /// The sound is silent, and the picture is black or still.
    DeadAir,
    /// The picture is black.
    Black,
    /// The sound is silent.
    Silent,
    /// The picture does not change.
    Still,
    /// The encoder has too few bits for the picture.
    Starved,
    /// One channel of a stereo pair is silent.
    DeadChannel,
    /// The sound is too far above its target.
    Loud,
    /// The sound is too far below its target.
    Quiet,
}

impl ContentKind {
    /// Every kind, from the worst to the least bad.
    pub const ALL: &[Self] = &[
        Self::DeadAir,
        Self::Black,
        Self::Silent,
        Self::Still,
        Self::Starved,
        Self::DeadChannel,
        Self::Loud,
        Self::Quiet,
    ];

    /// The name used in reports.
    pub fn name(self) -> &'static str {
        match self {
            Self::DeadAir => "dead_air",
            Self::Black => "black",
            Self::Silent => "silent",
            Self::Still => "still",
            Self::Starved => "starved",
            Self::DeadChannel => "dead_channel",
            Self::Loud => "loud",
            Self::Quiet => "quiet",
        }
    }

    /// The state in a few words.
    pub fn describe(self) -> &'static str {
        match self {
            Self::DeadAir => "dead air",
            Self::Black => "black picture",
            Self::Silent => "silence",
            Self::Still => "frozen picture",
            Self::Starved => "starved encoder",
            Self::DeadChannel => "dead stereo channel",
            Self::Loud => "too loud",
            Self::Quiet => "too quiet",
        }
    }

    /// The start of a sentence that goes on with how long.
    pub(crate) fn explain(self) -> &'static str {
        match self {
            Self::DeadAir => "There has been dead air",
            Self::Black => "The picture has been black",
            Self::Silent => "The sound has been silent",
            Self::Still => "The picture has been frozen",
            Self::Starved => "The encoder has been starved of bits",
            Self::DeadChannel => "One stereo channel has been silent",
            Self::Loud => "The sound has been too loud",
            Self::Quiet => "The sound has been too quiet",
        }
    }
}

impl From<ContentKind> for &str {
    fn from(kind: ContentKind) -> Self {
        kind.name()
    }
}

/// One sound track over the whole run.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct SoundSummary {
    /// The track's PID.
    pub pid: u16,
    /// How long the track was silent, in runs of 2 s or more.
    pub silent_s: f64,
    /// Integrated loudness.
    pub loudness_lufs: Option<f64>,
    /// The loudness range.
    pub loudness_range_lu: Option<f64>,
    /// The highest true peak.
    pub true_peak_dbtp: Option<f64>,
    /// The loudness of the last 0.4 s. Silence reads -70.
    pub momentary_lufs: Option<f64>,
    /// The loudness of the last 3 s.
    pub short_term_lufs: Option<f64>,
}

/// A track that cannot be checked.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct UncheckedTrack {
    /// The track's PID.
    pub pid: u16,
    /// Why not.
    pub cause: DecoderFault,
}

/// Why a track's content is not known.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum DecoderFault {
    /// The track has not been decoded yet, or not within the last minute.
    Waiting,
    /// There is no decoder for the track's format.
    Unsupported,
    /// The decoder takes the track, and gives nothing.
    Undecodable,
    /// The decoder crashed.
    Crashed,
    /// The decoder did not answer, and was stopped.
    Hung,
    /// Too many other programmes are being decoded.
    OverLimit,
}

impl DecoderFault {
    /// The cause in a few words.
    pub fn describe(self) -> &'static str {
        match self {
            Self::Waiting => "not decoded lately",
            Self::Unsupported => "no decoder for its format",
            Self::Undecodable => "it cannot be decoded",
            Self::Crashed => "the decoder crashed",
            Self::Hung => "the decoder hung",
            Self::OverLimit => "too many programmes to decode",
        }
    }
}
