//! What a RIST receiver's RTCP asks for.

use rtcp_types::prelude::*;
use rtcp_types::{Nack, TransportFeedback};

/// No more numbers than this are read from one datagram.
const MAX_NUMBERS: usize = 4096;
const TRANSPORT_FEEDBACK: u8 = 205;
const APPLICATION: u8 = 204;

/// The packets of a compound. One whose length is wrong ends it.
fn packets(mut rtcp: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        let length = match *rtcp {
            [0xa0..=0xbf, ..] => rtcp.len(),
            [_, _, high, low, ..] => 4 + 4 * usize::from(u16::from_be_bytes([high, low])),
            _ => return None,
        };
        rtcp.split_off(..length)
    })
}

/// The numbers in the bitmask NACKs of RFC 4585, and in RIST's own ranges.
pub fn missing_numbers(rtcp: &[u8]) -> Vec<u16> {
    let mut numbers = Vec::new();
    for packet in packets(rtcp) {
        let room = MAX_NUMBERS - numbers.len();
        match packet {
            [0x81, TRANSPORT_FEEDBACK, ..] => {
                let Ok(feedback) = TransportFeedback::parse(packet) else { continue };
                numbers.extend(feedback.parse_fci::<Nack>().iter().flat_map(Nack::entries).take(room));
            }
            [0x80, APPLICATION, _, _, _, _, _, _, b'R', b'I', b'S', b'T', entries @ ..] => {
                numbers.extend(ranges(entries).take(room));
            }
            // For numbers from 0xa000 to 0xbfff, GStreamer 1.22 sends the ranges without their header.
            [0xa0..=0xbf, ..] => numbers.extend(ranges(packet).take(room)),
            _ => {}
        }
    }
    numbers
}

fn ranges(entries: &[u8]) -> impl Iterator<Item = u16> {
    entries.as_chunks().0.iter().flat_map(|&[a, b, c, d]| {
        let first = u16::from_be_bytes([a, b]);
        (0..=u16::from_be_bytes([c, d])).map(move |step| first.wrapping_add(step))
    })
}

/// The reply to an echo request, without which librist asks again before an answer can have come.
pub fn echo_reply(rtcp: &[u8]) -> Option<Vec<u8>> {
    let is_request =
        |packet: &&[u8]| matches!(packet, [0x82, APPLICATION, 0, 5, _, _, _, _, b'R', b'I', b'S', b'T', ..]);
    let mut reply = packets(rtcp).find(is_request)?.to_vec();
    reply[0] = 0x83;
    // The last word is the time that the reply took here.
    reply[20..].fill(0);
    Some(reply)
}
