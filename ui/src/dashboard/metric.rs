//! The four things that the MOS charges for.

use crate::output::figure;
use amplay_core::Sample;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Metric {
    Underflow,
    Loss,
    Delay,
    Rate,
}

impl Metric {
    pub const ALL: [Self; 4] = [Self::Underflow, Self::Loss, Self::Delay, Self::Rate];

    pub fn title(self) -> &'static str {
        match self {
            Self::Underflow => "Underflow",
            Self::Loss => "Packet loss",
            Self::Delay => "Initial delay",
            Self::Rate => "Playout rate",
        }
    }

    pub fn score(self, sample: &Sample) -> Option<f64> {
        match self {
            Self::Underflow => sample.mos_underflow,
            Self::Loss => sample.mos_loss,
            Self::Delay => sample.mos_delay,
            Self::Rate => sample.mos_rate,
        }
    }

    pub fn value(self, sample: &Sample) -> String {
        match self {
            Self::Underflow => figure(sample.underflow_ratio.map(|ratio| ratio * 100.0), 1, " %"),
            Self::Loss => figure(sample.loss_percent, 2, " %"),
            Self::Delay => figure(sample.initial_delay_s, 2, " s"),
            Self::Rate => match sample.rate_min.zip(sample.rate_max) {
                Some((low, high)) if high - low >= 0.005 => format!("{low:.2}–{high:.2}×"),
                _ => figure(sample.rate_min, 2, "×"),
            },
        }
    }
}
