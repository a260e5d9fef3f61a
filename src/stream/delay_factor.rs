//! The delay factor of RFC 4445: how much buffering the unevenness of arrivals calls for.

const INTERVAL_S: f64 = 1.0;
/// An interval ends early at this many datagrams, which is over 1 Gbit/s.
const MAX_ARRIVALS: usize = 100_000;

/// The RFC drains its virtual buffer at a nominal rate. Streams do not declare one, so each
/// interval is drained at its own mean rate.
#[derive(Default)]
pub struct DelayFactor {
    start_s: Option<f64>,
    /// Time into the interval, and bytes.
    arrivals: Vec<(f32, f32)>,
    pub last_s: Option<f64>,
    pub max_s: Option<f64>,
}

impl DelayFactor {
    pub fn arrive(&mut self, now_s: f64, bytes: usize) {
        let Some(start_s) = self.start_s else {
            self.start_s = Some(now_s);
            return;
        };
        let elapsed_s = now_s - start_s;
        self.arrivals.push((elapsed_s as f32, bytes as f32));
        if elapsed_s >= INTERVAL_S || self.arrivals.len() == MAX_ARRIVALS {
            self.close(elapsed_s);
            self.start_s = Some(now_s);
        }
    }

    fn close(&mut self, length_s: f64) {
        let total: f64 = self.arrivals.iter().map(|&(_, bytes)| f64::from(bytes)).sum();
        let seconds_per_byte = length_s / total.max(1.0);
        let (mut filled_s, mut lowest_s, mut highest_s) = (0.0, 0.0_f64, 0.0_f64);
        for (at_s, bytes) in self.arrivals.drain(..) {
            lowest_s = lowest_s.min(filled_s - f64::from(at_s));
            filled_s += f64::from(bytes) * seconds_per_byte;
            highest_s = highest_s.max(filled_s - f64::from(at_s));
        }
        let factor_s = highest_s - lowest_s;
        self.last_s = Some(factor_s);
        self.max_s = Some(self.max_s.unwrap_or(0.0).max(factor_s));
    }
}
