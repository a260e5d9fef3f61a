//! Seeded models of what a network does to datagrams, in virtual time.
//!
//! `spec` reads text such as `loss:1+jitter:20` as a list of impairments, and a [`Path`] makes a [`Stage`] of
//! each. A stage sees only a datagram's time and size, and gives the times at which it leaves: none for a
//! loss, two for a duplicate. Those times go into the next stage, and the path holds the bytes until the
//! times that come out of the last.
//!
//! Each stage has a random generator of its own, so that its draws do not disturb the others. Two kinds
//! need more than a few lines: `bottleneck` is a queue with cross traffic, and `trace` is a measured link.

mod bottleneck;
mod spec;
mod trace;

pub use spec::{PathError, PathSpec};

use bottleneck::Bottleneck;
use fastrand::Rng;
use spec::{Impairment, StageSpec};
use std::collections::BTreeMap;
use std::mem::discriminant;
use std::sync::Arc;
use std::time::Duration;

/// IPv4 and UDP.
const HEADER_BYTES: usize = 28;
/// After an outage the backlog drains this much faster than it was sent.
const CATCH_UP: f64 = 50.0;
/// A path that holds more than this drops what comes next, as a real queue would.
const MAX_IN_FLIGHT_BYTES: usize = 256 << 20;
const MAX_COPIES: usize = 16;

struct Stage {
    impairment: Impairment,
    random: Rng,
    /// Jitter keeps the order by letting nothing out before this.
    last_out_s: f64,
    in_burst: bool,
    /// The first delivery opportunity of a trace that is still unused.
    next_opportunity: u64,
    bottleneck: Bottleneck,
}

impl Stage {
    fn new(StageSpec { impairment, seed }: StageSpec) -> Self {
        let random = Rng::with_seed(seed);
        Self {
            impairment,
            random,
            last_out_s: 0.0,
            in_burst: false,
            next_opportunity: 0,
            bottleneck: Bottleneck::default(),
        }
    }

    /// Adds to `out` the times at which a datagram that enters at `time_s` leaves.
    fn pass(&mut self, time_s: f64, bytes: usize, out: &mut Vec<f64>) {
        let random = &mut self.random;
        let out_s = match self.impairment {
            Impairment::Loss { chance } => (random.f64() >= chance).then_some(time_s),
            Impairment::Burst { chance, length } => {
                // Gilbert's two states, set to give that mean loss and mean run.
                let switch = if self.in_burst { 1.0 / length } else { chance / (1.0 - chance) / length };
                if random.f64() < switch {
                    self.in_burst = !self.in_burst;
                }
                (!self.in_burst).then_some(time_s)
            }
            Impairment::Delay { delay_s } => Some(time_s + delay_s),
            Impairment::Jitter { max_s } => {
                let delayed_s = time_s + random.f64() * max_s;
                Some(self.last_out_s.max(delayed_s))
            }
            Impairment::Reorder { chance, delay_s } => {
                let is_late = random.f64() < chance;
                let extra_s = if is_late { random.f64() * delay_s } else { 0.0 };
                Some(time_s + extra_s)
            }
            Impairment::Duplicate { chance } => {
                let is_duplicated = random.f64() < chance;
                if is_duplicated && out.len() < MAX_COPIES {
                    out.push(time_s);
                }
                Some(time_s)
            }
            Impairment::Outage { at_s, for_s } if time_s >= at_s => {
                let drained_s = at_s + for_s + (time_s - at_s) / CATCH_UP;
                Some(time_s.max(drained_s))
            }
            Impairment::Outage { .. } => Some(time_s),
            Impairment::Blackout { at_s, for_s } => {
                let is_lost = (at_s..at_s + for_s).contains(&time_s);
                (!is_lost).then_some(time_s)
            }
            Impairment::Ramp { at_s, for_s, by_s } => {
                let progress = ((time_s - at_s) / for_s.max(1e-9)).clamp(0.0, 1.0);
                Some(time_s + by_s * progress)
            }
            Impairment::Pareto { mean_bps, link_bps } => {
                let bits = ((bytes + HEADER_BYTES) * 8) as f64;
                self.bottleneck.pass(time_s, bits, mean_bps, link_bps, random)
            }
            Impairment::Trace { ref trace, skip_s, queue_datagrams } => {
                let earliest = trace.first_opportunity_from(time_s + skip_s);
                let opportunity = self.next_opportunity.max(earliest);
                let has_room = opportunity - earliest < queue_datagrams;
                if has_room {
                    self.next_opportunity = opportunity.saturating_add(1);
                }
                has_room.then(|| trace.time_of(opportunity) - skip_s)
            }
        };
        if let Some(out_s) = out_s {
            self.last_out_s = out_s;
            out.push(out_s);
        }
    }
}

