//! Asking for missing datagrams again: RIST Simple Profile, and RFC 4585 with RFC 4588.
//!
//! Both use the same NACK, and differ in where it goes and in how a `resend` is marked. `schedule`
//! decides what to ask for and when, from the `round_trip`. This file decides whom, and writes the RTCP.
//!
//! A receiver that only overhears resends keeps the same schedule and sends nothing, so that it waits for a
//! gap as the one that asked did.

mod resend;
mod round_trip;
mod schedule;

pub use resend::Resend;

use super::classify::is_sender_report;
use super::rtcp::{self, Feedback, Opener, Reception, Transmit};
use super::sequence::SequenceNumber;
use crate::report::repair::RetransmissionSummary;
use crate::time::ClockTime;
use schedule::Schedule;
use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

/// RIST wants a report at least every 100 ms, and librist stops sending without them.
const KEEP_ALIVE_S: f64 = 0.07;
/// A sender that has been silent this long is no longer written to.
const PEER_TIMEOUT_S: f64 = 10.0;
/// Another host's RTCP is taken for the sender's only once the media has been silent this long.
const TAKE_OVER_S: f64 = 1.0;
/// No sender that is known keeps more unless it is told to.
const DEFAULT_HISTORY: Duration = Duration::from_secs(4);

/// Permission to ask for missing datagrams, and where.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Requests {
    /// `None` for RIST over unicast, which answers the RTCP of the stream's own sender.
    pub target: Option<SocketAddr>,
    /// The receiver's own SSRC, which should be random.
    pub ssrc: u32,
    /// How long the sender keeps a datagram, at most. An older one is not asked for.
    pub history: Duration,
    /// As [`Feedback::channel`], for a server of many channels.
    pub channel: Option<SocketAddr>,
    is_rist: bool,
}

impl Requests {
    /// RIST Simple Profile. The sender's RTCP must be pushed along with its media.
    pub fn rist(ssrc: u32) -> Self {
        Self { target: None, ssrc, history: DEFAULT_HISTORY, channel: None, is_rist: true }
    }

    /// The same over multicast, where both ends send their RTCP to the group at the port after the media's.
    pub fn rist_in_group(control: SocketAddr, ssrc: u32) -> Self {
        Self { target: Some(control), ..Self::rist(ssrc) }
    }

    /// RFC 4585 requests to a server.
    pub fn to(target: SocketAddr, ssrc: u32) -> Self {
        Self { target: Some(target), is_rist: false, ..Self::rist(ssrc) }
    }
}

#[derive(Clone, Copy)]
struct Heard<T> {
    from: T,
    at: ClockTime,
}

#[derive(Clone, Default)]
pub struct Retransmission {
    requests: Option<Requests>,
    /// Whether another receiver asks for the resends, and this one never has.
    overhears: bool,
    schedule: Schedule,
    media_host: Option<Heard<IpAddr>>,
    peer: Option<Heard<SocketAddr>>,
    /// When the sender last showed itself, by media or by a report of its own kind.
    last_heard: Option<ClockTime>,
    last_sent: Option<ClockTime>,
    opener: Opener,
    media_bytes: u64,
    resends: u64,
    resent_bytes: u64,
}

impl Retransmission {
    pub fn set_requests(&mut self, requests: Option<Requests>) {
        if requests.is_some() != self.is_asking() {
            self.schedule.restart();
        }
        self.overhears &= requests.is_none();
        self.requests = requests;
    }

    pub fn overhearing() -> Self {
        Self { overhears: true, ..Self::default() }
    }

    /// Call it with each input, while it [overhears](Self::overhears).
    pub fn follow_others(&mut self, now: ClockTime, stream: Stream) {
        self.schedule.take_due(now, stream, DEFAULT_HISTORY.as_secs_f64(), false);
    }

    pub fn overhears(&self) -> bool {
        self.overhears
    }

    fn expects_resends(&self) -> bool {
        self.is_asking() || self.overhears
    }

    fn is_asking(&self) -> bool {
        self.requests.is_some()
    }

    pub fn hear_media(
        &mut self,
        now: ClockTime,
        origin: Option<SocketAddr>,
        number: SequenceNumber,
        bytes: usize,
    ) {
        self.media_host = origin.map(|origin| Heard { from: origin.ip(), at: now });
        self.last_heard = Some(now);
        self.media_bytes += bytes as u64;
        if self.expects_resends() {
            self.schedule.arrive(now, number);
        }
    }

