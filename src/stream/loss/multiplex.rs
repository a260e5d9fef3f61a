//! What the stream as a whole is known to be short of, whichever tracks it belonged to.

use super::breaks::{Break, Breaks};
use super::holes::MAX_CATCH_UP_S;
use crate::stream::packet::{Pid, Timestamp};
use crate::time::ClockTime;

/// A shorter wait between two payloads is no silence.
const MIN_SILENCE_S: f64 = 0.1;
/// At a constant rate, the PCR tells the count of packets this exactly.
const PCR_TOLERANCE_PACKETS: f64 = 0.6;
const PCR_TOLERANCE_SHARE: f64 = 1e-4;
/// The rate is taken as constant after so many PCR intervals that agree.
const STEADY_INTERVALS: u32 = 8;
const MAX_STEADINESS: u32 = 32;
/// Stuffing can be lost without a trace, so an interval that is short of packets only casts doubt.
const DOUBT: u32 = 4;
/// Another PID's PCR takes over when this one's has been absent so long.
const PCR_ABSENCE_S: f64 = 1.0;

/// Packets that did not come.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Gap {
    pub certain: u64,
    /// The PCR says that they are missing, but it may have jumped.
    pub suspected: u64,
}

#[derive(Clone, Copy)]
struct PcrMark {
    pid: Pid,
    pcr: Timestamp,
    arrival: ClockTime,
    position: u64,
    certain: u64,
    breaks: u64,
}

/// The intervals between PCRs that have agreed on one rate.
#[derive(Clone, Copy, Default)]
struct Rate {
    packets: f64,
    seconds: f64,
    steadiness: u32,
}

#[derive(Clone, Default)]
pub struct Multiplex {
    /// The packets that have come.
    position: u64,
    /// Since the start.
    missing: Gap,
    /// What the PCR last showed to be missing lay after this position.
    shortfall_from: u64,
    pub(super) breaks: Breaks,
    lost_by_tracks: u64,
    flagged_splices: u64,
    silence_s: f64,
    reading: Option<PcrMark>,
    rate: Rate,
}

impl Multiplex {
    #[inline]
    pub fn receive_packets(&mut self, count: u64) {
        self.position += count;
    }

    /// Nothing came for this long.
    #[inline]
    pub fn wait(&mut self, waited_s: f64) {
        if waited_s >= MIN_SILENCE_S {
            self.silence_s += waited_s;
        }
    }

    pub fn lose_packets(&mut self, count: u64) {
        self.missing.certain = self.missing.certain.saturating_add(count);
    }

    pub fn break_continuity(&mut self, broken: Break) {
        self.breaks.add(self.position, broken);
    }

    /// Adds what a track has found that it lost.
    pub(super) fn count_track_loss(&mut self, packets: u64) {
        self.lost_by_tracks = self.lost_by_tracks.saturating_add(packets);
    }

    pub fn read_pcr(&mut self, now: ClockTime, pid: Pid, pcr: Timestamp, is_discontinuous: bool) {
        self.flagged_splices += u64::from(is_discontinuous);
        if self.reading.is_some_and(|last| last.pid != pid && now - last.arrival < PCR_ABSENCE_S) {
            return;
        }
        let (position, certain, breaks) = (self.position, self.missing.certain, self.breaks.count());
        let reading = PcrMark { pid, pcr, arrival: now, position, certain, breaks };
        let Some(last) = self.reading.replace(reading) else { return };
        if last.pid == pid && !is_discontinuous && last.certain == certain {
            self.compare_readings(last, reading);
            // A shortfall that has just been found must not void the next interval.
            self.reading = Some(PcrMark { certain: self.missing.certain, ..reading });
        }
    }

    /// The next PCR may be on another clock.
    pub fn break_off(&mut self) {
        self.reading = None;
    }

    #[inline]
    pub fn position(&self) -> u64 {
        self.position
    }

    /// The best estimate of the packets that all PIDs have lost. Stuffing has no counter, and is left out.
    pub fn lost_packets(&self) -> u64 {
        self.lost_by_tracks.saturating_add(self.breaks.lost_outside_tracks())
    }

    #[inline]
    pub(super) fn missing(&self) -> Gap {
        self.missing
    }

    pub(super) fn shortfall_from(&self) -> u64 {
        self.shortfall_from
    }

    pub(super) fn last_pcr_position(&self) -> u64 {
        self.reading.map_or(self.position, |reading| reading.position)
    }

    pub(super) fn flagged_splices(&self) -> u64 {
        self.flagged_splices
    }

    /// Since the start.
    pub(super) fn silence_s(&self) -> f64 {
        self.silence_s
    }

    fn compare_readings(&mut self, last: PcrMark, now: PcrMark) {
        let step_s = now.pcr.seconds_since(last.pcr);
        let waited_s = now.arrival - last.arrival;
        if step_s <= 0.0 || step_s > MAX_CATCH_UP_S + 2.0 * waited_s {
            return;
        }
        let packets = (now.position - last.position) as f64;
        let per_second = if self.rate.seconds > 0.0 { self.rate.packets / self.rate.seconds } else { 0.0 };
        let shortfall = step_s * per_second - packets;
        let tolerance = PCR_TOLERANCE_PACKETS + PCR_TOLERANCE_SHARE * packets;
        if shortfall.abs() <= tolerance {
            self.rate.packets += packets;
            self.rate.seconds += step_s;
            self.rate.steadiness = (self.rate.steadiness + 1).min(MAX_STEADINESS);
            return;
        }
        let is_short = shortfall > 0.0;
        if is_short && self.rate.steadiness >= STEADY_INTERVALS {
            let extra_wait_s = waited_s - packets / per_second;
            let has_time_passed = extra_wait_s > shortfall / per_second / 2.0;
            let total = if has_time_passed { &mut self.missing.certain } else { &mut self.missing.suspected };
            *total = total.saturating_add(shortfall.round() as u64);
            self.shortfall_from = last.position;
        }
        let is_explained = is_short && now.breaks > last.breaks;
        if !is_explained {
            self.rate.steadiness = if is_short { self.rate.steadiness.saturating_sub(DOUBT) } else { 0 };
        }
        if self.rate.steadiness == 0 && !is_explained {
            self.rate = Rate { packets, seconds: step_s, steadiness: 0 };
        }
    }
}
