//! Datagrams as a socket gives them.

use std::net::SocketAddr;
use std::time::Instant;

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
    /// How many datagrams the socket had no room for since the one before.
    pub dropped_before: u64,
}

impl<'a> Received<'a> {
    /// A datagram that came some other way than through a socket.
    pub fn new(arrival: Instant, payload: &'a [u8]) -> Self {
        Self { arrival, payload, origin: None, dropped_before: 0 }
    }
}

/// A copy of a [`Received`], to keep or to hand to another thread.
#[derive(Clone, Debug)]
pub struct Stored {
    pub arrival: Instant,
    pub payload: Vec<u8>,
    pub origin: Option<SocketAddr>,
    pub dropped_before: u64,
}

impl Stored {
    /// Reuses the memory of `buffer`.
    pub fn in_buffer(received: Received, mut buffer: Vec<u8>) -> Self {
        received.payload.clone_into(&mut buffer);
        let Received { arrival, origin, dropped_before, .. } = received;
        Self { arrival, payload: buffer, origin, dropped_before }
    }

    pub fn as_received(&self) -> Received<'_> {
        let Self { arrival, origin, dropped_before, .. } = *self;
        Received { arrival, payload: &self.payload, origin, dropped_before }
    }
}

impl From<Received<'_>> for Stored {
    fn from(received: Received) -> Self {
        Self::in_buffer(received, Vec::new())
    }
}
