//! Gives the element what comes by HTTP, HLS or SRT, and connects again when a live stream breaks off.

use super::download::{Download, Piece};
use super::feeder::{Feeder, News};
use amplay_core::{Datagram, Input};
use amplay_source::{Backoff, Channel, Subscriber, clock, is_hls};
use anyhow::{Context, Result};
use gst::prelude::*;
use parking_lot::Mutex;
use std::sync::Arc;
use std::time::{Duration, Instant};

/// The element may hold each push back for as long as it plays, so they are kept short.
const PUSH_BYTES: usize = 7 * 188;
/// A server that states no length, and has kept us waiting less than this before it closed, had a file.
const MAX_WAIT_FOR_FILE: Duration = Duration::from_secs(1);

/// How a connection ended.
enum Ending {
    /// It was stopped, or there is no more to come.
    Final,
    IsHls,
    IsList,
    Broken(anyhow::Error),
}

pub struct Fetcher<'a> {
    feeder: &'a mut Feeder,
    channel: &'a Channel,
    uri: &'a str,
    is_hls: bool,
    /// It is linked to the element, which asks it whether the bytes are a file's.
    pad: gst::Pad,
    length: Arc<Mutex<Option<gst::format::Bytes>>>,
    /// Of the present connection.
    first_data: Option<Instant>,
    has_ever_played: bool,
    has_reconnected: bool,
}

impl<'a> Fetcher<'a> {
    pub fn new(feeder: &'a mut Feeder, channel: &'a Channel, uri: &'a str) -> Result<Self> {
        let length = Arc::<Mutex<Option<gst::format::Bytes>>>::default();
        let (stated_length, stated_uri) = (length.clone(), uri.to_owned());
        let answer = move |_: &gst::Pad, _: Option<&gst::Object>, query: &mut gst::QueryRef| {
            match query.view_mut() {
                gst::QueryViewMut::Uri(query) => query.set_uri(Some(&stated_uri)),
                gst::QueryViewMut::Duration(query) if query.format() == gst::Format::Bytes => {
                    query.set(*stated_length.lock())
                }
                gst::QueryViewMut::Latency(query) => {
                    query.set(false, gst::ClockTime::ZERO, gst::ClockTime::NONE)
                }
                _ => return false,
            }
            true
        };
        let pad = gst::Pad::builder(gst::PadDirection::Src).query_function(answer).build();
        pad.link_full(
            &feeder.element.static_pad("sink").context("the element has no input")?,
            gst::PadLinkCheck::empty(),
        )?;
        pad.set_active(true)?;
        pad.push_event(gst::event::StreamStart::new("download"));
        pad.push_event(gst::event::Segment::new(&gst::FormattedSegment::<gst::format::Bytes>::new()));
        Ok(Self {
            feeder,
            channel,
            uri,
            is_hls: false,
            pad,
            length,
            first_data: None,
            has_ever_played: false,
            has_reconnected: false,
        })
    }

    /// Fails only for a file, and for a stream that has never played.
    pub fn run(mut self) -> Result<()> {
        let mut backoff = Backoff::default();
        while !self.feeder.stop.is_due() {
            let download = Download::start(self.uri, self.channel, self.is_hls)?;
            let ending = self.take_all(&download).unwrap_or_else(Ending::Broken);
            drop(download);
            match ending {
                Ending::Final => break,
                Ending::IsHls => self.is_hls = true,
                Ending::IsList => {
                    self.feeder.tell(News::IsList(self.uri.to_owned()));
                    return Ok(());
                }
                Ending::Broken(error) if !self.has_ever_played || self.length.lock().is_some() => {
                    return Err(error.context(self.channel.source.to_string()));
                }
                Ending::Broken(error) => self.wait_to_reconnect(&error, &mut backoff),
            }
        }
        if !self.feeder.stop.is_due() {
            self.pad.push_event(gst::event::Eos::new());
        }
        Ok(())
    }

    fn wait_to_reconnect(&mut self, error: &anyhow::Error, backoff: &mut Backoff) {
        if self.first_data.is_some() {
            let advice = format!("{} broke off ({error}); connecting again.", self.channel.source);
            self.feeder.tell(News::Silence(Some(advice)));
        }
        let lasted = self.first_data.take().map(|first| first.elapsed()).unwrap_or_default();
        self.feeder.stop.sleep_until(Instant::now() + backoff.after(lasted));
    }

    fn take_all(&mut self, download: &Download) -> Result<Ending> {
        let mut waited = Duration::ZERO;
        while !self.feeder.stop.is_due() {
            let asked = Instant::now();
            let piece = download.next()?;
            waited += if self.first_data.is_some() { asked.elapsed() } else { Duration::ZERO };
            let buffer = match piece {
                Piece::Bytes(buffer) => buffer,
                Piece::NothingYet => continue,
                Piece::End if self.is_finite(waited) => break,
                Piece::End => anyhow::bail!("the other end closed the connection"),
            };
            let bytes = buffer.map_readable()?;
            if self.first_data.is_none() {
                if let Some(ending) = self.look_at_start(&bytes)? {
                    return Ok(ending);
                }
                self.begin(download);
            }
            match self.give(&bytes) {
                // The player is closing, or the element has said why it takes no more.
                Err(gst::FlowError::Flushing | gst::FlowError::Error) => break,
                other => other.context("the player takes no more")?,
            }
        }
        Ok(Ending::Final)
    }

    /// HLS ends only where its playlist says so.
    fn is_finite(&self, waited: Duration) -> bool {
        let was_all_there = waited < MAX_WAIT_FOR_FILE && !self.has_reconnected && self.first_data.is_some();
        !self.is_srt() && (self.is_hls || self.length.lock().is_some() || was_all_there)
    }

    fn look_at_start(&self, bytes: &[u8]) -> Result<Option<Ending>> {
        if self.is_hls {
            let is_mp4 = matches!(bytes.get(4..8), Some(b"ftyp" | b"styp" | b"moof"));
            anyhow::ensure!(!is_mp4, "its HLS segments are MP4, and only MPEG-2 TS can be played");
            return Ok(None);
        }
        let text = String::from_utf8_lossy(bytes);
        let text = text.trim_start_matches('\u{feff}').trim_start();
        let is_list =
            !self.has_ever_played && ["#EXTM3U", "<?xml", "v=0"].iter().any(|start| text.starts_with(start));
        Ok(is_list.then(|| if is_hls(text) { Ending::IsHls } else { Ending::IsList }))
    }

    fn begin(&mut self, download: &Download) {
        self.first_data = Some(Instant::now());
        if !std::mem::replace(&mut self.has_ever_played, true) {
            *self.length.lock() = download.length().filter(|_| !self.is_hls && !self.is_srt());
            return;
        }
        self.has_reconnected = true;
        self.feeder.take(Input::Reconnection(clock::now()));
        self.feeder.tell(News::Silence(None));
    }

    fn give(&mut self, bytes: &[u8]) -> Result<(), gst::FlowError> {
        if self.is_srt() {
            self.feeder.take(Input::Datagram(Datagram::new(clock::now(), bytes)));
            return Ok(());
        }
        for bytes in bytes.chunks(PUSH_BYTES).take_while(|_| !self.feeder.stop.is_due()) {
            self.feeder.record(Input::LiveBytes(clock::now(), bytes));
            self.pad.push(gst::Buffer::from_mut_slice(bytes.to_vec()))?;
        }
        Ok(())
    }

    fn is_srt(&self) -> bool {
        self.uri.starts_with("srt")
    }
}
