//! The clocks of a stream: each PID's PCRs against each other, their places and their arrivals.
//!
//! A clock's *transit* is a PCR's arrival less its value. The transit's spread within a second is the jitter,
//! and its slope is the `offset` between the two ends' clocks. `accuracy` needs no arrivals. A jump starts a new
//! *stretch*, and nothing is compared across one.

mod accuracy;
mod offset;

use super::events::EventLog;
use super::{Moment, Timing};
use crate::report::health::ClockSummary;
use crate::stream::packet::{Pcr, Pid};
use crate::stream::tables::MAX_PROGRAMS;
use crate::time::ClockTime;
use accuracy::Accuracy;
use offset::Offset;
use std::collections::BTreeMap;

/// TR 101 290, 2.3: PCRs are at most this far apart.
pub const MAX_INTERVAL_S: f64 = 0.1;
const JITTER_SPAN_S: f64 = 1.0;
/// A longer step is a pause, and no jump, if it differs from the wait for it by less than this and a quarter.
const PAUSE_TOLERANCE_S: f64 = 0.05;

#[derive(Clone, Copy)]
pub struct PcrReading {
    pub value: Pcr,
    pub is_discontinuous: bool,
    pub position: u64,
}

/// The transits of about a second.
#[derive(Clone, Copy)]
struct Spread {
    start: ClockTime,
    least_at: ClockTime,
    least_s: f64,
    most_s: f64,
}

#[derive(Clone, Default)]
struct Clock {
    last: Option<(Pcr, ClockTime)>,
    pcrs: u64,
    steps: u64,
    /// The sum of those steps.
    elapsed_s: f64,
    longest_step_s: f64,
    spread: Option<Spread>,
    jitter_s: Option<f64>,
    most_jitter_s: Option<f64>,
    offset: Offset,
    accuracy: Accuracy,
}

#[derive(Clone, Default)]
pub struct Clocks(BTreeMap<Pid, Clock>);

impl Clocks {
    /// Gives the step from the PID's last PCR.
    pub fn read(&mut self, moment: Moment, pid: Pid, reading: PcrReading, log: &mut EventLog) -> Option<f64> {
        if self.0.len() == MAX_PROGRAMS && !self.0.contains_key(&pid) {
            return None;
        }
        let clock = self.0.entry(pid).or_default();
        clock.pcrs += 1;
        let last = clock.last.replace((reading.value, moment.at));
        let step = last.map(|(value, at)| (reading.value.seconds_since(value), moment.at - at));
        match step.filter(|&(step_s, waited_s)| !reading.is_discontinuous && follows_on(step_s, waited_s)) {
            Some((step_s, _)) => clock.step(step_s),
            None => clock.start_stretch(pid, log),
        }
        if moment.timing != Timing::Segments {
            clock.accuracy.push(moment.at, reading.position, clock.elapsed_s, pid, log);
        }
        if moment.timing == Timing::Arrivals {
            clock.time_arrival(moment.at);
        }
        step.map(|(step_s, _)| step_s)
    }

    /// Packets are missing, so the places of later PCRs are not known.
    pub fn lose_packets(&mut self, log: &mut EventLog) {
        self.0.iter_mut().for_each(|(&pid, clock)| clock.accuracy.judge(pid, log));
    }

    pub fn break_off(&mut self, log: &mut EventLog) {
        self.lose_packets(log);
        self.0.values_mut().for_each(|clock| clock.last = None);
    }

    pub fn forget(&mut self, pid: Pid) {
        if let Some(clock) = self.0.get_mut(&pid) {
            clock.last = None;
        }
    }

    pub fn has_constant_rate(&self) -> bool {
        self.0.values().any(|clock| clock.accuracy.worst_s().is_some())
    }

    /// As a share, which is above zero if the sender's clock is the faster.
    pub fn offset(&self, pid: Pid) -> Option<f64> {
        self.0.get(&pid)?.offset.share()
    }

    pub fn summaries(&self) -> Vec<ClockSummary> {
        let summary = |(pid, clock): (&Pid, &Clock)| ClockSummary {
            pid: pid.number(),
            pcrs: clock.pcrs,
            interval_mean_ms: (clock.steps > 0).then(|| 1e3 * clock.elapsed_s / clock.steps as f64),
            interval_max_ms: (clock.steps > 0).then_some(1e3 * clock.longest_step_s),
            accuracy_max_ns: clock.accuracy.worst_s().map(|worst_s| (1e9 * worst_s).round()),
            jitter_ms: clock.jitter_s.map(|jitter_s| 1e3 * jitter_s),
            jitter_max_ms: clock.most_jitter_s.map(|jitter_s| 1e3 * jitter_s),
            offset_ppm: clock.offset.share().map(|share| 1e6 * share),
        };
        self.0.iter().map(summary).collect()
    }
}

impl Clock {
    fn step(&mut self, step_s: f64) {
        self.steps += 1;
        self.elapsed_s += step_s;
        self.longest_step_s = self.longest_step_s.max(step_s);
    }

    fn start_stretch(&mut self, pid: Pid, log: &mut EventLog) {
        self.accuracy.judge(pid, log);
        self.spread = None;
        self.offset.start_stretch();
    }

    fn time_arrival(&mut self, at: ClockTime) {
        let transit_s = at.seconds() - self.elapsed_s;
        let fresh = Spread { start: at, least_at: at, least_s: transit_s, most_s: transit_s };
        let spread = self.spread.get_or_insert(fresh);
        if transit_s < spread.least_s {
            spread.least_s = transit_s;
            spread.least_at = at;
        }
        spread.most_s = spread.most_s.max(transit_s);
        // The PCR that ends one second also starts the next, so that no step in the delay goes unseen.
        if at - spread.start >= JITTER_SPAN_S {
            let Spread { least_at, least_s, most_s, .. } = std::mem::replace(spread, fresh);
            self.jitter_s = Some(most_s - least_s);
            self.most_jitter_s = Some(self.most_jitter_s.unwrap_or(0.0).max(most_s - least_s));
            self.offset.push(least_at, least_s);
        }
    }
}

fn follows_on(step_s: f64, waited_s: f64) -> bool {
    let is_pause = (step_s - waited_s).abs() < PAUSE_TOLERANCE_S + step_s / 4.0;
    step_s >= 0.0 && (step_s <= MAX_INTERVAL_S || is_pause)
}

/// Reorders the values, which must not be empty.
fn median(values: &mut [f64]) -> f64 {
    *values.select_nth_unstable_by(values.len() / 2, f64::total_cmp).1
}
