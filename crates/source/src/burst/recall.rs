//! Makes a burst of what a sender keeps for resends, by asking for the datagrams before the first that came.
//!
//! It asks backwards until it has an intra picture. The live datagrams wait meanwhile, which costs nothing, as none of
//! them could be decoded yet. An intra picture among them ends the wait at once.

use super::rtp::{self, Caller, Media};
use super::{Action, Actions, Held, Kept, Way};
use crate::entry::frame_starts;
use amplay_core::{Carriage, ChangeMethod, Datagram, TuningStep};
use rtcp_types::{Nack, TransportFeedback};
use std::collections::{BTreeMap, BTreeSet};
use std::net::SocketAddr;
use std::time::Duration;

/// So many are asked for at first, and then so many more for each live datagram. That bounds the load on the line.
const FIRST_BATCH: u16 = 32;
const PACE: u16 = 3;
const MAX_ASKED: u16 = 8192;
const REQUEST_INTERVAL: Duration = Duration::from_millis(10);
/// A sender that has given no answer for this long has no more, or is not there.
const PATIENCE: Duration = Duration::from_millis(300);
/// The answers to one request come within this time of each other.
const BATCH_TIME: Duration = Duration::from_millis(30);
/// A stream that has begun no video frame in this time is radio, which needs no intra picture.
const VIDEO_WAIT: Duration = Duration::from_millis(150);
const MAX_LENGTH: Duration = Duration::from_millis(1200);
/// Answers that come after the start are not needed, and are kept from the engine for this long.
const AFTERMATH: Duration = Duration::from_millis(500);

pub struct Recall {
    target: Option<SocketAddr>,
    caller: Caller,
    /// The first live datagram, and when it came.
    first: Option<(Duration, Media)>,
    held: Held,
    has_video: bool,
    /// The originals that have been recalled, by how many numbers they lie before the first live one.
    recalled: BTreeMap<u16, Kept>,
    /// The latest of those that begins an intra picture.
    entry: Option<u16>,
    /// What was still missing after the entry when the stream went live. The engine asks for these itself.
    holes: BTreeSet<u16>,
    /// How far back the pace allows asking, and how far back has been asked.
    allowed: u16,
    asked: u16,
    last_request: Duration,
    /// When the stream began, the first request left or the last answer came.
    last_news: Duration,
    live_since: Option<Duration>,
}

impl Recall {
    pub fn new(target: Option<SocketAddr>, caller: Caller) -> Self {
        Self {
            target,
            caller,
            first: None,
            held: Held::default(),
            has_video: false,
            recalled: BTreeMap::new(),
            entry: None,
            holes: BTreeSet::new(),
            allowed: FIRST_BATCH,
            asked: 0,
            last_request: Duration::ZERO,
            last_news: Duration::ZERO,
            live_since: None,
        }
    }

    /// A RIST sender knows its receiver by the SSRC of the engine's reports, so the requests use the same.
    pub fn learn_sender(&mut self, destination: SocketAddr, rtcp: &[u8]) {
        let is_to_sender = self.target.is_none_or(|target| target == destination);
        if let Some(&ssrc) = rtcp.get(4..).and_then(<[u8]>::first_chunk).filter(|_| is_to_sender) {
            self.target = Some(destination);
            self.caller.ssrc = u32::from_be_bytes(ssrc);
        }
    }

    pub fn hear(&mut self, way: Way, datagram: Datagram, actions: &mut Actions) {
        let now = datagram.arrival;
        if let Some((places_back, payload)) = self.as_answer(datagram.payload)
            && !self.holes.contains(&places_back)
        {
            return self.take_answer(now, places_back, Kept { payload, ..Kept::of(datagram) });
        }
        // The engine needs the sender's reports, to know whom to answer.
        let is_before_media = self.first.is_none() && Carriage::of(datagram.payload).is_none();
        if self.live_since.is_some() || way == Way::Control || is_before_media {
            return actions.push_back(Action::Deliver(now, Kept::of(datagram)));
        }
        self.held.push(way, datagram);
        if self.first.is_none() {
            self.first = Media::of(datagram.payload).map(|media| (now, media));
            self.last_news = now;
        }
        self.allowed = (self.allowed + PACE).min(MAX_ASKED);
        self.has_video |= frame_starts(datagram.payload).next().is_some();
        if has_entry(datagram.payload) || self.first.is_none() || self.held.is_full() {
            self.go_live(now, actions);
        }
    }

