//! The Ethernet frames that the controller reads and makes.

use super::key::{ARP, FiveTuple, FlowKey, IPV4, Mac, TCP, UDP};
use super::topology::Port;
use etherparse::{IpNumber, Ipv4Header, LaxIpv4Slice, checksum::Sum16BitWords};
use std::net::Ipv4Addr;

pub const LLDP: u16 = 0x88cc;
/// The type that IEEE 802 sets aside for local experiments.
pub const PROBE: u16 = 0x88b5;
pub const IGMP: u8 = 2;
pub const MIN_FRAME_BYTES: usize = 60;
/// Locally administered.
pub const OWN_MAC: Mac = Mac(*b"\x02amply");
const NEAREST_BRIDGE: Mac = Mac([0x01, 0x80, 0xc2, 0, 0, 0x0e]);
const VLAN_TAGS: [u16; 2] = [0x8100, 0x88a8];
const LOCALLY_ASSIGNED: u8 = 7;
const CHASSIS_ID_TLV: u8 = 1;
const PORT_ID_TLV: u8 = 2;
const TIME_TO_LIVE_TLV: u8 = 3;
const CHASSIS_PREFIX: &str = "dpid:";

pub struct Frame<'a> {
    pub key: FlowKey,
    /// What follows the UDP header, the IPv4 header if it is not UDP, or else the Ethernet header.
    pub payload: &'a [u8],
}

impl<'a> Frame<'a> {
    pub fn parse(bytes: &'a [u8]) -> Option<Self> {
        let (&destination, rest) = bytes.split_first_chunk()?;
        let (&source, mut rest) = rest.split_first_chunk()?;
        // A switch looks through one tag.
        if VLAN_TAGS.contains(&u16_at(rest, 0)?) {
            rest = rest.get(4..)?;
        }
        let ether_type = u16_at(rest, 0)?;
        let payload = rest.get(2..)?;
        let key = FlowKey { tuple: None, source: Mac(source), destination: Mac(destination), ether_type };
        if ether_type != IPV4 {
            return Some(Self { key, payload });
        }
        let (tuple, payload) = parse_ipv4(payload)?;
        Some(Self { key: FlowKey { tuple: Some(tuple), ..key }, payload })
    }

    /// The address that an ARP message gives as its sender's.
    pub fn arp_sender(&self) -> Option<Ipv4Addr> {
        let address = Ipv4Addr::from(*self.payload.get(14..)?.first_chunk::<4>()?);
        (self.key.ether_type == ARP && !address.is_unspecified()).then_some(address)
    }

    /// The port that sent it, if it is an LLDP frame made by [`lldp`].
    pub fn lldp_origin(&self) -> Option<Port> {
        let mut rest = self.payload;
        let mut next_text = || {
            let length = u16::from_be_bytes(*rest.split_off(..2)?.first_chunk()?) & 0x1ff;
            str::from_utf8(rest.split_off(..length.into())?.strip_prefix(&[LOCALLY_ASSIGNED])?).ok()
        };
        let switch = u64::from_str_radix(next_text()?.strip_prefix(CHASSIS_PREFIX)?, 16).ok()?;
        let number = next_text()?.parse().ok()?;
        (self.key.source == OWN_MAC).then_some(Port { switch, number })
    }

    /// Bridges never forward frames to these addresses.
    pub fn is_for_nearest_bridge(&self) -> bool {
        self.key.destination.0[..5] == NEAREST_BRIDGE.0[..5] && self.key.destination.0[5] < 0x10
    }
}

fn u16_at(bytes: &[u8], at: usize) -> Option<u16> {
    Some(u16::from_be_bytes(*bytes.get(at..)?.first_chunk()?))
}

/// Gives the 5-tuple and the [payload](Frame::payload).
fn parse_ipv4(bytes: &[u8]) -> Option<(FiveTuple, &[u8])> {
    let (packet, _) = LaxIpv4Slice::from_slice(bytes).ok()?;
    let header = packet.header();
    let segment = packet.payload().payload;
    let mut tuple = FiveTuple {
        source: header.source_addr(),
        destination: header.destination_addr(),
        protocol: header.protocol().0,
        source_port: 0,
        destination_port: 0,
    };
    let has_ports = matches!(tuple.protocol, TCP | UDP) && !header.is_fragmenting_payload();
    if has_ports {
        tuple.source_port = u16_at(segment, 0)?;
        tuple.destination_port = u16_at(segment, 2)?;
    }
    let payload = match tuple.protocol {
        UDP if has_ports => segment.get(8..).unwrap_or_default(),
        UDP => &[],
        _ => segment,
    };
    Some((tuple, payload))
}

fn ethernet(destination: Mac, ether_type: u16, payload: &[u8]) -> Vec<u8> {
    let mut frame = [&destination.0[..], &OWN_MAC.0, &ether_type.to_be_bytes(), payload].concat();
    frame.resize(frame.len().max(MIN_FRAME_BYTES), 0);
    frame
}

pub fn lldp(port: Port) -> Vec<u8> {
    let tlv = |kind: u8, text: String| {
        [&[kind << 1, text.len() as u8 + 1, LOCALLY_ASSIGNED], text.as_bytes()].concat()
    };
    let chassis = tlv(CHASSIS_ID_TLV, format!("{CHASSIS_PREFIX}{:016x}", port.switch));
    let port = tlv(PORT_ID_TLV, port.number.to_string());
    let time_to_live_and_end = [TIME_TO_LIVE_TLV << 1, 2, 0, 120, 0, 0];
    ethernet(NEAREST_BRIDGE, LLDP, &[&chassis[..], &port, &time_to_live_and_end].concat())
}

/// A frame whose only purpose is to be counted at both ends of a link.
pub fn probe() -> Vec<u8> {
    ethernet(Mac(*b"\x02probe"), PROBE, b"amplay link probe")
}

/// An address probe (RFC 5227), which gets an answer and leaves every ARP cache as it was.
pub fn arp_probe(target: Ipv4Addr) -> Vec<u8> {
    let request = [0, 1, 8, 0, 6, 4, 0, 1];
    ethernet(Mac([0xff; 6]), ARP, &[&request[..], &OWN_MAC.0, &[0; 10], &target.octets()].concat())
}

/// An IGMPv3 general query, to be answered within half a second.
pub fn igmp_query() -> Vec<u8> {
    let mut query = [0x11, 5, 0, 0, 0, 0, 0, 0, 2, 60, 0, 0];
    let checksum = Sum16BitWords::new().add_slice(&query).ones_complement();
    query[2..4].copy_from_slice(&checksum.to_ne_bytes());
    let router_alert = [148, 4, 0, 0];
    let mut header = Ipv4Header {
        total_len: (Ipv4Header::MIN_LEN + router_alert.len() + query.len()) as u16,
        time_to_live: 1,
        protocol: IpNumber(IGMP),
        destination: [224, 0, 0, 1],
        options: router_alert.into(),
        ..Ipv4Header::default()
    };
    header.header_checksum = header.calc_header_checksum();
    ethernet(Mac([0x01, 0, 0x5e, 0, 0, 1]), IPV4, &[&header.to_bytes()[..], &query].concat())
}
