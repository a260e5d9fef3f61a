//! One run of the player: the sources played in it, its log, and what the window asks of it.

use super::pipeline::Happening;
use super::viewing::{Closed, Viewing};
use super::{Command, Remote, Screen, Update, wall};
use crate::monitor::Monitor;
use crate::output::log::Log;
use crate::output::{say, status_line};
use crate::snapshot::Snapshot;
use crate::telemetry::Telemetry;
use amplay_core::{Obstacle, Sample, Settings, State, StreamSummary, Summary};
use amplay_source::{Channel, Discovery, FeedError, Lineup, Listing, Lookup, Notice, Stop};
use anyhow::{Context, Result, anyhow};
use crossbeam_channel::{Receiver, Sender};
use gstamp::Report;
use std::path::PathBuf;
use std::sync::{Arc, Once};
use std::time::{Duration, Instant};

/// The summary covers this many sources, the latest.
const MAX_STREAMS: usize = 256;
/// A window that takes no updates for five minutes misses some, and holds up nothing.
const MAX_UPDATES: usize = 3000;
const POLL: Duration = Duration::from_millis(100);
/// An address or a file is looked up within this time, and so opens at once.
const OPENING_POLL: Duration = Duration::from_millis(20);
const RECORDING_ENDS: &str = "The recording ends here, as it is of one channel only.";

#[derive(Default)]
pub struct Setup {
    pub settings: Settings,
    pub has_window: bool,
    pub keeps_open: bool,
    pub is_silent: bool,
    /// The first source starts without asking for resends.
    pub is_passive: bool,
    pub volume: f64,
    pub interface: Option<String>,
    pub flow: usize,
    /// How many channels of a list are watched for the wall.
    pub wall_size: usize,
    /// The wall also watches the channels that take bandwidth.
    pub wall_watches_all: bool,
    /// Only the first source is recorded.
    pub record: Option<PathBuf>,
}

pub struct Session {
    setup: Setup,
    stop: Stop,
    viewing: Option<Viewing>,
    /// What was typed into the address bar, while its server is being asked.
    opening: Option<(String, Lookup)>,
    channels: Vec<Channel>,
    /// The list is of what is announced, and may change.
    pub discovery: Option<Discovery>,
    wall: Option<Monitor>,
    wall_shown: Instant,
    tiles: Vec<wall::Tile>,
    screen: Arc<Screen>,
    commands: Receiver<Command>,
    updates: Sender<Update>,
    remote: Option<Remote>,
    readiness: Arc<Once>,
    /// The last figures that the window was given, while nothing plays.
    resting: Option<(State, Option<String>)>,
    has_explained_obstacle: bool,
    /// A URL has turned out to be a list, since the user last opened anything.
    has_followed_list: bool,
    log: Option<Log>,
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
            wall: wall::watch(channels, &setup),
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
            has_followed_list: false,
            log: None,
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

    /// Completes when a stream that starts now would be seen from its start.
    pub fn readiness(&self) -> Arc<Once> {
        self.readiness.clone()
    }

    pub fn run(
        mut self,
        log: Option<Log>,
        telemetry: &mut Telemetry,
        limit: Option<Duration>,
    ) -> (Summary, Result<()>) {
        self.log = log;
        self.stop = self.stop.clone().or_after(limit);
        while !self.stop.is_due() {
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
            if self.wall_shown.elapsed() >= Duration::from_secs(1) {
                self.wall_shown = Instant::now();
                self.follow_announcements();
                self.show_wall();
            }
        }
        self.close();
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
        (Summary::new(self.streams), failure.map_or(Ok(()), Err).and(self.log.map_or(Ok(()), Log::finish)))
    }

    fn show_wall(&mut self) {
        let Some(wall) = &self.wall else { return };
        let tiles = wall::tiles(wall);
        if tiles != self.tiles || tiles.iter().any(|tile| tile.mos.is_some()) {
            self.update(Update::Wall(tiles.clone()));
        }
        self.tiles = tiles;
    }

    fn follow_announcements(&mut self) {
        let Some(lineup) =
            self.discovery.as_mut().and_then(|discovery| discovery.poll().then(|| discovery.lineup()))
        else {
            return;
        };
        // The channel on screen stays, as the wall may be receiving it for the player.
        let playing = self
            .viewing
            .as_ref()
            .map(|viewing| viewing.channel.clone())
            .filter(|channel| !lineup.channels.contains(channel));
        self.channels = lineup.channels.into_iter().chain(playing).collect();
        self.update(Update::Relisted(self.channels.clone()));
        self.refresh_wall();
    }

