//! The frame interval, measured from decode timestamps.

use crate::stream::packet::Timestamp;

const RECENT_STEPS: usize = 32;
/// From 1000 frames a second down to one in ten seconds.
const PLAUSIBLE_S: std::ops::RangeInclusive<f64> = 0.001..=10.0;
const STANDARD_FPS: [f64; 9] = [24.0 / 1.001, 24.0, 25.0, 30.0 / 1.001, 30.0, 48.0, 50.0, 60.0 / 1.001, 60.0];

#[derive(Clone, Default)]
pub struct FrameInterval {
    last: Option<Timestamp>,
    frames_since_last: u32,
    steps_s: [f64; RECENT_STEPS],
    step_count: usize,
    recent_s: Option<f64>,
    /// All ordinary steps since the rate last changed.
    sum_s: f64,
    summed: f64,
}

impl FrameInterval {
    pub fn observe(&mut self, dts: Option<Timestamp>) {
        self.frames_since_last = self.frames_since_last.saturating_add(1);
        let Some(dts) = dts else { return };
        // A muxer that forces timestamps to rise puts frames a tick apart. They share the next real step.
        if self.last.is_some_and(|last| is_squeezed(dts.seconds_since(last))) {
            return;
        }
        let frames = f64::from(std::mem::take(&mut self.frames_since_last));
        let Some(step_s) = self.last.replace(dts).map(|last| dts.seconds_since(last) / frames) else {
            return;
        };
        if !PLAUSIBLE_S.contains(&step_s) {
            return;
        }
        self.steps_s[self.step_count % RECENT_STEPS] = step_s;
        self.step_count += 1;
        if self.step_count < RECENT_STEPS || self.step_count.is_multiple_of(8) {
            self.estimate();
        }
        let recent_s = self.recent_s.unwrap_or(step_s);
        let has_rate_changed = self.summed > 0.0 && (self.sum_s / self.summed / recent_s - 1.0).abs() > 0.1;
        if has_rate_changed {
            self.sum_s = 0.0;
            self.summed = 0.0;
        }
        if is_ordinary(step_s, recent_s) {
            self.sum_s += step_s * frames;
            self.summed += frames;
        }
    }

    pub fn recent_s(&self) -> Option<f64> {
        self.recent_s
    }

    /// The declared or a standard rate where the timestamps bear it out, else their mean rate.
    pub fn fps(&self, declared: Option<f64>) -> Option<f64> {
        if self.summed == 0.0 {
            return declared;
        }
        let measured = self.summed / self.sum_s;
        let error = |fps: &f64| (fps / measured - 1.0).abs();
        let standard = STANDARD_FPS.into_iter().min_by(|a, b| error(a).total_cmp(&error(b)));
        // A few uneven steps are too little to overrule the header.
        let tolerance = if self.step_count < RECENT_STEPS { 0.3 } else { 0.005 };
        let borne_out =
            declared.filter(|fps| error(fps) < tolerance).or(standard.filter(|fps| error(fps) < 0.005));
        Some(borne_out.unwrap_or(measured))
    }

    fn estimate(&mut self) {
        let mut sorted = self.steps_s;
        let sorted = &mut sorted[..self.step_count.min(RECENT_STEPS)];
        sorted.sort_unstable_by(f64::total_cmp);
        let median_s = sorted[(sorted.len() - 1) / 2];
        let ordinary = || sorted.iter().filter(|&&step_s| is_ordinary(step_s, median_s));
        self.recent_s = Some(ordinary().sum::<f64>() / ordinary().count() as f64);
    }
}

fn is_squeezed(step_s: f64) -> bool {
    step_s > 0.0 && step_s < *PLAUSIBLE_S.start()
}

/// Wide enough for 3:2 pulldown, and too narrow for a lost frame.
fn is_ordinary(step_s: f64, typical_s: f64) -> bool {
    (0.6..1.7).contains(&(step_s / typical_s))
}
