//! What a switch says to the controller. A field that is skipped has the name that the standard gives it.

use super::oxm::{Fields, Match};
use super::reader::Reader;
use super::{
    APPLY_ACTIONS, DecodeError, HEADER_BYTES, METER_INSTRUCTION, OUTPUT_ACTION, VERSION, kind, multipart,
};

const VERSION_BITMAP: u16 = 1;
const PORT_DELETED: u8 = 1;
const REPLY_MORE: u16 = 1;
/// This bit is `PORT_DOWN` in a port's configuration, and `LINK_DOWN` in its state.
const DOWN: u32 = 1;

#[derive(Debug)]
pub enum Message<'a> {
    Hello,
    Error { kind: u16, code: u16 },
    EchoRequest(&'a [u8]),
    Features { datapath: u64, is_auxiliary: bool },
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
    /// `None` if the switch does not count them, as is `bytes`.
    pub packets: Option<u64>,
    pub bytes: Option<u64>,
    pub outputs: Vec<u32>,
    pub meter: Option<u32>,
}

/// The length of the message that `bytes` start with, once its header has come.
pub fn frame_length(bytes: &[u8]) -> Result<Option<usize>, DecodeError> {
    let Some(&[version, kind, high, low, ..]) = bytes.first_chunk::<HEADER_BYTES>() else { return Ok(None) };
    // A newer switch says hello in its own version, and then settles on this one.
    if version < VERSION || (version != VERSION && kind != kind::HELLO) {
        return Err(DecodeError::Version(version));
    }
    if kind > kind::METER_MOD {
        return Err(DecodeError::Kind(kind));
    }
    let length = usize::from(u16::from_be_bytes([high, low]));
    if length < HEADER_BYTES {
        return Err(DecodeError::Length);
    }
    Ok(Some(length))
}

/// Gives the transaction ID and the contents of one whole message.
pub fn decode(bytes: &[u8]) -> Result<(u32, Message<'_>), DecodeError> {
    let mut body = Reader(bytes);
    let [version, kind, _, _] = body.array()?;
    let xid = body.u32()?;
    let message = match kind {
        kind::HELLO => hello(version, body)?,
        kind::ERROR => Message::Error { kind: body.u16()?, code: body.u16()? },
        kind::ECHO_REQUEST => Message::EchoRequest(body.0),
        kind::FEATURES_REPLY => features(Reader(body.take(24)?))?,
        kind::PACKET_IN => packet_in(body)?,
        kind::PORT_STATUS => port_status(body)?,
        kind::MULTIPART_REPLY => multipart_reply(body)?,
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

fn features(mut body: Reader) -> Result<Message<'static>, DecodeError> {
    let datapath = body.u64()?;
    body.skip(5)?; // n_buffers, n_tables
    let [auxiliary_id] = body.array()?;
    Ok(Message::Features { datapath, is_auxiliary: auxiliary_id != 0 })
}

fn packet_in(mut body: Reader<'_>) -> Result<Message<'_>, DecodeError> {
    body.skip(16)?; // buffer_id, total_len, reason, table_id, cookie
    let in_port = Fields::read(&mut body)?.in_port().ok_or(DecodeError::NoInPort)?;
    body.skip(2)?; // pad
    Ok(Message::PacketIn { in_port, frame: body.0 })
}

fn port_status(mut body: Reader) -> Result<Message<'static>, DecodeError> {
    let [reason] = body.array()?;
    body.skip(7)?; // pad
    let port = port(&mut body)?;
    Ok(if reason == PORT_DELETED { Message::PortDeleted(port.number) } else { Message::PortChanged(port) })
}

fn multipart_reply(mut body: Reader) -> Result<Message<'static>, DecodeError> {
    let subject = body.u16()?;
    let is_last = body.u16()? & REPLY_MORE == 0;
    body.skip(4)?; // pad
    Ok(match subject {
        multipart::PORTS => Message::Ports { ports: body.each(port)?, is_last },
        multipart::PORT_COUNTERS => Message::PortCounters(body.each(port_counters)?),
        multipart::FLOWS => Message::Flows { entries: body.each(flow_entry)?, is_last },
        _ => Message::Other,
    })
}

fn port(reader: &mut Reader) -> Result<PortDescription, DecodeError> {
    let number = reader.u32()?;
    reader.skip(12)?; // pad, hw_addr, pad
    let padded_name = reader.take(16)?;
    let configuration = reader.u32()?;
    let state = reader.u32()?;
    reader.skip(16)?; // curr, advertised, supported, peer
    let speed_kbps = reader.u32()?;
    reader.skip(4)?; // max_speed
    let name = padded_name.split(|&byte| byte == 0).next().unwrap_or_default();
    let name = String::from_utf8_lossy(name).into_owned();
    Ok(PortDescription { number, name, is_up: (configuration | state) & DOWN == 0, speed_kbps })
}

fn port_counters(reader: &mut Reader) -> Result<PortCounters, DecodeError> {
    let mut record = Reader(reader.take(112)?);
    let number = record.u32()?;
    record.skip(4)?; // pad
    let received = counter(&mut record)?;
    let sent = counter(&mut record)?;
    record.skip(8)?; // rx_bytes
    let sent_bytes = counter(&mut record)?;
    record.skip(8)?; // rx_dropped
    let dropped_on_sending = counter(&mut record)?;
    Ok(PortCounters { number, received, sent, sent_bytes, dropped_on_sending })
}

/// A switch sets every bit of a counter that it does not keep.
fn counter(reader: &mut Reader) -> Result<Option<u64>, DecodeError> {
    let count = reader.u64()?;
    Ok((count != u64::MAX).then_some(count))
}

fn flow_entry(reader: &mut Reader) -> Result<FlowEntry, DecodeError> {
    let mut record = reader.sized(2)?;
    record.skip(10)?; // table_id, pad, duration_sec, duration_nsec
    let priority = record.u16()?;
    record.skip(10)?; // idle_timeout, hard_timeout, flags, pad
    let cookie = record.u64()?;
    let packets = counter(&mut record)?;
    let bytes = counter(&mut record)?;
    let matching = Fields::read(&mut record)?.to_match();
    let mut entry =
        FlowEntry { cookie, priority, matching, packets, bytes, outputs: Vec::new(), meter: None };
    while !record.0.is_empty() {
        match record.element()? {
            (METER_INSTRUCTION, mut meter) => entry.meter = Some(meter.u32()?),
            (APPLY_ACTIONS, mut actions) => {
                actions.skip(4)?; // pad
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
