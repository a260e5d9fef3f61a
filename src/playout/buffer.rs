//! The playout buffer: it holds frames, and lets them go at the rate that its policy sets.

use super::amp::{Amp, AmpParameters};
use super::arrivals::Arrivals;
use super::law::{Law, Situation, law_of};
use super::map::PlayoutMap;
use super::policy::PlayoutSettings;
use crate::qoe::meter::Meter;
use serde::Serialize;
use std::collections::VecDeque;

/// Decode times closer than this are the same moment.
const SAME_S: f64 = 1e-6;

/// What playout is doing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(into = "&str")]
#[non_exhaustive]
pub enum State {
    /// No frame to start on has come.
    #[default]
    Waiting,
    /// Filling up to the playback threshold for the first time.
    Buffering,
    /// Showing frames.
    Playing,
    /// Ran dry, and filling up again.
    Underflow,
    /// The input has ended and all of it is played.
    Ended,
}

impl State {
    /// The name used in reports.
    pub fn name(self) -> &'static str {
        match self {
            Self::Waiting => "waiting",
            Self::Buffering => "buffering",
            Self::Playing => "playing",
            Self::Underflow => "underflow",
            Self::Ended => "ended",
        }
    }
}

impl From<State> for &str {
    fn from(state: State) -> Self {
        state.name()
    }
}

#[derive(Clone, Copy)]
pub struct Frame {
    pub decode_s: f64,
    pub present_s: f64,
    /// Source time that was cut out of media time before this frame.
    pub cut_s: f64,
    pub is_intra: bool,
    pub bytes: usize,
}

pub struct Playout {
    pub state: State,
    pub rate: f64,
    pub interval_s: f64,
    pub audio_lag_s: f64,
    /// Frames that have arrived but wait behind a sequence gap.
    pub held_frames: f64,
    pub max_bytes: usize,
    pub arrivals: Arrivals,
    pub map: PlayoutMap,
    /// From the first picture on.
    pub meter: Option<Meter>,
    pub skipped_frames: u64,
    /// Frames that decode before this were skipped.
    pub entry_decode_s: f64,
    pub settings: PlayoutSettings,
    law: Box<dyn Law>,
    frames: VecDeque<Frame>,
    bytes: usize,
    needs_intra: bool,
    is_draining: bool,
    /// Playout reaches media time `position_s` at `step_s`, and decides there how to go on.
    position_s: f64,
    step_s: f64,
    cut_s: f64,
    dry_since_s: Option<f64>,
    /// The first frame's arrival less its decode time, and less its presentation time.
    origins_s: Option<(f64, f64)>,
}

impl Playout {
    pub fn new(settings: PlayoutSettings) -> Self {
        Self {
            state: State::Waiting,
            rate: 1.0,
            interval_s: 0.04,
            audio_lag_s: 0.0,
            held_frames: 0.0,
            max_bytes: usize::MAX,
            arrivals: Arrivals::default(),
            map: PlayoutMap::default(),
            meter: None,
            skipped_frames: 0,
            entry_decode_s: f64::NEG_INFINITY,
            settings,
            law: law_of(settings.policy, 1.0),
            frames: VecDeque::new(),
            bytes: 0,
            needs_intra: true,
            is_draining: false,
            position_s: f64::NEG_INFINITY,
            step_s: 0.0,
            cut_s: 0.0,
            dry_since_s: None,
            origins_s: None,
        }
    }

    pub fn configure(&mut self, settings: PlayoutSettings) {
        if settings.policy != self.settings.policy {
            self.law = law_of(settings.policy, self.rate);
        }
        self.settings = settings;
        if let Some(meter) = &mut self.meter {
            meter.window_s = settings.window.as_secs_f64();
        }
    }

