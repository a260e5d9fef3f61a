//! Frames in; the playout rate, stalls and the map out.
//!
//! [`Playout`] moves through media time in steps of one frame. At each step its policy's `law` looks
//! at the `buffer` and sets the rate up to the next, and the `map` is extended by that much. With
//! nothing to step to, it stalls until the law's threshold is reached again.
//!
//! Playout scores nothing and logs nothing: what it did is [taken](Playout::take_events) as events.

pub mod amp;
pub mod arrivals;
mod auto;
mod buffer;
mod law;
pub mod map;
pub mod playhead;
pub mod policy;
mod rivals;
pub mod state;

pub use buffer::{Frame, HeadStart, Supply};
pub use law::Band;

use crate::time::{ClockTime, MediaTime};
use amp::AmpParameters;
use arrivals::Arrivals;
use buffer::Buffer;
use law::{Law, Situation, law_of};
use map::PlayoutMap;
use policy::PlayoutSettings;
use state::State;

/// Frames are shown after they are decoded, and sound may outlast them, so the map runs on this long.
const TAIL_S: f64 = 1.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Event {
    /// Playback has begun, or resumed after a stall.
    Started {
        at: ClockTime,
    },
    Stalled {
        at: ClockTime,
    },
    Shown {
        at: ClockTime,
        rate: f64,
        latency_s: f64,
        is_frozen: bool,
    },
    /// The buffer or the latency was past its limit.
    Skipped {
        frames: u64,
    },
}

#[derive(Clone)]
pub struct Playout {
    law: Box<dyn Law>,
    buffer: Buffer,
    map: PlayoutMap,
    state: State,
    rate: f64,
    /// While playing, this is when the buffer's position is reached.
    next_step: ClockTime,
    /// When the buffer ran dry, if no frame has come since.
    dry_since: Option<ClockTime>,
    is_draining: bool,
    skipped_frames: u64,
    events: Vec<Event>,
}

impl Playout {
    pub fn new(settings: PlayoutSettings) -> Self {
        Self {
            law: law_of(settings.policy, 1.0),
            buffer: Buffer::new(settings),
            map: PlayoutMap::default(),
            state: State::Waiting,
            rate: 1.0,
            next_step: ClockTime::default(),
            dry_since: None,
            is_draining: false,
            skipped_frames: 0,
            events: Vec::new(),
        }
    }

    pub fn configure(&mut self, settings: PlayoutSettings) {
        if settings.policy != self.settings().policy {
            self.law = law_of(settings.policy, self.rate);
        }
        self.buffer.configure(settings);
    }

    pub fn set_supply(&mut self, supply: Supply) {
        self.buffer.set_supply(supply);
    }

    /// The timestamps are out of line here, so the GOP in progress says nothing about the network.
    pub fn mark_break(&mut self) {
        self.buffer.mark_break();
    }

    /// Returns `false` for a frame that cannot be decoded, there being no random access point before it.
    pub fn push(&mut self, now: ClockTime, frame: Frame) -> bool {
        if self.buffer.needs_random_access() && !frame.is_random_access {
            if self.state != State::Waiting {
                self.count_skipped(1);
            }
            return false;
        }
        if let Some(since) = self.dry_since.take() {
            self.law.arrived_late(now - since);
        }
        if self.state == State::Waiting {
            self.state = State::Buffering;
        }
        self.buffer.push(frame);
        while self.buffer.exceeds(self.capacity(now)) {
            let frames = self.buffer.skip_to_next_random_access();
            tracing::debug!(at_s = now.seconds(), frames, "buffer full, skipping");
            self.count_skipped(frames);
        }
        !self.buffer.needs_random_access()
    }

    /// Does all that is due by `now`.
    pub fn run(&mut self, now: ClockTime) {
        if matches!(self.state, State::Buffering | State::Underflow) && self.can_start(now) {
            let frames = self.fullness();
            tracing::debug!(at_s = now.seconds(), policy = %self.settings().policy, frames, "playing");
            self.state = State::Playing;
            self.next_step = now;
            self.buffer.note_start();
            self.events.push(Event::Started { at: now });
        }
        while self.state == State::Playing && self.next_step <= now {
            self.step();
        }
    }

    /// No more frames will come, so what is left plays at normal speed.
    pub fn drain(&mut self, now: ClockTime) {
        self.is_draining = true;
        self.run(now);
        if self.state != State::Playing {
            self.state = State::Ended;
        }
    }

    pub fn take_events(&mut self) -> impl Iterator<Item = Event> {
        self.events.drain(..)
    }

    /// When `run` next has something to do, unless a frame comes first.
    pub fn next_step(&self) -> Option<ClockTime> {
        (self.state == State::Playing).then_some(self.next_step)
    }

    /// Whether it will stall at this moment, unless it gets the held frames.
    pub fn is_running_dry(&self, now: ClockTime) -> bool {
        self.buffer.is_empty() && self.next_step().is_some_and(|step| step <= now)
    }

    pub fn stalls_for_repair(&self) -> bool {
        self.law.stalls_for_repair()
    }

