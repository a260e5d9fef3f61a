//! The two ways by which copies of one stream arrive (SMPTE 2022-7), and how they compare.
//!
//! The merge itself needs nothing here: whichever copy comes first takes the datagram's place.

use super::sequence::SequenceNumber;
use crate::report::repair::{LegSummary, LegsSummary};
use crate::time::ClockTime;

/// One datagram in this many is timed on both legs.
const SAMPLE_EVERY: u16 = 8;
const SAMPLES: usize = 1024;
/// The widest class of the standard allows 450 ms, so this is assumed until the skew is known.
const UNKNOWN_SKEW_S: f64 = 0.45;
/// A leg has jitter of its own.
const SKEW_MARGIN_S: f64 = 0.05;
const SKEW_MEMORY: f64 = 0.99;
/// A leg is down after this long a silence.
const DOWN_AFTER_S: f64 = 1.0;

/// One of two paths that carry the same RTP datagrams.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Leg {
    /// The only one, or the one whose loss the counts of a summary tell.
    #[default]
    Main,
    /// The second copy.
    Backup,
}

#[derive(Clone, Copy, Default)]
struct LegState {
    received: u64,
    highest: Option<SequenceNumber>,
    last_arrival: ClockTime,
}

#[derive(Clone, Copy, Default)]
struct Sample {
    number: SequenceNumber,
    leg: Leg,
    arrival: ClockTime,
}

#[derive(Clone)]
pub struct Legs {
    states: [LegState; 2],
    samples: Vec<Sample>,
    /// How much later the backup is, and the largest difference either way of late.
    skew_s: Option<f64>,
    widest_skew_s: f64,
}

impl Default for Legs {
    fn default() -> Self {
        Self {
            states: Default::default(),
            samples: vec![Sample::default(); SAMPLES],
            skew_s: None,
            widest_skew_s: 0.0,
        }
    }
}

impl Legs {
    pub fn arrive(&mut self, now: ClockTime, leg: Leg, number: SequenceNumber) {
        let state = &mut self.states[leg as usize];
        state.received += 1;
        state.highest = state.highest.max(Some(number));
        state.last_arrival = now;
        if !number.on_wire().is_multiple_of(SAMPLE_EVERY) {
            return;
        }
        let sample = &mut self.samples[usize::from(number.on_wire() / SAMPLE_EVERY) % SAMPLES];
        if sample.number != number {
            *sample = Sample { number, leg, arrival: now };
        } else if sample.leg != leg {
            let later_s = now - sample.arrival;
            self.skew_s = Some(if leg == Leg::Backup { later_s } else { -later_s });
            self.widest_skew_s = (self.widest_skew_s * SKEW_MEMORY).max(later_s);
        }
    }

    /// The numbers start afresh.
    pub fn restart(&mut self) {
        self.samples.fill(Sample::default());
        self.states.iter_mut().for_each(|state| state.highest = None);
    }

    /// How long after it opens the other leg may still fill a gap.
    pub fn wait_s(&self) -> f64 {
        self.skew_s.map_or(UNKNOWN_SKEW_S, |_| self.widest_skew_s) + SKEW_MARGIN_S
    }

    /// The datagrams that the other leg has brought, and that are still on their way on this one.
    pub fn in_flight(&self, leg: Leg, highest: SequenceNumber) -> u64 {
        let newest_arrival = self.states[0].last_arrival.max(self.states[1].last_arrival);
        let reached = self.states[leg as usize].highest.filter(|_| self.is_up(leg, newest_arrival));
        reached.map_or(0, |reached| highest - reached.min(highest))
    }

    /// `main` has the main leg's counts, which began before there was a second leg to know of.
    pub fn summary(&self, now: ClockTime, main: [u64; 2], highest: SequenceNumber) -> LegsSummary {
        let [received, lost] = main;
        let sent = received + lost + self.in_flight(Leg::Main, highest);
        let backup_received = self.states[Leg::Backup as usize].received;
        let backup_lost = sent.saturating_sub(backup_received + self.in_flight(Leg::Backup, highest));
        LegsSummary {
            main: LegSummary { received, lost, is_up: self.is_up(Leg::Main, now) },
            backup: LegSummary {
                received: backup_received,
                lost: backup_lost,
                is_up: self.is_up(Leg::Backup, now),
            },
            skew_ms: self.skew_s.map(|skew_s| skew_s * 1e3),
        }
    }

    fn is_up(&self, leg: Leg, now: ClockTime) -> bool {
        let state = self.states[leg as usize];
        state.received > 0 && now - state.last_arrival < DOWN_AFTER_S
    }
}
