//! One programme, from its tracks' access units to its playout.
//!
//! One track times the programme: the video, or without video the sound, cut into notional frames.
//! Its units get their media time from the timeline, and go to each [`Viewer`] as frames. The first
//! viewer has the policy in force; any others are shadows, which share all before them.

use super::ledger::Ledger;
use super::media::{MediaQueue, MediaUnit};
use super::screen::ScreenEvent;
use super::settings::Settings;
use super::viewer::{Patience, Viewer};
use crate::health::events::EventLog;
use crate::playout::policy::{PlayoutSettings, Policy};
use crate::playout::state::State;
use crate::playout::{Event, Frame, Playout, Supply};
use crate::report::event::EventKind;
use crate::stream::codec::{Codec, TrackKind};
use crate::stream::demux::Demux;
use crate::stream::packet::Pid;
use crate::stream::tables::ProgramMap;
use crate::stream::timeline::{Placed, Step, Timeline};
use crate::stream::unit::{AccessUnit, UnitKind};
use crate::time::{ClockTime, MediaTime};

/// Without video, this much audio counts as a frame, and so many of those as a GOP.
const AUDIO_FRAME_S: f64 = 0.04;
const AUDIO_GOP_FRAMES: u64 = 25;
/// Audio takes over the timing if listed video has not shown up for this long.
const VIDEO_WAIT_S: f64 = 2.0;
/// Sound that is further behind its picture is not waited for.
const MAX_AUDIO_LAG_S: f64 = 2.0;
/// The largest lag seen fades over about this long.
const AUDIO_LAG_MEMORY_S: f64 = 30.0;

#[derive(Clone, Default)]
struct Video {
    pid: Option<Pid>,
    first_listed: Option<(Pid, Codec)>,
    /// The PMT has moved the video to another PID or codec.
    has_moved: bool,
}

#[derive(Clone, Default)]
struct Audio {
    /// The first listed track that carries something.
    pid: Option<Pid>,
    /// The track that the user asked for, which this programme may not have.
    wanted: Option<Pid>,
    first_arrival: Option<ClockTime>,
    /// These count the notional frames, while the sound times the programme.
    frames: u64,
    next_frame: Option<MediaTime>,
}

#[derive(Clone)]
pub struct Program {
    map: ProgramMap,
    /// The PAT has not dropped it.
    is_listed: bool,
    video: Video,
    audio: Audio,
    timeline: Timeline,
    ledger: Ledger,
    supply: Supply,
    /// Never empty.
    viewers: Vec<Viewer>,
    media: MediaQueue,
}

impl Program {
    pub fn new(settings: &Settings, shadows: &[Policy]) -> Self {
        let policies = [settings.playout.policy].into_iter().chain(shadows.iter().copied());
        let mut program = Self {
            map: ProgramMap::default(),
            is_listed: true,
            video: Video::default(),
            audio: Audio::default(),
            timeline: Timeline::default(),
            ledger: Ledger::default(),
            supply: Supply::default(),
            viewers: policies
                .map(|policy| Viewer::new(PlayoutSettings { policy, ..settings.playout }))
                .collect(),
            media: MediaQueue::default(),
        };
        program.configure(settings);
        program
    }

    /// Each shadow keeps its own policy.
    pub fn configure(&mut self, settings: &Settings) {
        self.audio.wanted = settings.wanted_audio();
        self.ledger.set_memory(settings.memory_s());
        self.viewers[0].configure(settings.playout);
        for shadow in &mut self.viewers[1..] {
            shadow.configure(PlayoutSettings {
                policy: shadow.playout().settings().policy,
                ..settings.playout
            });
        }
    }

