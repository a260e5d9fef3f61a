//! One stream under watch: its feed and its engine.

use super::evidence::Excerpt;
use super::recent::Recent;
use crate::decoding::Intake;
use crate::snapshot::{Listed, Snapshot};
use amplay_core::{Input, Receiver, Settings, StreamSummary, Transmit};
use amplay_source::{Batch, Channel, Feed, FeedOptions, Notice, Subscriber, clock};
use std::net::SocketAddr;
use std::time::{Duration, Instant, SystemTime};

/// A buffer of this size holds half a second of the fastest multiplex.
const LARGE_BUFFER_BYTES: usize = 4 << 20;

/// What the feed delivers to.
struct Probe {
    receiver: Receiver,
    /// The clock's reading at the receiver's time zero.
    epoch: Duration,
    /// All that arrived before this has been read.
    read_until: Duration,
    advice: Vec<String>,
    /// With hundreds of streams, only each one's first silence is worth a message.
    has_been_silent: bool,
    evidence: Recent,
    #[cfg(feature = "player")]
    backlog: super::backlog::Backlog,
}

impl Subscriber for Probe {
    /// Inlined, the match on the input's kind costs nothing, and nor do its copies.
    #[inline(always)]
    fn take(&mut self, input: Input) {
        // Playing on at every round would cost time, and only a snapshot needs it.
        if let Input::Time(now) = input {
            self.read_until = now;
            return;
        }
        match input {
            Input::Datagram(mut datagram) => {
                datagram.arrival = datagram.arrival.saturating_sub(self.epoch);
                self.receiver.push(datagram);
            }
            _ => self.receiver.handle(input.retimed(|at| at.saturating_sub(self.epoch))),
        }
        self.evidence.push(input);
        #[cfg(feature = "player")]
        self.backlog.push(input);
    }

    fn notice(&mut self, notice: Notice) {
        #[cfg(feature = "player")]
        self.backlog.forward_notice(&notice);
        match notice {
            Notice::Advice(advice) => self.advice.push(advice),
            Notice::Silence(advice) if !self.has_been_silent => {
                self.has_been_silent = true;
                self.advice.push(advice);
            }
            Notice::Silence(_) | Notice::SilenceEnded => {}
        }
    }

    fn poll_output(&mut self) -> Option<Transmit> {
        let settings = self.receiver.settings();
        if settings.requests.is_none() && settings.feedback.is_none() {
            return None;
        }
        self.receiver.poll_output(clock::now() - self.epoch)
    }
}

pub struct Watched {
    /// The stream's label.
    pub source: String,
    pub channel: Option<String>,
    /// Where evidence says that the datagrams went.
    destination: SocketAddr,
    listed: Listed,
    feed: Feed,
    probe: Probe,
    /// Only a stream whose content is checked has one.
    intake: Option<Intake>,
}

impl Watched {
    pub fn open(
        source: String,
        channel: &Channel,
        options: &FeedOptions,
        settings: Settings,
        intake: Option<Intake>,
    ) -> Self {
        let feed = Feed::persistent(channel, options);
        let now = clock::now();
        let receiver = Receiver::new(settings);
        let probe = Probe {
            receiver: if intake.is_some() { receiver.checking_content() } else { receiver },
            epoch: now,
            read_until: now,
            advice: Vec::from_iter(feed.failure()),
            has_been_silent: feed.failure().is_some(),
            evidence: Recent::default(),
            #[cfg(feature = "player")]
            backlog: Default::default(),
        };
        Self {
            source,
            channel: channel.name.clone(),
            destination: channel.source.destination(),
            listed: Listed::default(),
            feed,
            probe,
            intake,
        }
    }

    /// Whether its datagrams can be left in their socket for a while: there is room, and nobody waits for them.
    pub fn can_wait(&self) -> bool {
        #[cfg(feature = "player")]
        if self.probe.backlog.is_kept() {
            return false;
        }
        self.feed.buffer_bytes() >= LARGE_BUFFER_BYTES && self.probe.receiver.settings().requests.is_none()
    }

