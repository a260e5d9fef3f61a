//! Sorts a capture's datagrams into the flows that carry a transport stream.

use super::farewell::Leave;
use super::frames::{Segment, Vantage};
use super::srt;
use super::tcp::Ends;
use crate::UdpAddress;
use amplay_core::{Carriage, Datagram};
use std::collections::HashMap;
use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

/// Datagrams of further flows are skipped and counted.
pub const MAX_FLOWS: usize = 2048;
/// A flow that has been silent for less has not stopped.
const MIN_SILENCE: Duration = Duration::from_secs(1);
/// A router may ask for other listeners this long before it acts on a leave.
const MAX_LEAVE_LATENCY: Duration = Duration::from_secs(10);
/// A sender's BYE may wait for its turn among the reports.
const MAX_BYE_DELAY: Duration = Duration::from_secs(5);

/// What brings a flow, and what tells it from others between the same hosts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Carrier {
    Udp,
    Srt {
        socket: u32,
    },
    /// Bytes, with or without HTTP.
    Tcp {
        source_port: u16,
    },
    /// RTP in the connection of its requests.
    Rtsp {
        source_port: u16,
    },
}

/// One sending host's datagrams to one address, on one link.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Flow {
    /// Where they go.
    pub destination: SocketAddr,
    /// Who sent the first of them.
    pub sender: IpAddr,
    /// Whether the first was RTP.
    pub is_rtp: bool,
    key: Key,
    /// How often the flow had ended with a farewell before this part began.
    returns: usize,
    /// When its first packet came, from the Unix epoch.
    pub first_arrival: Duration,
    /// When its last packet came.
    pub last_arrival: Duration,
    pub(super) srt_clock: srt::Clock,
    /// Whether its media is given the static payload type, for the reason that `snapped` gives.
    pub(super) is_relabelled: bool,
    /// So much of its TCP connection is not in the capture.
    pub(super) uncaptured_bytes: u64,
    /// Nobody expected it to go on past this time.
    farewell: Option<Duration>,
    /// The first port other than its own that its parity came to.
    parity_port: Option<u16>,
}

impl Flow {
    /// If it stopped while it was still expected: for how long, and until when.
    pub fn last_silence(&self, capture_end: Duration) -> Option<std::ops::Range<Duration>> {
        let expected_until = self.timely_farewell().unwrap_or(capture_end).min(capture_end);
        (expected_until.saturating_sub(self.last_arrival) > MIN_SILENCE)
            .then_some(self.last_arrival..expected_until)
    }

    pub fn is_srt(&self) -> bool {
        matches!(self.key.carrier, Carrier::Srt { .. })
    }

    /// What a reader of its figures must know.
    pub fn notes(&self) -> Vec<String> {
        let parity = self.parity_port.map(|port| {
            let address = UdpAddress::new(self.destination, true).with_parity_on(port);
            format!("The FEC on port {port} was used. A receiver uses it only if it opens {address}")
        });
        let srt = self.is_srt().then(|| "SRT's retransmissions count as repair, even those that its receiver's own latency was too short for.".to_owned());
        let uncaptured = (self.uncaptured_bytes > 0).then(|| {
            let bytes = self.uncaptured_bytes;
            format!("The capture lacks {bytes} bytes of this connection. They show as faults, though TCP delivered them.")
        });
        [parity, srt, uncaptured].into_iter().flatten().collect()
    }

