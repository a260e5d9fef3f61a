//! From what a user types to the streams that it names.
//!
//! A list is `m3u`, `xspf` or `sdp`, from a file or a URL. `sap` makes one of what is announced on the network.

mod entries;
mod m3u;
mod sap;
pub(crate) mod sdp;
mod xspf;

pub use m3u::is_hls;
pub use sap::Discovery;

use crate::names::Names;
use crate::source::{Base, Source, SourceError, without_secrets};
use crate::text::{self, excerpt, strip_prefix_ignoring_case};
use std::collections::BTreeSet;
use std::io::Read;
use std::path::Path;
use std::time::Duration;

const FETCH_TIME: Duration = Duration::from_secs(30);
const MAX_LIST_BYTES: u64 = 32 << 20;
const HEAD_BYTES: u64 = 256;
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
    /// The programme of its stream that it is.
    pub program: Option<u16>,
    /// What its server wants to be told by HTTP or RTSP.
    pub user_agent: Option<String>,
    /// And by HTTP.
    pub referrer: Option<String>,
}

impl From<Source> for Channel {
    fn from(source: Source) -> Self {
        Self { name: None, group: None, source, program: None, user_agent: None, referrer: None }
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

    /// Takes an address, a URI, a media file, or a list or SDP file by its path or its URL.
    pub fn open(text: &str) -> Result<Self, SourceError> {
        Self::open_live(text, None).map(|(lineup, _)| lineup)
    }

    /// As [`open`](Self::open). For `sap://` it also gives the means to follow later announcements.
    pub fn open_live(text: &str, interface: Option<&str>) -> Result<(Self, Option<Discovery>), SourceError> {
        if let Some(place) = strip_prefix_ignoring_case(text.trim(), "sap://") {
            let discovery = Discovery::start(place, interface)
                .map_err(|cause| SourceError::List { file: excerpt(text), cause })?;
            return Ok((discovery.lineup(), Some(discovery)));
        }
        let mut lineup = match Source::resolve(text)? {
            Source::File(path) if is_list(&path) => Self::read_list(&path)?,
            Source::Uri(uri) if may_be_list(&uri) => Self::fetch(&uri)?,
            source => Self::of(source),
        };
        lineup.warn_of_ignored_options();
        Ok((lineup, None))
    }

    /// Reads the list at a URL. If HLS or a stream is there instead, that is the one channel.
    pub fn fetch(uri: &str) -> Result<Self, SourceError> {
        let name = excerpt(&without_secrets(uri));
        let fail = |cause: String| SourceError::List { file: name.clone(), cause };
        let base = url::Url::parse(uri).map_err(|error| fail(error.to_string()))?;
        match download(uri).map_err(fail)?.filter(|text| !is_hls(text)) {
            Some(text) => Self::parse_named(&name, &text, Base::Url(&base), false),
            None => Ok(Self::of(Source::Uri(uri.to_owned()))),
        }
    }

    /// Reads the bytes of a list or an SDP file. Files that it names are looked for in `folder`, and hosts nowhere.
    pub fn parse(bytes: &[u8], folder: &Path) -> Result<Self, SourceError> {
        Self::parse_text(&text::decode(bytes), Base::Folder(folder), &mut Names::none(), false)
            .map_err(|cause| SourceError::List { file: "list".to_owned(), cause })
    }

    fn of(source: Source) -> Self {
        Self { channels: vec![source.into()], warnings: Vec::new() }
    }

    fn read_list(path: &Path) -> Result<Self, SourceError> {
        let file = excerpt(&path.display().to_string());
        let text = text::read_text(path, MAX_LIST_BYTES);
        let text =
            text.map_err(|error| SourceError::List { file: file.clone(), cause: error.to_string() })?;
        Self::parse_named(
            &file,
            &text,
            Base::Folder(path.parent().unwrap_or(path)),
            has_extension(path, &["sdp"]),
        )
    }

    /// Errors and warnings start with the list's name.
    fn parse_named(name: &str, text: &str, base: Base, is_sdp: bool) -> Result<Self, SourceError> {
        let lineup = Self::parse_text(text, base, &mut Names::of_system(), is_sdp);
        let mut lineup = lineup.map_err(|cause| SourceError::List { file: name.to_owned(), cause })?;
        for warning in &mut lineup.warnings {
            warning.insert_str(0, &format!("{name}: "));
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

    fn parse_text(text: &str, base: Base, names: &mut Names, is_sdp: bool) -> Result<Self, String> {
        if is_sdp || starts_as_sdp(text) {
            sdp::parse(text, names)
        } else if text.trim_start().starts_with('<') {
            xspf::parse(text.trim_start(), base, names)
        } else {
            m3u::parse(text, base, names)
        }
    }
}

/// Some servers of streams take only one connection, so a URL is not looked into without a hint.
fn may_be_list(uri: &str) -> bool {
    let uri = uri.to_ascii_lowercase();
    uri.starts_with("http") && ["m3u", "xspf", ".sdp"].iter().any(|hint| uri.contains(hint))
}

/// `None` if what is there is no text.
fn download(uri: &str) -> Result<Option<String>, String> {
    let agent: ureq::Agent = ureq::Agent::config_builder().timeout_global(Some(FETCH_TIME)).build().into();
    let reply = agent.get(uri).call().map_err(|error| match error {
        // The message would repeat the address, with its password.
        ureq::Error::BadUri(_) => "it is not a usable address".to_owned(),
        other => other.to_string(),
    })?;
    let mut body = reply.into_body().into_reader();
    let mut bytes = Vec::new();
    body.by_ref().take(HEAD_BYTES).read_to_end(&mut bytes).map_err(|error| error.to_string())?;
    if !starts_as_list(&bytes) {
        return Ok(None);
    }
    text::read_all(bytes.chain(body), MAX_LIST_BYTES).map(Some).map_err(|error| error.to_string())
}

fn starts_as_list(head: &[u8]) -> bool {
    let head = text::decode(head);
    let starts =
        ["#EXTM3U", "#EXTINF", "rtp://", "udp://", "rtsp://", "http://", "https://", "<?xml", "<playlist"];
    starts.iter().any(|start| strip_prefix_ignoring_case(head.trim_start(), start).is_some())
        || starts_as_sdp(&head)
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
        let _ = std::fs::File::open(path).and_then(|file| file.take(HEAD_BYTES).read_to_end(&mut head));
    }
    has_extension(path, &["m3u", "m3u8", "sdp", "xspf"]) || starts_as_list(&head)
}
