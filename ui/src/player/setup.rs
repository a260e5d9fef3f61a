//! What a run of the player starts with.

use amplay_core::Settings;
use std::path::PathBuf;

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
    /// The CPU time for decoding the wall's channels. Without any, the wall knows only their delivery.
    pub wall_cores: Option<f64>,
    /// Only the first source is recorded.
    pub record: Option<PathBuf>,
}
