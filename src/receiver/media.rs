//! Compressed picture and sound, held until the decoders need them.
//!
//! Playout decides by frame times alone, and this queue follows its position: a unit is released
//! shortly before it is due. Video has its media time from the start. Sound gets one only when it is
//! due, as by then any jump in the timestamps is known. Every audio track is queued, so that a change
//! of track is heard at once.

use super::past::PastUnit;
use super::program::Subtitles;
use crate::playout::Playout;
use crate::stream::codec::Codec;
use crate::stream::dvb_subtitles;
use crate::stream::packet::Pid;
use crate::stream::pes::Timestamps;
use crate::stream::timeline::{MAX_AUDIO_SKEW_S, Placed, Timeline};
use crate::stream::unit::{AccessUnit, UnitKind};
use crate::time::MediaTime;
use std::collections::VecDeque;
use std::sync::Arc;

/// Decoders get their input this long before it is due, which hides their own delay.
pub const DECODE_LEAD_S: f64 = 0.25;
const MAX_AUDIO_UNITS: usize = 8192;
/// Each has at most 64 kB.
const MAX_SUBTITLE_UNITS: usize = 1024;
/// A decoder holds teletext for 40 ms (EN 300 472), and no data but stills for over 1 s (ISO/IEC 13818-1).
const MAX_TELETEXT_LEAD_S: f64 = 1.0;
/// Pictures that do not lead are not limited by playout's buffer.
const MAX_VIDEO_UNITS: usize = 1 << 18;
/// Without this limit, one wrong timestamp would silence all that is queued before it.
const MAX_OVERTAKEN: usize = 8;

/// One video frame, a run of audio frames or a packet of subtitles, for a decoder. Its bytes are `as_ref()`.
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
    /// It is a picture that no other follows soon, so a decoder should not hold it back.
    pub is_still: bool,
    /// Where its second field starts, if it is a frame that is coded as two.
    pub second_field_at: Option<usize>,
    /// How much later than the first that field is shown. HEVC may reorder fields, and then it is not half a frame.
    pub second_field_after_s: f64,
    /// The `channel_config_code` of Opus.
    pub channels: Option<u8>,
    data: Arc<Vec<u8>>,
}

impl AsRef<[u8]> for MediaUnit {
    fn as_ref(&self) -> &[u8] {
        &self.data
    }
}

impl MediaUnit {
    /// The same unit with other bytes, for a store that keeps the two apart.
    pub fn with_bytes(&self, bytes: Vec<u8>) -> Self {
        Self { data: Arc::new(bytes), ..self.clone() }
    }

    fn of(unit: &AccessUnit, decode: MediaTime, present: Option<MediaTime>) -> Option<Self> {
        let picture = match unit.content.kind {
            UnitKind::Picture(picture) => Some(picture),
            _ => None,
        };
        Some(Self {
            data: unit.content.data.clone()?,
            codec: unit.codec,
            pid: unit.pid.number(),
            decode,
            present,
            interval_s: unit.interval_s,
            can_start_decoding: unit.content.kind.can_start_decoding(),
            follows_loss: unit.content.follows_loss,
            is_still: false,
            second_field_at: picture.and_then(|picture| picture.second_field_at).map(|at| at as usize),
            second_field_after_s: picture
                .and_then(|picture| picture.second_field_after_s)
                .map_or(unit.interval_s / 2.0, f64::from),
            channels: None,
        })
    }

