//! What each track has lost, from all the evidence and in the same way with RTP or without.
//!
//! A continuity counter gives a track's loss exactly, but modulo 16. Other evidence picks the
//! multiple of 16, and tells loss from a splice:
//!
//! - `multiplex` knows how many packets all tracks together are short of: from a gap in the RTP
//!   numbers, from the transport error flag, or from the PCR if the rate is constant.
//! - `packets` takes a track's usual share of those.
//! - `holes` finds the time that is missing between a track's timestamps.
//! - `breaks` knows which other counters broke at the same place, as they all do where segments are joined.

mod breaks;
mod holes;
mod multiplex;
mod packets;

pub use breaks::Break;
pub use holes::MAX_PLAYED_HOLE_S;
pub use multiplex::Multiplex;

use super::packet::Timestamp;
use crate::time::ClockTime;
use holes::{Evidence, Holes};
use packets::Packets;

/// What a track has gone through since its previous unit.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Loss {
    /// Packets with payload.
    pub received: u64,
    pub lost: u64,
    pub bursts: u64,
    /// The units of this much time before this one never came, or came without their start.
    pub hole_s: f64,
}

/// The place in a track where a packet follows a break.
#[derive(Clone, Copy)]
pub struct Seam {
    /// The steps that the continuity counter skipped.
    pub skipped: u8,
    /// The value that the counter went on with.
    pub counter: u8,
    /// The units before the seam that have begun and are not yet complete.
    pub open_units: f64,
    /// A PES packet had ended before the seam.
    pub follows_end: bool,
    /// A PES packet starts after the seam.
    pub precedes_start: bool,
    /// The decode time of the PES packet that starts after it.
    pub dts: Option<Timestamp>,
}

impl Seam {
    fn is_between_units(self) -> bool {
        self.follows_end && self.precedes_start
    }
}

#[derive(Clone, Default)]
pub struct TrackLoss {
    packets: Packets,
    holes: Holes,
    unreported: Loss,
}

impl TrackLoss {
    /// Counts a packet with payload.
    #[inline]
    pub fn receive(&mut self, starts_unit: bool, multiplex: &Multiplex) {
        self.unreported.received += 1;
        self.packets.receive(starts_unit, multiplex);
    }

    /// So many more follow the last at once, and start no unit.
    #[inline]
    pub fn receive_more(&mut self, count: u64) {
        self.unreported.received += count;
        self.packets.receive_more(count);
    }

    /// Whether the multiplex has lost packets since the last seam.
    #[inline]
    pub fn has_gap(&self, multiplex: &Multiplex) -> bool {
        self.packets.has_gap(multiplex)
    }

    /// Gives the number of packets that were lost at the seam.
    pub fn judge_seam(
        &mut self,
        now: ClockTime,
        seam: Seam,
        interval_s: f64,
        multiplex: &mut Multiplex,
    ) -> u64 {
        let gap = self.packets.take_gap(multiplex);
        let is_broken = seam.skipped > 0;
        let mut evidence = Evidence {
            is_broken,
            is_ragged: is_broken && !seam.is_between_units(),
            has_gap: gap.certain >= packets::COUNTER_CYCLE || (is_broken && gap.certain > 0),
            ..Evidence::default()
        };
        let is_splice = seam.dts.is_some_and(|dts| self.holes.is_splice(now, dts, interval_s, evidence));
        let may_be_join = is_broken && gap.certain == 0;
        if may_be_join && self.is_restart(seam, interval_s, multiplex) {
            tracing::debug!(at_s = now.seconds(), "continuity counters restarted");
            multiplex.breaks.mark_restart();
            // A whole segment may still be missing, which the timestamps will show.
            if !is_splice && !self.holes.is_on_turn(seam, interval_s) {
                self.holes.add(Evidence { is_ragged: false, ..evidence });
            }
            return 0;
        }
        if may_be_join && is_splice {
            tracing::debug!(at_s = now.seconds(), "continuity broke at a splice");
            // A piece cut out of a file looks the same, so the stream as a whole still counts what was skipped.
            multiplex.count_track_loss(seam.skipped.into());
            return 0;
        }
        let estimate = self.packets.estimate(seam, gap, multiplex);
        evidence.lost = estimate.lost;
        evidence.is_measured = estimate.is_measured;
        self.holes.add(evidence);
        self.unreported.lost += estimate.lost;
        multiplex.count_track_loss(estimate.lost);
        self.unreported.bursts += u64::from(is_broken || estimate.is_new_burst);
        // A correction is for an earlier seam.
        if is_broken || estimate.is_new_burst { estimate.lost } else { 0 }
    }

    /// Whether the counter has started afresh, as it does in each segment from some packagers.
    ///
    /// Loss leaves a counter at any one value once in 16 times. So the tables must bear the restart out, or the
    /// track itself must show that nothing is missing.
    fn is_restart(&self, seam: Seam, interval_s: f64, multiplex: &Multiplex) -> bool {
        let tables = multiplex.breaks.tables_resumed_at(seam.counter);
        let starts_with_tables = tables >= 2 && seam.counter <= 1;
        let is_seamless = seam.follows_end && self.holes.is_on_turn(seam, interval_s);
        seam.precedes_start && (starts_with_tables || (is_seamless && (tables > 0 || seam.counter == 0)))
    }

    /// Call it for each unit as it becomes complete.
    pub fn complete_unit(
        &mut self,
        now: ClockTime,
        dts: Option<Timestamp>,
        interval_s: f64,
        multiplex: &mut Multiplex,
    ) -> Loss {
        let mut loss = std::mem::take(&mut self.unreported);
        let Some(hole) = self.holes.find(now, dts, interval_s, multiplex) else {
            self.packets.complete_unit(loss.received, multiplex);
            return loss;
        };
        tracing::debug!(at_s = now.seconds(), length_s = hole.length_s, "hole in a track");
        loss.hole_s = hole.length_s;
        if !hole.evidence.is_measured {
            // If a unit lost only its start, the rest of it has come and been counted.
            let emptied_s = hole.length_s - if hole.evidence.is_ragged { interval_s } else { 0.0 };
            let further = self.packets.fill_hole(emptied_s.max(0.0), interval_s, hole.evidence, multiplex);
            loss.lost += further;
            loss.bursts += u64::from(hole.evidence.lost == 0 && further > 0);
            multiplex.count_track_loss(further);
        }
        loss
    }

    /// The input goes on from somewhere else, so a gap before now has no counter to go with it.
    pub fn break_off(&mut self, multiplex: &Multiplex) {
        self.packets.take_gap(multiplex);
    }
}
