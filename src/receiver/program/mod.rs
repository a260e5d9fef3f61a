//! One programme, from its tracks' access units to its playout.
//!
//! Units enter at the `intake`. `timing` gives them their media time, and makes frames of whichever track leads. Those go
//! to each [`Viewer`]. The first viewer has the policy in force; any others are shadows, which share all before them.
//! `handover` gives the units to a player's decoders, and the `journal` follows each frame for a log.

mod choice;
mod handover;
mod intake;
mod journal;
mod sound_clock;
mod specimens;
mod timing;

pub use choice::Subtitles;
pub use specimens::Specimen;

use super::ledger::Ledger;
use super::media::MediaQueue;
use super::settings::Settings;
use super::viewer::{Patience, Viewer};
use crate::content::ContentWatch;
use crate::health::events::EventLog;
use crate::playout::policy::{PlayoutSettings, Policy};
use crate::playout::state::State;
use crate::playout::{Event, HeadStart, Playout, Supply};
use crate::report::event::EventKind;
use crate::report::frame::FrameRow;
use crate::stream::codec::Codec;
use crate::stream::demux::Demux;
use crate::stream::packet::Pid;
use crate::stream::tables::ProgramMap;
use crate::stream::track::Track;
use crate::time::{ClockTime, MediaTime};
use choice::Wishes;
use journal::{Heading, Journal};
use sound_clock::SoundClock;
use specimens::Specimens;
use timing::Timing;

/// The picture is absent once the sound has gone on this long without it.
const MIN_ABSENCE_S: f64 = 1.0;

#[derive(Clone, Default)]
struct Video {
    pid: Option<Pid>,
    first_listed: Option<(Pid, Codec)>,
    /// The PMT has moved the video to another PID or codec.
    has_moved: bool,
    has_captions: bool,
}

/// What a programme's units are wanted for, beside the figures.
#[derive(Clone, Copy, Default)]
pub struct Uses {
    pub plays: bool,
    pub checks: bool,
    pub logs_frames: bool,
}

/// What a programme has only while its content is checked.
#[derive(Clone, Default)]
struct Checks {
    specimens: Specimens,
    content: ContentWatch,
}

#[derive(Clone)]
pub struct Program {
    map: ProgramMap,
    /// The PAT has not dropped it.
    is_listed: bool,
    video: Video,
    /// The best audio track that carries something.
    audio_pid: Option<Pid>,
    wishes: Wishes,
    timing: Timing,
    sound_clock: SoundClock,
    ledger: Ledger,
    supply: Supply,
    /// Never empty.
    viewers: Vec<Viewer>,
    /// Stays empty unless the programme `plays`.
    media: MediaQueue,
    plays: bool,
    checks: Option<Box<Checks>>,
    journal: Option<Box<Journal>>,
}

impl Program {
    pub fn new(map: &ProgramMap, settings: &Settings, shadows: &[Policy], uses: Uses) -> Self {
        let policies = [settings.playout.policy].into_iter().chain(shadows.iter().copied());
        let mut program = Self {
            map: ProgramMap::default(),
            is_listed: true,
            video: Video::default(),
            audio_pid: None,
            wishes: Wishes::default(),
            timing: Timing::default(),
            sound_clock: SoundClock::default(),
            ledger: Ledger::default(),
            supply: Supply::default(),
            viewers: policies
                .map(|policy| Viewer::new(PlayoutSettings { policy, ..settings.playout }))
                .collect(),
            media: MediaQueue::default(),
            plays: uses.plays,
            checks: uses.checks.then(Box::default),
            journal: uses.logs_frames.then(Box::default),
        };
        program.configure(settings);
        program.update_map(map);
        program
    }

