//! One elementary stream, cut into access units that can be timed and decoded.

use super::audio::AudioAssembler;
use super::codec::{Codec, TrackKind};
use super::packet::{Packet, Pid};
use super::pes::{PesHeader, PesReader};
use super::unit::{AccessUnit, Content};
use super::video::FrameAssembler;
use crate::time::ClockTime;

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

pub struct Track {
    pid: Pid,
    codec: Codec,
    pes: PesReader,
    assembler: Assembler,
    complete: Vec<Content>,
    unit_starts: UnitStarts,
}

impl Track {
    pub fn new(pid: Pid, codec: Codec, keeps_data: bool) -> Self {
        let assembler = match codec.kind() {
            TrackKind::Video => Assembler::Video(Box::new(FrameAssembler::new(codec, keeps_data))),
            TrackKind::Audio => Assembler::Audio(Box::new(AudioAssembler::new(keeps_data))),
        };
        Self {
            pid,
            codec,
            pes: PesReader::default(),
            assembler,
            complete: Vec::new(),
            unit_starts: UnitStarts::default(),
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

    /// Nearly every packet is the middle of a slice. Returns `false` for any other, which `push` must get.
    #[inline]
    pub fn pass_slice_data(&mut self, packet: Packet) -> bool {
        match (&mut self.assembler, packet.payload().try_into()) {
            (Assembler::Video(video), Ok(body)) => self.pes.is_in_body() && video.pass_slice_data(body),
            _ => false,
        }
    }

    /// Gives the PES header that the packet completes, if any.
    pub fn push(&mut self, now: ClockTime, packet: Packet, units: &mut Vec<AccessUnit>) -> Option<PesHeader> {
        let (header, body) = self.pes.read(packet.starts_unit(), packet.payload());
        self.unit_starts.parsed += u64::from(header.is_some());
        match &mut self.assembler {
            Assembler::Video(video) => video.push(header.as_ref(), body, &mut self.complete),
            Assembler::Audio(audio) => audio.push(header.as_ref(), body, &mut self.complete),
        }
        if !self.complete.is_empty() {
            self.hand_over(now, units);
        }
        header
    }

    pub fn lose_packets(&mut self, count: u8) {
        self.pes.lose_data();
        match &mut self.assembler {
            Assembler::Video(video) => video.lose_data(),
            Assembler::Audio(audio) => audio.lose_packets(count, &mut self.complete),
        }
    }

    pub fn count_held_starts(&mut self, change: i32) {
        self.unit_starts.held = self.unit_starts.held.saturating_add_signed(change);
    }

    /// Takes the unit in progress as complete.
    pub fn finish(&mut self, now: ClockTime, units: &mut Vec<AccessUnit>) {
        self.pes = PesReader::default();
        match &mut self.assembler {
            Assembler::Video(video) => video.finish(&mut self.complete),
            Assembler::Audio(audio) => audio.finish(&mut self.complete),
        }
        self.hand_over(now, units);
    }

    fn hand_over(&mut self, arrival: ClockTime, units: &mut Vec<AccessUnit>) {
        let interval_s = match &self.assembler {
            Assembler::Video(video) => video.interval_s(),
            Assembler::Audio(audio) => audio.interval_s(),
        };
        for content in self.complete.drain(..) {
            units.push(AccessUnit { pid: self.pid, codec: self.codec, arrival, interval_s, content });
        }
    }
}
