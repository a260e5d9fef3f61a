//! How frames have been arriving. It is kept whatever the policy, so a new one starts informed.

use std::collections::VecDeque;

const TRACKING_GAIN: f64 = 1.0 / 16.0;
/// The jitter is a plain mean up to this many GOPs, and forgets after that.
const JITTER_GOPS: f64 = 128.0;
/// Delay is summed up in slots of this length, for as long as `auto` remembers it.
const SLOT_S: f64 = 5.0;
pub const DELAY_MEMORY_S: f64 = 600.0;
const RECENT_GAPS: usize = 16;

#[derive(Clone, Copy)]
pub struct DelaySlot {
    pub start_s: f64,
    pub least_s: f64,
    pub most_s: f64,
}

#[derive(Default)]
pub struct Arrivals {
    /// J, the mean of |Y/G - T|.
    pub gop_jitter_s: f64,
    gops: f64,
    /// Y/G over T, smoothed, less one.
    stretch: f64,
    /// When the last intra frame came, and the frames since.
    gop: Option<(f64, f64)>,
    /// Arrival time, and the time since the frame before.
    recent_gaps: VecDeque<(f64, f64)>,
    pub last_arrival_s: Option<f64>,
    pub mean_gap_s: Option<f64>,
    /// How much later than the first frame's schedule the frames came, oldest first.
    pub delays: VecDeque<DelaySlot>,
    /// The path at its best lately. Counting from it keeps a sender's clock error from adding up.
    pub least_delay_s: f64,
}

impl Arrivals {
    pub fn observe(&mut self, arrival_s: f64, delay_s: f64, interval_s: f64, is_intra: bool) {
        if let Some(before_s) = self.last_arrival_s.replace(arrival_s) {
            let gap_s = arrival_s - before_s;
            let mean_s = self.mean_gap_s.unwrap_or(interval_s);
            self.mean_gap_s = Some(mean_s + (gap_s - mean_s) / 32.0);
            if self.recent_gaps.len() == RECENT_GAPS {
                self.recent_gaps.pop_front();
            }
            self.recent_gaps.push_back((arrival_s, gap_s));
        }
        self.observe_delay(arrival_s, delay_s);
        if let Some((_, frames)) = &mut self.gop {
            *frames += 1.0;
        }
        if is_intra && let Some((start_s, frames)) = self.gop.replace((arrival_s, 0.0)) {
            let per_frame_s = (arrival_s - start_s) / frames;
            self.gops = (self.gops + 1.0).min(JITTER_GOPS);
            self.gop_jitter_s += ((per_frame_s - interval_s).abs() - self.gop_jitter_s) / self.gops;
            self.stretch += TRACKING_GAIN * (per_frame_s / interval_s - 1.0 - self.stretch);
        }
    }

    /// Frames are missing from the GOP in progress, so its length would mislead.
    pub fn abandon_gop(&mut self) {
        self.gop = None;
    }

    pub fn tracked_rate(&self) -> f64 {
        1.0 / (1.0 + self.stretch).max(f64::EPSILON)
    }

    /// The longest time between two frames since `start_s`, so that sampling misses no spike.
    pub fn longest_gap_s(&self, start_s: f64) -> Option<f64> {
        self.recent_gaps.iter().filter(|&&(at_s, _)| at_s > start_s).map(|&(_, gap_s)| gap_s).reduce(f64::max)
    }

    fn observe_delay(&mut self, arrival_s: f64, delay_s: f64) {
        match self.delays.back_mut() {
            Some(slot) if arrival_s - slot.start_s < SLOT_S => {
                (slot.least_s, slot.most_s) = (slot.least_s.min(delay_s), slot.most_s.max(delay_s));
            }
            _ => {
                while self.delays.pop_front_if(|slot| arrival_s - slot.start_s > DELAY_MEMORY_S).is_some() {}
                self.delays.push_back(DelaySlot { start_s: arrival_s, least_s: delay_s, most_s: delay_s });
                self.least_delay_s = self.delays.iter().map(|slot| slot.least_s).fold(delay_s, f64::min);
            }
        }
        self.least_delay_s = self.least_delay_s.min(delay_s);
    }
}
