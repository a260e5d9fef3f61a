//! The records of pcap and pcapng files, one at a time.
//!
//! A pcap file is one header and then frames. A pcapng file is a run of blocks: a section header sets the
//! byte order, interface descriptions give link types and clocks, and each packet names its interface.
//! [`Records`] keeps that context, so that a [`Record`] is the same for both formats.

use super::window::Window;
use pcap_parser::traits::PcapNGPacketBlock;
use pcap_parser::{Block, OptionCode, PcapNGOption, parse_block_be, parse_block_le};
use std::io::{self, ErrorKind, Read};
use std::time::Duration;

/// Far above any snap length, so a larger record means a damaged file.
const MAX_RECORD_BYTES: usize = 16 << 20;
const MAX_INTERFACES: usize = 4096;
const PCAP_FILE_HEADER_BYTES: usize = 24;
const PCAP_LINK_TYPE_AT: usize = 20;
/// A pcapng block has at least its type, and its length at each end.
const MIN_BLOCK_BYTES: usize = 12;
pub const SECTION_MAGIC: [u8; 4] = [0x0a, 0x0d, 0x0d, 0x0a];
/// What a recording names as the application that wrote it.
pub const RECORDER_NAME: &[u8] = b"amplay";
/// The comment on a recording whose receiver asked for what it lacked.
pub const ASKED_FOR_RESENDS: &[u8] = b"asked for resends";

pub struct Frame<'a> {
    pub time: Duration,
    pub interface: u32,
    pub link_type: i32,
    /// Whether the file is one of our recordings.
    pub is_recording: bool,
    pub bytes: &'a [u8],
}

pub enum Record<'a> {
    Frame(Frame<'a>),
    Statistics { time: Duration, dropped_by_host: Option<u64>, is_recording: bool },
    AskedForResends,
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
        let ticks = u64::from(high) << 32 | u64::from(low);
        // The usual two resolutions need no division, which is slow.
        let nanos = match self.resolution {
            6 => ticks.wrapping_mul(1000),
            9 => ticks,
            resolution => {
                let base: u128 = if resolution & 0x80 == 0 { 10 } else { 2 };
                (u128::from(ticks) * 1_000_000_000 / base.saturating_pow(u32::from(resolution & 0x7f))) as u64
            }
        };
        let offset_nanos = self.offset_s.saturating_mul(1_000_000_000);
        Duration::from_nanos(nanos.saturating_add_signed(offset_nanos))
    }
}

/// What the magic of a pcap file says about its records.
#[derive(Clone, Copy)]
struct PcapVariant {
    is_big_endian: bool,
    nanos_per_tick: u64,
    record_header_bytes: usize,
}

impl PcapVariant {
    fn of(head: &[u8]) -> Option<Self> {
        let magic = *head.first_chunk()?;
        let is_big_endian = magic[0] == 0xa1;
        let magic = if is_big_endian { u32::from_be_bytes(magic) } else { u32::from_le_bytes(magic) };
        let (nanos_per_tick, record_header_bytes) = match magic {
            0xa1b2_c3d4 => (1000, 16),
            0xa1b2_3c4d => (1, 16),
            // The "modified" format of home routers adds an interface, a protocol and a packet type.
            0xa1b2_cd34 => (1000, 24),
            _ => return None,
        };
        Some(Self { is_big_endian, nanos_per_tick, record_header_bytes })
    }
}

pub struct Records<R> {
    window: Window<R>,
    /// The length of the record that the window starts with, as far as it is known.
    length: usize,
    /// The variant and the link type of a pcap file. `None` for pcapng.
    pcap: Option<(PcapVariant, i32)>,
    is_big_endian: bool,
    interfaces: Vec<Interface>,
    pub is_recording: bool,
}

pub fn is_capture(head: &[u8]) -> bool {
    head.starts_with(&SECTION_MAGIC) || PcapVariant::of(head).is_some()
}

impl<R: Read> Records<R> {
    pub fn new(window: Window<R>) -> io::Result<Self> {
        let mut records = Self {
            window,
            length: 0,
            pcap: None,
            is_big_endian: false,
            interfaces: Vec::new(),
            is_recording: false,
        };
        if let Some(variant) = PcapVariant::of(records.window.bytes()) {
            records.fill_to(PCAP_FILE_HEADER_BYTES)?;
            records.is_big_endian = variant.is_big_endian;
            // The top bits of the link type field describe a frame check sequence.
            let link_type = records.u32_at(PCAP_LINK_TYPE_AT) & 0xffff;
            records.pcap = Some((variant, link_type as i32));
        }
        Ok(records)
    }