    /// Returns `false` for a frame that cannot be decoded, there being no intra frame before it.
    pub fn push(&mut self, now_s: f64, arrival_s: f64, frame: Frame) -> bool {
        if self.needs_intra && !frame.is_intra {
            self.skipped_frames += u64::from(self.state != State::Waiting);
            return false;
        }
        let source_s = arrival_s - frame.cut_s;
        let (origin_s, _) =
            *self.origins_s.get_or_insert((source_s - frame.decode_s, source_s - frame.present_s));
        self.arrivals.observe(
            arrival_s,
            source_s - frame.decode_s - origin_s,
            self.interval_s,
            frame.is_intra,
        );
        if let Some(since_s) = self.dry_since_s.take() {
            self.law.arrived_late(now_s - since_s);
        }
        if self.state == State::Waiting {
            self.state = State::Buffering;
        }
        if std::mem::take(&mut self.needs_intra) {
            self.enter_at(frame);
        }
        self.frames.push_back(frame);
        self.bytes += frame.bytes;
        while self.frames.len() as f64 > self.capacity(now_s) || self.bytes > self.max_bytes {
            let next_intra = self.frames.iter().skip(1).position(|frame| frame.is_intra);
            self.skip(next_intra.map_or(self.frames.len(), |index| index + 1));
        }
        !self.needs_intra
    }

    /// When `run` next has something to do, unless a frame comes first.
    pub fn next_step_s(&self) -> Option<f64> {
        (self.state == State::Playing).then_some(self.step_s)
    }

    pub fn run(&mut self, now_s: f64) {
        if matches!(self.state, State::Buffering | State::Underflow) && self.can_start(now_s) {
            (self.state, self.step_s) = (State::Playing, now_s);
            let window_s = self.settings.window.as_secs_f64();
            self.meter.get_or_insert_with(|| Meter::begin(now_s, window_s)).end_underflow(now_s);
        }
        while self.state == State::Playing && self.step_s <= now_s {
            self.step();
        }
    }

    /// No more frames will come: plays what is left at normal speed, without scoring it.
    pub fn drain(&mut self, now_s: f64) {
        self.is_draining = true;
        self.run(now_s);
        if let Some(meter) = &mut self.meter {
            meter.end(now_s);
        }
        if self.state != State::Playing {
            self.state = State::Ended;
        }
    }

    pub fn fullness(&self) -> f64 {
        self.frames.len() as f64 + self.held_frames
    }

    /// How long the frames that are ready to decode will last.
    pub fn ready_s(&self) -> f64 {
        self.frames.len() as f64 * self.interval_s
    }

    /// Whether it needs the held frames at once: it is about to run dry, or has no room for them.
    pub fn cannot_wait(&self, now_s: f64) -> bool {
        let is_dry = self.frames.is_empty() && self.next_step_s().is_some_and(|step_s| step_s <= now_s);
        is_dry || self.fullness() > self.capacity(now_s)
    }

    pub fn position_s(&self) -> f64 {
        self.position_s
    }

    pub fn threshold(&self, now_s: f64) -> f64 {
        self.law.threshold(&self.situation(now_s)).clamp(1.0, f64::from(AmpParameters::MAX_FRAMES))
    }

    pub fn band(&self, now_s: f64) -> Option<[f64; 2]> {
        self.law.band(&self.situation(now_s))
    }

    /// N, unless the policy needs more room than that.
    pub fn capacity(&self, now_s: f64) -> f64 {
        let needed = self.law.room(&self.situation(now_s)).ceil();
        needed
            .max(f64::from(self.settings.amp.capacity_frames))
            .clamp(1.0, 2.0 * f64::from(AmpParameters::MAX_FRAMES))
    }

    /// With the output delay.
    pub fn latency_s(&self, now_s: f64) -> Option<f64> {
        let is_running = matches!(self.state, State::Playing | State::Underflow);
        is_running.then(|| self.situation(now_s).latency_s + self.settings.output_delay.as_secs_f64())
    }

