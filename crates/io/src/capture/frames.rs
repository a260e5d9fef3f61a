//! From captured frames to UDP datagrams.

use etherparse::defrag::IpDefragPool;
use etherparse::{EtherType, IpNumber, LaxNetSlice, LaxSlicedPacket, SlicedPacket, UdpHeaderSlice};
use pcap_parser::Linktype;
use std::net::{IpAddr, SocketAddr};

const UDP_HEADER_BYTES: usize = 8;
/// The pieces of a datagram must lie within this many fragments of each other.
const FRAGMENT_WINDOW: u64 = 512;

type Vlans = [Option<u16>; 2];
type Link = (u32, u32, Vlans);

pub enum Skip {
    NotUdp,
    Malformed,
    LinkType(i32),
}

pub struct Udp<'a> {
    pub source: SocketAddr,
    pub destination: SocketAddr,
    pub vlans: Vlans,
    /// Linux's own number for the interface, in a capture of all of them.
    pub link: u32,
    pub payload: &'a [u8],
    pub is_truncated: bool,
}

#[derive(Default)]
pub struct Frames {
    pool: IpDefragPool<u64, Link>,
    fragments: u64,
    whole: Vec<u8>,
    pub unassembled_bytes: u64,
}

impl Frames {
    /// `None` for a fragment that does not complete its datagram.
    pub fn read<'a>(
        &'a mut self,
        link_type: i32,
        interface: u32,
        frame: &'a [u8],
    ) -> Result<Option<Udp<'a>>, Skip> {
        let (ether_type, link, bytes) = strip_link(link_type, frame)?;
        let (vlans, ether_type, bytes) = strip_tags(ether_type, bytes);
        let sliced = LaxSlicedPacket::from_ether_type(ether_type, bytes);
        let (source, destination, ip): (IpAddr, IpAddr, _) = match &sliced.net {
            Some(LaxNetSlice::Ipv4(v4)) => {
                (v4.header().source_addr().into(), v4.header().destination_addr().into(), v4.payload())
            }
            Some(LaxNetSlice::Ipv6(v6)) => {
                (v6.header().source_addr().into(), v6.header().destination_addr().into(), v6.payload())
            }
            _ => return Err(Skip::NotUdp),
        };
        if ip.ip_number != IpNumber::UDP {
            return Err(Skip::NotUdp);
        }
        let datagram = if ip.fragmented {
            if !self.reassemble(ether_type, bytes, (interface, link, vlans))? {
                return Ok(None);
            }
            &self.whole[..]
        } else {
            ip.payload
        };
        let udp = UdpHeaderSlice::from_slice(datagram).map_err(|_| Skip::Malformed)?;
        let stated = usize::from(udp.length());
        Ok(Some(Udp {
            source: SocketAddr::new(source, udp.source_port()),
            destination: SocketAddr::new(destination, udp.destination_port()),
            vlans,
            link,
            payload: datagram.get(UDP_HEADER_BYTES..stated.min(datagram.len())).ok_or(Skip::Malformed)?,
            is_truncated: stated > datagram.len(),
        }))
    }

    fn reassemble(&mut self, ether_type: EtherType, bytes: &[u8], link: Link) -> Result<bool, Skip> {
        self.fragments += 1;
        if self.fragments.is_multiple_of(FRAGMENT_WINDOW) {
            let oldest = self.fragments - FRAGMENT_WINDOW;
            self.pool.retain(|&touched| touched > oldest);
        }
        let sliced = SlicedPacket::from_ether_type(ether_type, bytes).map_err(|_| Skip::Malformed)?;
        let whole =
            self.pool.process_sliced_packet(&sliced, self.fragments, link).map_err(|_| Skip::Malformed)?;
        let ip = sliced.ip_payload().map_or(&[][..], |ip| ip.payload);
        let Some(whole) = whole else {
            self.unassembled_bytes += ip.len() as u64;
            return Ok(false);
        };
        self.unassembled_bytes =
            self.unassembled_bytes.saturating_sub(whole.payload.len().saturating_sub(ip.len()) as u64);
        self.whole = whole.payload;
        Ok(true)
    }
}

/// The protocol that follows the link header, the link's number, and the rest.
fn strip_link(link_type: i32, frame: &[u8]) -> Result<(EtherType, u32, &[u8]), Skip> {
    const OPENBSD_RAW: Linktype = Linktype(12);
    let (header_bytes, protocol_at) = match Linktype(link_type) {
        Linktype::ETHERNET => (14, Some(12)),
        Linktype::LINUX_SLL => (16, Some(14)),
        Linktype::LINUX_SLL2 => (20, Some(0)),
        Linktype::NULL | Linktype::LOOP => (4, None),
        Linktype::RAW | Linktype::IPV4 | Linktype::IPV6 | OPENBSD_RAW => (0, None),
        _ => return Err(Skip::LinkType(link_type)),
    };
    let (header, rest) = frame.split_at_checked(header_bytes).ok_or(Skip::Malformed)?;
    let ether_type = match protocol_at {
        Some(at) => EtherType(u16::from_be_bytes([header[at], header[at + 1]])),
        None if rest.first().is_some_and(|first| first >> 4 == 6) => EtherType::IPV6,
        None => EtherType::IPV4,
    };
    let link = match *header {
        [_, _, _, _, a, b, c, d, ..] if Linktype(link_type) == Linktype::LINUX_SLL2 => {
            u32::from_be_bytes([a, b, c, d])
        }
        _ => 0,
    };
    Ok((ether_type, link, rest))
}

/// Passes VLAN tags, and the PPPoE header that IPTV on an access line often has.
fn strip_tags(mut ether_type: EtherType, mut bytes: &[u8]) -> (Vlans, EtherType, &[u8]) {
    const PPPOE_SESSION: EtherType = EtherType(0x8864);
    const TAGS: [EtherType; 3] =
        [EtherType::VLAN_TAGGED_FRAME, EtherType::PROVIDER_BRIDGING, EtherType::VLAN_DOUBLE_TAGGED_FRAME];
    let mut vlans = Vlans::default();
    for vlan in &mut vlans {
        if let (true, &[a, b, c, d, ref rest @ ..]) = (TAGS.contains(&ether_type), bytes) {
            (*vlan, ether_type, bytes) =
                (Some(u16::from_be_bytes([a & 0x0f, b])), EtherType(u16::from_be_bytes([c, d])), rest);
        }
    }
    match (ether_type, bytes) {
        (PPPOE_SESSION, [_, _, _, _, _, _, 0, 0x21, rest @ ..]) => (vlans, EtherType::IPV4, rest),
        (PPPOE_SESSION, [_, _, _, _, _, _, 0, 0x57, rest @ ..]) => (vlans, EtherType::IPV6, rest),
        _ => (vlans, ether_type, bytes),
    }
}
