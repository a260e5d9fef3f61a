//! The messages of RFC 6285, Rapid Acquisition of Multicast RTP Sessions.

use super::Reply;
use super::rtp::Caller;
use rtcp_types::{Bye, Unknown};
use std::time::Duration;

const TRANSPORT_FEEDBACK: u8 = 205;
const FORMAT: u8 = 6;

const REQUEST: u8 = 1;
const INFORMATION: u8 = 2;
const TERMINATION: u8 = 3;

const WANTED_SSRCS: u8 = 1;
const MEDIA_SSRC: u8 = 31;
const EARLIEST_JOIN: u8 = 33;
const FIRST_OF_GROUP: u8 = 61;

const BURST_COMPLETED: u16 = 201;
const FIRST_ERROR: u16 = 400;

/// Asks for all of the session's streams. Some servers take only a request that names the `stream` in its header.
pub fn request(caller: Caller, stream: Option<u32>) -> Vec<u8> {
    match stream {
        None => message(caller, caller.ssrc, REQUEST, &[WANTED_SSRCS, 0, 0, 0]),
        Some(stream) => message(caller, stream, REQUEST, &[]),
    }
}

pub fn end(caller: Caller, stream: u32, first_of_group: u16) -> Vec<u8> {
    let element = [[FIRST_OF_GROUP, 0, 0, 4], u32::from(first_of_group).to_be_bytes()];
    message(caller, stream, TERMINATION, element.as_flattened())
}

/// A receiver that leaves before it has joined the group says BYE (RFC 6285, 6.2).
pub fn leave(caller: Caller) -> Vec<u8> {
    caller.say(Bye::builder().add_source(caller.ssrc))
}

fn message(caller: Caller, stream: u32, kind: u8, elements: &[u8]) -> Vec<u8> {
    let body = [&caller.ssrc.to_be_bytes(), &stream.to_be_bytes(), &[kind, 0, 0, 0], elements].concat();
    caller.say(Unknown::builder(TRANSPORT_FEEDBACK, &body).count(FORMAT))
}

/// Finds the server's message in a compound packet.
pub fn parse(mut compound: &[u8]) -> Option<Reply> {
    while let &[first @ 0x80..=0xbf, kind @ 192..=223, high, low, ..] = compound {
        let length = 4 * (usize::from(u16::from_be_bytes([high, low])) + 1);
        let (packet, rest) = compound.split_at_checked(length)?;
        if kind == TRANSPORT_FEEDBACK && first & 0x1f == FORMAT {
            return information(packet);
        }
        compound = rest;
    }
    None
}

fn information(packet: &[u8]) -> Option<Reply> {
    let (header, body) = packet.split_first_chunk::<12>()?;
    let &[INFORMATION, _, high, low, ref elements @ ..] = body else { return None };
    Some(match u16::from_be_bytes([high, low]) {
        BURST_COMPLETED => Reply::JoinNow,
        code @ FIRST_ERROR.. => {
            let in_header = header.last_chunk().copied().map(u32::from_be_bytes);
            Reply::Refused { code, ssrc: element(elements, MEDIA_SSRC).or(in_header) }
        }
        _ => Reply::Accepted {
            server: None,
            knock: None,
            join_after: element(elements, EARLIEST_JOIN).map(|ms| Duration::from_millis(ms.into())),
        },
    })
}

/// The value of an element of 32 bits.
fn element(mut elements: &[u8], wanted: u8) -> Option<u32> {
    while let &[kind, _, high, low, ref rest @ ..] = elements {
        let length = usize::from(u16::from_be_bytes([high, low]));
        if kind == wanted {
            return rest.get(..length)?.try_into().ok().map(u32::from_be_bytes);
        }
        elements = rest.get(length.next_multiple_of(4)..)?;
    }
    None
}
