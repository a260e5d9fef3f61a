//! What the controller says to a switch.

use super::oxm::Match;
use super::{
    APPLY_ACTIONS, CONTROLLER_PORT, HEADER_BYTES, METER_INSTRUCTION, OUTPUT_ACTION, VERSION, kind, multipart,
};

const ANY: u32 = u32::MAX;
const NO_BUFFER: u32 = u32::MAX;
const WHOLE_PACKET: u16 = u16::MAX;
const ADD: u8 = 0;
const DELETE_STRICT: u8 = 4;
const METER_ADD: u16 = 0;
const METER_DELETE: u16 = 2;
const METER_IN_KBPS_WITH_BURST: u16 = 1 | 4;
const DROP_BAND: u16 = 1;
const HELLO_FAILED: u16 = 0;
const INCOMPATIBLE: u16 = 0;

/// A flow table entry. It replaces one with the same match and priority, and keeps that one's counters.
pub struct Entry<'a> {
    pub cookie: u64,
    pub priority: u16,
    pub matching: Match,
    pub idle_timeout_s: u16,
    pub outputs: &'a [u32],
    pub meter: Option<u32>,
}

pub enum Request<'a> {
    Hello,
    Incompatible,
    EchoReply(&'a [u8]),
    Features,
    Ports,
    PortCounters,
    /// The entries that are at least as narrow as the match, and whose cookies have these bits set.
    Flows {
        matching: Match,
        cookie_bits: u64,
    },
    Add(Entry<'a>),
    Delete {
        priority: u16,
        matching: Match,
    },
    AddMeter {
        id: u32,
        kbps: u32,
        burst_kbit: u32,
    },
    DeleteMeter(u32),
    PacketOut {
        ports: &'a [u32],
        frame: &'a [u8],
    },
    Barrier,
}

/// Appends each field in network byte order.
macro_rules! put {
    ($out:expr, $($field:expr),+) => {{ $($out.extend($field.to_be_bytes());)+ }};
}

impl Request<'_> {
    /// Appends the message, unless it is too long for OpenFlow's 16-bit length.
    pub fn write(&self, xid: u32, out: &mut Vec<u8>) {
        let start = out.len();
        out.resize(start + HEADER_BYTES, 0);
        let kind = self.write_body(out);
        let Ok(length) = u16::try_from(out.len() - start) else {
            out.truncate(start);
            return;
        };
        out[start..][..2].copy_from_slice(&[VERSION, kind]);
        out[start + 2..][..2].copy_from_slice(&length.to_be_bytes());
        out[start + 4..][..4].copy_from_slice(&xid.to_be_bytes());
    }

    /// Gives the message's type.
    fn write_body(&self, out: &mut Vec<u8>) -> u8 {
        match *self {
            Self::Hello => {
                // A bitmap of versions, so that a newer switch settles on this one.
                put!(out, 1u16, 8u16, 1u32 << VERSION);
                kind::HELLO
            }
            Self::Incompatible => {
                put!(out, HELLO_FAILED, INCOMPATIBLE);
                out.extend(b"OpenFlow 1.3 only");
                kind::ERROR
            }
            Self::EchoReply(data) => {
                out.extend(data);
                kind::ECHO_REPLY
            }
            Self::Features => kind::FEATURES_REQUEST,
            Self::Ports => {
                put!(out, multipart::PORTS, 0u16, 0u32);
                kind::MULTIPART_REQUEST
            }
            Self::PortCounters => {
                put!(out, multipart::PORT_COUNTERS, 0u16, 0u32, ANY, 0u32);
                kind::MULTIPART_REQUEST
            }
            Self::Flows { matching, cookie_bits } => {
                put!(out, multipart::FLOWS, 0u16, 0u32);
                // Table 0, and any output port and group.
                put!(out, 0u32, ANY, ANY, 0u32, cookie_bits, cookie_bits);
                matching.write(out);
                kind::MULTIPART_REQUEST
            }
            Self::Add(Entry { cookie, priority, matching, idle_timeout_s, outputs, meter }) => {
                put!(out, cookie, 0u64, 0u8, ADD, idle_timeout_s, 0u16, priority, NO_BUFFER, ANY, ANY, 0u32);
                matching.write(out);
                if let Some(meter) = meter {
                    put!(out, METER_INSTRUCTION, 8u16, meter);
                }
                if !outputs.is_empty() {
                    put!(out, APPLY_ACTIONS, (8 + 16 * outputs.len()) as u16, 0u32);
                    write_outputs(outputs, out);
                }
                kind::FLOW_MOD
            }
            Self::Delete { priority, matching } => {
                put!(out, 0u64, 0u64, 0u8, DELETE_STRICT, 0u16, 0u16, priority, NO_BUFFER, ANY, ANY, 0u32);
                matching.write(out);
                kind::FLOW_MOD
            }
            Self::AddMeter { id, kbps, burst_kbit } => {
                put!(out, METER_ADD, METER_IN_KBPS_WITH_BURST, id, DROP_BAND, 16u16, kbps, burst_kbit, 0u32);
                kind::METER_MOD
            }
            Self::DeleteMeter(id) => {
                put!(out, METER_DELETE, 0u16, id);
                kind::METER_MOD
            }
            Self::PacketOut { ports, frame } => {
                put!(out, NO_BUFFER, CONTROLLER_PORT, (16 * ports.len()) as u16, 0u16, 0u32);
                write_outputs(ports, out);
                out.extend(frame);
                kind::PACKET_OUT
            }
            Self::Barrier => kind::BARRIER_REQUEST,
        }
    }
}

fn write_outputs(ports: &[u32], out: &mut Vec<u8>) {
    for port in ports {
        put!(out, OUTPUT_ACTION, 16u16, port, WHOLE_PACKET, 0u16, 0u32);
    }
}
