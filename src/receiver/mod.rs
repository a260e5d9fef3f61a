//! The engine for one stream. It ties the stages together, and owns the clock's reading and the log.
//!
//! Input enters at the `intake`, goes through the `transport` and the `stages` after it, and comes out
//! as access units. `programs` gives each unit to its `program`, which enters it in its `ledger`,
//! times it and hands it to a `viewer`. Between inputs, the viewers run from one step to the next.
//! `carrier` adds up what HLS and SRT tell of themselves. `checks` hands units out to be decoded, and takes back what
//! they showed. `symptoms` tells the alarms what is wrong. `tuning` follows the start of the channel, which
//! `change` times. `past` serves a player that can pause. `feedback` sends RTCP reports. `frame_log` gives a row for
//! each frame. `loss` and `reports` only read.
//!
//! One thing flows back: in `gaps`, the viewers' patience sets how long the transport waits. A stream with
//! repair has a `twin` that goes without it.

pub(crate) mod carrier;
mod change;
pub mod checks;
mod feedback;
mod frame_log;
mod gaps;
mod intake;
mod ledger;
mod loss;
pub mod media;
pub mod past;
pub mod program;
mod programs;
mod reports;
pub mod screen;
pub mod settings;
mod shorthand;
mod stages;
mod strip;
mod symptoms;
mod tuning;
mod twin;
mod viewer;

use crate::datagram::Delivery;
use crate::health::events::EventLog;
use crate::playout::arrivals::PathMemory;
use crate::playout::map::PlayoutMap;
use crate::playout::policy::Policy;
use crate::playout::state::State;
use crate::qoe::trail::Trail;
use crate::report::frame::FrameRecord;
use crate::report::tracks::SubtitleSummary;
use crate::stream::codec::TrackKind;
use crate::stream::demux::Demux;
use crate::time::ClockTime;
use crate::transport::Transport;
use crate::transport::reports::Reporter;
use crate::transport::rtcp::Transmit;
use carrier::Carrier;
use change::ChangeMeter;
use loss::Tally;
use media::MediaUnit;
use program::Program;
use programs::Programs;
use settings::Settings;
use stages::Stages;
use std::collections::VecDeque;
use std::time::Duration;
use strip::Strip;
use symptoms::Lookout;
use twin::Twin;

const SWEEP_INTERVAL_S: f64 = 0.1;

/// Plays out and scores every programme of one stream. It opens nothing and reads no clock.
///
/// ```
/// use amplay_core::{Datagram, Input, Receiver, Settings};
/// use std::time::Duration;
///
/// let mut receiver = Receiver::new(Settings::default());
/// receiver.handle(Input::Datagram(Datagram::new(Duration::ZERO, b"not a transport stream")));
/// receiver.handle(Input::End(Duration::ZERO));
/// assert_eq!(receiver.summary("example").datagrams.not_media, Some(1));
/// ```
#[derive(Clone)]
pub struct Receiver {
    settings: Settings,
    keeps_media: bool,
    keeps_past: bool,
    has_screen: bool,
    is_screen_away: bool,
    delivery: Delivery,

    carrier: Carrier,
    transport: Transport,
    stages: Stages,
    programs: Programs,
    log: EventLog,
    trail: Trail<Tally>,
    strip: Strip,
    dropped_by_host: Option<u64>,
    reporter: Reporter,
    transmits: VecDeque<Transmit>,
    twin: Twin,
    lookout: Lookout,
    /// Only a channel that a viewer has chosen has this.
    change: Option<Box<ChangeMeter>>,

    now: ClockTime,
    next_event: ClockTime,
    next_sweep: ClockTime,
    /// The first media arrived at this time.
    start: Option<ClockTime>,
    /// The viewer's wait counts from here: when the first live media came, or when a backlog was handed over.
    tuned: Option<ClockTime>,
    /// Measuring stopped at this time.
    end: Option<ClockTime>,
}

impl Receiver {
    /// A receiver that only measures.
    pub fn new(settings: Settings) -> Self {
        Self::plain(settings).prepared_for_repair()
    }

