//! Interarrival jitter (RFC 3550, 6.4.1).

use super::sequence::seconds_between;
use crate::time::ClockTime;

#[derive(Clone, Copy)]
pub struct JitterFigures {
    pub current_s: f64,
    pub mean_s: f64,
    pub max_s: f64,
}

#[derive(Clone, Copy)]
struct Previous {
    arrival: ClockTime,
    timestamp: u32,
}

#[derive(Clone, Default)]
pub struct Jitter {
    previous: Option<Previous>,
    current_s: f64,
    max_s: f64,
    sum_s: f64,
    samples: u64,
    transit_s: f64,
}

impl Jitter {
    pub fn arrive(&mut self, arrival: ClockTime, timestamp: u32) {
        let Some(previous) = self.previous.replace(Previous { arrival, timestamp }) else { return };
        let transit_change_s = arrival - previous.arrival - seconds_between(previous.timestamp, timestamp);
        self.current_s += (transit_change_s.abs() - self.current_s) / 16.0;
        self.max_s = self.max_s.max(self.current_s);
        self.sum_s += self.current_s;
        self.samples += 1;
        self.transit_s += transit_change_s;
    }

    /// How much longer the way here takes than it took the first datagram.
    pub fn transit_s(&self) -> f64 {
        self.transit_s
    }

    /// The next timestamp is on another clock.
    pub fn restart(&mut self) {
        self.previous = None;
    }

    pub fn figures(&self) -> Option<JitterFigures> {
        (self.samples > 0).then(|| JitterFigures {
            current_s: self.current_s,
            mean_s: self.sum_s / self.samples as f64,
            max_s: self.max_s,
        })
    }
}
