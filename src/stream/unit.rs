//! What a track is cut into.

use super::codec::Codec;
use super::loss::Loss;
use super::packet::Pid;
use super::pes::Timestamps;
use super::picture::Picture;
use crate::time::ClockTime;
use std::sync::Arc;

/// A complete video frame, or a run of audio frames.
#[derive(Clone)]
pub struct AccessUnit {
    pub pid: Pid,
    pub codec: Codec,
    /// When it became complete.
    pub arrival: ClockTime,
    /// The usual time from one unit of this track to the next.
    pub interval_s: f64,
    pub loss: Loss,
    pub content: Content,
}

impl AccessUnit {
    /// The same unit, so much later by its timestamps.
    pub fn shifted_by(&self, seconds: f64) -> Self {
        let mut shifted = self.clone();
        if let Some(Timestamps { pts, dts }) = &mut shifted.content.timestamps {
            *pts = pts.plus_seconds(seconds);
            *dts = dts.plus_seconds(seconds);
        }
        shifted
    }
}

#[derive(Clone)]
pub struct Content {
    pub kind: UnitKind,
    pub timestamps: Option<Timestamps>,
    /// Data was lost shortly before its end.
    pub follows_loss: bool,
    pub bytes: usize,
    /// `None` in a receiver that only measures.
    pub data: Option<Arc<Vec<u8>>>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum UnitKind {
    Picture(Picture),
    /// Audio frames from the start of a PES packet, with its timestamp.
    Sound {
        /// This much was cut out of the PES packets before it, whose starts did come.
        cut_s: f64,
    },
    /// The audio frames that are left of a PES packet after a loss. Their timestamp is worked out.
    SalvagedSound,
    Subtitles,
}

impl UnitKind {
    pub fn can_start_decoding(self) -> bool {
        match self {
            Self::Picture(picture) => picture.is_random_access,
            Self::Sound { .. } | Self::Subtitles => true,
            Self::SalvagedSound => false,
        }
    }
}
