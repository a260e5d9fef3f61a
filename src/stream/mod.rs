//! Payloads in; tables, and the access units of each track, out.
//!
//! Bytes pass these in turn:
//!
//! 1. `framer` finds the TS packets in them.
//! 2. `demux` sorts the packets by PID, and checks their `continuity`.
//! 3. `tables` reads the PAT, the PMTs, the SDT and the EIT. A `track` strips the PES headers, and has `video`
//!    or `audio` assemble access units.
//! 4. `loss` says with each unit what its track has lost since the one before.
//!
//! Nothing here judges or logs. What a monitor would want to know leaves as an [`Observation`].
//! `timeline` belongs to a programme, and gives its units their media time.

pub mod audio;
pub mod codec;
mod continuity;
pub mod demux;
pub mod dvb_subtitles;
pub mod framer;
pub mod language;
pub mod loss;
mod observation;
pub mod packet;
pub mod pes;
pub mod picture;
mod sniff;
mod subtitles;
pub mod tables;
pub mod timeline;
pub mod track;
pub mod unit;
pub mod video;

pub use observation::{Observation, SectionId};

use crate::time::ClockTime;
use demux::Demux;
use framer::{Framer, Framing};
use packet::PACKET_BYTES;
use std::slice::from_ref;
use unit::AccessUnit;

/// What parsing has found, until its owner takes it.
#[derive(Clone, Default)]
pub struct Parsed {
    pub units: Vec<AccessUnit>,
    pub observations: Vec<Observation>,
}

#[derive(Clone)]
pub struct Parser {
    framer: Framer,
    framing: Framing,
    demux: Demux,
    /// A payload that was put back in order counts as arriving after those before it.
    arrival: ClockTime,
    /// The same, without the wait for any that came late. That wait was no silence of the stream.
    due: ClockTime,
    datagrams: u64,
}

impl Parser {
    pub fn new(keeps_data: bool) -> Self {
        Self {
            framer: Framer::default(),
            framing: Framing::default(),
            demux: Demux::new(keeps_data),
            arrival: ClockTime::default(),
            due: ClockTime::default(),
            datagrams: 0,
        }
    }

    pub fn stop_keeping_data(&mut self) {
        self.demux.stop_keeping_data();
    }

    pub fn demux(&self) -> &Demux {
        &self.demux
    }

    pub fn framing(&self) -> Framing {
        self.framing
    }

    /// When the latest payload arrived.
    pub fn arrival(&self) -> ClockTime {
        self.arrival
    }

    #[inline]
    pub fn push_datagram(&mut self, arrival: ClockTime, due: ClockTime, payload: &[u8], parsed: &mut Parsed) {
        self.wait_until(arrival, due);
        self.datagrams += 1;
        let packets = self.framer.leading_packets(payload);
        if packets.len() * PACKET_BYTES == payload.len() {
            return self.demux.push(self.arrival, packets, parsed);
        }
        self.push_odd_datagram(payload, parsed);
    }

    #[cold]
    fn push_odd_datagram(&mut self, payload: &[u8], parsed: &mut Parsed) {
        self.framer.push_datagram(payload, &mut |packet, _| {
            self.demux.push(self.arrival, from_ref(packet.0), parsed)
        });
        self.update_framing(self.framer.framing(), parsed);
    }

    /// So many datagrams are missing before the next.
    pub fn skip_datagrams(&mut self, datagrams: u64) {
        let packets_each = self.demux.counts().packets as f64 / self.datagrams.max(1) as f64;
        self.demux.multiplex_mut().lose_packets((datagrams as f64 * packets_each).round() as u64);
    }

    pub fn push_bytes(&mut self, arrival: ClockTime, bytes: &[u8], parsed: &mut Parsed) {
        self.wait_until(arrival, arrival);
        self.framer.push(bytes, &mut |packet, _| self.demux.push(self.arrival, from_ref(packet.0), parsed));
        self.update_framing(self.framer.framing(), parsed);
    }

    /// Takes packets that another framer has found, with that framer's totals. Their arrival is worked
    /// out from the stream, so a wait for them is no silence.
    #[inline]
    pub fn push_packets(
        &mut self,
        arrival: ClockTime,
        packets: &[u8],
        framing: Framing,
        parsed: &mut Parsed,
    ) {
        self.arrival = self.arrival.max(arrival);
        self.demux.push(self.arrival, packets.as_chunks().0, parsed);
        self.update_framing(framing, parsed);
    }

    /// A payload waits behind a gap. Only its unit starts are counted, until it is released.
    pub fn hold(&mut self, payload: &[u8]) {
        self.demux.count_held_starts(payload, 1);
    }

    pub fn release(&mut self, payload: &[u8]) {
        self.demux.count_held_starts(payload, -1);
    }

    /// Completes the units in progress: the input has ended, or goes on from somewhere else.
    pub fn break_off(&mut self, parsed: &mut Parsed) {
        let before = self.framer.framing();
        self.framer.finish(&mut |packet, _| self.demux.push(self.arrival, from_ref(packet.0), parsed));
        // Packets that another framer found have left this one untouched, and its totals empty.
        if self.framer.framing() != before {
            self.framing = self.framer.framing();
        }
        self.demux.break_off(self.arrival, parsed);
    }

    /// Makes use of the tracks that were found by their bytes, where the tables name none that come.
    pub fn imply_program(&mut self) {
        self.demux.imply_program();
    }

    /// Call it about ten times a second while payloads come.
    pub fn sweep(&mut self, parsed: &mut Parsed) {
        self.demux.sweep(self.arrival, parsed);
    }

    #[inline]
    fn wait_until(&mut self, arrival: ClockTime, due: ClockTime) {
        self.demux.multiplex_mut().wait(due - self.due);
        self.due = self.due.max(due);
        self.arrival = self.arrival.max(arrival);
    }

    fn update_framing(&mut self, framing: Framing, parsed: &mut Parsed) {
        if framing.bad_sync_bytes > self.framing.bad_sync_bytes {
            parsed.observations.push(Observation::SyncErrors {
                bad_bytes: framing.bad_sync_bytes - self.framing.bad_sync_bytes,
                losses: framing.sync_losses.saturating_sub(self.framing.sync_losses),
            });
        }
        self.framing = framing;
    }
}
