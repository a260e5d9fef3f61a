//! Loss between two packet counters that are never read at quite the same moment.
//!
//! A packet that passes between the two readings seems missing in one interval and is a surplus in
//! another, so the meter sets such differences against each other. What is left gives three figures,
//! each more cautious than the last: [`LossMeter::loss`] for scores, [`LossMeter::certain_loss`] for a
//! link's report, and [`LossMeter::lasting_loss`] for routes.

use std::collections::VecDeque;

/// Equation 9 of Shimokawa et al. takes two readings to be at most 1 ms apart. Software switches need more.
const READING_SKEW_S: f64 = 0.002;
/// By this age, equation 8 is sure that a missing packet was lost.
const RECOVERY_S: f64 = 8.0;
/// A packet that is missing only because of a late reading has turned up by then.
const SETTLING_S: f64 = 0.4;
/// The measured error is the largest but this many, so that a hiccup or two does not blind the meter.
const OUTLIERS: usize = 2;
/// Loss that shows in fewer readings is a single burst, or a single shift in the timing of the readings.
const RECURRENCES: usize = 3;
const ERROR_MEMORY_S: f64 = 30.0;

/// How errors of measurement are told from loss.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Correction {
    /// Equation 8, with an allowance that grows with the packet rate and with the errors seen.
    #[default]
    Scaled,
    /// Equation 8 with their allowance of one packet.
    Published,
    /// Packets received in surplus are kept, and set against later losses.
    Simple,
}

/// Both counters at one reading.
#[derive(Clone, Copy, Debug)]
struct Totals {
    time_s: f64,
    sent: u64,
    received: u64,
}

/// What happened between two readings.
#[derive(Debug)]
struct Interval {
    end_s: f64,
    span_s: f64,
    sent: u64,
    /// Packets sent and not received. The count is negative for a receiver surplus that nothing has yet made up for.
    missing: i64,
    /// How far the receiver's count got ahead, which can only be an error.
    error: u64,
}

/// Estimates loss over a window from the running totals at a sender and a receiver.
#[derive(Debug)]
pub struct LossMeter {
    correction: Correction,
    window_s: f64,
    last: Option<Totals>,
    intervals: VecDeque<Interval>,
    kept_surplus: i64,
}

/// Equation 8: how likely a packet that has been missing for so long is to be lost.
fn share_lost(age_s: f64) -> f64 {
    if age_s <= 0.0 { 0.0 } else { (1.23839 - 2.453 / (age_s + 1.98451)).min(1.0) }
}

impl LossMeter {
    pub fn new(correction: Correction, window_s: f64) -> Self {
        Self { correction, window_s, last: None, intervals: VecDeque::new(), kept_surplus: 0 }
    }

    /// A total that has gone down was reset, and is a new starting point.
    pub fn record(&mut self, now_s: f64, sent: u64, received: u64) {
        let memory_s = ERROR_MEMORY_S.max(self.window_s);
        while self.intervals.front().is_some_and(|old| now_s - old.end_s > memory_s) {
            self.intervals.pop_front();
        }
        let last = self.last;
        self.last = Some(Totals { time_s: now_s, sent, received });
        let Some(last) = last else { return };
        let step = |total: u64, last| total.checked_sub(last).and_then(|step| u32::try_from(step).ok());
        let Some(sent) = step(sent, last.sent) else { return };
        let Some(received) = step(received, last.received) else { return };
        let difference = i64::from(sent) - i64::from(received);
        let missing = self.offset(now_s, difference);
        let error = (-difference).max(0) as u64;
        self.intervals.push_back(Interval {
            end_s: now_s,
            span_s: now_s - last.time_s,
            sent: sent.into(),
            missing,
            error,
        });
    }

    /// Sets a difference against earlier ones of the other sign, and gives what is left of it.
    fn offset(&mut self, now_s: f64, mut difference: i64) -> i64 {
        if self.correction == Correction::Simple {
            let left = difference - self.kept_surplus;
            self.kept_surplus = (-left).max(0);
            return left.max(0);
        }
        for earlier in self.intervals.iter_mut().rev().take_while(|old| now_s - old.end_s <= RECOVERY_S) {
            if difference == 0 {
                break;
            }
            if earlier.missing.signum() == -difference.signum() {
                let shared = earlier.missing.abs().min(difference.abs()) * difference.signum();
                earlier.missing += shared;
                difference -= shared;
            }
        }
        difference
    }

    /// Newest first, each with its age.
    fn window(&self) -> impl Iterator<Item = (f64, &Interval)> {
        let now_s = self.last.map_or(0.0, |last| last.time_s);
        let aged = self.intervals.iter().rev().map(move |old| (now_s - old.end_s, old));
        aged.take_while(|(age_s, old)| age_s + old.span_s / 2.0 < self.window_s)
    }

