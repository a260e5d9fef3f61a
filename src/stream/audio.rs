//! Cuts audio at PES packets, and saves what it can of a damaged one.

use super::packet::{PACKET_BYTES, Stamp};
use super::pes::{PesHeader, Stamps};
use super::track::Content;
use super::video::FrameInterval;
use std::sync::Arc;

/// The most that a PES length field can state. A packet without one is cut here.
const MAX_UNIT_BYTES: usize = 1 << 16;

#[derive(Default)]
pub struct AudioCutter {
    keeps_data: bool,
    interval: FrameInterval,
    seconds_per_byte: Option<f64>,
    pts: Option<Stamp>,
    body_bytes: Option<usize>,
    /// Where `data` starts in the PES body: past zero after a loss.
    offset: usize,
    length: usize,
    data: Vec<u8>,
    sync_word: Option<[u8; 2]>,
    is_open: bool,
    follows_loss: bool,
}

impl AudioCutter {
    pub fn new(keeps_data: bool) -> Self {
        Self { keeps_data, ..Self::default() }
    }

    pub fn interval_s(&self) -> f64 {
        self.interval.recent_s().unwrap_or(0.1)
    }

    pub fn push(&mut self, header: Option<&PesHeader>, body: &[u8], cut: &mut Vec<Content>) {
        if let Some(header) = header {
            self.finish(cut);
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
            self.finish(cut);
        }
    }

    pub fn lose_packets(&mut self, count: u8, cut: &mut Vec<Content>) {
        let resume_at = self.offset + self.length + usize::from(count) * (PACKET_BYTES - 4);
        let was_open = self.is_open;
        self.finish(cut);
        self.follows_loss = true;
        if was_open && count > 0 && self.body_bytes.is_some_and(|total| resume_at < total) {
            (self.is_open, self.offset) = (true, resume_at);
        }
    }

    pub fn finish(&mut self, cut: &mut Vec<Content>) {
        let (mut data, bytes) = (std::mem::take(&mut self.data), std::mem::take(&mut self.length));
        if !std::mem::take(&mut self.is_open) || bytes == 0 {
            return;
        }
        let mut pts = self.pts;
        if self.offset > 0 {
            // The rest of a damaged packet is timed by where its first whole frame lies.
            let first_frame = self.sync_word.and_then(|word| memchr::memmem::find(&data, &word));
            let (Some(skip), Some(seconds_per_byte)) = (first_frame, self.seconds_per_byte) else { return };
            data.drain(..skip);
            pts = pts.map(|pts| pts.plus_seconds((self.offset + skip) as f64 * seconds_per_byte));
        }
        cut.push(Content {
            stamps: pts.map(|pts| Stamps { pts, dts: pts }),
            is_intra: self.offset == 0,
            follows_loss: std::mem::take(&mut self.follows_loss),
            bytes,
            data: self.keeps_data.then(|| Arc::new(data)),
        });
    }

    fn open(&mut self, header: &PesHeader, body: &[u8]) {
        let pts = header.stamps.map(|stamps| stamps.pts);
        self.interval.observe(pts);
        if let (Some(now), Some(before), Some(bytes @ 1..)) = (pts, self.pts, self.body_bytes) {
            let step_s = now.seconds_since(before);
            if step_s > 0.0 && step_s < 1.5 * self.interval_s() {
                self.seconds_per_byte = Some(step_s / bytes as f64);
            }
        }
        (self.pts, self.body_bytes, self.offset, self.is_open) = (pts, header.body_bytes, 0, true);
        self.sync_word = body.first_chunk().copied();
    }
}
