//! One run of the player, and what the window asks of it. `tuning` has the channel on screen, `lineup` the list
//! that it is in with its neighbours, `transport` its pause, rewind and recording, and `figures` what is measured of it.

mod figures;
mod lineup;
#[cfg(test)]
mod tests;
mod transport;
mod tuning;

use super::neighbours::Neighbours;
use super::recording::Recording;
use super::viewing::Viewing;
use super::{Command, Remote, Screen, Setup, Update, wall};
use crate::monitor::Monitor;
use crate::output::frame_log::FrameLog;
use crate::output::log::Log;
use crate::output::{say, status_line};
use crate::telemetry::Telemetry;
use amplay_core::{Obstacle, Sample, State, StreamSummary, Summary};
use amplay_source::{Channel, Discovery, Lookup, Stop, clock};
use anyhow::{Context, Result, anyhow};
use crossbeam_channel::{Receiver, Sender};
use std::path::PathBuf;
use std::sync::{Arc, Once};
use std::time::{Duration, Instant};

/// A window that takes no updates for five minutes misses some, and holds up nothing.
const MAX_UPDATES: usize = 3000;
const POLL: Duration = Duration::from_millis(100);
const RECORDING_ENDS: &str = "The recording ends here, as it is of one channel only.";

pub struct Session {
    setup: Setup,
    stop: Stop,
    viewing: Option<Viewing>,
    /// What was typed into the address bar, while its server is being asked.
    opening: Option<(String, Lookup)>,
    channels: Vec<Channel>,
    /// The list is of what is announced, and may change.
    pub discovery: Option<Discovery>,
    /// The guides that the list names, and what reads them.
    listed_guides: Vec<String>,
    guide: Option<amplay_guide::Loader>,
    wall: Option<Monitor>,
    neighbours: Neighbours,
    wall_shown: Instant,
    tiles: Vec<wall::Tile>,
    alarms: amplay_core::AlarmNews,
    screen: Arc<Screen>,
    commands: Receiver<Command>,
    updates: Sender<Update>,
    remote: Option<Remote>,
    readiness: Arc<Once>,
    /// The last figures that the window was given, while nothing plays.
    resting: Option<(State, Option<String>)>,
    has_explained_obstacle: bool,
    has_told_of_change: bool,
    has_told_of_disk: bool,
    /// How long ago the GOP on screen was received.
    shown_age: Duration,
    /// The recordings that the viewer has started by a key, and has not yet been told the end of.
    own_recordings: Vec<PathBuf>,
    /// These have been stopped, and are still being written.
    finishing: Vec<Recording>,
    /// A URL has turned out to be a list, since the user last opened anything.
    has_followed_list: bool,
    log: Option<Log>,
    frames: Option<FrameLog>,
    unlogged: Option<Sample>,
    streams: Vec<StreamSummary>,
    failure: Option<anyhow::Error>,
    /// A recording or a stored source is incomplete. No later channel makes up for that.
    shortfall: Option<anyhow::Error>,
}

impl Session {
    pub fn start(setup: Setup, channel: Option<Channel>, channels: &[Channel], stop: Stop) -> Result<Self> {
        gst::init().context("cannot start GStreamer")?;
        let (to_session, commands) = crossbeam_channel::unbounded();
        let (updates, to_window) = crossbeam_channel::bounded(MAX_UPDATES);
        let screen = Arc::<Screen>::default();
        let readiness = Arc::new(Once::new());
        let remote = Remote {
            commands: to_session,
            updates: to_window,
            screen: screen.clone(),
            readiness: readiness.clone(),
        };
        let mut session = Self {
            remote: setup.has_window.then_some(remote),
            channels: channels.to_vec(),
            discovery: None,
            listed_guides: Vec::new(),
            guide: None,
            alarms: Default::default(),
            wall: wall::watch(channels, &setup),
            neighbours: Neighbours::new(setup.neighbours),
            wall_shown: Instant::now(),
            tiles: Vec::new(),
            setup,
            stop,
            viewing: None,
            opening: None,
            screen,
            commands,
            updates,
            readiness,
            resting: None,
            has_explained_obstacle: false,
            has_told_of_change: false,
            has_told_of_disk: false,
            shown_age: Duration::ZERO,
            own_recordings: Vec::new(),
            finishing: Vec::new(),
            has_followed_list: false,
            log: None,
            frames: None,
            unlogged: None,
            streams: Vec::new(),
            failure: None,
            shortfall: None,
        };
        if let Some(channel) = channel {
            session.open(channel)?;
        }
        session.update(Update::Configured(session.setup.settings));
        session.tell_of_costly_channels();
        Ok(session)
    }

    pub fn remote(&mut self) -> Option<Remote> {
        self.remote.take()
    }

    pub fn stop(&self) -> &Stop {
        &self.stop
    }

    /// Completes when a stream that starts now would be seen from its start.
    pub fn readiness(&self) -> Arc<Once> {
        self.readiness.clone()
    }

    pub fn run(
        mut self,
        log: Option<Log>,
        frames: Option<FrameLog>,
        telemetry: &mut Telemetry,
        limit: Option<Duration>,
    ) -> (Summary, Result<()>) {
        self.log = log;
        self.frames = frames;
        self.stop = self.stop.clone().or_after(limit);
        while !self.stop.is_due() {
            self.take_turn(telemetry);
        }
        self.finish()
    }

