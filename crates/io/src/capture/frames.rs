//! From captured frames to UDP datagrams.

use super::blocks::Frame;
use super::farewell::{Leave, leaves};
use etherparse::defrag::IpDefragPool;
use etherparse::{EtherType, IpNumber, LaxNetSlice, LaxSlicedPacket, SlicedPacket, UdpHeaderSlice};
use pcap_parser::Linktype;
use std::net::{IpAddr, SocketAddr};

const UDP_HEADER_BYTES: usize = 8;
/// The pieces of a datagram must lie within this many fragments of each other.
const FRAGMENT_WINDOW: u64 = 512;

/// The VLAN IDs of a frame, outermost first.
type Vlans = [Option<u16>; 2];

/// Where a frame was seen. The same addresses on another link are another flow.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Link {
    /// The capture's number for the interface.
    pub interface: u32,
    /// Linux's own number for the interface, in a capture of all of them. Otherwise it is 0.
    pub linux_interface: u32,
    pub vlans: Vlans,
}

/// What follows a link header or a tag.
struct Inner<'a> {
    ether_type: EtherType,
    bytes: &'a [u8],
}

pub enum Skip {
    /// It may be IGMP or MLD, with these leaves.
    NotUdp(Vec<Leave>),
    Malformed,
    LinkType(i32),
}

pub struct Udp<'a> {
    pub source: SocketAddr,
    pub destination: SocketAddr,
    pub link: Link,
    pub payload: &'a [u8],
    pub is_truncated: bool,
}

#[derive(Default)]
pub struct Frames {
    pool: IpDefragPool<u64, Link>,
    /// How many fragments have come. The pool ages its entries by this count.
    fragments: u64,
    reassembled: Vec<u8>,
    pub unassembled_bytes: u64,
}

impl Frames {
    /// `None` for a fragment that does not complete its datagram.
    pub fn read<'a>(&'a mut self, frame: &Frame<'a>) -> Result<Option<Udp<'a>>, Skip> {
        let (linux_interface, tagged) = strip_link(frame.link_type, frame.bytes)?;
        let (vlans, untagged) = strip_vlan_tags(tagged);
        let packet = strip_pppoe(untagged);
        let link = Link { interface: frame.interface, linux_interface, vlans };

        let sliced = LaxSlicedPacket::from_ether_type(packet.ether_type, packet.bytes);
        let (source, destination, ip): (IpAddr, IpAddr, _) = match &sliced.net {
            Some(LaxNetSlice::Ipv4(v4)) => {
                (v4.header().source_addr().into(), v4.header().destination_addr().into(), v4.payload())
            }
            Some(LaxNetSlice::Ipv6(v6)) => {
                (v6.header().source_addr().into(), v6.header().destination_addr().into(), v6.payload())
            }
            _ => return Err(Skip::NotUdp(Vec::new())),
        };
        if ip.ip_number != IpNumber::UDP {
            return Err(Skip::NotUdp(leaves(ip.ip_number, ip.payload)));
        }
        let datagram = if ip.fragmented {
            if !self.reassemble(packet, link)? {
                return Ok(None);
            }
            &self.reassembled[..]
        } else {
            ip.payload
        };
        let udp = UdpHeaderSlice::from_slice(datagram).map_err(|_| Skip::Malformed)?;
        let stated_bytes = usize::from(udp.length());
        let end = stated_bytes.min(datagram.len());
        Ok(Some(Udp {
            source: SocketAddr::new(source, udp.source_port()),
            destination: SocketAddr::new(destination, udp.destination_port()),
            link,
            payload: datagram.get(UDP_HEADER_BYTES..end).ok_or(Skip::Malformed)?,
            is_truncated: stated_bytes > datagram.len(),
        }))
    }

    /// Returns whether this fragment completes a datagram, which is then in `reassembled`.
    fn reassemble(&mut self, fragment: Inner, link: Link) -> Result<bool, Skip> {
        self.fragments += 1;
        if self.fragments.is_multiple_of(FRAGMENT_WINDOW) {
            let oldest = self.fragments - FRAGMENT_WINDOW;
            self.pool.retain(|&touched| touched > oldest);
        }
        let sliced = SlicedPacket::from_ether_type(fragment.ether_type, fragment.bytes)
            .map_err(|_| Skip::Malformed)?;
        let whole =
            self.pool.process_sliced_packet(&sliced, self.fragments, link).map_err(|_| Skip::Malformed)?;
        let fragment_bytes = sliced.ip_payload().map_or(0, |ip| ip.payload.len());
        let Some(whole) = whole else {
            self.unassembled_bytes += fragment_bytes as u64;
            return Ok(false);
        };
        let earlier_bytes = whole.payload.len().saturating_sub(fragment_bytes);
        self.unassembled_bytes = self.unassembled_bytes.saturating_sub(earlier_bytes as u64);
        self.reassembled = whole.payload;
        Ok(true)
    }
}

/// Passes the link header, and gives Linux's number for the interface if the header has it.
fn strip_link(link_type: i32, frame: &[u8]) -> Result<(u32, Inner<'_>), Skip> {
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
        // The header names no protocol, so the IP version decides.
        None if rest.first().is_some_and(|first| first >> 4 == 6) => EtherType::IPV6,
        None => EtherType::IPV4,
    };
    let linux_interface = match *header {
        [_, _, _, _, a, b, c, d, ..] if Linktype(link_type) == Linktype::LINUX_SLL2 => {
            u32::from_be_bytes([a, b, c, d])
        }
        _ => 0,
    };
    Ok((linux_interface, Inner { ether_type, bytes: rest }))
}

fn strip_vlan_tags(mut inner: Inner) -> (Vlans, Inner) {
    const TAGS: [EtherType; 3] =
        [EtherType::VLAN_TAGGED_FRAME, EtherType::PROVIDER_BRIDGING, EtherType::VLAN_DOUBLE_TAGGED_FRAME];
    let mut vlans = Vlans::default();
    for vlan in &mut vlans {
        if TAGS.contains(&inner.ether_type)
            && let &[a, b, c, d, ref rest @ ..] = inner.bytes
        {
            *vlan = Some(u16::from_be_bytes([a & 0x0f, b]));
            inner = Inner { ether_type: EtherType(u16::from_be_bytes([c, d])), bytes: rest };
        }
    }
    (vlans, inner)
}

/// Passes the PPPoE header that IPTV on an access line often has. Its last two bytes name the protocol.
fn strip_pppoe(inner: Inner) -> Inner {
    const PPPOE_SESSION: EtherType = EtherType(0x8864);
    const PPP_IPV4: u8 = 0x21;
    const PPP_IPV6: u8 = 0x57;
    if inner.ether_type != PPPOE_SESSION {
        return inner;
    }
    match inner.bytes.split_first_chunk::<8>() {
        Some(([.., 0, PPP_IPV4], bytes)) => Inner { ether_type: EtherType::IPV4, bytes },
        Some(([.., 0, PPP_IPV6], bytes)) => Inner { ether_type: EtherType::IPV6, bytes },
        _ => inner,
    }
}
