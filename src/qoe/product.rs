//! The product-form MOS of Li, Yeh and Lu (2018).

use super::diagnosis::Grade;
use serde::Serialize;

pub const BEST: f64 = 5.0;
pub const UNDERFLOW_COST: f64 = 5.71;
const LOSS_COST: f64 = 1.607;
const DELAY_COST: f64 = 0.0416;
pub const RATE_COST: f64 = 8.94;

/// Four scores of at most 5, and their product scaled to the same range.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Mos {
    /// The product, which can fall below 1.
    pub overall: f64,
    /// For time spent in underflow.
    pub underflow: f64,
    /// For packet loss.
    pub loss: f64,
    /// For the wait before the first picture.
    pub delay: f64,
    /// For playing slower or faster than normal.
    pub rate: f64,
}

impl Mos {
    /// Scores a stretch of playback, given the lowest and the highest rate within it.
    pub fn new(underflow_ratio: f64, loss_percent: f64, initial_delay_s: f64, rates: [f64; 2]) -> Self {
        Self::with_rate_score(underflow_ratio, loss_percent, initial_delay_s, rate_score(rates))
    }

    pub(crate) fn with_rate_score(
        underflow_ratio: f64,
        loss_percent: f64,
        initial_delay_s: f64,
        rate: f64,
    ) -> Self {
        let underflow = BEST * (-UNDERFLOW_COST * underflow_ratio).exp();
        let loss = BEST * (-LOSS_COST * loss_percent).exp();
        let delay = BEST * (-DELAY_COST * initial_delay_s).exp();
        Self { overall: underflow * loss * delay * rate / BEST.powi(3), underflow, loss, delay, rate }
    }

    /// The word of the five-grade scale of ITU-T P.800 that is nearest to a score.
    pub fn grade(score: f64) -> &'static str {
        Grade::of(score).word()
    }
}

pub fn rate_score(rates: [f64; 2]) -> f64 {
    rates.iter().map(|rate| BEST * (RATE_COST * (rate.ln() - (rate - 1.0))).exp()).sum::<f64>() / 2.0
}
