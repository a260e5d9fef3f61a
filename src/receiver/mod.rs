//! The engine for one stream: datagrams and their arrival times in, playout and scores out.

mod intake;
pub mod loss;
pub mod media;
pub mod program;
mod selection;
pub mod settings;

use crate::pacer::Paced;
use crate::playout::buffer::State;
use crate::playout::map::PlayoutMap;
use crate::qoe::trail::Trail;
use crate::stream::demux::TABLE_WAIT_S;
use crate::stream::events::EventKind;
use crate::stream::tables::MAX_PROGRAMS;
use crate::stream::track::Unit;
use crate::stream::transport::Transport;
use intake::Intake;
use loss::Tally;
use media::{DECODE_LEAD_S, MediaUnit};
use program::{G1071_WINDOW_S, Program};
use settings::Settings;
use std::collections::VecDeque;
use std::net::SocketAddr;
use std::time::Duration;

/// The video that one stream may buffer, shared between its programmes. Audio gets an eighth more.
const MAX_BUFFERED_BYTES: usize = 512 << 20;
const MAX_EARLY_BYTES: usize = 16 << 20;
const SWEEP_S: f64 = 0.1;
/// Even a starved playout waits this long for a missing datagram.
const MIN_REORDER_S: f64 = 0.05;

/// A UDP payload as it arrived.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Datagram<'a> {
    /// When it arrived, on any clock that the caller keeps to.
    pub arrival: Duration,
    /// RTP or plain TS.
    pub payload: &'a [u8],
    /// Who sent it, which tells two senders of plain UDP apart.
    pub origin: Option<SocketAddr>,
}

impl<'a> Datagram<'a> {
    /// A datagram from an unknown sender.
    pub fn new(arrival: Duration, payload: &'a [u8]) -> Self {
        Self { arrival, payload, origin: None }
    }
}

/// Plays out and scores every programme of one stream. It opens nothing and reads no clock.
///
/// ```
/// use amplay_core::{Datagram, Receiver, Settings};
/// use std::time::Duration;
///
/// let mut receiver = Receiver::new(Settings::default());
/// receiver.push(Datagram::new(Duration::ZERO, b"not a transport stream"));
/// receiver.finish();
/// assert_eq!(receiver.summary("example").datagrams.not_media, Some(1));
/// ```
pub struct Receiver {
    pub(crate) settings: Settings,
    pub(crate) transport: Transport,
    pub(crate) intake: Intake,
    pub(crate) programs: Vec<Program>,
    pub(crate) selected: Option<usize>,
    pub(crate) now_s: f64,
    /// When the first media came, and when measuring stopped.
    pub(crate) start_s: Option<f64>,
    pub(crate) end_s: Option<f64>,
    /// When the first media was handed over, which for a backlog is long after it came.
    pub(crate) tuned_s: Option<f64>,
    pub(crate) is_file: bool,
    pub(crate) dropped_by_host: Option<u64>,
    pub(crate) trail: Trail<Tally>,
    pub(crate) keeps_media: bool,
    /// Units that came before the table that says whose they are.
    early: VecDeque<Unit>,
    early_bytes: usize,
    catalog_revision: u64,
    next_event_s: f64,
    next_sweep_s: f64,
}

impl Receiver {
    /// A receiver that only measures.
    pub fn new(settings: Settings) -> Self {
        Self::build(settings, false)
    }

    /// A receiver that also keeps picture and sound, for [`take_media`](Self::take_media).
    #[doc(hidden)]
    pub fn with_media(settings: Settings) -> Self {
        Self::build(settings, true)
    }

    fn build(settings: Settings, keeps_media: bool) -> Self {
        Self {
            settings,
            transport: Transport::default(),
            intake: Intake::new(keeps_media),
            programs: Vec::new(),
            selected: None,
            now_s: 0.0,
            start_s: None,
            end_s: None,
            tuned_s: None,
            is_file: false,
            dropped_by_host: None,
            trail: Trail::default(),
            keeps_media,
            early: VecDeque::new(),
            early_bytes: 0,
            catalog_revision: 0,
            next_event_s: f64::INFINITY,
            next_sweep_s: 0.0,
        }
    }

