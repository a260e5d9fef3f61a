//! From what a user types to the streams that it names.
//!
//! A list is `m3u`, `xspf` or `sdp`, from a file or a URL. `sap` makes one of what is announced on the network.
//! A `lookup` finds out which of these a source is, if any.

mod attributes;
mod entries;
mod lookup;
mod m3u;
mod sap;
mod sdp;
mod xspf;

pub use lookup::{Listing, Lookup};
pub(crate) use m3u::is_hls;
pub use sap::Discovery;

use crate::Stop;
use crate::content::{Content, HEAD_BYTES, starts_as_sdp};
use crate::feed::Failure;
use crate::headers::{Headers, split_headers};
use crate::names::Names;
use crate::secrets::without_secrets;
use crate::source::{Base, Source, SourceError};
use crate::text::{self, excerpt, strip_prefix_ignoring_case};
use crate::web::{self, Answer, Client, Page, Visit};
use parking_lot::Mutex;
use std::collections::BTreeSet;
use std::io::Read;
use std::path::Path;
use std::sync::Arc;

pub(crate) const MAX_LIST_BYTES: u64 = 32 << 20;
const MAX_OPTION_WARNINGS: usize = 20;

/// A stream, with what a list says about it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Channel {
    pub name: Option<String>,
    /// The heading that the channel is listed under.
    pub group: Option<String>,
    /// The number that a viewer types for the channel.
    pub number: Option<u32>,
    /// The web address or the absolute path of a picture. It may hold a password.
    pub logo: Option<String>,
    pub guide_key: GuideKey,
    pub source: Source,
    /// The channel's programme, if its stream has several.
    pub program: Option<u16>,
    /// What to send with each request, by HTTP or RTSP.
    pub headers: Headers,
    pub(crate) visit: Visit,
}

/// How to find a channel in an XMLTV guide.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct GuideKey {
    /// The list's `tvg-id`.
    pub id: Option<String>,
    /// The list's `tvg-name`.
    pub name: Option<String>,
    /// The list's `tvg-shift`: seconds to add to the guide's times.
    pub shift_s: i32,
}

impl From<Source> for Channel {
    fn from(source: Source) -> Self {
        Self {
            name: None,
            group: None,
            number: None,
            logo: None,
            guide_key: GuideKey::default(),
            source,
            program: None,
            headers: Headers::default(),
            visit: Visit::default(),
        }
    }
}

impl Channel {
    /// One stream's address or file, with any headers after a `|`. Host names are looked up, and no server is asked.
    pub fn resolve(text: &str) -> Result<Self, SourceError> {
        let (address, pairs) = split_headers(text);
        let mut channel = Self::from(Source::resolve(address)?);
        channel
            .headers
            .set_all(pairs)
            .map_err(|cause| SourceError::List { file: channel.source.to_string(), cause })?;
        Ok(channel)
    }
}

/// The channels that a source names: one, or those of a list.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Lineup {
    /// Never empty, when it comes from [`open`](Self::open) or [`parse`](Self::parse).
    pub channels: Vec<Channel>,
    /// The web addresses or absolute paths of the list's XMLTV guides. They may hold passwords.
    pub guides: Vec<String>,
    /// Lines and options that were passed over, and why.
    pub warnings: Vec<String>,
}

impl Lineup {
    /// A longer list is refused.
    pub const MAX_CHANNELS: usize = 100_000;
    /// Further guides are passed over with a warning.
    pub const MAX_GUIDES: usize = 128;

    /// As a [`Lookup`] does, but blocks until it knows.
    pub fn open(text: &str) -> Result<Self, SourceError> {
        look_up(text, None, &Stop::default()).map(|listing| listing.lineup)
    }

    /// Reads a list that `client` has fetched with `headers`. The channels on its host inherit those, and all its cookies.
    pub(crate) fn of_page(page: &Page, client: &Client, headers: &Headers) -> Result<Self, String> {
        let mut lineup = Self::parse_text(&page.text, Base::Url(&page.url), &mut Names::of_system(), false)?;
        let cookies = Arc::new(client.cookies.clone());
        for channel in &mut lineup.channels {
            channel.visit.cookies = Some(cookies.clone());
            let is_at_home =
                |uri: &str| uri.parse().is_ok_and(|url| crate::login::may_share_secrets(&page.url, &url));
            if matches!(&channel.source, Source::Web(uri) if !headers.is_empty() && is_at_home(uri)) {
                channel.headers.inherit(headers);
            }
        }
        Ok(lineup)
    }

