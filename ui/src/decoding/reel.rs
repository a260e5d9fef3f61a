//! Picks a programme's filmstrip out of its thumbnails, in the same memory for a day as for a minute.

use super::{Filmstrip, Frame};
use amplay_content::Thumbnail;
use amplay_core::ContentRun;
use std::collections::VecDeque;

/// A filmstrip keeps between half this and this many frames.
const MAX_FRAMES: usize = 48;
/// Runs get this many pictures. Half of them are saved for faults.
const MAX_OF_RUNS: usize = 96;
/// A run is known only some seconds after its start, and may be over by then.
const RECENT: usize = 16;

#[derive(Default)]
pub struct Reel {
    strip: Filmstrip,
    /// The least time between two frames.
    step_s: f64,
    recent: VecDeque<(f64, Thumbnail)>,
}

impl Reel {
    /// `runs` are those of the programme so far.
    pub fn add(&mut self, at_s: f64, thumbnail: Thumbnail, runs: &[ContentRun]) {
        self.strip.length_s = self.strip.length_s.max(at_s);
        let frames = &mut self.strip.frames;
        if frames.last().is_none_or(|last| at_s >= last.at_s + self.step_s) {
            frames.push(Frame { at_s, jpeg: thumbnail.to_jpeg() });
        }
        if frames.len() == MAX_FRAMES {
            *frames = std::mem::take(frames).into_iter().step_by(2).collect();
            self.step_s = self.strip.length_s / frames.len() as f64;
        }
        self.recent.push_front((at_s, thumbnail));
        self.recent.truncate(RECENT);
        self.illustrate(runs);
    }

    pub fn finish(mut self, runs: &[ContentRun]) -> Filmstrip {
        self.illustrate(runs);
        self.strip
    }

    fn illustrate(&mut self, runs: &[ContentRun]) {
        for run in runs {
            let limit = if run.is_fault { MAX_OF_RUNS } else { MAX_OF_RUNS / 2 };
            if self.strip.of_runs.len() >= limit || self.strip.frame_of(run).is_some() {
                continue;
            }
            let within = Vec::from_iter(self.recent.iter().filter(|(at_s, _)| super::is_within(run, *at_s)));
            if let Some((at_s, thumbnail)) = within.get(within.len() / 2) {
                self.strip.of_runs.push(Frame { at_s: *at_s, jpeg: thumbnail.to_jpeg() });
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_programme_keeps_few_frames_that_cover_all_of_it() {
        let mut reel = Reel::default();
        let thumbnail = Thumbnail { program: 1, at: Default::default(), size: [1, 1], rgb: vec![0; 3] };
        (0..20_000).for_each(|half_seconds| reel.add(f64::from(half_seconds) / 2.0, thumbnail.clone(), &[]));
        let times = Vec::from_iter(reel.finish(&[]).frames.iter().map(|frame| frame.at_s));
        assert!((MAX_FRAMES / 2..MAX_FRAMES).contains(&times.len()), "{times:?}");
        assert!(times[0] == 0.0 && times[times.len() - 1] > 9500.0, "{times:?}");
        assert!(times.windows(2).all(|pair| pair[1] - pair[0] < 10_000.0 / 12.0), "{times:?}");
    }
}
