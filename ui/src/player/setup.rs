//! What a run of the player starts with.

use super::neighbours::Allowance;
use amplay_core::Settings;
use amplay_source::{Channel, FeedOptions, Reporting};
use std::path::PathBuf;
use std::time::Duration;

#[derive(Default)]
pub struct Setup {
    pub settings: Settings,
    pub has_window: bool,
    pub keeps_open: bool,
    pub is_silent: bool,
    /// The first source starts without asking for resends.
    pub is_passive: bool,
    pub logs_frames: bool,
    pub volume: f64,
    pub interface: Option<String>,
    pub reporting: Reporting,
    pub flow: usize,
    /// How many channels of a list are watched for the wall.
    pub wall_size: usize,
    /// The wall also watches the channels that take bandwidth.
    pub wall_watches_all: bool,
    /// The CPU time for decoding the wall's channels. Without any, the wall knows only their delivery.
    pub wall_cores: Option<f64>,
    pub neighbours: Allowance,
    /// The XMLTV guides that the user has named, which serve for any list.
    pub guides: Vec<String>,
    /// How much of a live source's past is kept.
    pub timeshift: Duration,
    /// Only the first source is recorded.
    pub record: Option<PathBuf>,
}

impl Setup {
    pub fn feed_options(&self) -> FeedOptions {
        FeedOptions::for_playout(&self.settings, self.interface.clone())
    }

    /// Takes on what a channel's address and its list say of it.
    pub fn follow(&mut self, channel: &Channel) {
        let settings = &mut self.settings;
        settings.program = settings.program.or(channel.program);
        (settings.expected, settings.requests) = channel.source.repair();
        settings.requests = settings.requests.filter(|_| !self.is_passive);
        settings.feedback = channel.source.feedback(&self.reporting, settings.requests);
    }
}
