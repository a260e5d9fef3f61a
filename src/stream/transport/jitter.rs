//! Interarrival jitter (RFC 3550, 6.4.1).

use crate::stream::packet::TICKS_PER_SECOND;

#[derive(Default)]
pub struct Jitter {
    previous: Option<(f64, u32)>,
    current_s: f64,
    max_s: f64,
    sum_s: f64,
    samples: u64,
}

impl Jitter {
    pub fn arrive(&mut self, now_s: f64, timestamp: u32) {
        if let Some((before_s, stamped)) = self.previous.replace((now_s, timestamp)) {
            let sent_s = f64::from(timestamp.wrapping_sub(stamped) as i32) / TICKS_PER_SECOND;
            self.current_s += ((now_s - before_s - sent_s).abs() - self.current_s) / 16.0;
            self.max_s = self.max_s.max(self.current_s);
            self.sum_s += self.current_s;
            self.samples += 1;
        }
    }

    pub fn restart(&mut self) {
        self.previous = None;
    }

    /// The current, mean and highest value in milliseconds.
    pub fn milliseconds(&self) -> Option<[f64; 3]> {
        (self.samples > 0)
            .then(|| [self.current_s, self.sum_s / self.samples as f64, self.max_s].map(|s| s * 1e3))
    }
}
