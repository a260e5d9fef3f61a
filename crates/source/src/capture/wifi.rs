//! The packets in an IEEE 802.11 frame, as a capture in monitor mode has it.

use super::frames::Skip;
use super::links::Inner;
use etherparse::EtherType;

/// The destination, the source and the length that open each part of an aggregate.
const SUBFRAME_HEADER_BYTES: usize = 14;

/// The header that a capturing driver puts before the frame.
#[derive(Clone, Copy)]
pub enum Radio {
    None,
    Radiotap,
    Ppi,
    /// Drivers write either header under either link type, so the bytes decide.
    PrismOrAvs,
}

/// The parts of an aggregate (A-MSDU) that have not been read yet.
#[derive(Default)]
pub struct Subframes<'a>(&'a [u8]);

impl<'a> Iterator for Subframes<'a> {
    type Item = Inner<'a>;

    fn next(&mut self) -> Option<Inner<'a>> {
        let (&[.., high, low], rest) = self.0.split_first_chunk::<SUBFRAME_HEADER_BYTES>()?;
        let length = usize::from(u16::from_be_bytes([high, low]));
        self.0 = self.0.get((SUBFRAME_HEADER_BYTES + length).next_multiple_of(4)..).unwrap_or_default();
        strip_snap(&rest[..length.min(rest.len())])
    }
}

/// Gives a data frame's first packet, and any others that are aggregated with it.
pub fn packets(radio: Radio, captured: &[u8]) -> Result<(Inner<'_>, Subframes<'_>), Skip> {
    const BODY_IS_PADDED: u8 = 0x20;
    const BAD_CHECKSUM: u8 = 0x40;
    let (radio_header, frame) = split_radio_header(radio, captured).ok_or(Skip::Malformed)?;
    let flags = if matches!(radio, Radio::Radiotap) { radiotap_flags(radio_header).unwrap_or(0) } else { 0 };
    if flags & BAD_CHECKSUM != 0 {
        return Err(Skip::DamagedWifi);
    }
    let header = DataHeader::parse(frame)?;
    let body_at = if flags & BODY_IS_PADDED == 0 { header.bytes } else { header.bytes.next_multiple_of(4) };
    let body = frame.get(body_at..).ok_or(Skip::Malformed)?;
    let mut subframes = Subframes(if header.is_aggregate { body } else { &[] });
    let first = if header.is_aggregate { subframes.next() } else { strip_snap(body) };
    Ok((first.ok_or(Skip::OtherProtocol(Vec::new()))?, subframes))
}

struct DataHeader {
    bytes: usize,
    is_aggregate: bool,
}

impl DataHeader {
    fn parse(frame: &[u8]) -> Result<Self, Skip> {
        // In the first byte. The mask takes the version, the type, and the subtype's bit for a frame with no body.
        const KIND_MASK: u8 = 0x4f;
        const DATA: u8 = 0x08;
        const HAS_QOS: u8 = 0x80;
        // In the second byte.
        const FOUR_ADDRESSES: u8 = 0x03;
        const PROTECTED: u8 = 0x40;
        const HAS_HT_CONTROL: u8 = 0x80;
        // In the QoS field.
        const AGGREGATE: u8 = 0x80;

        let &[kind, flags] = frame.first_chunk().ok_or(Skip::Malformed)?;
        if kind & KIND_MASK != DATA {
            return Err(Skip::OtherProtocol(Vec::new()));
        }
        if flags & PROTECTED != 0 {
            return Err(Skip::EncryptedWifi);
        }
        let addresses_end = if flags & FOUR_ADDRESSES == FOUR_ADDRESSES { 30 } else { 24 };
        if kind & HAS_QOS == 0 {
            return Ok(Self { bytes: addresses_end, is_aggregate: false });
        }
        let qos = frame.get(addresses_end).ok_or(Skip::Malformed)?;
        let control_bytes = if flags & HAS_HT_CONTROL == 0 { 2 } else { 6 };
        Ok(Self { bytes: addresses_end + control_bytes, is_aggregate: qos & AGGREGATE != 0 })
    }
}

fn split_radio_header(radio: Radio, captured: &[u8]) -> Option<(&[u8], &[u8])> {
    const PRISM_BYTES: usize = 144;
    let length = match (radio, captured) {
        (Radio::None, _) => 0,
        (Radio::Radiotap | Radio::Ppi, &[0, _, low, high, ..]) => u16::from_le_bytes([low, high]).into(),
        (Radio::Radiotap | Radio::Ppi, _) => return None,
        (Radio::PrismOrAvs, &[0x80, 0x21, 0x10, _, 0, 0, high, low, ..]) => {
            u16::from_be_bytes([high, low]).into()
        }
        (Radio::PrismOrAvs, _) => PRISM_BYTES,
    };
    captured.split_at_checked(length)
}

/// The flags follow the bitmaps that list the fields, and the timer if there is one.
fn radiotap_flags(header: &[u8]) -> Option<u8> {
    const HAS_TIMER: u8 = 0x01;
    const HAS_FLAGS: u8 = 0x02;
    const ANOTHER_BITMAP: u8 = 0x80;
    let bitmaps = header.get(4..)?.as_chunks::<4>().0;
    let last_bitmap = bitmaps.iter().position(|bitmap| bitmap[3] & ANOTHER_BITMAP == 0)?;
    let fields_at = 8 + 4 * last_bitmap;
    let present = bitmaps[0][0];
    let flags_at = if present & HAS_TIMER == 0 { fields_at } else { fields_at.next_multiple_of(8) + 8 };
    header.get(flags_at).copied().filter(|_| present & HAS_FLAGS != 0)
}

/// Passes the LLC and SNAP headers (RFC 1042), which end in an EtherType.
fn strip_snap(body: &[u8]) -> Option<Inner<'_>> {
    let (&[0xaa, 0xaa, 3, 0, 0, _, high, low], bytes) = body.split_first_chunk()? else { return None };
    Some(Inner { ether_type: EtherType(u16::from_be_bytes([high, low])), bytes })
}