    pub fn update_map(&mut self, map: &ProgramMap) {
        let played_audio = self.played_audio_pid();
        self.map = map.clone();
        self.is_listed = true;

        let video =
            map.media().find(|(_, codec)| codec.is_video()).map(|(stream, codec)| (stream.pid, codec));
        self.video.first_listed = self.video.first_listed.or(video);
        self.video.has_moved |= video.is_some() && video != self.video.first_listed;
        self.video.pid = video.map(|(pid, _)| pid);

        self.audio.pid = self.audio.pid.filter(|&pid| self.audio_rank(pid).is_some());
        if let Some(dropped) = played_audio.filter(|&pid| self.audio_rank(pid).is_none()) {
            self.media.retire_audio(dropped);
        }
    }

    pub fn unlist(&mut self) {
        self.is_listed = false;
    }

    pub fn set_max_bytes(&mut self, max_bytes: usize) {
        self.set_supply(Supply { max_bytes, ..self.supply });
    }

    pub fn set_repair_time(&mut self, repair_s: f64) {
        self.set_supply(Supply { repair_s, ..self.supply });
    }

    /// Returns whether the unit is this programme's.
    pub fn accept(&mut self, now: ClockTime, unit: &AccessUnit, log: &mut EventLog) -> bool {
        let Some(kind) = self.track_kind(unit.pid).filter(|_| self.is_listed) else { return false };
        self.ledger.count_packets(now, unit);
        match kind {
            TrackKind::Video => self.accept_video(now, unit, log),
            TrackKind::Audio => self.accept_audio(now, unit, log),
        }
        true
    }

    /// Sound is missed only where there is a track of it that could be decoded.
    pub fn check_for_sound(&mut self, demux: &Demux) {
        self.ledger.expect_sound(self.lists_clear_audio(demux));
    }

    /// Frames behind a gap are not parsed yet, so their unit starts stand in for them.
    pub fn count_held_frames(&mut self, demux: &Demux) {
        let track = self.timing_pid().and_then(|pid| demux.track(pid));
        let held_frames = track.filter(|track| track.unit_starts().held > 0).map_or(0.0, |track| {
            let starts = track.unit_starts();
            let frames = track.video().map_or(self.audio.frames, |video| video.frames());
            (f64::from(starts.held) * (frames + 1) as f64 / starts.parsed.max(1) as f64).round()
        });
        self.set_supply(Supply { held_frames, ..self.supply });
    }

    /// Does all that is due. `log` is `None` once the measurement has ended.
    pub fn run(&mut self, now: ClockTime, mut log: Option<&mut EventLog>) {
        let pid = self.timing_pid();
        self.viewers[0].run(now, |event| {
            if let Some(log) = &mut log {
                note(log, now, pid, event);
            }
        });
        self.viewers[1..].iter_mut().for_each(|shadow| shadow.run(now, drop));
    }

    pub fn release_media(&mut self, is_selected: bool) {
        if !self.media.is_empty() {
            let audio_pid = self.played_audio_pid();
            self.media.release(self.viewers[0].playout(), &self.timeline, audio_pid, is_selected);
        }
    }

    /// With a screen, each picture is awaited there from now on.
    pub fn take_media(&mut self, now: ClockTime, has_screen: bool) -> Option<MediaUnit> {
        let unit = self.media.take()?;
        if has_screen && unit.codec.is_video() && self.has_video() {
            self.viewers[0].expect_picture(now, unit.present);
        }
        Some(unit)
    }

    pub fn note_screen(&mut self, at: ClockTime, event: ScreenEvent) {
        self.viewers[0].note_screen(at, event, self.supply.interval_s);
    }

    pub fn leave_screen(&mut self, now: ClockTime) {
        self.viewers[0].leave_screen(now);
    }

    pub fn stop_keeping_media(&mut self, now: ClockTime) {
        self.media = MediaQueue::default();
        self.leave_screen(now);
    }

    pub fn stop_measuring(&mut self, now: ClockTime) {
        self.ledger.finish(self.starved_until(now));
        self.viewers.iter_mut().for_each(|viewer| viewer.stop_measuring(now));
    }

    pub fn drain(&mut self, now: ClockTime) {
        self.set_supply(Supply { held_frames: 0.0, ..self.supply });
        self.viewers.iter_mut().for_each(|viewer| viewer.drain(now));
    }

