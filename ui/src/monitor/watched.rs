//! One stream under watch: its socket and its engine.

use crate::snapshot::Snapshot;
use amplay_core::internal::io::{Batch, Listener, UdpAddress};
use amplay_core::{Datagram, Receiver, Settings, StreamSummary};
use std::time::{Duration, Instant};

/// A flooded socket gets this many batches a round, and then the others get their turn.
const MAX_BATCHES: usize = 8;
const SILENCE: Duration = Duration::from_secs(2);
/// How often a silent group is joined again, and a socket that failed is tried again.
const RETRY: Duration = Duration::from_secs(10);

pub struct Watched {
    pub source: String,
    pub channel: Option<String>,
    pub advice: Option<String>,
    #[cfg(feature = "player")]
    pub backlog: super::backlog::Backlog,
    address: UdpAddress,
    pub listener: Result<Listener, String>,
    receiver: Receiver,
    /// Time zero for the receiver.
    epoch: Instant,
    /// All that arrived before this has been read.
    read_until: Instant,
    heard: Instant,
    retry_at: Instant,
    has_advised: [bool; 2],
}

impl Watched {
    pub fn open(source: String, channel: Option<String>, address: UdpAddress, settings: Settings) -> Self {
        let (now, mut receiver) = (Instant::now(), Receiver::new(settings));
        if Listener::COUNTS_DROPS {
            receiver.count_host_drops(0);
        }
        let listener = Listener::open(&address).map_err(|error| error.to_string());
        Self {
            source,
            channel,
            advice: listener.as_ref().err().cloned(),
            #[cfg(feature = "player")]
            backlog: Default::default(),
            address,
            listener,
            receiver,
            epoch: now,
            read_until: now,
            heard: now,
            retry_at: now + RETRY,
            has_advised: [false; 2],
        }
    }

    /// Returns how many datagrams were waiting.
    pub fn read(&mut self, batch: &mut Batch, now: Instant) -> usize {
        let (mut count, mut dropped) = (0, 0);
        for _ in 0..MAX_BATCHES {
            let Ok(listener) = &mut self.listener else { break };
            let has_more = listener.read(batch, |received| {
                let mut datagram =
                    Datagram::new(received.arrival.saturating_duration_since(self.epoch), received.payload);
                datagram.origin = received.origin;
                self.receiver.push(datagram);
                #[cfg(feature = "player")]
                self.backlog.push(&received);
                (count, dropped, self.heard) =
                    (count + 1, dropped + received.dropped_before, received.arrival);
            });
            match has_more {
                Ok(true) => continue,
                Ok(false) => self.read_until = now,
                Err(error) => self.listener = Err(format!("cannot read from {}: {error}", self.source)),
            }
            break;
        }
        if dropped > 0 {
            self.receiver.count_host_drops(dropped);
            self.advise(0, Listener::overflow_advice);
        }
        if count == 0 && now.saturating_duration_since(self.heard) >= SILENCE {
            self.advise(1, Listener::silence_advice);
            self.retry(now);
        }
        count
    }

    pub fn snapshot(&mut self) -> Snapshot {
        self.catch_up();
        Snapshot {
            summary: self.summary(),
            samples: self.receiver.samples(),
            failure: self.listener.as_ref().err().cloned(),
        }
    }

    pub fn close(mut self) -> StreamSummary {
        self.catch_up();
        self.receiver.stop();
        self.summary()
    }

    /// Never past what has been read: datagrams that wait in the socket are not an underflow.
    fn catch_up(&mut self) {
        self.receiver.advance(self.read_until.saturating_duration_since(self.epoch));
    }

    fn summary(&self) -> StreamSummary {
        let mut summary = self.receiver.summary(&self.source);
        summary.channel = self.channel.clone();
        summary.notes.extend(self.listener.as_ref().err().cloned());
        summary
    }

    fn advise(&mut self, topic: usize, advice: fn(&Listener) -> String) {
        if let Ok(listener) = &self.listener
            && !std::mem::replace(&mut self.has_advised[topic], true)
        {
            self.advice = Some(advice(listener));
        }
    }

    fn retry(&mut self, now: Instant) {
        if now >= self.retry_at {
            self.retry_at = now + RETRY;
            // Joining fails while the interface is away; the next try may work.
            if let Ok(listener) = &self.listener {
                let _ = listener.rejoin();
            }
            if self.listener.is_err() {
                self.listener = Listener::open(&self.address).map_err(|error| error.to_string());
            }
        }
    }
}
