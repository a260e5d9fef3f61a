//! A channel's last few seconds, so that a player can start on it at once.

use super::Monitor;
use amplay_core::internal::io::Received;
use crossbeam_channel::{Receiver, Sender};
use std::collections::VecDeque;
use std::net::SocketAddr;
use std::time::{Duration, Instant};

/// Enough to hold an intra picture and a healthy buffer after it.
const LENGTH: Duration = Duration::from_secs(3);
/// For all channels together.
const MAX_BYTES: usize = 512 << 20;
const MAX_FORWARDED: usize = 20_000;

#[derive(Clone)]
pub struct Copied {
    pub arrival: Instant,
    pub payload: Vec<u8>,
    pub origin: Option<SocketAddr>,
    pub dropped_before: u64,
}

pub struct Followed {
    /// The backlog in one piece, and then each datagram as it comes.
    pub datagrams: Receiver<Vec<Copied>>,
    pub silence_advice: String,
}

#[derive(Default)]
pub struct Backlog {
    max_bytes: usize,
    bytes: usize,
    datagrams: VecDeque<Copied>,
    player: Option<Sender<Vec<Copied>>>,
}

impl Backlog {
    pub fn push(&mut self, received: &Received) {
        if self.max_bytes == 0 {
            return;
        }
        let weight = |copied: &Copied| copied.payload.capacity() + size_of::<Copied>();
        let mut payload = Vec::new();
        while let Some(old) = self
            .datagrams
            .pop_front_if(|old| self.bytes > self.max_bytes || old.arrival + LENGTH < received.arrival)
        {
            self.bytes -= weight(&old);
            payload = old.payload;
        }
        received.payload.clone_into(&mut payload);
        let copied = Copied {
            arrival: received.arrival,
            payload,
            origin: received.origin,
            dropped_before: received.dropped_before,
        };
        self.player.take_if(|player| {
            player.try_send(vec![copied.clone()]).is_err_and(|error| error.is_disconnected())
        });
        self.bytes += weight(&copied);
        self.datagrams.push_back(copied);
    }
}

impl Monitor {
    /// From now on, each channel's last seconds are kept.
    pub fn keep_backlogs(&self) {
        let max_bytes = MAX_BYTES / self.places.len().max(1);
        self.ask(move |streams| {
            streams.iter_mut().map(|stream| stream.backlog.max_bytes = max_bytes).collect()
        });
    }

    /// `None` if the channel is not watched.
    pub fn follow(&self, source: &str) -> Option<Followed> {
        let source = source.to_owned();
        let follow = move |streams: &mut Vec<super::Watched>| {
            let found = streams.iter_mut().filter(|stream| stream.source == source);
            found
                .filter_map(|stream| {
                    let silence_advice = stream.listener.as_ref().ok()?.silence_advice();
                    let (player, datagrams) = crossbeam_channel::bounded(MAX_FORWARDED);
                    let recent =
                        stream.backlog.datagrams.iter().filter(|copied| copied.arrival.elapsed() <= LENGTH);
                    stream.backlog.player = player.send(recent.cloned().collect()).is_ok().then_some(player);
                    Some(Followed { datagrams, silence_advice })
                })
                .collect()
        };
        self.ask(follow).pop()
    }
}
