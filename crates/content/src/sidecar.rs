//! What a player needs decoded beside its own pictures: every sound track, and a GOP now and then.
//!
//! GStreamer's decoders do not pass the quantiser on, so a sample of the video is decoded a second time.

use crate::coded::{Coded, Format};
use crate::gop::GopCatcher;
use crate::inspector::{Inspector, Results, TrackCheck};
use crate::video::Purpose;
use amplay_core::media::{Seen, Specimen, Suspicion};

/// For each frame that is sampled, this many are let pass. That keeps the cost to a few percent of the player's own.
const PASSED_PER_SAMPLED: usize = 19;
const PASSED_UNDER_SUSPICION: usize = 3;

pub struct Sidecar {
    sound: Inspector,
    catcher: GopCatcher,
    sampled_frames: usize,
    passed_frames: usize,
}

impl Default for Sidecar {
    fn default() -> Self {
        Self {
            sound: Inspector::new(0.0, 0),
            catcher: GopCatcher::default(),
            sampled_frames: 0,
            passed_frames: 0,
        }
    }
}

impl Sidecar {
    pub fn inspect(&mut self, specimen: &Specimen, suspicion: Suspicion, results: &mut Results) {
        let format = Format::of(specimen);
        if !format.is_video() {
            self.sound.inspect(specimen, results);
        } else if format.has_quantiser() {
            self.sample(specimen, suspicion, results);
        }
    }

    fn sample(&mut self, frame: &Specimen, suspicion: Suspicion, results: &mut Results) {
        let passed_per_sampled =
            if suspicion.needs_gop { PASSED_UNDER_SUSPICION } else { PASSED_PER_SAMPLED };
        if self.passed_frames >= passed_per_sampled * self.sampled_frames {
            self.catcher.want();
        }
        self.passed_frames += 1;
        self.catcher.push(frame);
        let Some(gop) = self.catcher.take() else { return };
        self.sampled_frames = gop.len();
        self.passed_frames = 1;
        let mut of_gop = Results::default();
        let mut check = TrackCheck::new(&Coded::from(&gop[0]), Purpose::Quantiser);
        gop.iter().for_each(|frame| check.take(&frame.into(), 0.0, &mut of_gop));
        check.finish(0.0, &mut of_gop);
        // Whether the picture can be checked is for the player's own decoder to say.
        results
            .findings
            .extend(of_gop.findings.into_iter().filter(|finding| !matches!(finding.seen, Seen::Fault(_))));
    }
}
