//! The four things that the MOS charges for.

use crate::output::figure;
use amplay_core::{Cost, Sample};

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

/// One sentence on what is costing the most.
pub fn verdict(sample: &Sample, window_s: f64) -> String {
    if let Some(absent_s) = sample.sound_absent_s.filter(|&seconds| seconds > 0.0) {
        return format!("There has been no sound for {absent_s:.0} s, which no score covers.");
    }
    if let Some(absent_s) = sample.picture_absent_s.filter(|&seconds| seconds > 0.0) {
        return format!("There has been no picture for {absent_s:.0} s, while the sound goes on.");
    }
    match Cost::worst(sample) {
        Some(cost) => cost.explain(window_s),
        None if sample.mos.is_none() => "The score starts with the first picture.".to_owned(),
        None => "Nothing is costing much: no part takes more than 3 %.".to_owned(),
    }
}
