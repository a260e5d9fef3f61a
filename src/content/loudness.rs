//! Loudness by EBU R 128, from the weighted power of each tenth of a second.
//!
//! The gating is here, and not with the decoder, so that the figures outlive a decoder and bridge its pauses.

use super::finding::SoundBlock;
use super::runs::{Runs, Span, onset};
use crate::time::MediaTime;
use std::collections::{BTreeMap, VecDeque};

const MOMENTARY_BLOCKS: usize = 4;
const SHORT_TERM_BLOCKS: usize = 30;
/// Loud and quiet are judged over this many blocks, which are a minute.
const JUDGED_BLOCKS: usize = 600;
/// A minute with less sound than this is left to the check for silence.
const MIN_SOUNDING_BLOCKS: u64 = 100;
/// The minute is judged once a second.
const JUDGING_STEP_BLOCKS: u64 = 10;
/// A run ends only once the loudness is this far back within the tolerance, so that it does not flap.
const HYSTERESIS_LU: f64 = 0.5;

const ABSOLUTE_GATE_LUFS: f64 = -70.0;
/// ITU-R BS.1770 for integrated loudness, and EBU Tech 3342 for the range.
const INTEGRATED_GATE_LU: f64 = -10.0;
const RANGE_GATE_LU: f64 = -20.0;
const RANGE_SHARES: [f64; 2] = [0.10, 0.95];
const BINS_PER_LU: f64 = 10.0;
/// No sound within full scale is nearly this loud, and it bounds the histograms.
const MAX_LUFS: f64 = 30.0;

fn lufs(power: f64) -> f64 {
    -0.691 + 10.0 * power.log10()
}

fn power(lufs: f64) -> f64 {
    10f64.powf((lufs + 0.691) / 10.0)
}

#[derive(Clone, Copy, Default)]
struct Bin {
    count: u64,
    power_sum: f64,
}

impl Bin {
    fn mean_power(self) -> f64 {
        self.power_sum / self.count as f64
    }

    fn plus(self, other: Self) -> Self {
        Self { count: self.count + other.count, power_sum: self.power_sum + other.power_sum }
    }
}

/// Gives the bins that pass a gate relative to their own mean.
fn gated(bins: impl Iterator<Item = Bin> + Clone, gate_lu: f64) -> impl Iterator<Item = Bin> + Clone {
    let gate = bins.clone().fold(Bin::default(), Bin::plus).mean_power() * 10f64.powf(gate_lu / 10.0);
    bins.filter(move |bin| bin.mean_power() >= gate)
}

fn integrated(bins: impl Iterator<Item = Bin> + Clone) -> Option<f64> {
    gated(bins, INTEGRATED_GATE_LU).reduce(Bin::plus).map(|all| lufs(all.mean_power()))
}

/// The powers above the absolute gate, by their loudness.
#[derive(Clone, Default)]
struct Histogram(BTreeMap<i16, Bin>);

impl Histogram {
    fn add(&mut self, power_sum: f64) {
        let loudness = lufs(power_sum);
        if loudness >= ABSOLUTE_GATE_LUFS {
            let bin = self.0.entry((loudness * BINS_PER_LU).floor() as i16).or_default();
            *bin = bin.plus(Bin { count: 1, power_sum });
        }
    }
}

#[derive(Clone, Copy)]
struct Block {
    start: MediaTime,
    power: f64,
    /// The power of the 0.4 s that end with this block, or 0 before there are that many.
    momentary: f64,
}

#[derive(Clone, Default)]
pub struct Loudness {
    pub loud: Runs,
    pub quiet: Runs,
    recent: VecDeque<Block>,
    blocks: u64,
    momentary: Histogram,
    short_term: Histogram,
    true_peak: f32,
}

