//! Sorts a capture's datagrams into the flows that carry a transport stream.

use super::frames::{Link, Udp};
use amplay_core::Carriage;
use std::collections::HashMap;
use std::net::{IpAddr, SocketAddr};

/// Datagrams of further flows are skipped and counted.
pub const MAX_FLOWS: usize = 2048;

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
}

impl Flow {
    /// Its URL, and as much more as tells it from the other flows.
    pub fn label(&self, all: &[Flow]) -> String {
        let rivals = || all.iter().filter(|other| other.destination == self.destination);
        let mut address = crate::UdpAddress::new(self.destination, self.is_rtp);
        if rivals().any(|other| other.sender != self.sender) {
            address.sources.push(self.sender);
        }
        let mut label = address.to_string();
        let link = self.key.link;
        if rivals().any(|other| other.key.link.vlans != link.vlans) {
            label.extend(link.vlans.iter().flatten().map(|id| format!(" vlan {id}")));
        }
        let is_elsewhere =
            |other: Link| other.interface != link.interface || other.linux_interface != link.linux_interface;
        if rivals().any(|other| is_elsewhere(other.key.link)) {
            label += &format!(" interface {}", link.interface.max(link.linux_interface));
        }
        label
    }
}

/// The source port is left out, since a sender that restarts gets a new one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Key {
    sender: Option<IpAddr>,
    destination: SocketAddr,
    link: Link,
}

/// Why a datagram belongs to no flow.
pub enum Stray {
    NotMedia,
    OverLimit,
}

#[derive(Default)]
pub struct Flows {
    pub all: Vec<Flow>,
    numbers: HashMap<Key, usize>,
    /// The flow of the last datagram is tried first, which saves most look-ups.
    last: usize,
}

impl Flows {
    /// The number of the datagram's flow, which is added if it is new.
    pub fn number_of(&mut self, udp: &Udp, payload: &[u8], is_recording: bool) -> Result<usize, Stray> {
        let sender = udp.source.ip();
        let key = Key {
            // A recording is what one socket heard, and so is one flow whoever sent it.
            sender: (!is_recording).then_some(sender),
            destination: udp.destination,
            link: udp.link,
        };
        if self.all.get(self.last).is_none_or(|flow| flow.key != key) {
            self.last = match self.numbers.get(&key) {
                Some(&number) => number,
                None => self.add(key, sender, payload)?,
            };
        }
        Ok(self.last)
    }

    fn add(&mut self, key: Key, sender: IpAddr, payload: &[u8]) -> Result<usize, Stray> {
        let carriage = Carriage::of(payload).ok_or(Stray::NotMedia)?;
        let number = self.all.len();
        if number == MAX_FLOWS {
            return Err(Stray::OverLimit);
        }
        let destination = key.destination;
        let is_rtp = carriage == Carriage::Rtp;
        tracing::debug!(number, %sender, %destination, is_rtp, "found a flow");
        self.numbers.insert(key, number);
        self.all.push(Flow { destination, sender, is_rtp, key });
        Ok(number)
    }
}
