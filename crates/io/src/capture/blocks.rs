//! The records of pcap and pcapng files, one at a time.

use super::window::Window;
use pcap_parser::traits::PcapNGPacketBlock;
use pcap_parser::{Block, OptionCode, PcapHeader, parse_block_be, parse_block_le, parse_pcap_header};
use std::io::{self, ErrorKind, Read};
use std::time::Duration;

/// Far above any snap length, so a larger record means a damaged file.
const MAX_RECORD_BYTES: usize = 16 << 20;
const MAX_INTERFACES: usize = 4096;
pub const SECTION_MAGIC: [u8; 4] = [0x0a, 0x0d, 0x0d, 0x0a];
/// What a recording names as the application that wrote it.
pub const RECORDER_NAME: &[u8] = b"amplay";

pub enum Record<'a> {
    Frame { time: Duration, interface: u32, link_type: i32, bytes: &'a [u8] },
    Statistics { time: Duration, dropped_by_host: Option<u64> },
    Untimed,
    Other,
}

#[derive(Clone, Copy)]
struct Interface {
    link_type: i32,
    /// As pcapng codes it: a negative power of ten, or with the top bit set, of two.
    resolution: u8,
    offset_s: i64,
}

impl Interface {
    fn time(self, high: u32, low: u32) -> Duration {
        let ticks = u128::from(high) << 32 | u128::from(low);
        let base: u128 = if self.resolution & 0x80 == 0 { 10 } else { 2 };
        let nanos = ticks * 1_000_000_000 / base.saturating_pow(u32::from(self.resolution & 0x7f));
        Duration::from_nanos(
            (nanos as u64).saturating_add_signed(self.offset_s.saturating_mul(1_000_000_000)),
        )
    }
}

pub struct Records<R> {
    window: Window<R>,
    /// Of the record that the window starts with.
    length: usize,
    legacy: Option<PcapHeader>,
    is_big_endian: bool,
    interfaces: Vec<Interface>,
    pub is_recording: bool,
}

pub fn is_capture(head: &[u8]) -> bool {
    let is_pcap = |magic| matches!(magic, 0xa1b2_c3d4_u32 | 0xa1b2_3c4d);
    head.first_chunk().is_some_and(|&magic| {
        magic == SECTION_MAGIC || is_pcap(u32::from_le_bytes(magic)) || is_pcap(u32::from_be_bytes(magic))
    })
}

impl<R: Read> Records<R> {
    pub fn new(window: Window<R>) -> io::Result<Self> {
        let mut records = Self {
            window,
            length: 0,
            legacy: None,
            is_big_endian: false,
            interfaces: Vec::new(),
            is_recording: false,
        };
        if !records.window.bytes().starts_with(&SECTION_MAGIC) {
            records.fill_to(24)?;
            let (_, header) = parse_pcap_header(records.window.bytes())
                .map_err(|_| damaged("its header is not that of a pcap file"))?;
            (records.is_big_endian, records.legacy) = (header.is_bigendian(), Some(header));
        }
        Ok(records)
    }

    /// The record, and with it whether the file is one of our recordings.
    pub fn next(&mut self) -> io::Result<Option<(Record<'_>, bool)>> {
        self.window.consume(std::mem::take(&mut self.length));
        if !self.window.fill_to(1)? {
            return Ok(None);
        }
        self.fill_to(if self.legacy.is_some() { 16 } else { 12 })?;
        let Some(header) = &self.legacy else { return self.next_block().map(Some) };
        let nanos_per_tick = if header.is_nanosecond_precision() { 1 } else { 1000 };
        // The top bits of the link type field describe a frame check sequence.
        let link_type = header.network.0 & 0xffff;
        let time = Duration::from_secs(self.word(0).into())
            + Duration::from_nanos(u64::from(self.word(4)) * nanos_per_tick);
        self.fill_to(16 + self.word(8) as usize)?;
        Ok(Some((
            Record::Frame { time, interface: 0, link_type, bytes: &self.window.bytes()[16..self.length] },
            false,
        )))
    }

    fn next_block(&mut self) -> io::Result<(Record<'_>, bool)> {
        if self.window.bytes().starts_with(&SECTION_MAGIC) {
            self.is_big_endian = self.window.bytes()[8] == 0x1a;
        }
        self.fill_to(self.word(4) as usize)?;
        let parse = if self.is_big_endian { parse_block_be } else { parse_block_le };
        let (_, block) =
            parse(&self.window.bytes()[..self.length]).map_err(|_| damaged("a block is malformed"))?;
        let interface = |id: u32| {
            self.interfaces
                .get(id as usize)
                .copied()
                .ok_or_else(|| damaged("a block names an unknown interface"))
        };
        let long = |value: &[u8]| {
            value.first_chunk().map(|&bytes| {
                if self.is_big_endian { u64::from_be_bytes(bytes) } else { u64::from_le_bytes(bytes) }
            })
        };
        let record = match block {
            Block::SectionHeader(section) => {
                self.interfaces.clear();
                let mut options = section.options.iter();
                self.is_recording = options.any(|option| {
                    option.code == OptionCode::ShbUserAppl && option.as_bytes() == Ok(RECORDER_NAME)
                });
                Record::Other
            }
            Block::InterfaceDescription(_) if self.interfaces.len() == MAX_INTERFACES => {
                return Err(damaged("it has over 4096 interfaces"));
            }
            Block::InterfaceDescription(described) => {
                let offset = described.options.iter().find(|option| option.code == OptionCode::IfTsoffset);
                let offset_s = offset.and_then(|option| long(option.value())).unwrap_or(0) as i64;
                self.interfaces.push(Interface {
                    link_type: described.linktype.0,
                    resolution: described.if_tsresol,
                    offset_s,
                });
                Record::Other
            }
            Block::EnhancedPacket(packet) => {
                let (interface, bytes) =
                    (interface(packet.if_id)?, &packet.data[..packet.packet_data().len()]);
                let time = interface.time(packet.ts_high, packet.ts_low);
                Record::Frame { time, interface: packet.if_id, link_type: interface.link_type, bytes }
            }
            Block::InterfaceStatistics(statistics) => Record::Statistics {
                time: interface(statistics.if_id)?.time(statistics.ts_high, statistics.ts_low),
                dropped_by_host: statistics
                    .options
                    .iter()
                    .filter(|option| {
                        option.code == OptionCode::IsbOsDrop || option.code == OptionCode::IsbIfDrop
                    })
                    .filter_map(|option| long(option.value()))
                    .reduce(u64::saturating_add),
            },
            Block::SimplePacket(_) => Record::Untimed,
            _ => Record::Other,
        };
        Ok((record, self.is_recording))
    }

    fn word(&self, at: usize) -> u32 {
        let bytes = std::array::from_fn(|index| self.window.bytes()[at + index]);
        if self.is_big_endian { u32::from_be_bytes(bytes) } else { u32::from_le_bytes(bytes) }
    }

    fn fill_to(&mut self, length: usize) -> io::Result<()> {
        if !(self.length..=MAX_RECORD_BYTES).contains(&length) {
            return Err(damaged("a record states an impossible length"));
        }
        self.length = length;
        if self.window.fill_to(length)? { Ok(()) } else { Err(ErrorKind::UnexpectedEof.into()) }
    }
}

fn damaged(cause: &str) -> io::Error {
    io::Error::new(ErrorKind::InvalidData, cause)
}