    pub fn next_step(&self) -> Option<ClockTime> {
        self.viewers.iter().filter_map(|viewer| viewer.playout().next_step()).reduce(ClockTime::min)
    }

    /// `None` for a programme that has no need of any datagram.
    pub fn patience(&self, now: ClockTime) -> Option<Patience> {
        if !self.is_listed || !self.has_frames() {
            return None;
        }
        self.viewers.iter().map(|viewer| viewer.patience(now, &self.supply)).min()
    }

    pub fn map(&self) -> &ProgramMap {
        &self.map
    }

    pub fn number(&self) -> u16 {
        self.map.number
    }

    pub fn is_listed(&self) -> bool {
        self.is_listed
    }

    pub fn viewer(&self) -> &Viewer {
        &self.viewers[0]
    }

    pub fn shadows(&self) -> &[Viewer] {
        &self.viewers[1..]
    }

    pub fn playout(&self) -> &Playout {
        self.viewer().playout()
    }

    pub fn supply(&self) -> &Supply {
        &self.supply
    }

    pub fn has_frames(&self) -> bool {
        self.playout().state() != State::Waiting
    }

    /// Whether playout has ever had a frame to start on.
    pub fn is_playable(&self) -> bool {
        self.playout().arrivals().has_any()
    }

    pub fn has_video(&self) -> bool {
        self.video.pid.is_some() && self.ledger.totals().frames > 0
    }

    pub fn holds_video(&self) -> bool {
        self.media.holds_video()
    }

    pub fn video_pid(&self) -> Option<Pid> {
        self.video.pid
    }

    pub fn has_moved_video(&self) -> bool {
        self.video.has_moved
    }

    pub fn ledger(&self) -> &Ledger {
        &self.ledger
    }

    pub fn ledger_mut(&mut self) -> &mut Ledger {
        &mut self.ledger
    }

    /// `now`, if playout is waiting for frames that should have come.
    pub fn starved_until(&self, now: ClockTime) -> Option<ClockTime> {
        (self.playout().state() == State::Underflow).then_some(now)
    }

    pub fn played_audio_pid(&self) -> Option<Pid> {
        self.audio.wanted.filter(|&pid| self.audio_rank(pid).is_some()).or(self.audio.pid)
    }

    pub fn lists_clear_audio(&self, demux: &Demux) -> bool {
        self.map.media().any(|(stream, codec)| !codec.is_video() && !demux.is_scrambled(stream.pid))
    }

    fn timing_pid(&self) -> Option<Pid> {
        if self.has_video() { self.video.pid } else { self.audio.pid }
    }

    fn track_kind(&self, pid: Pid) -> Option<TrackKind> {
        if self.video.pid == Some(pid) {
            return Some(TrackKind::Video);
        }
        self.audio_rank(pid).map(|_| TrackKind::Audio)
    }

    /// Where a PID stands in the PMT, if it is an audio track.
    fn audio_rank(&self, pid: Pid) -> Option<usize> {
        self.map.media().position(|(stream, codec)| stream.pid == pid && !codec.is_video())
    }

    fn accept_video(&mut self, now: ClockTime, unit: &AccessUnit, log: &mut EventLog) {
        self.ledger.add_video(unit);
        self.audio.next_frame = None;

        let placed = self.place(unit, log);
        self.set_supply(Supply { interval_s: unit.interval_s, ..self.supply });
        let frame = Frame {
            arrival: unit.arrival,
            decode: placed.decode,
            present: placed.present.unwrap_or(placed.decode),
            cut_s: placed.cut_s,
            is_random_access: unit.content.kind.can_start_decoding(),
            bytes: unit.content.bytes,
        };
        if self.push_frame(now, frame, unit.pid, log) {
            self.media.push_video(unit, &placed);
        }
    }

