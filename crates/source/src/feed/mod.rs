//! The one way in: [`Feed::open`] takes any channel, and the feed hands its [`Subscriber`] the engine's input.
//!
//! Datagrams are read from their `sockets` on the caller's thread. Every other source is a `connection`, which
//! has a thread of its own. That thread makes each attempt through a [`Protocol`], which puts what it gets on a
//! [`Line`]. The `queue` then holds the input until it is due. The feed tells of `silence` the same way for all.

mod connection;
mod failure;
mod file;
mod line;
mod queue;
mod silence;
mod sockets;

pub(crate) use connection::{Protocol, protocol_for};
pub(crate) use failure::Failure;
pub use failure::FeedError;
pub use file::length_of_file;
pub(crate) use line::Line;
pub(crate) use silence::NOTICE_TIME;

use crate::reception::Progress;
use crate::socket::Batch;
use crate::stop::POLL;
use crate::{Channel, LeadLimit, Notice, Source, Stop, Subscriber, clock};
use amplay_core::{Policy, Settings, Transmit};
use connection::Connection;
use silence::{Change, Silence};
use sockets::Sockets;
use std::time::{Duration, Instant};

/// With nothing coming, there is less reason to look up.
const SILENT_POLL: Duration = Duration::from_millis(200);
/// Letting input gather saves most wake-ups, and it has been timed already.
const GATHER: Duration = Duration::from_millis(2);
/// `auto` starts on little, and takes what is more than this for latency that it should shed.
const AUTO_HEAD_START: Duration = Duration::from_millis(500);

/// All of a source's settings that its address and its list do not give.
#[derive(Clone, Debug)]
pub struct FeedOptions {
    /// The interface to receive on, for an address that names none.
    pub interface: Option<String>,
    /// The flow to play, from 0, if the source is a capture.
    pub flow: usize,
    /// How much of an HLS stream is handed over at once at its start, to fill the playout buffer.
    pub head_start: Duration,
    /// How far a live byte stream may run ahead of its own clock.
    pub max_lead: Duration,
    /// Whether a stream of datagrams starts with a burst, where its address names anyone who can send one.
    pub asks_for_burst: bool,
    /// How much of its past a sender that resends is asked for in that burst. With zero, it is the latest intra picture.
    pub wanted_past: Duration,
    /// Where in an ordinary file to start. With this the file is also read ahead of its clock, so that it plays at
    /// once. A capture that starts at its beginning is not, and so plays as it was received.
    pub file_start: Option<Duration>,
}

impl Default for FeedOptions {
    fn default() -> Self {
        Self {
            interface: None,
            flow: 0,
            head_start: Duration::ZERO,
            max_lead: LeadLimit::USUAL,
            asks_for_burst: false,
            wanted_past: Duration::ZERO,
            file_start: None,
        }
    }
}

impl FeedOptions {
    /// The options that suit a receiver with these settings.
    pub fn for_playout(settings: &Settings, interface: Option<String>) -> Self {
        let playout = &settings.playout;
        let head_start = match playout.policy {
            Policy::Auto => AUTO_HEAD_START.max(playout.min_latency),
            _ => playout.wanted_past() + AUTO_HEAD_START,
        };
        Self { interface, head_start, wanted_past: playout.wanted_past(), ..Self::default() }
    }
}

enum Way {
    Sockets(Box<Sockets>),
    Connection(Box<Connection>),
}

/// One open source.
pub struct Feed {
    way: Way,
    /// This starts at the first read.
    silence: Option<Silence>,
}

impl Feed {
    /// Opens sockets and files at once. A server is not asked until the first read, as that can take long.
    pub fn open(channel: &Channel, options: &FeedOptions) -> Result<Self, FeedError> {
        let feed = Self::new(channel, options, false);
        feed.verdict().map(|()| feed)
    }

    /// A feed that never gives up. It tries again after any failure or end, and says why by [`failure`](Self::failure).
    pub fn persistent(channel: &Channel, options: &FeedOptions) -> Self {
        Self::new(channel, options, true)
    }

    fn new(channel: &Channel, options: &FeedOptions, is_persistent: bool) -> Self {
        tracing::debug!(source = channel.source.to_string(), "opening");
        let way = match &channel.source {
            Source::Udp(address) => Way::Sockets(Box::new(Sockets::open(address, options, is_persistent))),
            _ => Way::Connection(Box::new(Connection::open(channel, options, is_persistent))),
        };
        Self { way, silence: None }
    }

    /// Hands over input until `stop` is due or the source has ended. The result is the [`verdict`](Self::verdict).
    pub fn run(&mut self, stop: &Stop, subscriber: &mut impl Subscriber) -> Result<(), FeedError> {
        let mut batch = Batch::default();
        while !stop.is_due() && !self.has_ended() {
            self.wait_and_read(&mut batch, subscriber);
        }
        self.verdict()
    }