    /// Each shadow keeps its own policy.
    pub fn configure(&mut self, settings: &Settings) {
        self.wishes = Wishes::of(settings);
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

        if video.is_none() {
            self.timing.drop_video();
        }

        self.audio_pid = self.audio_pid.filter(|&pid| self.is_audio(pid));
        if let Some(dropped) = played_audio.filter(|&pid| !self.is_audio(pid)) {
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

    pub fn set_head_start(&mut self, head_start: HeadStart) {
        self.set_supply(Supply { head_start, ..self.supply });
    }

    /// Call it at each sweep.
    pub fn check_tracks(&mut self, demux: &Demux) {
        // Sound is missed only where there is a track of it that could be decoded.
        self.ledger.expect_sound(self.lists_clear_audio(demux));
        let played = self.played_audio_pid();
        let is_awaited =
            |pid| played != Some(pid) && self.map.stream(pid).is_some() && !demux.is_scrambled(pid);
        self.ledger.keep_other_sounds(is_awaited);
        let video = self.video.pid.and_then(|pid| demux.track(pid));
        self.timing.set_video_paused(video.is_none_or(Track::is_paused));
        self.video.has_captions = video.and_then(Track::video).is_some_and(|video| video.has_captions());
    }

    /// Frames behind a gap are not parsed yet, so their unit starts stand in for them.
    pub fn count_held_frames(&mut self, demux: &Demux, resend_s: f64) {
        let track = self.timing_pid().and_then(|pid| demux.track(pid));
        let held_frames = track.filter(|track| track.unit_starts().held > 0).map_or(0.0, |track| {
            let starts = track.unit_starts();
            let frames = track.video().map_or(self.timing.notional_frames(), |video| video.frames());
            (f64::from(starts.held) * (frames + 1) as f64 / starts.parsed.max(1) as f64).round()
        });
        self.set_supply(Supply { held_frames, resend_s, ..self.supply });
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
        if let Some(journal) = &mut self.journal {
            journal.follow(self.viewers[0].playout());
        }
    }

    pub fn log_frames(&mut self) {
        self.journal.get_or_insert_default();
    }

    pub fn note_quantiser(&mut self, present: MediaTime, qp: f32) {
        self.journal.iter_mut().for_each(|journal| journal.note_quantiser(present, qp));
    }

    /// Gives the rows that are settled, or with `is_last` all. Their times count from `start`.
    pub fn take_frame_rows(&mut self, start: ClockTime, now: ClockTime, is_last: bool) -> Vec<FrameRow> {
        let (mut rows, playout) = (Vec::new(), self.viewers[0].playout());
        let heading = Heading { program: self.map.number, playout: playout.settings(), start, now };
        match &mut self.journal {
            Some(journal) if is_last => journal.take_all(heading, &mut rows),
            Some(journal) => journal.take_settled(playout, heading, &mut rows),
            None => {}
        }
        rows
    }

    pub fn content(&self) -> Option<&ContentWatch> {
        self.checks.as_ref().map(|checks| &checks.content)
    }

    pub fn content_mut(&mut self) -> Option<&mut ContentWatch> {
        self.checks.as_mut().map(|checks| &mut checks.content)
    }

    pub fn stop_decoding(&mut self, now: ClockTime) {
        self.plays = false;
        self.checks = None;
        self.journal = None;
        self.media = MediaQueue::default();
        self.leave_screen(now);
    }

    pub fn stop_measuring(&mut self, now: ClockTime) {
        self.place_specimens(ClockTime::DISTANT_FUTURE);
        let starved_until = self.starved_until(now);
        self.ledger.finish(starved_until, |verdict| self.journal.iter_mut().for_each(|it| it.judge(verdict)));
        self.viewers.iter_mut().for_each(|viewer| viewer.stop_measuring(now));
    }

    pub fn drain(&mut self, now: ClockTime) {
        self.set_supply(Supply { held_frames: 0.0, resend_s: 0.0, ..self.supply });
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

    /// Whether the programme is sound alone, or sound with slides.
    pub fn has_no_moving_video(&self) -> bool {
        self.video.pid.is_none() || (self.timing.shows_stills() && self.timing.has_started_video())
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

    /// `now`, if the viewer is waiting for frames that should have come.
    pub fn starved_until(&self, now: ClockTime) -> Option<ClockTime> {
        let has_lost_picture = self.timing.has_started_video() && self.picture_absent_s() > Some(0.0);
        (self.playout().state() == State::Underflow || has_lost_picture).then_some(now)
    }

    /// How long the sound has now gone on without the picture. `None` for a programme that lists no video.
    pub fn picture_absent_s(&self) -> Option<f64> {
        let absent_s = self.timing.picture_absent_s();
        self.video.pid.map(|_| if absent_s > MIN_ABSENCE_S { absent_s } else { 0.0 })
    }

    pub fn has_started_video(&self) -> bool {
        self.timing.has_started_video()
    }

    /// What is added to the sound's timestamps, if they are on another clock than the picture's.
    pub fn sound_offset_s(&self) -> Option<f64> {
        self.sound_clock.offset_s()
    }

    /// How far the sound on this PID comes after its picture, if the buffer is too short for it to be heard.
    pub fn unheard_lag_s(&self, pid: Pid) -> Option<f64> {
        let lag_s = self.timing.excess_audio_lag_s().filter(|_| self.audio_pid == Some(pid))?;
        let settings = self.playout().settings();
        let asked_s = settings.min_latency.max(settings.fixed_buffer.unwrap_or_default()).as_secs_f64();
        (lag_s > self.playout().ready_s().max(asked_s)).then_some(lag_s)
    }

    pub fn played_audio_pid(&self) -> Option<Pid> {
        self.wishes.audio_pid.filter(|&pid| self.is_audio(pid)).or(self.audio_pid)
    }

    pub fn lists_clear_audio(&self, demux: &Demux) -> bool {
        self.map.media().any(|(stream, codec)| codec.is_audio() && !demux.is_scrambled(stream.pid))
    }

    pub fn subtitles(&self) -> impl Iterator<Item = Subtitles> {
        choice::subtitles_of(&self.map, self.captioned_video())
    }

    pub fn played_subtitles(&self) -> Option<Subtitles> {
        self.wishes.pick_subtitles(&self.map, self.captioned_video())
    }

    fn captioned_video(&self) -> Option<Pid> {
        self.video.pid.filter(|_| self.video.has_captions)
    }

    fn timing_pid(&self) -> Option<Pid> {
        if self.has_video() && !self.timing.sound_leads() { self.video.pid } else { self.audio_pid }
    }

    fn is_audio(&self, pid: Pid) -> bool {
        self.wishes.rank(&self.map, pid).is_some()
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
