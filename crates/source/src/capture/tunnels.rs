//! The wrappers in which mirrored traffic reaches the machine that captures it.

use super::links::{Inner, strip_pppoe, strip_vlan_tags};
use etherparse::{EtherType, IpNumber};

pub const MPLS: [EtherType; 2] = [EtherType(0x8847), EtherType(0x8848)];
const ETHERNET: EtherType = EtherType(0x6558);
const ERSPAN_1_OR_2: EtherType = EtherType(0x88be);
const ERSPAN_3: EtherType = EtherType(0x22eb);
const GRE_PORT: u16 = 4754;
const GENEVE_PORT: u16 = 6081;
const MPLS_PORT: u16 = 6635;
/// IANA's port, that of the generic protocol extension (GPE), and Linux's.
const VXLAN_PORTS: [u16; 3] = [4789, 4790, 8472];

/// What a tunnel carries, and the key, network or session that tells it from other tunnels.
pub struct Tunnelled<'a> {
    pub id: u32,
    pub inner: Inner<'a>,
}

pub fn in_ip(protocol: IpNumber, payload: &[u8]) -> Option<Tunnelled<'_>> {
    match protocol {
        IpNumber::GRE => gre(payload),
        IpNumber::IPV4 | IpNumber::IPV6 => Some(Tunnelled { id: 0, inner: Inner::of_ip(payload) }),
        _ => None,
    }
}

/// VXLAN and TZSP are often sent to other ports than their own, so their bytes tell them.
#[inline]
pub fn in_udp(port: u16, payload: &[u8]) -> Option<Tunnelled<'_>> {
    let tunnelled = match (port, payload) {
        _ if let Some(tunnelled) = vxlan(port, payload) => tunnelled,
        (_, [1, 0 | 1, 0, 1, tags @ ..]) => {
            Tunnelled { id: 0, inner: Inner::of_ethernet(skip_tzsp_tags(tags)?)? }
        }
        (GENEVE_PORT, &[words @ ..0x40, _, high, low, a, b, c, _, ref rest @ ..]) => {
            let inner =
                of_type(EtherType(u16::from_be_bytes([high, low])), rest.get(4 * usize::from(words)..)?)?;
            Tunnelled { id: u32::from_be_bytes([0, a, b, c]), inner }
        }
        (GRE_PORT, _) => gre(payload)?,
        (MPLS_PORT, _) => Tunnelled { id: 0, inner: strip_mpls(payload)? },
        _ => return None,
    };
    // A stream may itself be sent to one of those ports.
    can_carry_a_stream(tunnelled.inner).then_some(tunnelled)
}

/// RFC 7348, with any of the flags that its extensions add, such as group policy and GPE.
#[inline]
fn vxlan(port: u16, payload: &[u8]) -> Option<Tunnelled<'_>> {
    const HAS_NETWORK: u8 = 0x08;
    const HAS_NEXT_PROTOCOL: u8 = 0x04;
    const GPE: u8 = HAS_NETWORK | HAS_NEXT_PROTOCOL;
    let (&[flags, more_flags, _, next_protocol, a, b, c, reserved], rest) = payload.split_first_chunk()?;
    if (flags & HAS_NETWORK == 0 || reserved != 0) && !VXLAN_PORTS.contains(&port) {
        return None;
    }
    let inner = match (flags & GPE, next_protocol) {
        (GPE, 1) => Inner { ether_type: EtherType::IPV4, bytes: rest },
        (GPE, 2) => Inner { ether_type: EtherType::IPV6, bytes: rest },
        _ => Inner::of_ethernet(rest)?,
    };
    // A stream's own bytes can pass for a header with other flags, so then more must bear it out.
    let is_plain = [flags, more_flags, reserved] == [HAS_NETWORK, 0, 0];
    let is_vxlan = is_plain || is_ip(strip_pppoe(strip_vlan_tags(inner).1));
    is_vxlan.then_some(Tunnelled { id: u32::from_be_bytes([0, a, b, c]), inner })
}

/// Labels change on the way, so they tell no flow apart.
pub fn strip_mpls(mut bytes: &[u8]) -> Option<Inner<'_>> {
    const BOTTOM_OF_STACK: u8 = 1;
    const CONTROL_WORD_BYTES: usize = 4;
    while bytes.split_off(..4)?[2] & BOTTOM_OF_STACK == 0 {}
    let after_control_word = bytes.get(CONTROL_WORD_BYTES..).filter(|_| bytes[0] >> 4 == 0);
    let candidates = [
        after_control_word.and_then(Inner::of_ethernet),
        Some(Inner::of_ip(bytes)),
        Inner::of_ethernet(bytes),
    ];
    candidates.into_iter().flatten().find(|&inner| can_carry_a_stream(inner))
}

fn can_carry_a_stream(inner: Inner) -> bool {
    const TAGS: [u16; 6] = [0x8100, 0x88a8, 0x9100, 0x8847, 0x8848, 0x8864];
    is_ip(inner) || TAGS.contains(&inner.ether_type.0)
}

fn is_ip(inner: Inner) -> bool {
    match inner.ether_type {
        EtherType::IPV4 => matches!(inner.bytes, [0x45..=0x46, ..]),
        EtherType::IPV6 => matches!(inner.bytes, [0x60..=0x6f, ..]),
        _ => false,
    }
}

/// RFC 2784 and 2890, with Cisco's ERSPAN on top.
fn gre(packet: &[u8]) -> Option<Tunnelled<'_>> {
    const CHECKSUM: u8 = 0x80;
    const KEY: u8 = 0x20;
    const SEQUENCE: u8 = 0x10;
    let (&[flags, 0, high, low], mut rest) = packet.split_first_chunk()? else { return None };
    let mut field = |flag: u8| match flags & flag {
        0 => Some(0),
        _ => Some(u32::from_be_bytes(*rest.split_off(..4)?.first_chunk()?)),
    };
    let (_, key, _) = (field(CHECKSUM)?, field(KEY)?, field(SEQUENCE)?);
    let erspan_bytes = match EtherType(u16::from_be_bytes([high, low])) {
        // Type I has no header, and is known by having no sequence number.
        ERSPAN_1_OR_2 if flags & SEQUENCE == 0 => {
            return Some(Tunnelled { id: 0, inner: Inner::of_ethernet(rest)? });
        }
        ERSPAN_1_OR_2 => 8,
        ERSPAN_3 if rest.get(11)? & 1 != 0 => 20,
        ERSPAN_3 => 12,
        other => return Some(Tunnelled { id: key, inner: of_type(other, rest)? }),
    };
    let (header, frame) = rest.split_at_checked(erspan_bytes)?;
    let session = u16::from_be_bytes([header[2] & 3, header[3]]);
    Some(Tunnelled { id: session.into(), inner: Inner::of_ethernet(frame)? })
}

fn of_type(ether_type: EtherType, bytes: &[u8]) -> Option<Inner<'_>> {
    if ether_type == ETHERNET { Inner::of_ethernet(bytes) } else { Some(Inner { ether_type, bytes }) }
}

fn skip_tzsp_tags(mut tags: &[u8]) -> Option<&[u8]> {
    const PADDING: u8 = 0;
    const END: u8 = 1;
    loop {
        tags = match tags {
            [END, frame @ ..] => return Some(frame),
            [PADDING, rest @ ..] => rest,
            [_, length, rest @ ..] => rest.get(usize::from(*length)..)?,
            _ => return None,
        };
    }
}