    pub fn next(&mut self) -> io::Result<Option<Record<'_>>> {
        self.window.consume(self.length);
        self.length = 0;
        if !self.window.fill_to(1)? {
            return Ok(None);
        }
        let Some((variant, link_type)) = self.pcap else { return self.next_block().map(Some) };
        let PcapVariant { nanos_per_tick, record_header_bytes, .. } = variant;

        self.fill_to(record_header_bytes)?;
        let seconds = u64::from(self.u32_at(0));
        let ticks = u64::from(self.u32_at(4));
        let captured_bytes = self.u32_at(8) as usize;
        let time = Duration::from_secs(seconds) + Duration::from_nanos(ticks * nanos_per_tick);

        self.fill_to(record_header_bytes + captured_bytes)?;
        let bytes = &self.window.bytes()[record_header_bytes..self.length];
        Ok(Some(Record::Frame(Frame { time, interface: 0, link_type, is_recording: false, bytes })))
    }

    fn next_block(&mut self) -> io::Result<Record<'_>> {
        self.fill_to(MIN_BLOCK_BYTES)?;
        if self.window.bytes().starts_with(&SECTION_MAGIC) {
            // The byte-order magic, 0x1a2b3c4d, follows the type and the length.
            self.is_big_endian = self.window.bytes()[8] == 0x1a;
        }
        let block_bytes = self.u32_at(4) as usize;
        self.fill_to(block_bytes)?;
        let parse = if self.is_big_endian { parse_block_be } else { parse_block_le };
        let (_, block) =
            parse(&self.window.bytes()[..self.length]).map_err(|_| damaged("a block is malformed"))?;
        let record = match block {
            Block::SectionHeader(section) => {
                self.interfaces.clear();
                let mut options = section.options.iter();
                self.is_recording = options.any(|option| {
                    option.code == OptionCode::ShbUserAppl && option.as_bytes() == Ok(RECORDER_NAME)
                });
                let is_remark = |option: &PcapNGOption| {
                    option.code == OptionCode::Comment && option.as_bytes() == Ok(ASKED_FOR_RESENDS)
                };
                if section.options.iter().any(is_remark) { Record::AskedForResends } else { Record::Other }
            }
            Block::InterfaceDescription(_) if self.interfaces.len() == MAX_INTERFACES => {
                return Err(damaged("it has over 4096 interfaces"));
            }
            Block::InterfaceDescription(described) => {
                let offset = described.options.iter().find(|option| option.code == OptionCode::IfTsoffset);
                let offset_s = offset.and_then(|option| self.u64_of(option)).unwrap_or(0) as i64;
                self.interfaces.push(Interface {
                    link_type: described.linktype.0,
                    resolution: described.if_tsresol,
                    offset_s,
                });
                Record::Other
            }
            Block::EnhancedPacket(packet) => {
                let interface = self.interface(packet.if_id)?;
                Record::Frame(Frame {
                    time: interface.time(packet.ts_high, packet.ts_low),
                    interface: packet.if_id,
                    link_type: interface.link_type,
                    is_recording: self.is_recording,
                    bytes: &packet.data[..packet.packet_data().len()],
                })
            }
            Block::InterfaceStatistics(statistics) => Record::Statistics {
                time: self.interface(statistics.if_id)?.time(statistics.ts_high, statistics.ts_low),
                dropped_by_host: self.host_drops(&statistics.options),
                is_recording: self.is_recording,
            },
            Block::SimplePacket(_) => Record::Untimed,
            _ => Record::Other,
        };
        Ok(record)
    }

    fn interface(&self, id: u32) -> io::Result<Interface> {
        self.interfaces.get(id as usize).copied().ok_or_else(|| damaged("a block names an unknown interface"))
    }

    /// Adds what the system dropped to what the interface dropped.
    fn host_drops(&self, options: &[PcapNGOption]) -> Option<u64> {
        options
            .iter()
            .filter(|option| option.code == OptionCode::IsbOsDrop || option.code == OptionCode::IsbIfDrop)
            .filter_map(|option| self.u64_of(option))
            .reduce(u64::saturating_add)
    }

    fn u64_of(&self, option: &PcapNGOption) -> Option<u64> {
        let bytes = *option.value().first_chunk()?;
        Some(if self.is_big_endian { u64::from_be_bytes(bytes) } else { u64::from_le_bytes(bytes) })
    }

    fn u32_at(&self, at: usize) -> u32 {
        let bytes = std::array::from_fn(|index| self.window.bytes()[at + index]);
        if self.is_big_endian { u32::from_be_bytes(bytes) } else { u32::from_le_bytes(bytes) }
    }

    /// Takes the current record to be this long, and brings it into the window.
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
