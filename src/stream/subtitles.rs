//! Cuts a PID of subtitles or teletext at its PES packets. Only a player needs that.

use super::audio::AudioAssembler;
use super::codec::Codec;
use super::loss::Loss;
use super::packet::Packet;
use super::pes::PesReader;
use super::unit::{AccessUnit, UnitKind};
use crate::time::ClockTime;

#[derive(Clone)]
pub struct SubtitleTrack {
    codec: Codec,
    pes: PesReader,
    /// Subtitles come in PES packets of a stated length, as sound does.
    assembler: AudioAssembler,
}

impl SubtitleTrack {
    pub fn new(codec: Codec) -> Self {
        Self { codec, pes: PesReader::default(), assembler: AudioAssembler::new(true) }
    }

    pub fn codec(&self) -> Codec {
        self.codec
    }

    pub fn push(&mut self, arrival: ClockTime, packet: Packet, units: &mut Vec<AccessUnit>) {
        let (header, body) = self.pes.read(packet);
        let mut complete = Vec::new();
        self.assembler.push(header.as_ref(), body, &mut complete);
        for mut content in complete {
            content.kind = UnitKind::Subtitles;
            let (pid, codec) = (packet.pid(), self.codec);
            units.push(AccessUnit { pid, codec, arrival, interval_s: 0.0, loss: Loss::default(), content });
        }
    }

    /// Half a subtitle is of no use.
    pub fn lose_data(&mut self) {
        *self = Self::new(self.codec);
    }
}