    fn plain(settings: Settings) -> Self {
        Self {
            settings,
            keeps_media: false,
            keeps_past: false,
            has_screen: false,
            is_screen_away: false,
            delivery: Delivery::default(),
            carrier: Carrier::default(),
            transport: Transport::default(),
            stages: Stages::new(false),
            programs: Programs::default(),
            log: EventLog::default(),
            trail: Trail::default(),
            strip: Strip::default(),
            dropped_by_host: None,
            reporter: Reporter::default(),
            transmits: VecDeque::new(),
            twin: Twin::NotYet,
            lookout: Lookout::default(),
            change: None,
            now: ClockTime::default(),
            next_event: ClockTime::DISTANT_FUTURE,
            next_sweep: ClockTime::default(),
            start: None,
            tuned: None,
            end: None,
        }
    }

    /// A receiver that also keeps picture and sound, for [`take_media`](Self::take_media).
    pub fn with_media(settings: Settings) -> Self {
        Self {
            keeps_media: true,
            stages: Stages::new(true),
            programs: Programs::keeping_media(),
            ..Self::new(settings)
        }
    }

    /// As [`with_media`](Self::with_media), for a player that [tells](Self::note_screen) what becomes of
    /// the pictures. Time in which none is shown counts in the MOS as underflow.
    pub fn with_screen(settings: Settings) -> Self {
        Self { has_screen: true, ..Self::with_media(settings) }
    }

    /// A receiver that also plays out under these policies, for [`shadow_samples`](Self::shadow_samples).
    ///
    /// All share one parse, so a missing datagram is waited for only as long as all of them can wait.
    pub fn with_shadows(settings: Settings, policies: &[Policy]) -> Self {
        Self { programs: Programs::with_shadows(policies), twin: Twin::Unwanted, ..Self::plain(settings) }
            .prepared_for_repair()
    }

    /// The settings in force.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// Changes the settings. What is buffered and measured stays.
    pub fn configure(&mut self, settings: Settings) {
        let is_repair_changed =
            (settings.expected, settings.requests) != (self.settings.expected, self.settings.requests);
        self.settings = settings;
        if is_repair_changed {
            self.prepare_for_repair();
        }
        self.tell_twin(|twin| twin.configure(settings.without_repair()));
        self.programs.iter_mut().for_each(|program| program.configure(&settings));
        self.select();
        self.play();
    }

    #[inline]
    fn play_until(&mut self, now: ClockTime) {
        if now >= self.lookout.next_look {
            self.look_until(now);
        }
        self.step_until(now);
    }

    #[inline]
    fn step_until(&mut self, now: ClockTime) {
        while self.next_event <= now {
            self.now = self.now.max(self.next_event);
            self.play();
        }
        self.now = self.now.max(now);
    }

    /// When the receiver next has something to do, unless input comes first.
    pub fn next_deadline(&self) -> Option<Duration> {
        // Rounded up, so that advancing to it is sure to reach it.
        Duration::try_from_secs_f64(self.next_event.seconds() + 1e-6).ok()
    }

    /// The number of the programme being played.
    pub fn selected_program(&self) -> Option<u16> {
        self.programs.selected().map(Program::number)
    }

    /// What playout of that programme is doing.
    pub fn state(&self) -> State {
        match self.programs.selected() {
            Some(program) => program.playout().state(),
            None if self.end.is_some() => State::Ended,
            None => State::Waiting,
        }
    }

    /// Whether that programme has a track of this kind to decode.
    pub fn expects(&self, kind: TrackKind) -> bool {
        let Some(program) = self.programs.selected() else { return false };
        match kind {
            TrackKind::Video => program.has_video(),
            TrackKind::Audio => program.lists_clear_audio(self.demux()),
            TrackKind::Subtitles => program.played_subtitles().is_some(),
        }
    }

    /// Whether that programme lists video in the clear, whether or not any has come.
    pub fn lists_video(&self) -> bool {
        self.programs
            .selected()
            .and_then(Program::video_pid)
            .is_some_and(|pid| !self.demux().is_scrambled(pid))
    }

