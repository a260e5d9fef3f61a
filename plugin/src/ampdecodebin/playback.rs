//! The engine, and the little else that the element's threads share.

use super::AmpDecodeBin;
use amplay_core::internal::MediaUnit;
use amplay_core::{Datagram, Policy, Receiver, Settings, State};
use gst::prelude::*;
use parking_lot::{Condvar, Mutex, MutexGuard};
use std::collections::VecDeque;
use std::net::SocketAddr;
use std::time::Duration;

/// The time that the element allows between playout and the sinks.
pub const OWN_LATENCY: Duration = Duration::from_millis(40);
/// A track that downstream has blocked keeps this much, and then loses its oldest.
const MAX_BACKLOG_S: f64 = 5.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Video,
    Audio,
}

pub struct Playback {
    pub receiver: Receiver,
    pub shadows: Vec<Receiver>,
    /// Changes when media time starts afresh: on a flush, a programme switch or a stop.
    pub generation: u64,
    pub is_playing: bool,
    pub is_flushing: bool,
    pub is_stopping: bool,
    pub input_has_ended: bool,
    pub ended_tracks: usize,
    /// What upstream is told, once downstream has failed.
    pub flow: Result<(), gst::FlowError>,
    /// The last moment at which playout was seen in underflow.
    pub stalled_until_s: f64,
    pub pipeline_latency: Duration,
    due: [VecDeque<MediaUnit>; 2],
    program: Option<u16>,
}

impl Default for Playback {
    fn default() -> Self {
        Self {
            receiver: Receiver::with_media(Settings::default()),
            shadows: Vec::new(),
            generation: 0,
            is_playing: false,
            is_flushing: false,
            is_stopping: true,
            input_has_ended: false,
            ended_tracks: 0,
            flow: Ok(()),
            stalled_until_s: 0.0,
            pipeline_latency: OWN_LATENCY,
            due: Default::default(),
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
        for shadow in &mut self.shadows {
            shadow.configure(settings.with_policy(shadow.settings().playout.policy));
        }
    }

    pub fn set_shadows(&mut self, policies: &[Policy]) {
        self.shadows = policies
            .iter()
            .map(|&policy| Receiver::new(self.receiver.settings().with_policy(policy)))
            .collect();
    }

    pub fn each_receiver(&mut self, mut act: impl FnMut(&mut Receiver)) {
        act(&mut self.receiver);
        self.shadows.iter_mut().for_each(act);
    }

    pub fn push(&mut self, arrival: Duration, payload: &[u8], origin: Option<SocketAddr>) {
        let mut datagram = Datagram::new(arrival, payload);
        datagram.origin = origin;
        self.each_receiver(|receiver| receiver.push(datagram));
    }

    /// Forgets the stream, and keeps the settings.
    pub fn restart(&mut self) {
        self.receiver = Receiver::with_media(*self.receiver.settings());
        self.shadows.iter_mut().for_each(|shadow| *shadow = Receiver::new(*shadow.settings()));
        (self.input_has_ended, self.flow, self.stalled_until_s) = (false, Ok(()), 0.0);
        self.configure(|_| ());
        self.abandon_media();
    }

    pub fn abandon_media(&mut self) {
        self.generation += 1;
        self.ended_tracks = 0;
        self.due = Default::default();
    }

    pub fn next_unit(&mut self, kind: Kind) -> Option<MediaUnit> {
        self.due[kind as usize].pop_front()
    }

    /// Whether a track has had all that it will get.
    pub fn is_spent(&self, kind: Kind) -> bool {
        let is_over =
            self.receiver.state() == State::Ended || (kind == Kind::Video && !self.receiver.holds_video());
        self.input_has_ended && is_over && self.due[kind as usize].is_empty()
    }

    /// Returns whether there was any.
    fn collect_media(&mut self) -> bool {
        let program = self.receiver.selected_program();
        if std::mem::replace(&mut self.program, program).is_some_and(|before| Some(before) != program) {
            self.abandon_media();
        }
        let mut found = false;
        while let Some(unit) = self.receiver.take_media() {
            let due = &mut self.due[if unit.codec.is_video() { Kind::Video } else { Kind::Audio } as usize];
            while due.pop_front_if(|old| old.decode_s < unit.decode_s - MAX_BACKLOG_S).is_some() {}
            due.push_back(unit);
            found = true;
        }
        found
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

    /// Drives the engine at the element's running time. Most datagrams wake nobody.
    pub fn update_playing(&self, element: &AmpDecodeBin, drive: impl FnOnce(&mut Playback, Duration)) {
        let Some(now) = running_time(element) else { return };
        let mut playback = self.lock();
        if !playback.is_playing || playback.is_flushing {
            return;
        }
        let before = (playback.receiver.next_deadline(), playback.generation);
        drive(&mut playback, now);
        if playback.receiver.state() == State::Underflow {
            playback.stalled_until_s = now.as_secs_f64();
        }
        if playback.collect_media() || before != (playback.receiver.next_deadline(), playback.generation) {
            self.changed.notify_all();
        }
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

    pub fn wait_briefly(&self, mut playback: MutexGuard<Playback>, longest: Duration) {
        self.changed.wait_for(&mut playback, longest);
    }
}

pub fn running_time(element: &AmpDecodeBin) -> Option<Duration> {
    element.current_running_time().map(Duration::from)
}
