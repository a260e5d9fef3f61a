//! Seeded models of what a network does to datagrams, in virtual time.

mod bottleneck;
mod spec;
mod trace;

pub use spec::{PathError, PathSpec};

use bottleneck::Bottleneck;
use fastrand::Rng;
use spec::Impairment;
use std::collections::BTreeMap;
use std::mem::discriminant;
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
    last_out_s: f64,
    in_burst: bool,
    next_chance: u64,
    bottleneck: Bottleneck,
}

impl Stage {
    fn new((impairment, seed): (Impairment, u64)) -> Self {
        let random = Rng::with_seed(seed);
        Self {
            impairment,
            random,
            last_out_s: 0.0,
            in_burst: false,
            next_chance: 0,
            bottleneck: Bottleneck::default(),
        }
    }

    fn pass(&mut self, time_s: f64, bytes: usize, out: &mut Vec<f64>) {
        let random = &mut self.random;
        let out_s = match self.impairment {
            Impairment::Loss { chance } => (random.f64() >= chance).then_some(time_s),
            Impairment::Burst { chance, length } => {
                // Gilbert's two states, set to give that mean loss and mean run.
                let switch = if self.in_burst { 1.0 / length } else { chance / (1.0 - chance) / length };
                self.in_burst ^= random.f64() < switch;
                (!self.in_burst).then_some(time_s)
            }
            Impairment::Jitter { max_s } => Some(self.last_out_s.max(time_s + random.f64() * max_s)),
            Impairment::Reorder { chance, delay_s } => {
                Some(time_s + if random.f64() < chance { random.f64() * delay_s } else { 0.0 })
            }
            Impairment::Duplicate { chance } => {
                out.extend((random.f64() < chance && out.len() < MAX_COPIES).then_some(time_s));
                Some(time_s)
            }
            Impairment::Outage { at_s, for_s } if time_s >= at_s => {
                Some(time_s.max(at_s + for_s + (time_s - at_s) / CATCH_UP))
            }
            Impairment::Outage { .. } => Some(time_s),
            Impairment::Blackout { at_s, for_s } => {
                (!(at_s..at_s + for_s).contains(&time_s)).then_some(time_s)
            }
            Impairment::Ramp { at_s, for_s, by_s } => {
                Some(time_s + by_s * ((time_s - at_s) / for_s.max(1e-9)).clamp(0.0, 1.0))
            }
            Impairment::Pareto { mean_bps, link_bps } => {
                self.bottleneck.pass(time_s, ((bytes + HEADER_BYTES) * 8) as f64, mean_bps, link_bps, random)
            }
            Impairment::Trace { ref trace, skip_s } => {
                let chance = self.next_chance.max(trace.first_chance_from(time_s + skip_s));
                self.next_chance = chance.saturating_add(1);
                Some(trace.time_of(chance) - skip_s)
            }
        };
        self.last_out_s = out_s.unwrap_or(self.last_out_s);
        out.extend(out_s);
    }
}

/// A network path. The same spec and the same datagrams always give the same arrivals.
pub struct Path {
    stages: Vec<Stage>,
    /// By arrival time, and then in the order sent.
    in_flight: BTreeMap<(Duration, u64), Vec<u8>>,
    in_flight_bytes: usize,
    copies: u64,
    dropped: u64,
}

impl Path {
    /// A path with nothing on it yet.
    pub fn new(spec: PathSpec) -> Self {
        let stages = spec.stages.into_iter().map(Stage::new).collect();
        Self { stages, in_flight: BTreeMap::new(), in_flight_bytes: 0, copies: 0, dropped: 0 }
    }

    /// Changes the impairments. A stage that keeps its kind and place keeps its queue.
    pub fn retune(&mut self, spec: PathSpec) {
        let mut old = std::mem::take(&mut self.stages).into_iter();
        self.stages.extend(spec.stages.into_iter().map(|(impairment, seed)| match old.next() {
            Some(stage) if discriminant(&stage.impairment) == discriminant(&impairment) => {
                Stage { impairment, ..stage }
            }
            _ => Stage::new((impairment, seed)),
        }));
    }

    /// Puts a datagram on the path.
    pub fn send(&mut self, at: Duration, datagram: &[u8]) {
        let mut times_s = vec![at.as_secs_f64()];
        for stage in &mut self.stages {
            for time_s in std::mem::take(&mut times_s) {
                stage.pass(time_s, datagram.len(), &mut times_s);
            }
        }
        if times_s.is_empty() || self.in_flight_bytes > MAX_IN_FLIGHT_BYTES {
            self.dropped += 1;
            return;
        }
        for time_s in times_s {
            self.copies += 1;
            self.in_flight_bytes += datagram.len();
            self.in_flight.insert(
                (Duration::from_nanos((time_s * 1e9).round() as u64), self.copies),
                datagram.to_vec(),
            );
        }
    }

    /// The next datagram and its arrival time, if that is no later than `until`.
    pub fn receive(&mut self, until: Duration) -> Option<(Duration, Vec<u8>)> {
        let ((at, _), datagram) =
            self.in_flight.first_entry().filter(|first| first.key().0 <= until)?.remove_entry();
        self.in_flight_bytes -= datagram.len();
        Some((at, datagram))
    }

    /// How many datagrams the path has lost.
    pub fn dropped(&self) -> u64 {
        self.dropped
    }
}
