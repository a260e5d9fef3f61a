//! The row and column parity of SMPTE 2022-1, which is the XOR of the datagrams that it covers.
//!
//! Columns may be staggered, so there is no matrix here: each parity's own header says what it covers.

use super::store::{MAX_DATAGRAM_BYTES, Store, is_in_reach};
use super::{Media, RTP_HEADER_BYTES};
use crate::transport::sequence::SequenceNumber;
use std::collections::VecDeque;

const HEADER_BYTES: usize = 16;
/// The standard stops at 20 a side, and some devices go further.
const MAX_COUNT: u8 = 64;
const MAX_PENDING: usize = 256;
/// A parity with no datagram missing is checked against them once in this many times.
const CHECK_EVERY: u64 = 16;
/// After a mismatch, this many in a row must match. Fewer could do so by being all stuffing.
const MATCHES_TO_TRUST: u8 = 16;

#[derive(Clone, Copy)]
pub struct Header {
    first: u16,
    is_row: bool,
    step: u8,
    count: u8,
}

impl Header {
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let (&[0x80..=0xbf, ..], rest) = bytes.split_first_chunk::<RTP_HEADER_BYTES>()? else { return None };
        let (&header, payload) = rest.split_first_chunk::<HEADER_BYTES>()?;
        let [
            high,
            low,
            _,
            _,
            0x80..=0xff,
            0,
            0,
            0,
            ..,
            direction @ (0x00 | 0x40),
            step @ 1..=255,
            count @ 1..=MAX_COUNT,
            0,
        ] = header
        else {
            return None;
        };
        let header = Self { first: u16::from_be_bytes([high, low]), is_row: direction != 0, step, count };
        (1..=MAX_DATAGRAM_BYTES).contains(&payload.len()).then_some(header)
    }
}

/// The protected parts of some datagrams, added up.
#[derive(Clone)]
struct Sum {
    /// The first two bytes of the RTP header, less the version.
    flags_and_type: u16,
    length: u16,
    timestamp: u32,
    payload: Vec<u8>,
}

impl Sum {
    fn of_parity(bytes: &[u8]) -> Self {
        let header = &bytes[RTP_HEADER_BYTES..];
        Self {
            flags_and_type: u16::from_be_bytes([bytes[0] & 0x3f, bytes[1] & 0x80 | header[4] & 0x7f]),
            length: u16::from_be_bytes([header[2], header[3]]),
            timestamp: u32::from_be_bytes([header[8], header[9], header[10], header[11]]),
            payload: header[HEADER_BYTES..].to_vec(),
        }
    }

    fn add(&mut self, datagram: &[u8]) {
        let (header, payload) = datagram.split_at(RTP_HEADER_BYTES);
        self.flags_and_type ^= u16::from_be_bytes([header[0] & 0x3f, header[1]]);
        self.length ^= payload.len() as u16;
        self.timestamp ^= u32::from_be_bytes([header[4], header[5], header[6], header[7]]);
        self.payload.iter_mut().zip(payload).for_each(|(sum, byte)| *sum ^= byte);
    }

    fn into_datagram(self, number: SequenceNumber, ssrc: u32) -> Option<Vec<u8>> {
        let start = (0x8000 | self.flags_and_type).to_be_bytes();
        let payload = self.payload.get(..usize::from(self.length))?;
        Some(
            [
                &start,
                &number.on_wire().to_be_bytes()[..],
                &self.timestamp.to_be_bytes(),
                &ssrc.to_be_bytes(),
                payload,
            ]
            .concat(),
        )
    }
}

#[derive(Clone)]
struct Parity {
    first: SequenceNumber,
    header: Header,
    sum: Sum,
}

enum Need {
    Nothing,
    One(SequenceNumber),
    More,
}

impl Parity {
    fn numbers(&self) -> impl DoubleEndedIterator<Item = SequenceNumber> + use<> {
        let (first, step) = (self.first, u64::from(self.header.step));
        (0..u64::from(self.header.count)).map(move |index| first + index * step)
    }

    fn is_in_reach(&self, highest: SequenceNumber) -> bool {
        self.numbers().next_back().is_some_and(|last| is_in_reach(self.first, last, highest))
    }

    fn need(&self, store: &Store) -> Need {
        let mut absent = self.numbers().filter(|&number| store.get(number).is_none());
        match (absent.next(), absent.next()) {
            (None, _) => Need::Nothing,
            (Some(number), None) => Need::One(number),
            _ => Need::More,
        }
    }

    /// What is left once the datagrams that are there have been taken out.
    fn remainder(mut self, store: &Store) -> Sum {
        self.numbers().filter_map(|number| store.get(number)).for_each(|datagram| self.sum.add(datagram));
        self.sum
    }
}

#[derive(Clone, Default)]
pub struct Xor {
    pending: VecDeque<Parity>,
    unneeded: u64,
    /// A check has failed, so the parity may be another stream's, and is unused until so many more pass.
    checks_owed: u8,
    wrong: u64,
    columns: Option<u8>,
    rows: Option<u8>,
}

impl Xor {
    /// Gives the first number that the parity covers, unless it is too far from the media's.
    pub fn push(
        &mut self,
        header: Header,
        bytes: &[u8],
        store: &Store,
        media: Media,
    ) -> Option<SequenceNumber> {
        let first = media.highest.nearest(header.first);
        let parity = Parity { first, header, sum: Sum::of_parity(bytes) };
        if !parity.is_in_reach(media.highest) {
            return None;
        }
        self.columns = Some(if header.is_row { header.count } else { header.step });
        self.rows = if header.is_row { self.rows } else { Some(header.count) };
        if matches!(parity.need(store), Need::Nothing) {
            self.check(parity, store);
        } else {
            if self.pending.len() == MAX_PENDING {
                self.pending.pop_front();
            }
            self.pending.push_back(parity);
        }
        Some(first)
    }

    pub fn recover(&mut self, store: &Store, media: Media) -> Option<(SequenceNumber, Vec<u8>)> {
        while self.pending.pop_front_if(|parity| !parity.is_in_reach(media.highest)).is_some() {}
        let mut index = 0;
        while let Some(parity) = self.pending.get(index) {
            match parity.need(store) {
                Need::Nothing => {
                    let parity = self.pending.remove(index)?;
                    self.check(parity, store);
                }
                Need::One(number) if number < media.highest && self.checks_owed == 0 => {
                    let datagram =
                        self.pending.remove(index)?.remainder(store).into_datagram(number, media.ssrc);
                    match datagram.filter(|datagram| media.owns(number, datagram)) {
                        Some(datagram) => return Some((number, datagram)),
                        None => self.wrong += 1,
                    }
                }
                Need::One(_) | Need::More => index += 1,
            }
        }
        None
    }

    pub fn restart(&mut self) {
        self.pending.clear();
    }

    pub fn wrong(&self) -> u64 {
        self.wrong
    }

    pub fn columns(&self) -> Option<u8> {
        self.columns
    }

    pub fn rows(&self) -> Option<u8> {
        self.rows
    }

    fn check(&mut self, parity: Parity, store: &Store) {
        if self.checks_owed > 0 || self.unneeded.is_multiple_of(CHECK_EVERY) {
            let is_wrong = parity.remainder(store).payload.iter().any(|&byte| byte != 0);
            self.checks_owed = if is_wrong { MATCHES_TO_TRUST } else { self.checks_owed.saturating_sub(1) };
            self.wrong += u64::from(is_wrong);
        }
        self.unneeded += 1;
    }
}
