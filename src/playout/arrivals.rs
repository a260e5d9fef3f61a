//! How frames have been arriving. Every policy keeps this record, so that a new policy starts informed.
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
const DELAY_MEMORY_S: f64 = 600.0;
const RECENT_INTERARRIVALS: usize = 16;
const MEAN_INTERARRIVAL_FRAMES: f64 = 32.0;

/// A frame that is this much later than the earliest ends a calm. An encoder's own buffer stays below it.
const MAX_CALM_SPREAD_S: f64 = 0.75;

/// What one channel has shown of a path, so that the next need not learn it again.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct PathMemory {
    calm_s: f64,
    spread_s: f64,
}

impl PathMemory {
    pub(super) fn calm_s(self) -> f64 {
        self.calm_s
    }
}

#[derive(Clone, Copy)]
struct DelaySlot {
    start: ClockTime,
    least_s: f64,
    most_s: f64,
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
    /// The closed slots whose worst delay no later one reaches. Only these can be the worst once they have faded.
    peaks: Vec<DelaySlot>,
    least_delay_s: f64,
    /// What another channel learnt of the path. The first frame uses it up.
    known_path: Option<PathMemory>,
    calm_since: ClockTime,
    /// The path has given cause for a reserve, on this channel or on the one before.
    has_had_trouble: bool,
}

impl Arrivals {
    pub(super) fn after(known_path: Option<PathMemory>) -> Self {
        Self { known_path, ..Self::default() }
    }

    pub(super) fn disturb(&mut self, now: ClockTime) {
        self.calm_since = now;
        self.has_had_trouble = true;
    }

    pub fn has_had_trouble(&self) -> bool {
        self.has_had_trouble
    }

    /// How long the path has given no cause for a reserve.
    pub fn calm_s(&self) -> f64 {
        self.last_arrival.map_or(0.0, |last| (last - self.calm_since).max(0.0))
    }

    /// Each peak has faded with the square of its age.
    pub fn worst_delay_s(&self, now: ClockTime) -> f64 {
        let faded = self.peaks.iter().chain(self.delays.back()).map(|slot| {
            let age = ((now - slot.start) / DELAY_MEMORY_S).min(1.0);
            self.least_delay_s + (slot.most_s - self.least_delay_s) * (1.0 - age * age)
        });
        faded.fold(f64::NEG_INFINITY, f64::max)
    }

    pub fn memory(&self) -> Option<PathMemory> {
        let spread_s = self.worst_delay_s(self.last_arrival?) - self.least_delay_s;
        Some(PathMemory { calm_s: self.calm_s(), spread_s })
    }

    pub(super) fn observe(&mut self, arrival: ClockTime, delay_s: f64, interval_s: f64, starts_gop: bool) {
        let is_first = !self.has_any();
        self.observe_interarrival(arrival, interval_s);
        self.observe_delay(arrival, delay_s);
        if is_first {
            self.recall(arrival);
        } else if delay_s - self.least_delay_s > MAX_CALM_SPREAD_S {
            self.disturb(arrival);
        }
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

    fn recall(&mut self, first_arrival: ClockTime) {
        let known = self.known_path.take().unwrap_or_default();
        self.calm_since = first_arrival - known.calm_s;
        // A smaller spread is mostly the last channel's own, and says nothing of this one.
        if let Some(slot) = self.delays.back_mut().filter(|_| known.spread_s > MAX_CALM_SPREAD_S) {
            slot.most_s += known.spread_s;
            self.has_had_trouble = true;
        }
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
                let is_forgotten = |slot: &DelaySlot| arrival - slot.start > DELAY_MEMORY_S;
                if let Some(&closed) = self.delays.back() {
                    self.peaks.retain(|peak| peak.most_s > closed.most_s);
                    self.peaks.push(closed);
                }
                self.peaks.retain(|peak| !is_forgotten(peak));
                while self.delays.pop_front_if(|slot| is_forgotten(slot)).is_some() {}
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
