//! From captured frames to UDP datagrams and TCP segments.

use super::blocks::Frame;
use super::farewell::{Leave, leaves};
use super::links::{FrameBody, Inner, Vlans, strip_link, strip_pppoe, strip_vlan_tags};
use super::tunnels::{self, Tunnelled};
use etherparse::defrag::IpDefragPool;
use etherparse::{EtherType, IpNumber, LaxIpSlice, SlicedPacket, TcpHeaderSlice, UdpHeaderSlice};
use std::net::{IpAddr, SocketAddr};
use std::ops::ControlFlow;

const UDP_HEADER_BYTES: usize = 8;
/// The pieces of a datagram must lie within this many fragments of each other.
const FRAGMENT_WINDOW: u64 = 512;
const MAX_TUNNELS: usize = 4;

/// Where a frame was seen. The same addresses on another link are another flow.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Vantage {
    /// The capture's number for the interface.
    pub interface: u32,
    /// Linux's own number for the interface, in a capture of all interfaces, and 0 in any other.
    pub linux_interface: u32,
    pub vlans: Vlans,
    /// The ID of the innermost tunnel.
    pub tunnel: Option<u32>,
}

pub enum Skip {
    /// The packet is neither UDP nor TCP. If it is IGMP or MLD, these are its leaves.
    OtherProtocol(Vec<Leave>),
    /// The packet is an IP fragment that does not complete its datagram.
    Fragment,
    Malformed,
    EncryptedWifi,
    /// The radio found the frame's checksum wrong.
    DamagedWifi,
    TooManyTunnels,
    LinkType(i32),
}

#[derive(Clone, Copy)]
pub struct Tcp {
    pub sequence: u32,
    /// Whether the segment has SYN, FIN or RST.
    pub is_boundary: bool,
}

#[derive(Clone, Copy)]
pub struct Segment<'a> {
    pub source: SocketAddr,
    pub destination: SocketAddr,
    pub link: Vantage,
    pub payload: &'a [u8],
    pub is_truncated: bool,
    /// The length of a UDP payload before the snap length cut it. For TCP, the captured length.
    pub sent_bytes: usize,
    /// `None` for UDP.
    pub tcp: Option<Tcp>,
}

#[derive(Default)]
pub struct Frames {
    pool: IpDefragPool<u64, Vantage>,
    /// How many fragments have come. The pool ages its entries by this count.
    fragments: u64,
    pub unassembled_bytes: u64,
}

impl Frames {
    /// Hands over each packet of the frame as a segment, or as the reason why it has none.
    pub fn read(
        &mut self,
        frame: &Frame,
        mut take: impl FnMut(Result<Segment, Skip>) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        let FrameBody { linux_interface, first, others } = match strip_link(frame.link_type, frame.bytes) {
            Ok(body) => body,
            Err(skip) => return take(Err(skip)),
        };
        let link =
            Vantage { interface: frame.interface, linux_interface, vlans: Vlans::default(), tunnel: None };
        for packet in std::iter::once(first).chain(others) {
            self.descend(packet, link, 0, |segment| take(Ok(segment)))
                .unwrap_or_else(|skip| take(Err(skip)))?;
        }
        ControlFlow::Continue(())
    }

    fn descend<T>(
        &mut self,
        tagged: Inner,
        mut link: Vantage,
        depth: usize,
        take: impl FnOnce(Segment) -> T,
    ) -> Result<T, Skip> {
        if depth > MAX_TUNNELS {
            return Err(Skip::TooManyTunnels);
        }
        let (vlans, untagged) = strip_vlan_tags(tagged);
        if vlans != Vlans::default() {
            link.vlans = vlans;
        }
        let packet = strip_pppoe(untagged);
        if tunnels::MPLS.contains(&packet.ether_type) {
            let inner = tunnels::strip_mpls(packet.bytes).ok_or(Skip::OtherProtocol(Vec::new()))?;
            return self.descend(inner, link, depth + 1, take);
        }
        if !matches!(packet.ether_type, EtherType::IPV4 | EtherType::IPV6) {
            return Err(Skip::OtherProtocol(Vec::new()));
        }
        let (sliced, _) = LaxIpSlice::from_slice(packet.bytes).map_err(|_| Skip::Malformed)?;
        let ip = sliced.payload();
        let reassembled = ip.fragmented.then(|| self.reassemble(packet, link)).transpose()?;
        let payload = reassembled.as_deref().unwrap_or(ip.payload);
        let hosts = [sliced.source_addr(), sliced.destination_addr()];
        let Tunnelled { id, inner } = match ip.ip_number {
            IpNumber::TCP => return Ok(take(tcp(hosts, link, payload, ip.incomplete)?)),
            IpNumber::UDP => {
                let datagram = udp(hosts, link, payload)?;
                match tunnels::in_udp(datagram.destination.port(), datagram.payload) {
                    Some(tunnelled) => tunnelled,
                    None => return Ok(take(datagram)),
                }
            }
            other => {
                tunnels::in_ip(other, payload).ok_or_else(|| Skip::OtherProtocol(leaves(other, payload)))?
            }
        };
        self.descend(inner, Vantage { tunnel: Some(id), ..link }, depth + 1, take)
    }

    fn reassemble(&mut self, fragment: Inner, link: Vantage) -> Result<Vec<u8>, Skip> {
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
            return Err(Skip::Fragment);
        };
        let earlier_bytes = whole.payload.len().saturating_sub(fragment_bytes);
        self.unassembled_bytes = self.unassembled_bytes.saturating_sub(earlier_bytes as u64);
        Ok(whole.payload)
    }
}

#[inline]
fn udp([from, to]: [IpAddr; 2], link: Vantage, datagram: &[u8]) -> Result<Segment<'_>, Skip> {
    let header = UdpHeaderSlice::from_slice(datagram).map_err(|_| Skip::Malformed)?;
    let stated_bytes = usize::from(header.length());
    Ok(Segment {
        source: SocketAddr::new(from, header.source_port()),
        destination: SocketAddr::new(to, header.destination_port()),
        link,
        payload: datagram.get(UDP_HEADER_BYTES..stated_bytes.min(datagram.len())).ok_or(Skip::Malformed)?,
        is_truncated: stated_bytes > datagram.len(),
        sent_bytes: stated_bytes.saturating_sub(UDP_HEADER_BYTES),
        tcp: None,
    })
}

fn tcp(
    [from, to]: [IpAddr; 2],
    link: Vantage,
    segment: &[u8],
    is_truncated: bool,
) -> Result<Segment<'_>, Skip> {
    let header = TcpHeaderSlice::from_slice(segment).map_err(|_| Skip::Malformed)?;
    Ok(Segment {
        source: SocketAddr::new(from, header.source_port()),
        destination: SocketAddr::new(to, header.destination_port()),
        link,
        payload: &segment[header.slice().len()..],
        is_truncated,
        sent_bytes: segment.len() - header.slice().len(),
        tcp: Some(Tcp {
            sequence: header.sequence_number(),
            is_boundary: header.syn() || header.fin() || header.rst(),
        }),
    })
}
