//! The Reed-Solomon parity of IPTV operators, which protects whole RTP datagrams in blocks.
//!
//! A block's k datagrams and m parities are the values of one polynomial at k + m points, byte by byte,
//! so any k of them give the rest. Nothing says which points those are. Two choices are in use, and only
//! the right one gives a datagram its own sequence number back.

use super::field::{ORDER, add_multiple, lagrange_weight, power_of_two};
use super::store::{MAX_DATAGRAM_BYTES, Store, is_in_reach};
use super::{Media, RTP_HEADER_BYTES};
use crate::stream::packet::PACKET_BYTES;
use crate::transport::sequence::SequenceNumber;
use std::collections::VecDeque;

const HEADER_BYTES: usize = 12;
const MAX_PARITIES: u8 = 32;
const MAX_BLOCKS: usize = 32;

#[derive(Clone, Copy, PartialEq)]
struct Shape {
    datagrams: u8,
    parities: u8,
    parity_bytes: usize,
}

#[derive(Clone, Copy)]
pub struct Header {
    first: u16,
    index: u8,
    shape: Shape,
}

impl Header {
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let (&[0x80, 97 | 127, ..], rest) = bytes.split_first_chunk::<RTP_HEADER_BYTES>()? else {
            return None;
        };
        let (header, payload) = rest.split_first_chunk::<HEADER_BYTES>()?;
        let word = |at: usize| u16::from_be_bytes([header[at], header[at + 1]]);
        let (first, last, parities, index) = (word(0), word(2), header[4], header[5]);
        let datagrams = u8::try_from(last.wrapping_sub(first)).ok()?.checked_add(1)?;
        let parity_bytes = usize::from(word(6));
        let is_possible = index < parities
            && parities <= MAX_PARITIES
            && usize::from(datagrams) + usize::from(parities) <= ORDER
            && (RTP_HEADER_BYTES + PACKET_BYTES..=payload.len().min(MAX_DATAGRAM_BYTES))
                .contains(&parity_bytes);
        is_possible.then_some(Self { first, index, shape: Shape { datagrams, parities, parity_bytes } })
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Points {
    Counting,
    PowersOfTwo,
}

impl Points {
    /// The datagrams have the first places, and the parities those after them.
    fn at(self, place: u8) -> u8 {
        match self {
            Self::Counting => place,
            Self::PowersOfTwo => power_of_two(place.into()),
        }
    }
}

#[derive(Clone)]
struct Block {
    first: SequenceNumber,
    shape: Shape,
    /// Each with its place.
    parities: Vec<(u8, Vec<u8>)>,
}

impl Block {
    fn last(&self) -> SequenceNumber {
        self.first + u64::from(self.shape.datagrams - 1)
    }

    fn absent(&self, store: &Store) -> impl Iterator<Item = u8> {
        (0..self.shape.datagrams).filter(|&place| store.get(self.first + u64::from(place)).is_none())
    }

    /// There must be as many parities as absent datagrams.
    fn work_out(&self, place: u8, points: Points, store: &Store, media: Media) -> Option<Vec<u8>> {
        let places = 0..self.shape.datagrams;
        let datagrams = places.filter_map(|place| Some((place, store.get(self.first + u64::from(place))?)));
        let parities = self.parities.iter().map(|(place, bytes)| (*place, &bytes[..]));
        let known: Vec<_> = datagrams.chain(parities).take(self.shape.datagrams.into()).collect();
        let known_points: Vec<_> = known.iter().map(|&(place, _)| points.at(place)).collect();

        let mut datagram = vec![0; self.shape.parity_bytes];
        for (&point, (_, bytes)) in known_points.iter().zip(known) {
            add_multiple(&mut datagram, bytes, lagrange_weight(&known_points, point, points.at(place)));
        }
        // A datagram that was shorter than the parity is padded with zeros.
        let payload = &datagram[RTP_HEADER_BYTES..];
        let padding = payload.rchunks(PACKET_BYTES).take_while(|packet| packet.iter().all(|&byte| byte == 0));
        datagram.truncate(datagram.len() - padding.map(<[u8]>::len).sum::<usize>());
        media.owns(self.first + u64::from(place), &datagram).then_some(datagram)
    }
}

#[derive(Clone, Default)]
pub struct ReedSolomon {
    blocks: VecDeque<Block>,
    points: Option<Points>,
    shape: Option<Shape>,
    wrong: u64,
}

impl ReedSolomon {
    /// Gives the first number that the parity covers, unless it is too far from the media's.
    pub fn push(&mut self, header: Header, bytes: &[u8], media: Media) -> Option<SequenceNumber> {
        let Header { index, shape, .. } = header;
        let first = media.highest.nearest(header.first);
        let new = Block { first, shape, parities: Vec::new() };
        if !is_in_reach(first, new.last(), media.highest) {
            return None;
        }
        self.shape = Some(shape);
        let block = match self.blocks.iter().position(|block| block.first == first && block.shape == shape) {
            Some(known) => &mut self.blocks[known],
            None => self.blocks.push_back_mut(new),
        };
        let place = shape.datagrams + index;
        if block.parities.iter().all(|&(other, _)| other != place) {
            block
                .parities
                .push((place, bytes[RTP_HEADER_BYTES + HEADER_BYTES..][..shape.parity_bytes].to_vec()));
        }
        if self.blocks.len() > MAX_BLOCKS {
            self.blocks.pop_front();
        }
        Some(first)
    }

    pub fn recover(&mut self, store: &Store, media: Media) -> Option<(SequenceNumber, Vec<u8>)> {
        self.blocks.retain(|block| {
            is_in_reach(block.first, block.last(), media.highest) && block.absent(store).next().is_some()
        });
        loop {
            let is_solvable = |block: &Block| {
                block.last() <= media.highest && block.absent(store).count() <= block.parities.len()
            };
            let index = self.blocks.iter().position(is_solvable)?;
            if let Some(recovered) = self.solve(index, store, media) {
                return Some(recovered);
            }
            self.blocks.remove(index);
        }
    }

    pub fn restart(&mut self) {
        self.blocks.clear();
        self.points = None;
    }

    pub fn wrong(&self) -> u64 {
        self.wrong
    }

    /// The datagrams and the parities in a block.
    pub fn block(&self) -> Option<[u8; 2]> {
        self.shape.map(|shape| [shape.datagrams, shape.parities])
    }

    /// Works out the first datagram that the block lacks.
    fn solve(&mut self, index: usize, store: &Store, media: Media) -> Option<(SequenceNumber, Vec<u8>)> {
        let block = &self.blocks[index];
        let place = block.absent(store).next()?;
        let choices = [Points::Counting, Points::PowersOfTwo].into_iter();
        let mut fitting = choices
            .filter(|&points| self.points.is_none_or(|known| known == points))
            .filter_map(|points| Some((points, block.work_out(place, points, store, media)?)));
        let (points, datagram) = match (fitting.next(), fitting.next()) {
            (Some(only), None) => only,
            // Once in some hundred times the wrong points fit too, and there is no telling which are right.
            (Some(_), Some(_)) => return None,
            (None, _) => {
                self.wrong += 1;
                self.points = None;
                return None;
            }
        };
        if self.points.is_none() {
            tracing::debug!(?points, "Reed-Solomon variant found");
        }
        self.points = Some(points);
        Some((block.first + u64::from(place), datagram))
    }
}
