//! What is taken from each contender's receiver while it runs: samples, frames and units to decode.

use crate::decoding::FileChecks;
use crate::offline::Sampler;
use crate::output::frame_log::{FrameLog, played_out};
use crate::output::log::Log;
use amplay_core::Receiver;
use anyhow::Result;
use std::time::Duration;

/// A contender may decode so many programmes. The others are reported as not checked.
const MAX_VIDEOS: usize = 8;

/// What is kept of the runs beside their summary.
#[derive(Default)]
pub struct Records {
    /// The source in the logs.
    pub file: String,
    pub log: Option<Log>,
    pub frames: Option<FrameLog>,
    pub is_charted: bool,
    pub decodes: bool,
    /// One for each stream of the summary.
    pub contenders: Vec<Contender>,
}

pub struct Contender {
    /// Runs that share a policy are told apart by this, their means of repair.
    channel: Option<&'static str>,
    sampler: Option<Sampler>,
    checks: Option<FileChecks>,
    free_videos: usize,
}

impl Records {
    /// Prepares a new receiver, which is the next in the summary.
    pub fn enrol(&mut self, mut receiver: Receiver, channel: Option<&'static str>) -> Receiver {
        let is_sampled = self.is_charted || self.log.is_some();
        let sampler = is_sampled.then(|| Sampler::new(Sampler::step(self.log.is_some())));
        let mut checks = self.decodes.then(|| FileChecks::new(&receiver.settings().content, false)).flatten();
        if checks.is_some() {
            receiver = receiver.checking_content();
        }
        if self.frames.is_some() {
            receiver.log_frames();
            checks.iter_mut().for_each(FileChecks::be_exact);
        }
        self.contenders.push(Contender { channel, sampler, checks, free_videos: MAX_VIDEOS });
        receiver
    }

    /// Brings the receiver of this stream of the summary up to `now`.
    pub fn follow(&mut self, stream: usize, receiver: &mut Receiver, now: Duration) {
        let Contender { channel, sampler, checks, free_videos } = &mut self.contenders[stream];
        if let Some(checks) = checks {
            checks.run(receiver, now, free_videos);
        }
        if let Some(sampler) = sampler {
            sampler.run_until(receiver, now, |samples| {
                self.log.iter_mut().for_each(|log| log.write(&self.file, *channel, samples));
            });
        }
        if let Some(frames) = &mut self.frames {
            frames.write(&self.file, *channel, &receiver.take_frame_rows());
        }
    }

    /// Call it once the receiver has ended, and before its summary is taken.
    pub fn finish_decoding(&mut self, stream: usize, receiver: &mut Receiver) {
        let Contender { checks, free_videos, .. } = &mut self.contenders[stream];
        checks.take().into_iter().for_each(|checks| drop(checks.finish(receiver, free_videos)));
    }

    pub fn write_last_frames(&mut self, stream: usize, receiver: &mut Receiver) {
        if let Some(frames) = &mut self.frames {
            frames.write(&self.file, self.contenders[stream].channel, &played_out(receiver));
        }
    }

    pub fn samplers(&self) -> Vec<&Sampler> {
        self.contenders.iter().filter_map(|contender| contender.sampler.as_ref()).collect()
    }

    pub fn finish(self) -> Result<()> {
        self.log.map_or(Ok(()), Log::finish).and(self.frames.map_or(Ok(()), FrameLog::finish))
    }
}
