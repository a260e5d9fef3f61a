//! All that the dashboard shows. Panels draw from this and nothing else.

use super::history::History;
use super::metric::Metric;
use super::wall_panel::Wall;
use crate::player::{Command, Update};
use amplay_core::io::{Channel, printable};
use amplay_core::{ProgramSummary, Sample, Settings, StreamSummary};

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Tab {
    #[default]
    Playout,
    Health,
    Channels,
    Metric(Metric),
}

#[derive(Default)]
pub struct Model {
    pub channel: Option<Channel>,
    pub channels: Vec<Channel>,
    pub wall: Wall,
    pub settings: Settings,
    pub has_sound: bool,
    pub sample: Sample,
    pub shadows: Vec<Sample>,
    pub summary: Option<StreamSummary>,
    pub history: History,
    pub obstacle: Option<String>,
    pub silence: Option<String>,
    pub failure: Option<String>,
    pub notice: Option<String>,

    pub address: String,
    pub volume: f64,
    pub tab: Tab,
    pub span: usize,
    pub shows_shadows: bool,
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
                let Self { channels, wall, volume, tab, span, shows_shadows, is_worst_first, .. } =
                    std::mem::take(self);
                let address = printable(&channel.source.to_string());
                *self = Self {
                    channel: Some(*channel),
                    channels,
                    wall,
                    is_worst_first,
                    settings,
                    has_sound,
                    address,
                    volume,
                    tab,
                    span,
                    shows_shadows,
                    ..Self::default()
                };
            }
            Update::Listed(channels) => {
                self.tab = if channels.len() > 1 { Tab::Channels } else { Tab::Playout };
                (self.channels, self.wall) = (channels, Wall::default());
            }
            Update::Wall(tiles) => self.wall.update(tiles),
            Update::Report(report) => {
                if report.sample.time_s > 0.0 && report.sample.state != amplay_core::State::Ended {
                    self.history.add(&report.sample, &report.shadows);
                }
                (self.sample, self.shadows) = (report.sample, report.shadows);
                if report.summary.is_some() {
                    (self.summary, self.obstacle) = (report.summary, report.obstacle);
                }
            }
            Update::Notice(notice) => self.notice = Some(printable(&notice)),
            Update::Silence(advice) => self.silence = advice,
            Update::Failed(failure) => {
                (self.failure, self.sample) = (Some(printable(&failure)), Sample::default())
            }
            Update::Finished => {}
        }
    }

    pub fn program(&self) -> Option<&ProgramSummary> {
        self.summary.as_ref()?.programs.iter().find(|program| program.selected)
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

    pub fn configure(&mut self, change: impl FnOnce(&mut Settings)) {
        change(&mut self.settings);
        self.commands.push(Command::Configure(self.settings));
    }
}
