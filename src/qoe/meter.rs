//! What the viewer went through: lately, and over the whole run.
//!
//! The meter runs from the first picture to the end of the input. The MOS charges for the range of
//! rates within a minute, so the whole run keeps that range minute by minute. The live window slides,
//! so it keeps it second by second.

use super::product::rate_score;
use crate::time::ClockTime;
use std::collections::VecDeque;
use std::ops::Range;

const MINUTE_S: f64 = 60.0;

#[derive(Clone, Copy)]
pub struct RateRange {
    pub min: f64,
    pub max: f64,
}

impl RateRange {
    const NORMAL: Self = Self::of(1.0);

    const fn of(rate: f64) -> Self {
        Self { min: rate, max: rate }
    }

    fn union(self, other: Self) -> Self {
        Self { min: self.min.min(other.min), max: self.max.max(other.max) }
    }

    fn score(self) -> f64 {
        rate_score([self.min, self.max])
    }
}

fn include(range: &mut Option<RateRange>, rate: f64) {
    let rate = RateRange::of(rate);
    *range = Some(range.map_or(rate, |range| range.union(rate)));
}

/// What the rates of a minute cost, in points of the rate score.
fn shortfall(rates: Option<RateRange>) -> f64 {
    rates.map_or(0.0, |rates| RateRange::NORMAL.score() - rates.score())
}

#[derive(Clone, Copy)]
pub struct Experience {
    pub underflow_s: f64,
    pub underflow_ratio: f64,
    pub rates: RateRange,
    pub rate_score: f64,
}

/// One second of playback.
struct Second {
    start: ClockTime,
    rates: RateRange,
}

pub struct Meter {
    began: ClockTime,
    ended: Option<ClockTime>,
    window_s: f64,

    underflows: u64,
    underflow_since: Option<ClockTime>,
    past_underflow_s: f64,
    recent_underflows: VecDeque<Range<ClockTime>>,

    recent_seconds: VecDeque<Second>,
    run_rates: Option<RateRange>,
    minute: f64,
    minute_rates: Option<RateRange>,
    finished_minutes_shortfall: f64,

    frames_shown: u64,
    latency_sum_s: f64,
}

impl Meter {
    pub fn begin(now: ClockTime, window_s: f64) -> Self {
        Self {
            began: now,
            ended: None,
            window_s,
            underflows: 0,
            underflow_since: None,
            past_underflow_s: 0.0,
            recent_underflows: VecDeque::new(),
            recent_seconds: VecDeque::new(),
            run_rates: None,
            minute: 0.0,
            minute_rates: None,
            finished_minutes_shortfall: 0.0,
            frames_shown: 0,
            latency_sum_s: 0.0,
        }
    }

    pub fn set_window(&mut self, window_s: f64) {
        self.window_s = window_s;
    }

    pub fn show_frame(&mut self, now: ClockTime, rate: f64, latency_s: f64) {
        if self.ended.is_some() {
            return;
        }
        self.frames_shown += 1;
        self.latency_sum_s += latency_s;
        let minute = ((now - self.began) / MINUTE_S).floor();
        if minute > self.minute {
            self.finished_minutes_shortfall += shortfall(self.minute_rates.take());
            self.minute = minute;
        }
        include(&mut self.minute_rates, rate);
        include(&mut self.run_rates, rate);
        match self.recent_seconds.back_mut() {
            Some(second) if now - second.start < 1.0 => {
                second.rates = second.rates.union(RateRange::of(rate))
            }
            _ => {
                self.recent_seconds.push_back(Second { start: now, rates: RateRange::of(rate) });
                let oldest = now - self.window_s - 1.0;
                while self.recent_seconds.pop_front_if(|second| second.start < oldest).is_some() {}
            }
        }
    }

    pub fn start_underflow(&mut self, now: ClockTime) {
        if self.ended.is_none() {
            self.underflows += 1;
            self.underflow_since = Some(now);
        }
    }

    pub fn end_underflow(&mut self, now: ClockTime) {
        let Some(since) = self.underflow_since.take() else { return };
        self.past_underflow_s += now - since;
        self.recent_underflows.push_back(since..now);
        let oldest = now - self.window_s;
        while self.recent_underflows.pop_front_if(|underflow| underflow.end < oldest).is_some() {}
    }

    /// The input has ended: playing out what is left is neither an underflow nor a rate change.
    pub fn end(&mut self, now: ClockTime) {
        self.end_underflow(now);
        self.ended.get_or_insert(now);
    }

    pub fn began(&self) -> ClockTime {
        self.began
    }

    pub fn underflows(&self) -> u64 {
        self.underflows
    }

    pub fn mean_latency_s(&self) -> Option<f64> {
        (self.frames_shown > 0).then(|| self.latency_sum_s / self.frames_shown as f64)
    }

    pub fn lately(&self, now: ClockTime) -> Experience {
        let now = self.ended.unwrap_or(now);
        let start = self.began.max(now - self.window_s);
        let ongoing = self.underflow_since.map(|since| since..now);
        let mut underflow_s = 0.0;
        for underflow in self.recent_underflows.iter().chain(&ongoing) {
            underflow_s += (underflow.end - underflow.start.max(start)).max(0.0);
        }
        let seconds = self.recent_seconds.iter().filter(|second| second.start + 1.0 > start);
        let rates = seconds.map(|second| second.rates).reduce(RateRange::union).unwrap_or(RateRange::NORMAL);
        Experience {
            underflow_s,
            underflow_ratio: ratio(underflow_s, now - start),
            rates,
            rate_score: rates.score(),
        }
    }

    /// The rate score is the mean over the minutes, an unfinished one weighing as much as it has run.
    pub fn overall(&self, now: ClockTime) -> Experience {
        let now = self.ended.unwrap_or(now);
        let underflow_s = self.past_underflow_s + self.underflow_since.map_or(0.0, |since| now - since);
        let minutes = ((now - self.began) / MINUTE_S).max(f64::EPSILON);
        let unfinished_weight = (minutes - self.minute).clamp(0.0, 1.0);
        let shortfalls = self.finished_minutes_shortfall + shortfall(self.minute_rates) * unfinished_weight;
        Experience {
            underflow_s,
            underflow_ratio: ratio(underflow_s, now - self.began),
            rates: self.run_rates.unwrap_or(RateRange::NORMAL),
            rate_score: RateRange::NORMAL.score() - shortfalls / minutes,
        }
    }
}

fn ratio(part: f64, whole: f64) -> f64 {
    if whole > 0.0 { (part / whole).min(1.0) } else { 0.0 }
}
