//! SRT's data packets, rewritten as RTP.
//!
//! Both have a sequence number and a timestamp. A retransmission gets the SSRC by which RIST marks one, so that the
//! engine takes it as repair.

use amplay_core::Carriage;

const HEADER_BYTES: usize = 16;
const PACKET_BYTES: usize = 188;
const CONTROL: u8 = 0x80;
/// In live mode each packet is a message of its own.
const WHOLE_MESSAGE: u8 = 0xc0;
const KEY: u8 = 0x18;
const RETRANSMITTED: u8 = 0x04;
const SHUTDOWN: u8 = 5;

pub enum Packet<'a> {
    Data(Data<'a>),
    Encrypted,
    Shutdown,
    OtherControl,
}

pub struct Data<'a> {
    pub socket: u32,
    pub payload: &'a [u8],
    header: &'a [u8; HEADER_BYTES],
}

/// Only `Data` is sure to be SRT's.
#[inline]
pub fn parse(datagram: &[u8]) -> Option<Packet<'_>> {
    let (header, payload) = datagram.split_first_chunk::<HEADER_BYTES>()?;
    let is_live_data = header[0] < CONTROL
        && header[4] & WHOLE_MESSAGE == WHOLE_MESSAGE
        && !payload.is_empty()
        && payload.len().is_multiple_of(PACKET_BYTES);
    match *header {
        [CONTROL, SHUTDOWN, 0, 0, ..] => Some(Packet::Shutdown),
        [CONTROL, 0..=8, 0, 0, ..] => Some(Packet::OtherControl),
        [.., a, b, c, d] if is_live_data && header[4] & KEY == 0 && payload[0] == 0x47 => {
            Some(Packet::Data(Data { socket: u32::from_be_bytes([a, b, c, d]), payload, header }))
        }
        _ => (is_live_data && header[4] & KEY != 0 && Carriage::of(datagram).is_none())
            .then_some(Packet::Encrypted),
    }
}

/// SRT's microseconds wrap after 71 minutes, at another moment than RTP's ticks.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Clock {
    micros: i64,
}

impl Data<'_> {
    pub fn to_rtp(&self, clock: &mut Clock) -> Vec<u8> {
        let [_, _, high, low, flags, _, _, _, a, b, c, d, ..] = *self.header;
        let step = u32::from_be_bytes([a, b, c, d]).wrapping_sub(clock.micros as u32) as i32;
        clock.micros = clock.micros.wrapping_add(step.into());
        let ticks = clock.micros.wrapping_mul(9).div_euclid(100) as u32;
        let ssrc = self.socket << 1 | u32::from(flags & RETRANSMITTED != 0);
        [&[0x80, 33, high, low][..], &ticks.to_be_bytes(), &ssrc.to_be_bytes(), self.payload].concat()
    }
}
