//! Finds transport stream packets in bytes, however those are split into reads.
//!
//! The framer hunts until sync bytes recur at one stride, and is then locked to it. Packets are read
//! in place; only one that a read cuts in two is copied, into `carry`.

use super::packet::{PACKET_BYTES, Packet, SYNC_BYTE};

/// Plain packets, packets behind a 4-byte timestamp, and packets with 16 bytes of parity.
const STRIDES: [usize; 3] = [PACKET_BYTES, 192, 204];
/// TR 101 290, 1.1: five sync bytes in a row acquire sync, and two bad ones lose it.
const SYNCS_TO_LOCK: usize = 5;
const BAD_SYNCS_TO_LOSE: u64 = 2;
const HUNT_BYTES: usize = (SYNCS_TO_LOCK - 1) * 204 + 1;

/// A framer's running totals.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Framing {
    pub stride: Option<usize>,
    pub sync_losses: u64,
    pub bad_sync_bytes: u64,
    pub skipped_bytes: u64,
}

#[derive(Clone, Default)]
pub struct Framer {
    framing: Framing,
    locked: Option<usize>,
    carry: Vec<u8>,
    /// Parity or timestamp bytes still to pass before the next sync byte.
    padding: usize,
    /// So many bytes had been skipped when sync was lost.
    lost_after: Option<u64>,
}

impl Framer {
    pub fn framing(&self) -> Framing {
        self.framing
    }

    pub fn push(&mut self, bytes: &[u8], emit: &mut impl FnMut(Packet, &Framing)) {
        let mut rest = bytes;
        // Only enough is copied to get past the seam, and the remainder is read in place.
        while !self.carry.is_empty() && !rest.is_empty() {
            let mut carry = std::mem::take(&mut self.carry);
            let joined = rest.len().min(2 * HUNT_BYTES);
            carry.extend_from_slice(&rest[..joined]);
            let left = carry.len() - self.consume(&carry, false, emit);
            let kept = if left <= joined { 0 } else { left };
            rest = &rest[joined - (left - kept)..];
            carry.drain(..carry.len() - kept);
            self.carry = carry;
        }
        if !rest.is_empty() {
            let used = self.consume(rest, false, emit);
            self.carry.extend_from_slice(&rest[used..]);
        }
    }

