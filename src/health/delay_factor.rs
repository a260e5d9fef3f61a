//! The delay factor of RFC 4445: how much buffering the unevenness of arrivals calls for.

use crate::time::ClockTime;

const INTERVAL_S: f64 = 1.0;
/// An interval ends early at this many datagrams, which is over 1 Gbit/s.
const MAX_ARRIVALS: usize = 100_000;

/// The RFC drains its virtual buffer at a nominal rate. Streams do not declare one, so each
/// interval is drained at its own mean rate.
#[derive(Clone, Default)]
pub struct DelayFactor {
    start: Option<ClockTime>,
    arrivals: Vec<Arrival>,
    last_s: Option<f64>,
    max_s: Option<f64>,
}

/// Single precision is enough within one interval, and halves the memory.
#[derive(Clone)]
struct Arrival {
    into_interval_s: f32,
    bytes: f32,
}

impl DelayFactor {
    pub fn last_s(&self) -> Option<f64> {
        self.last_s
    }

    pub fn max_s(&self) -> Option<f64> {
        self.max_s
    }

    #[inline]
    pub fn arrive(&mut self, now: ClockTime, bytes: usize) {
        if bytes == 0 {
            return;
        }
        let Some(start) = self.start else {
            self.start = Some(now);
            return;
        };
        let elapsed_s = now - start;
        self.arrivals.push(Arrival { into_interval_s: elapsed_s as f32, bytes: bytes as f32 });
        if elapsed_s >= INTERVAL_S || self.arrivals.len() == MAX_ARRIVALS {
            self.close(elapsed_s);
            self.start = Some(now);
        }
    }

    #[cold]
    fn close(&mut self, length_s: f64) {
        let total: f64 = self.arrivals.iter().map(|arrival| f64::from(arrival.bytes)).sum();
        let seconds_per_byte = length_s / total.max(1.0);
        let mut filled_s = 0.0;
        let mut lowest_s = 0.0_f64;
        let mut highest_s = 0.0_f64;
        for arrival in self.arrivals.drain(..) {
            let drained_s = f64::from(arrival.into_interval_s);
            lowest_s = lowest_s.min(filled_s - drained_s);
            filled_s += f64::from(arrival.bytes) * seconds_per_byte;
            highest_s = highest_s.max(filled_s - drained_s);
        }
        let factor_s = highest_s - lowest_s;
        self.last_s = Some(factor_s);
        self.max_s = Some(self.max_s.unwrap_or(0.0).max(factor_s));
    }
}
