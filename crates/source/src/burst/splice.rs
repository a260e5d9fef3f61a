//! Gets a burst from a server, joins the group in time, and makes one stream of the two.
//!
//! The group is ahead of the burst when it is joined. So its datagrams are held until the burst has reached the first
//! of them, and the subscriber sees neither a gap nor a copy.

use super::rtp::{self, MP2T_PAYLOAD_TYPE, Media, distance};
use super::{Action, Actions, BurstProtocol, BurstServer, Client, Held, Kept, Reply, Way, operators, rams};
use amplay_core::{Carriage, ChangeMethod, Datagram, TuningStep};
use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

/// The group is joined once the server has kept the client waiting for this long, before or during a burst.
const PATIENCE: Duration = Duration::from_millis(80);
/// A request that has had no answer is repeated once, in case it was lost.
const REPEAT_AFTER: Duration = Duration::from_millis(40);
/// A burst that has been silent for this long has ended, whatever it still owes.
const MAX_PAUSE: Duration = Duration::from_millis(120);
const MAX_LENGTH: Duration = Duration::from_secs(30);
const MAX_REDIRECTS: u32 = 5;
/// A burst that gains less than this on the clock in a second has caught up, even if the word to join was lost.
const MIN_GAIN: Duration = Duration::from_millis(20);
const GAIN_SPAN: Duration = Duration::from_secs(1);
/// A server that goes on past the splice is told again to stop, but no more often than this.
const END_INTERVAL: Duration = Duration::from_millis(100);
/// Copies are still looked for until the burst has been silent for this long.
const AFTERMATH: Duration = Duration::from_secs(1);
/// A RAMS server may stop a burst that it hears nothing of.
const ACKNOWLEDGE_INTERVAL: Duration = Duration::from_millis(150);
const REMEMBERED: usize = 1 << 14;

/// The numbers that have been delivered lately.
struct Delivered(Vec<Option<u16>>);

impl Delivered {
    /// Returns whether the number is new.
    fn insert(&mut self, number: u16) -> bool {
        self.0[usize::from(number) % REMEMBERED].replace(number) != Some(number)
    }

    fn contains(&self, number: u16) -> bool {
        self.0[usize::from(number) % REMEMBERED] == Some(number)
    }
}

/// A burst that has begun.
#[derive(Clone, Copy)]
struct Progress {
    began: Duration,
    newest: Media,
    /// The burst's gain on the clock is measured from this datagram and its arrival.
    mark: (Duration, Media),
}

pub struct Splice {
    server: BurstServer,
    client: Client,
    /// The hosts that the server has named. A burst from any other is ignored.
    hosts: Vec<IpAddr>,
    /// The request and when it was sent, for as long as it may be repeated.
    request: Option<(Vec<u8>, Duration)>,
    redirects: u32,
    has_asked_by_ssrc: bool,
    is_refused: bool,
    /// When the server was last asked, or last heard.
    last_heard: Duration,
    join_after: Option<Duration>,
    has_joined: bool,
    progress: Option<Progress>,
    first_of_group: Option<Media>,
    last_end: Duration,
    next_acknowledgement: Duration,
    held: Held,
    delivered: Delivered,
    is_live: bool,
}

impl Splice {
    pub fn start(now: Duration, server: BurstServer, client: Client, actions: &mut Actions) -> Self {
        let mut splice = Self {
            server,
            client,
            hosts: vec![server.address.ip()],
            request: None,
            redirects: 0,
            has_asked_by_ssrc: false,
            is_refused: false,
            last_heard: now,
            join_after: None,
            has_joined: false,
            progress: None,
            first_of_group: None,
            last_end: now,
            next_acknowledgement: now,
            held: Held::default(),
            delivered: Delivered(vec![None; REMEMBERED]),
            is_live: false,
        };
        splice.ask(now, None, actions);
        actions.push_back(Action::Tell(now, TuningStep::Requested));
        splice
    }

    pub fn hear(&mut self, way: Way, datagram: Datagram, actions: &mut Actions) {
        if way != Way::Control {
            self.hear_group(way, datagram, actions);
        } else if datagram.origin.is_some_and(|origin| self.hosts.contains(&origin.ip())) {
            self.hear_server(datagram, actions);
        } else if rtp::unwrap_rfc4588(datagram.payload, MP2T_PAYLOAD_TYPE, None).is_some() {
            // Resends may have a server of their own.
            actions.push_back(Action::Deliver(datagram.arrival, Kept::of(datagram)));
        }
    }