    /// Reads the bytes of a list or an SDP file. Files that it names are looked for in `folder`, and hosts nowhere.
    pub fn parse(bytes: &[u8], folder: &Path) -> Result<Self, SourceError> {
        Self::parse_text(&text::decode(bytes), Base::Folder(folder), &mut Names::none(), false)
            .map_err(|cause| SourceError::List { file: "list".to_owned(), cause })
    }

    fn of(channel: Channel) -> Self {
        Self { channels: vec![channel], ..Self::default() }
    }

    fn read_list(path: &Path) -> Result<Self, SourceError> {
        let text = text::read_text(path, MAX_LIST_BYTES).map_err(|error| error.to_string());
        let base = Base::Folder(path.parent().unwrap_or(path));
        let is_sdp = has_extension(path, &["sdp"]);
        let lineup = text.and_then(|text| Self::parse_text(&text, base, &mut Names::of_system(), is_sdp));
        named(&path.display().to_string(), lineup)
    }

    fn warn_of_ignored_options(&mut self) {
        let ignored =
            BTreeSet::from_iter(self.channels.iter().flat_map(|channel| channel.source.ignored_options()));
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

fn look_up(text: &str, interface: Option<String>, stop: &Stop) -> Result<Listing, SourceError> {
    if let Some(place) = strip_prefix_ignoring_case(text.trim(), "sap://") {
        let discovery = Discovery::start(place, interface.as_deref(), stop);
        let discovery = discovery.map_err(|cause| SourceError::List { file: excerpt(text), cause })?;
        return Ok(Listing { lineup: discovery.lineup(), discovery: Some(discovery) });
    }
    let channel = Channel::resolve(text)?;
    let mut lineup = match channel.source.clone() {
        Source::File(path) if is_list(&path) => Lineup::read_list(&path)?,
        Source::Web(address) => look_up_on_web(&address, channel, interface, stop)?,
        _ => Lineup::of(channel),
    };
    lineup.warn_of_ignored_options();
    Ok(Listing { lineup, discovery: None })
}

/// If the answer is no list, it is kept for the channel's feed, so that the address is asked for only once.
fn look_up_on_web(
    address: &str,
    mut channel: Channel,
    interface: Option<String>,
    stop: &Stop,
) -> Result<Lineup, SourceError> {
    let ask_by = |interface| {
        let mut client = Client::new(channel.headers.clone(), Default::default(), interface, stop.clone());
        web::ask(&mut client, address, 0).map(|answer| (client, answer))
    };
    let outcome = match ask_by(interface.clone()) {
        // An operator's streams are often on an interface of their own, and their list on the internet.
        Err(failure @ Failure::Unreachable(_)) if interface.is_some() => {
            ask_by(None).ok().filter(|(_, answer)| matches!(answer, Answer::List(_))).ok_or(failure)
        }
        outcome => outcome,
    };
    match outcome {
        Ok((client, Answer::List(page))) => {
            named(&without_secrets(address), Lineup::of_page(&page, &client, &channel.headers))
        }
        Ok(first_answer) => {
            channel.visit.first_answer = Some(Arc::new(Mutex::new(Some(first_answer))));
            Ok(Lineup::of(channel))
        }
        Err(failure) => {
            Err(SourceError::Unanswered { channel: Box::new(channel), cause: failure.to_string() })
        }
    }
}

/// Starts a list's error, or each of its warnings, with the list's name.
fn named(name: &str, lineup: Result<Lineup, String>) -> Result<Lineup, SourceError> {
    let name = excerpt(name);
    let mut lineup = lineup.map_err(|cause| SourceError::List { file: name.clone(), cause })?;
    for warning in &mut lineup.warnings {
        warning.insert_str(0, &format!("{name}: "));
    }
    Ok(lineup)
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
    has_extension(path, &["m3u", "m3u8", "sdp", "xspf"]) || Content::of(&head) == Content::List
}
