//! Makes a burst of what a sender keeps for resends, by asking for the datagrams before the first that came.
//!
//! A few probes first show how much the sender keeps, and the `train` of their answers whether the line has room.
//! The `past` is then fetched oldest first, as that is the order in
//! which the sender forgets it and playout needs it. If it holds no intra picture, the search goes further back.
//! `requests` paces all that, and asks again for what is lost. The live datagrams wait until the past has reached them.

mod past;
mod requests;
mod train;

use super::rtp::{self, Caller, Media, distance};
use super::{Action, Actions, Held, Kept, Way};
use crate::entry::frame_starts;
use amplay_core::{Carriage, ChangeMethod, Datagram, TuningStep};
use past::{Past, Run};
use requests::Requests;
use rtcp_types::{Nack, TransportFeedback};
use std::collections::BTreeSet;
use std::net::SocketAddr;
use std::time::Duration;
use train::Train;

/// Where a datagram lies, in numbers from the first live one. The past is negative.
type Place = i32;

const OLDEST: Place = -8192;
/// Each probe lies an eighth further back than the one before.
const PROBE_STEP: Place = 8;
const NEAREST_PROBE: Place = -16;
/// The sender's history ends at the oldest probe that was answered, unless the answers to so many more were lost.
const MAX_LOST_PROBES: usize = 3;
/// Probes that have had no answer are sent again after this long.
const PROBE_INTERVAL: Duration = Duration::from_millis(120);
/// On a line that carries less than this many times the stream, the past would come too slowly, and crowd the stream out.
const MIN_LINE_SPEED: f64 = 3.0;
/// The answers to one request come within this time of each other.
const BATCH_TIME: Duration = Duration::from_millis(30);
/// A sender that has given no answer for this long has no more, or is not there.
const PATIENCE: Duration = Duration::from_millis(400);
/// A live intra picture waits this long for a sender's first answer. Playout would not start on it any sooner.
const ENTRY_PATIENCE: Duration = Duration::from_millis(250);
/// It waits this long for a past that is coming, which is worth a little delay for the reserve that it brings.
const PAST_PATIENCE: Duration = Duration::from_millis(600);
/// After that, a past is still taken that has as much ready as a start without it would have.
const LEAST_RUN: Duration = Duration::from_millis(300);
/// A stream that has begun no video frame in this time is radio, which needs no intra picture.
const VIDEO_WAIT: Duration = Duration::from_millis(150);
const MAX_SEARCH: Duration = Duration::from_millis(1500);
const MAX_LENGTH: Duration = Duration::from_secs(6);
/// Answers that come after the start are not needed, and are kept from the engine for this long.
const AFTERMATH: Duration = Duration::from_millis(500);

#[derive(Clone, Copy, PartialEq)]
enum Stage {
    /// No media has come.
    Waiting,
    Probing {
        last_probes: Option<Duration>,
    },
    /// The past is coming, and has not yet given anything to start on.
    Searching,
    Delivering {
        next: Place,
    },
    Live {
        since: Duration,
    },
}

pub struct Recall {
    target: Option<SocketAddr>,
    caller: Caller,
    wanted_past: Duration,
    stage: Stage,
    /// The first live datagram, and when it came.
    first: Option<(Duration, Media)>,
    held: Held,
    has_video: bool,
    /// When the first live intra picture began to come.
    live_entry: Option<Duration>,
    train: Train,
    past: Past,
    /// The latest place in the past that has come, the probes aside.
    newest_fetched: Option<Place>,
    requests: Requests,
    /// What was delivered without. The engine asks for these itself, so their answers are its own.
    passed_over: BTreeSet<Place>,
    first_request: Option<Duration>,
    /// When the stream began, the first request left or the last answer came.
    last_news: Duration,
}

