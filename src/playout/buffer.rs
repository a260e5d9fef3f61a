//! The frames that wait to be played, and the position that playout has reached among them.
//!
//! Only their times and sizes are here. The receiver keeps their bytes, and only if it has decoders.

use super::arrivals::Arrivals;
use super::law::Situation;
use super::policy::PlayoutSettings;
use crate::time::{ClockTime, MediaTime};
use std::collections::VecDeque;

/// On a path with a longer round trip, a wait for so much to be ready would cost more than the stall that it spares.
const MAX_RESEND_RESERVE_S: f64 = 0.25;

/// Decode times closer than this are the same moment.
const SAME_MOMENT_S: f64 = 1e-6;

#[derive(Clone, Copy)]
pub struct Frame {
    pub arrival: ClockTime,
    pub decode: MediaTime,
    pub present: MediaTime,
    /// The source time that was cut out of media time before this frame.
    pub cut_s: f64,
    pub is_random_access: bool,
    /// Whether the frame stands for sound alone, while a picture that should move stands still.
    pub is_frozen: bool,
    pub bytes: usize,
}

/// Media from before the channel was chosen, which fills the buffer without any slowing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum HeadStart {
    #[default]
    None,
    /// A burst is bringing frames faster than they are played.
    Growing,
    Given,
    /// The source is a file, whose head start nothing can use up.
    Lasting,
}

/// What playout is told of a programme, beyond its frames.
#[derive(Clone, Copy, PartialEq)]
pub struct Supply {
    /// The frame interval, T.
    pub interval_s: f64,
    /// How much later than its picture the sound arrives.
    pub audio_lag_s: f64,
    /// How long a gap may take to repair.
    pub repair_s: f64,
    /// These frames have arrived, but wait behind a gap.
    pub held_frames: f64,
    /// How much longer the resend that they wait for may take. Zero if they wait for none.
    pub resend_s: f64,
    /// The programme's share of the memory.
    pub max_bytes: usize,
    pub head_start: HeadStart,
}

impl Supply {
    pub fn is_held_up(&self) -> bool {
        self.held_frames > 0.0 || self.resend_s > 0.0
    }
}

impl Default for Supply {
    fn default() -> Self {
        Self {
            interval_s: 0.04,
            audio_lag_s: 0.0,
            repair_s: 0.0,
            held_frames: 0.0,
            resend_s: 0.0,
            max_bytes: usize::MAX,
            head_start: HeadStart::None,
        }
    }
}

/// The first frame's schedule: when media time zero would be decoded, and shown, at no latency.
#[derive(Clone, Copy)]
struct Schedule {
    decode: ClockTime,
    present: ClockTime,
}

#[derive(Clone)]
pub struct Buffer {
    settings: PlayoutSettings,
    supply: Supply,
    arrivals: Arrivals,
    frames: VecDeque<Frame>,
    bytes: usize,
    schedule: Option<Schedule>,
    has_stalled_for_resend: bool,
    position: MediaTime,
    /// The source time that was cut out before `position`.
    cut_s: f64,
    /// The decode time of the frame that playout last entered the stream at.
    entry: MediaTime,
    needs_random_access: bool,
}

impl Buffer {
    pub fn new(settings: PlayoutSettings) -> Self {
        Self {
            settings,
            supply: Supply::default(),
            arrivals: Arrivals::after(settings.known_path),
            frames: VecDeque::new(),
            bytes: 0,
            schedule: None,
            has_stalled_for_resend: false,
            position: MediaTime::DISTANT_PAST,
            cut_s: 0.0,
            entry: MediaTime::DISTANT_PAST,
            needs_random_access: true,
        }
    }

    pub fn configure(&mut self, settings: PlayoutSettings) {
        self.settings = settings;
    }

    pub fn set_supply(&mut self, supply: Supply) {
        if supply.head_start != self.supply.head_start {
            self.arrivals.abandon_gop();
        }
        self.supply = supply;
    }

    pub fn note_underflow(&mut self, now: ClockTime) {
        self.arrivals.disturb(now);
        self.has_stalled_for_resend = self.supply.resend_s > 0.0;
    }

    pub fn note_start(&mut self) {
        self.has_stalled_for_resend = false;
    }

    pub fn mark_break(&mut self) {
        self.arrivals.abandon_gop();
    }