    pub fn advance(&mut self, now: Duration, actions: &mut Actions) {
        if self.is_live {
            return;
        }
        if let Some((request, _)) = self.request.take_if(|(_, sent)| now >= *sent + REPEAT_AFTER) {
            actions.push_back(Action::Send(self.server.address, request));
        }
        let silence = now.saturating_sub(self.last_heard);
        let length = self.progress.map(|progress| now.saturating_sub(progress.began));
        let is_join_time = length.zip(self.join_after).is_some_and(|(length, after)| length >= after);
        let is_too_long = length > Some(MAX_LENGTH);
        if silence >= PATIENCE || is_join_time || is_too_long {
            self.join(actions);
        }
        if self.first_of_group.is_some() && (silence >= MAX_PAUSE || is_too_long) {
            self.go_live(now, actions);
        }
    }

    pub fn abandon(&mut self, actions: &mut Actions) {
        if !self.is_live && !self.is_refused {
            self.send_end(None, actions);
        }
    }

    pub fn is_over(&self, now: Duration) -> bool {
        self.is_live && now >= self.last_heard + AFTERMATH
    }

    /// `stream` is for the form of RAMS request that names it.
    fn ask(&mut self, now: Duration, stream: Option<u32>, actions: &mut Actions) {
        let request = match self.server.protocol {
            BurstProtocol::Rams => rams::request(self.client.as_caller(), stream),
            protocol => operators::request(protocol, self.client),
        };
        actions.push_back(Action::Send(self.server.address, request.clone()));
        self.request = Some((request, now));
        self.last_heard = now;
    }

    fn hear_server(&mut self, datagram: Datagram, actions: &mut Actions) {
        let bytes = datagram.payload;
        let reply = match self.server.protocol {
            BurstProtocol::Rams => rams::parse(bytes),
            protocol => operators::parse(protocol, bytes, self.server.address),
        };
        if let Some(reply) = reply {
            return self.take_reply(reply, datagram, actions);
        }
        let unwrapped = rtp::unwrap_rfc4588(bytes, MP2T_PAYLOAD_TYPE, None);
        let original = unwrapped.as_deref().unwrap_or(bytes);
        let Some(media) = Media::of(original) else { return };
        // What the burst has passed comes again only because the engine has asked for it.
        let is_passed = self.progress.is_some_and(|it| distance(it.newest.number, media.number) <= 0);
        let is_resend = unwrapped.is_some()
            && (self.is_live || is_passed || self.server.protocol != BurstProtocol::Rams)
            && !self.delivered.contains(media.number);
        if is_resend && self.is_in_stream(media) {
            actions.push_back(Action::Deliver(datagram.arrival, Kept::of(datagram)));
        } else {
            let kept = Kept { payload: original.to_vec(), ..Kept::of(datagram) };
            self.take_burst(datagram.arrival, media, kept, actions);
            self.acknowledge(datagram, media.ssrc, actions);
        }
    }

    fn acknowledge(&mut self, datagram: Datagram, stream: u32, actions: &mut Actions) {
        let is_due = datagram.arrival >= self.next_acknowledgement && !self.is_live;
        if let (&[_, _, high, low, ..], BurstProtocol::Rams, true) =
            (datagram.payload, self.server.protocol, is_due)
        {
            self.next_acknowledgement = datagram.arrival + ACKNOWLEDGE_INTERVAL;
            let report = self.client.as_caller().acknowledge(stream, u16::from_be_bytes([high, low]));
            actions.push_back(Action::Send(self.server.address, report));
        }
    }

    /// Whether a number lies after the start of what is delivered. A burst that came too late has only older ones.
    fn is_in_stream(&self, media: Media) -> bool {
        self.progress.is_some() || self.first_of_group.is_some_and(|it| distance(it.number, media.number) > 0)
    }

    fn take_reply(&mut self, reply: Reply, datagram: Datagram, actions: &mut Actions) {
        let now = datagram.arrival;
        let may_ask_again = self.progress.is_none() && !self.is_live;
        self.request = None;
        match reply {
            Reply::Accepted { server, knock, join_after } => {
                // A RAMS server answers from the port that wants to hear of the splice.
                let answering = datagram.origin.filter(|_| self.server.protocol == BurstProtocol::Rams);
                self.move_to(server.or(answering).unwrap_or(self.server.address));
                self.join_after = join_after.or(self.join_after);
                if let Some((destination, knock)) = knock.filter(|_| may_ask_again) {
                    actions.push_back(Action::Send(destination, knock));
                }
            }
            Reply::Redirected(address) if may_ask_again && self.redirects < MAX_REDIRECTS => {
                self.redirects += 1;
                self.move_to(address);
                self.ask(now, None, actions);
            }
            Reply::Refused { ssrc: Some(stream), .. } if may_ask_again && !self.has_asked_by_ssrc => {
                self.has_asked_by_ssrc = true;
                self.ask(now, Some(stream), actions);
            }
            Reply::Refused { code, .. } => self.give_up(&format!("refuses, with code {code}"), actions),
            Reply::Redirected(_) => self.give_up("keeps redirecting", actions),
            Reply::JoinNow => {
                self.is_refused |= self.progress.is_none();
                self.join(actions);
            }
        }
    }

