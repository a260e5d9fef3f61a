//! The part of OpenFlow 1.3 that the controller speaks.
//!
//! `encode` writes a [`Request`], and `decode` reads a [`Message`] through the bounds checks of `reader`.
//! Matches go both ways, and are in `oxm`.

mod decode;
mod encode;
mod oxm;
mod reader;

pub use decode::{FlowEntry, Message, PortCounters, PortDescription, decode, frame_length};
pub use encode::{Entry, Request};
pub use oxm::Match;

const VERSION: u8 = 4;
const HEADER_BYTES: usize = 8;

/// Higher port numbers have special meanings.
pub const MAX_PORT: u32 = 0xffff_ff00;
pub const CONTROLLER_PORT: u32 = 0xffff_fffd;
pub const LOCAL_PORT: u32 = 0xffff_fffe;

mod kind {
    pub const HELLO: u8 = 0;
    pub const ERROR: u8 = 1;
    pub const ECHO_REQUEST: u8 = 2;
    pub const ECHO_REPLY: u8 = 3;
    pub const FEATURES_REQUEST: u8 = 5;
    pub const FEATURES_REPLY: u8 = 6;
    pub const PACKET_IN: u8 = 10;
    pub const PORT_STATUS: u8 = 12;
    pub const PACKET_OUT: u8 = 13;
    pub const FLOW_MOD: u8 = 14;
    pub const MULTIPART_REQUEST: u8 = 18;
    pub const MULTIPART_REPLY: u8 = 19;
    pub const BARRIER_REQUEST: u8 = 20;
    pub const BARRIER_REPLY: u8 = 21;
    pub const METER_MOD: u8 = 29;
}

mod multipart {
    pub const FLOWS: u16 = 1;
    pub const PORT_COUNTERS: u16 = 4;
    pub const PORTS: u16 = 13;
}

const APPLY_ACTIONS: u16 = 4;
const METER_INSTRUCTION: u16 = 6;
const OUTPUT_ACTION: u16 = 0;

#[derive(Debug, PartialEq, thiserror::Error)]
pub enum DecodeError {
    #[error("a message ends before its contents do")]
    Truncated,
    #[error("a length field is smaller than its own header")]
    Length,
    #[error("it does not speak OpenFlow 1.3 (it sent version {0:#04x}, and 1.3 is 0x04)")]
    Version(u8),
    #[error("OpenFlow 1.3 has no message of type {0}")]
    Kind(u8),
    #[error("a match is not in the OXM format")]
    MatchType,
    #[error("a packet came without the port that it arrived on")]
    NoInPort,
}
