//! A method for each kind of input and output, for a caller that has only a few kinds.

use super::Receiver;
use super::screen::ScreenEvent;
use crate::datagram::Datagram;
use crate::input::Input;
use crate::pacer::Paced;
use crate::transport::rtcp::Transmit;
use std::time::Duration;

/// The receiver's clock never goes back, so an input of this time is taken to happen at its present.
const PRESENT: Duration = Duration::ZERO;

/// Shorthand for [`handle`](Self::handle) and [`poll_output`](Self::poll_output).
impl Receiver {
    /// Handles [`Input::Datagram`].
    #[inline]
    pub fn push(&mut self, datagram: Datagram) {
        self.handle(Input::Datagram(datagram));
    }

    /// Handles [`Input::LiveBytes`].
    pub fn push_bytes(&mut self, arrival: Duration, bytes: &[u8]) {
        self.handle(Input::LiveBytes(arrival, bytes));
    }

    /// Handles [`Input::FilePackets`].
    #[inline]
    pub fn push_paced(&mut self, arrival: Duration, paced: &Paced) {
        self.handle(Input::FilePackets(arrival, *paced));
    }

    /// Handles [`Input::HostDrops`].
    pub fn count_host_drops(&mut self, datagrams: u64) {
        self.handle(Input::HostDrops(datagrams));
    }

    /// Handles [`Input::Reconnection`], at the time that the receiver has reached.
    pub fn reconnect(&mut self) {
        self.handle(Input::Reconnection(PRESENT));
    }

    /// Handles [`Input::Screen`].
    pub fn note_screen(&mut self, at: Duration, event: ScreenEvent) {
        self.handle(Input::Screen(at, event));
    }

    /// Handles [`Input::Time`]. The result does not depend on how often this is called.
    pub fn advance(&mut self, now: Duration) {
        self.handle(Input::Time(now));
    }

    /// Handles [`Input::Stop`], at the time that the receiver has reached.
    pub fn stop(&mut self) {
        self.handle(Input::Stop(PRESENT));
    }

    /// Handles [`Input::End`], at the time that the receiver has reached.
    pub fn finish(&mut self) {
        self.handle(Input::End(PRESENT));
    }

    /// The part of the output that plain [`Settings::feedback`](crate::Settings::feedback) calls for.
    pub fn poll_transmit(&mut self) -> Option<Transmit> {
        self.transmits.pop_front()
    }

    /// The part of the output that [`Settings::requests`](crate::Settings::requests) calls for.
    pub fn poll_request(&mut self, now: Duration) -> Option<Transmit> {
        self.next_request(now)
    }
}
