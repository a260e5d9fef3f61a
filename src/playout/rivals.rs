//! Models of other players' control laws. They leave out everything else those players do.

use super::law::{Law, Situation};
use crate::time::ClockTime;

/// Where a rival leaves its threshold or target latency to the application, it gets this.
pub const RIVAL_BUFFER_S: f64 = 1.0;

fn frames_in(seconds: f64, situation: &Situation) -> f64 {
    (seconds / situation.interval_s).round()
}

/// VLC 3 never changes rate, and buffers more each time that data comes late.
#[derive(Clone, Default)]
pub struct Vlc {
    added_s: f64,
    latenesses_s: Vec<f64>,
}

impl Law for Vlc {
    fn threshold(&self, situation: &Situation) -> f64 {
        frames_in(RIVAL_BUFFER_S + self.added_s, situation)
    }

    fn arrived_late(&mut self, lateness_s: f64) {
        self.latenesses_s.insert(0, lateness_s);
        self.latenesses_s.truncate(3);
        let mut sorted = self.latenesses_s.clone();
        sorted.sort_by(f64::total_cmp);
        self.added_s = (self.added_s + sorted[sorted.len() / 2]).min(5.0);
    }
}

/// Media3 steers latency to a target with a proportional law, once a second.
#[derive(Clone)]
pub struct Media3 {
    target_s: f64,
    rate: f64,
    decided: ClockTime,
    /// The smoothed peak of latency less buffer, and its deviation.
    peak_s: f64,
    deviation_s: f64,
}

impl Default for Media3 {
    fn default() -> Self {
        Self {
            target_s: RIVAL_BUFFER_S,
            rate: 1.0,
            decided: ClockTime::DISTANT_PAST,
            peak_s: 0.0,
            deviation_s: 0.0,
        }
    }
}

impl Law for Media3 {
    fn threshold(&self, situation: &Situation) -> f64 {
        frames_in(RIVAL_BUFFER_S, situation)
    }

    fn rate(&mut self, situation: &Situation) -> f64 {
        const SMOOTHING_S: f64 = 10.0;
        const MAX_CHANGE: f64 = 0.03;
        let gain = (situation.interval_s / SMOOTHING_S).min(1.0);
        let unavoidable_s = situation.latency_s - situation.buffered_s();
        self.peak_s = unavoidable_s.max(self.peak_s + gain * (unavoidable_s - self.peak_s));
        self.deviation_s += gain * (self.peak_s - unavoidable_s - self.deviation_s);
        if situation.now - self.decided >= 1.0 {
            self.decided = situation.now;
            let floor_s = RIVAL_BUFFER_S.max(self.peak_s + 3.0 * self.deviation_s);
            self.target_s = self.target_s.min(floor_s.max(self.target_s - MAX_CHANGE));
            let error_s = situation.latency_s - self.target_s;
            self.rate =
                if error_s.abs() < 0.02 { 1.0 } else { 1.0 + (0.1 * error_s).clamp(-MAX_CHANGE, MAX_CHANGE) };
        }
        self.rate
    }

    fn arrived_late(&mut self, _: f64) {
        self.target_s += 0.5;
    }
}

/// LoL+ in dash.js steers hard: to its target latency, or away from an empty buffer.
#[derive(Clone)]
pub struct DashJs;

impl Law for DashJs {
    fn threshold(&self, situation: &Situation) -> f64 {
        frames_in(RIVAL_BUFFER_S, situation)
    }

    fn rate(&mut self, situation: &Situation) -> f64 {
        const SAFE_BUFFER_S: f64 = 0.5;
        let error_s = match situation.latency_s - RIVAL_BUFFER_S {
            _ if situation.buffered_s() < SAFE_BUFFER_S => situation.buffered_s() - SAFE_BUFFER_S,
            error_s if error_s.abs() <= 0.02 * RIVAL_BUFFER_S => 0.0,
            error_s => error_s,
        };
        1.0 + 0.5 * (2.5 * error_s).tanh()
    }
}
