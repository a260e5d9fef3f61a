//! One stream under watch: its sockets and its engine.

use super::evidence::Exhibit;
use super::recent::Recent;
use crate::snapshot::Snapshot;
use amplay_core::{Input, Receiver, Settings, StreamSummary, Transmit};
use amplay_source::{Batch, Notice, Reception, Subscriber, UdpAddress, clock};
use std::time::{Duration, Instant};

/// A socket that has failed is tried again this often.
const REOPEN_INTERVAL: Duration = Duration::from_secs(10);

/// It holds half a second of the fastest multiplex.
const LARGE_BUFFER_BYTES: usize = 4 << 20;

enum Sockets {
    Open(Reception),
    Failed { cause: String, reopen_at: Instant },
}

impl Sockets {
    fn open(address: &UdpAddress, interface: Option<&str>, now: Instant) -> Self {
        Reception::open(address, interface)
            .map_or_else(|error| Self::failed(error.to_string(), now), Self::Open)
    }

    fn failed(cause: String, now: Instant) -> Self {
        Self::Failed { cause, reopen_at: now + REOPEN_INTERVAL }
    }

    fn failure(&self) -> Option<String> {
        match self {
            Self::Open(_) => None,
            Self::Failed { cause, .. } => Some(cause.clone()),
        }
    }
}

/// What the sockets deliver to.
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
    #[inline]
    fn take(&mut self, input: Input) {
        // Playing on at every round would cost time, and only a snapshot needs it.
        if let Input::Time(now) = input {
            self.read_until = now;
            return;
        }
        self.receiver.handle(input.retimed(|at| at.saturating_sub(self.epoch)));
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
        self.receiver.settings().requests?;
        self.receiver.poll_output(clock::now() - self.epoch)
    }
}

pub struct Watched {
    pub source: String,
    pub channel: Option<String>,
    address: UdpAddress,
    interface: Option<String>,
    sockets: Sockets,
    probe: Probe,
}

impl Watched {
    pub fn open(
        address: UdpAddress,
        channel: Option<String>,
        interface: Option<String>,
        mut settings: Settings,
    ) -> Self {
        let now = Instant::now();
        let sockets = Sockets::open(&address, interface.as_deref(), now);
        settings.expected = address.expected_repair();
        let probe = Probe {
            receiver: Receiver::new(settings),
            epoch: clock::of(now),
            read_until: clock::of(now),
            advice: Vec::from_iter(sockets.failure()),
            has_been_silent: false,
            evidence: Recent::default(),
            #[cfg(feature = "player")]
            backlog: Default::default(),
        };
        Self { source: address.to_string(), channel, address, interface, sockets, probe }
    }

    /// Whether its datagrams can be left in their socket for a while: there is room, and nobody waits for them.
    pub fn can_wait(&self) -> bool {
        #[cfg(feature = "player")]
        if self.probe.backlog.is_kept() {
            return false;
        }
        let has_room = match &self.sockets {
            Sockets::Open(reception) => reception.buffer_bytes() >= LARGE_BUFFER_BYTES,
            Sockets::Failed { .. } => true,
        };
        has_room && self.probe.receiver.settings().requests.is_none()
    }

    /// Returns how many datagrams were waiting.
    pub fn read(&mut self, batch: &mut Batch, now: Instant) -> usize {
        let _span = tracing::debug_span!("stream", source = self.source).entered();
        match &mut self.sockets {
            Sockets::Open(reception) => match reception.read(batch, now, &mut self.probe) {
                Ok(progress) => return progress.datagrams,
                Err(error) => {
                    self.sockets = Sockets::failed(format!("cannot read from {}: {error}", self.source), now)
                }
            },
            Sockets::Failed { reopen_at, .. } if now >= *reopen_at => {
                self.sockets = Sockets::open(&self.address, self.interface.as_deref(), now);
            }
            Sockets::Failed { .. } => {}
        }
        0
    }

    pub fn take_advice(&mut self) -> Vec<String> {
        std::mem::take(&mut self.probe.advice)
    }

    pub fn keep_evidence(&mut self, length: Duration, max_bytes: usize) {
        self.probe.evidence.keep(length, max_bytes);
    }

    pub fn take_evidence(&mut self, fault: String) -> Exhibit {
        Exhibit {
            title: self.channel.clone().unwrap_or_else(|| self.source.clone()),
            fault,
            destination: self.address.socket,
            has_resends: self.probe.receiver.settings().requests.is_some(),
            inputs: self.probe.evidence.take(),
            until: self.probe.read_until,
        }
    }

    pub fn snapshot(&mut self) -> Snapshot {
        self.catch_up();
        Snapshot {
            summary: self.summary(),
            samples: self.probe.receiver.samples(),
            failure: self.sockets.failure(),
        }
    }

    pub fn close(mut self) -> StreamSummary {
        self.catch_up();
        self.probe.receiver.stop();
        self.summary()
    }

    /// Never past what has been read: datagrams that wait in the socket are not an underflow.
    fn catch_up(&mut self) {
        self.probe.receiver.advance(self.probe.read_until.saturating_sub(self.probe.epoch));
    }

    fn summary(&self) -> StreamSummary {
        let mut summary = self.probe.receiver.summary(&self.source);
        summary.channel = self.channel.clone();
        summary.notes.extend(self.sockets.failure());
        summary
    }
}

#[cfg(feature = "player")]
impl Watched {
    pub fn keep_backlog(&mut self, max_bytes: usize) {
        self.probe.backlog.keep(max_bytes);
    }

    /// `None` while its sockets are not open.
    pub fn forward(&mut self) -> Option<super::Forwarding> {
        let Sockets::Open(reception) = &self.sockets else { return None };
        let forwarding = self.probe.backlog.start_forwarding();
        if let Some(silence) = reception.ongoing_silence() {
            self.probe.backlog.forward_notice(&silence);
        }
        Some(forwarding)
    }
}
