//! Changes the speed of sound and keeps its pitch, by overlap and add at matching waveforms.
//!
//! Each hop is told which media time it should play. Samples pass untouched while they are near
//! enough to that, and are spliced when not. So errors never add up, and at normal speed the
//! sound is the decoder's own.

const HOP_S: f64 = 0.010;
/// The most that sound may lead or trail the picture before it is spliced.
const MAX_DRIFT_S: f64 = 0.015;
/// How far a splice may move to match the waveform: a whole period down to 50 Hz.
const SEARCH_S: f64 = 0.010;
/// Input timestamps this close to the sample count are only rounded, not a gap or an overlap.
const STAMP_TOLERANCE_S: f64 = 0.008;
/// Lost sound is hidden by its last period, repeated and dying away over this long.
const CONCEAL_S: f64 = 0.2;
/// Longer gaps and overlaps start the input afresh.
const MAX_REPAIR_S: f64 = 0.5;

pub struct Stretcher {
    rate: f64,
    channels: usize,
    hop: usize,
    /// Interleaved.
    input: Vec<f32>,
    /// The number of the first frame of `input`, where frame 0 is at media time 0.
    start: i64,
    /// The frame that follows on from the last one played.
    cursor: Option<i64>,
}

impl Stretcher {
    pub fn new(rate: u32, channels: usize) -> Self {
        let rate = f64::from(rate.max(1));
        Self {
            rate,
            channels: channels.max(1),
            hop: ((rate * HOP_S) as usize).max(1),
            input: Vec::new(),
            start: 0,
            cursor: None,
        }
    }

    pub fn hop_s(&self) -> f64 {
        self.hop as f64 / self.rate
    }

    /// The next hop follows silence.
    pub fn fade_in(&mut self) {
        self.cursor = None;
    }

    pub fn push(&mut self, media_s: Option<f64>, mut samples: impl Iterator<Item = f32>) {
        let gap = media_s.map_or(0, |media_s| self.frames(media_s) - self.end());
        if gap.abs() > self.frames(MAX_REPAIR_S) || self.input.is_empty() {
            self.start = self.end() + gap;
            self.input.clear();
        } else if gap < -self.frames(STAMP_TOLERANCE_S) {
            let frames = (self.end() - self.start + gap).max(0);
            self.start = self.end() + gap - frames;
            self.input.truncate(frames as usize * self.channels);
        } else if gap > self.frames(STAMP_TOLERANCE_S) {
            let mut bridge = self.continuation(gap as usize + self.hop);
            let overlap = bridge.split_off(gap as usize * self.channels);
            self.input.extend(bridge);
            self.input.extend(crossfade(&overlap, samples.by_ref(), self.channels));
        }
        self.input.extend(samples);
        // Only if nothing is being played does this much gather.
        self.forget_before(self.end() - self.frames(4.0 * MAX_REPAIR_S));
    }

    /// Appends the hop that plays from `media_s`. Returns `false` if it needs more input first.
    pub fn render(&mut self, media_s: f64, output: &mut Vec<f32>) -> bool {
        let target = self.frames(media_s);
        let search = self.frames(SEARCH_S);
        let drift = self.frames(MAX_DRIFT_S);
        if target + drift + 2 * self.hop as i64 > self.end() {
            return false;
        }
        let onward = self.cursor.map(|cursor| (cursor, self.hop_from(cursor)));
        let from = match &onward {
            Some((cursor, _)) if (cursor - target).abs() <= drift => *cursor,
            Some((_, onward)) => self.best_match(onward, target, search),
            None => target,
        };
        let fresh = self.hop_from(from);
        if self.cursor == Some(from) {
            output.extend(fresh);
        } else {
            let fading = onward.map_or_else(|| vec![0.0; fresh.len()], |(_, onward)| onward);
            output.extend(crossfade(&fading, fresh.into_iter(), self.channels));
        }
        self.cursor = Some(from + self.hop as i64);
        self.forget_before(target - 2 * drift);
        true
    }

    /// The start near `target` whose hop is most like `wanted`; of equals, the nearest.
    fn best_match(&self, wanted: &[f32], target: i64, search: i64) -> i64 {
        let mono = |samples: &[f32]| {
            samples.chunks(self.channels).map(|frame| frame.iter().sum()).collect::<Vec<f32>>()
        };
        let wanted = mono(wanted);
        let around = mono(&self.span(target - search, self.hop + 2 * search as usize));
        let cost = |(offset, candidate): (i64, &[f32])| {
            let difference: f32 =
                candidate.iter().zip(&wanted).step_by(2).map(|(a, b)| (a - b) * (a - b)).sum();
            ((difference + 1e-6) * (1.0 + 0.1 * offset.abs() as f32 / search.max(1) as f32), offset)
        };
        let best = (-search..).zip(around.windows(self.hop)).map(cost).min_by(|a, b| a.0.total_cmp(&b.0));
        target + best.map_or(0, |(_, offset)| offset)
    }

