//! Which track times a programme, so that none holds the others up.
//!
//! Moving video leads, and each of its frames is one of playout's. While the video is absent, has paused or is
//! only stills, the sound leads: it is cut into notional frames that carry on along the same timeline. Pictures
//! that come meanwhile are placed *beside* those, and take the lead back once they move and have caught up.

use crate::playout::Frame;
use crate::stream::loss::MAX_PLAYED_HOLE_S;
use crate::stream::packet::Timestamp;
use crate::stream::timeline::{Placed, Timeline};
use crate::stream::unit::AccessUnit;
use crate::stream::video::MAX_MOVING_STEP_S;
use crate::time::{ClockTime, MediaTime};

/// Without moving video, this much sound counts as a frame, and so many of those as a GOP.
const SOUND_FRAME_S: f64 = 0.04;
const SOUND_GOP_FRAMES: u64 = 25;
/// Sound starts alone if listed video has not come for this long, or has given nothing to start on for longer.
const VIDEO_WAIT_S: f64 = 2.0;
const ENTRY_WAIT_S: f64 = 5.0;
/// So many steps of one kind in a row tell moving video from stills.
const DECIDING_STEPS: u32 = 2;
/// Sound that has not come for this long leads nothing.
const MAX_SOUND_PAUSE_S: f64 = 1.0;
/// Video that is further behind the sound has a clock of its own.
const MAX_VIDEO_LAG_S: f64 = 3.0;
/// Sound that is further behind its picture is not waited for.
const MAX_AUDIO_LAG_S: f64 = 2.0;
/// Sound that is late for less time than this may only be catching up.
const LASTING_LAG_S: f64 = 1.0;
/// The largest skew seen fades over about this long.
const SKEW_MEMORY_S: f64 = 30.0;

#[derive(Clone, Default)]
struct Video {
    has_come: bool,
    /// It has given a frame that decoding can start on.
    has_started: bool,
    is_moving: bool,
    is_paused: bool,
    /// The steps in a row that speak against `is_moving`.
    contrary_steps: u32,
    last_timestamp: Option<Timestamp>,
    last_decode: MediaTime,
}

#[derive(Clone, Default)]
struct Sound {
    first_arrival: Option<ClockTime>,
    last_arrival: ClockTime,
    /// How far it is sent behind its picture at most, and how far ahead.
    lag_s: f64,
    lead_s: f64,
    /// Since when it has been too far behind to be waited for, and how far it is now.
    excess_lag: Option<(ClockTime, f64)>,
    /// No sound has come since the last picture.
    follows_picture: bool,
    frames: u64,
}

#[derive(Clone)]
pub struct Timing {
    timeline: Timeline,
    video: Video,
    sound: Sound,
    /// Where the next notional frame starts, while the sound leads.
    next_frame: Option<MediaTime>,
    interval_s: f64,
}

impl Default for Timing {
    fn default() -> Self {
        Self {
            timeline: Timeline::default(),
            video: Video::default(),
            sound: Sound::default(),
            next_frame: None,
            interval_s: SOUND_FRAME_S,
        }
    }
}

/// What a unit has given.
#[derive(Default)]
pub struct Timed {
    /// These come before the unit's own place.
    pub notional: Vec<Frame>,
    pub placed: Option<Placed>,
    /// The unit is a picture that is one of playout's frames.
    pub leads: bool,
}

impl Timing {
    pub fn timeline(&self) -> &Timeline {
        &self.timeline
    }

    pub fn sound_leads(&self) -> bool {
        self.next_frame.is_some()
    }

    pub fn has_started_video(&self) -> bool {
        self.video.has_started
    }

    /// Whether long waits between pictures are as they should be.
    pub fn shows_stills(&self) -> bool {
        self.sound_leads() && !self.video.is_moving
    }

    /// Of the frames that it gives.
    pub fn interval_s(&self) -> f64 {
        self.interval_s
    }

