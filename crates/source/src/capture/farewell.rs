//! The packets that say that a flow is meant to stop: a listener's leave, and a sender's BYE.

use etherparse::IpNumber;
use std::net::IpAddr;

/// A listener no longer wants a group, or one source of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Leave {
    pub group: IpAddr,
    pub source: Option<IpAddr>,
}

/// The leaves in an IGMP message (RFC 2236, RFC 3376) or an MLD message (RFC 2710, RFC 3810).
pub fn leaves(protocol: IpNumber, message: &[u8]) -> Vec<Leave> {
    const IGMP_LEAVE: u8 = 0x17;
    const IGMP_REPORT: u8 = 0x22;
    const MLD_DONE: u8 = 132;
    const MLD_REPORT: u8 = 143;
    let whole_group =
        |group: Option<IpAddr>| Vec::from_iter(group.map(|group| Leave { group, source: None }));
    match (protocol, message) {
        (IpNumber::IGMP, [IGMP_LEAVE, _, _, _, rest @ ..]) => whole_group(addresses::<4>(rest).next()),
        (IpNumber::IGMP, [IGMP_REPORT, _, _, _, _, _, _, _, records @ ..]) => leaves_in_records::<4>(records),
        (IpNumber::IPV6_ICMP, [MLD_DONE, _, _, _, _, _, _, _, rest @ ..]) => {
            whole_group(addresses::<16>(rest).next())
        }
        (IpNumber::IPV6_ICMP, [MLD_REPORT, _, _, _, _, _, _, _, records @ ..]) => {
            leaves_in_records::<16>(records)
        }
        _ => Vec::new(),
    }
}

/// IGMPv3 and MLDv2 lay their records out alike, but for the length of an address.
fn leaves_in_records<const BYTES: usize>(mut records: &[u8]) -> Vec<Leave>
where
    IpAddr: From<[u8; BYTES]>,
{
    const CHANGE_TO_INCLUDE: u8 = 3;
    const BLOCK_OLD_SOURCES: u8 = 6;
    let mut leaves = Vec::new();
    while let &[kind, extra_words, high, low, ref rest @ ..] = records {
        let sources = usize::from(u16::from_be_bytes([high, low]));
        let mut listed = addresses::<BYTES>(rest).take(1 + sources);
        let Some(group) = listed.next() else { break };
        match kind {
            CHANGE_TO_INCLUDE if sources == 0 => leaves.push(Leave { group, source: None }),
            BLOCK_OLD_SOURCES => leaves.extend(listed.map(|source| Leave { group, source: Some(source) })),
            _ => {}
        }
        records = rest.get((1 + sources) * BYTES + 4 * usize::from(extra_words)..).unwrap_or_default();
    }
    leaves
}

fn addresses<const BYTES: usize>(bytes: &[u8]) -> impl Iterator<Item = IpAddr>
where
    IpAddr: From<[u8; BYTES]>,
{
    bytes.as_chunks().0.iter().map(|&address| IpAddr::from(address))
}

/// Whether a UDP payload is RTCP with a BYE in it (RFC 3550, 6.6).
#[inline]
pub fn is_bye(payload: &[u8]) -> bool {
    let is_rtcp = matches!(payload, [0x80..=0xbf, 200..=204, ..]);
    is_rtcp
        && rtcp_types::Compound::parse(payload)
            .is_ok_and(|mut packets| packets.any(|packet| matches!(packet, Ok(rtcp_types::Packet::Bye(_)))))
}
