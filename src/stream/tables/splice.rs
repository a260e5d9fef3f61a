//! The messages of SCTE 35, which mark where adverts may go.

use super::section::descriptors;
use crate::report::event::{EventKind, Splice};

const NULL: u8 = 0x00;
const INSERT: u8 = 0x05;
const TIME_SIGNAL: u8 = 0x06;
const SEGMENTATION_DESCRIPTOR: u8 = 0x02;
const BANDWIDTH_RESERVATION: u8 = 0x07;
const CANCELLED: u8 = 0x80;
/// The segmentation types that start a break, an advert, a placement opportunity or a block of adverts.
/// The type one higher ends each.
const BREAK_STARTS: [u8; 7] = [0x22, 0x30, 0x32, 0x34, 0x36, 0x44, 0x46];

/// `None` for a heartbeat, and for a message that is cut short.
pub fn read(body: &[u8]) -> Option<(EventKind, Splice)> {
    let (&[_, flags, .., command], rest) = body.split_first_chunk::<11>()?;
    let is_encrypted = flags & 0x80 != 0;
    let signal = (EventKind::SpliceSignal, Splice::default());
    match command {
        _ if is_encrypted => Some(signal),
        NULL | BANDWIDTH_RESERVATION => None,
        INSERT => insert(rest),
        TIME_SIGNAL => {
            let described = skip_time(rest)?.get(2..)?;
            let mut segments = descriptors(described).filter(|&(tag, _)| tag == SEGMENTATION_DESCRIPTOR);
            Some(segments.find_map(|(_, body)| segmentation(body)).unwrap_or(signal))
        }
        _ => Some(signal),
    }
}

fn insert(command: &[u8]) -> Option<(EventKind, Splice)> {
    const OUT_OF_NETWORK: u8 = 0x80;
    const WHOLE_PROGRAM: u8 = 0x40;
    const HAS_DURATION: u8 = 0x20;
    const IMMEDIATE: u8 = 0x10;
    let (mut splice, rest) = event(command)?;
    let Some(mut rest) = rest else { return Some((EventKind::SpliceCancel, splice)) };
    let flags = *rest.split_off_first()?;
    let components = if flags & WHOLE_PROGRAM == 0 { *rest.split_off_first()? } else { 1 };
    for _ in 0..components {
        rest.split_off(..usize::from(flags & WHOLE_PROGRAM == 0))?;
        rest = if flags & IMMEDIATE == 0 { skip_time(rest)? } else { rest };
    }
    if flags & HAS_DURATION != 0 {
        let &[first, b, c, d, e] = rest.first_chunk()?;
        splice.duration_s = Some(seconds([first & 1, b, c, d, e]));
    }
    Some((if flags & OUT_OF_NETWORK != 0 { EventKind::SpliceOut } else { EventKind::SpliceIn }, splice))
}

fn segmentation(descriptor: &[u8]) -> Option<(EventKind, Splice)> {
    const WHOLE_PROGRAM: u8 = 0x80;
    const HAS_DURATION: u8 = 0x40;
    const COMPONENT_BYTES: usize = 6;
    let (mut splice, rest) = event(descriptor.strip_prefix(b"CUEI")?)?;
    let Some(mut rest) = rest else { return Some((EventKind::SpliceCancel, splice)) };
    let flags = *rest.split_off_first()?;
    if flags & WHOLE_PROGRAM == 0 {
        let components = *rest.split_off_first()?;
        rest.split_off(..COMPONENT_BYTES * usize::from(components))?;
    }
    if flags & HAS_DURATION != 0 {
        splice.duration_s = Some(seconds(*rest.split_off(..5)?.first_chunk()?));
    }
    let (&[_, upid_bytes], rest) = rest.split_first_chunk()?;
    let kind = match *rest.get(usize::from(upid_bytes))? {
        start if BREAK_STARTS.contains(&start) => EventKind::SpliceOut,
        end if BREAK_STARTS.contains(&end.wrapping_sub(1)) => EventKind::SpliceIn,
        _ => EventKind::SpliceSignal,
    };
    Some((kind, splice))
}

/// The event's id, and the rest of it unless it is cancelled.
fn event(bytes: &[u8]) -> Option<(Splice, Option<&[u8]>)> {
    let (&[a, b, c, d, flags], rest) = bytes.split_first_chunk()?;
    let splice = Splice { id: Some(u32::from_be_bytes([a, b, c, d])), duration_s: None };
    Some((splice, (flags & CANCELLED == 0).then_some(rest)))
}

fn skip_time(bytes: &[u8]) -> Option<&[u8]> {
    let is_specified = bytes.first()? & 0x80 != 0;
    bytes.get(if is_specified { 5 } else { 1 }..)
}

fn seconds([a, b, c, d, e]: [u8; 5]) -> f64 {
    u64::from_be_bytes([0, 0, 0, a, b, c, d, e]) as f64 / 90_000.0
}