    pub fn audio_lag_s(&self) -> f64 {
        if self.sound_leads() { 0.0 } else { self.sound.lag_s }
    }

    /// How far the sound keeps behind its picture, if that is too far to be waited for.
    pub fn excess_audio_lag_s(&self) -> Option<f64> {
        let (since, lag_s) = self.sound.excess_lag.filter(|_| !self.sound_leads())?;
        (self.sound.last_arrival - since >= LASTING_LAG_S).then_some(lag_s)
    }

    pub fn notional_frames(&self) -> u64 {
        self.sound.frames
    }

    /// How long the sound has gone on since moving video stopped, or with none that can be decoded.
    pub fn picture_absent_s(&self) -> f64 {
        let is_missed = self.sound_leads() && (self.video.is_moving || !self.video.has_started);
        if is_missed { (self.timeline.newest() - self.video.last_decode).max(0.0) } else { 0.0 }
    }

    pub fn set_video_paused(&mut self, is_paused: bool) {
        self.video.is_paused = is_paused;
    }

    /// The PMT lists no video any more, so none is missed.
    pub fn drop_video(&mut self) {
        self.video.is_moving = false;
    }

    pub fn place_video(&mut self, unit: &AccessUnit) -> Timed {
        self.video.has_started |= unit.content.kind.can_start_decoding();
        self.sound.follows_picture = true;
        self.watch_steps(unit);
        let is_given_up = self.sound_leads() || self.sound_has_waited_s() > ENTRY_WAIT_S;
        if !self.video.has_started && is_given_up {
            return Timed::default();
        }
        let timed = match self.next_frame {
            Some(next_frame) => self.place_video_during_sound(unit, next_frame),
            None => self.lead_with(unit, Vec::new()),
        };
        self.video.last_decode = timed.placed.map_or(self.video.last_decode, |placed| placed.decode);
        timed
    }

    /// Takes a unit of the track that times the programme in place of video.
    pub fn place_sound(&mut self, unit: &AccessUnit, lists_video: bool) -> Timed {
        self.sound.first_arrival.get_or_insert(unit.arrival);
        self.sound.last_arrival = unit.arrival;
        if lists_video && !self.may_sound_lead() {
            self.measure_skew(unit);
            return Timed::default();
        }
        // Sound that is sent ahead must not fill the time of pictures that are still to come.
        let unit = unit.shifted_by(if self.video.is_moving { -self.sound.lead_s } else { 0.0 });
        if self.next_frame.is_none() && !self.timeline.is_empty() {
            let newest = self.timeline.newest();
            let reached = self.locate(unit.content.timestamps.map(|timestamps| timestamps.pts));
            if reached.is_some_and(|reached| reached <= newest) {
                return Timed::default();
            }
            tracing::debug!(at_s = unit.arrival.seconds(), "the sound leads");
            self.interval_s = if self.video.is_moving { self.interval_s } else { SOUND_FRAME_S };
            self.next_frame = Some(newest + self.interval_s);
            if let Some(reached) = reached {
                self.timeline.skip_to(reached - unit.interval_s, unit.arrival);
            }
        }
        // A PES packet's length in time shows only when the next one starts, so the frames end there.
        let placed = self.timeline.place(&unit);
        self.next_frame.get_or_insert(placed.decode);
        Timed { notional: self.fill_until(placed.decode, unit.arrival), placed: Some(placed), leads: false }
    }

    fn may_sound_lead(&self) -> bool {
        let video = &self.video;
        if !video.has_started {
            return self.sound_leads()
                || self.sound_has_waited_s() >= if video.has_come { ENTRY_WAIT_S } else { VIDEO_WAIT_S };
        }
        video.is_paused || self.shows_stills()
    }

    fn sound_has_waited_s(&self) -> f64 {
        self.sound.first_arrival.map_or(0.0, |first| self.sound.last_arrival - first)
    }

