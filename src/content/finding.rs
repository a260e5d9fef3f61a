//! What a decoder has seen or heard, in the form that the engine takes.

use crate::report::content::DecoderFault;
use crate::time::MediaTime;
use serde::{Deserialize, Serialize};

/// One thing that decoding a programme has shown. See [`Receiver::note_finding`](crate::Receiver::note_finding).
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Finding {
    /// The programme's number.
    pub program: u16,
    /// The PID of the track.
    pub pid: u16,
    /// When the picture is shown, or the sound begins.
    pub at: MediaTime,
    /// What the decoder gave.
    pub seen: Seen,
}

impl Finding {
    /// A finding about one track of a programme.
    pub fn new(program: u16, pid: u16, at: MediaTime, seen: Seen) -> Self {
        Self { program, pid, at, seen }
    }
}

/// What a decoder gave.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Seen {
    /// A picture. Pictures come in the order of showing, and any number may be left out.
    Picture(Glance),
    /// How coarsely a picture is coded. These should come for whole GOPs, as intra pictures are coded finer.
    Quantiser {
        /// The mean over the picture's blocks, on the scale of H.264.
        qp: f32,
        /// How long the picture is shown.
        length_s: f32,
    },
    /// The same of an intra picture alone. That gives no score, but it dates a change between two sampled GOPs.
    IntraQuantiser(f32),
    /// The next block of a sound track.
    Sound(SoundBlock),
    /// The track cannot be checked. That holds until its next picture or sound.
    Fault(DecoderFault),
}

/// A picture, reduced to what the checks need.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Glance {
    /// The luma in 8 bits, averaged down to [`WIDTH`](Self::WIDTH) by [`HEIGHT`](Self::HEIGHT).
    pub luma: Vec<u8>,
    /// The share of the whole picture's luma that is at most [`black_level`](crate::ContentRules::black_level).
    pub dark_share: f32,
    /// How long the picture is shown.
    pub length_s: f32,
}

impl Glance {
    /// The columns of `luma`.
    pub const WIDTH: usize = 64;
    /// The rows of `luma`.
    pub const HEIGHT: usize = 36;

    /// A glance at one picture.
    pub fn new(luma: Vec<u8>, dark_share: f32, length_s: f32) -> Self {
        Self { luma, dark_share, length_s }
    }
}

/// A tenth of a second of sound. Levels are linear, and 1 is full scale.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SoundBlock {
    /// The mean square after the weighting of ITU-R BS.1770, summed over the channels.
    pub power: f32,
    /// The highest true peak of any channel.
    pub true_peak: f32,
    /// The highest sample of any channel, in each of the block's equal parts.
    pub peaks: [f32; Self::PARTS],
    /// The highest sample of the left and of the right channel, if the sound is a stereo pair.
    pub sides: Option<[f32; 2]>,
}

impl SoundBlock {
    /// The length of a block, which is the step of EBU R 128's gating.
    pub const LENGTH_S: f64 = 0.1;
    /// Silence is timed by parts of 20 ms.
    pub const PARTS: usize = 5;
}
