//! What a track is cut into.

use super::codec::Codec;
use super::packet::Pid;
use super::pes::Timestamps;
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
    pub content: Content,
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

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum UnitKind {
    /// A random access point is an intra picture or a recovery point, after the headers that a decoder needs.
    Picture { is_random_access: bool },
    /// Audio frames from the start of a PES packet, with its timestamp.
    Sound,
    /// The audio frames that are left of a PES packet after a loss. Their timestamp is worked out.
    SalvagedSound,
}

impl UnitKind {
    pub fn can_start_decoding(self) -> bool {
        matches!(self, Self::Picture { is_random_access: true } | Self::Sound)
    }
}

/// How a picture is coded, from the least dependent on other pictures to the most.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum PictureKind {
    Intra,
    #[default]
    Predicted,
    Bidirectional,
}
