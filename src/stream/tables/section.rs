//! Reassembles table sections (ISO/IEC 13818-1, 2.4.4).

use super::table_id;
use crate::stream::SectionId;
use crate::stream::packet::Packet;
use crc::{CRC_32_MPEG_2, Crc, Table};

const STUFFING: u8 = 0xff;
static CRC: Crc<u32, Table<16>> = Crc::<u32, Table<16>>::new(&CRC_32_MPEG_2);

/// A section with any CRC checked and removed. A short one has zero for what its header lacks.
pub struct Section<'a> {
    pub table_id: u8,
    pub extension: u16,
    pub is_current: bool,
    pub number: u8,
    pub last_number: u8,
    pub body: &'a [u8],
    pub crc: u32,
}

impl Section<'_> {
    pub fn id(&self) -> SectionId {
        let has_scope =
            (table_id::SDT..=table_id::LAST_EIT).contains(&self.table_id) && self.table_id != table_id::BAT;
        let scope =
            self.body.first_chunk().filter(|_| has_scope).map_or(0, |&bytes| u16::from_be_bytes(bytes));
        SectionId { table_id: self.table_id, extension: self.extension, scope, number: self.number }
    }
}

pub struct BadCrc;

/// The length field has 12 bits, so at most a little over 4 kB is ever held.
#[derive(Clone, Default)]
pub struct SectionReader {
    partial: Vec<u8>,
}

impl SectionReader {
    pub fn push(&mut self, packet: Packet, emit: &mut impl FnMut(Result<Section, BadCrc>)) {
        let payload = packet.payload();
        if !packet.starts_unit() {
            if !self.partial.is_empty() {
                self.append(payload, emit);
            }
            return;
        }
        let split =
            payload.split_first().and_then(|(&pointer, rest)| rest.split_at_checked(usize::from(pointer)));
        let (tail, fresh) = split.unwrap_or_default();
        if !self.partial.is_empty() {
            self.append(tail, emit);
        }
        self.partial.clear();
        self.append(fresh, emit);
    }

    pub fn lose_data(&mut self) {
        self.partial.clear();
    }

    fn append(&mut self, bytes: &[u8], emit: &mut impl FnMut(Result<Section, BadCrc>)) {
        self.partial.extend_from_slice(bytes);
        let mut rest = &self.partial[..];
        while let [table_id, high, low, ..] = *rest
            && table_id != STUFFING
            && let Some((section, after)) = rest.split_at_checked(3 + length12(high, low))
        {
            rest = after;
            // A stuffing table may have either form, and has no CRC.
            let is_long = high & 0x80 != 0 && table_id != table_id::STUFFING;
            emit(if is_long { parse_long(section) } else { parse_short(section) }.ok_or(BadCrc));
        }
        let used = self.partial.len() - if rest.first() == Some(&STUFFING) { 0 } else { rest.len() };
        self.partial.drain(..used);
    }
}

fn parse_long(bytes: &[u8]) -> Option<Section<'_>> {
    let (&[table_id, _, _, high, low, version, number, last_number], rest) = bytes.split_first_chunk()?;
    let (body, crc) = rest.split_last_chunk()?;
    (CRC.checksum(bytes) == 0).then_some(Section {
        table_id,
        extension: u16::from_be_bytes([high, low]),
        is_current: version & 1 != 0,
        number,
        last_number,
        body,
        crc: u32::from_be_bytes(*crc),
    })
}

fn parse_short(bytes: &[u8]) -> Option<Section<'_>> {
    let (&[table_id, _, _], mut body) = bytes.split_first_chunk()?;
    let mut crc = &[0; 4];
    // Tables that only come long have had their header damaged, which their CRC shows.
    if table_id < table_id::TDT || matches!(table_id, table_id::TOT | table_id::SPLICE) {
        (body, crc) = body.split_last_chunk().filter(|_| CRC.checksum(bytes) == 0)?;
    }
    let crc = u32::from_be_bytes(*crc);
    Some(Section { table_id, extension: 0, is_current: true, number: 0, last_number: 0, body, crc })
}

pub fn length12(high: u8, low: u8) -> usize {
    usize::from(u16::from_be_bytes([high & 0x0f, low]))
}

/// The tag and body of each descriptor in a loop.
pub fn descriptors(mut bytes: &[u8]) -> impl Iterator<Item = (u8, &[u8])> {
    std::iter::from_fn(move || {
        let (&[tag, length], rest) = bytes.split_first_chunk()?;
        let body;
        (body, bytes) = rest.split_at_checked(usize::from(length))?;
        Some((tag, body))
    })
}

/// Entries of five bytes, the last two the length of the descriptors that follow, as in PMT and SDT.
pub fn entries(mut bytes: &[u8]) -> impl Iterator<Item = ([u8; 3], &[u8])> {
    std::iter::from_fn(move || {
        let (&[a, b, c, high, low], rest) = bytes.split_first_chunk()?;
        let described;
        (described, bytes) = rest.split_at(length12(high, low).min(rest.len()));
        Some(([a, b, c], described))
    })
}
