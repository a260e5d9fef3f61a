//! Who has joined which multicast group, from IGMP of any version.

use super::key::Mac;
use super::topology::Port;
use std::collections::BTreeMap;
use std::net::Ipv4Addr;

pub const QUERY_INTERVAL_S: f64 = 60.0;
const MEMBERSHIP_S: f64 = 2.0 * QUERY_INTERVAL_S + 10.0;
const MAX_MEMBERSHIPS: usize = 65_536;
const ANY_SOURCE: Ipv4Addr = Ipv4Addr::UNSPECIFIED;

const V1_REPORT: u8 = 0x12;
const V2_REPORT: u8 = 0x16;
const V2_LEAVE: u8 = 0x17;
const V3_REPORT: u8 = 0x22;
const IS_INCLUDE: u8 = 1;
const IS_EXCLUDE: u8 = 2;
const TO_INCLUDE: u8 = 3;
const TO_EXCLUDE: u8 = 4;
const ALLOW: u8 = 5;
const BLOCK: u8 = 6;

/// A group, the port and address of a host that has joined it, and the source that the host wants.
type Membership = (Ipv4Addr, Port, Mac, Ipv4Addr);

/// Each membership with the time that it ends.
#[derive(Default)]
pub struct Groups(BTreeMap<Membership, f64>);

impl Groups {
    /// The ports that want this traffic, in order.
    pub fn members(&self, group: Ipv4Addr, source: Ipv4Addr) -> Vec<Port> {
        let first = (group, Port { switch: 0, number: 0 }, Mac::default(), ANY_SOURCE);
        let of_group = self.0.range(first..).map(|(membership, _)| membership).take_while(|it| it.0 == group);
        let mut ports: Vec<_> =
            of_group.filter(|it| [ANY_SOURCE, source].contains(&it.3)).map(|it| it.1).collect();
        ports.dedup();
        ports
    }

    /// Returns whether any membership has ended.
    pub fn retain(&mut self, now_s: f64, is_edge: impl Fn(Port) -> bool) -> bool {
        self.0.extract_if(.., |membership, ends_s| now_s >= *ends_s || !is_edge(membership.1)).count() > 0
    }

    /// Returns whether the port must be asked again: an IGMPv2 host that leaves may have spoken for others.
    pub fn hear(&mut self, now_s: f64, port: Port, host: Mac, message: &[u8]) -> bool {
        let Some((&[kind, _, _, _, a, b, c, d], mut records)) = message.split_first_chunk() else {
            return false;
        };
        let mut change = |record, group: [u8; 4], sources: &[[u8; 4]]| {
            self.change(now_s, record, (group.into(), port, host, ANY_SOURCE), sources)
        };
        match kind {
            V1_REPORT | V2_REPORT => change(IS_EXCLUDE, [a, b, c, d], &[]),
            V2_LEAVE => change(TO_INCLUDE, [a, b, c, d], &[]),
            V3_REPORT => {
                for _ in 0..u16::from_be_bytes([c, d]) {
                    let Some((&[record, extra_words, high, low, a, b, c, d], rest)) =
                        records.split_first_chunk()
                    else {
                        break;
                    };
                    let length = 4 * usize::from(u16::from_be_bytes([high, low]));
                    let Some((sources, rest)) = rest.split_at_checked(length) else { break };
                    change(record, [a, b, c, d], sources.as_chunks().0);
                    records = rest.get(4 * usize::from(extra_words)..).unwrap_or_default();
                }
            }
            _ => {}
        }
        kind == V2_LEAVE
    }

    /// A host that excludes sources is sent them all, and filters them itself.
    fn change(&mut self, now_s: f64, record: u8, any: Membership, sources: &[[u8; 4]]) {
        let from = |source: [u8; 4]| (any.0, any.1, any.2, Ipv4Addr::from(source));
        if matches!(record, TO_INCLUDE | TO_EXCLUDE) {
            self.0.extract_if(any..=from([255; 4]), |_, _| true).for_each(drop);
        }
        let wanted = match record {
            IS_EXCLUDE | TO_EXCLUDE => &[ANY_SOURCE.octets()],
            IS_INCLUDE | TO_INCLUDE | ALLOW => sources,
            BLOCK => return sources.iter().for_each(|&source| _ = self.0.remove(&from(source))),
            _ => &[],
        };
        for membership in wanted.iter().map(|&source| from(source)) {
            if self.0.len() < MAX_MEMBERSHIPS || self.0.contains_key(&membership) {
                self.0.insert(membership, now_s + MEMBERSHIP_S);
            }
        }
    }
}
