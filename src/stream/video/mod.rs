//! Cuts video into frames.
//!
//! A PES start is where a frame usually begins, but real streams put one field, half a frame or
//! fifteen frames in a PES packet. So a PES start supplies the timestamps, and the picture
//! headers that follow it decide what a frame is.
//!
//! The assembler scans for start codes, and has the codec's [`Syntax`] say what each one begins. A
//! frame is complete when a header of the next one is found. After a lone field that is not yet plain,
//! so what follows is `undecided` until it proves to be the second field or the next frame.

mod av1;
mod captions;
mod decode_times;
mod h264;
mod hevc;
mod interval;
mod mpeg;
mod open_frame;
mod sei;
mod slice_data;
mod syntax;
mod vvc;

pub use interval::FrameInterval;

use super::codec::Codec;
use super::packet::{FullPayload, PACKET_BYTES, Packet};
use super::pes::{PesHeader, Timestamps};
use super::picture::Cut;
use super::unit::{Content, UnitKind};
use decode_times::DecodeTimes;
use memchr::memmem::Finder;
use open_frame::OpenFrame;
use std::collections::VecDeque;
use std::sync::{Arc, LazyLock};
use syntax::{Field, Format, Header, Syntax};

/// Pictures that are further apart are stills.
pub const MAX_MOVING_STEP_S: f64 = 0.3;
/// With no intra picture or recovery point for this long, the stream is taken to refresh gradually.
const MAX_WAIT_FOR_ENTRY_S: f64 = 2.0;
/// A larger frame is dropped and counted. Level 5.1 HEVC allows 5 MB.
const MAX_FRAME_BYTES: usize = 16 << 20;
const DEFAULT_INTERVAL_S: f64 = 0.04;
const START_CODE_BYTES: usize = 3;
const MAX_WAITING_TIMESTAMPS: usize = 4;
/// Coded data never has this many zeros in a row.
const ZERO_STUFFING: [u8; 8] = [0; 8];

static START_CODE: LazyLock<Finder> = LazyLock::new(|| Finder::new(&[0, 0, 1]));

#[derive(Clone)]
pub struct FrameAssembler {
    syntax: Box<dyn Syntax>,
    keeps_data: bool,
    buffer: Vec<u8>,
    buffer_start: u64,
    /// How much of `buffer` has been searched.
    scanned: usize,
    /// The timestamps that no picture has taken yet, each with the position of its PES body.
    timestamps: VecDeque<(u64, Timestamps)>,
    frame: OpenFrame,
    /// What follows a lone field: either its second field, or the next frame.
    undecided: Option<OpenFrame>,
    follows_loss: bool,
    did_last_follow_loss: bool,
    /// The first field of the last pair.
    usual_first_field: Option<Field>,
    /// The last header began filler data.
    is_in_filler: bool,
    /// Stuffing with zeros was last seen up to this position.
    stuffed_to: Option<u64>,
    interval: FrameInterval,
    decode_times: DecodeTimes,
    /// Whether the stream has had an intra picture or a recovery point that decoding can start on.
    has_had_entry: bool,
    format: Format,
    counted: u64,
    oversized: u64,
}

impl FrameAssembler {
    pub fn new(codec: Codec, keeps_data: bool) -> Self {
        Self {
            syntax: match codec {
                Codec::H264 => Box::<h264::H264>::default(),
                Codec::Hevc => Box::<hevc::Hevc>::default(),
                Codec::Av1 => Box::<av1::Av1>::default(),
                Codec::Vvc => Box::<vvc::Vvc>::default(),
                Codec::Mpeg4 => Box::new(mpeg::Mpeg4),
                _ => Box::new(mpeg::Mpeg2),
            },
            keeps_data,
            buffer: Vec::new(),
            buffer_start: 0,
            scanned: 0,
            timestamps: VecDeque::new(),
            frame: OpenFrame::default(),
            undecided: None,
            follows_loss: false,
            did_last_follow_loss: false,
            usual_first_field: None,
            is_in_filler: false,
            stuffed_to: None,
            interval: FrameInterval::default(),
            decode_times: DecodeTimes::default(),
            has_had_entry: false,
            format: Format::default(),
            counted: 0,
            oversized: 0,
        }
    }

    pub fn stop_keeping_data(&mut self) {
        self.keeps_data = false;
    }

    pub fn frames(&self) -> u64 {
        self.counted.saturating_sub(self.format.overcounted)
    }

    /// How many bytes it has had.
    pub fn position(&self) -> u64 {
        self.end()
    }

    pub fn has_open_frame(&self) -> bool {
        self.frame.pictures > 0 && !self.frame.awaits_second_field()
    }

    pub fn has_captions(&self) -> bool {
        self.format.has_captions
    }

