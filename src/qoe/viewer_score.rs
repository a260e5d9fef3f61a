//! One score for picture quality, waits and damage together, fitted to viewers' ratings.

use super::product::{BEST, rate_score};
use crate::stream::codec::Codec;
use serde::Serialize;

const FULL_HD_PIXELS: f64 = 1920.0 * 1080.0;
/// At this quantiser, coding takes half of the picture's worth.
const HALF_QP: f64 = 41.9;
const QP_SPREAD: f64 = 5.2;

/// What a viewer score knows of the picture's quality.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum ViewerBasis {
    /// The bitrate alone, which cannot tell easy content from starved content.
    Bitrate,
    /// The quantiser, as a decoder has read it.
    Quantiser,
}

impl ViewerBasis {
    pub(crate) fn of(qp: Option<f64>) -> Self {
        if qp.is_some() { Self::Quantiser } else { Self::Bitrate }
    }
}

/// The share of the picture's worth that coding at this quantiser leaves.
pub fn coding_term(qp: f64) -> f64 {
    1.0 / (1.0 + ((qp - HALF_QP) / QP_SPREAD).exp())
}

pub fn qp_of_coding_term(term: f64) -> f64 {
    HALF_QP + QP_SPREAD * (1.0 / term - 1.0).ln()
}

/// The inputs of the viewer score.
///
/// ```
/// use amplay_core::{Codec, Viewing};
///
/// let mut viewing = Viewing::new(Codec::H264, 8.0, (1920, 1080), 25.0);
/// viewing.damaged_share = 0.3;
/// assert_eq!(format!("{:.3}", viewing.score()), "3.706");
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Viewing {
    /// The video's codec.
    pub codec: Codec,
    /// The bitrate of the video alone.
    pub mbps: f64,
    /// Width and height in pixels.
    pub size: (u32, u32),
    /// Whole frames a second.
    pub fps: f64,
    /// The share of frames that are missing or damaged.
    pub damaged_share: f64,
    /// How often the picture stood still, or jumped over a hole.
    pub stalls: u64,
    /// The start-up and the stalls together.
    pub waited_s: f64,
    /// The time in which the picture moved.
    pub played_s: f64,
    /// The part of the [`Mos`](crate::Mos) for the playout rate, which is 5 at normal speed.
    pub rate_score: f64,
    /// The mean quantiser on the scale of H.264. Where it is known, the codec and the bitrate play no part.
    pub qp: Option<f64>,
}

impl Viewing {
    /// A minute of video with no wait and no damage.
    pub fn new(codec: Codec, mbps: f64, size: (u32, u32), fps: f64) -> Self {
        let rate_score = rate_score([1.0, 1.0]);
        Self {
            codec,
            mbps,
            size,
            fps,
            damaged_share: 0.0,
            stalls: 0,
            waited_s: 0.0,
            played_s: 60.0,
            rate_score,
            qp: None,
        }
    }

    /// From 1 to 5.
    pub fn score(&self) -> f64 {
        let whole = 1.0 - 0.72 * self.damaged_share;
        1.0 + 4.0 * self.picture() * self.flow() * whole * self.rate_score / BEST
    }

    fn picture(&self) -> f64 {
        let size = f64::from(self.size.0) * f64::from(self.size.1) / FULL_HD_PIXELS;
        let (coding, detail) = match self.qp {
            Some(qp) => (coding_term(qp), size / (size + 0.105)),
            None => (self.coding_by_bitrate(size), size / (size + 0.09)),
        };
        let motion = 1.0 - (-self.fps / 6.0).exp();
        coding * detail * motion
    }

    fn coding_by_bitrate(&self, size: f64) -> f64 {
        let efficiency = match self.codec {
            Codec::Mpeg2 | Codec::Mpeg4 => 0.36,
            // The score was not fitted on the later two, which are at least as good.
            Codec::Hevc | Codec::Av1 | Codec::Vvc => 2.4,
            _ => 1.0,
        };
        let worth_kbps = self.mbps * 1e3 * efficiency;
        let need_kbps = 1100.0 * (size * self.fps / 30.0).powf(0.32);
        1.0 / (1.0 + (need_kbps / worth_kbps).powf(1.5))
    }

    fn flow(&self) -> f64 {
        let waited_share = self.waited_s / (self.waited_s + self.played_s).max(10.0);
        let stalls_a_minute = self.stalls as f64 * 60.0 / self.played_s.max(60.0);
        (1.0 - waited_share).sqrt() * (-0.12 * stalls_a_minute).exp()
    }
}
