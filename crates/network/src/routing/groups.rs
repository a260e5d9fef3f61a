//! Who has joined which multicast group, from IGMP of any version.

use super::key::Mac;
use super::topology::Port;
use std::collections::BTreeMap;
use std::net::Ipv4Addr;

pub const QUERY_INTERVAL_S: f64 = 60.0;
const MEMBERSHIP_S: f64 = 2.0 * QUERY_INTERVAL_S + 10.0;
const MAX_MEMBERSHIPS: usize = 65_536;
const ANY_SOURCE: Ipv4Addr = Ipv4Addr::UNSPECIFIED;

// These are the types of message.
const V1_REPORT: u8 = 0x12;
const V2_REPORT: u8 = 0x16;
const V2_LEAVE: u8 = 0x17;
const V3_REPORT: u8 = 0x22;

// These are the types of an IGMPv3 group record. An older message is read as the record that it equals.
const IS_INCLUDE: u8 = 1;
const IS_EXCLUDE: u8 = 2;
const TO_INCLUDE: u8 = 3;
const TO_EXCLUDE: u8 = 4;
const ALLOW: u8 = 5;
const BLOCK: u8 = 6;

/// Whether the IGMP message is a report or a leave.
pub fn is_from_member(message: &[u8]) -> bool {
    matches!(message, [V1_REPORT | V2_REPORT | V2_LEAVE | V3_REPORT, ..])
}

/// The fields are in sorting order, so that a group's members and a host's sources are each a range.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Membership {
    group: Ipv4Addr,
    port: Port,
    host: Mac,
    source: Ipv4Addr,
}

/// Each membership with the time that it ends.
#[derive(Default)]
pub struct Groups(BTreeMap<Membership, f64>);

impl Groups {
    /// The ports that want this traffic, in order.
    pub fn members(&self, group: Ipv4Addr, source: Ipv4Addr) -> Vec<Port> {
        let first_port = Port { switch: 0, number: 0 };
        let first = Membership { group, port: first_port, host: Mac::default(), source: ANY_SOURCE };
        let from_first = self.0.range(first..).map(|(membership, _)| membership);
        let of_group = from_first.take_while(|membership| membership.group == group);
        let of_source = of_group.filter(|membership| [ANY_SOURCE, source].contains(&membership.source));
        let mut ports: Vec<_> = of_source.map(|membership| membership.port).collect();
        ports.dedup();
        ports
    }

    /// Returns whether any membership has ended.
    pub fn retain(&mut self, now_s: f64, is_edge: impl Fn(Port) -> bool) -> bool {
        let count_before = self.0.len();
        self.0.retain(|membership, ends_s| now_s < *ends_s && is_edge(membership.port));
        self.0.len() < count_before
    }

    /// Returns whether the port must be asked again: an IGMPv2 host that leaves may have spoken for others.
    pub fn receive_igmp(&mut self, now_s: f64, port: Port, host: Mac, message: &[u8]) -> bool {
        let Some((&[kind, _, _, _, a, b, c, d], mut records)) = message.split_first_chunk() else {
            return false;
        };
        let mut apply = |record, group: [u8; 4], sources: &[[u8; 4]]| {
            let any_source = Membership { group: group.into(), port, host, source: ANY_SOURCE };
            self.apply_record(now_s, record, any_source, sources)
        };
        match kind {
            V1_REPORT | V2_REPORT => apply(IS_EXCLUDE, [a, b, c, d], &[]),
            V2_LEAVE => apply(TO_INCLUDE, [a, b, c, d], &[]),
            V3_REPORT => {
                let record_count = u16::from_be_bytes([c, d]);
                for _ in 0..record_count {
                    let Some(record) = GroupRecord::read(&mut records) else { break };
                    apply(record.kind, record.group, record.sources);
                }
            }
            _ => {}
        }
        kind == V2_LEAVE
    }

    /// A host that excludes sources is sent them all, and filters them itself.
    fn apply_record(&mut self, now_s: f64, record: u8, any_source: Membership, sources: &[[u8; 4]]) {
        let from = |source: [u8; 4]| Membership { source: source.into(), ..any_source };
        if matches!(record, TO_INCLUDE | TO_EXCLUDE) {
            let of_host = any_source..=from([255; 4]);
            self.0.extract_if(of_host, |_, _| true).for_each(drop);
        }
        let wanted = match record {
            IS_EXCLUDE | TO_EXCLUDE => &[ANY_SOURCE.octets()],
            IS_INCLUDE | TO_INCLUDE | ALLOW => sources,
            BLOCK => {
                for &source in sources {
                    self.0.remove(&from(source));
                }
                return;
            }
            _ => &[],
        };
        for membership in wanted.iter().map(|&source| from(source)) {
            if self.0.len() < MAX_MEMBERSHIPS || self.0.contains_key(&membership) {
                self.0.insert(membership, now_s + MEMBERSHIP_S);
            }
        }
    }
}

/// An IGMPv3 report has one of these for each group.
struct GroupRecord<'a> {
    kind: u8,
    group: [u8; 4],
    sources: &'a [[u8; 4]],
}

impl<'a> GroupRecord<'a> {
    /// Takes the first record off `bytes`.
    fn read(bytes: &mut &'a [u8]) -> Option<Self> {
        let (&[kind, auxiliary_words, high, low], rest) = bytes.split_first_chunk()?;
        let (&group, rest) = rest.split_first_chunk()?;
        let source_count = usize::from(u16::from_be_bytes([high, low]));
        let (sources, rest) = rest.split_at_checked(4 * source_count)?;
        *bytes = rest.get(4 * usize::from(auxiliary_words)..).unwrap_or_default();
        Some(Self { kind, group, sources: sources.as_chunks().0 })
    }
}
