//! The first byte of a section, in MPEG, DVB, ATSC and SCTE.

pub const PAT: u8 = 0x00;
pub const CAT: u8 = 0x01;
pub const PMT: u8 = 0x02;
pub const NIT: u8 = 0x40;
pub const NIT_OTHER: u8 = 0x41;
pub const SDT: u8 = 0x42;
pub const SDT_OTHER: u8 = 0x46;
pub const BAT: u8 = 0x4a;
/// These two have the present and the following event. The schedules come after them.
pub const EIT: u8 = 0x4e;
pub const EIT_OTHER: u8 = 0x4f;
pub const LAST_EIT: u8 = 0x6f;
pub const TDT: u8 = 0x70;
pub const RST: u8 = 0x71;
pub const STUFFING: u8 = 0x72;
pub const TOT: u8 = 0x73;
pub const MGT: u8 = 0xc7;
pub const TERRESTRIAL_VCT: u8 = 0xc8;
pub const CABLE_VCT: u8 = 0xc9;
pub const SPLICE: u8 = 0xfc;
