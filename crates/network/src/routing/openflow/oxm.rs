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
    /// The controller writes this, and never needs to read it back.
    Sender {
        source: Mac,
        ether_type: u16,
    },
    Flow {
        in_port: u32,
        key: FlowKey,
    },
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
            Self::Sender { source, ether_type } => {
                put(ETH_SOURCE, &source.0);
                put(ETH_TYPE, &ether_type.to_be_bytes());
            }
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
                        put(field, &tuple.source_port.to_be_bytes());
                        put(field + 1, &tuple.destination_port.to_be_bytes());
                    }
                }
            }
        }
        let start = out.len();
        let length = 4 + fields.len();
        out.extend(OXM_MATCH.to_be_bytes());
        out.extend((length as u16).to_be_bytes());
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
        let padding = length.next_multiple_of(8) - length;
        reader.skip(padding)?;
        let mut fields = Self { values: [&[]; FIELDS], count: 0 };
        while !body.0.is_empty() {
            let class = body.u16()?;
            let [field, length] = body.array()?;
            let value = body.take(length.into())?;
            let is_masked = field & 1 == 1;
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

    fn u16(&self, field: u8) -> Option<u16> {
        self.get(field).map(u16::from_be_bytes)
    }

    fn five_tuple(&self) -> Option<FiveTuple> {
        let [protocol] = self.get(IP_PROTOCOL)?;
        let source = self.get::<4>(IPV4_SOURCE)?.into();
        let destination = self.get::<4>(IPV4_DESTINATION)?.into();
        let mut tuple = FiveTuple { source, destination, protocol, source_port: 0, destination_port: 0 };
        if let Some(field) = port_field(protocol) {
            tuple.source_port = self.u16(field)?;
            tuple.destination_port = self.u16(field + 1)?;
        }
        Some(tuple)
    }

    pub fn in_port(&self) -> Option<u32> {
        self.get(IN_PORT).map(u32::from_be_bytes)
    }

    /// `None` if it is not of a shape that this controller reads back.
    pub fn to_match(&self) -> Option<Match> {
        let ether_type = match self.count {
            0 => return Some(Match::All),
            1 => return self.u16(ETH_TYPE).map(Match::EtherType),
            _ => self.u16(ETH_TYPE)?,
        };
        let key = FlowKey {
            tuple: if ether_type == IPV4 { Some(self.five_tuple()?) } else { None },
            source: Mac(self.get(ETH_SOURCE)?),
            destination: Mac(self.get(ETH_DESTINATION)?),
            ether_type,
        };
        Some(Match::Flow { in_port: self.in_port()?, key })
    }
}
