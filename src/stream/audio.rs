//! Cuts audio at PES packets, and saves what it can of a damaged one.

use super::packet::{PACKET_BYTES, Timestamp};
use super::pes::{PesHeader, Timestamps};
use super::unit::{Content, UnitKind};
use super::video::FrameInterval;
use std::sync::Arc;

/// The most that a PES length field can state. A packet without one is cut here.
const MAX_UNIT_BYTES: usize = 1 << 16;

#[derive(Clone, Default)]
pub struct AudioAssembler {
    keeps_data: bool,
    interval: FrameInterval,
    seconds_per_byte: Option<f64>,
    pts: Option<Timestamp>,
    body_bytes: Option<usize>,
    /// Where `data` starts in the PES body: past zero after a loss.
    offset: usize,
    length: usize,
    data: Vec<u8>,
    sync_word: Option<[u8; 2]>,
    is_open: bool,
    follows_loss: bool,
    /// What has been cut out of PES packets since a unit last told of it.
    cut_bytes: usize,
}

impl AudioAssembler {
    pub fn new(keeps_data: bool) -> Self {
        Self { keeps_data, ..Self::default() }
    }

    pub fn stop_keeping_data(&mut self) {
        self.keeps_data = false;
    }

    pub fn interval_s(&self) -> f64 {
        self.interval.recent_s().unwrap_or(0.1)
    }

    pub fn push(&mut self, header: Option<&PesHeader>, body: &[u8], complete: &mut Vec<Content>) {
        if let Some(header) = header {
            self.finish(complete);
            self.open(header, body);
        }
        if !self.is_open {
            return;
        }
        let room = self.body_bytes.unwrap_or(MAX_UNIT_BYTES) - self.offset - self.length;
        let body = &body[..body.len().min(room)];
        self.length += body.len();
        if self.keeps_data {
            self.data.extend_from_slice(body);
        }
        if body.len() == room {
            self.finish(complete);
        }
    }

    pub fn lose_packets(&mut self, count: u64, complete: &mut Vec<Content>) {
        let cut_at = self.offset + self.length;
        let resume_at = cut_at + count.min(MAX_UNIT_BYTES as u64) as usize * (PACKET_BYTES - 4);
        let total = self.body_bytes.filter(|_| self.is_open);
        self.finish(complete);
        self.follows_loss = true;
        let Some(total) = total else { return };
        self.cut_bytes += resume_at.min(total) - cut_at;
        if resume_at < total {
            self.is_open = true;
            self.offset = resume_at;
        }
    }

    pub fn finish(&mut self, complete: &mut Vec<Content>) {
        let mut data = std::mem::take(&mut self.data);
        let bytes = std::mem::take(&mut self.length);
        let was_open = std::mem::take(&mut self.is_open);
        if !was_open || bytes == 0 {
            return;
        }
        let mut pts = self.pts;
        if self.offset > 0 && self.keeps_data {
            // The rest of a damaged packet is timed by where its first whole frame lies.
            let first_frame = self.sync_word.and_then(|word| memchr::memmem::find(&data, &word));
            let (Some(skip), Some(seconds_per_byte)) = (first_frame, self.seconds_per_byte) else { return };
            data.drain(..skip);
            pts = pts.map(|pts| pts.plus_seconds((self.offset + skip) as f64 * seconds_per_byte));
        }
        let kind = match self.offset {
            0 => {
                let cut_bytes = std::mem::take(&mut self.cut_bytes);
                UnitKind::Sound { cut_s: cut_bytes as f64 * self.seconds_per_byte_or_guess() }
            }
            _ => UnitKind::SalvagedSound,
        };
        complete.push(Content {
            timestamps: pts.map(|pts| Timestamps { pts, dts: pts }),
            kind,
            follows_loss: std::mem::take(&mut self.follows_loss),
            bytes,
            data: self.keeps_data.then(|| Arc::new(data)),
        });
    }

    fn seconds_per_byte_or_guess(&self) -> f64 {
        let guess = || self.interval_s() / self.body_bytes.unwrap_or(MAX_UNIT_BYTES).max(1) as f64;
        self.seconds_per_byte.unwrap_or_else(guess)
    }

    fn open(&mut self, header: &PesHeader, body: &[u8]) {
        let pts = header.timestamps.map(|timestamps| timestamps.pts);
        self.interval.observe(pts);
        if let (Some(now), Some(before), Some(bytes @ 1..)) = (pts, self.pts, self.body_bytes) {
            let step_s = now.seconds_since(before);
            if step_s > 0.0 && step_s < 1.5 * self.interval_s() {
                self.seconds_per_byte = Some(step_s / bytes as f64);
            }
        }
        self.pts = pts;
        self.body_bytes = header.body_bytes;
        self.offset = 0;
        self.is_open = true;
        self.sync_word = body.first_chunk().copied();
    }
}
