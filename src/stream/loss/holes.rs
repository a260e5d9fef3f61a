//! Tells the time that loss has taken out of a track from a splice, and from an uneven frame rate.
//!
//! All three are a step in the timestamps that is longer than usual. The step is a hole if there is other
//! evidence of loss at that place, or if the input was silent for about as long.

use super::Seam;
use super::multiplex::Multiplex;
use crate::stream::packet::Timestamp;
use crate::time::ClockTime;

/// Playout plays through a shorter step. Any loss can leave one, without a silence to show for it.
pub const MAX_PLAYED_HOLE_S: f64 = 0.4;
/// A hole may be this much longer than the silence, as the path can have caught up.
pub const MAX_CATCH_UP_S: f64 = 10.0;
/// A frame that repeats a field takes half a step more, and is no hole.
const MIN_HOLE_UNITS: f64 = 0.7;
/// A unit that is later than its turn by less than this follows no lost field.
const MAX_TURN_ERROR_UNITS: f64 = 0.4;
/// The usual step is not known before so many.
const MIN_STEPS: u64 = 4;
/// The longest step that is usual shrinks by this with each unit.
const STEP_MEMORY: f64 = 0.999;

/// What has happened to a track between two of its units.
#[derive(Clone, Copy, Default)]
pub struct Evidence {
    /// The track's continuity counter skipped.
    pub is_broken: bool,
    /// The counter skipped within a PES packet, which a splicer would not do.
    pub is_ragged: bool,
    /// The multiplex had a gap in which it can have lost packets.
    pub has_gap: bool,
    /// The stream said that its clock jumps.
    pub is_flagged: bool,
    /// The packets that are counted as lost, and whether the size of the gap went into that.
    pub lost: u64,
    pub is_measured: bool,
    /// The track took this long, and for so much of it nothing came at all.
    pub elapsed_s: f64,
    pub silence_s: f64,
}

impl Evidence {
    fn and(self, other: Self) -> Self {
        Self {
            is_broken: self.is_broken || other.is_broken,
            is_ragged: self.is_ragged || other.is_ragged,
            has_gap: self.has_gap || other.has_gap,
            is_flagged: self.is_flagged || other.is_flagged,
            lost: self.lost + other.lost,
            is_measured: self.is_measured || other.is_measured,
            elapsed_s: self.elapsed_s + other.elapsed_s,
            silence_s: self.silence_s + other.silence_s,
        }
    }

    fn longest_hole_s(&self, interval_s: f64) -> f64 {
        let catch_up_s = if self.has_gap || self.is_ragged { MAX_CATCH_UP_S } else { 0.0 };
        tolerance_s(interval_s) + 2.0 * self.elapsed_s + catch_up_s
    }
}

pub struct Hole {
    pub length_s: f64,
    pub evidence: Evidence,
}

/// The readings at the last unit, from which the next one's evidence is measured.
#[derive(Clone, Copy)]
struct Mark {
    arrival: ClockTime,
    silence_s: f64,
    flagged_splices: u64,
}

#[derive(Clone, Default)]
pub struct Holes {
    dts: Option<Timestamp>,
    untimed_units: u32,
    steps: u64,
    longest_step_s: f64,
    mark: Option<Mark>,
    /// A frame is complete only when the next one starts, so a hole's evidence can come with the
    /// unit before it.
    earlier: Evidence,
    latest: Evidence,
}

impl Holes {
    pub fn add(&mut self, evidence: Evidence) {
        self.latest = self.latest.and(evidence);
    }

    /// Whether the timestamp that follows a break is further off than any loss could explain.
    pub fn is_splice(&self, now: ClockTime, dts: Timestamp, interval_s: f64, evidence: Evidence) -> bool {
        let (Some(jump_s), Some(mark)) = (self.excess_s(dts, interval_s), self.mark) else { return false };
        let evidence = Evidence { elapsed_s: now - mark.arrival, ..evidence };
        jump_s < -tolerance_s(interval_s) || jump_s > evidence.longest_hole_s(interval_s) + interval_s
    }

    /// Whether the timestamp after the seam leaves no room for a missing unit.
    pub fn is_on_turn(&self, seam: Seam, interval_s: f64) -> bool {
        let excess_s = seam.dts.and_then(|dts| self.excess_s(dts, interval_s));
        excess_s.is_some_and(|excess_s| excess_s < (seam.open_units + MAX_TURN_ERROR_UNITS) * interval_s)
    }

    /// The hole before a unit that has become complete.
    pub fn find(
        &mut self,
        now: ClockTime,
        dts: Option<Timestamp>,
        interval_s: f64,
        multiplex: &Multiplex,
    ) -> Option<Hole> {
        self.measure_wait(now, multiplex);
        let Some(dts) = dts else {
            self.untimed_units = self.untimed_units.saturating_add(1);
            return None;
        };
        let length_s = self.excess_s(dts, interval_s).unwrap_or(0.0);
        let evidence = self.earlier.and(self.latest);
        self.earlier = std::mem::take(&mut self.latest);
        self.dts = Some(dts);
        self.untimed_units = 0;

        if !self.is_hole(length_s, interval_s, evidence) {
            self.learn_step(length_s, interval_s);
            return None;
        }
        self.earlier = Evidence { lost: 0, silence_s: 0.0, ..self.earlier };
        Some(Hole { length_s, evidence })
    }

    /// How much later the timestamp is than its turn.
    fn excess_s(&self, dts: Timestamp, interval_s: f64) -> Option<f64> {
        Some(dts.seconds_since(self.dts?) - (f64::from(self.untimed_units) + 1.0) * interval_s)
    }

    fn is_hole(&self, length_s: f64, interval_s: f64, evidence: Evidence) -> bool {
        let shortest_s =
            if self.steps < MIN_STEPS { tolerance_s(interval_s) } else { MIN_HOLE_UNITS * interval_s };
        if length_s < shortest_s || length_s > evidence.longest_hole_s(interval_s) {
            return false;
        }
        let is_unusual = length_s + interval_s > 1.25 * self.longest_step_s;
        let matches_silence = length_s > tolerance_s(interval_s)
            && (evidence.silence_s / 2.0..evidence.silence_s * 2.0).contains(&length_s);
        if evidence.is_flagged {
            evidence.has_gap && matches_silence
        } else {
            evidence.is_broken || (is_unusual && (evidence.has_gap || matches_silence))
        }
    }

    fn learn_step(&mut self, excess_s: f64, interval_s: f64) {
        self.steps += 1;
        self.longest_step_s *= STEP_MEMORY;
        if excess_s <= tolerance_s(interval_s) {
            self.longest_step_s = self.longest_step_s.max(excess_s + interval_s);
        }
    }

    fn measure_wait(&mut self, now: ClockTime, multiplex: &Multiplex) {
        let mark = Mark {
            arrival: now,
            silence_s: multiplex.silence_s(),
            flagged_splices: multiplex.flagged_splices(),
        };
        let Some(last) = self.mark.replace(mark) else { return };
        self.latest.elapsed_s += now - last.arrival;
        self.latest.silence_s += mark.silence_s - last.silence_s;
        self.latest.is_flagged |= mark.flagged_splices > last.flagged_splices;
    }
}

/// A step this much longer or shorter than usual needs no explanation.
fn tolerance_s(interval_s: f64) -> f64 {
    MAX_PLAYED_HOLE_S.max(3.0 * interval_s)
}
