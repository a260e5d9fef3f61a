//! When each packet is due.
//!
//! Packets wait until the next reading of the clock, and are then spread evenly up to it. The clock is
//! one PID's PCR. If that falls silent, or there is none, another PCR or a DTS takes over. Across a
//! jump the packets go on at the rate before it.

use super::laps::Laps;
use super::waiting::{Packets, Waiting};
use super::{PACKETS_PER_DATAGRAM, Paced};
use crate::stream::framer::Framing;
use crate::stream::loss::MAX_PLAYED_HOLE_S;
use crate::stream::packet::{PACKET_BYTES, Packet, Pid, Timestamp};
use crate::stream::pes::PesHeader;
use std::time::Duration;

/// Packets wait for the next clock reading. Past either limit they go at the last known rate.
const MAX_WAITING_PACKETS: u64 = 65_536;
const MAX_MARKS: usize = 2048;
/// Another clock takes over when it has run this long with no reading of the current one;
/// another PCR does so sooner.
const TAKEOVER_S: f64 = 2.5;
/// The pace of a stream with no clock at all: 4 Mbit/s.
const DEFAULT_PACKET_S: f64 = PACKET_BYTES as f64 * 8.0 / 4e6;

/// A PID's PCR, or where there is none, its DTS.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Clock {
    Pcr(Pid),
    Dts(Pid),
}

/// A reading of a clock, and the number of the packet that has it.
#[derive(Clone, Copy)]
struct Mark {
    packet: u64,
    clock: Clock,
    reading: Timestamp,
    is_discontinuous: bool,
}

#[derive(Clone, Default)]
pub struct Schedule {
    pub found: u64,
    sent: u64,
    /// Packets before this one have their time, and this one goes at `timed_s`.
    timed: u64,
    timed_s: f64,
    packet_s: Option<f64>,
    last: Option<Mark>,
    last_step_s: Option<f64>,
    /// Readings of other clocks since the last of the current one.
    marks: Vec<Mark>,
    pub laps: Laps,
    pub framing: Framing,
    emitted_s: f64,
}

impl Schedule {
    #[inline]
    pub fn push(&mut self, packets: &Packets, waiting: &mut Waiting<impl FnMut(Paced)>) {
        let may_have_clock = |packet: Packet| packet.starts_unit() || packet.pcr().is_some();
        let mut rest = packets;
        while !rest.is_empty() {
            let room = MAX_WAITING_PACKETS.saturating_sub(self.found - self.sent).max(1) as usize;
            let fitting = &rest[..room.min(rest.len())];
            let mut counted = fitting.iter().map(Packet).inspect(|&packet| self.laps.note_counter(packet));
            let last = counted.position(may_have_clock).unwrap_or(fitting.len() - 1);
            self.found += last as u64 + 1;
            if may_have_clock(Packet(&rest[last])) || self.is_full() {
                self.look_for_clock(Packet(&rest[last]), waiting);
            }
            rest = &rest[last + 1..];
        }
    }

    #[inline]
    fn is_full(&self) -> bool {
        self.found - self.sent >= MAX_WAITING_PACKETS
    }

    #[cold]
    fn look_for_clock(&mut self, packet: Packet, waiting: &mut Waiting<impl FnMut(Paced)>) {
        let number = self.found - 1;
        let pes = packet.starts_unit().then(|| PesHeader::parse(packet.payload())).flatten();
        if let Some(pes) = &pes {
            self.laps.measure(packet.pid(), pes);
        }
        let pcr = packet.pcr().map(|reading| (Clock::Pcr(packet.pid()), reading));
        let dts =
            pes.and_then(|pes| pes.timestamps).map(|timestamps| (Clock::Dts(packet.pid()), timestamps.dts));
        if let Some((clock, reading)) = pcr.or(dts).filter(|_| !packet.has_transport_error()) {
            let is_discontinuous = pcr.is_some() && packet.flags_discontinuity();
            self.read_clock(Mark { packet: number, clock, reading, is_discontinuous }, waiting);
        }
        if self.is_full() || self.marks.len() >= MAX_MARKS {
            self.time_the_rest(waiting);
        }
    }

    fn read_clock(&mut self, mark: Mark, waiting: &mut Waiting<impl FnMut(Paced)>) {
        let is_current =
            self.last.map_or(matches!(mark.clock, Clock::Pcr(_)), |last| last.clock == mark.clock);
        if is_current {
            self.time_up_to(mark, waiting);
            return self.marks.clear();
        }
        self.marks.push(mark);
        let first = self.marks.iter().find(|first| first.clock == mark.clock).unwrap_or(&mark);
        let patience_s = match (mark.clock, self.last_step_s) {
            (Clock::Pcr(_), Some(step_s)) => (5.0 * step_s).clamp(0.5, TAKEOVER_S),
            _ => TAKEOVER_S,
        };
        if mark.reading.seconds_since(first.reading) > patience_s {
            self.switch_to_best_clock(waiting);
        }
    }

