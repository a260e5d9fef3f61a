//! What the viewer went through: lately, and over the whole run.
//!
//! The meter runs from the first picture to the end of the input. The MOS charges for the range of
//! rates within a minute, so the whole run keeps that range minute by minute. The live window slides,
//! so it keeps it second by second.

use super::freezes::{Freezes, Frozen, Moment};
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
    pub elapsed_s: f64,
    pub underflows: u64,
    pub underflow_s: f64,
    /// `None` without a screen.
    pub frozen: Option<Frozen>,
    pub rates: RateRange,
    pub rate_score: f64,
}

impl Experience {
    /// The time in which the buffer was dry or the screen was frozen, or both.
    pub fn still_s(&self) -> f64 {
        (self.underflow_s + self.frozen.map_or(0.0, |frozen| frozen.excess_s)).min(self.elapsed_s)
    }

    pub fn still_ratio(&self) -> f64 {
        ratio(self.still_s(), self.elapsed_s)
    }

    pub fn machine_ratio(&self) -> Option<f64> {
        Some(ratio(self.frozen?.by_machine_s, self.elapsed_s))
    }

    pub fn stalls(&self) -> u64 {
        self.underflows + self.frozen.map_or(0, |frozen| frozen.without_underflow)
    }
}

/// One second of playback.
#[derive(Clone)]
struct Second {
    start: ClockTime,
    rates: RateRange,
}

#[derive(Clone)]
pub struct Meter {
    began: ClockTime,
    ended: Option<ClockTime>,
    window_s: f64,

    underflows: u64,
    underflow_since: Option<ClockTime>,
    past_underflow_s: f64,
    recent_underflows: VecDeque<Range<ClockTime>>,
    /// There are none to speak of until pictures go to a screen.
    freezes: Option<Freezes>,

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
            freezes: None,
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
        if self.ended.is_none() && self.underflow_since.is_none() {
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
        self.stop_watching_screen(now);
        self.end_underflow(now);
        self.ended.get_or_insert(now);
    }

    pub fn expect_pictures(&mut self, now: ClockTime) {
        let now = self.moment(now);
        if self.ended.is_none() {
            self.freezes.get_or_insert_default().expect_pictures(now);
        }
    }

    pub fn show_picture(&mut self, now: ClockTime, interval_s: f64) {
        let now = self.moment(now);
        if let Some(freezes) = &mut self.freezes {
            freezes.show_picture(now, interval_s, self.window_s);
        }
    }

    pub fn hide_picture(&mut self, now: ClockTime, interval_s: f64) {
        let now = self.moment(now);
        if let Some(freezes) = &mut self.freezes {
            freezes.excuse(now, interval_s);
        }
    }

    pub fn stop_watching_screen(&mut self, now: ClockTime) {
        let now = self.moment(now);
        if let Some(freezes) = &mut self.freezes {
            freezes.stop_watching(now, self.window_s);
        }
    }

    pub fn freezes_mut(&mut self) -> Option<&mut Freezes> {
        self.freezes.as_mut()
    }

    /// A decoder holds pictures back through an underflow, so it cannot be late until that is over.
    pub fn last_underflow_end(&self) -> ClockTime {
        match self.underflow_since {
            Some(_) => ClockTime::DISTANT_FUTURE,
            None => self.recent_underflows.back().map_or(self.began, |underflow| underflow.end),
        }
    }

    pub fn began(&self) -> ClockTime {
        self.began
    }

    pub fn mean_latency_s(&self) -> Option<f64> {
        (self.frames_shown > 0).then(|| self.latency_sum_s / self.frames_shown as f64)
    }

    pub fn lately(&self, now: ClockTime) -> Experience {
        let now = self.ended.unwrap_or(now);
        let start = self.began.max(now - self.window_s);
        let ongoing = self.underflow_since.map(|since| since..now);
        let mut underflows = 0;
        let mut underflow_s = 0.0;
        for underflow in
            self.recent_underflows.iter().chain(&ongoing).filter(|underflow| underflow.end >= start)
        {
            underflows += 1;
            underflow_s += underflow.end - underflow.start.max(start);
        }
        let seconds = self.recent_seconds.iter().filter(|second| second.start + 1.0 > start);
        let rates = seconds.map(|second| second.rates).reduce(RateRange::union).unwrap_or(RateRange::NORMAL);
        Experience {
            elapsed_s: now - start,
            underflows,
            underflow_s,
            frozen: self.freezes.as_ref().map(|freezes| freezes.since(start, self.moment(now))),
            rates,
            rate_score: rates.score(),
        }
    }

    /// The rate score is the mean over the minutes, an unfinished one weighing as much as it has run.
    pub fn overall(&self, now: ClockTime) -> Experience {
        let now = self.ended.unwrap_or(now);
        let moment = self.moment(now);
        let minutes = ((now - self.began) / MINUTE_S).max(f64::EPSILON);
        let unfinished_weight = (minutes - self.minute).clamp(0.0, 1.0);
        let shortfalls = self.finished_minutes_shortfall + shortfall(self.minute_rates) * unfinished_weight;
        Experience {
            elapsed_s: now - self.began,
            underflows: self.underflows,
            underflow_s: moment.underflow_s,
            frozen: self.freezes.as_ref().map(|freezes| freezes.overall(moment)),
            rates: self.run_rates.unwrap_or(RateRange::NORMAL),
            rate_score: RateRange::NORMAL.score() - shortfalls / minutes,
        }
    }

    fn moment(&self, at: ClockTime) -> Moment {
        let ongoing_s = self.underflow_since.map_or(0.0, |since| (at - since).max(0.0));
        Moment { at, underflow_s: self.past_underflow_s + ongoing_s }
    }
}

fn ratio(part: f64, whole: f64) -> f64 {
    if whole > 0.0 { (part / whole).min(1.0) } else { 0.0 }
}