    fn place_video_during_sound(&mut self, unit: &AccessUnit, next_frame: MediaTime) -> Timed {
        let located = match unit.content.timestamps {
            Some(timestamps) => self.locate(Some(timestamps.dts)),
            None => Some(self.video.last_decode + unit.interval_s),
        };
        let located = located.filter(|&decode| decode > next_frame - MAX_VIDEO_LAG_S);
        let does_sound_go_on = unit.arrival - self.sound.last_arrival < MAX_SOUND_PAUSE_S;
        let is_behind = located.is_some_and(|decode| decode < next_frame - self.interval_s / 2.0);
        if is_behind || (!self.video.is_moving && does_sound_go_on) {
            let placed = self.timeline.place_beside(unit, located.unwrap_or(next_frame));
            return Timed { placed: Some(placed), ..Timed::default() };
        }
        tracing::debug!(at_s = unit.arrival.seconds(), "the video leads");
        let decode = located.unwrap_or(next_frame);
        let notional = self.fill_until(decode, unit.arrival);
        self.timeline.skip_to(decode - unit.interval_s, unit.arrival);
        self.lead_with(unit, notional)
    }

    fn lead_with(&mut self, unit: &AccessUnit, notional: Vec<Frame>) -> Timed {
        self.next_frame = None;
        self.interval_s = unit.interval_s;
        Timed { notional, placed: Some(self.timeline.place(unit)), leads: true }
    }

    fn fill_until(&mut self, end: MediaTime, arrival: ClockTime) -> Vec<Frame> {
        let mut frames = Vec::new();
        while let Some(start) = self.next_frame.filter(|&start| start + self.interval_s <= end) {
            frames.push(Frame {
                arrival,
                decode: start,
                present: start,
                cut_s: self.timeline.cut_s(),
                is_random_access: self.sound.frames.is_multiple_of(SOUND_GOP_FRAMES),
                is_frozen: self.video.is_moving && start - self.video.last_decode > MAX_PLAYED_HOLE_S,
                bytes: 0,
            });
            self.sound.frames += 1;
            self.next_frame = Some(start + self.interval_s);
        }
        frames
    }

    fn watch_steps(&mut self, unit: &AccessUnit) {
        let video = &mut self.video;
        // A frame without a timestamp shares its PES packet with others, as no still does.
        let dts = unit.content.timestamps.map(|timestamps| timestamps.dts);
        let last = std::mem::replace(&mut video.last_timestamp, dts);
        if !std::mem::replace(&mut video.has_come, true) {
            return;
        }
        let is_close = dts.zip(last).is_none_or(|(dts, last)| dts.seconds_since(last) <= MAX_MOVING_STEP_S);
        video.contrary_steps = if is_close == video.is_moving { 0 } else { video.contrary_steps + 1 };
        if video.contrary_steps == DECIDING_STEPS {
            video.is_moving = is_close;
            video.contrary_steps = 0;
        }
    }

    fn measure_skew(&mut self, unit: &AccessUnit) {
        let Some(sound) = self.locate(unit.content.timestamps.map(|timestamps| timestamps.pts)) else {
            return;
        };
        let lag_s = self.timeline.newest() - sound;
        let kept = 1.0 - (unit.interval_s / SKEW_MEMORY_S).min(1.0);
        if lag_s <= MAX_AUDIO_LAG_S {
            self.sound.lag_s = (self.sound.lag_s * kept).max(lag_s);
            self.sound.excess_lag = None;
        } else {
            let since = self.sound.excess_lag.map_or(unit.arrival, |(since, _)| since);
            self.sound.excess_lag = Some((since, lag_s));
        }
        // Later in a pause of the video, the sound would seem further ahead than it is.
        if std::mem::take(&mut self.sound.follows_picture) {
            self.sound.lead_s = (self.sound.lead_s * kept).max(-lag_s);
        }
    }

    fn locate(&self, timestamp: Option<Timestamp>) -> Option<MediaTime> {
        self.timeline.locate(timestamp?, self.timeline.newest(), MediaTime::DISTANT_PAST)
    }
}
