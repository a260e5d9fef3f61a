//! The transport stage on its own, for a caller that wants the packets and not their playout.

use crate::Datagram;
use crate::stream::framer::Framer;
use crate::time::ClockTime;
use crate::transport::{Output, Sink, Transport};
use std::time::Duration;

/// Turns datagrams back into one sender's transport stream: in order, without duplicates, and in
/// packets of 188 bytes.
pub struct Depacketizer {
    transport: Transport,
    framer: Framer,
    reorder_window: Duration,
}

impl Depacketizer {
    /// It waits up to `reorder_window` for a missing RTP datagram.
    pub fn new(reorder_window: Duration) -> Self {
        Self { transport: Transport::default(), framer: Framer::default(), reorder_window }
    }

    /// Takes a datagram, and emits each packet that is now ready.
    pub fn push(&mut self, datagram: Datagram, emit: impl FnMut(&[u8])) {
        let now = ClockTime::from(datagram.arrival);
        let window_s = self.reorder_window.as_secs_f64();
        let mut sink = framing(&mut self.framer, emit);
        self.transport.push(now, datagram.origin, datagram.payload, &mut sink);
        while self.transport.oldest_gap().is_some_and(|opened| now - opened > window_s) {
            self.transport.give_up_gap(&mut sink);
        }
    }

    /// Emits the rest, as no more will come.
    pub fn finish(&mut self, mut emit: impl FnMut(&[u8])) {
        self.transport.finish(&mut framing(&mut self.framer, &mut emit));
        self.framer.finish(&mut |packet, _| emit(packet.0));
    }
}

fn framing(framer: &mut Framer, mut emit: impl FnMut(&[u8])) -> impl Sink {
    move |output: Output| match output {
        Output::Payload { bytes, .. } => framer.push_datagram(bytes, &mut |packet, _| emit(packet.0)),
        Output::Restart { .. } => framer.finish(&mut |packet, _| emit(packet.0)),
        _ => {}
    }
}