    /// Returns how many datagrams were waiting.
    pub fn read(&mut self, batch: &mut Batch, now: Instant) -> usize {
        let _span = tracing::debug_span!("stream", source = self.source).entered();
        let datagrams = self.feed.read(batch, now, &mut self.probe).datagrams;
        if let Some(intake) = &self.intake {
            intake.exchange(&mut self.probe.receiver, self.probe.read_until.saturating_sub(self.probe.epoch));
        }
        datagrams
    }

    pub fn take_advice(&mut self) -> Vec<String> {
        std::mem::take(&mut self.probe.advice)
    }

    pub fn keep_evidence(&mut self, length: Duration, max_bytes: usize) {
        self.probe.evidence.keep(length, max_bytes);
    }

    pub fn relist(&mut self, listed: Listed) {
        let mut settings = *self.probe.receiver.settings();
        settings.alarms = listed.alarm_rules;
        settings.content = listed.content_rules;
        self.probe.receiver.configure(settings);
        self.listed = listed;
    }

    /// What has come after the first `taken` inputs, and not before `from`.
    pub fn excerpt(&self, taken: u64, from: Duration) -> Excerpt {
        Excerpt {
            destination: self.destination,
            has_resends: self.probe.receiver.settings().requests.is_some(),
            inputs: self
                .probe
                .evidence
                .after(taken)
                .skip_while(|stored| stored.time().unwrap_or_default() < from)
                .cloned()
                .collect(),
            taken: self.probe.evidence.count(),
            until: self.probe.read_until,
        }
    }

    pub fn snapshot(&mut self) -> Snapshot {
        self.catch_up();
        Snapshot {
            summary: self.summary(),
            samples: self.probe.receiver.samples(),
            failure: self.feed.failure(),
            listed: self.listed.clone(),
            thumbnails: self.intake.as_ref().map(Intake::thumbnails).unwrap_or_default(),
        }
    }

    pub fn hang_up(&self) {
        self.feed.hang_up();
    }

    /// All hang up first, so that the waits for their servers overlap.
    pub fn close_all(streams: Vec<Self>) -> Vec<StreamSummary> {
        streams.iter().for_each(Self::hang_up);
        streams.into_iter().map(Self::close).collect()
    }

    fn close(mut self) -> StreamSummary {
        self.catch_up();
        self.probe.receiver.stop();
        let last_report = self.probe.receiver.take_last_report(clock::now() - self.probe.epoch);
        last_report.iter().for_each(|report| self.feed.send(report));
        self.summary()
    }

    /// Never past what has been read: datagrams that wait in the socket are not an underflow.
    fn catch_up(&mut self) {
        self.probe.receiver.set_time_of_day(clock::now() - self.probe.epoch, SystemTime::now());
        self.probe.receiver.advance(self.probe.read_until.saturating_sub(self.probe.epoch));
    }

    fn summary(&self) -> StreamSummary {
        let mut summary = self.probe.receiver.summary(&self.source);
        summary.channel = self.channel.clone();
        summary.notes.extend(self.feed.failure());
        summary
    }
}

#[cfg(feature = "player")]
impl Watched {
    pub fn keep_backlog(&mut self, max_bytes: usize) {
        self.probe.backlog.keep(max_bytes);
    }

    /// `None` while the feed has failed, or if it is of a recording, which a viewer wants from its start.
    pub fn forward(&mut self) -> Option<super::Forwarding> {
        if self.feed.failure().is_some() || !self.feed.is_live() {
            return None;
        }
        let forwarding = self.probe.backlog.start_forwarding();
        if let Some(silence) = self.feed.ongoing_silence() {
            self.probe.backlog.forward_notice(&silence);
        }
        Some(forwarding)
    }
}
