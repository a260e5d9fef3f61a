//! How many packets one track has lost: its counter's reading, plus the likeliest multiple of 16.

use super::Seam;
use super::holes::Evidence;
use super::multiplex::{Gap, Multiplex};

pub const COUNTER_CYCLE: u64 = 16;
/// A track's habits are those of the last one to two spells of this many units.
const SPELL_UNITS: u32 = 64;
/// A track has no habits until it has had this many units.
const MIN_UNITS: u32 = 16;
/// A hole this long has frames of the mean size. A shorter one may hold only the smallest.
const REPRESENTATIVE_HOLE_S: f64 = 1.0;

/// A stretch of a track's past.
#[derive(Clone, Copy)]
struct Spell {
    /// Where the multiplex stood at its start.
    start: u64,
    received: u64,
    /// The most packets that have come from one of the track's to its next.
    longest_absence: u64,
    /// The packets of others that came between two of the track's PES packets.
    between_units: u64,
    units: u32,
    unit_packets: u64,
    smallest_unit: u64,
}

impl Spell {
    fn starting_at(start: u64) -> Self {
        Self {
            start,
            received: 0,
            longest_absence: 0,
            between_units: 0,
            units: 0,
            unit_packets: 0,
            smallest_unit: u64::MAX,
        }
    }

    fn mean_unit(self) -> f64 {
        self.unit_packets as f64 / f64::from(self.units.max(1))
    }

    /// How many of a gap's packets are likely to be the track's, when the multiplex is at `position`.
    fn expected_in(self, gap: u64, seam: Seam, counted: u64, position: u64) -> f64 {
        let all = (position - self.start).max(1) as f64;
        let by_share = gap as f64 * self.received as f64 / all;
        // A multiplexer may send a unit in one go. A gap within one is then the track's alone, and the
        // counter bears that out.
        let within_unit =
            gap as f64 * (self.received as f64 / (all - self.between_units as f64).max(1.0)).min(1.0);
        let nearest = counted + cycles_between(counted, within_unit) * COUNTER_CYCLE;
        let may_be_within =
            !seam.follows_end && !seam.precedes_start && within_unit <= 2.0 * self.mean_unit();
        if may_be_within && (nearest as f64 - within_unit).abs() < 1.0 { within_unit } else { by_share }
    }

    fn followed_by(self, later: Self) -> Self {
        Self {
            start: self.start,
            received: self.received + later.received,
            longest_absence: self.longest_absence.max(later.longest_absence),
            between_units: self.between_units + later.between_units,
            units: self.units + later.units,
            unit_packets: self.unit_packets + later.unit_packets,
            smallest_unit: self.smallest_unit.min(later.smallest_unit),
        }
    }
}

/// Loss that was counted without knowing the size of the gap, which the next PCR may tell.
#[derive(Clone, Copy, Default)]
struct Advance {
    packets: u64,
    position: u64,
}

pub struct Estimate {
    /// At least what the counter skipped.
    pub lost: u64,
    /// The size of the gap in the multiplex was known.
    pub is_measured: bool,
    /// Whether this is new loss, and not a correction of an earlier estimate.
    pub is_new_burst: bool,
}

#[derive(Clone)]
pub struct Packets {
    /// Where the multiplex stood at the track's last packet. Zero before the first.
    position: u64,
    /// What the multiplex was short of at that time.
    missing: Gap,
    earlier: Spell,
    latest: Spell,
    advance: Advance,
}

impl Default for Packets {
    fn default() -> Self {
        let spell = Spell::starting_at(0);
        Self {
            position: 0,
            missing: Gap::default(),
            earlier: spell,
            latest: spell,
            advance: Advance::default(),
        }
    }
}

impl Packets {
    #[inline]
    pub fn receive(&mut self, starts_unit: bool, multiplex: &Multiplex) {
        let position = multiplex.position();
        if self.position == 0 {
            self.start(multiplex);
        }
        let absence = position - self.position;
        self.latest.longest_absence = self.latest.longest_absence.max(absence);
        self.latest.between_units += if starts_unit { absence.saturating_sub(1) } else { 0 };
        self.latest.received += 1;
        self.position = position;
    }

    #[inline]
    pub fn receive_more(&mut self, count: u64) {
        self.latest.longest_absence = self.latest.longest_absence.max(count.min(1));
        self.latest.received += count;
        self.position += count;
    }

