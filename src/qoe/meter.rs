//! What the viewer went through: lately, and over the whole run.

use super::product::rate_score;
use std::collections::VecDeque;

const MINUTE_S: f64 = 60.0;

#[derive(Clone, Copy)]
pub struct Experience {
    pub underflow_s: f64,
    pub underflow_ratio: f64,
    pub rates: [f64; 2],
    pub rate_score: f64,
}

/// One second of playback.
#[derive(Clone, Copy)]
struct Second {
    start_s: f64,
    rates: [f64; 2],
}

pub struct Meter {
    pub began_s: f64,
    pub underflows: u64,
    pub window_s: f64,
    ended_s: Option<f64>,
    underflow_since_s: Option<f64>,
    past_underflow_s: f64,
    recent_underflows: VecDeque<(f64, f64)>,
    recent_seconds: VecDeque<Second>,
    run_rates: Option<[f64; 2]>,
    minute: f64,
    minute_rates: Option<[f64; 2]>,
    /// What the finished minutes fell short of a perfect rate score, summed.
    rate_shortfall: f64,
    latency_sum_s: f64,
    pub frames_shown: u64,
}

impl Meter {
    pub fn begin(now_s: f64, window_s: f64) -> Self {
        Self {
            began_s: now_s,
            underflows: 0,
            window_s,
            ended_s: None,
            underflow_since_s: None,
            past_underflow_s: 0.0,
            recent_underflows: VecDeque::new(),
            recent_seconds: VecDeque::new(),
            run_rates: None,
            minute: 0.0,
            minute_rates: None,
            rate_shortfall: 0.0,
            latency_sum_s: 0.0,
            frames_shown: 0,
        }
    }

    pub fn show_frame(&mut self, now_s: f64, rate: f64, latency_s: f64) {
        if self.ended_s.is_some() {
            return;
        }
        self.frames_shown += 1;
        self.latency_sum_s += latency_s;
        let minute = ((now_s - self.began_s) / MINUTE_S).floor();
        if minute > self.minute {
            self.rate_shortfall += shortfall(self.minute_rates.take());
            self.minute = minute;
        }
        self.minute_rates = Some(widen(self.minute_rates, [rate; 2]));
        self.run_rates = Some(widen(self.run_rates, [rate; 2]));
        match self.recent_seconds.back_mut() {
            Some(second) if now_s - second.start_s < 1.0 => {
                second.rates = widen(Some(second.rates), [rate; 2])
            }
            _ => {
                self.recent_seconds.push_back(Second { start_s: now_s, rates: [rate; 2] });
                while self
                    .recent_seconds
                    .pop_front_if(|second| second.start_s < now_s - self.window_s - 1.0)
                    .is_some()
                {}
            }
        }
    }

    pub fn start_underflow(&mut self, now_s: f64) {
        if self.ended_s.is_none() {
            self.underflows += 1;
            self.underflow_since_s = Some(now_s);
        }
    }

    pub fn end_underflow(&mut self, now_s: f64) {
        let Some(since_s) = self.underflow_since_s.take() else { return };
        self.past_underflow_s += now_s - since_s;
        self.recent_underflows.push_back((since_s, now_s));
        while self.recent_underflows.pop_front_if(|&mut (_, end_s)| end_s < now_s - self.window_s).is_some() {
        }
    }

    /// The input has ended: playing out what is left is neither an underflow nor a rate change.
    pub fn end(&mut self, now_s: f64) {
        self.end_underflow(now_s);
        self.ended_s.get_or_insert(now_s);
    }

    pub fn mean_latency_s(&self) -> Option<f64> {
        (self.frames_shown > 0).then(|| self.latency_sum_s / self.frames_shown as f64)
    }

    pub fn lately(&self, now_s: f64) -> Experience {
        let now_s = self.ended_s.unwrap_or(now_s);
        let start_s = self.began_s.max(now_s - self.window_s);
        let ongoing = self.underflow_since_s.map(|since_s| (since_s, now_s));
        let underflows = self.recent_underflows.iter().copied().chain(ongoing);
        let underflow_s =
            underflows.fold(0.0, |sum_s, (from_s, to_s)| sum_s + (to_s - from_s.max(start_s)).max(0.0));
        let seconds = self.recent_seconds.iter().filter(|second| second.start_s + 1.0 > start_s);
        let rates = seconds.fold(None, |range, second| Some(widen(range, second.rates))).unwrap_or([1.0; 2]);
        Experience {
            underflow_s,
            underflow_ratio: ratio(underflow_s, now_s - start_s),
            rates,
            rate_score: rate_score(rates),
        }
    }

    /// The rate score is the mean over the minutes, an unfinished one weighing as much as it has run.
    pub fn overall(&self, now_s: f64) -> Experience {
        let now_s = self.ended_s.unwrap_or(now_s);
        let underflow_s =
            self.past_underflow_s + self.underflow_since_s.map_or(0.0, |since_s| now_s - since_s);
        let minutes = ((now_s - self.began_s) / MINUTE_S).max(f64::EPSILON);
        let shortfalls =
            self.rate_shortfall + shortfall(self.minute_rates) * (minutes - self.minute).clamp(0.0, 1.0);
        Experience {
            underflow_s,
            underflow_ratio: ratio(underflow_s, now_s - self.began_s),
            rates: self.run_rates.unwrap_or([1.0; 2]),
            rate_score: rate_score([1.0; 2]) - shortfalls / minutes,
        }
    }
}

fn shortfall(rates: Option<[f64; 2]>) -> f64 {
    rates.map_or(0.0, |rates| rate_score([1.0; 2]) - rate_score(rates))
}

fn widen(range: Option<[f64; 2]>, [low, high]: [f64; 2]) -> [f64; 2] {
    range.map_or([low, high], |[min, max]| [min.min(low), max.max(high)])
}

fn ratio(part: f64, whole: f64) -> f64 {
    if whole > 0.0 { (part / whole).min(1.0) } else { 0.0 }
}
