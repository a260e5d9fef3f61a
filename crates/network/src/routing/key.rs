//! What tells one flow from another.

use std::fmt;
use std::net::Ipv4Addr;

pub const IPV4: u16 = 0x0800;
pub const ARP: u16 = 0x0806;
const ICMP: u8 = 1;
pub const TCP: u8 = 6;
pub const UDP: u8 = 17;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Mac(pub [u8; 6]);

impl Mac {
    pub fn is_group(self) -> bool {
        self.0[0] & 1 == 1
    }
}

impl fmt::Display for Mac {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.0.map(|byte| format!("{byte:02x}")).join(":"))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct FiveTuple {
    pub source: Ipv4Addr,
    pub destination: Ipv4Addr,
    pub protocol: u8,
    /// Both ports are zero in fragments, and in what is neither TCP nor UDP.
    pub source_port: u16,
    pub destination_port: u16,
}

/// The MAC addresses are part of it because a 5-tuple crosses the network twice if a router is attached.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct FlowKey {
    pub tuple: Option<FiveTuple>,
    pub source: Mac,
    pub destination: Mac,
    pub ether_type: u16,
}

impl FlowKey {
    /// The group, unless it is one of those that every host on a link must hear.
    pub fn group(&self) -> Option<Ipv4Addr> {
        let address = self.tuple?.destination;
        let is_link_local = address.octets()[..3] == [224, 0, 0];
        (self.destination.is_group() && address.is_multicast() && !is_link_local).then_some(address)
    }

    /// The ARP traffic that its two hosts need to go on. TCP needs none, as each acknowledgement renews the cache.
    pub fn arp_companions(&self) -> impl Iterator<Item = Self> + use<> {
        let is_needed = self.tuple.is_some_and(|tuple| tuple.protocol != TCP) && !self.destination.is_group();
        let arp = |source, destination| Self { tuple: None, source, destination, ether_type: ARP };
        [arp(self.source, self.destination), arp(self.destination, self.source)]
            .into_iter()
            .filter(move |_| is_needed)
    }
}

impl fmt::Display for FlowKey {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Some(FiveTuple { source, destination, protocol, source_port, destination_port }) = self.tuple
        else {
            return write!(f, "{:#06x} {} > {}", self.ether_type, self.source, self.destination);
        };
        match protocol {
            TCP => write!(f, "tcp {source}:{source_port} > {destination}:{destination_port}"),
            UDP => write!(f, "udp {source}:{source_port} > {destination}:{destination_port}"),
            ICMP => write!(f, "icmp {source} > {destination}"),
            _ => write!(f, "ip/{protocol} {source} > {destination}"),
        }
    }
}
