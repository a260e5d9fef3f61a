//! What a receiver takes in.

use crate::transport::{Leg, is_parity};
use std::net::SocketAddr;
use std::time::Duration;

/// A UDP payload as it arrived.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Datagram<'a> {
    /// When it arrived, on any clock that the caller keeps to.
    pub arrival: Duration,
    /// RTP or plain TS, or the parity that goes with RTP.
    pub payload: &'a [u8],
    /// Who sent it, which tells two senders of plain UDP apart.
    pub origin: Option<SocketAddr>,
    /// Which of two paths it came by.
    pub leg: Leg,
}

impl<'a> Datagram<'a> {
    /// A datagram from an unknown sender.
    pub fn new(arrival: Duration, payload: &'a [u8]) -> Self {
        Self { arrival, payload, origin: None, leg: Leg::Main }
    }

    /// The same datagram, with its sender if that is known.
    pub fn with_origin(self, origin: Option<SocketAddr>) -> Self {
        Self { origin, ..self }
    }

    /// The same datagram, as one of two copies.
    pub fn on_leg(self, leg: Leg) -> Self {
        Self { leg, ..self }
    }

    /// Whether it looks like FEC, which a receiver of the media should be given too.
    pub fn is_parity(&self) -> bool {
        is_parity(self.payload)
    }
}

/// How a stream reaches a receiver, which decides what its arrival times and counts mean.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Delivery {
    /// In datagrams, which the network delays and loses. They go to [`push`](crate::Receiver::push).
    #[default]
    Datagrams,
    /// As bytes that the network delays. They go to [`push_bytes`](crate::Receiver::push_bytes).
    LiveBytes,
    /// From a file, which has no arrival times. It goes to [`push_paced`](crate::Receiver::push_paced).
    File,
}
