//! The headers between a frame's start and its IP packet.

use super::frames::Skip;
use super::wifi::{self, Radio, Subframes};
use etherparse::EtherType;
use pcap_parser::Linktype;

/// The VLAN IDs of a frame, outermost first.
pub type Vlans = [Option<u16>; 2];

/// What follows a link header, a tag or a tunnel's header.
#[derive(Clone, Copy)]
pub struct Inner<'a> {
    pub ether_type: EtherType,
    pub bytes: &'a [u8],
}

impl<'a> Inner<'a> {
    pub fn of_ethernet(frame: &'a [u8]) -> Option<Self> {
        let (&[.., high, low], bytes) = frame.split_first_chunk::<14>()?;
        Some(Self { ether_type: EtherType(u16::from_be_bytes([high, low])), bytes })
    }

    /// No header names its protocol, so the IP version decides.
    pub fn of_ip(bytes: &'a [u8]) -> Self {
        let is_v6 = bytes.first().is_some_and(|first| first >> 4 == 6);
        Self { ether_type: if is_v6 { EtherType::IPV6 } else { EtherType::IPV4 }, bytes }
    }
}

/// What follows a frame's link header.
pub struct FrameBody<'a> {
    /// Linux's number for the interface, or 0 if the header does not have it.
    pub linux_interface: u32,
    pub first: Inner<'a>,
    /// Only Wi-Fi puts several packets in a frame.
    pub others: Subframes<'a>,
}

pub fn strip_link(link_type: i32, frame: &[u8]) -> Result<FrameBody<'_>, Skip> {
    const OPENBSD_RAW: Linktype = Linktype(12);
    const WIFI: Linktype = Linktype(105);
    const WIFI_PRISM: Linktype = Linktype(119);
    const WIFI_RADIOTAP: Linktype = Linktype(127);
    const WIFI_AVS: Linktype = Linktype(163);
    const PPI: Linktype = Linktype(192);
    let of_wifi = |radio| {
        wifi::packets(radio, frame).map(|(first, others)| FrameBody { linux_interface: 0, first, others })
    };
    let (header_bytes, protocol_at) = match Linktype(link_type) {
        Linktype::ETHERNET => (14, Some(12)),
        Linktype::LINUX_SLL => (16, Some(14)),
        Linktype::LINUX_SLL2 => (20, Some(0)),
        Linktype::NULL | Linktype::LOOP => (4, None),
        Linktype::RAW | Linktype::IPV4 | Linktype::IPV6 | OPENBSD_RAW => (0, None),
        WIFI => return of_wifi(Radio::None),
        WIFI_RADIOTAP => return of_wifi(Radio::Radiotap),
        WIFI_PRISM | WIFI_AVS => return of_wifi(Radio::PrismOrAvs),
        // A PPI header names the link type of what follows it.
        PPI if frame.get(4..8) == Some(&WIFI.0.to_le_bytes()) => return of_wifi(Radio::Ppi),
        _ => return Err(Skip::LinkType(link_type)),
    };
    let (header, rest) = frame.split_at_checked(header_bytes).ok_or(Skip::Malformed)?;
    let ether_type = match protocol_at {
        Some(at) => EtherType(u16::from_be_bytes([header[at], header[at + 1]])),
        None => Inner::of_ip(rest).ether_type,
    };
    let linux_interface = match *header {
        [_, _, _, _, a, b, c, d, ..] if Linktype(link_type) == Linktype::LINUX_SLL2 => {
            u32::from_be_bytes([a, b, c, d])
        }
        _ => 0,
    };
    Ok(FrameBody { linux_interface, first: Inner { ether_type, bytes: rest }, others: Subframes::default() })
}

pub fn strip_vlan_tags(mut inner: Inner) -> (Vlans, Inner) {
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
pub fn strip_pppoe(inner: Inner) -> Inner {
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
