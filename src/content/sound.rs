//! One sound track: silence, a dead channel, and its loudness.

use super::finding::SoundBlock;
use super::loudness::Loudness;
use super::rules::ContentRules;
use super::runs::{Runs, Span};
use crate::time::{ClockTime, MediaTime};

/// Lost sound does not end a run, unless more than this is missing.
const MAX_BRIDGED_S: f64 = 2.0;
/// One channel is dead only while the other is this far above silence, or the end of each note would count.
const LIVE_CHANNEL_MARGIN_DB: f64 = 20.0;
/// A meter falls by 20 dB a second.
const METER_FALL: f32 = 0.794;

#[derive(Clone, Default)]
pub struct SoundWatch {
    pub silent: Runs,
    pub dead_channel: Runs,
    pub loudness: Loudness,
    /// When the sound of the last block arrived.
    pub heard_at: ClockTime,
    /// What a peak meter shows for the left and the right. Other sound than a pair has the same on both.
    pub meters: [f32; 2],
    reached: Option<MediaTime>,
}

impl SoundWatch {
    /// Tells `each_part` whether each part of the block was silent.
    pub fn take(
        &mut self,
        arrival: ClockTime,
        at: MediaTime,
        block: &SoundBlock,
        rules: &ContentRules,
        target_lufs: f64,
        mut each_part: impl FnMut(Span, bool),
    ) {
        self.heard_at = arrival;
        let span = Span::new(at, at + SoundBlock::LENGTH_S);
        let from = self.reached.replace(span.end).filter(|&reached| at - reached <= MAX_BRIDGED_S);
        let from = from.map_or(at, |reached| reached.min(at));
        let silence = amplitude(rules.silence_dbfs);
        let part_s = SoundBlock::LENGTH_S / SoundBlock::PARTS as f64;
        for (index, &peak) in block.peaks.iter().enumerate() {
            let start = at + index as f64 * part_s;
            let is_bridging = index == 0 && self.silent.ongoing().is_some();
            let part = Span::new(if is_bridging { from } else { start }, start + part_s);
            let is_silent = peak < silence;
            if is_silent {
                self.silent.cover(part)
            } else {
                self.silent.close()
            }
            each_part(part, is_silent);
        }
        self.watch_sides(span, block, rules);
        self.loudness.take(span, block, target_lufs, rules.loudness_tolerance_lu);
        let sides = block.sides.unwrap_or([block.peaks.into_iter().fold(0.0, f32::max); 2]);
        self.meters = [0, 1].map(|side| sides[side].max(self.meters[side] * METER_FALL));
    }

    /// A pause, in which neither channel has much sound, neither ends a run nor adds to it.
    fn watch_sides(&mut self, span: Span, block: &SoundBlock, rules: &ContentRules) {
        let Some([left, right]) =
            block.sides.filter(|sides| sides[0].min(sides[1]) < amplitude(rules.silence_dbfs))
        else {
            return self.dead_channel.close();
        };
        let run = self.dead_channel.ongoing();
        if left.max(right) >= amplitude(rules.silence_dbfs + LIVE_CHANNEL_MARGIN_DB) {
            self.dead_channel.cover(Span::new(run.map_or(span.start, |run| run.span.end), span.end));
        } else if run.is_some_and(|run| span.end - run.span.end > MAX_BRIDGED_S.max(run.span.length_s())) {
            self.dead_channel.close();
        }
    }
}

fn amplitude(dbfs: f64) -> f32 {
    10f64.powf(dbfs / 20.0) as f32
}
