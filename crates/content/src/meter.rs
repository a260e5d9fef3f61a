//! Measures decoded sound, a tenth of a second at a time.

use amplay_core::media::{MediaTime, SoundBlock};
use ebur128::{Channel, EbuR128, Mode};

/// A timestamp that is nearer than this to the count of samples says nothing new.
const MAX_DRIFT_S: f64 = 0.05;
/// These are bits of FFmpeg's channel mask.
const LOW_FREQUENCY: u64 = 1 << 3;
const SURROUND: u64 = 1 << 4 | 1 << 5 | 1 << 8 | 1 << 9 | 1 << 10;

#[derive(Clone, Copy, PartialEq)]
pub struct Layout {
    pub rate: u32,
    pub channels: usize,
    /// FFmpeg's channel mask, or 0 if it is not known.
    pub mask: u64,
}

pub struct Meter {
    pub layout: Layout,
    weighting: EbuR128,
    /// When the next sample is heard.
    next: MediaTime,
    block: SoundBlock,
    filled: usize,
}

impl Meter {
    /// `None` for a rate or a number of channels that cannot be measured.
    pub fn new(layout: Layout, start: MediaTime) -> Option<Self> {
        let mut weighting =
            EbuR128::new(layout.channels as u32, layout.rate, Mode::M | Mode::TRUE_PEAK).ok()?;
        let bits = (0..u64::BITS).map(|bit| layout.mask & 1 << bit).filter(|&bit| bit != 0);
        let map = bits.chain(std::iter::repeat(0)).take(layout.channels).map(|bit| match bit {
            LOW_FREQUENCY => Channel::Unused,
            _ if bit & SURROUND != 0 => Channel::LeftSurround,
            _ => Channel::Center,
        });
        weighting.set_channel_map(&Vec::from_iter(map)).ok()?;
        let has_parts = layout.rate >= 1000;
        has_parts.then_some(Self { layout, weighting, next: start, block: SoundBlock::default(), filled: 0 })
    }

    pub fn next(&self) -> MediaTime {
        self.next
    }

    /// The stream says that the next sample is heard at this time.
    pub fn keep_time(&mut self, stated: MediaTime) {
        if (stated - self.next).abs() > MAX_DRIFT_S {
            self.next = stated;
        }
    }

    /// Takes as many samples for each channel, and gives `each` the blocks that they complete.
    pub fn push(&mut self, channels: &[Vec<f32>], mut each: impl FnMut(MediaTime, SoundBlock)) {
        let block_samples = (f64::from(self.layout.rate) * SoundBlock::LENGTH_S).round() as usize;
        let count = channels.first().map_or(0, Vec::len);
        let mut done = 0;
        while done < count {
            let part = self.filled * SoundBlock::PARTS / block_samples;
            let part_end = ((part + 1) * block_samples).div_ceil(SoundBlock::PARTS);
            let taken = (part_end - self.filled).min(count - done);
            self.measure(part, &Vec::from_iter(channels.iter().map(|samples| &samples[done..done + taken])));
            done += taken;
            self.filled += taken;
            self.next += taken as f64 / f64::from(self.layout.rate);
            if self.filled == block_samples {
                each(self.next - SoundBlock::LENGTH_S, self.finish_block());
            }
        }
    }

    fn measure(&mut self, part: usize, channels: &[&[f32]]) {
        if self.weighting.add_frames_planar_f32(channels).is_err() {
            return;
        }
        for channel in 0..channels.len() {
            let peak = self.weighting.prev_sample_peak(channel as u32).unwrap_or(0.0) as f32;
            let true_peak = self.weighting.prev_true_peak(channel as u32).unwrap_or(0.0) as f32;
            self.block.peaks[part] = self.block.peaks[part].max(peak);
            self.block.true_peak = self.block.true_peak.max(true_peak);
            if channels.len() == 2 {
                let side = &mut self.block.sides.get_or_insert_default()[channel];
                *side = side.max(peak);
            }
        }
    }

    fn finish_block(&mut self) -> SoundBlock {
        let window_ms = (SoundBlock::LENGTH_S * 1e3) as u32;
        let lufs = self.weighting.loudness_window(window_ms).unwrap_or(f64::NEG_INFINITY);
        self.block.power = 10f64.powf((lufs + 0.691) / 10.0) as f32;
        self.filled = 0;
        std::mem::take(&mut self.block)
    }
}
