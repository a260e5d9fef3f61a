//! What a switch says to the controller.

use super::oxm::{Fields, Match};
use super::reader::Reader;
use super::{
    APPLY_ACTIONS, DecodeError, HEADER_BYTES, METER_INSTRUCTION, OUTPUT_ACTION, VERSION, kind, multipart,
};

const VERSION_BITMAP: u16 = 1;
const PORT_DELETED: u8 = 1;

#[derive(Debug)]
pub enum Message<'a> {
    Hello,
    Error { kind: u16, code: u16 },
    EchoRequest(&'a [u8]),
    Features { datapath: u64 },
    PacketIn { in_port: u32, frame: &'a [u8] },
    PortChanged(PortDescription),
    PortDeleted(u32),
    Ports { ports: Vec<PortDescription>, is_last: bool },
    PortCounters(Vec<PortCounters>),
    Flows { entries: Vec<FlowEntry>, is_last: bool },
    BarrierReply,
    Other,
}

#[derive(Debug)]
pub struct PortDescription {
    pub number: u32,
    pub name: String,
    pub is_up: bool,
    pub speed_kbps: u32,
}

/// A counter that the switch does not keep is `None`.
#[derive(Clone, Copy, Debug)]
pub struct PortCounters {
    pub number: u32,
    pub received: Option<u64>,
    pub sent: Option<u64>,
    pub sent_bytes: Option<u64>,
    pub dropped_on_sending: Option<u64>,
}

#[derive(Debug)]
pub struct FlowEntry {
    pub cookie: u64,
    pub priority: u16,
    pub matching: Option<Match>,
    pub packets: u64,
    pub bytes: u64,
    pub outputs: Vec<u32>,
    pub meter: Option<u32>,
}

/// The length of the message that `bytes` start with, once its header has come.
pub fn frame_length(bytes: &[u8]) -> Result<Option<usize>, DecodeError> {
    let Some(&[version, kind, high, low, ..]) = bytes.first_chunk::<HEADER_BYTES>() else { return Ok(None) };
    match usize::from(u16::from_be_bytes([high, low])) {
        _ if version < VERSION || (version != VERSION && kind != kind::HELLO) => {
            Err(DecodeError::Version(version))
        }
        _ if kind > kind::METER_MOD => Err(DecodeError::Kind(kind)),
        ..HEADER_BYTES => Err(DecodeError::Length),
        length => Ok(Some(length)),
    }
}

/// Gives the transaction ID and the contents of one whole message.
pub fn decode(bytes: &[u8]) -> Result<(u32, Message<'_>), DecodeError> {
    let mut body = Reader(bytes);
    let ([version, kind, _, _], xid) = (body.array()?, body.u32()?);
    let message = match kind {
        kind::HELLO => hello(version, body)?,
        kind::ERROR => Message::Error { kind: body.u16()?, code: body.u16()? },
        kind::ECHO_REQUEST => Message::EchoRequest(body.0),
        kind::FEATURES_REPLY => Message::Features { datapath: Reader(body.take(24)?).u64()? },
        kind::PACKET_IN => {
            body.take(16)?;
            let in_port = Fields::read(&mut body)?.in_port().ok_or(DecodeError::NoInPort)?;
            body.take(2)?;
            Message::PacketIn { in_port, frame: body.0 }
        }
        kind::PORT_STATUS => match (body.array::<8>()?[0], port(&mut body)?) {
            (PORT_DELETED, port) => Message::PortDeleted(port.number),
            (_, port) => Message::PortChanged(port),
        },
        kind::MULTIPART_REPLY => {
            let (subject, is_last, _) = (body.u16()?, body.u16()? & 1 == 0, body.u32()?);
            match subject {
                multipart::PORTS => Message::Ports { ports: body.each(port)?, is_last },
                multipart::PORT_COUNTERS => Message::PortCounters(body.each(port_counters)?),
                multipart::FLOWS => Message::Flows { entries: body.each(flow_entry)?, is_last },
                _ => Message::Other,
            }
        }
        kind::BARRIER_REPLY => Message::BarrierReply,
        _ => Message::Other,
    };
    Ok((xid, message))
}

fn hello(version: u8, mut body: Reader) -> Result<Message<'static>, DecodeError> {
    // The standard has a receiver pass over a body that it does not understand.
    if let Ok((VERSION_BITMAP, mut bitmap)) = body.element()
        && bitmap.u32()? & (1 << VERSION) == 0
    {
        return Err(DecodeError::Version(version));
    }
    Ok(Message::Hello)
}

fn port(reader: &mut Reader) -> Result<PortDescription, DecodeError> {
    let (number, _, name) = (reader.u32()?, reader.take(12)?, reader.take(16)?);
    let (configuration, state, _) = (reader.u32()?, reader.u32()?, reader.take(16)?);
    let (speed_kbps, _) = (reader.u32()?, reader.u32()?);
    let name = String::from_utf8_lossy(name.split(|&byte| byte == 0).next().unwrap_or_default()).into_owned();
    Ok(PortDescription { number, name, is_up: (configuration | state) & 1 == 0, speed_kbps })
}

fn port_counters(reader: &mut Reader) -> Result<PortCounters, DecodeError> {
    let mut record = Reader(reader.take(112)?);
    let (number, _) = (record.u32()?, record.u32()?);
    let mut next = || record.u64().map(|count| Some(count).filter(|&count| count != u64::MAX));
    let (received, sent, _, sent_bytes, _, dropped_on_sending) =
        (next()?, next()?, next()?, next()?, next()?, next()?);
    Ok(PortCounters { number, received, sent, sent_bytes, dropped_on_sending })
}

fn flow_entry(reader: &mut Reader) -> Result<FlowEntry, DecodeError> {
    let mut record = reader.sized(2)?;
    let (_, priority, _) = (record.take(10)?, record.u16()?, record.take(10)?);
    let (cookie, packets, bytes) = (record.u64()?, record.u64()?, record.u64()?);
    let matching = Fields::read(&mut record)?.to_match();
    let mut entry =
        FlowEntry { cookie, priority, matching, packets, bytes, outputs: Vec::new(), meter: None };
    while !record.0.is_empty() {
        match record.element()? {
            (METER_INSTRUCTION, mut meter) => entry.meter = Some(meter.u32()?),
            (APPLY_ACTIONS, mut actions) => {
                actions.take(4)?;
                while !actions.0.is_empty() {
                    if let (OUTPUT_ACTION, mut output) = actions.element()? {
                        entry.outputs.push(output.u32()?);
                    }
                }
            }
            _ => {}
        }
    }
    Ok(entry)
}
