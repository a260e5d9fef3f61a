//! One elementary stream, cut into units that can be timed and decoded.

use super::audio::AudioCutter;
use super::codec::Codec;
use super::packet::Packet;
use super::pes::{PesHeader, PesReader, Stamps};
use super::video::VideoCutter;
use std::sync::Arc;

/// A complete video frame, or a run of audio frames.
#[derive(Clone)]
pub struct Unit {
    pub pid: u16,
    pub codec: Codec,
    pub arrival_s: f64,
    /// The usual time from one unit of this track to the next.
    pub interval_s: f64,
    pub content: Content,
}

#[derive(Clone, Default)]
pub struct Content {
    pub stamps: Option<Stamps>,
    /// Decoding can start here.
    pub is_intra: bool,
    pub follows_loss: bool,
    pub bytes: usize,
    pub data: Option<Arc<Vec<u8>>>,
}

pub enum Cutter {
    Video(Box<VideoCutter>),
    Audio(Box<AudioCutter>),
}

pub struct Track {
    pub codec: Codec,
    pub cutter: Cutter,
    pid: u16,
    pes: PesReader,
    cut: Vec<Content>,
    pub unit_starts: u64,
    /// Unit starts that have arrived but wait behind a sequence gap.
    pub held_starts: u32,
}

impl Track {
    pub fn new(pid: u16, codec: Codec, keeps_data: bool) -> Self {
        let cutter = if codec.is_video() {
            Cutter::Video(Box::new(VideoCutter::new(codec, keeps_data)))
        } else {
            Cutter::Audio(Box::new(AudioCutter::new(keeps_data)))
        };
        Self {
            codec,
            cutter,
            pid,
            pes: PesReader::default(),
            cut: Vec::new(),
            unit_starts: 0,
            held_starts: 0,
        }
    }

    /// Nearly every packet is the middle of a slice. Returns `false` for any other, which `push` must get.
    #[inline]
    pub fn pass_slice_data(&mut self, packet: Packet) -> bool {
        match (&mut self.cutter, packet.payload().try_into()) {
            (Cutter::Video(video), Ok(body)) => self.pes.is_in_body() && video.pass_slice_data(body),
            _ => false,
        }
    }

    pub fn push(&mut self, now_s: f64, packet: Packet, units: &mut Vec<Unit>) -> Option<PesHeader> {
        let (header, body) = self.pes.read(packet.starts_unit(), packet.payload());
        self.unit_starts += u64::from(header.is_some());
        match &mut self.cutter {
            Cutter::Video(video) => video.push(header.as_ref(), body, &mut self.cut),
            Cutter::Audio(audio) => audio.push(header.as_ref(), body, &mut self.cut),
        }
        if !self.cut.is_empty() {
            self.hand_over(now_s, units);
        }
        header
    }

    pub fn lose_packets(&mut self, count: u8) {
        self.pes.lose_data();
        match &mut self.cutter {
            Cutter::Video(video) => video.lose_data(),
            Cutter::Audio(audio) => audio.lose_packets(count, &mut self.cut),
        }
    }

    /// Takes the unit in progress as complete.
    pub fn finish(&mut self, now_s: f64, units: &mut Vec<Unit>) {
        self.pes = PesReader::default();
        match &mut self.cutter {
            Cutter::Video(video) => video.finish(&mut self.cut),
            Cutter::Audio(audio) => audio.finish(&mut self.cut),
        }
        self.hand_over(now_s, units);
    }

    pub fn video(&self) -> Option<&VideoCutter> {
        match &self.cutter {
            Cutter::Video(video) => Some(video),
            Cutter::Audio(_) => None,
        }
    }

    fn hand_over(&mut self, arrival_s: f64, units: &mut Vec<Unit>) {
        let interval_s = match &self.cutter {
            Cutter::Video(video) => video.interval_s(),
            Cutter::Audio(audio) => audio.interval_s(),
        };
        let (pid, codec) = (self.pid, self.codec);
        units.extend(self.cut.drain(..).map(|content| Unit { pid, codec, arrival_s, interval_s, content }));
    }
}
