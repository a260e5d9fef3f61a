//! The units that a caller is to decode for the content checks, as soon as they have a media time.

use crate::content::MAX_SOUND_TRACKS;
use crate::stream::codec::Codec;
use crate::stream::packet::Pid;
use crate::stream::picture::{Cut, PictureKind};
use crate::stream::tables::ProgramMap;
use crate::stream::timeline::{Placed, Timeline};
use crate::stream::unit::{AccessUnit, UnitKind};
use crate::time::{ClockTime, MediaTime};
use std::collections::VecDeque;
use std::sync::Arc;

/// Sound that is sent ahead waits this long for the picture to catch up, in case a splice lies between them.
const MAX_SOUND_WAIT_S: f64 = 1.0;
/// A caller that does not take its specimens loses the oldest.
const MAX_UNITS: usize = 4096;
const MAX_BYTES: usize = 64 << 20;

/// A video frame or a run of audio frames, to be decoded for the content checks. Its bytes are `as_ref()`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Specimen {
    /// The number of the programme.
    pub program: u16,
    /// The PID of the track.
    pub pid: u16,
    /// What the bytes are.
    pub codec: Codec,
    /// When the picture is shown or the sound begins. Sound without a time follows on from what came before.
    pub present: Option<MediaTime>,
    /// The usual time between units of this track.
    pub interval_s: f64,
    /// The frame brings its own headers, so a new decoder can start with it.
    pub is_entry: bool,
    /// The frame is an intra picture.
    pub is_intra: bool,
    /// After an entry that is not an intra picture, this many frames pass until the picture is whole.
    pub recovery_frames: u32,
    /// Part of the frame is lost, or sound was lost just before this.
    pub is_damaged: bool,
    /// Where the second field starts, in a frame that is coded as two.
    pub second_field_at: Option<usize>,
    /// The `channel_config_code` of Opus.
    pub channels: Option<u8>,
    data: Arc<Vec<u8>>,
}

impl AsRef<[u8]> for Specimen {
    fn as_ref(&self) -> &[u8] {
        &self.data
    }
}

impl Specimen {
    fn of(unit: &AccessUnit, map: &ProgramMap, present: Option<MediaTime>) -> Option<Self> {
        let picture = match unit.content.kind {
            UnitKind::Picture(picture) => Some(picture),
            _ => None,
        };
        Some(Self {
            data: unit.content.data.clone()?,
            program: map.number,
            pid: unit.pid.number(),
            codec: unit.codec,
            present,
            interval_s: unit.interval_s,
            is_entry: picture.is_some_and(|picture| picture.is_random_access && picture.has_format),
            is_intra: picture.is_some_and(|picture| picture.kind == PictureKind::Intra),
            recovery_frames: picture.and_then(|picture| picture.recovery_frames).unwrap_or(0),
            is_damaged: picture.map_or(unit.content.follows_loss, |picture| picture.cut != Cut::Nowhere),
            second_field_at: picture.and_then(|picture| picture.second_field_at).map(|at| at as usize),
            channels: map.stream(unit.pid).and_then(|stream| stream.channels),
        })
    }
}

#[derive(Clone, Default)]
pub struct Specimens {
    waiting_sound: VecDeque<AccessUnit>,
    ready: VecDeque<Specimen>,
    ready_bytes: usize,
}

impl Specimens {
    pub fn push_video(&mut self, unit: &AccessUnit, placed: &Placed, map: &ProgramMap) {
        self.add(Specimen::of(unit, map, Some(placed.present.unwrap_or(placed.decode))));
    }

    pub fn push_sound(&mut self, unit: &AccessUnit, map: &ProgramMap) {
        if is_checked_sound(unit.pid, map) {
            if self.waiting_sound.len() == MAX_UNITS {
                self.waiting_sound.pop_front();
            }
            self.waiting_sound.push_back(unit.clone());
        }
    }

    /// Gives waiting sound its time. `now` is the distant future once no more video will come.
    pub fn place_sound(&mut self, now: ClockTime, timeline: &Timeline, map: &ProgramMap) {
        while let Some(unit) = self.waiting_sound.front().filter(|_| !timeline.is_empty()) {
            let pts = unit.content.timestamps.map(|timestamps| timestamps.pts);
            let present =
                pts.and_then(|pts| timeline.locate(pts, timeline.newest(), MediaTime::DISTANT_PAST));
            let is_settled = pts.is_none() || present.is_some_and(|present| present <= timeline.newest());
            if !is_settled && now - unit.arrival < MAX_SOUND_WAIT_S {
                return;
            }
            let specimen = Specimen::of(unit, map, present);
            self.waiting_sound.pop_front();
            self.add(specimen);
        }
    }

    pub fn take(&mut self) -> Option<Specimen> {
        self.ready.pop_front().inspect(|specimen| self.ready_bytes -= specimen.data.len())
    }

    fn add(&mut self, specimen: Option<Specimen>) {
        let Some(specimen) = specimen else { return };
        self.ready_bytes += specimen.data.len();
        self.ready.push_back(specimen);
        while self.ready.len() > MAX_UNITS || self.ready_bytes > MAX_BYTES {
            self.take();
        }
    }
}

fn is_checked_sound(pid: Pid, map: &ProgramMap) -> bool {
    let sound = map.media().filter(|(_, codec)| codec.is_audio());
    sound.take(MAX_SOUND_TRACKS).any(|(stream, _)| stream.pid == pid)
}