    fn refresh_wall(&mut self) {
        match &mut self.wall {
            Some(wall) => wall::follow(wall, &self.channels, &self.setup),
            None => self.wall = wall::watch(&self.channels, &self.setup),
        }
        self.tell_of_costly_channels();
    }

    fn tell_of_costly_channels(&self) {
        self.update(Update::Costly(
            wall::count_costly(&self.channels, &self.setup),
            self.setup.wall_watches_all,
        ));
    }

    fn open_lineup(&mut self, mut lineup: Lineup) {
        // The old sockets are closed first, as the new list may name the same ports.
        let has_ended_recording = self.leave_channel();
        self.wall = None;
        self.tiles = Vec::new();
        self.channels = std::mem::take(&mut lineup.channels);
        self.update(Update::Listed(self.channels.clone()));
        self.refresh_wall();
        self.obey(Command::Tune(self.channels[0].clone()));
        if has_ended_recording {
            self.update(Update::Notice(RECORDING_ENDS.to_owned()));
        }
        lineup.warnings.into_iter().for_each(|warning| self.notify(warning));
    }

    fn open(&mut self, channel: Channel) -> Result<()> {
        let settings = &mut self.setup.settings;
        let on_same_path =
            self.viewing.as_ref().filter(|viewing| viewing.channel.source.shares_path_with(&channel.source));
        // A channel that was left before it played has learnt nothing, and passes on what it was given.
        settings.playout.known_path = on_same_path
            .and_then(|viewing| viewing.pipeline.element.path_memory().or(settings.playout.known_path));
        settings.program = settings.program.or(channel.program);
        (settings.expected, settings.requests) = channel.source.repair();
        settings.requests = settings.requests.filter(|_| !self.setup.is_passive);
        let has_ended_recording = self.leave_channel();
        let wall = self.wall.as_ref().filter(|_| self.setup.settings.requests.is_none());
        let forwarding = wall.and_then(|wall| wall.forward(&channel.source));
        self.viewing = Some(Viewing::open(channel, &self.setup, self.window_screen().as_ref(), forwarding)?);
        self.announce_pipeline();
        if has_ended_recording {
            self.update(Update::Notice(RECORDING_ENDS.to_owned()));
        }
        self.failure = None;
        self.setup.record = None;
        self.setup.is_passive = false;
        Ok(())
    }

    fn window_screen(&self) -> Option<Arc<Screen>> {
        self.setup.has_window.then(|| self.screen.clone())
    }

    fn announce_pipeline(&mut self) {
        let Some(Viewing { channel, pipeline, .. }) = &self.viewing else { return };
        pipeline.set_volume(self.setup.volume);
        let has_sound = pipeline.has_sound();
        self.update(Update::Opened {
            channel: channel.clone().into(),
            settings: self.setup.settings,
            has_sound,
        });
        if self.setup.has_window && !has_sound && !self.setup.is_silent {
            self.setup.is_silent = true;
            say("There is no sound device, so this plays silently.");
        }
    }

    /// Closes a channel for another, which is not to blame for its failure. Returns whether that ends the recording.
    fn leave_channel(&mut self) -> bool {
        let was_recording =
            self.viewing.as_ref().is_some_and(|viewing| viewing.tuner.recording_path().is_some());
        if was_recording {
            say(RECORDING_ENDS);
        }
        self.close();
        was_recording
    }

    fn close(&mut self) {
        let Some(Closed { summary, verdict, recorded }) = self.viewing.take().map(Viewing::close) else {
            return;
        };
        self.keep_summary(summary);
        self.shortfall = self.shortfall.take().or(recorded.err());
        match verdict {
            Ok(()) => {}
            Err(error @ FeedError::Incomplete(_)) => {
                self.shortfall = self.shortfall.take().or(Some(error.into()))
            }
            Err(error) => self.failure = Some(error.into()),
        }
    }

    fn keep_summary(&mut self, summary: StreamSummary) {
        self.resting = None;
        if let Some((log, last)) = self.log.as_mut().zip(self.unlogged.take()) {
            log.write(&summary.source, summary.channel.as_deref(), &[last]);
        }
        if self.streams.len() == MAX_STREAMS {
            self.streams.remove(0);
        }
        self.streams.push(summary);
        self.screen.clear();
    }