    /// Waits a moment for a report or a command, and then sees to all else that has happened.
    fn take_turn(&mut self, telemetry: &mut Telemetry) {
        if !self.setup.has_window {
            self.readiness.call_once(|| ());
        }
        let reports = self
            .viewing
            .as_ref()
            .map_or_else(crossbeam_channel::never, |viewing| viewing.pipeline.reports.clone());
        let commands = self.commands.clone();
        crossbeam_channel::select! {
            recv(reports) -> report => if let Ok(report) = report {
                self.take_report(report, telemetry);
            },
            recv(commands) -> command => match command {
                Ok(command) => self.obey(command),
                Err(_) => self.commands = crossbeam_channel::never(),
            },
            default(POLL) => {}
        }
        self.poll_viewing();
        self.poll_opening();
        self.poll_recordings();
        self.poll_guide();
        self.follow_neighbours();
        if self.wall_shown.elapsed() >= Duration::from_secs(1) {
            self.wall_shown = Instant::now();
            self.follow_announcements();
            self.show_wall();
        }
    }

    fn finish(mut self) -> (Summary, Result<()>) {
        self.close();
        self.neighbours.forget_list();
        std::mem::take(&mut self.finishing)
            .into_iter()
            .for_each(|recording| self.finish_recording(recording));
        self.readiness.call_once(|| ());
        status_line::clear();
        self.update(Update::Finished);
        let is_junk = |stream: &&StreamSummary| {
            stream.transport.is_none() && Obstacle::of(stream) == Some(Obstacle::NotTransportStream)
        };
        let junk = self.streams.last().filter(is_junk).map(|stream| match self.has_explained_obstacle {
            true => anyhow!("nothing could be played from {}", stream.source),
            false => anyhow!("what arrived on {} is not an MPEG-2 transport stream", stream.source),
        });
        let failure = self.failure.or(self.shortfall).or(junk);
        let logged = self.log.map_or(Ok(()), Log::finish).and(self.frames.map_or(Ok(()), FrameLog::finish));
        (Summary::new(self.streams), failure.map_or(Ok(()), Err).and(logged))
    }

    fn obey(&mut self, command: Command) {
        match command {
            Command::Open(text) => {
                let lookup = Lookup::start(text.trim(), self.setup.interface.as_deref());
                self.opening = Some((text.trim().to_owned(), lookup));
            }
            Command::Tune(channel) => {
                self.opening = None;
                self.setup.settings.program = None;
                self.setup.settings.audio_pid = None;
                self.setup.settings.subtitles = None;
                self.setup.flow = 0;
                self.setup.keeps_open = true;
                self.open(*channel).unwrap_or_else(|error| self.fail(error));
            }
            Command::PointAt(place) => self.neighbours.forecast.point_at(clock::now(), place),
            Command::Configure(change) => {
                change.apply_to(&mut self.setup.settings);
                self.viewing.iter().for_each(|viewing| viewing.configure(self.setup.settings));
                self.update(Update::Configured(self.setup.settings));
            }
            Command::Shift(shift) => self.shift(shift),
            Command::Seek(position_s) => self.seek(position_s),
            Command::ToggleRecording => self.toggle_recording(),
            Command::RecordPast => self.record_since(Duration::ZERO),
            Command::WatchAll(watches_all) => {
                self.setup.wall_watches_all = watches_all;
                self.refresh_wall();
                let stranded =
                    self.viewing.as_ref().filter(|viewing| viewing.tuner.is_forwarded && !watches_all);
                if let Some(channel) = stranded.map(|viewing| viewing.channel.clone()) {
                    self.open(channel).unwrap_or_else(|error| self.fail(error));
                }
            }
            Command::SetVolume(volume) => {
                self.setup.volume = volume;
                self.viewing.iter().for_each(|viewing| viewing.pipeline.set_volume(volume));
            }
            Command::LoseWindow(cause) => {
                say(&format!("The window cannot be opened ({cause}), so this goes on with a status line."));
                self.setup.has_window = false;
                self.screen.set_hidden(true);
                if self.viewing.is_none() {
                    self.stop.request();
                }
            }
            Command::Quit => self.stop.request(),
        }
    }

    /// A window stays open to show the error, and to take another address.
    fn fail(&mut self, error: anyhow::Error) {
        self.update(Update::Failed(format!("{error:#}")));
        self.failure = Some(error);
        if !self.setup.has_window {
            self.stop.request();
        }
    }

    fn notify(&self, notice: String) {
        say(&notice);
        self.update(Update::Notice(notice));
    }

    fn update(&self, update: Update) {
        // While pictures come, they redraw the window often enough.
        let has_pictures =
            matches!(&update, Update::Report(report, _) if report.summary.is_none() && is_moving(report));
        if self.setup.has_window && self.updates.try_send(update).is_ok() && !has_pictures {
            self.screen.wake();
        }
    }
}

fn is_moving(report: &gstamp::Report) -> bool {
    report.sample.is_playing_video() && report.timeshift.as_ref().is_none_or(|timeshift| !timeshift.is_paused)
}
