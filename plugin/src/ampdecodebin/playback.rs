//! The engine, and the little else that the element's threads share.

use super::CAT;
use super::pulse::Pulse;
use super::timeshift::Past;
use amplay_core::media::{ClockTime, MediaTime, MediaUnit, Playhead, PlayoutMap, ScreenEvent, TrackKind};
use amplay_core::{Receiver, Settings, State};
use parking_lot::{Condvar, Mutex, MutexGuard};
use std::collections::VecDeque;
use std::time::{Duration, Instant};

/// The time that the element allows between playout and the sinks.
pub const OWN_LATENCY: Duration = Duration::from_millis(40);
/// A track that downstream has blocked keeps this much, and then loses its oldest.
const MAX_BACKLOG_S: f64 = 5.0;
/// A live stream's datagrams wait in their socket through a shorter pause. After a longer one it is tuned in afresh.
const MAX_BRIDGED_PAUSE: Duration = Duration::from_millis(500);

/// The kinds of track that the element has a pad for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Video,
    Audio,
}

pub struct Playback {
    pub receiver: Receiver,
    /// Changes when media time starts afresh: on a flush, a programme switch or a stop. So does a jump.
    pub generation: u64,
    /// Changes when the figures start afresh.
    pub restarts: u64,
    pub is_playing: bool,
    pub is_flushing: bool,
    pub is_stopping: bool,
    pub input_has_ended: bool,
    pub ended_tracks: usize,
    /// What upstream is told, once downstream has failed.
    pub flow: Result<(), gst::FlowError>,
    /// The last moment at which the decoders were seen waiting for an underflow or a pause to end.
    pub stalled_until: ClockTime,
    pub pipeline_latency: Duration,
    /// The application tells when pictures appear. Without that, they are taken to appear at their time.
    pub application_shows: bool,
    /// The element is inside playbin, which takes no pad that comes after the first few, and starts only when all have come.
    pub serves_playbin: bool,
    /// The input goes on whether or not it is played.
    pub takes_live_input: bool,
    /// What arrived before this is stale.
    pub tuned_at: Option<Instant>,
    pub logs_frames: bool,
    pub pulse: Pulse,
    pub past: Past,
    paused_at: Option<Instant>,
    due: [VecDeque<MediaUnit>; 2],
    subtitles: VecDeque<MediaUnit>,
    program: Option<u16>,
}

impl Default for Playback {
    fn default() -> Self {
        Self {
            receiver: Receiver::with_screen(Settings::default()).checking_content(),
            generation: 0,
            restarts: 0,
            is_playing: false,
            is_flushing: false,
            is_stopping: true,
            input_has_ended: false,
            ended_tracks: 0,
            flow: Ok(()),
            stalled_until: ClockTime::default(),
            pipeline_latency: OWN_LATENCY,
            application_shows: false,
            serves_playbin: false,
            takes_live_input: false,
            tuned_at: None,
            logs_frames: false,
            pulse: Pulse::default(),
            past: Past::default(),
            paused_at: None,
            due: Default::default(),
            subtitles: VecDeque::new(),
            program: None,
        }
    }
}

impl Playback {
    pub fn configure(&mut self, change: impl FnOnce(&mut Settings)) {
        let mut settings = *self.receiver.settings();
        change(&mut settings);
        settings.playout.output_delay = self.pipeline_latency;
        self.receiver.configure(settings);
    }

    pub fn expects(&self, kind: Kind) -> bool {
        self.receiver.expects(match kind {
            Kind::Video => TrackKind::Video,
            Kind::Audio => TrackKind::Audio,
        })
    }

    /// Whether the track should have a pad, even if nothing of it has come.
    pub fn lists(&self, kind: Kind) -> bool {
        match kind {
            Kind::Video => self.receiver.lists_video(),
            // A later PMT may add sound.
            Kind::Audio => self.serves_playbin || self.expects(kind),
        }
    }

    pub fn pause(&mut self) {
        self.is_playing = false;
        self.paused_at = Some(Instant::now());
    }

    /// What a viewer has let pass is no loss, so the scores start again with the stream.
    pub fn play(&mut self) {
        self.is_playing = true;
        self.pulse = Pulse::default();
        let was_long = self.paused_at.take().is_some_and(|since| since.elapsed() > MAX_BRIDGED_PAUSE);
        if was_long && self.takes_live_input && !self.input_has_ended {
            let known_path = self.receiver.path_memory();
            self.configure(|settings| settings.playout.known_path = known_path);
            self.restart();
            self.tuned_at = Some(Instant::now());
        }
    }

    /// Forgets the stream, and keeps the settings.
    pub fn restart(&mut self) {
        self.receiver = Receiver::with_screen(*self.receiver.settings()).checking_content();
        if self.logs_frames {
            self.receiver.log_frames();
        }
        self.restarts += 1;
        self.program = None;
        self.input_has_ended = false;
        self.takes_live_input = false;
        self.tuned_at = None;
        self.pulse = Pulse::default();
        self.flow = Ok(());
        self.stalled_until = ClockTime::default();
        self.configure(|_| ());
        self.abandon_media();
    }

    /// Media time starts afresh, so the past goes too.
    pub fn abandon_media(&mut self) {
        self.past.forget();
        self.receiver.set_keeps_past(!self.past.length.is_zero());
        self.receiver.set_screen_away(false);
        self.empty_decoders();
    }

    /// The map that the decoders follow.
    pub fn map(&self) -> Option<&PlayoutMap> {
        self.past.playhead.as_ref().map(Playhead::map).or(self.receiver.map())
    }

