//! What the window remembers from one run to the next.

use crate::output::say;
use amplay_core::AmpParameters;
use amplay_source::{Channel, read_text};
use anyhow::{Result, ensure};
use serde::{Deserialize, Serialize};
use std::collections::BTreeSet;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

const FORMAT: u32 = 1;
const MAX_RECENT: usize = 12;
/// With this, the favourites always fit into a file that can be read again.
const MAX_KEY_CHARS: usize = 80;
const MAX_FILE_BYTES: u64 = 1 << 20;

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Theme {
    #[default]
    System,
    Light,
    Dark,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Preferences {
    format: u32,
    pub theme: Theme,
    pub volume: f64,
    pub window_size: [f32; 2],
    /// Latest first.
    pub recent: Vec<String>,
    /// These two are set once they have been changed in the window.
    pub policy: Option<String>,
    pub amp: Option<AmpParameters>,
    /// Channels are known by [`key_of`].
    pub favourites: BTreeSet<String>,
    pub last_channel: Option<String>,
    /// The languages that were last picked in the window.
    pub audio_language: Option<String>,
    pub subtitle_language: Option<String>,
    /// What a later version has added.
    #[serde(flatten)]
    other: serde_json::Map<String, serde_json::Value>,
    /// `None` if they are not to be saved.
    #[serde(skip)]
    file: Option<PathBuf>,
}

impl Default for Preferences {
    fn default() -> Self {
        Self {
            format: FORMAT,
            theme: Theme::default(),
            volume: 1.0,
            window_size: [1280.0, 800.0],
            recent: Vec::new(),
            policy: None,
            amp: None,
            favourites: BTreeSet::new(),
            last_channel: None,
            audio_language: None,
            subtitle_language: None,
            other: Default::default(),
            file: None,
        }
    }
}

/// A channel's name, which outlasts a change of its address, or else that address without its secrets.
pub fn key_of(channel: &Channel) -> String {
    channel.name.clone().unwrap_or_else(|| channel.source.to_string()).chars().take(MAX_KEY_CHARS).collect()
}

impl Preferences {
    pub const MAX_FAVOURITES: usize = 2000;

    /// A file that cannot be used is left as it is.
    pub fn of_user() -> Self {
        let folder =
            std::env::var_os("XDG_CONFIG_HOME").map(PathBuf::from).filter(|folder| folder.is_absolute());
        let Some(folder) = folder.or_else(|| Some(std::env::home_dir()?.join(".config"))) else {
            return Self::default();
        };
        let file = folder.join("amplay/player.json");
        Self::load(&file).unwrap_or_else(|error| {
            say(&format!("Settings are neither read nor saved, because of {}: {error}", file.display()));
            Self::default()
        })
    }

    pub fn load(file: &Path) -> Result<Self> {
        let mut loaded: Self = match read_text(file, MAX_FILE_BYTES) {
            Err(error) if error.kind() == ErrorKind::NotFound => Self::default(),
            text => serde_json::from_str(&text?)?,
        };
        ensure!(loaded.format <= FORMAT, "it has format {}, which needs a later amplay", loaded.format);
        loaded.amp.iter().try_for_each(AmpParameters::validate)?;
        loaded.volume = loaded.volume.clamp(0.0, 1.0);
        loaded.window_size = loaded.window_size.map(|side| side.clamp(600.0, 8192.0));
        Ok(Self { file: Some(file.to_owned()), ..loaded })
    }

    /// The old file is replaced only by a whole new one.
    pub fn save(&self) -> Result<()> {
        let Some(file) = &self.file else { return Ok(()) };
        let draft = file.with_extension(std::process::id().to_string());
        file.parent().map_or(Ok(()), std::fs::create_dir_all)?;
        std::fs::write(&draft, serde_json::to_string_pretty(self)? + "\n")?;
        Ok(std::fs::rename(draft, file)?)
    }

    /// Returns whether there was room.
    pub fn add_favourite(&mut self, key: String) -> bool {
        self.favourites.len() < Self::MAX_FAVOURITES && self.favourites.insert(key)
    }

    pub fn remember(&mut self, source: String) {
        self.recent.retain(|known| *known != source);
        self.recent.insert(0, source);
        self.recent.truncate(MAX_RECENT);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_file_of_release_6701982_opens_whole() {
        let file = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/stored/player.json");
        let preferences = Preferences::load(&file).unwrap();
        assert_eq!((preferences.theme, preferences.volume), (Theme::Dark, 0.6));
        assert_eq!(preferences.window_size, [1280.0, 800.0]);
        assert_eq!(preferences.recent, ["rtp://127.0.0.1:45004"]);
        assert_eq!(preferences.policy.as_deref(), Some("amp"));
        assert_eq!(preferences.amp.map(|amp| (amp.low_frames, amp.max_speedup)), Some((80, 0.2)));
        assert!(preferences.other.is_empty(), "{:?} is no longer understood", preferences.other);
    }

    #[test]
    fn a_file_of_format_1_opens_whole_and_keeps_what_it_does_not_know() {
        let folder = tempfile::tempdir().unwrap();
        let file = folder.path().join("player.json");
        let text = r#"{"format": 1, "theme": "light", "volume": 0.5, "window_size": [1000, 700], "recent": ["a", "b"],
                       "policy": "amp", "amp": {"low_frames": 80}, "later": true}"#;
        std::fs::write(&file, text).unwrap();
        let mut preferences = Preferences::load(&file).unwrap();
        preferences.remember("b".to_owned());
        preferences.save().unwrap();
        let again = Preferences::load(&file).unwrap();
        assert_eq!((again.theme, again.volume, again.amp.unwrap().low_frames), (Theme::Light, 0.5, 80));
        assert!(again == preferences && again.recent == ["b", "a"] && again.other["later"] == true);

        for unusable in [r#"{"format": 2}"#, r#"{"amp": {"low_frames": 0}}"#, "{"] {
            std::fs::write(&file, unusable).unwrap();
            assert!(Preferences::load(&file).is_err());
        }
    }
}