    #[inline]
    pub fn has_gap(&self, multiplex: &Multiplex) -> bool {
        self.missing != multiplex.missing()
    }

    /// What the multiplex has lost since the track's last packet.
    pub fn take_gap(&mut self, multiplex: &Multiplex) -> Gap {
        let before = std::mem::replace(&mut self.missing, multiplex.missing());
        Gap {
            certain: self.missing.certain - before.certain,
            suspected: self.missing.suspected - before.suspected,
        }
    }

    pub fn estimate(&mut self, seam: Seam, gap: Gap, multiplex: &Multiplex) -> Estimate {
        let skipped = u64::from(seam.skipped);
        if gap == Gap::default() {
            self.count_in_advance(skipped, multiplex);
            return Estimate { lost: skipped, is_measured: false, is_new_burst: skipped > 0 };
        }
        let advance = std::mem::take(&mut self.advance);
        let is_same_gap = multiplex.shortfall_from() > 0 && advance.position > multiplex.shortfall_from();
        let counted = skipped + if is_same_gap { advance.packets } else { 0 };

        let habits = self.habits();
        let gap = if counted > 0 {
            gap.certain.saturating_add(gap.suspected)
        } else {
            // The counter is in step, so the gap held none of the track's packets or a multiple of 16.
            let is_too_long = habits.units >= MIN_UNITS && gap.certain > 2 * habits.longest_absence;
            if is_too_long && !seam.is_between_units() { gap.certain } else { 0 }
        };
        let expected = habits.expected_in(gap, seam, counted, multiplex.position());
        let cycles = cycles_between(counted, expected).min(gap.saturating_sub(counted) / COUNTER_CYCLE);
        let lost = skipped + cycles * COUNTER_CYCLE;
        Estimate { lost, is_measured: counted + lost > 0, is_new_burst: lost > 0 && counted == skipped }
    }

    /// Gives the packets that a hole in the timestamps has taken, beyond those that are counted.
    pub fn fill_hole(
        &mut self,
        hole_s: f64,
        interval_s: f64,
        evidence: Evidence,
        multiplex: &Multiplex,
    ) -> u64 {
        let habits = self.habits();
        let mean = habits.mean_unit();
        let smallest = mean.min(habits.smallest_unit as f64);
        let per_unit = smallest + (mean - smallest) * (hole_s / REPRESENTATIVE_HOLE_S).min(1.0);
        // With the counter in step, it has gone round at least once.
        let least_cycles = u64::from(evidence.lost == 0 && !evidence.is_broken);
        let cycles = cycles_between(evidence.lost, per_unit * hole_s / interval_s).max(least_cycles);
        self.count_in_advance(cycles * COUNTER_CYCLE, multiplex);
        cycles * COUNTER_CYCLE
    }

    pub fn complete_unit(&mut self, packets: u64, multiplex: &Multiplex) {
        self.latest.units += 1;
        self.latest.unit_packets += packets;
        self.latest.smallest_unit = self.latest.smallest_unit.min(packets);
        if self.latest.units == SPELL_UNITS {
            self.earlier = std::mem::replace(&mut self.latest, Spell::starting_at(multiplex.position()));
        }
    }

    #[cold]
    fn start(&mut self, multiplex: &Multiplex) {
        self.position = multiplex.position();
        self.missing = multiplex.missing();
        self.earlier = Spell::starting_at(self.position);
        self.latest = self.earlier;
    }

    fn habits(&self) -> Spell {
        self.earlier.followed_by(self.latest)
    }

    fn count_in_advance(&mut self, packets: u64, multiplex: &Multiplex) {
        let is_same_interval = self.advance.position > multiplex.last_pcr_position();
        let earlier = if is_same_interval { self.advance.packets } else { 0 };
        self.advance = Advance { packets: earlier + packets, position: multiplex.position() };
    }
}

/// The whole cycles of the counter that bring `counted` nearest to `expected`.
fn cycles_between(counted: u64, expected: f64) -> u64 {
    // No stream loses this many at once, and totals of it cannot overflow.
    const MAX_CYCLES: f64 = 1e9;
    ((expected - counted as f64) / COUNTER_CYCLE as f64).round().clamp(0.0, MAX_CYCLES) as u64
}