impl Recall {
    pub fn new(target: Option<SocketAddr>, caller: Caller, wanted_past: Duration) -> Self {
        Self {
            target,
            caller,
            wanted_past,
            stage: Stage::Waiting,
            first: None,
            held: Held::default(),
            has_video: false,
            live_entry: None,
            train: Train::default(),
            past: Past::default(),
            newest_fetched: None,
            requests: Requests::default(),
            passed_over: BTreeSet::new(),
            first_request: None,
            last_news: Duration::ZERO,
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
        let is_live = matches!(self.stage, Stage::Live { .. });
        match self.as_answer(datagram.payload) {
            Some((place, ..)) if self.passed_over.contains(&place) => {
                return actions.push_back(Action::Deliver(now, Kept::of(datagram)));
            }
            Some((..=0, ..)) if is_live => return,
            Some((place @ ..=0, media, payload)) => {
                return self.take_past(now, place, media, Kept { payload, ..Kept::of(datagram) });
            }
            Some((place, _, original)) if !is_live => {
                self.look_at_live(now, &original);
                self.requests.answer(now, place);
                return self.held.push(way, datagram);
            }
            _ => {}
        }
        // The engine needs the sender's reports, to know whom to answer.
        let is_before_media = self.stage == Stage::Waiting && Carriage::of(datagram.payload).is_none();
        if is_live || way == Way::Control || is_before_media {
            return actions.push_back(Action::Deliver(now, Kept::of(datagram)));
        }
        self.take_live(way, datagram, actions);
    }

    pub fn advance(&mut self, now: Duration, actions: &mut Actions) {
        let Some((began, first)) = self.first else { return };
        if let Stage::Probing { last_probes } = self.stage {
            self.probe(now, first, last_probes, actions);
        }
        if self.stage == Stage::Searching {
            self.search(now, actions);
        }
        if let Stage::Delivering { next } = self.stage {
            self.deliver(now, next, now >= began + MAX_LENGTH, actions);
        } else if self.is_in_vain(now, began) {
            self.go_live(now, actions);
        }
        if self.target.is_some() && !matches!(self.stage, Stage::Live { .. }) {
            let places = self.requests.take_due(now, self.start(now));
            self.ask(now, first, &places, actions);
        }
    }

    pub fn is_over(&self, now: Duration) -> bool {
        let has_asked = self.first_request.is_some();
        matches!(self.stage, Stage::Live { since } if !has_asked || now >= since + AFTERMATH)
    }

    fn take_live(&mut self, way: Way, datagram: Datagram, actions: &mut Actions) {
        let now = datagram.arrival;
        let media = Media::of(datagram.payload);
        self.held.push(way, datagram);
        if let Some(media) = media.filter(|_| self.stage == Stage::Waiting) {
            self.begin(now, media, actions);
        }
        if let Some(((_, first), media)) = self.first.zip(media).filter(|_| way == Way::Main) {
            self.requests.hear_live(distance(first.number, media.number));
        }
        self.look_at_live(now, datagram.payload);
        match self.stage {
            Stage::Delivering { next } if self.held.is_full() => self.deliver(now, next, true, actions),
            // Without RTP there is nothing to ask for.
            stage if stage == Stage::Waiting || self.held.is_full() => self.go_live(now, actions),
            _ => {}
        }
    }

    fn look_at_live(&mut self, now: Duration, original: &[u8]) {
        self.has_video |= frame_starts(original).next().is_some();
        if frame_starts(original).any(|start| start.is_entry) {
            self.live_entry.get_or_insert(now);
        }
    }

    fn begin(&mut self, now: Duration, first: Media, actions: &mut Actions) {
        self.first = Some((now, first));
        self.last_news = now;
        actions.push_back(Action::Tell(now, TuningStep::Heard));
        self.stage = Stage::Probing { last_probes: None };
    }

    /// Gives the place of a resend, and its original.
    fn as_answer(&self, bytes: &[u8]) -> Option<(Place, Media, Vec<u8>)> {
        let (_, first) = self.first.filter(|_| self.first_request.is_some())?;
        let original = rtp::unwrap_rist(bytes, first.ssrc)
            .or_else(|| rtp::unwrap_rfc4588(bytes, first.payload_type, Some(first.ssrc)))?;
        let media = Media::of(&original)?;
        let place = distance(first.number, media.number);
        (place >= OLDEST).then_some((place, media, original))
    }

    fn take_past(&mut self, now: Duration, place: Place, media: Media, original: Kept) {
        self.last_news = now;
        self.has_video |= frame_starts(&original.payload).next().is_some();
        let is_probe = matches!(self.stage, Stage::Probing { .. });
        if let Some(sent) = self.first_request.filter(|_| is_probe) {
            self.requests.time_round_trip(now.saturating_sub(sent));
            self.train.arrive(now);
        }
        let is_fetched = self.requests.answer(now, place);
        self.newest_fetched = self.newest_fetched.max(is_fetched.then_some(place));
        if is_fetched || is_probe {
            self.past.insert(place, media, original);
        }
    }

    /// The first live datagram is the last probe. The sender surely has that one, so its answer ends the others'.
    fn probe(&mut self, now: Duration, first: Media, last_probes: Option<Duration>, actions: &mut Actions) {
        let Some(oldest) = self.past.oldest() else {
            if self.target.is_some() && last_probes.is_none_or(|at| now >= at + PROBE_INTERVAL) {
                self.stage = Stage::Probing { last_probes: Some(now) };
                self.ask(now, first, &Vec::from_iter(probes()), actions);
            }
            return;
        };
        if !self.past.contains(0) && now < self.last_news + BATCH_TIME {
            return;
        }
        let line_speed = self.train.speed(self.past.age(first) / oldest.unsigned_abs().max(1));
        if line_speed.is_some_and(|speed| speed < MIN_LINE_SPEED) {
            tracing::debug!(line_speed, "no room on the line for a recall");
            return self.go_live(now, actions);
        }
        self.requests.fit_pace(line_speed);
        if probes().any(|place| place > oldest && !self.past.contains(place)) {
            self.requests.expect_loss();
        }
        // What the sender will have forgotten before a hole in it could be filled is not worth asking for.
        let lasting = self.past.age(first).saturating_sub(self.requests.repair_time());
        let start = self.past.place_of_age(first, self.wanted_past.min(lasting));
        self.past.keep_only(start..NEAREST_PROBE);
        let limit =
            probes().filter(|&place| place < oldest).nth(MAX_LOST_PROBES).map_or(OLDEST, |place| place + 1);
        tracing::debug!(kept = -oldest, wanted = -start, "recalling the sender's past");
        self.requests.plan(start, limit, self.past.places());
        self.stage = Stage::Searching;
    }

    /// Begins the burst as soon as playout could go on from an intra picture while the holes after it are filled.
    fn search(&mut self, now: Duration, actions: &mut Actions) {
        let longest_needed = if self.is_overdue(now) { LEAST_RUN } else { Duration::MAX };
        let needed = self.requests.repair_time().min(longest_needed);
        let ready = self.runs().find(|run| run.end == 0 || run.length >= needed);
        if let Some(run) = ready {
            tracing::debug!(datagrams = -run.entry, "starting on a recalled intra picture");
            self.tell_round_trip(now, actions);
            actions.push_back(Action::Tell(now, TuningStep::BurstBegan(ChangeMethod::Join)));
            self.stage = Stage::Delivering { next: run.entry };
        } else if self.live_entry.is_some() && self.start(now).is_none() {
            self.requests.search_no_further_back();
        }
    }

    /// A probe may have hit a late intra picture by chance, which must not go ahead of the earlier ones.
    fn runs(&self) -> impl Iterator<Item = Run> {
        self.past.runs().take_while(|run| Some(run.entry) <= self.newest_fetched)
    }

    /// The oldest place that is of use, once an intra picture has been found.
    fn start(&self, now: Duration) -> Option<Place> {
        if let Stage::Delivering { next } = self.stage {
            return Some(next);
        }
        self.runs().find(|run| !self.requests.is_hopeless(now, run.end)).map(|run| run.entry)
    }

    /// Whether the stream is better started without its past.
    fn is_in_vain(&self, now: Duration, began: Duration) -> bool {
        let is_spent = match self.stage {
            Stage::Probing { .. } => {
                self.past.oldest().is_none() && self.live_entry.is_some_and(|at| now >= at + ENTRY_PATIENCE)
            }
            Stage::Searching => self.start(now).is_none() && self.requests.has_searched_all(now),
            _ => return false,
        };
        let is_radio = !self.has_video && now >= began + VIDEO_WAIT;
        is_spent || is_radio || now >= self.last_news + PATIENCE || self.is_overdue(now)
    }

    fn is_overdue(&self, now: Duration) -> bool {
        self.first.is_some_and(|(began, _)| now >= began + MAX_SEARCH)
            || self.live_entry.is_some_and(|at| now >= at + PAST_PATIENCE)
    }

    /// Delivers the past up to its first hole, unless that hole will not be filled or there is no time left.
    fn deliver(&mut self, now: Duration, mut next: Place, is_out_of_time: bool, actions: &mut Actions) {
        while next < 0 {
            match self.past.take(next) {
                Some(kept) => actions.push_back(Action::Deliver(now, kept)),
                None if is_out_of_time || self.requests.is_hopeless(now, next) => {
                    self.passed_over.insert(next);
                }
                None => return self.stage = Stage::Delivering { next },
            }
            next += 1;
        }
        self.stage = Stage::Live { since: now };
        actions.extend(self.held.take().into_iter().map(|(_, _, kept)| Action::Deliver(now, kept)));
        actions.push_back(Action::Tell(now, TuningStep::BurstEnded));
    }

    /// There is no burst, so the live datagrams keep the times at which they came.
    fn go_live(&mut self, now: Duration, actions: &mut Actions) {
        tracing::debug!(has_asked = self.first_request.is_some(), "starting without a recall");
        self.tell_round_trip(now, actions);
        self.stage = Stage::Live { since: now };
        actions.extend(self.held.take().into_iter().map(|(arrival, _, kept)| Action::Deliver(arrival, kept)));
    }

    fn tell_round_trip(&self, now: Duration, actions: &mut Actions) {
        actions
            .extend(self.requests.round_trip().map(|taken| Action::Tell(now, TuningStep::Answered(taken))));
    }

    fn ask(&mut self, now: Duration, first: Media, places: &[Place], actions: &mut Actions) {
        let Some(target) = self.target.filter(|_| !places.is_empty()) else { return };
        if self.first_request.is_none() {
            self.first_request = Some(now);
            self.last_news = now;
            actions.push_back(Action::Tell(now, TuningStep::Requested));
        }
        let numbers = places.iter().map(|&place| first.number.wrapping_add(place as u16));
        let nack = numbers.fold(Nack::builder(), |nack, number| nack.add_rtp_sequence(number));
        let feedback =
            TransportFeedback::builder_owned(nack).sender_ssrc(self.caller.ssrc).media_ssrc(first.ssrc);
        actions.push_back(Action::Send(target, self.caller.say(feedback)));
    }
}

/// Newest first. They thin out with age, as the stream's rate is not known.
fn probes() -> impl Iterator<Item = Place> {
    let back = std::iter::successors(Some(NEAREST_PROBE), |place| Some(place + place / PROBE_STEP));
    [0, -1, -2, -4, -8].into_iter().chain(back).take_while(|&place| place >= OLDEST)
}