    /// The settings in force.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// Changes the settings. What is buffered and measured stays.
    pub fn configure(&mut self, settings: Settings) {
        self.settings = settings;
        for program in &mut self.programs {
            program.playout.configure(settings.playout);
        }
        self.select();
        self.play();
    }

    /// Takes a datagram, after playing up to its arrival. Ignored once the input has ended.
    ///
    /// A backlog may be pushed after [`advance`](Self::advance) has passed its arrival times. The
    /// initial delay then counts from when it was pushed.
    pub fn push(&mut self, datagram: Datagram) {
        if let Some(arrival_s) = self.before_input(datagram.arrival) {
            self.transport.push(arrival_s, datagram.origin, datagram.payload, &mut self.intake);
            self.start_s = self.start_s.or(self.transport.first_arrival_s);
            self.after_input();
        }
    }

    /// Takes packets of a file or byte stream, which has no datagrams to count.
    #[doc(hidden)]
    pub fn push_paced(&mut self, arrival: Duration, paced: &Paced) {
        if let Some(arrival_s) = self.before_input(arrival) {
            self.is_file = true;
            self.start_s.get_or_insert(arrival_s);
            self.intake.deliver_framed(arrival_s, paced.packets, paced.framing);
            self.after_input();
        }
    }

    /// Adds datagrams that the socket had no room for, so that they do not count as network loss.
    /// Until the first call, even with zero, that figure is unknown.
    pub fn count_host_drops(&mut self, datagrams: u64) {
        self.dropped_by_host = Some(self.dropped_by_host.unwrap_or(0).saturating_add(datagrams));
        self.intake.demux.events.note_many(self.now_s, EventKind::HostDrop, None, datagrams);
    }

    /// Plays up to `now`. The result does not depend on how often this is called.
    pub fn advance(&mut self, now: Duration) {
        let now_s = now.as_secs_f64();
        while self.next_event_s <= now_s {
            self.now_s = self.now_s.max(self.next_event_s);
            self.play();
        }
        self.now_s = self.now_s.max(now_s);
    }

    /// When playout next has something to do, unless input comes first.
    pub fn next_deadline(&self) -> Option<Duration> {
        // Rounded up, so that advancing to it is sure to reach it.
        Duration::try_from_secs_f64(self.next_event_s + 1e-6).ok()
    }

    /// Ends the measurement here, as when a viewer switches off.
    pub fn stop(&mut self) {
        if self.end_s.is_some() {
            return;
        }
        self.transport.finish(&mut self.intake);
        self.intake.break_off();
        self.intake.demux.imply_program();
        self.route_units();
        self.end_s = Some(self.now_s);
        for meter in self.programs.iter_mut().filter_map(|program| program.playout.meter.as_mut()) {
            meter.end(self.now_s);
        }
        self.select();
    }

    /// Ends the measurement because the input has ended. What is buffered still plays.
    pub fn finish(&mut self) {
        self.stop();
        for program in &mut self.programs {
            program.playout.held_frames = 0.0;
            program.playout.drain(self.now_s);
        }
        self.play();
    }

    /// The number of the programme being played.
    pub fn selected_program(&self) -> Option<u16> {
        Some(self.played()?.listing.number)
    }

    /// What playout of that programme is doing.
    pub fn state(&self) -> State {
        let idle = if self.end_s.is_some() { State::Ended } else { State::Waiting };
        self.played().map_or(idle, |program| program.playout.state)
    }

