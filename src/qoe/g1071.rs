//! A video score after ITU-T G.1071, annex A, with coefficients from public implementations.

use serde::Serialize;

/// How the viewer's decoder hides a loss.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub enum Concealment {
    /// The decoder patches the damaged slice, and each frame has one slice.
    #[default]
    Slicing,
    /// The decoder patches the damaged slice, and each frame has several.
    MultiSlice,
    /// The decoder holds the last good frame.
    Freezing,
    /// The mix of coefficients that reproduces Shimokawa et al. (2021).
    Shimokawa,
}

impl Concealment {
    /// Each kind with the name that users give it.
    pub const NAMED: &[(&str, Self)] = &[
        ("slicing", Self::Slicing),
        ("multi-slice", Self::MultiSlice),
        ("freezing", Self::Freezing),
        ("shimokawa", Self::Shimokawa),
    ];

    /// H and I; s1 and s2; k1 to k3.
    fn coefficients(self) -> ([f64; 2], [f64; 2], [f64; 3]) {
        match self {
            Self::Slicing => ([17.73, 123.08], [0.018, 0.040], [80.61, 0.00046, 0.00147]),
            Self::MultiSlice => ([17.73, 123.08], [0.018, 0.040], [67.15, 0.00144, 0.0]),
            Self::Freezing => ([12.70, 907.36], [0.0001661, 0.1166], [69.39, 0.00019, 0.00082]),
            Self::Shimokawa => ([12.70, 907.36], [0.018, 0.040], [80.61, 0.00046, 0.00147]),
        }
    }
}

/// The inputs of the G.1071 video score, which was made for H.264 in SD and HD.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct VideoQuality {
    /// The bitrate of the video alone.
    pub mbps: f64,
    /// Width and height in pixels.
    pub size: (u32, u32),
    /// Frames a second.
    pub fps: f64,
    /// Packet loss.
    pub loss_percent: f64,
    /// TS packets in a mean burst of loss. One datagram is usually 7.
    pub burst_packets: f64,
    /// How loss is hidden.
    pub concealment: Concealment,
}

impl VideoQuality {
    /// Video that loses nothing.
    pub fn new(mbps: f64, size: (u32, u32), fps: f64) -> Self {
        Self { mbps, size, fps, loss_percent: 0.0, burst_packets: 7.0, concealment: Concealment::default() }
    }

    /// Whether the picture size is one that the model was made for.
    pub fn is_sd_or_hd(&self) -> bool {
        (480..=1088).contains(&self.size.1)
    }

    /// From 1.05 to 4.9.
    pub fn score(&self) -> f64 {
        let (width, height) = self.size;
        let bits_per_pixel = self.mbps * 1e6 / (f64::from(width) * f64::from(height) * self.fps);
        let [a1, a2, a31, a32, a33] = if height <= 576 {
            [61.28, -11.0, 0.91, -9.39, 0.10]
        } else {
            [51.28, -22.0, 3.92, -27.54, 0.26]
        };
        let complexity = a31 * (a32 * bits_per_pixel).exp() + a33;
        let coding = a1 * (a2 * bits_per_pixel).exp() + 6.0 * complexity + 6.21;

        let ([h, i], [s1, s2], [k1, k2, k3]) = self.concealment.coefficients();
        let capped = coding.min(65.0);
        let loss = self.loss_percent;
        let damage = (k1 - capped) * loss / (capped * (k2 * self.burst_packets + k3) + loss);
        let transmission = h * (i * s1 * (s2 * damage).exp_m1()).ln_1p();

        let quality = (100.0 - coding - transmission).clamp(0.0, 100.0);
        1.05 + 0.0385 * quality + 7e-6 * quality * (quality - 60.0) * (100.0 - quality)
    }
}
