//! What passes between a session and its window.

use super::{FilePlace, Screen, Tile};
use amplay_core::{AmpParameters, Language, Policy, Requests, Sample, Settings};
use amplay_source::{Channel, without_secrets};
use crossbeam_channel::{Receiver, Sender};
use gstamp::{Report, Shift};
use std::path::PathBuf;
use std::sync::{Arc, Once};

/// One thing that the viewer has changed. A window never sends whole settings, because its copy may
/// still be that of the channel before.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Change {
    Policy(Policy),
    Amp(AmpParameters),
    Program(Option<u16>),
    /// A track by its PID, with the language to prefer from now on.
    Audio(u16, Option<Language>),
    Subtitles(Option<u16>, Option<Language>),
    Requests(Option<Requests>),
}

impl Change {
    pub fn apply_to(self, settings: &mut Settings) {
        match self {
            Self::Policy(policy) => settings.playout.policy = policy,
            Self::Amp(parameters) => settings.playout.amp = parameters,
            Self::Program(number) => (settings.program, settings.audio_pid) = (number, None),
            Self::Audio(pid, language) => {
                settings.audio_pid = Some(pid);
                settings.audio_language = language.or(settings.audio_language);
            }
            Self::Subtitles(number, language) => {
                (settings.subtitles, settings.subtitle_language) = (number, language)
            }
            Self::Requests(requests) => settings.requests = requests,
        }
    }
}

#[derive(Debug, PartialEq)]
pub enum Command {
    /// Whatever was typed into the address bar.
    Open(String),
    Tune(Box<Channel>),
    /// The viewer is looking through the list, with the pointer on the channel in this place.
    PointAt(Option<usize>),
    Configure(Change),
    Shift(Shift),
    /// Goes to so many seconds into a file.
    Seek(f64),
    /// Stops the recording, or starts one from the picture on screen.
    ToggleRecording,
    /// Starts a recording with all that has been kept.
    RecordPast,
    SetVolume(f64),
    /// Whether the wall also watches the channels that take bandwidth from the viewer's line.
    WatchAll(bool),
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
    /// How many of the wall's channels take bandwidth, and whether it watches them.
    Costly(usize, bool),
    Wall(Vec<Tile>),
    /// The live figures, and those of the other policies.
    Report(Box<Report>, Vec<Sample>),
    Guide(Arc<amplay_guide::Guide>),
    FilePlace(FilePlace),
    /// The file that is being recorded to.
    Recording(Option<PathBuf>),
    Notice(String),
    Silence(Option<String>),
    Failed(String),
    Finished,
}

/// What to list a source as among the recent ones. A URL that holds a secret is not kept.
pub fn memorable(typed: &str, channels: &[Channel]) -> Option<String> {
    let is_url =
        ["http", "srt", "rtsp", "satip"].iter().any(|scheme| typed.to_ascii_lowercase().starts_with(scheme));
    let is_shown_whole = matches!(channels, [only] if only.source.to_string() == typed);
    let has_secret = is_url && !is_shown_whole && without_secrets(typed) != typed;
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
