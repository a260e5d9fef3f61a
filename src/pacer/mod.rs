//! Gives the packets of a TS file the times at which its own clock would send them.

mod laps;
mod schedule;
mod waiting;

use crate::stream::framer::{Framer, Framing};
use crate::stream::packet::{PACKET_BYTES, Packet};
use schedule::Schedule;
use std::time::Duration;
use waiting::{Packets, Waiting};

const PACKETS_PER_DATAGRAM: usize = 7;

/// Up to seven packets that are sent together.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Paced<'a> {
    /// When, counted from the start of the file.
    pub at: Duration,
    /// Whole packets of 188 bytes.
    pub packets: &'a [u8],
    pub(crate) framing: Framing,
    /// Without one, `at` is made up.
    pub(crate) has_clock: bool,
}

impl Paced<'_> {
    /// The same moment with its packets somewhere else, so that it can outlive the call that gave it.
    pub fn with_packets<'b>(&self, packets: &'b [u8]) -> Paced<'b> {
        Paced { at: self.at, packets, framing: self.framing, has_clock: self.has_clock }
    }
}

/// Paces a transport stream by its PCR, or by its DTS if it has none.
#[derive(Default)]
pub struct Pacer {
    framer: Framer,
    queue: Queue,
}

#[derive(Default)]
struct Queue {
    schedule: Schedule,
    /// The packets of earlier reads that have no time yet.
    copied: Vec<[u8; PACKET_BYTES]>,
}

impl Queue {
    fn push(&mut self, packets: &Packets, framing: Framing, emit: &mut impl FnMut(Paced)) {
        self.schedule.framing = framing;
        if !self.schedule.laps.is_repeat() {
            return self.schedule.push(packets, &mut Waiting::new(&mut self.copied, packets, emit));
        }
        for packet in packets {
            let copy = [self.schedule.laps.continue_counters(Packet(packet))];
            self.schedule.push(&copy, &mut Waiting::new(&mut self.copied, &copy, emit));
        }
    }
}

impl Pacer {
    /// Takes the next bytes of the file, and emits the packets whose times are now known.
    pub fn push(&mut self, bytes: &[u8], mut emit: impl FnMut(Paced)) {
        let mut rest = bytes;
        while !rest.is_empty() {
            let packets = self.framer.leading_packets(rest);
            self.queue.push(packets, self.framer.framing(), &mut emit);
            rest = &rest[packets.len() * PACKET_BYTES..];
            let odd;
            (odd, rest) =
                rest.split_at(self.framer.bytes_to_finish_packet().unwrap_or(usize::MAX).min(rest.len()));
            self.framer.push(odd, &mut |packet, &framing| {
                self.queue.push(std::slice::from_ref(packet.0), framing, &mut emit)
            });
        }
    }

    /// Emits the rest at the end of the file. If more is pushed, it is taken as the same file
    /// over again, and made to follow on without continuity errors.
    pub fn finish(&mut self, mut emit: impl FnMut(Paced)) {
        self.framer.finish(&mut |packet, &framing| {
            self.queue.push(std::slice::from_ref(packet.0), framing, &mut emit)
        });
        let Queue { schedule, copied } = &mut self.queue;
        schedule.framing = self.framer.framing();
        schedule.finish(&mut Waiting::new(copied, &[], &mut emit));
    }

    /// How many packets have been found.
    pub fn packets(&self) -> u64 {
        self.queue.schedule.found
    }

    /// How many bytes were part of no packet.
    pub fn skipped_bytes(&self) -> u64 {
        self.framer.framing().skipped_bytes
    }
}