impl Loudness {
    pub fn take(&mut self, span: Span, block: &SoundBlock, target_lufs: f64, tolerance_lu: f64) {
        self.true_peak = self.true_peak.max(block.true_peak);
        if self.recent.len() == JUDGED_BLOCKS {
            self.recent.pop_front();
        }
        let block_power = f64::from(block.power.max(0.0)).min(power(MAX_LUFS));
        self.recent.push_back(Block { start: span.start, power: block_power, momentary: 0.0 });
        self.blocks += 1;
        if let Some(momentary) = self.mean_power(MOMENTARY_BLOCKS) {
            self.momentary.add(momentary);
            self.recent.back_mut().into_iter().for_each(|block| block.momentary = momentary);
        }
        if let Some(short_term) = self.mean_power(SHORT_TERM_BLOCKS) {
            self.short_term.add(short_term);
        }
        if self.recent.len() == JUDGED_BLOCKS && self.blocks.is_multiple_of(JUDGING_STEP_BLOCKS) {
            let minute_lufs = self.minute_lufs();
            judge(&mut self.loud, &self.recent, minute_lufs, target_lufs + tolerance_lu, 1.0);
            judge(&mut self.quiet, &self.recent, minute_lufs, target_lufs - tolerance_lu, -1.0);
        }
    }

    pub fn momentary_lufs(&self) -> Option<f64> {
        self.mean_power(MOMENTARY_BLOCKS).map(|power| lufs(power).max(ABSOLUTE_GATE_LUFS))
    }

    pub fn short_term_lufs(&self) -> Option<f64> {
        self.mean_power(SHORT_TERM_BLOCKS).map(|power| lufs(power).max(ABSOLUTE_GATE_LUFS))
    }

    pub fn integrated_lufs(&self) -> Option<f64> {
        integrated(self.momentary.0.values().copied())
    }

    pub fn range_lu(&self) -> Option<f64> {
        let bins = gated(self.short_term.0.values().copied(), RANGE_GATE_LU);
        let count = bins.clone().map(|bin| bin.count).sum::<u64>();
        let [low, high] = RANGE_SHARES.map(|share| {
            let mut passed = 0;
            let is_reached = |bin: &Bin| {
                passed += bin.count;
                passed as f64 >= share * count as f64
            };
            bins.clone().find(is_reached).map(|bin| lufs(bin.mean_power()))
        });
        Some(high? - low?)
    }

    pub fn true_peak_dbtp(&self) -> Option<f64> {
        (self.true_peak > 0.0).then(|| 20.0 * f64::from(self.true_peak).log10())
    }

    /// The gated loudness of the last minute, or of as much as has been heard. `None` if too little of it has sound.
    pub fn minute_lufs(&self) -> Option<f64> {
        let gate = power(ABSOLUTE_GATE_LUFS);
        let sounding = self.recent.iter().filter(move |block| block.momentary >= gate);
        let bins = sounding.map(|block| Bin { count: 1, power_sum: block.momentary });
        integrated(bins.clone()).filter(|_| bins.count() as u64 >= MIN_SOUNDING_BLOCKS)
    }

    fn mean_power(&self, blocks: usize) -> Option<f64> {
        let first = self.recent.len().checked_sub(blocks)?;
        Some(self.recent.range(first..).map(|block| block.power).sum::<f64>() / blocks as f64)
    }
}

/// `sign` is 1 where sound over the limit is at fault, and -1 where sound under it is.
fn judge(runs: &mut Runs, minute: &VecDeque<Block>, minute_lufs: Option<f64>, limit_lufs: f64, sign: f64) {
    let Some(end) = minute.back().map(|block| block.start + SoundBlock::LENGTH_S) else { return };
    let limit = power(limit_lufs);
    let change = |sign: f64| onset(minute.iter().map(|block| (block.start, sign * (block.power - limit))));
    let excess_lu = minute_lufs.map(|loudness| sign * (loudness - limit_lufs));
    match runs.ongoing() {
        Some(run) if excess_lu > Some(-HYSTERESIS_LU) => runs.cover(Span::new(run.span.end, end)),
        Some(_) => runs.close_at(change(-sign).unwrap_or(end)),
        None if excess_lu > Some(0.0) => runs.cover(Span::new(change(sign).unwrap_or(end), end)),
        None => {}
    }
}