    /// Whether that programme lists video, and audio, that is not scrambled.
    #[doc(hidden)]
    pub fn expected_tracks(&self) -> (bool, bool) {
        let is_clear = |pid| self.intake.demux.state(pid).is_none_or(|state| !state.is_scrambled);
        let mut media = self.played().into_iter().flat_map(|program| program.listing.media());
        let has_audio = media.any(|(component, codec)| !codec.is_video() && is_clear(component.pid));
        (self.played().is_some_and(Program::has_video), has_audio)
    }

    /// When that programme's media is played.
    #[doc(hidden)]
    pub fn map(&self) -> Option<&PlayoutMap> {
        Some(&self.played()?.playout.map)
    }

    /// The next unit of that programme that its decoders need now.
    #[doc(hidden)]
    pub fn take_media(&mut self) -> Option<MediaUnit> {
        self.programs.get_mut(self.selected?)?.media.take()
    }

    /// Whether that programme has pictures that are not yet due for decoding.
    #[doc(hidden)]
    pub fn holds_video(&self) -> bool {
        self.played().is_some_and(|program| program.media.holds_video())
    }

    pub(crate) fn played(&self) -> Option<&Program> {
        self.programs.get(self.selected?)
    }

    pub(crate) fn tally(&self) -> Tally {
        Tally::of(&self.transport, &self.intake.demux)
    }

    fn before_input(&mut self, arrival: Duration) -> Option<f64> {
        self.advance(arrival);
        let keep_s = self.settings.playout.window.as_secs_f64().max(G1071_WINDOW_S);
        self.trail.mark(self.now_s, keep_s, || Tally::of(&self.transport, &self.intake.demux));
        self.end_s.is_none().then(|| arrival.as_secs_f64().max(self.transport.last_arrival_s))
    }

    fn after_input(&mut self) {
        self.tuned_s = self.tuned_s.or(self.start_s.map(|_| self.now_s));
        if self.now_s >= self.next_sweep_s {
            self.next_sweep_s = self.now_s + SWEEP_S;
            self.intake.demux.sweep(self.intake.arrival_s());
            self.select();
        }
        let demux = &self.intake.demux;
        let has_news = !demux.units.is_empty() || demux.catalog.revision != self.catalog_revision;
        if has_news || self.transport.reorder.gap_since_s.is_some() {
            self.route_units();
            self.play();
        }
    }

    fn route_units(&mut self) {
        let mut units = std::mem::take(&mut self.intake.demux.units);
        if std::mem::replace(&mut self.catalog_revision, self.intake.demux.catalog.revision)
            != self.catalog_revision
        {
            // What came before the change still belongs to the old line-up.
            units.drain(..).for_each(|unit| self.route(unit));
            self.follow_catalog();
            self.early_bytes = 0;
            units.extend(self.early.drain(..));
        }
        units.drain(..).for_each(|unit| self.route(unit));
        self.intake.demux.units = units;
        if self.selected.is_none() {
            self.select();
        }
    }

    fn route(&mut self, unit: Unit) {
        let mut is_claimed = false;
        for program in &mut self.programs {
            let skipped = program.playout.skipped_frames;
            is_claimed |= program.accept(self.now_s, &unit, &mut self.intake.demux.events);
            let overflow = program.playout.skipped_frames - skipped;
            self.intake.demux.events.note_many(self.now_s, EventKind::Overflow, Some(unit.pid), overflow);
        }
        if !is_claimed {
            let weight = |unit: &Unit| unit.content.bytes + size_of::<Unit>();
            let oldest_s = unit.arrival_s - 2.0 * TABLE_WAIT_S;
            self.early_bytes += weight(&unit);
            self.early.push_back(unit);
            while let Some(old) =
                self.early.pop_front_if(|old| old.arrival_s < oldest_s || self.early_bytes > MAX_EARLY_BYTES)
            {
                self.early_bytes -= weight(&old);
            }
        }
    }