    /// The flow's URL, with whatever else is needed to tell it from the other flows.
    pub fn label(&self, all: &[Flow]) -> String {
        let rivals = || all.iter().filter(|other| other.destination == self.destination);
        let server = |port| SocketAddr::new(self.sender, port);
        let mut label = match self.key.carrier {
            Carrier::Udp => {
                let mut address = UdpAddress::new(self.destination, self.is_rtp);
                address
                    .sources
                    .extend(rivals().any(|other| other.sender != self.sender).then_some(self.sender));
                address.to_string()
            }
            Carrier::Srt { socket } if rivals().count() > 1 => {
                format!("srt://{} socket {socket}", self.destination)
            }
            Carrier::Srt { .. } => format!("srt://{}", self.destination),
            Carrier::Tcp { source_port } => format!("tcp://{} to {}", server(source_port), self.destination),
            Carrier::Rtsp { source_port } => {
                format!("rtsp://{} to {}", server(source_port), self.destination)
            }
        };
        let link = self.key.link;
        if rivals().any(|other| other.key.link.vlans != link.vlans) {
            label.extend(link.vlans.iter().flatten().map(|id| format!(" vlan {id}")));
        }
        let is_elsewhere = |other: Vantage| {
            other.interface != link.interface || other.linux_interface != link.linux_interface
        };
        if rivals().any(|other| is_elsewhere(other.key.link)) {
            label += &format!(" interface {}", link.interface.max(link.linux_interface));
        }
        if let Some(id) = link.tunnel.filter(|_| rivals().any(|other| other.key.link.tunnel != link.tunnel)) {
            label += &format!(" tunnel {id}");
        }
        if self.returns > 0 {
            label += &format!(" part {}", self.returns + 1);
        }
        label
    }

    /// A flow that has gone on long after a farewell had other listeners.
    fn timely_farewell(&self) -> Option<Duration> {
        self.farewell.filter(|&at| self.last_arrival.saturating_sub(at) <= MAX_LEAVE_LATENCY)
    }

    fn bid_farewell(&mut self, at: Duration) {
        if self.timely_farewell().is_none_or(|earlier| earlier < self.last_arrival) {
            self.farewell = Some(at);
        }
    }

    fn has_ended_by(&self, now: Duration) -> bool {
        self.timely_farewell().is_some() && now.saturating_sub(self.last_arrival) > MIN_SILENCE
    }
}

/// The source port is left out, since a sender that restarts gets a new one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Key {
    sender: Option<IpAddr>,
    destination: SocketAddr,
    link: Vantage,
    carrier: Carrier,
}

impl Key {
    pub fn of(segment: &Segment, carrier: Carrier) -> Self {
        Self {
            sender: Some(segment.source.ip()),
            destination: segment.destination,
            link: segment.link,
            carrier,
        }
    }

    /// A recording is what one socket heard, and so is one flow whoever sent it.
    pub fn of_recording(segment: &Segment) -> Self {
        Self {
            sender: None,
            link: Vantage { interface: 0, ..segment.link },
            ..Self::of(segment, Carrier::Udp)
        }
    }

    /// The flows that a connection may have: of bytes, and of RTP.
    pub fn of_connection(ends: Ends) -> [Self; 2] {
        let source_port = ends.source.port();
        let key = |carrier| Self {
            sender: Some(ends.source.ip()),
            destination: ends.destination,
            link: ends.link,
            carrier,
        };
        [Carrier::Tcp { source_port }, Carrier::Rtsp { source_port }].map(key)
    }
}

/// Why a datagram belongs to no flow.
pub enum Stray {
    NotMedia,
    LoneParity,
    OverLimit,
}

#[derive(Default)]
pub struct Flows {
    pub all: Vec<Flow>,
    numbers: HashMap<Key, usize>,
    /// Each group's only flow, by a key with port 0. `None` for a group with flows on several ports.
    alone_in_group: HashMap<Key, Option<usize>>,
    /// The flow of the last datagram is tried first, which saves most look-ups.
    last: usize,
}

impl Flows {
    /// The number of the datagram's flow, which is added if it is new.
    pub fn number_of(
        &mut self,
        time: Duration,
        key: Key,
        sender: IpAddr,
        payload: &[u8],
    ) -> Result<usize, Stray> {
        if self.all.get(self.last).is_none_or(|flow| flow.key != key) {
            self.last = match self.numbers.get(&key) {
                Some(&number) => number,
                None if key.carrier == Carrier::Udp && Datagram::new(time, payload).is_parity() => {
                    return self.protected_by(key);
                }
                None => self.add(time, key, sender, payload, 0)?,
            };
        }
        // A viewer who comes back to a channel has not waited for it meanwhile.
        if self.all[self.last].has_ended_by(time) {
            self.last = self.add(time, key, sender, payload, self.all[self.last].returns + 1)?;
        }
        self.all[self.last].last_arrival = time;
        Ok(self.last)
    }

