//! One channel on screen: its source, its pipeline, and the taps between them.

use super::pipeline::Pipeline;
use super::recording::Recording;
use super::shadows::Shadows;
use super::tuner::{Supply, Taps, Tuner};
use super::{Screen, Setup};
use crate::monitor::Forwarding;
use amplay_core::{Sample, Settings, StreamSummary};
use amplay_source::{Channel, Feed, FeedError, FeedOptions, Notice, clock};
use anyhow::Result;
use std::path::Path;
use std::sync::Arc;

const MAX_NOTICES: usize = 64;

pub struct Viewing {
    pub channel: Channel,
    pub tuner: Tuner,
    pub pipeline: Pipeline,
}

/// How a viewing has gone.
pub struct Closed {
    pub summary: StreamSummary,
    pub verdict: Result<(), FeedError>,
    pub recorded: Result<()>,
}

impl Viewing {
    /// Without a screen, picture and sound are decoded and thrown away.
    pub fn open(
        channel: Channel,
        setup: &Setup,
        screen: Option<&Arc<Screen>>,
        forwarding: Option<Forwarding>,
    ) -> Result<Self> {
        let options = FeedOptions {
            flow: setup.flow,
            ..FeedOptions::for_playout(&setup.settings, setup.interface.clone())
        };
        let supply = match forwarding {
            Some(forwarding) => Supply::Wall(forwarding),
            None => Supply::Own(Feed::open(&channel, &options)?),
        };
        let (tell, notices) = crossbeam_channel::bounded(MAX_NOTICES);
        let recording = setup
            .record
            .as_ref()
            .map(|path| start_recording(path, &channel, setup, tell.clone()))
            .transpose()?;
        let pipeline = Pipeline::start(channel.source.to_string(), setup, screen)?;
        let taps = Taps {
            element: pipeline.element.clone(),
            shadows: screen.map(|_| Shadows::new(setup.settings, pipeline.latency)),
            recording: recording.as_ref().map(|recording| recording.tap.clone()),
            notices: tell,
            has_ended: false,
        };
        Ok(Self { channel, tuner: Tuner::start(supply, taps, notices, recording), pipeline })
    }

    /// Goes on in a new pipeline, and gives the summary of the old one.
    pub fn restart_pipeline(&mut self, setup: &Setup, screen: Option<&Arc<Screen>>) -> Result<StreamSummary> {
        let summary = self.end_measurement();
        self.pipeline.stop();
        self.pipeline = Pipeline::start(self.channel.source.to_string(), setup, screen)?;
        self.tuner.change_element(self.pipeline.element.clone());
        Ok(summary)
    }

    pub fn configure(&self, settings: Settings) {
        self.pipeline.element.configure(|current| *current = settings);
        self.tuner.with_shadows(|shadows| shadows.configure(settings));
    }

    pub fn shadow_samples(&self) -> Vec<Sample> {
        self.tuner.with_shadows(|shadows| shadows.samples(clock::now())).unwrap_or_default()
    }

    pub fn close(mut self) -> Closed {
        let verdict = self.tuner.stop();
        let summary = self.end_measurement();
        self.pipeline.stop();
        Closed { summary, verdict, recorded: self.tuner.finish_recording(clock::now()) }
    }

    fn end_measurement(&self) -> StreamSummary {
        let mut summary = self.pipeline.end_measurement();
        summary.channel = self.channel.name.clone();
        summary
    }
}

fn start_recording(
    path: &Path,
    channel: &Channel,
    setup: &Setup,
    tell: crossbeam_channel::Sender<Notice>,
) -> Result<Recording> {
    let asks_for_resends = setup.settings.requests.is_some();
    Recording::start(path, channel.source.destination(), asks_for_resends, move |advice| {
        drop(tell.try_send(Notice::Advice(advice)))
    })
}
