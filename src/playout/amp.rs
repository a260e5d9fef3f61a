//! Adaptive media playout as published by Li, Yeh and Lu (2018).

use super::law::{Band, Law, Situation};

/// The parameters of policy `amp`. The defaults are the published ones.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct AmpParameters {
    /// L0: the playback threshold when there is no jitter.
    pub start_frames: u32,
    /// L: below this fullness, playout slows down.
    pub low_frames: u32,
    /// H: above this fullness, playout speeds up.
    pub high_frames: u32,
    /// N: the size of the buffer.
    pub capacity_frames: u32,
    /// c: the jitter, in frame intervals, at which the threshold reaches L.
    pub jitter_scale: f64,
    /// r: how far from 1 the rate may track the arrivals between L and H.
    pub tracking_range: f64,
    /// r1: the slowdown with an empty buffer.
    pub max_slowdown: f64,
    /// r2: the speedup with a full buffer.
    pub max_speedup: f64,
}

impl Default for AmpParameters {
    fn default() -> Self {
        Self {
            start_frames: 30,
            low_frames: 100,
            high_frames: 200,
            capacity_frames: 500,
            jitter_scale: 0.4,
            tracking_range: 0.15,
            max_slowdown: 0.3,
            max_speedup: 0.3,
        }
    }
}

/// Parameters that contradict each other.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct ParameterError(&'static str);

impl AmpParameters {
    /// The largest N that is accepted.
    pub const MAX_FRAMES: u32 = 100_000;
    /// The largest r, r1 and r2 that are accepted.
    pub const MAX_RATE_CHANGE: f64 = 0.5;

    /// Checks that the parameters make sense together. Playout is safe with any, but odd.
    pub fn validate(&self) -> Result<(), ParameterError> {
        let frames =
            [1, self.start_frames, self.low_frames, self.high_frames, self.capacity_frames, Self::MAX_FRAMES];
        let changes = |limit| [0.0, self.tracking_range, limit, Self::MAX_RATE_CHANGE].is_sorted();
        if !frames.is_sorted() || self.high_frames == self.capacity_frames {
            Err(ParameterError(
                "the frame counts must be in the order 1 ≤ start ≤ low ≤ high < capacity ≤ 100000",
            ))
        } else if !changes(self.max_slowdown) || !changes(self.max_speedup) {
            Err(ParameterError(
                "the rate changes must be in the order 0 ≤ tracking range ≤ slowdown, speedup ≤ 0.5",
            ))
        } else if self.jitter_scale > 0.0 {
            Ok(())
        } else {
            Err(ParameterError("the jitter scale must be above 0"))
        }
    }

    /// The playout rate at a buffer fullness, when frames arrive at `arrival_rate` times their own rate.
    pub fn rate(&self, frames: f64, arrival_rate: f64) -> f64 {
        let [low, high, capacity] = [self.low_frames, self.high_frames, self.capacity_frames].map(f64::from);
        let [r, r1, r2] = [self.tracking_range, self.max_slowdown, self.max_speedup]
            .map(|change| if change > 0.0 { change.min(Self::MAX_RATE_CHANGE) } else { 0.0 });
        if frames < low {
            1.0 - r1 + (frames / low).powi(2) * (r1 - r)
        } else if frames <= high {
            arrival_rate.clamp(1.0 - r, 1.0 + r)
        } else {
            1.0 + r2 - ((capacity - frames).max(0.0) / (capacity - high).max(1.0)).powi(2) * (r2 - r)
        }
    }

    /// The playback threshold P in frames, for a jitter of so many frame intervals.
    pub fn threshold(&self, jitter_intervals: f64) -> f64 {
        let [start, low] = [self.start_frames, self.low_frames].map(f64::from);
        start + (low - start) * (jitter_intervals / self.jitter_scale.max(f64::EPSILON)).min(1.0)
    }
}

#[derive(Clone)]
pub struct Amp;

impl Law for Amp {
    fn threshold(&self, situation: &Situation) -> f64 {
        situation.settings.amp.threshold(situation.arrivals.gop_jitter_s() / situation.interval_s)
    }

    fn rate(&mut self, situation: &Situation) -> f64 {
        situation.settings.amp.rate(situation.frames, situation.arrivals.tracked_rate())
    }

    fn room(&self, situation: &Situation) -> f64 {
        self.threshold(situation)
    }

    fn band(&self, situation: &Situation) -> Option<Band> {
        let amp = &situation.settings.amp;
        Some(Band { low_frames: amp.low_frames.into(), high_frames: amp.high_frames.into() })
    }
}