    /// The plain packets that the bytes start with, which need not be pushed.
    pub fn leading_packets<'a>(&self, bytes: &'a [u8]) -> &'a [[u8; PACKET_BYTES]] {
        let is_between_packets = self.locked == Some(PACKET_BYTES) && self.carry.is_empty();
        let packets = if is_between_packets { bytes.as_chunks().0 } else { &[] };
        &packets[..packets.iter().take_while(|packet| packet[0] == SYNC_BYTE).count()]
    }

    /// What is still to come of a plain packet that a read has cut in two.
    pub fn bytes_to_finish_packet(&self) -> Option<usize> {
        let is_cut = self.locked == Some(PACKET_BYTES) && (1..PACKET_BYTES).contains(&self.carry.len());
        is_cut.then(|| PACKET_BYTES - self.carry.len())
    }

    /// As `push`, but a private header in front of whole packets is not a loss of sync.
    pub fn push_datagram(&mut self, bytes: &[u8], emit: &mut impl FnMut(Packet, &Framing)) {
        let header = bytes.len() % PACKET_BYTES;
        let has_header = header > 0
            && bytes.len() > PACKET_BYTES
            && (self.carry.is_empty() || self.locked.is_none())
            && is_whole_packets(&bytes[header..])
            && !STRIDES.iter().any(|&stride| syncs_throughout(bytes, stride));
        self.push(if has_header { &bytes[header..] } else { bytes }, emit);
    }

    /// Takes what is left, which may be too short for a full hunt, and starts afresh.
    pub fn finish(&mut self, emit: &mut impl FnMut(Packet, &Framing)) {
        let carry = std::mem::take(&mut self.carry);
        let used = self.consume(&carry, true, emit);
        self.framing.skipped_bytes += (carry.len() - used) as u64;
        self.locked = None;
        self.padding = 0;
        self.lost_after = None;
    }

    /// If sync is back on its old grid, the packets in between were in their places with bad sync bytes.
    fn count_bad_bytes_since_loss(&mut self) {
        let Some((lost_after, stride)) = self.lost_after.take().zip(self.locked) else { return };
        let skipped = self.framing.skipped_bytes - lost_after;
        if skipped.is_multiple_of(stride as u64) {
            self.framing.bad_sync_bytes += (skipped / stride as u64).saturating_sub(BAD_SYNCS_TO_LOSE);
        }
    }

    fn consume(&mut self, bytes: &[u8], is_last: bool, emit: &mut impl FnMut(Packet, &Framing)) -> usize {
        let mut rest = bytes;
        loop {
            let padding = self.padding.min(rest.len());
            self.padding -= padding;
            rest = &rest[padding..];
            let Some(stride) = self.locked else {
                let skipped = self.hunt(rest, is_last);
                self.framing.skipped_bytes += skipped as u64;
                rest = &rest[skipped..];
                if self.locked.is_none() {
                    break;
                }
                self.count_bad_bytes_since_loss();
                continue;
            };
            let Some((packet, after)) = rest.split_first_chunk() else { break };
            if packet[0] == SYNC_BYTE {
                emit(Packet(packet), &self.framing);
            } else {
                let Some(&next) = rest.get(stride) else { break };
                self.framing.bad_sync_bytes += 1;
                if next != SYNC_BYTE {
                    self.framing.bad_sync_bytes += 1;
                    self.framing.sync_losses += 1;
                    self.lost_after = Some(self.framing.skipped_bytes);
                    self.locked = None;
                    continue;
                }
                self.framing.skipped_bytes += stride as u64;
            }
            rest = after;
            self.padding = stride - PACKET_BYTES;
        }
        bytes.len() - rest.len()
    }

    /// Returns how many bytes can start no packet.
    fn hunt(&mut self, bytes: &[u8], is_last: bool) -> usize {
        for start in memchr::memchr_iter(SYNC_BYTE, bytes) {
            let ahead = &bytes[start..bytes.len().min(start + HUNT_BYTES)];
            if ahead.len() < HUNT_BYTES && !is_last {
                return start;
            }
            let enough = ahead.len() == HUNT_BYTES || (start == 0 && is_whole_packets(ahead));
            self.locked = STRIDES.into_iter().find(|&stride| enough && syncs_throughout(ahead, stride));
            if self.locked.is_some() {
                self.framing.stride = self.locked;
                return start;
            }
        }
        bytes.len()
    }
}

fn syncs_throughout(bytes: &[u8], stride: usize) -> bool {
    bytes.iter().step_by(stride).all(|&byte| byte == SYNC_BYTE)
}

/// Whether the bytes are one or more packets and nothing else.
pub fn is_whole_packets(bytes: &[u8]) -> bool {
    let fits = |stride: usize, lead: usize| {
        bytes.len().is_multiple_of(stride) && syncs_throughout(&bytes[lead..], stride)
    };
    bytes.len() >= PACKET_BYTES && (fits(PACKET_BYTES, 0) || fits(192, 4) || fits(204, 0))
}

/// Whether packets run from some point near the start of the bytes to their end.
pub fn contains_packets(bytes: &[u8]) -> bool {
    let ends_in_one_packet =
        bytes.len() < 2 * PACKET_BYTES && is_whole_packets(&bytes[bytes.len() % PACKET_BYTES..]);
    ends_in_one_packet
        || memchr::memchr_iter(SYNC_BYTE, &bytes[..bytes.len().min(256)]).any(|start| {
            let ahead = &bytes[start..];
            STRIDES.iter().any(|&stride| ahead.len() > stride && syncs_throughout(ahead, stride))
        })
}