    /// While one is needed, the frame must be a random access point.
    pub fn push(&mut self, frame: Frame) {
        let uncut_arrival = frame.arrival - frame.cut_s;
        let schedule = self.schedule.get_or_insert(Schedule {
            decode: uncut_arrival - frame.decode.seconds(),
            present: uncut_arrival - frame.present.seconds(),
        });
        let mut delay_s = (uncut_arrival - frame.decode.seconds()) - schedule.decode;
        if self.supply.head_start == HeadStart::Growing {
            // The first frame of a burst was old, so an earlier frame shows better when the stream is live.
            let gain_s = (-delay_s).max(0.0);
            schedule.decode = schedule.decode - gain_s;
            schedule.present = schedule.present - gain_s;
            delay_s += gain_s;
            self.arrivals.abandon_gop();
        }
        self.arrivals.observe(frame.arrival, delay_s, self.supply.interval_s, frame.is_random_access);
        if self.needs_random_access {
            self.enter_at(frame);
        }
        self.frames.push_back(frame);
        self.bytes += frame.bytes;
    }

    pub fn has_frame_due(&self) -> bool {
        self.next_decode().is_some_and(|decode| decode <= self.position + SAME_MOMENT_S)
    }

    pub fn pop_due(&mut self) -> Option<Frame> {
        if !self.has_frame_due() {
            return None;
        }
        let frame = self.frames.pop_front()?;
        self.bytes -= frame.bytes;
        self.cut_s = frame.cut_s;
        Some(frame)
    }

    pub fn move_to(&mut self, position: MediaTime) {
        self.position = position;
    }

    /// Skips everything if there is no such frame. Returns how many frames were skipped.
    pub fn skip_to_next_random_access(&mut self) -> usize {
        let next = (1..self.frames.len()).find(|&index| self.frames[index].is_random_access);
        self.skip(next.unwrap_or(self.frames.len()))
    }

    /// Skips to the first random access point that is `seconds` further on and leaves more than
    /// `kept_frames` to play, if there is one. Returns how many frames were skipped.
    pub fn skip_at_least(&mut self, seconds: f64, kept_frames: usize) -> usize {
        let is_far_enough =
            |frame: &Frame| frame.present + frame.cut_s - self.position - self.cut_s >= seconds;
        let mut reachable = 1..self.frames.len().saturating_sub(kept_frames);
        let target = reachable
            .find(|&index| self.frames[index].is_random_access && is_far_enough(&self.frames[index]));
        target.map_or(0, |index| self.skip(index))
    }

    fn skip(&mut self, count: usize) -> usize {
        self.bytes -= self.frames.drain(..count).map(|frame| frame.bytes).sum::<usize>();
        match self.frames.front() {
            Some(&first) => self.enter_at(first),
            None => self.needs_random_access = true,
        }
        count
    }

    fn enter_at(&mut self, frame: Frame) {
        self.needs_random_access = false;
        self.position = self.position.max(frame.present);
        self.entry = frame.decode;
        self.cut_s = frame.cut_s;
    }

    /// Playout gets to the buffer's position at `position_reached`.
    pub fn situation(&self, now: ClockTime, position_reached: ClockTime) -> Situation<'_> {
        let latency_s =
            |schedule: Schedule| position_reached - schedule.present - self.position.seconds() - self.cut_s;
        Situation {
            now,
            frames: self.fullness(),
            interval_s: self.supply.interval_s,
            latency_s: self.schedule.map_or(0.0, latency_s),
            audio_lag_s: self.supply.audio_lag_s,
            has_stalled_for_resend: self.has_stalled_for_resend,
            repair_s: self.supply.repair_s,
            head_start: self.supply.head_start,
            arrivals: &self.arrivals,
            settings: &self.settings,
        }
    }

    pub fn settings(&self) -> &PlayoutSettings {
        &self.settings
    }

    pub fn arrivals(&self) -> &Arrivals {
        &self.arrivals
    }

    pub fn interval_s(&self) -> f64 {
        self.supply.interval_s
    }

    pub fn position(&self) -> MediaTime {
        self.position
    }

    pub fn entry(&self) -> MediaTime {
        self.entry
    }

    pub fn next_decode(&self) -> Option<MediaTime> {
        self.frames.front().map(|frame| frame.decode)
    }

    pub fn needs_random_access(&self) -> bool {
        self.needs_random_access
    }

    pub fn is_empty(&self) -> bool {
        self.frames.is_empty()
    }

    pub fn fullness(&self) -> f64 {
        self.frames.len() as f64 + self.supply.held_frames
    }

    pub fn ready_s(&self) -> f64 {
        self.frames.len() as f64 * self.supply.interval_s
    }

    /// Whether the frames that are ready will last until the gap behind them is filled.
    pub fn outlasts_resend(&self) -> bool {
        self.ready_s() >= self.supply.resend_s.min(MAX_RESEND_RESERVE_S)
    }

    pub fn exceeds(&self, capacity_frames: f64) -> bool {
        self.frames.len() as f64 > capacity_frames || self.bytes > self.supply.max_bytes
    }

    pub fn has_half_its_bytes(&self) -> bool {
        self.bytes > self.supply.max_bytes / 2
    }
}
