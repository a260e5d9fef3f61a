//! Compressed picture and sound, held until the decoders need them.

use crate::playout::buffer::Playout;
use crate::stream::codec::Codec;
use crate::stream::timeline::{MAX_AUDIO_SKEW_S, Placed, Timeline};
use crate::stream::track::Unit;
use std::collections::VecDeque;
use std::sync::Arc;

/// Decoders get their input this long before it is due, which hides their own delay.
pub const DECODE_LEAD_S: f64 = 0.25;
const MAX_AUDIO_UNITS: usize = 8192;
const MAX_OVERTAKEN: usize = 8;

/// One video frame, or a run of audio frames, for a decoder.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct MediaUnit {
    /// What `data` is.
    pub codec: Codec,
    /// The PID that it came on.
    pub pid: u16,
    /// The media time at which it is decoded. Media time starts near zero and never jumps.
    pub decode_s: f64,
    /// The media time at which it is shown or heard, if the stream says.
    pub present_s: Option<f64>,
    /// The usual time between units of this track.
    pub interval_s: f64,
    /// Decoding can start here.
    pub is_intra: bool,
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
    fn of(unit: &Unit, decode_s: f64, present_s: Option<f64>) -> Option<Self> {
        Some(Self {
            codec: unit.codec,
            pid: unit.pid,
            decode_s,
            present_s,
            interval_s: unit.interval_s,
            is_intra: unit.content.is_intra,
            follows_loss: unit.content.follows_loss,
            data: unit.content.data.clone()?,
        })
    }
}

/// Its media time is worked out only when it is due, as by then any jump in the timestamps is known.
struct Sound {
    unit: Unit,
    /// The media time that the video had reached when it came.
    near_s: f64,
    /// It is of the track that was being played when the PMT changed, and so plays on.
    outlives_its_track: bool,
}

#[derive(Default)]
pub struct MediaQueue {
    video: VecDeque<MediaUnit>,
    audio: VecDeque<Sound>,
    audio_bytes: usize,
    released: VecDeque<MediaUnit>,
}

impl MediaQueue {
    pub fn push_video(&mut self, unit: &Unit, placed: &Placed) {
        self.video.extend(MediaUnit::of(unit, placed.decode_s, placed.present_s));
    }

    pub fn push_audio(&mut self, unit: &Unit, near_s: f64, max_bytes: usize) {
        if unit.content.data.is_none() {
            return;
        }
        self.audio_bytes += unit.content.bytes;
        self.audio.push_back(Sound { unit: unit.clone(), near_s, outlives_its_track: false });
        while (self.audio_bytes > max_bytes || self.audio.len() > MAX_AUDIO_UNITS)
            && let Some(dropped) = self.audio.pop_front()
        {
            self.audio_bytes -= dropped.unit.content.bytes;
        }
    }

    /// What is buffered of a track that has left the PMT is still to be heard.
    pub fn retire_audio(&mut self, pid: u16) {
        self.audio.iter_mut().for_each(|sound| sound.outlives_its_track |= sound.unit.pid == pid);
    }

    /// Lets go of what is nearly due, keeping it for `take` if this programme is being played.
    pub fn release(
        &mut self,
        playout: &Playout,
        timeline: &Timeline,
        audio_pid: Option<u16>,
        is_played: bool,
    ) {
        let (position_s, due_s) = (playout.position_s(), playout.position_s() + DECODE_LEAD_S);
        while let Some(unit) = self.video.pop_front_if(|unit| unit.decode_s <= due_s) {
            if unit.decode_s >= playout.entry_decode_s && is_played {
                self.released.push_back(unit);
            }
        }
        let timed = |Sound { unit, near_s, .. }: &Sound| {
            let earliest_s = position_s - unit.interval_s - DECODE_LEAD_S;
            let Some(stamps) = unit.content.stamps else { return (*near_s <= due_s).then_some(None) };
            timeline.locate(stamps.pts, *near_s, earliest_s).filter(|&media_s| media_s <= due_s).map(Some)
        };
        let is_heard = |sound: &Sound| audio_pid == Some(sound.unit.pid) || sound.outlives_its_track;
        // Sound is played in the order that it came, so what has been overtaken has lost its turn.
        // Only a few at a time, or one wrong timestamp would silence all that is queued before it.
        let next_few =
            self.audio.iter().enumerate().filter(|(_, sound)| is_heard(sound)).take(MAX_OVERTAKEN + 1);
        let mut overtaken =
            next_few.filter(|(_, sound)| timed(sound).is_some()).last().map_or(0, |(index, _)| index);
        self.audio.retain(|sound| {
            let due = timed(sound);
            if let Some(media_s) = due.filter(|_| is_played && is_heard(sound)) {
                self.released.extend(MediaUnit::of(&sound.unit, media_s.unwrap_or(position_s), media_s));
            }
            let has_lost_its_turn = overtaken > 0 && is_heard(sound);
            overtaken = overtaken.saturating_sub(1);
            let stays = due.is_none() && !has_lost_its_turn && position_s < sound.near_s + MAX_AUDIO_SKEW_S;
            self.audio_bytes -= if stays { 0 } else { sound.unit.content.bytes };
            stays
        });
        // Only a caller that never takes its media gets this far behind.
        while self.released.pop_front_if(|unit| unit.decode_s < position_s - MAX_AUDIO_SKEW_S).is_some() {}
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