    /// `None` if the unit has nothing of this track.
    pub(super) fn narrowed_to(self, track: Subtitles) -> Option<Self> {
        match self.codec {
            _ if self.pid != track.pid.number() => None,
            Codec::DvbSubtitles => Some(self.with_bytes(dvb_subtitles::extract(&self.data, track.page.ids)?)),
            _ => Some(self),
        }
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

/// The tracks whose units are wanted.
#[derive(Clone, Copy)]
pub struct Played {
    pub audio: Option<Pid>,
    pub subtitles: Option<Subtitles>,
    /// Only the selected programme's units go to the decoders.
    pub is_selected: bool,
    /// The units of every track are wanted for a store.
    pub keeps_past: bool,
}

/// The units that are due, until they are taken.
#[derive(Clone, Default)]
struct Released {
    for_decoders: VecDeque<MediaUnit>,
    for_store: VecDeque<PastUnit>,
}

impl Released {
    fn add(&mut self, unit: MediaUnit, is_played: bool, played: Played) {
        if played.keeps_past {
            self.for_store.push_back(PastUnit::new(unit.clone(), is_played));
        }
        if played.is_selected && is_played {
            self.for_decoders.push_back(unit);
        }
    }

    fn forget_before(&mut self, oldest: MediaTime) {
        while self.for_decoders.pop_front_if(|unit| unit.decode < oldest).is_some() {}
        while self.for_store.pop_front_if(|past| past.unit.decode < oldest).is_some() {}
    }
}

#[derive(Clone, Default)]
pub struct MediaQueue {
    video: VecDeque<MediaUnit>,
    video_bytes: usize,
    /// Each with the media time that the programme had reached when it came.
    subtitles: VecDeque<(AccessUnit, MediaTime)>,
    audio: VecDeque<Sound>,
    audio_bytes: usize,
    released: Released,
}

impl MediaQueue {
    pub fn push_video(&mut self, unit: &AccessUnit, placed: &Placed, max_bytes: usize) {
        let has_room = self.video.len() < MAX_VIDEO_UNITS && self.video_bytes / 2 <= max_bytes;
        if let Some(unit) = MediaUnit::of(unit, placed.decode, placed.present).filter(|_| has_room) {
            self.video_bytes += unit.data.len();
            self.video.push_back(unit);
        }
    }

    pub fn push_subtitles(&mut self, unit: &AccessUnit, near: MediaTime) {
        if self.subtitles.len() == MAX_SUBTITLE_UNITS {
            self.subtitles.pop_front();
        }
        self.subtitles.push_back((unit.clone(), near));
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
    pub fn release(&mut self, playout: &Playout, timeline: &Timeline, played: Played) {
        let position = playout.position();
        // These go first, so that they are there when their picture is.
        self.release_subtitles(position, timeline, played);
        while let Some(unit) = self.video.pop_front_if(|unit| unit.decode <= position + DECODE_LEAD_S) {
            self.video_bytes -= unit.data.len();
            if unit.decode >= playout.entry() {
                self.released.add(unit, true, played);
            }
        }
        self.release_audio(position, timeline, played);
        // Only a caller that never takes its media gets this far behind.
        self.released.forget_before(position - MAX_AUDIO_SKEW_S);
    }

    /// Teletext often has timestamps that mean nothing, and then goes with the picture that it came with.
    fn release_subtitles(&mut self, position: MediaTime, timeline: &Timeline, played: Played) {
        self.subtitles.retain(|(unit, near)| {
            let locate =
                |timestamps: Timestamps| timeline.locate(timestamps.pts, *near, MediaTime::DISTANT_PAST);
            let is_credible =
                |time: &MediaTime| unit.codec != Codec::Teletext || *time - *near <= MAX_TELETEXT_LEAD_S;
            let time = unit.content.timestamps.and_then(locate).filter(is_credible).unwrap_or(*near);
            let is_due = time <= position + DECODE_LEAD_S;
            if is_due && let Some(whole) = MediaUnit::of(unit, time, Some(time)) {
                let track = played.subtitles.filter(|_| played.is_selected);
                self.released.for_decoders.extend(track.and_then(|track| whole.clone().narrowed_to(track)));
                self.released.add(whole, false, played);
            }
            !is_due
        });
    }

    fn release_audio(&mut self, position: MediaTime, timeline: &Timeline, played: Played) {
        let audio_pid = played.audio;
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
            if let Some(unit) = MediaUnit::of(&sound.unit, present.unwrap_or(position), present) {
                self.released.add(unit, is_heard, played);
            }
            self.audio_bytes -= sound.unit.content.bytes;
            false
        });
    }

    pub fn take(&mut self) -> Option<MediaUnit> {
        self.released.for_decoders.pop_front()
    }

    pub fn take_past(&mut self) -> Option<PastUnit> {
        self.released.for_store.pop_front()
    }

    pub fn holds_video(&self) -> bool {
        !self.video.is_empty()
    }

    pub fn is_empty(&self) -> bool {
        self.video.is_empty() && self.audio.is_empty() && self.subtitles.is_empty()
    }
}
