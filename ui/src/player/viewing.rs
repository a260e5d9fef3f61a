//! One channel on screen: its source, the pipeline, and the taps between them.

use super::pipeline::Pipeline;
use super::recording::Recording;
use super::shadows::Shadows;
use super::taps::Taps;
use super::tuner::{Supply, Tuner};
use super::{Screen, Setup};
use crate::monitor::Forwarding;
use amplay_core::{Input, Sample, Settings, StreamSummary, TuningStep};
use amplay_source::{Channel, Feed, FeedError, FeedOptions, Notice, clock};
use anyhow::Result;
use crossbeam_channel::{Receiver, Sender};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

const MAX_NOTICES: usize = 64;
/// A neighbour starts this much further back than the buffer that playout starts on, so that it need not slow down.
const BACKLOG_MARGIN: Duration = Duration::from_secs(1);

/// What is already there of a channel when it is chosen.
pub enum Reception {
    /// Nothing is. The channel may be kept as a neighbour later, if it `looks_back`.
    Fresh {
        looks_back: bool,
    },
    Wall(Forwarding),
    Neighbour(Tuner),
}

/// All that the start of a viewing takes, beside the run's setup.
pub struct Opening {
    pub channel: Channel,
    /// When the viewer asked for the channel.
    pub chosen_at: Duration,
    pub reception: Reception,
    /// That of the channel before, whose decoders and sound device are open already.
    pub pipeline: Option<Pipeline>,
}

pub struct Viewing {
    pub channel: Channel,
    pub tuner: Tuner,
    pub pipeline: Pipeline,
    pub notices: Receiver<Notice>,
    recording: Option<Recording>,
}

/// How a viewing has gone, and what the next can use of it.
pub struct Closed {
    pub summary: StreamSummary,
    pub verdict: Result<(), FeedError>,
    pub recorded: Result<()>,
    pub pipeline: Pipeline,
    /// This is still receiving, if it was to be kept.
    pub tuner: Option<Tuner>,
}

impl Viewing {
    /// Without a screen, picture and sound are decoded and thrown away.
    pub fn open(opening: Opening, setup: &Setup, screen: Option<&Arc<Screen>>) -> Result<Self> {
        let Opening { channel, chosen_at, reception, pipeline } = opening;
        let options =
            FeedOptions { flow: setup.flow, asks_for_burst: !setup.is_passive, ..setup.feed_options() };
        // A source that cannot be opened must fail before it has cost a recording or a sound device.
        let start: Box<dyn FnOnce(Taps) -> Tuner> = match reception {
            Reception::Fresh { looks_back } => {
                let feed = Feed::open(&channel, &options)?;
                let looks_back = looks_back && feed.is_live();
                Box::new(move |taps| Tuner::start(Supply::Own(feed), Some(taps), looks_back))
            }
            Reception::Wall(forwarding) => {
                Box::new(|taps| Tuner::start(Supply::Wall(forwarding), Some(taps), false))
            }
            Reception::Neighbour(tuner) => Box::new(move |taps| {
                tuner.attach(taps, options.head_start + BACKLOG_MARGIN);
                tuner
            }),
        };
        let (tell, notices) = crossbeam_channel::bounded(MAX_NOTICES);
        let recording = setup
            .record
            .as_ref()
            .map(|path| start_recording(path, &channel, setup, tell.clone()))
            .transpose()?;
        let source = channel.source.to_string();
        let pipeline = match pipeline {
            Some(pipeline) => pipeline.retuned(source, setup.settings),
            None => Pipeline::start(source, setup, screen)?,
        };
        screen.iter().for_each(|screen| screen.clear());
        let mut taps = Taps {
            element: pipeline.element.clone(),
            shadows: screen.map(|_| Shadows::new(setup.settings, pipeline.latency)),
            recording: recording.as_ref().map(|recording| recording.tap.clone()),
            notices: tell,
        };
        taps.give([Input::Tuning(chosen_at, TuningStep::Chosen)].into_iter());
        Ok(Self { channel, tuner: start(taps), pipeline, notices, recording })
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
        self.with_shadows(|shadows| shadows.configure(settings));
    }

    pub fn shadow_samples(&self) -> Vec<Sample> {
        self.with_shadows(|shadows| shadows.samples(clock::now())).unwrap_or_default()
    }

    pub fn recording_path(&self) -> Option<PathBuf> {
        self.recording.as_ref().map(|recording| recording.path.clone())
    }

    pub fn close(mut self, keeps_receiving: bool) -> Closed {
        let verdict = if keeps_receiving { Ok(()) } else { self.tuner.stop() };
        self.tuner.detach();
        let summary = self.end_measurement();
        let recorded = self.recording.map_or(Ok(()), |recording| recording.finish(clock::now()));
        Closed {
            summary,
            verdict,
            recorded,
            pipeline: self.pipeline,
            tuner: keeps_receiving.then_some(self.tuner),
        }
    }

    fn with_shadows<T>(&self, work: impl FnOnce(&mut Shadows) -> T) -> Option<T> {
        self.tuner.with_taps(|taps| taps.shadows.as_mut().map(work)).flatten()
    }

    fn end_measurement(&self) -> StreamSummary {
        let mut summary = self.pipeline.end_measurement();
        summary.channel = self.channel.name.clone();
        summary
    }
}

fn start_recording(path: &Path, channel: &Channel, setup: &Setup, tell: Sender<Notice>) -> Result<Recording> {
    let asks_for_resends = setup.settings.requests.is_some();
    Recording::start(path, channel.source.destination(), asks_for_resends, move |advice| {
        drop(tell.try_send(Notice::Advice(advice)))
    })
}
