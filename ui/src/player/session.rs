//! One run of the player: the sources played in it, its log, and what the window asks of it.

use super::feeder::News;
use super::pipeline::{Happening, Player};
use super::{Command, Remote, Screen, Update, wall};
use crate::monitor::Monitor;
use crate::output::log::Log;
use crate::output::{say, status_line};
use crate::snapshot::Snapshot;
use crate::telemetry::Telemetry;
use amplay_core::{Obstacle, Sample, Settings, State, StreamSummary, Summary};
use amplay_source::Stop;
use amplay_source::{Channel, Discovery, Lineup, Source, UdpAddress};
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
    pub wall_joins_groups: bool,
    /// Of the first source only.
    pub record: Option<PathBuf>,
}

pub struct Session {
    setup: Setup,
    stop: Stop,
    player: Option<Player>,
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
    recording_failure: Option<anyhow::Error>,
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
            player: None,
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
            recording_failure: None,
        };
        if let Some(channel) = channel {
            session.open(channel)?;
        }
        session.update(Update::Configured(session.setup.settings));
        session.tell_of_groups();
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
            let reports =
                self.player.as_ref().map_or_else(crossbeam_channel::never, |player| player.reports.clone());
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
            while let Some(happening) = self.player.as_ref().and_then(Player::poll) {
                self.take_happening(happening);
            }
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
        let failure = self.failure.or(self.recording_failure).or(junk);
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
            .player
            .as_ref()
            .map(|player| player.channel.clone())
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
        self.tell_of_groups();
    }

    fn tell_of_groups(&self) {
        self.update(Update::Groups(
            wall::count_groups(&self.channels, &self.setup),
            self.setup.wall_joins_groups,
        ));
    }

    fn open_lineup(&mut self, mut lineup: Lineup) {
        // Their sockets are closed first, as the new list may name the same ports.
        self.close();
        self.wall = None;
        self.tiles = Vec::new();
        self.channels = std::mem::take(&mut lineup.channels);
        self.update(Update::Listed(self.channels.clone()));
        self.refresh_wall();
        self.obey(Command::Tune(self.channels[0].clone()));
        lineup.warnings.into_iter().for_each(|warning| self.notify(warning));
    }

    fn open(&mut self, channel: Channel) -> Result<()> {
        let on_same_path =
            self.player.as_ref().filter(|player| player.channel.source.shares_path_with(&channel.source));
        // A channel that was left before it played has learnt nothing, and passes on what it was given.
        let known_path =
            on_same_path.and_then(|player| player.path_memory().or(self.setup.settings.playout.known_path));
        self.setup.settings.playout.known_path = known_path;
        self.setup.settings.program = self.setup.settings.program.or(channel.program);
        self.close();
        let address = channel.source.udp_address();
        self.setup.settings.expected = address.map(UdpAddress::expected_repair).unwrap_or_default();
        self.setup.settings.requests =
            address.and_then(UdpAddress::requests).filter(|_| !self.setup.is_passive);
        let wall = self.wall.as_ref().filter(|_| self.setup.settings.requests.is_none());
        let forwarding = wall.and_then(|wall| wall.forward(&channel.source.to_string()));
        let player =
            Player::open(channel, &self.setup, self.setup.has_window.then_some(&self.screen), forwarding)?;
        player.set_volume(self.setup.volume);
        let has_sound = player.has_sound();
        self.update(Update::Opened {
            channel: player.channel.clone().into(),
            settings: self.setup.settings,
            has_sound,
        });
        if self.setup.has_window && !has_sound && !self.setup.is_silent {
            self.setup.is_silent = true;
            say("There is no sound device, so this plays silently.");
        }
        self.player = Some(player);
        self.failure = None;
        self.setup.record = None;
        self.setup.is_passive = false;
        Ok(())
    }

    fn close(&mut self) {
        let Some(player) = self.player.take() else { return };
        self.resting = None;
        let (summary, recorded) = player.close();
        if let Some((log, last)) = self.log.as_mut().zip(self.unlogged.take()) {
            log.write(&summary.source, summary.channel.as_deref(), &[last]);
        }
        self.recording_failure = self.recording_failure.take().or(recorded.err());
        if self.streams.len() == MAX_STREAMS {
            self.streams.remove(0);
        }
        self.streams.push(summary);
        self.screen.clear();
    }

    fn take_report(&mut self, mut report: Report, telemetry: &mut Telemetry) {
        self.unlogged = Some(report.sample.clone());
        self.has_explained_obstacle |= report.obstacle.is_some();
        if let Some((summary, Player { channel, .. })) = report.summary.as_mut().zip(self.player.as_ref()) {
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
            let shadows = self.player.as_ref().map(Player::shadow_samples).unwrap_or_default();
            self.update(Update::Report(Box::new(report), shadows));
        }
    }

    fn take_happening(&mut self, happening: Happening) {
        match happening {
            Happening::News(News::Notice(notice)) => self.notify(notice),
            Happening::News(News::Silence(advice)) => {
                if let Some(advice) = &advice {
                    say(advice);
                }
                self.update(Update::Silence(advice));
            }
            Happening::News(News::Failed(error)) => {
                self.close();
                self.fail(error);
            }
            Happening::News(News::IsList(uri)) => match Lineup::fetch(&uri) {
                Ok(lineup)
                    if lineup.channels[0].source != Source::Uri(uri)
                        && !std::mem::replace(&mut self.has_followed_list, true) =>
                {
                    // It was no stream, so it has no place in the summary.
                    self.player = None;
                    self.open_lineup(lineup);
                }
                Ok(_) => self.fail(anyhow!("a list leads only to another list")),
                Err(error) => self.fail(error.into()),
            },
            Happening::SoundFailed => {
                self.setup.is_silent = true;
                if let Some(Err(error)) = self
                    .player
                    .as_ref()
                    .map(|player| player.channel.clone())
                    .map(|channel| self.open(channel))
                {
                    self.fail(error);
                }
                self.notify("The sound device failed, so this plays silently.".to_owned());
            }
            Happening::Ended if self.setup.has_window && self.setup.keeps_open => {}
            Happening::Ended => self.stop.request(),
        }
    }

    fn obey(&mut self, command: Command) {
        match command {
            Command::Open(text) => match Lineup::open_live(text.trim(), self.setup.interface.as_deref()) {
                Ok((lineup, discovery)) => {
                    if let Some(name) = super::memorable(text.trim(), &lineup.channels) {
                        self.update(Update::Chosen(name));
                    }
                    self.discovery = discovery;
                    self.has_followed_list = false;
                    self.setup.wall_joins_groups = false;
                    self.open_lineup(lineup);
                }
                // A slip in the address bar does not stop what is playing.
                Err(error) => self.notify(error.to_string()),
            },
            Command::Tune(channel) => {
                self.setup.settings.program = None;
                self.setup.settings.audio_pid = None;
                self.setup.settings.subtitles = None;
                self.setup.flow = 0;
                self.setup.keeps_open = true;
                self.open(channel).unwrap_or_else(|error| self.fail(error));
            }
            Command::Configure(settings) => {
                self.setup.settings = settings;
                if let Some(player) = &self.player {
                    player.configure(settings);
                }
            }
            Command::JoinGroups(joins) => {
                self.setup.wall_joins_groups = joins;
                self.refresh_wall();
                let stranded = self.player.as_ref().filter(|player| player.is_forwarded && !joins);
                if let Some(channel) = stranded.map(|player| player.channel.clone()) {
                    self.open(channel).unwrap_or_else(|error| self.fail(error));
                }
            }
            Command::SetVolume(volume) => {
                self.setup.volume = volume;
                if let Some(player) = &self.player {
                    player.set_volume(volume);
                }
            }
            Command::LoseWindow(cause) => {
                say(&format!("The window cannot be opened ({cause}), so this goes on with a status line."));
                self.setup.has_window = false;
                if self.player.is_none() {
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
        let has_pictures = matches!(&update, Update::Report(report, _) if report.summary.is_none() && report.sample.g1071.is_some() && report.sample.rate.is_some());
        if self.setup.has_window && self.updates.try_send(update).is_ok() && !has_pictures {
            self.screen.wake();
        }
    }
}
