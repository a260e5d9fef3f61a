//! What passes between a session and its window.

use super::{Screen, Tile};
use amplay_core::Settings;
use amplay_core::io::Channel;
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
    LoseWindow(String),
    Quit,
}

pub enum Update {
    Opened { channel: Box<Channel>, settings: Settings, has_sound: bool },
    Listed(Vec<Channel>),
    Wall(Vec<Tile>),
    Report(Box<Report>),
    Notice(String),
    Silence(Option<String>),
    Failed(String),
    Finished,
}

/// The window's end of a session.
pub struct Remote {
    pub commands: Sender<Command>,
    pub updates: Receiver<Update>,
    pub screen: Arc<Screen>,
    /// To be called once the window is up.
    pub readiness: Arc<Once>,
}
