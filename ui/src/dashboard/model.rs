//! All that the dashboard shows. Panels draw from this and nothing else.

use super::change_panel::Start;
use super::history::History;
use super::metric::Metric;
use super::wall_panel::Wall;
use crate::player::{Change, Command, Update};
use crate::preferences::Preferences;
use amplay_core::{ProgramSummary, Sample, Settings, State, StreamSummary, Verdict};
use amplay_source::{Channel, printable};

const MAX_STARTS: usize = 50;

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Tab {
    #[default]
    Playout,
    Content,
    Repair,
    Health,
    Channels,
    Changes,
    Tuning,
    Metric(Metric),
}

pub enum Dialog {
    Keys,
    Export { name: String, failure: Option<String> },
}

impl Dialog {
    /// It suggests a name that is free.
    pub fn export() -> Self {
        let folder = std::env::home_dir().unwrap_or_default();
        let names = (1..1000).map(|number| folder.join(format!("amplay-{number}")));
        let mut free =
            names.filter(|name| ["html", "csv"].iter().all(|kind| !name.with_extension(kind).exists()));
        Self::Export { name: free.next().unwrap_or_default().display().to_string(), failure: None }
    }
}

#[derive(Default)]
pub struct Model {
    pub channel: Option<Channel>,
    pub channels: Vec<Channel>,
    pub wall: Wall,
    /// How many of the wall's channels are multicast, and whether it has joined them.
    pub costly_channels: usize,
    pub watches_all: bool,
    /// What the key that hides subtitles brings back.
    pub hidden_subtitles: Option<u16>,
    pub settings: Settings,
    pub has_sound: bool,
    pub sample: Sample,
    pub shadows: Vec<Sample>,
    pub summary: Option<StreamSummary>,
    pub history: History,
    /// The latest channel changes. The last is of the channel on screen.
    pub starts: Vec<Start>,
    pub obstacle: Option<String>,
    pub silence: Option<String>,
    pub failure: Option<String>,
    pub notice: Option<String>,

    pub address: String,
    pub wants_address: bool,
    /// The channel last asked for, which a quick run of key presses gets ahead of.
    pub wanted_channel: Option<Channel>,
    /// The place in the list of the channel under the pointer: in this frame, and as the session was last told.
    pub pointed_at: Option<usize>,
    pub last_pointed_at: Option<usize>,
    pub preferences: Preferences,
    pub is_muted: bool,
    pub is_full_screen: bool,
    pub shows_overlay: bool,
    pub dialog: Option<Dialog>,
    pub tab: Tab,
    pub span: usize,
    pub shows_shadows: bool,
    /// The frame strip covers the charts' minute, and not only its last seconds.
    pub shows_all_frames: bool,
    pub is_worst_first: bool,
    /// The charts as they were when the user held them.
    pub held: Option<History>,
    /// What the user has asked for since the last frame.
    pub commands: Vec<Command>,
}

impl Model {
    pub fn apply(&mut self, update: Update) {
        match update {
            Update::Opened { channel, settings, has_sound } => {
                self.address = printable(&channel.source.to_string());
                self.wanted_channel.get_or_insert_with(|| (*channel).clone());
                self.starts.drain(..self.starts.len().saturating_sub(MAX_STARTS - 1));
                let name = channel.name.as_deref().map_or(self.address.clone(), printable);
                self.starts.push(Start { name, change: Default::default() });
                self.channel = Some(*channel);
                self.settings = settings;
                self.has_sound = has_sound;
                self.sample = Sample::default();
                self.shadows = Vec::new();
                self.summary = None;
                self.history = History::default();
                self.held = None;
                self.obstacle = None;
                self.silence = None;
                self.failure = None;
                self.notice = None;
                self.hidden_subtitles = None;
            }
            Update::Configured(settings) => self.settings = settings,
            Update::Chosen(source) => self.preferences.remember(source),
            Update::Listed(channels) => {
                self.tab = if channels.len() > 1 { Tab::Channels } else { Tab::Playout };
                self.channels = channels;
                self.wall = Wall::default();
                self.wanted_channel = None;
            }
            Update::Relisted(channels) => self.channels = channels,
            Update::Costly(count, watches_all) => {
                (self.costly_channels, self.watches_all) = (count, watches_all)
            }
            Update::Wall(tiles) => self.wall.update(tiles),
            Update::Report(report, shadows) => {
                if report.sample.time_s > 0.0 && report.sample.state != State::Ended {
                    self.history.add(&report.sample, &shadows);
                    self.history.add_frames(&report.frames);
                }
                self.sample = report.sample;
                self.shadows = shadows;
                let change = report.summary.as_ref().and_then(|summary| summary.change);
                if let Some((start, change)) = self.starts.last_mut().zip(change) {
                    start.change = change;
                }
                if report.summary.is_some() {
                    self.summary = report.summary;
                    self.obstacle = report.obstacle;
                }
            }
            Update::Notice(notice) => self.notice = Some(printable(&notice)),
            Update::Silence(advice) => self.silence = advice,
            Update::Failed(failure) => {
                self.failure = Some(printable(&failure));
                self.sample = Sample::default();
            }
            Update::Finished => {}
        }
    }