    pub fn hear_rtcp(&mut self, now: ClockTime, origin: SocketAddr, rtcp: &[u8]) {
        if is_sender_report(rtcp) {
            self.last_heard = Some(now);
        }
        if self.media_host.is_none_or(|host| host.from == origin.ip() || now - host.at > TAKE_OVER_S) {
            self.peer = Some(Heard { from: origin, at: now });
        }
    }

    pub fn hear_resend(&mut self, now: ClockTime, number: SequenceNumber, bytes: usize) {
        self.resends += 1;
        self.resent_bytes += bytes as u64;
        self.schedule.answer(now, number);
    }

    /// Parity or the other leg has brought it.
    pub fn cancel(&mut self, number: SequenceNumber) {
        self.schedule.cancel(number);
    }

    pub fn restart(&mut self) {
        self.schedule.restart();
    }

    pub fn expect_round_trip(&mut self, at_most_s: f64) {
        self.schedule.expect_round_trip(at_most_s);
    }

    pub fn end_burst(&mut self) {
        self.schedule.end_burst();
    }

    /// The first number from `next` on that is still worth waiting for.
    pub fn first_awaited(&self, next: SequenceNumber) -> Option<SequenceNumber> {
        self.schedule.first_awaited(next).filter(|_| self.expects_resends())
    }

    /// How long a repair usually takes, allowing for one request to fail.
    pub fn usual_time_s(&self) -> f64 {
        if self.expects_resends() { self.schedule.retry_interval_s() + self.further_time_s() } else { 0.0 }
    }

    /// How much longer a datagram may take that is being asked for.
    pub fn further_time_s(&self) -> f64 {
        self.schedule.likely_rounds() * self.schedule.retry_interval_s()
    }

    /// The RTCP that is due. There is no `stream` before the first media.
    pub fn poll(&mut self, now: ClockTime, stream: Option<Stream>) -> Option<Transmit> {
        let requests = self.requests?;
        let peer = self.peer.filter(|peer| now - peer.at < PEER_TIMEOUT_S).map(|peer| peer.from);
        // In a group, the reports of other receivers are no sign of a sender.
        let has_sender = self.last_heard.is_some_and(|at| now - at < PEER_TIMEOUT_S);
        let destination =
            requests.target.filter(|_| has_sender).or(peer.filter(|_| requests.target.is_none()));
        let is_own_sender = peer.zip(self.media_host).is_some_and(|(peer, host)| peer.ip() == host.from);
        let may_ask = requests.target.is_some() || is_own_sender;
        let history_s = requests.history.as_secs_f64();
        let numbers =
            stream.map_or(Vec::new(), |stream| self.schedule.take_due(now, stream, history_s, may_ask));

        let is_keep_alive_due = requests.is_rist && self.last_sent.is_none_or(|at| now - at >= KEEP_ALIVE_S);
        let destination = destination.filter(|_| is_keep_alive_due || !numbers.is_empty())?;
        self.last_sent = Some(now);
        let reception = stream.map(|stream| stream.reception);
        let feedback = Feedback { channel: requests.channel, ..Feedback::new(destination, requests.ssrc) };
        let mut payload = self.opener.open(now, &feedback, reception);
        if let Some(reception) = reception.filter(|_| !numbers.is_empty()) {
            payload.extend(rtcp::nack(requests.ssrc, reception.ssrc, &numbers));
        }
        Some(Transmit { destination, payload })
    }

    pub fn summary(&self) -> RetransmissionSummary {
        RetransmissionSummary {
            requested: self.is_asking().then(|| self.schedule.requested()),
            received: self.resends,
            round_trip_ms: self.schedule.round_trip_s().map(|seconds| seconds * 1e3),
            overhead_percent: 100.0 * self.resent_bytes as f64 / self.media_bytes.max(1) as f64,
        }
    }
}

/// What the transport knows of the stream at a poll.
#[derive(Clone, Copy)]
pub struct Stream {
    pub reception: Reception,
    /// What is before this has been played or given up.
    pub next: SequenceNumber,
    pub datagrams_per_second: f64,
    /// A gap holds playout up once it has been open this long.
    pub allowance_s: f64,
    /// A datagram that is missing for less than this is likely to be only late.
    pub reordering_s: f64,
    /// How long the way here now takes, but for a constant.
    pub transit_s: f64,
}