    fn move_to(&mut self, address: SocketAddr) {
        self.server.address = address;
        if !self.hosts.contains(&address.ip()) && self.hosts.len() <= 2 * MAX_REDIRECTS as usize {
            self.hosts.push(address.ip());
        }
    }

    fn give_up(&mut self, what_server_does: &str, actions: &mut Actions) {
        if !self.is_refused && self.progress.is_none() {
            self.is_refused = true;
            let server = self.server.address;
            let advice = format!("The burst server {server} {what_server_does}, so this is a plain join.");
            actions.push_back(Action::Advise(advice));
        }
        self.join(actions);
    }

    fn take_burst(&mut self, now: Duration, media: Media, kept: Kept, actions: &mut Actions) {
        self.last_heard = now;
        self.request = None;
        let to_splice = self.first_of_group.map(|first| distance(media.number, first.number));
        if self.is_live {
            if now >= self.last_end + END_INTERVAL {
                self.last_end = now;
                self.send_end(self.first_of_group.filter(|_| self.progress.is_some()), actions);
            }
            return;
        }
        self.follow_progress(now, media, actions);
        // The held datagrams go first, if the burst has lost its last ones before the splice.
        if to_splice.is_none_or(|steps| steps >= 0) && self.delivered.insert(media.number) {
            actions.push_back(Action::Deliver(now, kept));
        }
        if to_splice.is_some_and(|steps| steps <= 1) {
            self.go_live(now, actions);
        }
    }

    fn follow_progress(&mut self, now: Duration, media: Media, actions: &mut Actions) {
        let progress = self.progress.get_or_insert_with(|| {
            let is_rams = self.server.protocol == BurstProtocol::Rams;
            let method = if is_rams { ChangeMethod::Rams } else { ChangeMethod::Fcc };
            actions.push_back(Action::Tell(now, TuningStep::BurstBegan(method)));
            Progress { began: now, newest: media, mark: (now, media) }
        });
        if distance(progress.newest.number, media.number) > 0 {
            progress.newest = media;
        }
        let (marked_at, marked) = progress.mark;
        let span = now.saturating_sub(marked_at);
        if span >= GAIN_SPAN {
            progress.mark = (now, media);
            if media.since(marked) < span + MIN_GAIN {
                self.join(actions);
            }
        }
    }

    fn hear_group(&mut self, way: Way, datagram: Datagram, actions: &mut Actions) {
        let now = datagram.arrival;
        if self.is_live {
            return self.deliver_live(now, way, Kept::of(datagram), actions);
        }
        self.held.push(way, datagram);
        let is_first = self.first_of_group.is_none() && Carriage::of(datagram.payload).is_some();
        if is_first {
            self.first_of_group = Media::of(datagram.payload);
            self.last_end = now;
        }
        let splice = self.progress.zip(self.first_of_group);
        if is_first && !self.is_refused {
            self.send_end(splice.map(|(_, first)| first), actions);
        }
        if is_first && self.progress.is_none() {
            self.give_up("has sent no burst", actions);
        }
        // Without a burst, or without RTP on the group, there is nothing to splice.
        let is_reached = splice.map_or(is_first, |(it, first)| distance(it.newest.number, first.number) <= 1);
        if is_reached || self.held.is_full() {
            self.go_live(now, actions);
        }
    }

    fn join(&mut self, actions: &mut Actions) {
        if !self.has_joined {
            self.has_joined = true;
            actions.push_back(Action::Join);
        }
    }

    fn go_live(&mut self, now: Duration, actions: &mut Actions) {
        self.is_live = true;
        for (_, way, kept) in self.held.take() {
            self.deliver_live(now, way, kept, actions);
        }
        if self.progress.is_some() {
            actions.push_back(Action::Tell(now, TuningStep::BurstEnded));
        }
    }

    /// Only a copy of what the burst has brought is left out. Any other copy is the network's, and is counted.
    fn deliver_live(&mut self, now: Duration, way: Way, kept: Kept, actions: &mut Actions) {
        let media = Media::of(&kept.payload).filter(|_| way == Way::Main);
        let is_copy = media.is_some_and(|media| {
            let is_passed = self.progress.is_some_and(|it| distance(it.newest.number, media.number) <= 0);
            !self.delivered.insert(media.number) && is_passed
        });
        if !is_copy {
            actions.push_back(Action::Deliver(now, kept));
        }
    }

    /// Without the group's first datagram, the burst is to stop at once.
    fn send_end(&self, first_of_group: Option<Media>, actions: &mut Actions) {
        let message = match (self.server.protocol, first_of_group) {
            (BurstProtocol::Rams, Some(first)) => {
                rams::end(self.client.as_caller(), first.ssrc, first.number)
            }
            (BurstProtocol::Rams, None) => rams::leave(self.client.as_caller()),
            (protocol, _) => operators::end(protocol, self.client, first_of_group.map(|first| first.number)),
        };
        actions.push_back(Action::Send(self.server.address, message));
    }
}
