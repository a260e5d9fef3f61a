//! Starts a channel on its past, so that the viewer need not wait for the next intra picture.
//!
//! A [`Burst`] stands between a stream's sockets and its subscriber until the stream is live. It is a state machine
//! that is told the time, and that gives back [`Action`]s. A `splice` gets the past from a server, which speaks one of the
//! `operators`' protocols or `rams`. A `recall` asks the stream's own sender for what it keeps for resends.

mod operators;
mod rams;
mod recall;
mod rtp;
mod splice;
#[cfg(test)]
mod tests;

use amplay_core::{Datagram, Leg, TuningStep};
use recall::Recall;
use rtp::Caller;
use splice::Splice;
use std::collections::VecDeque;
use std::net::{SocketAddr, SocketAddrV4};
use std::time::Duration;

/// What waits for a burst may take this much memory. Past that, the burst is given up.
const MAX_HELD_BYTES: usize = 32 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum BurstProtocol {
    Telecom,
    Huawei,
    Rams,
}

/// Whom to ask for a burst, and how.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct BurstServer {
    pub address: SocketAddr,
    pub protocol: BurstProtocol,
}

/// What a request says of the receiver and of the channel that it wants.
#[derive(Clone, Copy, Debug)]
pub struct Client {
    /// Where the burst is to come to.
    pub address: SocketAddr,
    pub group: SocketAddr,
    pub ssrc: u32,
}

impl Client {
    fn as_caller(&self) -> Caller {
        Caller { ssrc: self.ssrc, channel: Some(self.group) }
    }
}

/// Which socket a datagram has come by.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Way {
    /// The stream's own.
    Main,
    /// One that brings the stream's parity or its second copy.
    Beside,
    /// The one that requests are sent from.
    Control,
}

/// What a server has said.
#[derive(Clone, Debug, PartialEq)]
enum Reply {
    Accepted {
        /// Where further messages go, if not to the same place.
        server: Option<SocketAddr>,
        /// A datagram that opens this side's NAT for the burst, and where it goes.
        knock: Option<(SocketAddr, Vec<u8>)>,
        /// How long after the burst's first datagram the group may be joined.
        join_after: Option<Duration>,
    },
    Redirected(SocketAddr),
    /// The server may have named the stream's SSRC in its refusal.
    Refused {
        code: u16,
        ssrc: Option<u32>,
    },
    JoinNow,
}

/// A copy of a datagram.
#[derive(Clone, Debug, PartialEq)]
pub struct Kept {
    pub payload: Vec<u8>,
    origin: Option<SocketAddr>,
    leg: Leg,
}

impl Kept {
    fn of(datagram: Datagram) -> Self {
        Self { payload: datagram.payload.to_vec(), origin: datagram.origin, leg: datagram.leg }
    }

    pub fn at(&self, arrival: Duration) -> Datagram<'_> {
        Datagram::new(arrival, &self.payload).with_origin(self.origin).on_leg(self.leg)
    }
}

/// What the owner of the sockets is to do.
#[derive(Clone, Debug, PartialEq)]
pub enum Action {
    /// Hand this to the subscriber, as having come at this time.
    Deliver(Duration, Kept),
    Tell(Duration, TuningStep),
    /// Send this from the socket for requests.
    Send(SocketAddr, Vec<u8>),
    /// Join the stream's groups.
    Join,
    Advise(String),
}

/// Live datagrams that wait until the past has been delivered.
#[derive(Default)]
struct Held {
    datagrams: Vec<(Duration, Way, Kept)>,
    bytes: usize,
}

impl Held {
    fn push(&mut self, way: Way, datagram: Datagram) {
        self.bytes += datagram.payload.len() + size_of::<Kept>();
        self.datagrams.push((datagram.arrival, way, Kept::of(datagram)));
    }

    fn is_full(&self) -> bool {
        self.bytes > MAX_HELD_BYTES
    }

    /// Each comes with its arrival time.
    fn take(&mut self) -> Vec<(Duration, Way, Kept)> {
        std::mem::take(self).datagrams
    }
}

