//! From what a user types to the streams that it names.

use super::source::{Source, SourceError};
use super::text::{self, excerpt, strip_prefix_ignoring_case};
use super::{playlist, sdp};
use std::collections::BTreeSet;
use std::io::Read;
use std::path::Path;

const MAX_LIST_BYTES: u64 = 32 << 20;
const MAX_OPTION_WARNINGS: usize = 20;

/// A stream, with what a list says about it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Channel {
    /// Its name.
    pub name: Option<String>,
    /// The heading that it is listed under.
    pub group: Option<String>,
    /// Where it comes from.
    pub source: Source,
}

impl From<Source> for Channel {
    fn from(source: Source) -> Self {
        Self { name: None, group: None, source }
    }
}

/// The channels that a source names: one, or those of a list.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Lineup {
    /// Never empty, when it comes from [`open`](Self::open) or [`parse`](Self::parse).
    pub channels: Vec<Channel>,
    /// Lines and options that were passed over, and why.
    pub warnings: Vec<String>,
}

impl Lineup {
    /// A longer list is refused.
    pub const MAX_CHANNELS: usize = 100_000;

    /// Takes an address, a URI, a media file, an M3U list or an SDP file.
    pub fn open(text: &str) -> Result<Self, SourceError> {
        let mut lineup = match Source::parse_in(text, Path::new(""))? {
            Source::File(path) if is_list(&path) => Self::read_list(&path)?,
            source => Self { channels: vec![source.into()], warnings: Vec::new() },
        };
        lineup.warn_of_ignored_options();
        Ok(lineup)
    }

    /// Reads the bytes of an M3U list or an SDP file. Files that it names are looked for in `folder`.
    pub fn parse(bytes: &[u8], folder: &Path) -> Result<Self, SourceError> {
        Self::parse_text(&text::decode(bytes), folder, false)
            .map_err(|cause| SourceError::List { file: "list".to_owned(), cause })
    }

    /// Errors and warnings start with the file's name.
    fn read_list(path: &Path) -> Result<Self, SourceError> {
        let file = excerpt(&path.display().to_string());
        let fail = |cause| SourceError::List { file: file.clone(), cause };
        let text = text::read_text(path, MAX_LIST_BYTES).map_err(|error| fail(error.to_string()))?;
        let folder = path.parent().unwrap_or(path);
        let is_sdp = has_extension(path, &["sdp"]);
        let mut lineup = Self::parse_text(&text, folder, is_sdp).map_err(fail)?;
        for warning in &mut lineup.warnings {
            warning.insert_str(0, &format!("{file}: "));
        }
        Ok(lineup)
    }

    fn warn_of_ignored_options(&mut self) {
        let mut ignored = BTreeSet::new();
        for channel in &self.channels {
            if let Source::Udp(address) = &channel.source {
                ignored.extend(&address.ignored_options);
            }
        }
        for option in ignored.into_iter().take(MAX_OPTION_WARNINGS) {
            self.warnings.push(format!("the option '{option}' has no effect here"));
        }
    }

    fn parse_text(text: &str, folder: &Path, is_sdp: bool) -> Result<Self, String> {
        if is_sdp || starts_as_sdp(text) { sdp::parse(text) } else { playlist::parse(text, folder) }
    }
}

fn starts_as_sdp(text: &str) -> bool {
    text::lines(text).take(2).any(|(_, line)| line.replace(' ', "").eq_ignore_ascii_case("v=0"))
}

fn has_extension(path: &Path, extensions: &[&str]) -> bool {
    path.extension()
        .is_some_and(|extension| extensions.iter().any(|known| extension.eq_ignore_ascii_case(known)))
}

/// Only an ordinary file is looked into, as reading from a pipe would use its bytes up.
fn is_list(path: &Path) -> bool {
    let mut head = Vec::new();
    if path.is_file() {
        let _ = std::fs::File::open(path).and_then(|file| file.take(256).read_to_end(&mut head));
    }
    let head = text::decode(&head);
    let starts_as_list = ["#EXTM3U", "#EXTINF", "rtp://", "udp://"]
        .iter()
        .any(|start| strip_prefix_ignoring_case(head.trim_start(), start).is_some());
    has_extension(path, &["m3u", "m3u8", "sdp"]) || starts_as_list || starts_as_sdp(&head)
}