    pub fn oversized_frames(&self) -> u64 {
        self.oversized
    }

    pub fn size(&self) -> Option<(u32, u32)> {
        self.format.size
    }

    pub fn fps(&self) -> Option<f64> {
        self.interval.fps(self.format.declared_fps.filter(|fps| (1.0..=300.0).contains(fps)))
    }

    pub fn interval_s(&self) -> f64 {
        self.interval.recent_s().or_else(|| self.fps().map(f64::recip)).unwrap_or(DEFAULT_INTERVAL_S)
    }

    pub fn push(&mut self, header: Option<&PesHeader>, body: &[u8], complete: &mut Vec<Content>) {
        if let Some(timestamps) = header.and_then(|header| header.timestamps) {
            if self.timestamps.len() == MAX_WAITING_TIMESTAMPS {
                self.timestamps.pop_front();
            }
            self.timestamps.push_back((self.end(), timestamps));
        }
        self.buffer.extend_from_slice(body);
        if body.ends_with(&ZERO_STUFFING) {
            self.stuffed_to = Some(self.end());
        }
        self.scan(false, complete);
    }

    /// Takes the packets that follow on from the first, and can be seen at a glance to hold no start code.
    /// Returns how many.
    #[inline]
    pub fn pass_slice_data(&mut self, packets: &[[u8; PACKET_BYTES]]) -> usize {
        let end_after = |packets: usize| self.end() + (packets * size_of::<FullPayload>()) as u64;
        let is_between_codes =
            self.buffer.len() - self.scanned < START_CODE_BYTES && self.buffer.last() != Some(&0);
        if !is_between_codes || end_after(packets.len()) > self.frame.start + MAX_FRAME_BYTES as u64 {
            return 0;
        }
        let count = slice_data::count_plain(packets);
        if count == 0 {
            return 0;
        }
        if self.keeps_data {
            packets[..count]
                .iter()
                .for_each(|packet| self.buffer.extend_from_slice(Packet(packet).full_payload()));
        } else {
            self.buffer_start = end_after(count);
            self.buffer.clear();
        }
        self.scanned = self.buffer.len();
        count
    }

    pub fn lose_data(&mut self, had_pes_ended: bool, does_pes_start: bool) {
        self.follows_loss = true;
        let cut = if self.is_in_filler || self.stuffed_to == Some(self.end()) {
            Cut::Nowhere
        } else if had_pes_ended {
            Cut::AfterEnd
        } else {
            Cut::Inside
        };
        self.frame.cut(cut, !does_pes_start);
    }

    pub fn finish(&mut self, complete: &mut Vec<Content>) {
        self.scan(true, complete);
        // Headers with no picture after them make no frame, and neither does a lone field.
        self.undecided.take_if(|next| next.pictures == 0);
        self.settle_undecided(complete);
        if self.frame.awaits_second_field() {
            self.frame.pictures = 0;
        }
        self.begin_frame(OpenFrame::starting_at(self.end()), complete);
        self.scanned = self.buffer.len();
        self.timestamps.clear();
    }

    pub fn unfinished_bytes(&self) -> usize {
        self.buffer.capacity()
    }

    pub fn drop_unfinished_frame(&mut self) {
        self.oversized += 1;
        self.buffer_start = self.end();
        self.buffer = Vec::new();
        self.scanned = 0;
        self.frame = OpenFrame::starting_at(self.buffer_start);
        self.undecided = None;
    }

    fn end(&self) -> u64 {
        self.buffer_start + self.buffer.len() as u64
    }

    fn scan(&mut self, is_last: bool, complete: &mut Vec<Content>) {
        loop {
            let Some(found) = START_CODE.find(&self.buffer[self.scanned..]) else {
                self.scanned = self.scanned.max(self.buffer.len().saturating_sub(START_CODE_BYTES - 1));
                break;
            };
            self.scanned += found;
            let after = &self.buffer[self.scanned + START_CODE_BYTES..];
            let Some(&first) = after.first() else { break };
            let wanted = self.syntax.bytes_wanted(first);
            let view = &after[..after.len().min(wanted)];
            let length = START_CODE.find(&view[1..]).map(|next| next + 1);
            if length.is_none() && view.len() < wanted && !is_last {
                break;
            }
            let was_known = self.format.is_known;
            let header = self.syntax.read(&view[..length.unwrap_or(view.len())], &mut self.format);
            // The zero that makes a four-byte start code goes with it.
            let leading_zero = self.scanned > 0 && self.buffer[self.scanned - 1] == 0;
            let position = self.buffer_start + (self.scanned - usize::from(leading_zero)) as u64;
            self.scanned += START_CODE_BYTES;
            self.apply(header, position.max(self.frame.start), complete);
            // Fields were taken for frames until now, so the interval measured so far is wrong.
            if !was_known && self.format.overcounted > 0 {
                self.interval = FrameInterval::default();
            }
        }
        self.forget_used_bytes();
    }

