//! Starts one channel after another in one pipeline, as a viewer would, and keeps each only until it has started.

use super::Setup;
use super::pipeline::{Happening, Pipeline};
use super::viewing::{Opening, Reception, Viewing};
use crate::output::{say, tables};
use amplay_core::{Input, Receiver, StreamSummary, TuningStep};
use amplay_source::{Channel, Notice, Stop, clock};
use anyhow::{Context, Result};
use std::time::Duration;

const POLL: Duration = Duration::from_millis(20);

pub struct Zapper {
    setup: Setup,
    pipeline: Option<Pipeline>,
}

impl Zapper {
    pub fn new(setup: Setup) -> Result<Self> {
        gst::init().context("cannot start GStreamer")?;
        Ok(Self { setup, pipeline: None })
    }

    /// A channel that fails, or that has not started when `stop` is due, has the cause among its notes.
    pub fn time(&mut self, channel: &Channel, stop: &Stop) -> StreamSummary {
        self.setup.settings.program = None;
        self.setup.follow(channel);
        let opening = Opening {
            channel: channel.clone(),
            chosen_at: clock::now(),
            reception: Reception::Fresh { looks_back: false },
            pipeline: self.pipeline.take(),
            file_start: Duration::ZERO,
        };
        let mut viewing = match Viewing::open(opening, &self.setup, None) {
            Ok(viewing) => viewing,
            Err(error) => return self.never_opened(channel, format!("{error:#}")),
        };
        let mut trouble = None;
        let outcome = await_start(&mut viewing, stop, &mut trouble);
        let closed = viewing.close(false);
        // A pipeline that has failed is not used again.
        self.pipeline = outcome.is_ok().then_some(closed.pipeline);
        let failure = outcome.and(closed.verdict.map_err(Into::into)).err();
        let mut summary = closed.summary;
        if !tables::has_started(&summary) {
            summary.notes.extend(failure.map(|error| format!("{error:#}")).or(trouble));
        }
        summary
    }

    fn never_opened(&self, channel: &Channel, cause: String) -> StreamSummary {
        let mut receiver = Receiver::new(self.setup.settings);
        receiver.handle(Input::Tuning(Duration::ZERO, TuningStep::Chosen));
        let mut summary = receiver.summary(&channel.source.to_string());
        summary.channel = channel.name.clone();
        summary.notes.push(cause);
        summary
    }
}

/// `trouble` gets the last thing that was said of why nothing plays.
fn await_start(viewing: &mut Viewing, stop: &Stop, trouble: &mut Option<String>) -> Result<()> {
    while !stop.is_due() && !tables::is_settled(&viewing.pipeline.element.summary("")) {
        std::thread::sleep(POLL);
        viewing.tuner.poll_end().transpose()?;
        for notice in viewing.notices.try_iter() {
            match notice {
                Notice::Advice(advice) => say(&advice),
                Notice::Silence(cause) => *trouble = Some(cause),
                Notice::SilenceEnded => *trouble = None,
            }
        }
        match viewing.pipeline.poll() {
            Some(Happening::Failed(error)) => return Err(error),
            Some(Happening::Warning(warning)) => *trouble = Some(warning),
            Some(Happening::Ended) => break,
            Some(Happening::SoundFailed) | None => {}
        }
    }
    Ok(())
}