    /// Packets sent within the window.
    pub fn sent(&self) -> u64 {
        self.window().map(|(_, interval)| interval.sent).sum()
    }

    /// How many packets may seem to be missing when none is.
    pub fn allowance(&self) -> u64 {
        match self.correction {
            Correction::Simple => 0,
            Correction::Published => 1,
            Correction::Scaled => {
                let span_s: f64 = self.window().map(|(_, interval)| interval.span_s).sum();
                let packet_rate = self.sent() as f64 / span_s.max(READING_SKEW_S);
                let in_skew = (packet_rate * READING_SKEW_S).ceil() as u64;
                self.largest_error_but_outliers().max(in_skew).max(1)
            }
        }
    }

    fn largest_error_but_outliers(&self) -> u64 {
        let mut largest = [0; OUTLIERS + 1];
        for interval in &self.intervals {
            if interval.error > largest[0] {
                largest[0] = interval.error;
                largest.sort_unstable();
            }
        }
        largest[0]
    }

    fn largest_error(&self) -> u64 {
        self.intervals.iter().map(|interval| interval.error).max().unwrap_or(0)
    }

    /// Whether every packet of the last 8 s has turned up.
    pub fn is_even(&self) -> bool {
        self.window().take_while(|&(age_s, _)| age_s <= RECOVERY_S).all(|(_, interval)| interval.missing <= 0)
    }

    /// The best estimate, from 0 to 1. The newest missing packets, up to the allowance, count by their age.
    /// If other counters on the same way `are_even`, as many as the largest error do not count at all.
    pub fn loss(&self, are_even: bool) -> Option<f64> {
        let is_scaled = self.correction == Correction::Scaled;
        let sent = self.sent() as f64;
        if self.window().all(|(_, interval)| interval.missing <= 0) {
            return (sent > 0.0).then_some(0.0);
        }
        let excuses_errors = is_scaled && are_even;
        let mut in_doubt = self.allowance();
        if excuses_errors {
            in_doubt = in_doubt.max(self.largest_error());
        }
        let mut lost = 0.0;
        let newest_set_aside = usize::from(is_scaled);
        for (age_s, interval) in self.window().skip(newest_set_aside) {
            let missing = interval.missing.max(0) as u64;
            let doubtful = missing.min(in_doubt);
            let share = if excuses_errors { 0.0 } else { share_lost(age_s) };
            lost += (missing - doubtful) as f64 + doubtful as f64 * share;
            // An error cannot add up from one reading to the next, though Shimokawa et al. allow one in each.
            if is_scaled {
                in_doubt -= doubtful;
            }
        }
        // A switch that was held up can make the newest reading wrong by any amount. So until the next one,
        // it is believed only as far as it goes on as before.
        if is_scaled && let Some((_, newest)) = self.window().next() {
            let expected = lost * newest.sent as f64 / (sent - newest.sent as f64).max(1.0);
            lost += expected.min(newest.missing.max(0) as f64);
        }
        (sent > 0.0).then(|| lost / sent)
    }

    /// The loss if it has lasted and is more than an error could explain, or else 0.
    pub fn certain_loss(&self) -> Option<f64> {
        if self.correction != Correction::Scaled {
            return self.loss(false);
        }
        let mut sent = 0;
        let mut lost = 0;
        for interval in self.settled() {
            sent += interval.sent;
            lost += interval.missing.max(0) as u64;
        }
        if sent == 0 {
            return None;
        }
        let is_certain = lost > 0 && lost > self.allowance();
        Some(if is_certain { lost as f64 / sent as f64 } else { 0.0 })
    }

    /// The certain loss if it keeps coming back, or else 0. Routes go by this.
    pub fn lasting_loss(&self) -> Option<f64> {
        let loss = self.certain_loss()?;
        let is_passing = loss != 0.0 && self.correction == Correction::Scaled && !self.loss_recurs();
        Some(if is_passing { 0.0 } else { loss })
    }

    fn loss_recurs(&self) -> bool {
        let mut count = 0;
        let mut total = 0;
        for interval in self.settled().filter(|interval| interval.missing > 0) {
            count += 1;
            total += interval.missing as u64;
        }
        // One hiccup must not hide a link that loses in most readings.
        count >= RECURRENCES && (total > self.largest_error() || count >= 3 * RECURRENCES)
    }

    /// The intervals of the window whose late packets have had time to turn up.
    fn settled(&self) -> impl Iterator<Item = &Interval> {
        self.window().filter(|&(age_s, _)| age_s >= SETTLING_S).map(|(_, interval)| interval)
    }
}
