//! A drop-tail link shared with Pareto ON-OFF traffic, which is treated as a fluid.

use fastrand::Rng;

const SHAPE: f64 = 1.5;
/// With that shape, this shortest period gives a mean of one second.
const SHORTEST_PERIOD_S: f64 = 1.0 / 3.0;
const LONGEST_PERIOD_S: f64 = 20.0;
/// The queue holds this long at the link's rate: 5 MB at 10 Mbit/s.
const QUEUE_S: f64 = 4.0;

const MEMORY_S: f64 = 600.0;

#[derive(Default)]
pub struct Bottleneck {
    now_s: f64,
    is_on: bool,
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
        // It is ON half the time, so it sends at twice its mean.
        let peak_load = 2.0 * mean_bps / link_bps;
        let own_load = bits / link_bps / (at_s - self.now_s).max(1e-6);
        // Of a very long silence, only the end can still matter to the queue.
        self.now_s = self.now_s.max(at_s - MEMORY_S);
        while self.now_s < at_s {
            if self.now_s >= self.switch_s {
                let period_s = SHORTEST_PERIOD_S / (1.0 - random.f64()).powf(1.0 / SHAPE);
                (self.is_on, self.switch_s) = (!self.is_on, self.now_s + period_s.min(LONGEST_PERIOD_S));
            }
            let until_s = at_s.min(self.switch_s);
            let load = if self.is_on { peak_load } else { 0.0 };
            self.backlog_s = (self.backlog_s + (load - 1.0) * (until_s - self.now_s)).clamp(0.0, QUEUE_S);
            self.now_s = until_s;
        }
        // Cross traffic that alone overloads the link never leaves room. The queue then takes from
        // each flow in proportion to what it offers.
        let is_flooded = self.is_on && peak_load >= 1.0;
        let is_full = self.backlog_s + bits / link_bps > QUEUE_S;
        if is_full && (!is_flooded || random.f64() * (peak_load + own_load.min(1.0)) > 1.0) {
            return None;
        }
        self.backlog_s += bits / link_bps;
        Some(at_s + self.backlog_s)
    }
}
