//! A drop-tail link shared with Pareto ON-OFF traffic, which is treated as a fluid.
//!
//! The cross traffic has no packets. It only raises or lowers the backlog, which is the time that the link
//! needs to send all that is queued. A datagram waits for that backlog, and adds to it.

use fastrand::Rng;

const SHAPE: f64 = 1.5;
/// With that shape, this shortest period gives a mean of one second.
const SHORTEST_PERIOD_S: f64 = 1.0 / 3.0;
const LONGEST_PERIOD_S: f64 = 20.0;
/// The queue holds this long at the link's rate: 5 MB at 10 Mbit/s.
const QUEUE_S: f64 = 4.0;
/// Only this much at the end of a silence can still matter to the queue.
const MEMORY_S: f64 = 600.0;

#[derive(Default)]
pub struct Bottleneck {
    now_s: f64,
    /// Whether the cross traffic is sending.
    is_on: bool,
    /// When `is_on` next changes.
    switch_s: f64,
    backlog_s: f64,
}

impl Bottleneck {
    /// When a datagram leaves the link, unless the queue has no room for it.
    pub fn pass(
        &mut self,
        at_s: f64,
        bits: f64,
        mean_bps: f64,
        link_bps: f64,
        random: &mut Rng,
    ) -> Option<f64> {
        // The cross traffic is ON half the time, so it sends at twice its mean.
        let peak_load = 2.0 * mean_bps / link_bps;
        let transmission_s = bits / link_bps;
        let own_load = transmission_s / (at_s - self.now_s).max(1e-6);
        self.run_cross_traffic(at_s, peak_load, random);

        let is_full = self.backlog_s + transmission_s > QUEUE_S;
        if is_full {
            // Cross traffic that alone overloads the link never leaves room. The queue then takes from
            // each flow in proportion to what it offers.
            let is_flooded = self.is_on && peak_load >= 1.0;
            let offered_load = peak_load + own_load.min(1.0);
            if !is_flooded || random.f64() * offered_load > 1.0 {
                return None;
            }
        }
        self.backlog_s += transmission_s;
        Some(at_s + self.backlog_s)
    }

    /// Brings the backlog up to `end_s`, one ON or OFF period at a time.
    fn run_cross_traffic(&mut self, end_s: f64, peak_load: f64, random: &mut Rng) {
        self.now_s = self.now_s.max(end_s - MEMORY_S);
        while self.now_s < end_s {
            if self.now_s >= self.switch_s {
                self.is_on = !self.is_on;
                self.switch_s = self.now_s + pareto_period_s(random);
            }
            let until_s = end_s.min(self.switch_s);
            let load = if self.is_on { peak_load } else { 0.0 };
            let growth_s = (load - 1.0) * (until_s - self.now_s);
            self.backlog_s = (self.backlog_s + growth_s).clamp(0.0, QUEUE_S);
            self.now_s = until_s;
        }
    }
}

fn pareto_period_s(random: &mut Rng) -> f64 {
    let period_s = SHORTEST_PERIOD_S / (1.0 - random.f64()).powf(1.0 / SHAPE);
    period_s.min(LONGEST_PERIOD_S)
}
