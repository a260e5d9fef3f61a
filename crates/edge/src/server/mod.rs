//! Answers requests for resends and bursts, and picks out the reports.
//!
//! Each channel has a `cache`. `rams` starts each `burst` that reads from that, `replies` writes what is sent, and the `budget` bounds it.
//! Every reply goes to the address that asked, from the port that was asked.

mod budget;
mod burst;
mod cache;
mod rams;
mod replies;

pub use cache::{Progress, nearest};
pub use replies::RESEND_PAYLOAD_TYPE;

use crate::Home;
use crate::message::{Message, Rams};
use budget::{Budget, Purpose};
use burst::Burst;
use cache::Cache;
use ipnet::IpNet;
use rams::Request;
use replies::RESEND_HEADER_BYTES;
use serde::Serialize;
use std::collections::{BTreeMap, HashMap, VecDeque};
use std::net::SocketAddr;
use std::time::Duration;

/// Other clients may need the tables before the intra picture. Our players keep the picture until the tables come.
const TABLE_LEAD: Duration = Duration::from_millis(500);
const OWN_TABLE_LEAD: Duration = Duration::from_millis(20);
const SWEEP_INTERVAL: Duration = Duration::from_secs(10);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct ChannelId(u32);

/// One of the server's ports.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Port {
    /// The port for all channels.
    Common,
    Of(ChannelId),
}

#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// How much of each channel is kept.
    pub kept: Duration,
    /// How many times the channel's rate a burst has.
    pub burst_speed: f64,
    pub home_mbps: f64,
    pub total_mbps: f64,
}

impl Default for Limits {
    fn default() -> Self {
        Self { kept: Duration::from_secs(6), burst_speed: 1.4, home_mbps: 50.0, total_mbps: 800.0 }
    }
}

impl Limits {
    fn home_bytes_per_s(&self) -> f64 {
        self.home_mbps * 125e3
    }

    fn total_bytes_per_s(&self) -> f64 {
        self.total_mbps * 125e3
    }
}

pub struct Reply {
    pub port: Port,
    pub destination: SocketAddr,
    pub payload: Vec<u8>,
}

/// A viewer's report, for the channel's [`Audience`](crate::Audience).
pub struct Report {
    pub channel: ChannelId,
    pub(crate) at: Duration,
    pub(crate) origin: SocketAddr,
    /// The channel's present, which the report's numbers lie near. `None` if the report is of another sender.
    pub(crate) present: Option<u64>,
    pub(crate) message: Box<Message>,
}

/// What the server has done since it started.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub struct Counts {
    pub reports: u64,
    pub resent: u64,
    /// Datagrams that were asked for and are not kept.
    pub resends_unavailable: u64,
    pub resends_over_limit: u64,
    pub bursts: u64,
    pub bursts_refused: u64,
    pub bursts_unacknowledged: u64,
    pub bursts_shed: u64,
    pub sent_bytes: u64,
    /// Datagrams from outside the allowed subnets.
    pub not_allowed: u64,
    /// Datagrams that are not RTCP, or that name no one channel of this server's.
    pub not_understood: u64,
}

struct Channel {
    address: SocketAddr,
    cache: Cache,
}

pub struct Server {
    limits: Limits,
    allowed: Vec<IpNet>,
    channels: BTreeMap<ChannelId, Channel>,
    next_id: u32,
    /// An address has one burst at a time.
    bursts: HashMap<SocketAddr, Burst>,
    budget: Budget,
    replies: VecDeque<Reply>,
    next_sweep: Duration,
    pub counts: Counts,
}

impl Server {
    /// Loopback is always allowed.
    pub fn new(limits: Limits, allowed: Vec<IpNet>) -> Self {
        Self {
            limits,
            allowed,
            channels: BTreeMap::new(),
            next_id: 0,
            bursts: HashMap::new(),
            budget: Budget::new(limits),
            replies: VecDeque::new(),
            next_sweep: Duration::ZERO,
            counts: Counts::default(),
        }
    }

    pub fn add_channel(&mut self, address: SocketAddr) -> ChannelId {
        self.next_id += 1;
        self.channels.insert(ChannelId(self.next_id), Channel { address, cache: Cache::default() });
        ChannelId(self.next_id)
    }

    pub fn remove_channel(&mut self, id: ChannelId) {
        self.channels.remove(&id);
        self.bursts.retain(|_, burst| burst.channel != id);
    }

    pub fn push_media(&mut self, id: ChannelId, arrival: Duration, datagram: &[u8]) {
        if let Some(channel) = self.channels.get_mut(&id) {
            channel.cache.push(arrival, datagram, self.limits.kept);
        }
    }

    pub fn take_progress(&mut self, id: ChannelId, now: Duration) -> Progress {
        self.channels.get_mut(&id).map(|channel| channel.cache.take_progress(now)).unwrap_or_default()
    }

    pub fn bursts(&self) -> usize {
        self.bursts.len()
    }