    /// Whether it has no room for the held frames.
    pub fn is_overfull(&self, now: ClockTime) -> bool {
        self.fullness() > self.capacity(now)
    }

    /// How long the frames that are ready to decode will last.
    pub fn ready_s(&self) -> f64 {
        self.buffer.ready_s()
    }

    pub fn settings(&self) -> &PlayoutSettings {
        self.buffer.settings()
    }

    pub fn state(&self) -> State {
        self.state
    }

    pub fn rate(&self) -> Option<f64> {
        (self.state == State::Playing).then_some(self.rate)
    }

    pub fn map(&self) -> &PlayoutMap {
        &self.map
    }

    pub fn arrivals(&self) -> &Arrivals {
        self.buffer.arrivals()
    }

    pub fn skipped_frames(&self) -> u64 {
        self.skipped_frames
    }

    /// The map reaches this far.
    pub fn position(&self) -> MediaTime {
        self.buffer.position()
    }

    /// Frames that decode before this were skipped.
    pub fn entry(&self) -> MediaTime {
        self.buffer.entry()
    }

    /// The frames buffered, n, with those that wait behind a gap.
    pub fn fullness(&self) -> f64 {
        self.buffer.fullness()
    }

    /// The fullness at which playback starts or resumes, P.
    pub fn threshold(&self, now: ClockTime) -> f64 {
        self.law.threshold(&self.situation(now)).clamp(1.0, f64::from(AmpParameters::MAX_FRAMES))
    }

    pub fn band(&self, now: ClockTime) -> Option<Band> {
        self.law.band(&self.situation(now))
    }

    /// The frames that the buffer may hold: the setting N, or more if the policy could not work within that.
    pub fn capacity(&self, now: ClockTime) -> f64 {
        let needed = self.law.room(&self.situation(now)).ceil();
        let configured = f64::from(self.settings().amp.capacity_frames);
        needed.max(configured).clamp(1.0, 2.0 * f64::from(AmpParameters::MAX_FRAMES))
    }

    /// The latency that the viewer has, which includes the output delay.
    pub fn latency_s(&self, now: ClockTime) -> Option<f64> {
        let is_running = matches!(self.state, State::Playing | State::Underflow);
        is_running.then(|| self.situation(now).latency_s + self.settings().output_delay.as_secs_f64())
    }

    fn situation(&self, now: ClockTime) -> Situation<'_> {
        self.buffer.situation(now, self.next_step().unwrap_or(now))
    }

    fn can_start(&self, now: ClockTime) -> bool {
        // Held frames count towards the threshold, but a start with only those in reserve would stall at once.
        let can_go_on = !self.stalls_for_repair() || self.buffer.outlasts_resend();
        let is_full =
            (self.fullness() >= self.threshold(now) && can_go_on) || self.buffer.has_half_its_bytes();
        !self.buffer.is_empty() && (is_full || self.is_draining)
    }

    fn step(&mut self) {
        let now = self.next_step;
        if self.buffer.is_empty() {
            return if self.is_draining { self.end() } else { self.stall(now) };
        }
        if self.is_draining {
            self.rate = 1.0;
        } else {
            self.shed_excess_latency(now);
            if self.buffer.has_frame_due() {
                self.rate = self.law.rate(&self.buffer.situation(now, now));
            }
        }
        let interval_s = self.buffer.interval_s();
        let mut end_of_last_frame = self.position() + interval_s;
        while let Some(frame) = self.buffer.pop_due() {
            if self.is_draining {
                end_of_last_frame = end_of_last_frame.max(frame.present + interval_s);
            }
            let latency_s = self.latency_s(now).unwrap_or_default();
            self.events.push(Event::Shown {
                at: now,
                rate: self.rate,
                latency_s,
                is_frozen: frame.is_frozen,
            });
        }
        self.play_until(self.buffer.next_decode().unwrap_or(end_of_last_frame));
    }

    fn play_until(&mut self, end: MediaTime) {
        self.map.extend(self.next_step, self.position()..end, self.rate);
        self.next_step += (end - self.position()) / self.rate;
        self.buffer.move_to(end);
    }

    fn stall(&mut self, now: ClockTime) {
        tracing::debug!(at_s = now.seconds(), policy = %self.settings().policy, "underflow");
        self.state = State::Underflow;
        self.dry_since = Some(now);
        self.buffer.note_underflow(now);
        self.events.push(Event::Stalled { at: now });
    }

    fn end(&mut self) {
        self.rate = 1.0;
        self.play_until(self.position() + TAIL_S);
        self.state = State::Ended;
    }

    fn shed_excess_latency(&mut self, now: ClockTime) {
        let excess_s = self.law.excess_s(&self.situation(now));
        if excess_s <= 0.0 {
            return;
        }
        let frames = self.buffer.skip_at_least(excess_s, self.threshold(now) as usize);
        if frames > 0 {
            tracing::debug!(at_s = now.seconds(), excess_s, frames, "latency past its limit, skipping");
            self.count_skipped(frames);
        }
    }

    fn count_skipped(&mut self, frames: usize) {
        self.skipped_frames += frames as u64;
        self.events.push(Event::Skipped { frames: frames as u64 });
    }
}
