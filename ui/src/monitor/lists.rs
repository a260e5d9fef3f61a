//! The monitor's sources, and what each is known to list. A slow server holds up no other source, and no channel.

use crate::output::say;
use amplay_source::{Channel, Discovery, Lineup, Listing, Lookup, Source, SourceError, Stop};
use anyhow::{Result, bail};
use std::time::{Duration, Instant};

/// An address that is not known to be a list holds up the start for this long, and is then watched as a channel.
const START_TIME: Duration = Duration::from_secs(2);
/// A file is read in less than this, so that SIGHUP takes effect in the same tick.
const BRIEF_WAIT: Duration = Duration::from_millis(100);

struct Entry {
    typed: String,
    channels: Vec<Channel>,
    guides: Vec<String>,
    discovery: Option<Discovery>,
    lookup: Option<Lookup>,
    /// The address has answered as one stream, so there is nothing to read again.
    is_stream: bool,
}

impl Entry {
    /// A web address with no sign of being a list, as a channel. HLS playlists end in `.m3u8`.
    fn as_presumed_stream(&self) -> Option<Channel> {
        let typed = self.typed.to_ascii_lowercase().replace("m3u8", "");
        let may_be_stream =
            typed.starts_with("http") && !["m3u", "xspf", ".sdp"].iter().any(|hint| typed.contains(hint));
        may_be_stream.then(|| Channel::resolve(&self.typed).ok()).flatten()
    }

    /// `None` while the lookup goes on, or if there is none.
    fn poll(&mut self, wait: Duration) -> Option<Result<(), SourceError>> {
        let answer = self.lookup.as_mut()?.poll(wait)?;
        self.lookup = None;
        Some(answer.map(|Listing { lineup: Lineup { channels, guides, warnings, .. }, discovery }| {
            warnings.iter().for_each(|warning| say(warning));
            self.is_stream = matches!(&channels[..], [only] if matches!(only.source, Source::Web(_))
                && Channel::resolve(&self.typed).is_ok_and(|typed| typed == *only));
            self.channels = channels;
            self.guides = guides;
            self.discovery = discovery;
        }))
    }
}

pub struct Lists {
    entries: Vec<Entry>,
    interface: Option<String>,
}

impl Lists {
    /// A list that cannot be read is an error. A dead channel is not, as it is there to be watched.
    pub fn read(sources: &[String], interface: Option<String>, stop: &Stop) -> Result<Self> {
        let entry = |typed: &String| Entry {
            typed: typed.clone(),
            channels: Vec::new(),
            guides: Vec::new(),
            discovery: None,
            lookup: Some(Lookup::start(typed, interface.as_deref())),
            is_stream: false,
        };
        let mut entries = Vec::from_iter(sources.iter().map(entry));
        let began = Instant::now();
        for entry in &mut entries {
            let presumed = entry.as_presumed_stream();
            let outcome = loop {
                let is_late = presumed.is_some() && began.elapsed() > START_TIME;
                match (entry.poll(if is_late { Duration::ZERO } else { BRIEF_WAIT }), &mut entry.lookup) {
                    (None, Some(_)) if is_late => break None,
                    (None, Some(lookup)) if stop.is_due() => bail!(lookup.stopped()),
                    (None, Some(lookup)) => lookup.take_notice().iter().for_each(|notice| say(notice)),
                    (outcome, _) => break outcome,
                }
            };
            match (outcome, presumed) {
                (None | Some(Err(SourceError::Unanswered { .. })), Some(channel)) => {
                    entry.channels = vec![channel]
                }
                (outcome, _) => outcome.unwrap_or(Ok(()))?,
            }
        }
        Ok(Self { entries, interface })
    }

    /// Starts to read every list again. [`poll`](Self::poll) gives the results as they come.
    pub fn read_again(&mut self) {
        for entry in self.entries.iter_mut().filter(|entry| entry.discovery.is_none() && !entry.is_stream) {
            entry.lookup = Some(Lookup::start(&entry.typed, self.interface.as_deref()));
        }
        std::thread::sleep(BRIEF_WAIT);
    }

    /// Returns whether any list has been read anew, or has changed by announcement.
    pub fn poll(&mut self, tell: impl FnOnce(&[String])) -> bool {
        let mut has_news = false;
        let mut messages = Vec::new();
        for entry in &mut self.entries {
            match entry.poll(Duration::ZERO) {
                Some(Ok(())) => has_news = true,
                // The channel's own feed says what is wrong with it.
                Some(Err(SourceError::Unanswered { channel, .. }))
                    if entry.channels == [(*channel).clone()] => {}
                Some(Err(error)) => messages.push(format!("The channels stay as they were, because {error}")),
                None => messages.extend(entry.lookup.as_mut().and_then(Lookup::take_notice)),
            }
            if let Some(lineup) =
                entry.discovery.as_mut().and_then(|discovery| discovery.poll().then(|| discovery.lineup()))
            {
                entry.channels = lineup.channels;
                has_news = true;
            }
        }
        if !messages.is_empty() {
            tell(&messages);
        }
        has_news
    }

    pub fn guides(&self) -> Vec<String> {
        self.entries.iter().flat_map(|entry| entry.guides.clone()).collect()
    }

    pub fn channels(&self) -> Vec<Channel> {
        self.entries.iter().flat_map(|entry| entry.channels.clone()).collect()
    }
}
