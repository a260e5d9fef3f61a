//! How frames have been arriving. It is kept whatever the policy, so a new one starts informed.
//!
//! `amp` goes by whole GOPs, as frames differ too much in size to be timed one by one: Y is the time
//! between two intra frames' arrivals, G the frames between them, and T the frame interval. `auto` goes
//! by delay, which is how much later than the first frame's schedule a frame comes.

use crate::time::ClockTime;
use std::collections::VecDeque;

const TRACKING_GAIN: f64 = 1.0 / 16.0;
/// The jitter is a plain mean up to this many GOPs, and forgets after that.
const JITTER_GOPS: f64 = 128.0;
/// Delay is summed up in slots of this length, for as long as `auto` remembers it.
const SLOT_S: f64 = 5.0;
pub const DELAY_MEMORY_S: f64 = 600.0;
const RECENT_INTERARRIVALS: usize = 16;
const MEAN_INTERARRIVAL_FRAMES: f64 = 32.0;

#[derive(Clone, Copy)]
pub struct DelaySlot {
    pub start: ClockTime,
    pub least_s: f64,
    pub most_s: f64,
}

#[derive(Clone)]
struct Gop {
    start: ClockTime,
    frames: f64,
}

#[derive(Clone)]
struct Interarrival {
    end: ClockTime,
    length_s: f64,
}

#[derive(Clone, Default)]
pub struct Arrivals {
    gop: Option<Gop>,
    gops: f64,
    gop_jitter_s: f64,
    /// Y/G over T, smoothed, less one.
    stretch: f64,
    last_arrival: Option<ClockTime>,
    interarrivals: VecDeque<Interarrival>,
    mean_interarrival_s: Option<f64>,
    delays: VecDeque<DelaySlot>,
    least_delay_s: f64,
}

impl Arrivals {
    pub(super) fn observe(&mut self, arrival: ClockTime, delay_s: f64, interval_s: f64, starts_gop: bool) {
        self.observe_interarrival(arrival, interval_s);
        self.observe_delay(arrival, delay_s);
        if let Some(gop) = &mut self.gop {
            gop.frames += 1.0;
        }
        if starts_gop {
            self.start_gop(arrival, interval_s);
        }
    }

    /// Frames are missing from the GOP in progress, so its length would mislead.
    pub(super) fn abandon_gop(&mut self) {
        self.gop = None;
    }

    pub fn has_any(&self) -> bool {
        self.last_arrival.is_some()
    }

    /// J, the mean of |Y/G - T|.
    pub fn gop_jitter_s(&self) -> f64 {
        self.gop_jitter_s
    }

    /// How fast frames come, where 1 is their own rate.
    pub fn tracked_rate(&self) -> f64 {
        1.0 / (1.0 + self.stretch).max(f64::EPSILON)
    }

    /// Oldest first.
    pub fn delays(&self) -> impl Iterator<Item = &DelaySlot> {
        self.delays.iter()
    }

    /// The path at its best lately. Counting from it keeps a sender's clock error from adding up.
    pub fn least_delay_s(&self) -> f64 {
        self.least_delay_s
    }

    pub fn mean_interarrival_s(&self) -> Option<f64> {
        self.mean_interarrival_s
    }

    /// The longest time between two frames since `start`, so that sampling misses no spike.
    pub fn longest_interarrival_s(&self, start: ClockTime) -> Option<f64> {
        let since_start = self.interarrivals.iter().filter(|interarrival| interarrival.end > start);
        since_start.map(|interarrival| interarrival.length_s).reduce(f64::max)
    }

    fn observe_interarrival(&mut self, arrival: ClockTime, interval_s: f64) {
        let Some(previous) = self.last_arrival.replace(arrival) else { return };
        let length_s = arrival - previous;
        let mean_s = self.mean_interarrival_s.unwrap_or(interval_s);
        self.mean_interarrival_s = Some(mean_s + (length_s - mean_s) / MEAN_INTERARRIVAL_FRAMES);
        if self.interarrivals.len() == RECENT_INTERARRIVALS {
            self.interarrivals.pop_front();
        }
        self.interarrivals.push_back(Interarrival { end: arrival, length_s });
    }

    fn observe_delay(&mut self, arrival: ClockTime, delay_s: f64) {
        match self.delays.back_mut() {
            Some(slot) if arrival - slot.start < SLOT_S => {
                slot.least_s = slot.least_s.min(delay_s);
                slot.most_s = slot.most_s.max(delay_s);
                self.least_delay_s = self.least_delay_s.min(delay_s);
            }
            _ => {
                while self.delays.pop_front_if(|slot| arrival - slot.start > DELAY_MEMORY_S).is_some() {}
                self.delays.push_back(DelaySlot { start: arrival, least_s: delay_s, most_s: delay_s });
                self.least_delay_s = self.delays.iter().map(|slot| slot.least_s).fold(delay_s, f64::min);
            }
        }
    }

    fn start_gop(&mut self, arrival: ClockTime, interval_s: f64) {
        let Some(ended) = self.gop.replace(Gop { start: arrival, frames: 0.0 }) else { return };
        let per_frame_s = (arrival - ended.start) / ended.frames;
        self.gops = (self.gops + 1.0).min(JITTER_GOPS);
        self.gop_jitter_s += ((per_frame_s - interval_s).abs() - self.gop_jitter_s) / self.gops;
        self.stretch += TRACKING_GAIN * (per_frame_s / interval_s - 1.0 - self.stretch);
    }
}