    /// The flow that parity to this address is for: by the ports that senders use, or as its group's only one.
    fn protected_by(&mut self, parity: Key) -> Result<usize, Stray> {
        let parity_port = parity.destination.port();
        let ports = UdpAddress::USUAL_PARITY_STEPS.map(|step| parity_port.checked_add_signed(-step));
        let media_on = |port| Key { destination: SocketAddr::new(parity.destination.ip(), port), ..parity };
        let nearby = ports.into_iter().flatten().find_map(|port| self.numbers.get(&media_on(port)).copied());
        let alone = || *self.alone_in_group.get(&media_on(0))?;
        let number =
            nearby.or_else(alone).filter(|&number| self.all[number].is_rtp).ok_or(Stray::LoneParity)?;
        self.all[number].parity_port.get_or_insert(parity_port);
        Ok(number)
    }

    pub fn find(&self, key: Key) -> Option<usize> {
        self.numbers.get(&key).copied()
    }

    /// Ends a flow whose connection has closed.
    pub fn close(&mut self, number: usize) {
        let flow = &mut self.all[number];
        flow.farewell = Some(flow.last_arrival);
    }

    /// Either end of SRT may shut it down.
    pub fn shut_down(&mut self, at: Duration, control: &Segment) {
        let is_its_own = |flow: &&mut Flow| {
            let ends =
                [(control.source.ip(), control.destination), (control.destination.ip(), control.source)];
            flow.is_srt() && ends.contains(&(flow.sender, flow.destination))
        };
        self.all.iter_mut().filter(is_its_own).for_each(|flow| flow.bid_farewell(at));
    }

    pub fn leave(&mut self, at: Duration, leave: Leave) {
        let is_left = |flow: &&mut Flow| {
            flow.destination.ip() == leave.group && leave.source.is_none_or(|source| source == flow.sender)
        };
        self.all.iter_mut().filter(is_left).for_each(|flow| flow.bid_farewell(at));
    }

    /// RTCP goes to its media's port, or to the next.
    pub fn bye(&mut self, at: Duration, rtcp: &Segment) {
        let is_its_media = |flow: &&mut Flow| {
            let is_its_port = rtcp.destination.port().wrapping_sub(flow.destination.port()) <= 1;
            flow.sender == rtcp.source.ip() && flow.destination.ip() == rtcp.destination.ip() && is_its_port
        };
        for flow in self.all.iter_mut().filter(is_its_media) {
            let is_prompt = at.saturating_sub(flow.last_arrival) <= MAX_BYE_DELAY;
            flow.bid_farewell(if is_prompt { flow.last_arrival } else { at });
        }
    }

    fn add(
        &mut self,
        time: Duration,
        key: Key,
        sender: IpAddr,
        payload: &[u8],
        returns: usize,
    ) -> Result<usize, Stray> {
        let is_rtp = match key.carrier {
            Carrier::Udp | Carrier::Rtsp { .. } => {
                Carriage::of(payload).ok_or(Stray::NotMedia)? == Carriage::Rtp
            }
            Carrier::Srt { .. } | Carrier::Tcp { .. } => false,
        };
        let number = self.all.len();
        if number == MAX_FLOWS {
            return Err(Stray::OverLimit);
        }
        let destination = key.destination;
        tracing::debug!(number, %sender, %destination, is_rtp, "found a flow");
        let earlier = self.numbers.insert(key, number);
        if destination.ip().is_multicast() {
            let group = Key { destination: SocketAddr::new(destination.ip(), 0), ..key };
            let alone = self.alone_in_group.entry(group).or_insert(earlier.or(Some(number)));
            *alone = (*alone == earlier.or(Some(number))).then_some(number);
        }
        self.all.push(Flow {
            destination,
            sender,
            is_rtp,
            key,
            returns,
            first_arrival: time,
            last_arrival: time,
            srt_clock: srt::Clock::default(),
            is_relabelled: false,
            uncaptured_bytes: 0,
            farewell: None,
            parity_port: None,
        });
        Ok(number)
    }
}
