//! One score for picture quality, waits and damage together, fitted to viewers' ratings.

use super::product::{BEST, rate_score};
use crate::stream::codec::Codec;

const FULL_HD_PIXELS: f64 = 1920.0 * 1080.0;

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
        }
    }

    /// From 1 to 5.
    pub fn score(&self) -> f64 {
        let whole = 1.0 - 0.72 * self.damaged_share;
        1.0 + 4.0 * self.picture() * self.flow() * whole * self.rate_score / BEST
    }

    fn picture(&self) -> f64 {
        let size = f64::from(self.size.0) * f64::from(self.size.1) / FULL_HD_PIXELS;
        let efficiency = match self.codec {
            Codec::Mpeg2 | Codec::Mpeg4 => 0.36,
            // The score was not fitted on the later two, which are at least as good.
            Codec::Hevc | Codec::Av1 | Codec::Vvc => 2.4,
            _ => 1.0,
        };
        let worth_kbps = self.mbps * 1e3 * efficiency;
        let need_kbps = 1100.0 * (size * self.fps / 30.0).powf(0.32);
        let coding = 1.0 / (1.0 + (need_kbps / worth_kbps).powf(1.5));
        let detail = size / (size + 0.09);
        let motion = 1.0 - (-self.fps / 6.0).exp();
        coding * detail * motion
    }

    fn flow(&self) -> f64 {
        let waited_share = self.waited_s / (self.waited_s + self.played_s).max(10.0);
        let stalls_a_minute = self.stalls as f64 * 60.0 / self.played_s.max(60.0);
        (1.0 - waited_share).sqrt() * (-0.12 * stalls_a_minute).exp()
    }
}