    /// What the input would most likely have gone on with.
    fn continuation(&self, frames: usize) -> Vec<f32> {
        let last_hop = self.end() - self.hop as i64;
        let search = self.frames(SEARCH_S) / 2;
        let period =
            (last_hop - self.best_match(&self.hop_from(last_hop), last_hop - 3 * search, search)).max(1);
        let gain =
            |index: usize| (1.0 - (index / self.channels) as f64 / (CONCEAL_S * self.rate)).max(0.0) as f32;
        let repeated = self.span(self.end() - period, period as usize).into_iter().cycle();
        repeated
            .take(frames * self.channels)
            .enumerate()
            .map(|(index, sample)| sample * gain(index))
            .collect()
    }

    fn hop_from(&self, first: i64) -> Vec<f32> {
        self.span(first, self.hop)
    }

    /// Silence stands in for what the input lacks.
    fn span(&self, first: i64, frames: usize) -> Vec<f32> {
        let mut samples = vec![0.0; frames * self.channels];
        let from = first.max(self.start);
        let to = (first + frames as i64).min(self.end());
        if from < to {
            let range = |origin: i64| {
                (from - origin) as usize * self.channels..(to - origin) as usize * self.channels
            };
            samples[range(first)].copy_from_slice(&self.input[range(self.start)]);
        }
        samples
    }

    fn forget_before(&mut self, frame: i64) {
        let frames = (frame.min(self.end()) - self.start).max(0);
        self.input.drain(..frames as usize * self.channels);
        self.start += frames;
    }

    fn end(&self) -> i64 {
        self.start + (self.input.len() / self.channels) as i64
    }

    fn frames(&self, seconds: f64) -> i64 {
        (seconds * self.rate).round() as i64
    }
}

fn crossfade(from: &[f32], to: impl Iterator<Item = f32>, channels: usize) -> impl Iterator<Item = f32> {
    let share = move |index: usize| (index / channels * channels) as f32 / from.len() as f32;
    from.iter().zip(to).enumerate().map(move |(index, (old, new))| old + (new - old) * share(index))
}

#[cfg(test)]
mod tests {
    use super::*;

    const RATE: usize = 48_000;

    /// Plays `seconds` of a mono signal at a playout rate, leaving out the input blocks in `lost`.
    fn play(
        signal: impl Fn(f64) -> f32,
        seconds: usize,
        playout_rate: f64,
        lost: std::ops::Range<usize>,
    ) -> Vec<f32> {
        let (mut stretcher, mut output) = (Stretcher::new(RATE as u32, 1), Vec::new());
        for block in (0..seconds * 40).filter(|block| !lost.contains(block)) {
            let first = block * RATE / 40;
            stretcher.push(
                Some(first as f64 / RATE as f64),
                (first..first + RATE / 40).map(|at| signal(at as f64 / RATE as f64)),
            );
            while stretcher.render(output.len() as f64 / RATE as f64 * playout_rate, &mut output) {}
        }
        output
    }

    fn tone(hertz: f64) -> impl Fn(f64) -> f32 {
        move |time_s| (time_s * hertz * std::f64::consts::TAU).sin() as f32
    }

    #[test]
    fn normal_speed_leaves_samples_untouched() {
        let output = play(tone(440.0), 1, 1.0, 0..0);
        assert!(output.len() > RATE * 9 / 10);
        assert!((RATE / 100..output.len()).all(|at| output[at] == tone(440.0)(at as f64 / RATE as f64)));
    }

    #[test]
    fn pitch_holds_and_splices_do_not_click() {
        for (hertz, playout_rate) in [(110.0, 0.7), (997.0, 0.7), (440.0, 0.97), (3001.0, 1.3)] {
            let output = play(tone(hertz), 4, playout_rate, 0..0);
            let seconds = output.len() as f64 / RATE as f64;
            assert!((seconds * playout_rate - 4.0).abs() < 0.05);
            let crossings = output.windows(2).filter(|pair| pair[0] < 0.0 && pair[1] >= 0.0).count();
            assert!((crossings as f64 / seconds / hertz - 1.0).abs() < 0.005, "{hertz} Hz at {playout_rate}");
            let steepest = output.windows(2).map(|pair| (pair[1] - pair[0]).abs()).fold(0.0, f32::max);
            assert!(f64::from(steepest) < 1.2 * hertz * std::f64::consts::TAU / RATE as f64);
        }
    }

    #[test]
    fn a_short_loss_is_bridged_at_the_same_pitch() {
        let output = play(tone(440.0), 1, 1.0, 20..24);
        let bridge = &output[RATE / 2..RATE * 6 / 10];
        let crossings = bridge.windows(2).filter(|pair| pair[0] < 0.0 && pair[1] >= 0.0).count();
        assert!((43..=45).contains(&crossings));
        assert!(output.windows(2).all(|pair| (pair[1] - pair[0]).abs() < 0.07));
    }

    #[test]
    fn sound_stays_in_place_after_a_gap_and_over_minutes() {
        let beep = |time_s: f64| if time_s >= 119.0 { tone(1000.0)(time_s) } else { 0.0 };
        let onset = play(beep, 120, 0.83, 50..57).iter().position(|sample| sample.abs() > 0.3).unwrap();
        assert!((onset as f64 / RATE as f64 - 119.0 / 0.83).abs() < 0.025);
    }
}
