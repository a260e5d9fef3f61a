//! Compressed picture and sound, held until the decoders need them.
//!
//! Playout decides by frame times alone, and this queue follows its position: a unit is released
//! shortly before it is due. Video has its media time from the start. Sound gets one only when it is
//! due, as by then any jump in the timestamps is known. Every audio track is queued, so that a change
//! of track is heard at once.

use crate::playout::Playout;
use crate::stream::codec::Codec;
use crate::stream::packet::Pid;
use crate::stream::timeline::{MAX_AUDIO_SKEW_S, Placed, Timeline};
use crate::stream::unit::AccessUnit;
use crate::time::MediaTime;
use std::collections::VecDeque;
use std::sync::Arc;

/// Decoders get their input this long before it is due, which hides their own delay.
pub const DECODE_LEAD_S: f64 = 0.25;
const MAX_AUDIO_UNITS: usize = 8192;
/// Without this limit, one wrong timestamp would silence all that is queued before it.
const MAX_OVERTAKEN: usize = 8;

/// One video frame, or a run of audio frames, for a decoder. Its bytes are `as_ref()`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct MediaUnit {
    /// What its bytes are.
    pub codec: Codec,
    /// The PID that it came on.
    pub pid: u16,
    /// When it is decoded.
    pub decode: MediaTime,
    /// When it is shown or heard, if the stream says.
    pub present: Option<MediaTime>,
    /// The usual time between units of this track.
    pub interval_s: f64,
    /// A decoder can start with it.
    pub can_start_decoding: bool,
    /// Data was lost shortly before its end.
    pub follows_loss: bool,
    data: Arc<Vec<u8>>,
}

impl AsRef<[u8]> for MediaUnit {
    fn as_ref(&self) -> &[u8] {
        &self.data
    }
}

impl MediaUnit {
    fn of(unit: &AccessUnit, decode: MediaTime, present: Option<MediaTime>) -> Option<Self> {
        Some(Self {
            data: unit.content.data.clone()?,
            codec: unit.codec,
            pid: unit.pid.number(),
            decode,
            present,
            interval_s: unit.interval_s,
            can_start_decoding: unit.content.kind.can_start_decoding(),
            follows_loss: unit.content.follows_loss,
        })
    }
}

#[derive(Clone)]
struct Sound {
    unit: AccessUnit,
    /// The video had reached this media time when it came.
    near: MediaTime,
    /// It is of the track that was being played when the PMT changed, and so plays on.
    outlives_its_track: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Turn {
    NotYet,
    At(MediaTime),
    /// It has no timestamp, and follows on from the sound before it.
    Next,
}

impl Sound {
    fn turn(&self, timeline: &Timeline, position: MediaTime) -> Turn {
        let due = position + DECODE_LEAD_S;
        let Some(timestamps) = self.unit.content.timestamps else {
            return if self.near <= due { Turn::Next } else { Turn::NotYet };
        };
        let earliest = position - self.unit.interval_s - DECODE_LEAD_S;
        match timeline.locate(timestamps.pts, self.near, earliest) {
            Some(time) if time <= due => Turn::At(time),
            _ => Turn::NotYet,
        }
    }

    fn is_heard(&self, audio_pid: Option<Pid>) -> bool {
        audio_pid == Some(self.unit.pid) || self.outlives_its_track
    }
}

#[derive(Clone, Default)]
pub struct MediaQueue {
    video: VecDeque<MediaUnit>,
    audio: VecDeque<Sound>,
    audio_bytes: usize,
    released: VecDeque<MediaUnit>,
}

impl MediaQueue {
    pub fn push_video(&mut self, unit: &AccessUnit, placed: &Placed) {
        self.video.extend(MediaUnit::of(unit, placed.decode, placed.present));
    }

    pub fn push_audio(&mut self, unit: &AccessUnit, near: MediaTime, max_bytes: usize) {
        if unit.content.data.is_none() {
            return;
        }
        self.audio_bytes += unit.content.bytes;
        self.audio.push_back(Sound { unit: unit.clone(), near, outlives_its_track: false });
        while (self.audio_bytes > max_bytes || self.audio.len() > MAX_AUDIO_UNITS)
            && let Some(dropped) = self.audio.pop_front()
        {
            self.audio_bytes -= dropped.unit.content.bytes;
        }
    }

    /// What is buffered of a track that has left the PMT is still to be heard.
    pub fn retire_audio(&mut self, pid: Pid) {
        self.audio.iter_mut().for_each(|sound| sound.outlives_its_track |= sound.unit.pid == pid);
    }

    /// Lets go of what is nearly due, keeping it for `take` if this programme is the selected one.
    pub fn release(
        &mut self,
        playout: &Playout,
        timeline: &Timeline,
        audio_pid: Option<Pid>,
        is_selected: bool,
    ) {
        let position = playout.position();
        while let Some(unit) = self.video.pop_front_if(|unit| unit.decode <= position + DECODE_LEAD_S) {
            if unit.decode >= playout.entry() && is_selected {
                self.released.push_back(unit);
            }
        }
        self.release_audio(position, timeline, audio_pid, is_selected);
        // Only a caller that never takes its media gets this far behind.
        while self.released.pop_front_if(|unit| unit.decode < position - MAX_AUDIO_SKEW_S).is_some() {}
    }

    fn release_audio(
        &mut self,
        position: MediaTime,
        timeline: &Timeline,
        audio_pid: Option<Pid>,
        is_selected: bool,
    ) {
        // Sound is played in the order that it came, so what has been overtaken has lost its turn.
        let heard = self.audio.iter().enumerate().filter(|(_, sound)| sound.is_heard(audio_pid));
        let due =
            heard.take(MAX_OVERTAKEN + 1).filter(|(_, sound)| sound.turn(timeline, position) != Turn::NotYet);
        let last_due = due.last().map_or(0, |(index, _)| index);

        let mut index = 0;
        self.audio.retain(|sound| {
            let is_heard = sound.is_heard(audio_pid);
            let is_overtaken = is_heard && index < last_due;
            index += 1;
            let present = match sound.turn(timeline, position) {
                Turn::NotYet if !is_overtaken && position < sound.near + MAX_AUDIO_SKEW_S => return true,
                Turn::NotYet => {
                    self.audio_bytes -= sound.unit.content.bytes;
                    return false;
                }
                Turn::At(time) => Some(time),
                Turn::Next => None,
            };
            if is_selected && is_heard {
                self.released.extend(MediaUnit::of(&sound.unit, present.unwrap_or(position), present));
            }
            self.audio_bytes -= sound.unit.content.bytes;
            false
        });
    }

    pub fn take(&mut self) -> Option<MediaUnit> {
        self.released.pop_front()
    }

    pub fn holds_video(&self) -> bool {
        !self.video.is_empty()
    }

    pub fn is_empty(&self) -> bool {
        self.video.is_empty() && self.audio.is_empty()
    }
}