    fn accept_audio(&mut self, now: ClockTime, unit: &AccessUnit, log: &mut EventLog) {
        if self.audio.pid.is_none_or(|current| self.audio_rank(unit.pid) < self.audio_rank(current)) {
            self.audio.pid = Some(unit.pid);
        }
        if self.played_audio_pid() == Some(unit.pid) {
            self.ledger.add_sound(unit, self.video.pid.is_some());
        }
        // Salvaged sound has only an estimated timestamp, so nothing is timed by it.
        if self.audio.pid == Some(unit.pid) && unit.content.kind != UnitKind::SalvagedSound {
            let waited_s = unit.arrival - *self.audio.first_arrival.get_or_insert(unit.arrival);
            if self.has_video() {
                self.measure_audio_lag(unit);
            } else if self.video.pid.is_none() || waited_s >= VIDEO_WAIT_S {
                self.push_audio_frames(now, unit, log);
            }
        }
        self.media.push_audio(unit, self.timeline.newest(), self.supply.max_bytes / 8);
    }

    fn measure_audio_lag(&mut self, unit: &AccessUnit) {
        let newest = self.timeline.newest();
        let Some(timestamps) = unit.content.timestamps else { return };
        let Some(sound) = self.timeline.locate(timestamps.pts, newest, MediaTime::DISTANT_PAST) else {
            return;
        };
        let lag_s = newest - sound;
        if lag_s <= MAX_AUDIO_LAG_S {
            let faded_s = self.supply.audio_lag_s * (1.0 - (unit.interval_s / AUDIO_LAG_MEMORY_S).min(1.0));
            self.set_supply(Supply { audio_lag_s: faded_s.max(lag_s), ..self.supply });
        }
    }

    /// A PES packet's length in time shows only when the next one starts, so the frames end there.
    fn push_audio_frames(&mut self, now: ClockTime, unit: &AccessUnit, log: &mut EventLog) {
        let placed = self.place(unit, log);
        self.set_supply(Supply { interval_s: AUDIO_FRAME_S, audio_lag_s: 0.0, ..self.supply });
        let mut start = self.audio.next_frame.unwrap_or(placed.decode);
        while start + AUDIO_FRAME_S <= placed.decode {
            let frame = Frame {
                arrival: unit.arrival,
                decode: start,
                present: start,
                cut_s: placed.cut_s,
                is_random_access: self.audio.frames.is_multiple_of(AUDIO_GOP_FRAMES),
                bytes: 0,
            };
            self.push_frame(now, frame, unit.pid, log);
            self.audio.frames += 1;
            start += AUDIO_FRAME_S;
        }
        self.audio.next_frame = Some(start);
    }

    fn place(&mut self, unit: &AccessUnit, log: &mut EventLog) -> Placed {
        let placed = self.timeline.place(unit);
        if placed.step != Step::Even {
            self.viewers.iter_mut().for_each(Viewer::mark_break);
        }
        if placed.step == Step::Jump {
            log.note(unit.arrival, EventKind::TimestampJump, Some(unit.pid));
        }
        placed
    }

    /// Returns whether the frame will be decoded.
    fn push_frame(&mut self, now: ClockTime, frame: Frame, pid: Pid, log: &mut EventLog) -> bool {
        for shadow in &mut self.viewers[1..] {
            shadow.push(now, frame, drop);
        }
        self.viewers[0].push(now, frame, |event| note(log, now, Some(pid), event))
    }

    fn set_supply(&mut self, supply: Supply) {
        self.supply = supply;
        self.viewers.iter_mut().for_each(|viewer| viewer.set_supply(supply));
    }
}

fn note(log: &mut EventLog, now: ClockTime, pid: Option<Pid>, event: Event) {
    match event {
        Event::Started { .. } => log.note(now, EventKind::PlaybackStart, pid),
        Event::Stalled { .. } => log.note(now, EventKind::Underflow, pid),
        Event::Skipped { frames } => log.note_many(now, EventKind::Overflow, pid, frames),
        Event::Shown { .. } => {}
    }
}
