//! What became of each frame.

use crate::playout::policy::Policy;
use crate::stream::picture::PictureKind;
use serde::Serialize;

/// Whether a frame can be shown as it was sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Fate {
    /// The frame can be shown as it was sent.
    Whole,
    /// Part of the frame was lost.
    Cut,
    /// The frame is predicted from one that is missing or damaged.
    BadReference,
    /// None of the frame came.
    Missing,
}

/// A frame, or a run of missing ones, in decoding order.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct FrameRecord {
    /// About when it arrived, on the axis of [`Sample::time_s`](crate::Sample::time_s). Frames that
    /// came in a bunch are spread out.
    pub time_s: f64,
    /// The playing time of the frame or the run.
    pub length_s: f64,
    /// More than one only for missing frames.
    pub frames: u64,
    /// Unknown where its header was lost.
    pub kind: Option<PictureKind>,
    /// The bytes that arrived.
    pub bytes: usize,
    /// Whether the frame is whole, damaged or missing.
    pub fate: Fate,
}

/// All that is known of one video frame. See [`Receiver::log_frames`](crate::Receiver::log_frames).
///
/// Times are on the axis of [`Sample::time_s`](crate::Sample::time_s). A frame whose header was lost has only its fate.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct FrameRow {
    /// The policy in force when the row was taken.
    pub policy: Policy,
    /// The number of the programme.
    pub program: u16,
    /// Its place in decoding order, from 0. Missing frames count.
    pub frame: u64,
    /// When it was known to be complete, which is usually when the next began to come.
    pub arrival_s: Option<f64>,
    /// Its own timestamp, if it has one.
    pub pts_s: Option<f64>,
    /// The bytes that arrived.
    pub bytes: Option<usize>,
    /// How it is coded.
    pub kind: Option<PictureKind>,
    /// Its mean quantiser on the scale of H.264, if a decoder has told that.
    pub qp: Option<f64>,
    /// `None` before the first frame that can be decoded.
    pub fate: Option<Fate>,
    /// When playout had it on the screen. `None` if it was skipped, or the run ended first.
    pub shown_s: Option<f64>,
    /// The playout rate then.
    pub rate: Option<f64>,
    /// In a player, when it left the decoder.
    pub decoded_s: Option<f64>,
}
