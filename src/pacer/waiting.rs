//! The packets that have no time yet. Most get one before their read is over, and are never copied.

use super::{PACKETS_PER_DATAGRAM, Paced};
use crate::stream::packet::PACKET_BYTES;

pub type Packets = [[u8; PACKET_BYTES]];

/// The waiting packets during one read, and where they go.
pub struct Waiting<'a, Emit: FnMut(Paced)> {
    /// These are from earlier reads, and go first.
    copied: &'a mut Vec<[u8; PACKET_BYTES]>,
    copied_sent: usize,
    in_place: &'a Packets,
    emit: &'a mut Emit,
}

impl<'a, Emit: FnMut(Paced)> Waiting<'a, Emit> {
    pub fn new(copied: &'a mut Vec<[u8; PACKET_BYTES]>, in_place: &'a Packets, emit: &'a mut Emit) -> Self {
        Self { copied, copied_sent: 0, in_place, emit }
    }

    /// Emits a datagram's worth, or what is left, at the moment of `paced`.
    #[inline(always)]
    pub fn send(&mut self, paced: Paced) {
        let copied = (self.copied.len() - self.copied_sent).min(PACKETS_PER_DATAGRAM);
        let (fresh, rest) = self.in_place.split_at((PACKETS_PER_DATAGRAM - copied).min(self.in_place.len()));
        self.in_place = rest;
        let packets = if copied == 0 {
            fresh
        } else {
            self.copied.extend_from_slice(fresh);
            let start = self.copied_sent;
            self.copied_sent += copied + fresh.len();
            &self.copied[start..self.copied_sent]
        };
        (self.emit)(paced.with_packets(packets.as_flattened()));
    }
}

impl<Emit: FnMut(Paced)> Drop for Waiting<'_, Emit> {
    fn drop(&mut self) {
        self.copied.drain(..self.copied_sent);
        self.copied.extend_from_slice(self.in_place);
    }
}
