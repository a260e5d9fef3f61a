//! Datagrams as a socket gives them.

use amplay_core::{Datagram, Leg};
use std::net::SocketAddr;
use std::time::{Duration, Instant};

/// A datagram that has just been read.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Received<'a> {
    /// When the kernel took it in.
    pub arrival: Instant,
    /// Its payload.
    pub payload: &'a [u8],
    /// Its sender.
    pub origin: Option<SocketAddr>,
    /// Which of two paths its socket is for.
    pub leg: Leg,
    /// How many datagrams the socket had no room for since the one before.
    pub dropped_before: u64,
}

impl<'a> Received<'a> {
    /// A datagram that came some other way than through a socket.
    pub fn new(arrival: Instant, payload: &'a [u8]) -> Self {
        Self { arrival, payload, origin: None, leg: Leg::Main, dropped_before: 0 }
    }

    /// As the engine takes it, with its arrival on the engine's clock.
    #[inline]
    pub fn at(self, arrival: Duration) -> Datagram<'a> {
        Datagram::new(arrival, self.payload).with_origin(self.origin).on_leg(self.leg)
    }
}

/// A copy of a [`Received`], to keep or to hand to another thread.
#[derive(Clone, Debug)]
pub struct Stored {
    pub arrival: Instant,
    pub payload: Vec<u8>,
    pub origin: Option<SocketAddr>,
    pub leg: Leg,
    pub dropped_before: u64,
}

impl Stored {
    /// Reuses the memory of `buffer`.
    pub fn in_buffer(received: Received, mut buffer: Vec<u8>) -> Self {
        received.payload.clone_into(&mut buffer);
        let Received { arrival, origin, leg, dropped_before, .. } = received;
        Self { arrival, payload: buffer, origin, leg, dropped_before }
    }

    pub fn as_received(&self) -> Received<'_> {
        let Self { arrival, origin, leg, dropped_before, .. } = *self;
        Received { arrival, payload: &self.payload, origin, leg, dropped_before }
    }
}

impl From<Received<'_>> for Stored {
    fn from(received: Received) -> Self {
        Self::in_buffer(received, Vec::new())
    }
}