    fn situation(&self, now_s: f64) -> Situation<'_> {
        let reaches_position_s = if self.state == State::Playing { self.step_s } else { now_s };
        Situation {
            now_s,
            frames: self.fullness(),
            interval_s: self.interval_s,
            latency_s: self
                .origins_s
                .map_or(0.0, |(_, origin_s)| reaches_position_s - origin_s - self.position_s - self.cut_s),
            audio_lag_s: self.audio_lag_s,
            arrivals: &self.arrivals,
            settings: &self.settings,
        }
    }

    fn can_start(&self, now_s: f64) -> bool {
        let is_full = self.fullness() >= self.threshold(now_s) || self.bytes > self.max_bytes / 2;
        !self.frames.is_empty() && (is_full || self.is_draining)
    }

    fn step(&mut self) {
        let now_s = self.step_s;
        if self.frames.is_empty() {
            return self.run_dry(now_s);
        }
        self.shed_excess_latency(now_s);
        if self.is_draining {
            self.rate = 1.0;
        } else if self.frames[0].decode_s <= self.position_s + SAME_S {
            // The law is lent out so that it can see the rest of the buffer.
            let mut law = std::mem::replace(&mut self.law, Box::new(Amp));
            self.rate = law.rate(&self.situation(now_s));
            self.law = law;
        }
        let mut end_s = self.position_s + self.interval_s;
        while let Some(frame) = self.frames.pop_front_if(|frame| frame.decode_s <= self.position_s + SAME_S) {
            self.bytes -= frame.bytes;
            self.cut_s = frame.cut_s;
            if self.is_draining {
                end_s = end_s.max(frame.present_s + self.interval_s);
            }
            let latency_s = self.latency_s(now_s).unwrap_or_default();
            if let Some(meter) = &mut self.meter {
                meter.show_frame(now_s, self.rate, latency_s);
            }
        }
        self.play_until(self.frames.front().map_or(end_s, |next| next.decode_s));
    }

    fn play_until(&mut self, end_s: f64) {
        self.map.extend(self.step_s, self.position_s, end_s, self.rate);
        self.step_s += (end_s - self.position_s) / self.rate;
        self.position_s = end_s;
    }

    fn run_dry(&mut self, now_s: f64) {
        if self.is_draining {
            // Frames are shown after they are decoded, and sound may outlast them.
            const TAIL_S: f64 = 1.0;
            self.rate = 1.0;
            self.play_until(self.position_s + TAIL_S);
            self.state = State::Ended;
        } else {
            (self.state, self.dry_since_s) = (State::Underflow, Some(now_s));
            if let Some(meter) = &mut self.meter {
                meter.start_underflow(now_s);
            }
        }
    }

    /// Skips to the first intra frame that sheds enough and leaves something to play.
    fn shed_excess_latency(&mut self, now_s: f64) {
        let excess_s = self.law.excess_s(&self.situation(now_s));
        if excess_s <= 0.0 || self.is_draining {
            return;
        }
        let reachable = self.frames.len().saturating_sub(self.threshold(now_s) as usize);
        let sheds_enough =
            |frame: &Frame| frame.present_s + frame.cut_s - self.position_s - self.cut_s >= excess_s;
        let mut intras =
            self.frames.iter().enumerate().take(reachable).skip(1).filter(|(_, frame)| frame.is_intra);
        if let Some((index, _)) = intras.find(|(_, frame)| sheds_enough(frame)) {
            self.skip(index);
        }
    }

    fn skip(&mut self, count: usize) {
        self.bytes -= self.frames.drain(..count).map(|frame| frame.bytes).sum::<usize>();
        self.skipped_frames += count as u64;
        match self.frames.front() {
            Some(&intra) => self.enter_at(intra),
            None => self.needs_intra = true,
        }
    }

    fn enter_at(&mut self, intra: Frame) {
        self.position_s = self.position_s.max(intra.present_s);
        (self.entry_decode_s, self.cut_s) = (intra.decode_s, intra.cut_s);
    }
}