    pub fn advance(&mut self, now: Duration, actions: &mut Actions) {
        let Some((began, first)) = self.first.filter(|_| self.live_since.is_none()) else { return };
        let (length, silence) = (now.saturating_sub(began), now.saturating_sub(self.last_news));
        let is_whole = |entry: u16| self.recalled.range(..=entry).count() == usize::from(entry);
        let has_enough = self.entry.is_some_and(|entry| is_whole(entry) || silence >= BATCH_TIME);
        let is_radio = !self.has_video && length >= VIDEO_WAIT;
        if has_enough || is_radio || silence >= PATIENCE || length >= MAX_LENGTH {
            self.go_live(now, actions);
        } else if self.entry.is_none() && now >= self.last_request + REQUEST_INTERVAL {
            self.ask(now, first, actions);
        }
    }

    pub fn is_over(&self, now: Duration) -> bool {
        self.live_since.is_some_and(|since| self.asked == 0 || now >= since + AFTERMATH)
    }

    fn ask(&mut self, now: Duration, first: Media, actions: &mut Actions) {
        let Some(target) = self.target.filter(|_| self.allowed > self.asked) else { return };
        if self.asked == 0 {
            self.last_news = now;
            actions.push_back(Action::Tell(now, TuningStep::Requested));
        }
        let numbers = (self.asked + 1..=self.allowed).rev().map(|back| first.number.wrapping_sub(back));
        let nack = numbers.fold(Nack::builder(), |nack, number| nack.add_rtp_sequence(number));
        let feedback =
            TransportFeedback::builder_owned(nack).sender_ssrc(self.caller.ssrc).media_ssrc(first.ssrc);
        actions.push_back(Action::Send(target, self.caller.say(feedback)));
        self.asked = self.allowed;
        self.last_request = now;
    }

    /// Gives the original, and how far before the first live datagram it lies.
    fn as_answer(&self, bytes: &[u8]) -> Option<(u16, Vec<u8>)> {
        let (_, first) = self.first?;
        let original = rtp::unwrap_rist(bytes, first.ssrc)
            .or_else(|| rtp::unwrap_rfc4588(bytes, first.payload_type, Some(first.ssrc)))?;
        let places_back = first.number.wrapping_sub(Media::of(&original)?.number);
        (1..=self.asked).contains(&places_back).then_some((places_back, original))
    }

    fn take_answer(&mut self, now: Duration, places_back: u16, original: Kept) {
        if self.live_since.is_some() {
            return;
        }
        self.last_news = now;
        self.has_video |= frame_starts(&original.payload).next().is_some();
        if has_entry(&original.payload) {
            self.entry = Some(self.entry.map_or(places_back, |entry| entry.min(places_back)));
        }
        self.recalled.insert(places_back, original);
    }

    /// What was recalled is of no use without an intra picture.
    fn go_live(&mut self, now: Duration, actions: &mut Actions) {
        self.live_since = Some(now);
        self.holes = (1..=self.entry.unwrap_or(0)).filter(|back| !self.recalled.contains_key(back)).collect();
        let recalled = std::mem::take(&mut self.recalled).into_iter().rev();
        let past = recalled.filter(|&(places_back, _)| Some(places_back) <= self.entry).map(|(_, kept)| kept);
        let all = Vec::from_iter(past.chain(self.held.take().into_iter().map(|(_, kept)| kept)));
        let is_burst = all.len() > 1;
        actions.extend(is_burst.then_some(Action::Tell(now, TuningStep::BurstBegan(ChangeMethod::Join))));
        actions.extend(all.into_iter().map(|kept| Action::Deliver(now, kept)));
        actions.extend(is_burst.then_some(Action::Tell(now, TuningStep::BurstEnded)));
    }
}

fn has_entry(datagram: &[u8]) -> bool {
    frame_starts(datagram).any(|start| start.is_entry)
}
