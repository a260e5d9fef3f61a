//! One plain UDP sender, whose datagrams have no numbers.
//!
//! A mirror port or a routing loop gives each datagram twice. The same bytes can also be sent anew,
//! as stuffing is. So a datagram that was seen lately is a copy if it does not follow on from the
//! continuity counters. If it does, or has none, it is a copy only while the others come twice too.

use crate::stream::framer::contains_packets;
use crate::stream::packet::{PACKET_BYTES, Packet, Pid, SYNC_BYTE};
use crate::time::ClockTime;

/// A copy is known for one if it follows within so many datagrams, and so soon.
const REMEMBERED: usize = 256;
const MAX_COPY_DELAY_S: f64 = 1.0;
const MAX_DOUBLING: u8 = 16;
/// Plain packets, and packets with parity.
const STRIDES: [usize; 2] = [PACKET_BYTES, 204];

#[derive(Clone, Copy, Default)]
struct Original {
    arrival: ClockTime,
    was_copied: bool,
}

#[derive(Clone)]
pub struct Plain {
    /// These two are rings, apart so that the fingerprints are quick to search.
    fingerprints: [u32; REMEMBERED],
    originals: [Original; REMEMBERED],
    next: usize,
    counters: [u8; Pid::COUNT],
    /// Each certain copy adds two, and each certain original takes one.
    doubling: u8,
    /// The sender cuts its datagrams anywhere, so any bytes may be the next.
    cuts_packets: bool,
}

impl Plain {
    pub fn new() -> Box<Self> {
        Box::new(Self {
            fingerprints: [0; REMEMBERED],
            originals: [Original::default(); REMEMBERED],
            next: 0,
            counters: [0; Pid::COUNT],
            doubling: 0,
            cuts_packets: false,
        })
    }

    /// Whether the bytes are something else than the stream's next, such as a keep-alive.
    pub fn is_foreign(&self, bytes: &[u8]) -> bool {
        let may_be_packets = bytes.first() == Some(&SYNC_BYTE) || bytes.len().is_multiple_of(PACKET_BYTES);
        bytes.is_empty() || !(may_be_packets || self.cuts_packets || contains_packets(bytes))
    }

    /// Remembers the datagram, unless it is a copy.
    pub fn is_copy(&mut self, now: ClockTime, bytes: &[u8]) -> bool {
        let ends_in_packet = |stride| bytes.len() >= stride && bytes[bytes.len() - stride] == SYNC_BYTE;
        let Some(stride) = STRIDES.into_iter().find(|&stride| ends_in_packet(stride)) else {
            self.cuts_packets = true;
            return false;
        };
        let whole = &bytes[bytes.len() % stride..];
        let packets = || whole.chunks_exact(stride).filter_map(<[u8]>::first_chunk).map(Packet);
        let counted = || packets().filter(|packet| packet.has_payload() && packet.pid() != Pid::NULL);
        let fingerprint = fingerprint(packets());

        if let Some(index) = self.find(now, fingerprint) {
            let is_out_of_step = counted().next().is_some_and(|first| !self.follows_on(first));
            if is_out_of_step || (self.doubling > 0 && !self.originals[index].was_copied) {
                self.originals[index].was_copied = true;
                self.doubling = (self.doubling + 2 * u8::from(is_out_of_step)).min(MAX_DOUBLING);
                return true;
            }
        }
        let mut has_counter = false;
        for packet in counted() {
            self.counters[packet.pid().index()] = packet.continuity_counter();
            has_counter = true;
        }
        self.doubling = self.doubling.saturating_sub(u8::from(has_counter));
        self.fingerprints[self.next] = fingerprint;
        self.originals[self.next] = Original { arrival: now, was_copied: false };
        self.next = (self.next + 1) % REMEMBERED;
        false
    }

    /// The newest datagram with this fingerprint, if it is recent.
    fn find(&self, now: ClockTime, fingerprint: u32) -> Option<usize> {
        if !self.fingerprints.contains(&fingerprint) {
            return None;
        }
        let mut newest_first = (1..=REMEMBERED).map(|age| (self.next + REMEMBERED - age) % REMEMBERED);
        let index = newest_first.find(|&index| self.fingerprints[index] == fingerprint)?;
        (now - self.originals[index].arrival <= MAX_COPY_DELAY_S).then_some(index)
    }

    fn follows_on(&self, packet: Packet) -> bool {
        packet.continuity_counter() == (self.counters[packet.pid().index()] + 1) % 16
    }
}

/// Each packet gives its header and samples of the rest, since reading all would double a datagram's cost.
fn fingerprint<'a>(packets: impl Iterator<Item = Packet<'a>>) -> u32 {
    const ODD_MULTIPLIER: u64 = 0x9e37_79b9_7f4a_7c15;
    let mut hash = 0_u64;
    for packet in packets {
        let word_at = |start: usize| u64::from_le_bytes(std::array::from_fn(|index| packet.0[start + index]));
        let sample = word_at(0) ^ word_at(10).rotate_left(21) ^ word_at(PACKET_BYTES - 8).rotate_left(42);
        hash = (hash.rotate_left(27) ^ sample).wrapping_mul(ODD_MULTIPLIER);
    }
    (hash >> 32) as u32
}
