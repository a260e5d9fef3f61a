//! The datagrams that the server sends: resends (RFC 4588) and the information on a burst (RFC 6285).

use super::cache::Kept;
use crate::message::{RAMS_FORMAT, TRANSPORT_FEEDBACK};
use rtcp_types::prelude::*;
use rtcp_types::{Compound, ReceiverReport, Sdes, SdesChunk, SdesItem, Unknown};
use std::time::Duration;

pub const RESEND_PAYLOAD_TYPE: u8 = 97;
/// A resend has an RTP header and the original's number before its payload.
pub const RESEND_HEADER_BYTES: usize = 14;

const INFORMATION: u8 = 2;
const FIRST_NUMBER: u8 = 32;
const EARLIEST_JOIN: u8 = 33;
const ACCEPTED: u16 = 200;
const COMPLETED: u16 = 201;

/// Why there is no burst, with its code of RFC 6285.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Refusal {
    ClientTooSlow = 403,
    NoBandwidth = 501,
    NotForThisReceiver = 505,
    NoStartingPoint = 507,
    UnknownStream = 509,
}

/// `own_number` counts what goes to this client, and is moved on.
pub fn resend(ssrc: u32, own_number: &mut u16, original: u64, kept: &Kept) -> Vec<u8> {
    let [own, original] = [*own_number, original as u16].map(u16::to_be_bytes);
    *own_number = own_number.wrapping_add(1);
    let words = [kept.timestamp, ssrc].map(u32::to_be_bytes);
    [&[0x80, RESEND_PAYLOAD_TYPE][..], &own, words.as_flattened(), &original, &kept.payload].concat()
}

pub fn acceptance(ssrc: u32, first_number: u16, join_after: Duration) -> Vec<u8> {
    let [high, low] = first_number.to_be_bytes();
    let join_ms = (join_after.as_millis() as u32).to_be_bytes();
    let elements = [[FIRST_NUMBER, 0, 0, 2], [high, low, 0, 0], [EARLIEST_JOIN, 0, 0, 4], join_ms];
    information(ssrc, 0, ACCEPTED, elements.as_flattened())
}

pub fn completion(ssrc: u32) -> Vec<u8> {
    information(ssrc, 1, COMPLETED, &[])
}

pub fn refusal(ssrc: u32, refusal: Refusal) -> Vec<u8> {
    information(ssrc, 0, refusal as u16, &[])
}

fn information(ssrc: u32, serial: u8, code: u16, elements: &[u8]) -> Vec<u8> {
    let stream = ssrc.to_be_bytes();
    let body = [&stream[..], &stream, &[INFORMATION, serial], &code.to_be_bytes(), elements].concat();
    let name = SdesChunk::builder(ssrc).add_item(SdesItem::builder(SdesItem::CNAME, "edge"));
    let compound = Compound::builder()
        .add_packet(ReceiverReport::builder(ssrc))
        .add_packet(Sdes::builder().add_chunk(name))
        .add_packet(Unknown::builder(TRANSPORT_FEEDBACK, &body).count(RAMS_FORMAT));
    let mut bytes = vec![0; compound.calculate_size().unwrap_or(0)];
    let length = compound.write_into(&mut bytes).unwrap_or(0);
    bytes.truncate(length);
    bytes
}
