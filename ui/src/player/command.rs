//! What passes between a session and its window.

use super::{Screen, Tile};
use amplay_core::{Sample, Settings};
use amplay_source::Channel;
use crossbeam_channel::{Receiver, Sender};
use gstamp::Report;
use std::sync::{Arc, Once};

#[derive(Debug, PartialEq)]
pub enum Command {
    /// Whatever was typed into the address bar.
    Open(String),
    Tune(Channel),
    Configure(Settings),
    SetVolume(f64),
    /// Whether the wall joins the groups of its channels.
    JoinGroups(bool),
    LoseWindow(String),
    Quit,
}

pub enum Update {
    Opened {
        channel: Box<Channel>,
        settings: Settings,
        has_sound: bool,
    },
    Configured(Settings),
    /// A source that was opened, to be listed as recent.
    Chosen(String),
    Listed(Vec<Channel>),
    /// The same list, with channels that have come or gone.
    Relisted(Vec<Channel>),
    /// How many of the wall's channels are multicast, and whether it has joined them.
    Groups(usize, bool),
    Wall(Vec<Tile>),
    /// The live figures, and those of the other policies.
    Report(Box<Report>, Vec<Sample>),
    Notice(String),
    Silence(Option<String>),
    Failed(String),
    Finished,
}

/// What to list a source as among the recent ones. A URL that holds a secret is not kept.
pub fn memorable(typed: &str, channels: &[Channel]) -> Option<String> {
    let is_url = ["http", "srt", "rtsp"].iter().any(|scheme| typed.to_ascii_lowercase().starts_with(scheme));
    let is_shown_whole = matches!(channels, [only] if only.source.to_string() == typed);
    let has_secret = is_url && typed.contains(['?', '@']) && !is_shown_whole;
    let file = std::fs::canonicalize(typed).ok().map(|file| file.display().to_string());
    file.or((!has_secret).then(|| typed.to_owned()))
}

/// The window's end of a session.
pub struct Remote {
    pub commands: Sender<Command>,
    pub updates: Receiver<Update>,
    pub screen: Arc<Screen>,
    /// To be called once the window is up.
    pub readiness: Arc<Once>,
}