    /// The clock with the most readings since the current one fell silent, a PCR before a DTS.
    fn switch_to_best_clock(&mut self, waiting: &mut Waiting<impl FnMut(Paced)>) {
        let marks = std::mem::take(&mut self.marks);
        let merit = |candidate: &&Mark| {
            let readings = marks.iter().filter(|mark| mark.clock == candidate.clock).count();
            (readings > 1 && matches!(candidate.clock, Clock::Pcr(_)), readings)
        };
        let Some(best) = marks.iter().take(32).max_by_key(merit) else { return };
        tracing::debug!(clock = ?best.clock, "pacing by another clock");
        self.last = None;
        self.last_step_s = None;
        for &mark in marks.iter().filter(|mark| mark.clock == best.clock) {
            self.time_up_to(mark, waiting);
        }
    }

    fn time_up_to(&mut self, mark: Mark, waiting: &mut Waiting<impl FnMut(Paced)>) {
        let Some(last) = self.last.replace(mark) else { return };
        let step_s = mark.reading.seconds_since(last.reading);
        let longest_s = self.last_step_s.map_or(TAKEOVER_S, |before_s| (3.0 * before_s).clamp(1.1, 10.0));
        if step_s == 0.0 {
            self.last = Some(last);
        } else if (0.0..=longest_s).contains(&step_s) && !self.is_splice(last, mark) {
            self.last_step_s = Some(step_s);
            let packet_s = step_s / (mark.packet - last.packet).max(1) as f64;
            // What comes before the first reading is tables, mostly, and takes next to no time.
            let lead_in = last.packet.saturating_sub(self.timed).max(1) as f64;
            self.packet_s = Some(packet_s);
            self.emit_until(last.packet, packet_s.min(step_s.max(0.1) / lead_in), waiting);
            self.emit_until(mark.packet, packet_s, waiting);
        } else {
            // A jump: go on as before, but for no longer than a usual step.
            let count = mark.packet.saturating_sub(self.timed).max(1) as f64;
            let packet_s =
                self.packet_s.unwrap_or(DEFAULT_PACKET_S).min(self.last_step_s.unwrap_or(0.1) / count);
            self.emit_until(mark.packet, packet_s, waiting);
        }
    }

    /// A long step is a pause of the clock only if the packets or the other clocks in it bear that out.
    fn is_splice(&self, last: Mark, mark: Mark) -> bool {
        let step_s = mark.reading.seconds_since(last.reading);
        let Some((usual_s, packet_s)) = self.last_step_s.zip(self.packet_s) else { return false };
        // Some multiplexers flag every PCR.
        if step_s <= 3.0 * usual_s {
            return false;
        }
        let by_packets_s = (mark.packet - last.packet) as f64 * packet_s;
        let is_borne_out = by_packets_s.max(self.time_by_other_clock_s()) > step_s / 2.0;
        mark.is_discontinuous || (step_s > MAX_PLAYED_HOLE_S && !is_borne_out)
    }

    /// How far the clock that was read last has run since the current one, in steps that are no jumps.
    fn time_by_other_clock_s(&self) -> f64 {
        let Some(other) = self.marks.last() else { return 0.0 };
        let readings = || self.marks.iter().filter(|mark| mark.clock == other.clock).map(|mark| mark.reading);
        let steps_s = readings().zip(readings().skip(1)).map(|(first, next)| next.seconds_since(first));
        steps_s.filter(|step_s| step_s.abs() < MAX_PLAYED_HOLE_S).sum()
    }

    fn time_the_rest(&mut self, waiting: &mut Waiting<impl FnMut(Paced)>) {
        if self.packet_s.is_none() {
            self.switch_to_best_clock(waiting);
        }
        self.marks.clear();
        let end = self.found;
        let count = end.saturating_sub(self.timed).max(1) as f64;
        let longest_s =
            self.last_step_s.filter(|_| !self.is_full()).map_or(f64::INFINITY, |step_s| 2.0 * step_s);
        self.emit_until(end, self.packet_s.unwrap_or(DEFAULT_PACKET_S).min(longest_s / count), waiting);
        self.last = None;
    }

    pub fn finish(&mut self, waiting: &mut Waiting<impl FnMut(Paced)>) {
        self.time_the_rest(waiting);
        if self.sent < self.found {
            self.sent = self.found;
            self.send_at(self.timed_s, waiting);
        }
        self.timed_s = self.laps.finish(self.timed_s);
    }

    /// A datagram goes when its last packet is due.
    fn emit_until(&mut self, end: u64, packet_s: f64, waiting: &mut Waiting<impl FnMut(Paced)>) {
        let Some(count) = end.checked_sub(self.timed) else { return };
        while self.sent + PACKETS_PER_DATAGRAM as u64 <= end {
            self.sent += PACKETS_PER_DATAGRAM as u64;
            self.send_at(self.timed_s + (self.sent - self.timed) as f64 * packet_s, waiting);
        }
        self.timed = end;
        self.timed_s += count as f64 * packet_s;
    }

    #[inline(always)]
    fn send_at(&mut self, due_s: f64, waiting: &mut Waiting<impl FnMut(Paced)>) {
        if due_s > self.emitted_s {
            self.emitted_s = due_s;
        }
        // A signed conversion is one instruction, and the time is never negative.
        let at = Duration::from_nanos(((self.emitted_s * 1e9) as i64).unsigned_abs());
        waiting.send(Paced { at, packets: &[], framing: self.framing, has_clock: self.packet_s.is_some() });
    }
}