    /// Takes a client's datagram, and gives it back if it is a report.
    pub fn hear(&mut self, now: Duration, port: Port, origin: SocketAddr, datagram: &[u8]) -> Option<Report> {
        let host = origin.ip().to_canonical();
        if !host.is_loopback() && !self.allowed.iter().any(|subnet| subnet.contains(&host)) {
            self.counts.not_allowed += 1;
            return None;
        }
        let is_served = |ssrc| self.channels.values().any(|channel| channel.cache.ssrc == Some(ssrc));
        let Some(message) = Message::parse(datagram, &is_served) else {
            self.counts.not_understood += 1;
            return None;
        };
        if self.steer_burst(now, origin, &message) {
            return None;
        }
        let channel = self.channel_of(port, &message);
        if let Some(Rams::Request { max_bits_per_s }) = message.rams {
            let table_lead = if message.channel.is_some() { OWN_TABLE_LEAD } else { TABLE_LEAD };
            let request =
                Request { port, origin, channel, client_ssrc: message.ssrc, max_bits_per_s, table_lead };
            self.answer_request(now, &request);
        }
        let Some(channel) = channel else {
            self.counts.not_understood += 1;
            return None;
        };
        self.resend(now, port, origin, channel, &message.missing);
        let cache = &self.channels.get(&channel).filter(|_| message.is_report())?.cache;
        let present = (message.media_ssrc.is_none() || message.media_ssrc == cache.ssrc).then(|| cache.end());
        self.counts.reports += 1;
        Some(Report { channel, at: now, origin, present, message: Box::new(message) })
    }

    /// Call it every few milliseconds, as it paces the bursts.
    pub fn advance(&mut self, now: Duration) {
        let mut ended = Vec::new();
        for (&destination, burst) in &mut self.bursts {
            let Some(channel) = self.channels.get(&burst.channel) else { continue };
            let port = burst.port;
            let may_send = |bytes| self.budget.spend(now, Home::of(destination), bytes, Purpose::Burst);
            let send = |payload| self.replies.push_back(Reply { port, destination, payload });
            ended.extend(
                burst.advance(now, &channel.cache, may_send, send).map(|ending| (destination, ending)),
            );
        }
        ended.into_iter().for_each(|(destination, ending)| self.end_burst(now, destination, ending));
        if now >= self.next_sweep {
            self.next_sweep = now + SWEEP_INTERVAL;
            self.budget.forget_idle(now);
        }
    }

    pub fn poll_output(&mut self) -> Option<Reply> {
        self.replies.pop_front().inspect(|reply| self.counts.sent_bytes += reply.payload.len() as u64)
    }

    /// A client is taken at its word: the port that it asks at, then the address that it names, then the SSRC.
    fn channel_of(&self, port: Port, message: &Message) -> Option<ChannelId> {
        let only = |fits: &dyn Fn(&Channel) -> bool| {
            let mut fitting = self.channels.iter().filter(|(_, channel)| fits(channel)).map(|(&id, _)| id);
            fitting.next().filter(|_| fitting.next().is_none())
        };
        let has_address = |channel: &Channel| Some(channel.address) == message.channel;
        let has_ssrc =
            |channel: &Channel| channel.cache.ssrc.is_some() && channel.cache.ssrc == message.media_ssrc;
        match port {
            Port::Of(id) => Some(id),
            Port::Common => only(&has_address)
                .or_else(|| only(&|channel| has_address(channel) && has_ssrc(channel)))
                .or_else(|| only(&has_ssrc))
                .or_else(|| only(&|_| message.media_ssrc.is_none() && message.channel.is_none())),
        }
    }

    fn resend(
        &mut self,
        now: Duration,
        port: Port,
        destination: SocketAddr,
        channel: ChannelId,
        missing: &[u16],
    ) {
        let Some(Channel { cache, .. }) = self.channels.get(&channel) else { return };
        let home = Home::of(destination);
        for number in missing.iter().map(|&on_wire| cache.extend(on_wire)) {
            let Some((kept, ssrc)) = cache.get(number).zip(cache.ssrc) else {
                self.counts.resends_unavailable += 1;
                continue;
            };
            if !self.budget.spend(now, home, RESEND_HEADER_BYTES + kept.payload.len(), Purpose::Resend) {
                self.counts.resends_over_limit += 1;
                continue;
            }
            // A client with a single session, such as GStreamer's rtpbin, tells resends by an SSRC of their own.
            let (ssrc, own_number) = match (self.bursts.get_mut(&destination), self.budget.resends(home)) {
                (Some(burst), _) => (ssrc, &mut burst.own_number),
                (None, Some(it)) => (if it.has_own_session { ssrc } else { !ssrc }, &mut it.next_number),
                (None, None) => continue,
            };
            self.replies.push_back(Reply {
                port,
                destination,
                payload: replies::resend(ssrc, own_number, number, kept),
            });
            self.counts.resent += 1;
        }
    }

    fn tell(&mut self, now: Duration, port: Port, destination: SocketAddr, payload: Vec<u8>) {
        if self.budget.spend(now, Home::of(destination), payload.len(), Purpose::Resend) {
            self.replies.push_back(Reply { port, destination, payload });
        }
    }
}
