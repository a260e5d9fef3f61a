//! All that the dashboard shows. Panels draw from this and nothing else.

use super::browser::Browser;
use super::change_panel::Start;
use super::history::History;
use super::listings::Listings;
use super::metric::Metric;
use super::wall_panel::Wall;
use crate::player::{Change, Command, FilePlace, Update};
use crate::preferences::{Preferences, key_of};
use amplay_core::{Language, NowAndNext, ProgramSummary, Sample, Settings, State, StreamSummary, Verdict};
use amplay_source::{Channel, printable};
use gstamp::{Shift, Timeshift};
use std::path::PathBuf;
use std::time::{Instant, SystemTime};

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
    /// Where the viewer is: in the past of a live source, or in a file.
    pub timeshift: Option<Timeshift>,
    pub file: Option<FilePlace>,
    pub recording: Option<PathBuf>,
    pub listings: Listings,
    pub has_logos: bool,

    pub browser: Browser,
    /// The picture fills the window, and the engineer's panels are put away.
    pub is_television: bool,
    /// Whether the list is in view: in the window, and in full screen.
    pub list_in_window: bool,
    pub list_in_full_screen: bool,
    pub wants_search: bool,
    /// The list is to scroll to the channel on screen.
    pub wants_playing_row: bool,
    pub banner_since: Option<Instant>,
    pub shifted_at: Option<Instant>,
    pub address: String,
    pub wants_address: bool,
    /// The channel last asked for, which a quick run of key presses gets ahead of.
    pub wanted_channel: Option<Channel>,
    /// The place in the list of that channel, and of the one before it.
    pub place: Option<usize>,
    pub previous_place: Option<usize>,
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
                if self.wanted_channel.is_none() {
                    self.want(
                        (*channel).clone(),
                        self.channels.iter().position(|listed| *listed == *channel),
                    );
                }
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
                self.timeshift = None;
                self.file = None;
            }
            Update::Configured(settings) => self.settings = settings,
            Update::Chosen(source) => self.preferences.remember(source),
            Update::Listed(channels) => {
                self.is_television = channels.len() > 1;
                self.list_in_window = self.is_television;
                self.tab = if channels.len() > 1 { Tab::Channels } else { Tab::Playout };
                self.wall = Wall::default();
                self.wanted_channel = None;
                self.browser = Browser::default();
                self.set_channels(channels);
            }
            Update::Relisted(channels) => self.set_channels(channels),
            Update::Guide(guide) => self.listings.guide = guide,
            Update::FilePlace(place) => self.file = Some(place),
            Update::Recording(path) => self.recording = path,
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
                self.timeshift = report.timeshift;
                let change = report.summary.as_ref().and_then(|summary| summary.change);
                if let Some((start, change)) = self.starts.last_mut().zip(change) {
                    start.change = change;
                }
                if report.summary.is_some() {
                    self.summary = report.summary;
                    self.obstacle = report.obstacle;
                    self.follow_broadcast();
                }
            }
            Update::Notice(notice) => self.notice = Some(printable(&notice)),
            Update::Silence(advice) => self.silence = advice,
            Update::Failed(failure) => {
                self.failure = Some(printable(&failure));
                self.timeshift = None;
                self.file = None;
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

    pub fn tune_to(&mut self, place: usize) {
        if let Some(channel) = self.channels.get(place).cloned() {
            self.want(channel.clone(), Some(place));
            self.commands.push(Command::Tune(channel.into()));
        }
    }

    fn want(&mut self, channel: Channel, place: Option<usize>) {
        if self.channels.len() > 1 {
            self.preferences.last_channel = Some(key_of(&channel));
            self.banner_since = Some(Instant::now());
        }
        if place != self.place {
            self.previous_place = std::mem::replace(&mut self.place, place);
        }
        self.wanted_channel = Some(channel);
        self.wants_playing_row = true;
    }

    fn set_channels(&mut self, channels: Vec<Channel>) {
        self.place = channels.iter().position(|channel| Some(channel) == self.wanted_channel.as_ref());
        self.previous_place = None;
        self.has_logos = channels.iter().any(|channel| channel.logo.is_some());
        self.browser.set_channels(&channels);
        self.listings.forget_list();
        self.channels = channels;
    }

    /// What the stream says is on, once the channel that was asked for has opened.
    fn told_on_air(&self) -> Option<NowAndNext> {
        self.program()?.on_air.clone().filter(|_| self.channel == self.wanted_channel)
    }

    fn follow_broadcast(&mut self) {
        if let Some((place, on_air)) = self.place.zip(self.told_on_air()) {
            self.listings.note_told(place, on_air);
        }
    }

    /// What is on the channel that was last asked for. A recording's own word holds, however old it is.
    pub fn on_air(&self) -> NowAndNext {
        let listed =
            self.place.map(|place| self.listings.on_air(place, SystemTime::now())).unwrap_or_default();
        self.told_on_air().filter(|_| listed.now.is_none()).unwrap_or(listed)
    }

    pub fn toggle_favourite(&mut self, place: usize) {
        let key = self.browser.key(place).to_owned();
        if !self.preferences.favourites.remove(&key) && !self.preferences.add_favourite(key) {
            self.notice = Some(format!("There can be {} favourites at most.", Preferences::MAX_FAVOURITES));
        }
        self.browser.forget_found();
    }

    pub fn shift(&mut self, shift: Shift) {
        self.shifted_at = Some(Instant::now());
        self.commands.push(Command::Shift(shift));
    }

    pub fn is_paused(&self) -> bool {
        self.file.is_some_and(|place| place.is_paused)
            || self.timeshift.as_ref().is_some_and(|it| it.is_paused)
    }

    /// How far the viewer is behind live, if at all.
    pub fn behind_s(&self) -> Option<f64> {
        self.timeshift.as_ref()?.behind_s
    }

    /// Its language carries over to the next channel, and to the next run.
    pub fn play_audio(&mut self, pid: u16) {
        let track = self.program().and_then(|program| program.audio.iter().find(|track| track.pid == pid));
        let language = track.filter(|track| !track.narration).and_then(|track| track.language.clone());
        self.configure(Change::Audio(pid, language.as_ref().and_then(|code| code.parse().ok())));
        self.preferences.audio_language = language.or(self.preferences.audio_language.take());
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

    /// Their language carries over to the next channel, and to the next run.
    pub fn show_subtitles(&mut self, number: Option<u16>) {
        let track = self
            .program()
            .and_then(|program| program.subtitles.iter().find(|track| Some(track.number) == number));
        let language = track.and_then(|track| track.language.as_ref()?.parse().ok());
        self.preferences.subtitle_language = language.map(|language: Language| language.to_string());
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

    pub fn shows_list(&mut self) -> &mut bool {
        if self.is_full_screen { &mut self.list_in_full_screen } else { &mut self.list_in_window }
    }

    /// The engineer's view has the wall in place of the list.
    pub fn toggle_view(&mut self) {
        self.is_television ^= true;
        self.list_in_window = self.is_television;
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