type Actions = VecDeque<Action>;

enum Method {
    Splice(Box<Splice>),
    Recall(Box<Recall>),
}

pub struct Burst {
    method: Method,
    actions: Actions,
}

impl Burst {
    /// The groups are not to be joined before the burst says so.
    pub fn from_server(now: Duration, server: BurstServer, client: Client) -> Self {
        let mut actions = Actions::new();
        Self { method: Method::Splice(Box::new(Splice::start(now, server, client, &mut actions))), actions }
    }

    /// `target` is where requests for resends go. Without one, it is learnt from the receiver's own reports.
    pub fn from_sender(
        target: Option<SocketAddr>,
        ssrc: u32,
        channel: SocketAddr,
        wanted_past: Duration,
    ) -> Self {
        let caller = Caller { ssrc, channel: target.map(|_| channel) };
        Self {
            method: Method::Recall(Box::new(Recall::new(target, caller, wanted_past))),
            actions: Actions::new(),
        }
    }

    pub fn hear(&mut self, way: Way, datagram: Datagram) {
        match &mut self.method {
            Method::Splice(splice) => splice.hear(way, datagram, &mut self.actions),
            Method::Recall(recall) => recall.hear(way, datagram, &mut self.actions),
        }
    }

    /// The subscriber has sent this RTCP.
    pub fn overhear(&mut self, destination: SocketAddr, rtcp: &[u8]) {
        if let Method::Recall(recall) = &mut self.method {
            recall.learn_sender(destination, rtcp);
        }
    }

    /// Call it about every 10 ms, when all that has come by `now` has been heard.
    pub fn advance(&mut self, now: Duration) {
        match &mut self.method {
            Method::Splice(splice) => splice.advance(now, &mut self.actions),
            Method::Recall(recall) => recall.advance(now, &mut self.actions),
        }
    }

    /// The channel is being left, so a server should stop sending it.
    pub fn abandon(&mut self) {
        if let Method::Splice(splice) = &mut self.method {
            splice.abandon(&mut self.actions);
        }
    }

    pub fn next_action(&mut self) -> Option<Action> {
        self.actions.pop_front()
    }

    /// Whether datagrams can go straight to the subscriber from now on.
    pub fn is_over(&self, now: Duration) -> bool {
        let is_over = match &self.method {
            Method::Splice(splice) => splice.is_over(now),
            Method::Recall(recall) => recall.is_over(now),
        };
        is_over && self.actions.is_empty()
    }
}

/// The operators' protocols have no room for IPv6.
fn as_v4(address: SocketAddr) -> SocketAddrV4 {
    match address {
        SocketAddr::V4(address) => address,
        SocketAddr::V6(address) => SocketAddrV4::new(std::net::Ipv4Addr::UNSPECIFIED, address.port()),
    }
}

/// Gives the bytes to each protocol's client, as the answer to its request and as media.
pub(crate) fn parse_any(bytes: &[u8]) {
    let address = SocketAddr::from(([127, 0, 0, 1], 8027));
    let client = Client { address, group: ([239, 0, 0, 1], 5004).into(), ssrc: 1 };
    let protocols = [BurstProtocol::Telecom, BurstProtocol::Huawei, BurstProtocol::Rams];
    let from_servers = protocols
        .map(|protocol| Burst::from_server(Duration::ZERO, BurstServer { address, protocol }, client));
    let from_senders =
        [0, 2].map(|past_s| Burst::from_sender(Some(address), 1, client.group, Duration::from_secs(past_s)));
    for mut burst in from_servers.into_iter().chain(from_senders) {
        for (index, payload) in (0..).zip(bytes.split(|&byte| byte == b'\n')) {
            let now = Duration::from_millis(20) * index;
            let way = if index % 3 == 2 { Way::Main } else { Way::Control };
            burst.hear(way, Datagram::new(now, payload).with_origin(Some(address)));
            burst.advance(now);
        }
    }
    crate::frame_starts(bytes).for_each(drop);
}
