//! One channel on screen: its source, the pipeline, and the taps between them.

use super::archive::Archive;
use super::file_place::PlayedFile;
use super::pipeline::Pipeline;
use super::recording::{Recording, Tap};
use super::shadows::Shadows;
use super::taps::Taps;
use super::tuner::{Supply, Tuner};
use super::{Screen, Setup};
use crate::monitor::Forwarding;
use amplay_core::{Input, Policy, Sample, Settings, StreamSummary, TuningStep};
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
    /// Where to start, if the channel is a file.
    pub file_start: Duration,
}

pub struct Viewing {
    pub channel: Channel,
    pub tuner: Tuner,
    pub pipeline: Pipeline,
    pub notices: Receiver<Notice>,
    pub file: Option<PlayedFile>,
    tell: Sender<Notice>,
    /// Only a source that has its past kept has this.
    archive: Option<Archive>,
    recording: Option<Recording>,
}

/// How a viewing has gone, and what the next can use of it.
pub struct Closed {
    pub summary: StreamSummary,
    pub verdict: Result<(), FeedError>,
    /// It may still be being written.
    pub recording: Option<Recording>,
    pub pipeline: Pipeline,
    /// This is still receiving, if it was to be kept.
    pub tuner: Option<Tuner>,
}

impl Viewing {
    /// Without a screen, picture and sound are decoded and thrown away.
    pub fn open(opening: Opening, setup: &Setup, screen: Option<&Arc<Screen>>) -> Result<Self> {
        let Opening { channel, chosen_at, reception, pipeline, file_start } = opening;
        // The other policies start on a file as they would on a stream, which is how they are studied.
        let reads_ahead = setup.settings.playout.policy == Policy::Auto || !file_start.is_zero();
        let options = FeedOptions {
            flow: setup.flow,
            asks_for_burst: !setup.is_passive,
            file_start: reads_ahead.then_some(file_start),
            ..setup.feed_options()
        };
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
        let record = |path: &PathBuf| start_recording(path, &channel, setup, tell.clone());
        let (recording, recording_tap) = setup.record.as_ref().map(record).transpose()?.unzip();
        let file = PlayedFile::of(&channel.source, file_start);
        let kept = if file.is_some() { Duration::ZERO } else { setup.timeshift };
        let archive = (!kept.is_zero()).then(|| Archive::start(kept));
        let source = channel.source.to_string();
        let pipeline = match pipeline {
            Some(pipeline) => pipeline.retuned(source, setup.settings),
            None => Pipeline::start(source, setup, screen)?,
        };
        pipeline.element.keep_past(kept);
        screen.iter().for_each(|screen| screen.clear());
        let mut taps = Taps {
            element: pipeline.element.clone(),
            shadows: screen.map(|_| Shadows::new(setup.settings, pipeline.latency)),
            recording: recording_tap,
            archive: archive.as_ref().map(|archive| archive.tap.clone()),
            notices: tell.clone(),
        };
        // A file's head start is a backlog, whose wait counts from now.
        taps.give(file.iter().map(|_| Input::Time(clock::now())));
        taps.give([Input::Tuning(chosen_at, TuningStep::Chosen)].into_iter());
        Ok(Self { channel, tuner: start(taps), pipeline, notices, file, tell, archive, recording })
    }

    /// Goes on in a new pipeline, and gives the summary of the old one.
    pub fn restart_pipeline(&mut self, setup: &Setup, screen: Option<&Arc<Screen>>) -> Result<StreamSummary> {
        self.release_file();
        let summary = self.end_measurement();
        self.pipeline.stop();
        self.pipeline = Pipeline::start(self.channel.source.to_string(), setup, screen)?;
        self.pipeline.element.keep_past(self.archive.as_ref().map_or(Duration::ZERO, |_| setup.timeshift));
        self.tuner.change_element(self.pipeline.element.clone());
        Ok(summary)
    }

    pub fn configure(&self, settings: Settings) {
        self.pipeline.element.configure(|current| *current = settings);
        self.with_shadows(|shadows| shadows.configure(settings));
    }

    pub fn shadow_samples(&self) -> Vec<Sample> {
        let now = self.file.as_ref().and_then(|file| file.held_since).unwrap_or_else(clock::now);
        self.with_shadows(|shadows| shadows.samples(now)).unwrap_or_default()
    }

    pub fn recording_path(&self) -> Option<PathBuf> {
        self.recording.as_ref().map(|recording| recording.path.clone())
    }

    pub fn has_recording_failed(&self) -> bool {
        self.recording.as_ref().is_some_and(Recording::has_ended)
    }

    /// Records to `path`, from the intra picture before `since` if the past is kept, and otherwise from now.
    pub fn start_recording(&mut self, path: &Path, since: Duration, setup: &Setup) -> Result<()> {
        let (recording, tap) = start_recording(path, &self.channel, setup, self.tell.clone())?;
        match &self.archive {
            Some(archive) => archive.record(since, tap),
            None => drop(self.tuner.with_taps(|taps| taps.recording = Some(tap))),
        }
        self.recording = Some(recording);
        Ok(())
    }

    /// The recording may still be being written.
    pub fn stop_recording(&mut self) -> Option<Recording> {
        self.archive.iter().for_each(Archive::stop_recording);
        self.tuner.with_taps(|taps| taps.recording = None);
        self.recording.take()
    }

    /// Holds a file and its pipeline, so that nothing of it is received, played or measured.
    pub fn hold_file(&mut self) {
        if let Some(file) = self.file.as_mut().filter(|file| file.held_since.is_none()) {
            self.tuner.hold();
            self.pipeline.pause();
            file.held_since = Some(clock::now());
        }
    }

    pub fn release_file(&mut self) {
        if let Some(since) = self.file.as_mut().and_then(|file| file.held_since.take()) {
            let pause = clock::now().saturating_sub(since);
            self.with_shadows(|shadows| shadows.postpone(pause));
            self.pipeline.resume(pause);
            self.tuner.release(pause);
        }
    }

    pub fn close(mut self, keeps_receiving: bool) -> Closed {
        self.release_file();
        self.tuner.say_goodbye();
        let verdict = if keeps_receiving { Ok(()) } else { self.tuner.stop() };
        self.tuner.detach();
        let summary = self.end_measurement();
        Closed {
            summary,
            verdict,
            recording: self.recording,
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

fn start_recording(
    path: &Path,
    channel: &Channel,
    setup: &Setup,
    tell: Sender<Notice>,
) -> Result<(Recording, Tap)> {
    let asks_for_resends = setup.settings.requests.is_some();
    Recording::start(path, channel.source.destination(), asks_for_resends, move |advice| {
        drop(tell.try_send(Notice::Advice(advice)))
    })
}