    /// Whether that map will grow no further.
    pub fn has_ended(&self) -> bool {
        self.receiver.state() == State::Ended && self.past.playhead.is_none()
    }

    /// Once the decoders are being drained for the end of the stream, nothing can follow.
    pub fn can_shift(&self) -> bool {
        self.past.playhead.is_some() || !self.input_has_ended
    }

    /// The decoders go on from where they are, by a playhead.
    pub fn leave_live(&mut self) {
        if self.past.playhead.is_none() {
            self.past.playhead = self.receiver.map().and_then(Playhead::leaving);
            self.set_away(self.past.is_away || self.past.playhead.is_some());
        }
    }

    /// The decoders start afresh, by this playhead or else by live playout.
    pub fn jump(&mut self, playhead: Option<Playhead>) {
        self.empty_decoders();
        self.past.playhead = playhead;
        self.past.has_jumped = true;
    }

    pub fn set_away(&mut self, is_away: bool) {
        self.past.is_away = is_away;
        self.receiver.set_screen_away(is_away);
    }

    fn empty_decoders(&mut self) {
        self.generation += 1;
        self.ended_tracks = 0;
        self.due = Default::default();
        self.subtitles.clear();
    }

    /// The subtitles that are due by the picture of this media time.
    pub fn take_subtitles(&mut self, media: MediaTime) -> Vec<MediaUnit> {
        std::iter::from_fn(|| self.subtitles.pop_front_if(|unit| unit.decode <= media)).collect()
    }

    pub fn next_unit(&mut self, kind: Kind) -> Option<MediaUnit> {
        self.due[kind as usize].pop_front()
    }

    /// Whether a track has had all that it will get.
    pub fn is_spent(&self, kind: Kind) -> bool {
        let is_over =
            self.receiver.state() == State::Ended || (kind == Kind::Video && !self.receiver.holds_video());
        let is_live = self.past.playhead.is_none();
        self.input_has_ended && is_over && is_live && self.due[kind as usize].is_empty()
    }

    fn notice_hold_up(&mut self, now: Duration) {
        if let Some(length) = self.pulse.beat(now) {
            gst::info!(CAT, "held up for {length:?}");
            self.receiver.note_screen(now, ScreenEvent::HeldUp);
        }
    }

    /// Returns whether there was any.
    fn collect_media(&mut self) -> bool {
        let program = self.receiver.selected_program();
        if self.program.is_some() && self.program != program {
            self.abandon_media();
        }
        self.program = program;
        while let Some(past) = self.receiver.take_past_unit() {
            self.past.add(past);
        }
        let mut found = false;
        while let Some(unit) = self.receiver.take_media() {
            if self.past.playhead.is_none() {
                self.queue(unit);
                found = true;
            }
        }
        found
    }

    /// Hands a unit to its decoder.
    pub fn queue(&mut self, unit: MediaUnit) {
        let due = match unit.codec.kind() {
            TrackKind::Video => &mut self.due[Kind::Video as usize],
            TrackKind::Audio => &mut self.due[Kind::Audio as usize],
            _ => &mut self.subtitles,
        };
        while due.pop_front_if(|old| old.decode < unit.decode - MAX_BACKLOG_S).is_some() {}
        due.push_back(unit);
    }
}

#[derive(Default)]
pub struct Shared {
    playback: Mutex<Playback>,
    changed: Condvar,
}

impl Shared {
    pub fn lock(&self) -> MutexGuard<'_, Playback> {
        self.playback.lock()
    }

    /// Makes a change that any thread may be waiting for.
    pub fn update<T>(&self, change: impl FnOnce(&mut Playback) -> T) -> T {
        let mut playback = self.lock();
        let result = change(&mut playback);
        playback.collect_media();
        self.changed.notify_all();
        result
    }

    /// Drives the engine, unless the element is paused or flushing. Returns whether it did.
    pub fn update_playing(&self, now: Duration, drive: impl FnOnce(&mut Playback)) -> bool {
        let mut playback = self.lock();
        if !playback.is_playing || playback.is_flushing {
            return false;
        }
        let deadline = playback.receiver.next_deadline();
        let generation = playback.generation;
        playback.notice_hold_up(now);
        drive(&mut playback);
        if playback.receiver.state() == State::Underflow && playback.past.playhead.is_none() {
            playback.stalled_until = now.into();
        }
        // Most datagrams change nothing that another thread waits for, and so wake nobody.
        let has_media = playback.collect_media();
        if has_media || playback.receiver.next_deadline() != deadline || playback.generation != generation {
            self.changed.notify_all();
        }
        true
    }

    /// Blocks until `ready` has an answer.
    pub fn wait_for<T>(&self, mut ready: impl FnMut(&mut Playback) -> Option<T>) -> T {
        let mut playback = self.lock();
        loop {
            match ready(&mut playback) {
                Some(answer) => return answer,
                None => self.changed.wait(&mut playback),
            }
        }
    }

    /// As `wait_for`, but gives `None` after `longest`.
    pub fn wait_at_most<T>(
        &self,
        longest: Duration,
        mut ready: impl FnMut(&mut Playback) -> Option<T>,
    ) -> Option<T> {
        let deadline = Instant::now() + longest;
        let mut playback = self.lock();
        loop {
            let answer = ready(&mut playback);
            if answer.is_some() || self.changed.wait_until(&mut playback, deadline).timed_out() {
                return answer;
            }
        }
    }

    pub fn wait_briefly(&self, mut playback: MutexGuard<Playback>, longest: Duration) {
        self.changed.wait_for(&mut playback, longest);
    }
}
