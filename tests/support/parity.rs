//! Adds parity to RTP datagrams.

use super::Timed;
use amplay_sim::{Means, Protection};

/// `matrix` is as in an address: `l=10:d=10`.
pub fn with_2022_1(media: &[Timed], matrix: &str) -> Vec<Timed> {
    let address = format!("rtp://127.0.0.1:5004?fec=2022-1:{matrix}").parse().unwrap();
    let mut protection = Protection::new(Means::of(&address).unwrap());
    let mut all = Vec::new();
    for (time_s, datagram) in media {
        protection.protect(super::at(*time_s), datagram, |_, bytes| all.push((*time_s, bytes.to_vec())));
    }
    all
}

pub fn is_media((_, bytes): &Timed) -> bool {
    bytes[1] & 0x7f == 33
}

/// Multiplies in GF(256) bit by bit, and so shares no table with the engine.
fn times(a: u8, b: u8) -> u8 {
    (0..8).rev().fold(0, |sum: u8, bit| (sum << 1) ^ ((sum >> 7) * 0x1d) ^ ((b >> bit & 1) * a))
}

fn power(base: u8, exponent: usize) -> u8 {
    (0..exponent).fold(1, |product, _| times(product, base))
}

/// The datagrams must be of one length.
pub fn with_reed_solomon(media: &[Timed], k: usize, m: usize, has_power_points: bool) -> Vec<Timed> {
    let point = |place: usize| if has_power_points { power(2, place) } else { place as u8 };
    let weight = |parity: usize, datagram: usize| {
        let factor =
            |other| times(point(k + parity) ^ point(other), power(point(datagram) ^ point(other), 254));
        (0..k).filter(|&other| other != datagram).map(factor).fold(1, times)
    };
    let weights: Vec<Vec<u8>> =
        (0..m).map(|parity| (0..k).map(|datagram| weight(parity, datagram)).collect()).collect();
    let mut all = Vec::new();
    for block in media.chunks(k) {
        all.extend_from_slice(block);
        for (index, weights) in weights.iter().enumerate().filter(|_| block.len() == k) {
            let (time_s, last) = &block[k - 1];
            let length = (last.len() as u16).to_be_bytes();
            let byte = |at: usize| {
                block.iter().zip(weights).fold(0, |sum, ((_, bytes), &by)| sum ^ times(bytes[at], by))
            };
            let header = [
                &[0x80, 127][..],
                &[0; 10],
                &block[0].1[2..4],
                &last[2..4],
                &[m as u8, index as u8],
                &length,
                &length,
                &[0; 2],
            ];
            all.push((*time_s, header.concat().into_iter().chain((0..last.len()).map(byte)).collect()));
        }
    }
    all
}