    fn take_report(&mut self, mut report: Report, telemetry: &mut Telemetry) {
        self.unlogged = Some(report.sample.clone());
        self.has_explained_obstacle |= report.obstacle.is_some();
        if let Some((summary, Viewing { channel, .. })) = report.summary.as_mut().zip(self.viewing.as_ref()) {
            summary.source = channel.source.to_string();
            summary.channel = channel.name.clone();
            let samples = Vec::from_iter(self.unlogged.take());
            if let Some(log) = &mut self.log {
                log.write(&summary.source, summary.channel.as_deref(), &samples);
            }
            telemetry.publish(vec![Snapshot { summary: summary.clone(), samples, failure: None }]);
            if !self.setup.has_window {
                status_line::show(&report.sample);
            }
        }
        // While nothing comes and nothing plays, the window is told once, and then left to rest.
        let is_still = match report.sample.state {
            State::Waiting => report.sample.time_s == 0.0,
            state => state == State::Ended,
        };
        let resting = is_still.then(|| (report.sample.state, report.obstacle.clone()));
        if !is_still || (report.summary.is_some() && self.resting != resting) {
            self.resting = resting;
            let shadows = self.viewing.as_ref().map(Viewing::shadow_samples).unwrap_or_default();
            self.update(Update::Report(Box::new(report), shadows));
        }
    }

    fn poll_viewing(&mut self) {
        // The notices that a feed gave before its end are taken first.
        let end = self.viewing.as_mut().and_then(|viewing| viewing.tuner.poll_end());
        while let Some(notice) =
            self.viewing.as_ref().and_then(|viewing| viewing.tuner.notices.try_recv().ok())
        {
            self.take_notice(notice);
        }
        if let Some(Err(error)) = end {
            self.take_feed_error(error);
        }
        while let Some(happening) = self.viewing.as_ref().and_then(|viewing| viewing.pipeline.poll()) {
            self.take_happening(happening);
        }
    }

    fn take_notice(&mut self, notice: Notice) {
        match notice {
            Notice::Advice(advice) => self.notify(advice),
            Notice::Silence(advice) => {
                say(&advice);
                self.update(Update::Silence(Some(advice)));
            }
            Notice::SilenceEnded => self.update(Update::Silence(None)),
        }
    }

    fn take_feed_error(&mut self, error: FeedError) {
        match error {
            // What has come still plays to its end.
            FeedError::Incomplete(ref cause) => {
                self.update(Update::Notice(cause.clone()));
                self.shortfall = self.shortfall.take().or(Some(error.into()));
            }
            FeedError::IsList { lineup, .. } if !self.has_followed_list => {
                self.has_followed_list = true;
                // The entry was no stream, so it has no place in the summary, and its recording passes to the list.
                self.setup.record = self.viewing.as_ref().and_then(|viewing| viewing.tuner.recording_path());
                self.viewing.take().map(Viewing::close);
                self.open_lineup(lineup);
            }
            error => {
                self.close();
                self.fail(error.into());
            }
        }
    }

    fn take_happening(&mut self, happening: Happening) {
        match happening {
            Happening::Warning(warning) => self.notify(warning),
            Happening::Failed(error) => {
                self.close();
                self.fail(error);
            }
            Happening::SoundFailed => self.go_on_silently(),
            Happening::Ended if self.setup.has_window && self.setup.keeps_open => {}
            Happening::Ended => self.stop.request(),
        }
    }

    fn go_on_silently(&mut self) {
        self.setup.is_silent = true;
        let screen = self.window_screen();
        let Some(viewing) = &mut self.viewing else { return };
        match viewing.restart_pipeline(&self.setup, screen.as_ref()) {
            Ok(summary) => {
                self.keep_summary(summary);
                self.announce_pipeline();
                self.notify("The sound device failed, so this plays silently.".to_owned());
            }
            Err(error) => self.take_happening(Happening::Failed(error)),
        }
    }

    /// What is playing goes on until the new source is known, so a slip in the address bar does not stop it.
    fn poll_opening(&mut self) {
        let Some((typed, mut lookup)) = self.opening.take() else { return };
        match lookup.poll(OPENING_POLL) {
            Some(Ok(Listing { lineup, discovery })) => {
                if let Some(name) = super::memorable(&typed, &lineup.channels) {
                    self.update(Update::Chosen(name));
                }
                self.discovery = discovery;
                self.has_followed_list = false;
                self.setup.wall_watches_all = false;
                self.open_lineup(lineup);
            }
            Some(Err(error)) => self.notify(error.to_string()),
            None => {
                lookup.take_notice().into_iter().for_each(|notice| self.notify(notice));
                self.opening = Some((typed, lookup));
            }
        }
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
                self.open(channel).unwrap_or_else(|error| self.fail(error));
            }
            Command::Configure(change) => {
                change.apply_to(&mut self.setup.settings);
                self.viewing.iter().for_each(|viewing| viewing.configure(self.setup.settings));
                self.update(Update::Configured(self.setup.settings));
            }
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
        let has_pictures = matches!(&update, Update::Report(report, _) if report.summary.is_none() && report.sample.is_playing_video());
        if self.setup.has_window && self.updates.try_send(update).is_ok() && !has_pictures {
            self.screen.wake();
        }
    }
}
