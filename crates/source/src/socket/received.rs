//! Datagrams as a socket gives them.

use amplay_core::{Datagram, Input, Leg};
use std::net::SocketAddr;
use std::time::Duration;

/// A datagram that has just been read.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Received<'a> {
    /// When the kernel took it in, on the process's [clock](crate::clock).
    pub arrival: Duration,
    /// The UDP payload.
    pub payload: &'a [u8],
    /// The sender.
    pub origin: Option<SocketAddr>,
    /// Which of two paths the socket is for.
    pub leg: Leg,
    /// How many datagrams the socket had no room for since the one before.
    pub dropped_before: u64,
}

impl<'a> Received<'a> {
    /// The datagram as the engine takes it, with `arrival` on the engine's clock.
    #[inline]
    pub fn at(self, arrival: Duration) -> Datagram<'a> {
        Datagram::new(arrival, self.payload).with_origin(self.origin).on_leg(self.leg)
    }

    /// Gives the datagram as input, after the count of any that were dropped before it.
    #[inline(always)]
    pub(crate) fn hand_to(self, mut take: impl FnMut(Input)) {
        if self.dropped_before > 0 {
            take(Input::HostDrops(self.dropped_before));
        }
        take(Input::Datagram(self.at(self.arrival)));
    }
}
