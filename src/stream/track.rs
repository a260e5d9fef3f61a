//! One elementary stream, cut into access units that can be timed and decoded.

use super::audio::AudioAssembler;
use super::codec::{Codec, TrackKind};
use super::loss::{Loss, Multiplex, Seam, TrackLoss};
use super::packet::{FullPayload, PACKET_BYTES, Packet, Pid};
use super::pes::{PesHeader, PesReader};
use super::unit::{AccessUnit, Content, UnitKind};
use super::video::{FrameAssembler, MAX_MOVING_STEP_S};
use crate::time::ClockTime;

/// Video has paused when nothing of it has come for so many sweeps, or for a few of its frames.
const MIN_PAUSE_SWEEPS: u32 = 2;
const PAUSE_FRAMES: f64 = 2.5;
/// After so many, even a frame whose PES packet shows no end is taken as complete.
const MAX_PAUSE_SWEEPS: u32 = 10;
const SWEEP_S: f64 = 0.1;

/// For how many sweeps a track has stood at one position, while others went on.
#[derive(Clone, Copy, Default)]
struct Pause {
    position: u64,
    sweeps: u32,
}

#[derive(Clone)]
enum Assembler {
    Video(Box<FrameAssembler>),
    Audio(Box<AudioAssembler>),
}

/// Counts of PES packets, which stand in for frames that cannot be parsed yet.
#[derive(Clone, Copy, Default)]
pub struct UnitStarts {
    pub parsed: u64,
    /// These have arrived, but wait behind a gap.
    pub held: u32,
}

#[derive(Clone)]
pub struct Track {
    pid: Pid,
    codec: Codec,
    pes: PesReader,
    assembler: Assembler,
    loss: TrackLoss,
    complete: Vec<Content>,
    unit_starts: UnitStarts,
    pause: Pause,
}

impl Track {
    pub fn new(pid: Pid, codec: Codec, keeps_data: bool) -> Self {
        let assembler = match codec.kind() {
            TrackKind::Video => Assembler::Video(Box::new(FrameAssembler::new(codec, keeps_data))),
            _ => Assembler::Audio(Box::new(AudioAssembler::new(keeps_data))),
        };
        Self {
            pid,
            codec,
            pes: PesReader::default(),
            assembler,
            loss: TrackLoss::default(),
            complete: Vec::new(),
            unit_starts: UnitStarts::default(),
            pause: Pause::default(),
        }
    }

    pub fn stop_keeping_data(&mut self) {
        match &mut self.assembler {
            Assembler::Video(video) => video.stop_keeping_data(),
            Assembler::Audio(audio) => audio.stop_keeping_data(),
        }
    }

    pub fn codec(&self) -> Codec {
        self.codec
    }

    pub fn unit_starts(&self) -> UnitStarts {
        self.unit_starts
    }

    pub fn video(&self) -> Option<&FrameAssembler> {
        match &self.assembler {
            Assembler::Video(video) => Some(video),
            Assembler::Audio(_) => None,
        }
    }

    pub fn video_mut(&mut self) -> Option<&mut FrameAssembler> {
        match &mut self.assembler {
            Assembler::Video(video) => Some(video),
            Assembler::Audio(_) => None,
        }
    }

    /// Call it first for each packet with payload, with the steps that its continuity counter skipped.
    #[inline]
    pub fn count(&mut self, now: ClockTime, packet: Packet, skipped: u8, multiplex: &mut Multiplex) {
        self.loss.receive(packet.starts_unit(), multiplex);
        if self.loss.has_gap(multiplex) || skipped > 0 {
            self.cross_seam(now, packet, skipped, multiplex);
        }
    }

    /// Takes and counts the packets that need no reading, and returns how many. The first must be next in order,
    /// and is the last that the multiplex has counted.
    #[inline]
    pub fn pass_slice_data(&mut self, packets: &[[u8; PACKET_BYTES]], multiplex: &Multiplex) -> usize {
        let Assembler::Video(video) = &mut self.assembler else { return 0 };
        if !self.pes.is_in_body() || self.loss.has_gap(multiplex) {
            return 0;
        }
        let passed = video.pass_slice_data(packets);
        if passed > 0 {
            self.pes.pass_body(passed * size_of::<FullPayload>());
            self.loss.receive(false, multiplex);
            self.loss.receive_more(passed as u64 - 1);
        }
        passed
    }

