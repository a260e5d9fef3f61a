//! What became of each frame.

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