    /// The subtitles of that programme that are to be shown.
    pub fn subtitles(&self) -> Option<SubtitleSummary> {
        self.programs.selected()?.played_subtitles().map(|track| SubtitleSummary::of(track, true))
    }

    /// What that programme has shown of its path, for the [next channel's](crate::PlayoutSettings::known_path) use.
    pub fn path_memory(&self) -> Option<PathMemory> {
        self.programs.selected()?.playout().arrivals().memory()
    }

    /// When that programme's media is played.
    pub fn map(&self) -> Option<&PlayoutMap> {
        Some(self.programs.selected()?.playout().map())
    }

    /// The next unit of that programme that its decoders need now.
    pub fn take_media(&mut self) -> Option<MediaUnit> {
        self.programs.selected_mut()?.take_media(self.now, self.has_screen && !self.is_screen_away)
    }

    /// What has become of that programme's frames since the last call. The first call starts the record.
    pub fn take_frames(&mut self) -> Vec<FrameRecord> {
        let (Some(program), Some(start)) = (self.programs.selected_mut(), self.start) else {
            return Vec::new();
        };
        program.ledger_mut().take_verdicts().map(|verdict| self.strip.place(verdict, start)).collect()
    }

    /// Whether that programme has pictures that are not yet due for decoding.
    pub fn holds_video(&self) -> bool {
        self.programs.selected().is_some_and(Program::holds_video)
    }

    /// The programme that the caller is concerned with, or `None` for all.
    fn only_program(&self) -> Option<u16> {
        if self.keeps_media { self.selected_program() } else { self.settings.program }
    }

    fn demux(&self) -> &Demux {
        self.stages.parser().demux()
    }

    #[cold]
    fn sweep(&mut self) {
        self.next_sweep = self.now + SWEEP_INTERVAL_S;
        self.stages.sweep(&mut self.log);
        let repair_s = self.repair_s();
        for program in self.programs.iter_mut() {
            program.check_tracks(self.stages.parser().demux());
            program.set_repair_time(repair_s);
        }
        self.select();
    }

    fn route_units(&mut self) {
        let (units, parser) = self.stages.take_units();
        // The units go first, as what came before a change of the tables belongs to the old programmes.
        let tables = parser.demux().tables();
        for unit in units {
            self.programs.route(self.now, unit, tables, &self.settings, &mut self.log);
        }
        if !self.programs.is_up_to_date(tables) {
            self.programs.update(self.now, tables, &self.settings, &mut self.log);
        }
        if self.programs.selected().is_none() {
            self.select();
        }
    }

    fn select(&mut self) {
        let age_s = self.start.map_or(0.0, |start| self.now - start);
        self.programs.wake_wanted(self.stages.parser().demux().tables(), &self.settings);
        self.programs.select(self.settings.program, age_s);
        if self.has_screen {
            self.programs.clear_screen_of_others(self.now);
        }
    }

    /// Does all that is due now, and works out when more will be.
    fn play(&mut self) {
        self.count_held_frames();
        while self.gap_deadline().is_some_and(|deadline| deadline <= self.now) {
            self.transport.give_up_gap(&mut self.stages.sink(&mut self.log));
            self.route_units();
            self.count_held_frames();
        }
        for program in self.programs.iter_mut() {
            program.run(self.now, self.end.is_none().then_some(&mut self.log));
        }
        self.programs.release_media(self.keeps_past);
        let next_report = self.report_to_sender();
        let steps = self.programs.iter().filter_map(Program::next_step);
        let deadlines = steps.chain(self.gap_deadline()).chain(next_report);
        self.next_event = deadlines.fold(ClockTime::DISTANT_FUTURE, ClockTime::min);
    }

    fn count_held_frames(&mut self) {
        let has_gap = self.transport.oldest_gap().is_some();
        let resend_s = if has_gap { self.transport.resend_wait_s() } else { 0.0 };
        for program in self.programs.iter_mut().filter(|program| has_gap || program.supply().is_held_up()) {
            program.count_held_frames(self.stages.parser().demux(), resend_s);
        }
    }
}
