//! Takes payloads from the transport stage to the demultiplexer.

use crate::stream::demux::Demux;
use crate::stream::events::EventKind;
use crate::stream::framer::{Framer, Framing};
use crate::stream::packet::Packet;
use crate::stream::transport::Sink;

pub struct Intake {
    pub demux: Demux,
    pub framer: Framer,
    /// A datagram that was put back in order counts as arriving after those before it.
    arrival_s: f64,
}

impl Intake {
    pub fn new(keeps_data: bool) -> Self {
        Self { demux: Demux::new(keeps_data), framer: Framer::default(), arrival_s: 0.0 }
    }

    pub fn arrival_s(&self) -> f64 {
        self.arrival_s
    }

    pub fn break_off(&mut self) {
        self.framer.finish(&mut |packet, _| self.demux.push(self.arrival_s, packet));
        self.demux.break_off(self.arrival_s);
    }

    /// For packets that were framed elsewhere.
    pub fn deliver_framed(&mut self, arrival_s: f64, packets: &[u8], framing: Framing) {
        self.arrival_s = self.arrival_s.max(arrival_s);
        for packet in packets.as_chunks().0 {
            self.demux.push(self.arrival_s, Packet(packet));
        }
        let before = std::mem::replace(&mut self.framer.framing, framing);
        self.note_sync_faults(before);
    }

    fn note_sync_faults(&mut self, before: Framing) {
        let (now, events) = (self.framer.framing, &mut self.demux.events);
        if now.bad_sync_bytes > before.bad_sync_bytes {
            events.note_many(
                self.arrival_s,
                EventKind::SyncByteError,
                None,
                now.bad_sync_bytes - before.bad_sync_bytes,
            );
            events.note_many(
                self.arrival_s,
                EventKind::SyncLoss,
                None,
                now.sync_losses.saturating_sub(before.sync_losses),
            );
        }
    }
}

impl Sink for Intake {
    fn deliver(&mut self, arrival_s: f64, payload: &[u8]) {
        self.arrival_s = self.arrival_s.max(arrival_s);
        let before = self.framer.framing;
        self.framer.push_datagram(payload, &mut |packet, _| self.demux.push(self.arrival_s, packet));
        self.note_sync_faults(before);
    }

    fn count_held(&mut self, payload: &[u8], change: i32) {
        self.demux.count_held(payload, change);
    }

    fn sender_restarted(&mut self, at_s: f64) {
        self.break_off();
        self.note(at_s, EventKind::SenderRestart, 1);
    }

    fn note(&mut self, at_s: f64, kind: EventKind, datagrams: u64) {
        self.demux.events.note_many(at_s, kind, None, datagrams);
    }
}