    pub fn program(&self) -> Option<&ProgramSummary> {
        self.summary.as_ref()?.programs.iter().find(|program| program.selected)
    }

    /// Once a stream has ended, this is the verdict on all of it.
    pub fn verdict(&self) -> Option<Verdict> {
        let summary =
            self.summary.as_ref().filter(|summary| summary.transport.is_some() && self.failure.is_none())?;
        match self.sample.state {
            State::Ended => self.program().map(|program| program.verdict.clone()),
            _ => Some(Verdict::of(summary, &self.sample)),
        }
    }

    pub fn has_repair(&self) -> bool {
        self.sample.repair_overhead_percent.is_some()
    }

    /// How far back the live scores look, which is less at first.
    pub fn window_s(&self) -> f64 {
        let played_s =
            self.sample.initial_delay_s.map_or(f64::INFINITY, |delay_s| self.sample.time_s - delay_s);
        self.settings.playout.window.as_secs_f64().min(played_s.max(1.0))
    }

    pub fn charted(&self) -> &History {
        self.held.as_ref().unwrap_or(&self.history)
    }

    /// The shadows to draw: every policy but the one on screen.
    pub fn visible_shadows(&self) -> impl Iterator<Item = &Sample> {
        self.shadows
            .iter()
            .filter(|shadow| self.shows_shadows && shadow.policy != self.settings.playout.policy)
    }

    pub fn tune(&mut self, channel: Channel) {
        self.wanted_channel = Some(channel.clone());
        self.commands.push(Command::Tune(channel.into()));
    }

    /// Call it at the end of each frame.
    pub fn tell_of_pointer(&mut self) {
        let pointed_at = self.pointed_at.take();
        if pointed_at != self.last_pointed_at {
            self.last_pointed_at = pointed_at;
            self.commands.push(Command::PointAt(pointed_at));
        }
    }

    /// The summary is up to a second behind what has been asked for.
    pub fn shown_subtitles(&self) -> Option<u16> {
        let by_language = self
            .settings
            .subtitle_language
            .and(self.program())
            .and_then(|program| program.subtitles.iter().find(|track| track.selected));
        self.settings.subtitles.or(by_language.map(|track| track.number))
    }

    /// Their language carries over to the next channel.
    pub fn show_subtitles(&mut self, number: Option<u16>) {
        let track = self
            .program()
            .and_then(|program| program.subtitles.iter().find(|track| Some(track.number) == number));
        let language = track.and_then(|track| track.language.as_ref()?.parse().ok());
        self.configure(Change::Subtitles(number, language));
    }

    pub fn set_volume(&mut self, volume: f64) {
        self.preferences.volume = volume.clamp(0.0, 1.0);
        self.is_muted = false;
        self.commands.push(Command::SetVolume(self.preferences.volume));
    }

    pub fn toggle_mute(&mut self) {
        self.is_muted ^= true;
        self.commands.push(Command::SetVolume(if self.is_muted { 0.0 } else { self.preferences.volume }));
    }

    pub fn toggle_hold(&mut self) {
        self.held = self.held.is_none().then(|| self.history.clone());
    }

    pub fn configure(&mut self, change: Change) {
        let old = self.settings.playout;
        change.apply_to(&mut self.settings);
        let new = self.settings.playout;
        if new.policy != old.policy {
            self.preferences.policy = Some(new.policy.name().to_owned());
        }
        if new.amp != old.amp {
            self.preferences.amp = Some(new.amp);
        }
        self.commands.push(Command::Configure(change));
    }
}
