//! How fast a line is, from how far it spreads answers that were all sent at once.

use std::time::Duration;

/// Fewer answers tell too little. They also mean that there is too little past to do any harm.
const MIN_ANSWERS: u32 = 12;

#[derive(Default)]
pub struct Train {
    first_arrival: Duration,
    last_arrival: Duration,
    answers: u32,
}

impl Train {
    pub fn arrive(&mut self, now: Duration) {
        if self.answers == 0 {
            self.first_arrival = now;
        }
        self.last_arrival = now;
        self.answers = self.answers.saturating_add(1);
    }

    /// How many times the line could carry a stream with this time between its datagrams.
    pub fn speed(&self, stream_spacing: Duration) -> Option<f64> {
        // Timestamps that stand still tell no rate.
        if self.answers < MIN_ANSWERS || stream_spacing.is_zero() {
            return None;
        }
        let line_spacing = self.last_arrival.saturating_sub(self.first_arrival) / (self.answers - 1);
        Some(stream_spacing.div_duration_f64(line_spacing))
    }
}
