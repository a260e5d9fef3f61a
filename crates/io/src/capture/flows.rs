//! Sorts a capture's datagrams into the flows that carry a transport stream.

use super::frames::Udp;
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
        address.sources.extend(rivals().any(|other| other.sender != self.sender).then_some(self.sender));
        let mut label = address.to_string();
        if rivals().any(|other| other.key.vlans != self.key.vlans) {
            label.extend(self.key.vlans.iter().flatten().map(|id| format!(" vlan {id}")));
        }
        if rivals().any(|other| other.key.link != self.key.link) {
            label += &format!(" interface {}", self.key.link.0.max(self.key.link.1));
        }
        label
    }
}

/// The source port is left out, since a sender that restarts gets a new one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Key {
    sender: Option<IpAddr>,
    destination: SocketAddr,
    vlans: [Option<u16>; 2],
    link: (u32, u32),
}

pub enum Stray {
    NotMedia,
    OverLimit,
}

#[derive(Default)]
pub struct Flows {
    pub all: Vec<Flow>,
    places: HashMap<Key, usize>,
    last: usize,
}

impl Flows {
    /// A recording is what one socket heard, and so is one flow whoever sent it.
    pub fn place(
        &mut self,
        udp: &Udp,
        payload: &[u8],
        interface: u32,
        is_recording: bool,
    ) -> Result<usize, Stray> {
        let sender = udp.source.ip();
        let key = Key {
            sender: (!is_recording).then_some(sender),
            destination: udp.destination,
            vlans: udp.vlans,
            link: (interface, udp.link),
        };
        if self.all.get(self.last).is_none_or(|flow| flow.key != key) {
            self.last = match self.places.get(&key) {
                Some(&place) => place,
                None => {
                    let is_rtp = Carriage::of(payload).ok_or(Stray::NotMedia)? == Carriage::Rtp;
                    if self.all.len() == MAX_FLOWS {
                        return Err(Stray::OverLimit);
                    }
                    self.places.insert(key, self.all.len());
                    self.all.push(Flow { destination: udp.destination, sender, is_rtp, key });
                    self.all.len() - 1
                }
            };
        }
        Ok(self.last)
    }
}
