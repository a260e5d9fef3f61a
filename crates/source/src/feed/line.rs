//! A protocol's end of its feed's queue.

use super::queue::{Entry, MAX_BYTES, Queue, Remark};
use super::{Failure, FeedOptions};
use crate::patience::Patience;
use crate::stop::POLL;
use crate::{Notice, Stop, Stored, Subscriber, clock};
use amplay_core::{CarrierNews, Input};
use std::sync::Arc;
use std::time::{Duration, Instant};

/// A source is read this far ahead of its playout, which rides out an outage of a stored one.
const READ_AHEAD: Duration = Duration::from_secs(60);

/// Takes what a [`Protocol`](super::Protocol) gets, and holds the protocol back when it is too far ahead.
pub struct Line {
    pub options: FeedOptions,
    /// The feed tries again for ever, whatever the failure.
    pub is_persistent: bool,
    pub stop: Stop,
    /// Each piece of media renews it.
    pub patience: Patience,
    pub read_ahead: Duration,
    queue: Arc<Queue>,
    /// When the first media of the present attempt came.
    pub(super) first_media: Option<Instant>,
    /// The time of the latest input. No later input is timed before it.
    latest: Duration,
}

impl Line {
    pub(super) fn new(queue: Arc<Queue>, options: FeedOptions, is_persistent: bool, stop: Stop) -> Self {
        let patience = Patience::new(stop.clone());
        Self {
            options,
            is_persistent,
            stop,
            patience,
            read_ahead: READ_AHEAD,
            queue,
            first_media: None,
            latest: Duration::ZERO,
        }
    }

    /// The present, on the clock that paced input is timed by. That clock stands still through pauses.
    pub fn now(&self) -> Duration {
        clock::now().saturating_sub(self.queue.contents.lock().postponement)
    }

    /// How long the input that has been pushed will last.
    pub fn lead(&self) -> Duration {
        self.latest.saturating_sub(self.now())
    }

    /// Queues input until its time. Blocks while the queue is full, unless the feed is being closed.
    pub fn push(&mut self, input: Input) {
        let input = input.retimed(|at| at.max(self.latest));
        self.latest = input.time().unwrap_or(self.latest);
        while self.is_full() && !self.stop.is_due() {
            std::thread::sleep(POLL);
        }
        if self.stop.is_due() {
            return;
        }
        let stored = Stored::from(input);
        let mut contents = self.queue.contents.lock();
        contents.bytes += stored.weight();
        contents.entries.push_back(Entry::Input(stored));
        if contents.entries.len() == 1 {
            self.queue.changed.notify_all();
        }
        if input.payload().is_some() {
            contents.has_played = true;
            contents.has_broken_off = false;
            contents.trouble = None;
            self.first_media.get_or_insert_with(Instant::now);
            self.patience.renew();
        }
    }

    fn is_full(&self) -> bool {
        self.lead() > self.read_ahead || self.queue.contents.lock().bytes > MAX_BYTES
    }

    /// Fails once the feed is being closed.
    pub fn check_stop(&self) -> Result<(), Failure> {
        if self.stop.is_due() { Err(Failure::Transient("the feed was closed".to_owned())) } else { Ok(()) }
    }

    pub fn report(&self, news: CarrierNews) {
        self.queue.contents.lock().remark(Remark::News(news));
    }

    pub fn advise(&self, advice: String) {
        self.queue.contents.lock().remark(Remark::Advice(advice));
    }

    /// Says what is being waited for, in case the wait turns into a silence.
    pub fn explain_wait(&self, cause: impl Into<String>) {
        self.queue.contents.lock().trouble = Some(cause.into());
    }

    /// As [`explain_wait`](Self::explain_wait), but the cause of an earlier failure says more and is kept.
    pub fn explain_first_wait(&self, cause: &str) {
        self.queue.contents.lock().trouble.get_or_insert_with(|| cause.to_owned());
    }

    /// A part of a stored source is missing, after the input that has been pushed.
    pub fn note_shortfall(&self, cause: String) {
        let mut contents = self.queue.contents.lock();
        if !matches!(contents.entries.back(), Some(Entry::Shortfall(_))) {
            contents.entries.push_back(Entry::Shortfall(cause));
        }
    }

    /// Says whether the source has an end, and would wait for a viewer who pauses.
    pub fn set_stored(&self, is_stored: bool) {
        self.queue.contents.lock().is_stored = is_stored;
    }

    pub fn is_live(&self) -> bool {
        !self.queue.contents.lock().is_stored
    }

    pub fn set_listening(&self) {
        self.queue.contents.lock().is_listening = true;
    }

    /// Whether any attempt has brought media.
    pub fn has_played(&self) -> bool {
        self.queue.contents.lock().has_played
    }
}

/// Lets a protocol put the datagrams of a [`Reception`](crate::Reception) on its line.
impl Subscriber for Line {
    fn take(&mut self, input: Input) {
        if !matches!(input, Input::Time(_)) {
            self.push(input);
        }
    }

    fn notice(&mut self, notice: Notice) {
        if let Notice::Advice(advice) = notice {
            self.advise(advice);
        }
    }
}
