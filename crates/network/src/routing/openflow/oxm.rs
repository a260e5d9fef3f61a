//! Matches, in the extensible format.

use super::DecodeError;
use super::reader::Reader;
use crate::routing::key::{FiveTuple, FlowKey, IPV4, Mac, TCP, UDP};

const OXM_MATCH: u16 = 1;
const BASIC_CLASS: u16 = 0x8000;
const IN_PORT: u8 = 0;
const ETH_DESTINATION: u8 = 3;
const ETH_SOURCE: u8 = 4;
const ETH_TYPE: u8 = 5;
const IP_PROTOCOL: u8 = 10;
const IPV4_SOURCE: u8 = 11;
const IPV4_DESTINATION: u8 = 12;
const TCP_SOURCE: u8 = 13;
const UDP_SOURCE: u8 = 15;
const FIELDS: usize = 17;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Match {
    All,
    EtherType(u16),
    Flow { in_port: u32, key: FlowKey },
}

/// The field of the source port. That of the destination port is the next.
fn port_field(protocol: u8) -> Option<u8> {
    match protocol {
        TCP => Some(TCP_SOURCE),
        UDP => Some(UDP_SOURCE),
        _ => None,
    }
}

impl Match {
    pub(super) fn write(&self, out: &mut Vec<u8>) {
        let mut fields = Vec::new();
        let mut put = |field: u8, value: &[u8]| {
            fields.extend(BASIC_CLASS.to_be_bytes());
            fields.extend([field << 1, value.len() as u8]);
            fields.extend(value);
        };
        match *self {
            Self::All => {}
            Self::EtherType(ether_type) => put(ETH_TYPE, &ether_type.to_be_bytes()),
            Self::Flow { in_port, key } => {
                put(IN_PORT, &in_port.to_be_bytes());
                put(ETH_DESTINATION, &key.destination.0);
                put(ETH_SOURCE, &key.source.0);
                put(ETH_TYPE, &key.ether_type.to_be_bytes());
                if let Some(tuple) = key.tuple {
                    put(IP_PROTOCOL, &[tuple.protocol]);
                    put(IPV4_SOURCE, &tuple.source.octets());
                    put(IPV4_DESTINATION, &tuple.destination.octets());
                    if let Some(field) = port_field(tuple.protocol) {
                        put(field, &tuple.ports[0].to_be_bytes());
                        put(field + 1, &tuple.ports[1].to_be_bytes());
                    }
                }
            }
        }
        let (start, length) = (out.len(), 4 + fields.len());
        out.extend([OXM_MATCH, length as u16].map(u16::to_be_bytes).as_flattened());
        out.extend(fields);
        out.resize(start + length.next_multiple_of(8), 0);
    }
}

/// The exact values of a match that came from a switch.
pub(super) struct Fields<'a> {
    values: [&'a [u8]; FIELDS],
    count: usize,
}

impl<'a> Fields<'a> {
    pub fn read(reader: &mut Reader<'a>) -> Result<Self, DecodeError> {
        let (kind, mut body) = reader.element()?;
        if kind != OXM_MATCH {
            return Err(DecodeError::MatchType);
        }
        let length = 4 + body.0.len();
        reader.take(length.next_multiple_of(8) - length)?;
        let mut fields = Self { values: [&[]; FIELDS], count: 0 };
        while !body.0.is_empty() {
            let (class, [field, length]) = (body.u16()?, body.array()?);
            let (value, is_masked) = (body.take(length.into())?, field & 1 == 1);
            fields.count += 1;
            if let Some(place) = fields.values.get_mut(usize::from(field >> 1))
                && class == BASIC_CLASS
                && !is_masked
            {
                *place = value;
            }
        }
        Ok(fields)
    }

    fn get<const N: usize>(&self, field: u8) -> Option<[u8; N]> {
        self.values[usize::from(field)].try_into().ok()
    }

    pub fn in_port(&self) -> Option<u32> {
        self.get(IN_PORT).map(u32::from_be_bytes)
    }

    /// `None` if it is not of a shape that this controller writes.
    pub fn to_match(&self) -> Option<Match> {
        let number = |field| self.get(field).map(u16::from_be_bytes);
        let ether_type = match self.count {
            0 => return Some(Match::All),
            1 => return number(ETH_TYPE).map(Match::EtherType),
            _ => number(ETH_TYPE)?,
        };
        let tuple = || {
            let [protocol] = self.get(IP_PROTOCOL)?;
            let ports = match port_field(protocol) {
                Some(field) => [number(field)?, number(field + 1)?],
                None => [0, 0],
            };
            let (source, destination) = (self.get::<4>(IPV4_SOURCE)?, self.get::<4>(IPV4_DESTINATION)?);
            Some(FiveTuple { source: source.into(), destination: destination.into(), protocol, ports })
        };
        let key = FlowKey {
            tuple: if ether_type == IPV4 { Some(tuple()?) } else { None },
            source: Mac(self.get(ETH_SOURCE)?),
            destination: Mac(self.get(ETH_DESTINATION)?),
            ether_type,
        };
        Some(Match::Flow { in_port: self.in_port()?, key })
    }
}