    /// Waits a moment for input, and hands it over.
    pub fn wait_and_read(&mut self, batch: &mut Batch, subscriber: &mut impl Subscriber) {
        match &self.way {
            Way::Sockets(sockets) if self.is_silent() => sockets.wait(SILENT_POLL, true),
            Way::Sockets(sockets) => sockets.wait(POLL, false),
            Way::Connection(connection) => connection.wait(POLL),
        }
        let progress = self.read(batch, Instant::now(), subscriber);
        if progress.datagrams > 0 && progress.is_drained {
            std::thread::sleep(GATHER);
        }
    }

    /// Hands over what is waiting, without blocking. A caller with many feeds goes round them with this.
    #[inline]
    pub fn read(&mut self, batch: &mut Batch, now: Instant, subscriber: &mut impl Subscriber) -> Progress {
        let progress = match &mut self.way {
            Way::Sockets(sockets) => sockets.read(batch, now, subscriber),
            Way::Connection(connection) => connection.read(clock::of(now), subscriber),
        };
        if !self.has_ended() {
            self.watch_for_silence(now, &progress, subscriber);
        }
        progress
    }

    /// Sends a datagram outside a read, such as a receiver's last report. Only a feed of datagrams can.
    pub fn send(&self, transmit: &Transmit) {
        if let Way::Sockets(sockets) = &self.way {
            sockets.send(transmit);
        }
    }

    /// Whether no more will come.
    pub fn has_ended(&self) -> bool {
        match &self.way {
            Way::Sockets(sockets) => sockets.has_ended(),
            Way::Connection(connection) => connection.has_ended(),
        }
    }

    /// Whether what has been handed over so far is a success. It is not if a server has never given
    /// anything, or if a part of a recording is missing.
    pub fn verdict(&self) -> Result<(), FeedError> {
        match &self.way {
            Way::Sockets(sockets) => sockets.verdict(),
            Way::Connection(connection) => connection.verdict(),
        }
    }

    /// Why nothing is coming, if more is known than that.
    pub fn failure(&self) -> Option<String> {
        match &self.way {
            Way::Sockets(sockets) => sockets.failure(),
            Way::Connection(connection) => connection.trouble().filter(|_| self.is_silent()),
        }
    }

    /// The notice of the silence that is going on, if there is one.
    pub fn ongoing_silence(&self) -> Option<Notice> {
        let advice = || match &self.way {
            Way::Sockets(sockets) => sockets.silence_advice(),
            Way::Connection(connection) => connection.silence_advice(),
        };
        self.is_silent().then(advice).map(Notice::Silence)
    }

    /// Whether the source goes on while nobody takes its input. A server's source counts as live until its
    /// answer shows otherwise.
    pub fn is_live(&self) -> bool {
        match &self.way {
            Way::Sockets(_) => true,
            Way::Connection(connection) => connection.is_live(),
        }
    }

    /// Makes the rest of a stored source due later, after a pause. A live source cannot wait.
    pub fn postpone(&mut self, pause: Duration) {
        if let Way::Connection(connection) = &self.way {
            connection.postpone(pause);
        }
    }

    /// How many bytes of input can wait to be read before any is lost.
    pub fn buffer_bytes(&self) -> usize {
        match &self.way {
            Way::Sockets(sockets) => sockets.buffer_bytes(),
            Way::Connection(_) => queue::MAX_BYTES,
        }
    }

    /// Starts to close a connection. Dropping a feed waits for that, so many feeds close sooner if all hang up first.
    pub fn hang_up(&self) {
        if let Way::Connection(connection) = &self.way {
            connection.hang_up();
        }
    }

    fn is_silent(&self) -> bool {
        self.silence.as_ref().is_some_and(Silence::is_ongoing)
    }

    fn watch_for_silence(&mut self, now: Instant, progress: &Progress, subscriber: &mut impl Subscriber) {
        let silence = self.silence.get_or_insert_with(|| Silence::since(now));
        let has_broken_off = matches!(&self.way, Way::Connection(connection) if connection.has_broken_off());
        match silence.update(now, progress.has_media, has_broken_off) {
            Some(Change::Began) => {
                self.ongoing_silence().into_iter().for_each(|notice| subscriber.notice(notice))
            }
            Some(Change::Ended) => subscriber.notice(Notice::SilenceEnded),
            Some(Change::RetryIsDue) => {
                if let Way::Sockets(sockets) = &mut self.way {
                    sockets.retry();
                }
            }
            None => {}
        }
    }
}