/// Datagrams leave the path by arrival time, and then in the order sent.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Arrival {
    at: Duration,
    serial: u64,
}

/// A network path. The same spec and the same datagrams always give the same arrivals.
///
/// Each datagram may have a `Label`, which takes up no room.
pub struct Path<Label = ()> {
    stages: Vec<Stage>,
    /// The stages count their times from here. What is sent earlier has no receiver yet.
    start: Duration,
    /// The bytes are shared, so that many paths can hold one stream for the memory of one.
    in_flight: BTreeMap<Arrival, (Label, Arc<[u8]>)>,
    in_flight_bytes: usize,
    last_serial: u64,
    dropped: u64,
    overflowed: u64,
}

impl Path {
    /// Puts a datagram on the path.
    pub fn send(&mut self, at: Duration, datagram: &[u8]) {
        self.send_labelled(at, (), datagram.into());
    }

    /// The next datagram and its arrival time, if that is no later than `until`.
    pub fn receive(&mut self, until: Duration) -> Option<(Duration, Vec<u8>)> {
        self.receive_labelled(until).map(|(at, (), datagram)| (at, datagram.to_vec()))
    }
}

impl<Label: Copy> Path<Label> {
    /// A path with nothing on it yet.
    pub fn new(spec: PathSpec) -> Self {
        Self::starting_at(spec, Duration::ZERO)
    }

    /// A path to a receiver that joins at `start`.
    pub fn starting_at(spec: PathSpec, start: Duration) -> Self {
        Self {
            stages: spec.stages.into_iter().map(Stage::new).collect(),
            start,
            in_flight: BTreeMap::new(),
            in_flight_bytes: 0,
            last_serial: 0,
            dropped: 0,
            overflowed: 0,
        }
    }

    /// Changes the impairments. A stage that keeps its kind and place keeps its queue.
    pub fn retune(&mut self, spec: PathSpec) {
        let mut old = std::mem::take(&mut self.stages).into_iter();
        for new in spec.stages {
            let stage = match old.next() {
                Some(stage) if discriminant(&stage.impairment) == discriminant(&new.impairment) => {
                    Stage { impairment: new.impairment, ..stage }
                }
                _ => Stage::new(new),
            };
            self.stages.push(stage);
        }
    }

    pub fn send_labelled(&mut self, at: Duration, label: Label, datagram: Arc<[u8]>) {
        let Some(since_start) = at.checked_sub(self.start) else { return };
        let mut times_s = vec![since_start.as_secs_f64()];
        for stage in &mut self.stages {
            let entering_s = std::mem::take(&mut times_s);
            for time_s in entering_s {
                stage.pass(time_s, datagram.len(), &mut times_s);
            }
        }
        if times_s.is_empty() || self.in_flight_bytes > MAX_IN_FLIGHT_BYTES {
            self.dropped += 1;
            self.overflowed += u64::from(!times_s.is_empty());
            return;
        }
        for time_s in times_s {
            self.last_serial += 1;
            self.in_flight_bytes += datagram.len();
            let at = self.start + Duration::from_nanos((time_s * 1e9).round() as u64);
            self.in_flight.insert(Arrival { at, serial: self.last_serial }, (label, datagram.clone()));
        }
    }

    pub fn next_arrival(&self) -> Option<Duration> {
        self.in_flight.keys().next().map(|arrival| arrival.at)
    }

    pub fn last_arrival(&self) -> Option<Duration> {
        self.in_flight.keys().next_back().map(|arrival| arrival.at)
    }

    pub fn receive_labelled(&mut self, until: Duration) -> Option<(Duration, Label, Arc<[u8]>)> {
        let first = self.in_flight.first_entry()?;
        let at = first.key().at;
        if at > until {
            return None;
        }
        let (label, datagram) = first.remove();
        self.in_flight_bytes -= datagram.len();
        Some((at, label, datagram))
    }

    /// How many datagrams the path has lost.
    pub fn dropped(&self) -> u64 {
        self.dropped
    }

    /// How many of those were lost only because the model holds no more than 256 MiB.
    pub fn overflowed(&self) -> u64 {
        self.overflowed
    }
}