    fn apply(&mut self, header: Header, position: u64, complete: &mut Vec<Content>) {
        self.is_in_filler = header == Header::Filler;
        match header {
            Header::Prefix(prefix) => self.frame_ahead(position, complete).add_prefix(prefix),
            Header::Picture(coding) => {
                if self.undecided.as_ref().is_some_and(|next| next.pictures > 0) {
                    self.settle_undecided(complete);
                }
                let timestamps = self.take_timestamps(position);
                self.frame_ahead(position, complete).start_picture(coding, timestamps);
                if let Some(field) = coding.field {
                    self.mark_field(field, complete);
                }
            }
            Header::IsField(field) => self.mark_field(field, complete),
            Header::Slice(kind) if self.undecided.is_none() => self.frame.add_slice(kind),
            Header::Slice(_) | Header::Filler | Header::Other => {}
        }
    }

    /// The frame that a header at `position` belongs to, which ends any complete one before it.
    fn frame_ahead(&mut self, position: u64, complete: &mut Vec<Content>) -> &mut OpenFrame {
        if self.undecided.as_ref().is_some_and(|next| next.pictures > 0) {
            self.settle_undecided(complete);
        }
        let next = OpenFrame::starting_at(position);
        if self.frame.awaits_second_field() {
            return self.undecided.get_or_insert(next);
        }
        if self.frame.pictures > 0 {
            self.begin_frame(next, complete);
        }
        &mut self.frame
    }

    fn mark_field(&mut self, field: Field, complete: &mut Vec<Content>) {
        let completes_frame = self.frame.first_field.is_some_and(|first| field.completes(first));
        if let Some(second) = self.undecided.take_if(|_| completes_frame) {
            self.frame.add_second_field(&second);
            self.usual_first_field = self.frame.first_field;
        } else {
            self.settle_undecided(complete);
            self.frame.first_field = Some(field);
            let is_second = self.usual_first_field.is_some_and(|first| first.is_bottom != field.is_bottom);
            if is_second && self.did_last_follow_loss {
                self.frame.cut(Cut::Inside, false);
            }
        }
    }

    fn settle_undecided(&mut self, complete: &mut Vec<Content>) {
        if let Some(next) = self.undecided.take() {
            self.begin_frame(next, complete);
        }
    }

    /// A PES header times the first picture that starts after it.
    fn take_timestamps(&mut self, position: u64) -> Option<Timestamps> {
        let passed = self.timestamps.iter().take_while(|&&(start, _)| start <= position + 1).count();
        self.timestamps.drain(..passed).next_back().map(|(_, timestamps)| timestamps)
    }

    fn begin_frame(&mut self, next: OpenFrame, complete: &mut Vec<Content>) {
        let done = std::mem::replace(&mut self.frame, next);
        if done.pictures == 0 {
            return;
        }
        self.counted += 1;
        self.did_last_follow_loss = self.follows_loss;
        let was_stated = self.decode_times.are_stated();
        let timestamps = done.timestamps.map(|stated| self.decode_times.of(stated));
        if was_stated != self.decode_times.are_stated() {
            self.interval = FrameInterval::default();
        }
        self.interval.observe(timestamps.map(|timestamps| timestamps.dts));
        let mut picture = done.picture(self.format.is_known);
        self.has_had_entry |= picture.is_random_access;
        let is_gradual =
            !self.has_had_entry && self.counted as f64 * self.interval_s() > MAX_WAIT_FOR_ENTRY_S;
        picture.is_random_access |= is_gradual && done.has_format;
        let index = |position: u64| (position - self.buffer_start) as usize;
        complete.push(Content {
            timestamps,
            kind: UnitKind::Picture(picture),
            follows_loss: std::mem::take(&mut self.follows_loss),
            bytes: self.frame.start.saturating_sub(done.start) as usize,
            data: self
                .keeps_data
                .then(|| Arc::new(self.buffer[index(done.start)..index(self.frame.start)].to_vec())),
        });
    }

    fn forget_used_bytes(&mut self) {
        let scanned_to = self.buffer_start + self.scanned as u64;
        if scanned_to.saturating_sub(self.frame.start) > MAX_FRAME_BYTES as u64 {
            return self.drop_unfinished_frame();
        }
        let needed_from = if self.keeps_data { self.frame.start } else { scanned_to.saturating_sub(1) };
        let used = (needed_from.saturating_sub(self.buffer_start) as usize).min(self.scanned);
        self.buffer.drain(..used);
        self.buffer_start += used as u64;
        self.scanned -= used;
    }
}