    fn follow_catalog(&mut self) {
        let listings = &self.intake.demux.catalog.listings;
        let selected = self.selected_program();
        let is_listed =
            |program: &Program| listings.iter().any(|listing| listing.number == program.listing.number);
        // A programme that has left the PAT keeps its place in the report if it ever played.
        let has_room = self.programs.len() + listings.len() <= 2 * MAX_PROGRAMS;
        self.programs.retain(|program| {
            is_listed(program) || (has_room && program.has_frames() && program.listing.pmt_pid.is_some())
        });
        self.programs.iter_mut().for_each(|program| program.is_listed = false);
        for listing in listings {
            let known = self.programs.iter().position(|program| program.listing.number == listing.number);
            let index = known.unwrap_or_else(|| {
                self.programs.push(Program::new(self.settings.playout));
                self.programs.len() - 1
            });
            self.programs[index].follow(listing, self.settings.audio_pid);
        }
        let with_video = self.programs.iter().filter(|program| program.video_pid.is_some()).count();
        for program in &mut self.programs {
            program.playout.max_bytes = MAX_BUFFERED_BYTES / with_video.max(1);
        }
        self.selected = self.programs.iter().position(|program| Some(program.listing.number) == selected);
    }

    fn select(&mut self) {
        let age_s = self.start_s.map_or(0.0, |start_s| self.now_s - start_s);
        self.selected = selection::choose(&self.programs, self.settings.program, self.selected, age_s);
    }

    /// Does all that is due at `now_s`, and works out when more will be.
    fn play(&mut self) {
        self.count_held_frames();
        while self.gap_deadline_s().is_some_and(|deadline_s| deadline_s <= self.now_s) {
            self.transport.reorder.give_up_gap(&mut self.intake);
            self.route_units();
            self.count_held_frames();
        }
        for index in 0..self.programs.len() {
            self.play_program(index);
        }
        let steps = self.programs.iter().filter_map(|program| program.playout.next_step_s());
        self.next_event_s = steps.chain(self.gap_deadline_s()).fold(f64::INFINITY, f64::min);
    }

    fn count_held_frames(&mut self) {
        let has_gap = self.transport.reorder.gap_since_s.is_some();
        for program in self.programs.iter_mut().filter(|program| has_gap || program.playout.held_frames > 0.0)
        {
            program.count_held_frames(&self.intake.demux);
        }
    }

    fn play_program(&mut self, index: usize) {
        let (program, demux) = (&mut self.programs[index], &mut self.intake.demux);
        let before = (program.playout.state, program.playout.skipped_frames);
        program.playout.run(self.now_s);
        let mut note = |kind, count| demux.events.note_many(self.now_s, kind, program.timing_pid(), count);
        match program.playout.state {
            state if state == before.0 || self.end_s.is_some() => {}
            State::Playing => note(EventKind::PlaybackStart, 1),
            State::Underflow => note(EventKind::Underflow, 1),
            _ => {}
        }
        note(EventKind::Overflow, program.playout.skipped_frames - before.1);
        if !program.media.is_empty() {
            let audio_pid = program.played_audio_pid(self.settings.audio_pid);
            program.media.release(
                &program.playout,
                &program.timeline,
                audio_pid,
                self.selected == Some(index),
            );
        }
    }

    /// A gap is waited for as long as playout can spare what lies behind it.
    fn gap_deadline_s(&self) -> Option<f64> {
        let since_s = self.transport.reorder.gap_since_s?;
        let running = || self.programs.iter().filter(|program| program.is_listed && program.has_frames());
        let mut playouts = running().map(|program| &program.playout);
        if playouts.clone().any(|playout| playout.cannot_wait(self.now_s)) {
            return Some(self.now_s);
        }
        let is_hungry = running().next().is_none()
            || playouts
                .any(|playout| playout.ready_s() < DECODE_LEAD_S + playout.interval_s + playout.audio_lag_s);
        let window_s = self.settings.reorder_window.as_secs_f64();
        Some(since_s + if is_hungry { window_s.min(MIN_REORDER_S) } else { window_s })
    }
}