    /// Gives the PES header that the packet completes, if any.
    pub fn push(
        &mut self,
        now: ClockTime,
        packet: Packet,
        multiplex: &mut Multiplex,
        units: &mut Vec<AccessUnit>,
    ) -> Option<PesHeader> {
        let (header, body) = self.pes.read(packet);
        self.unit_starts.parsed += u64::from(header.is_some());
        match &mut self.assembler {
            Assembler::Video(video) => video.push(header.as_ref(), body, &mut self.complete),
            Assembler::Audio(audio) => audio.push(header.as_ref(), body, &mut self.complete),
        }
        if !self.complete.is_empty() {
            self.hand_over(now, multiplex, units);
        }
        header
    }

    /// Whether its video has stopped for now, while the rest of the stream goes on.
    pub fn is_paused(&self) -> bool {
        let is_moving = self.interval_s() <= MAX_MOVING_STEP_S;
        let sweeps = if is_moving { (PAUSE_FRAMES * self.interval_s() / SWEEP_S) as u32 } else { 0 };
        self.pause.sweeps >= sweeps.max(MIN_PAUSE_SWEEPS)
    }

    /// A frame is usually complete when the next starts, which for a still picture is seconds later.
    pub fn watch_for_pause(
        &mut self,
        now: ClockTime,
        multiplex: &mut Multiplex,
        units: &mut Vec<AccessUnit>,
    ) {
        let Some(position) = self.video().map(FrameAssembler::position) else { return };
        let sweeps = if position == self.pause.position { self.pause.sweeps.saturating_add(1) } else { 0 };
        self.pause = Pause { position, sweeps };
        let has_ended = self.is_paused() && (self.pes.has_ended() || sweeps >= MAX_PAUSE_SWEEPS);
        if let Assembler::Video(video) = &mut self.assembler
            && has_ended
            && video.has_open_frame()
        {
            video.finish(&mut self.complete);
            self.hand_over(now, multiplex, units);
        }
    }

    pub fn count_held_starts(&mut self, change: i32) {
        self.unit_starts.held = self.unit_starts.held.saturating_add_signed(change);
    }

    /// Takes the unit in progress as complete.
    pub fn finish(&mut self, now: ClockTime, multiplex: &mut Multiplex, units: &mut Vec<AccessUnit>) {
        self.pes = PesReader::default();
        self.loss.break_off(multiplex);
        match &mut self.assembler {
            Assembler::Video(video) => video.finish(&mut self.complete),
            Assembler::Audio(audio) => audio.finish(&mut self.complete),
        }
        self.hand_over(now, multiplex, units);
    }

    #[cold]
    fn cross_seam(&mut self, now: ClockTime, packet: Packet, skipped: u8, multiplex: &mut Multiplex) {
        let had_ended = self.pes.has_ended();
        let header = PesHeader::parse(packet.payload()).filter(|_| packet.starts_unit());
        let dts = header.and_then(|header| header.timestamps).map(|timestamps| timestamps.dts);
        let seam = Seam {
            skipped,
            counter: packet.continuity_counter(),
            // A frame is complete only when the next starts. Sound is complete at its stated length.
            open_units: self.video().is_some_and(FrameAssembler::has_open_frame).into(),
            follows_end: had_ended,
            precedes_start: packet.starts_unit(),
            dts,
        };
        let lost = self.loss.judge_seam(now, seam, self.interval_s(), multiplex);
        if lost == 0 {
            return;
        }
        self.pes.lose_data();
        match &mut self.assembler {
            Assembler::Video(video) => video.lose_data(had_ended, packet.starts_unit()),
            Assembler::Audio(audio) => audio.lose_packets(lost, &mut self.complete),
        }
    }

    fn interval_s(&self) -> f64 {
        match &self.assembler {
            Assembler::Video(video) => video.interval_s(),
            Assembler::Audio(audio) => audio.interval_s(),
        }
    }

    fn hand_over(&mut self, arrival: ClockTime, multiplex: &mut Multiplex, units: &mut Vec<AccessUnit>) {
        let interval_s = self.interval_s();
        for content in self.complete.drain(..) {
            let dts = content.timestamps.map(|timestamps| timestamps.dts);
            let loss = match content.kind {
                // Salvaged sound is the rest of a unit whose loss has been counted.
                UnitKind::SalvagedSound => Loss::default(),
                _ => self.loss.complete_unit(arrival, dts, interval_s, multiplex),
            };
            units.push(AccessUnit { pid: self.pid, codec: self.codec, arrival, interval_s, loss, content });
        }
    }
}
