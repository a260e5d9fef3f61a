//! The transport stage on its own, for a caller that wants the packets and not their playout.

use crate::receiver::carrier::Carrier;
use crate::report::carrier::{HlsSummary, SrtSummary};
use crate::report::repair::RepairSummary;
use crate::report::summary::DatagramCounts;
use crate::stream::framer::Framer;
use crate::time::ClockTime;
use crate::transport::reports::{Reporter, Scores};
use crate::transport::rtcp::{Feedback, Transmit};
use crate::transport::{ExpectedRepair, Output, Requests, Sink, Transport};
use crate::{Datagram, Input, TuningStep};
use std::time::Duration;

/// Where there is repair, a gap is given up this much after its repair should have come.
const REPAIR_MARGIN: f64 = 2.0;

/// Turns input back into one sender's transport stream: repaired, in order, without duplicates, and in
/// packets of 188 bytes.
pub struct Depacketizer {
    transport: Transport,
    framer: Framer,
    reorder_window: Duration,
    carrier: Carrier,
    feedback: Option<Feedback>,
    reporter: Reporter,
}

impl Depacketizer {
    /// A depacketizer that waits up to `reorder_window` for a missing RTP datagram.
    pub fn new(reorder_window: Duration) -> Self {
        let mut transport = Transport::default();
        transport.allow_repair();
        transport.expect(ExpectedRepair { parity: true, ..ExpectedRepair::default() });
        Self {
            transport,
            framer: Framer::default(),
            reorder_window,
            carrier: Carrier::default(),
            feedback: None,
            reporter: Reporter::default(),
        }
    }

    /// Changes that wait, also for the gaps that are open.
    pub fn set_reorder_window(&mut self, reorder_window: Duration) {
        self.reorder_window = reorder_window;
    }

    /// Prepares for what the stream's address says that it has.
    pub fn expect(&mut self, expected: ExpectedRepair) {
        self.transport.expect(expected);
    }

    /// As [`Settings::requests`](crate::Settings::requests).
    pub fn set_requests(&mut self, requests: Option<Requests>) {
        self.transport.set_requests(requests);
    }

    /// As [`Settings::feedback`](crate::Settings::feedback). Nothing is played here, so the reports hold no scores.
    pub fn set_feedback(&mut self, feedback: Option<Feedback>) {
        self.feedback = feedback;
    }

    /// Takes the next input, and emits each packet that is now ready.
    pub fn handle(&mut self, input: Input, mut emit: impl FnMut(&[u8])) {
        match input {
            Input::Datagram(datagram) => {
                let arrival = datagram.arrival.into();
                self.transport.push(arrival, datagram, &mut framing(&mut self.framer, &mut emit));
            }
            Input::Reconnection(_) | Input::Discontinuity(_) => {
                self.framer.finish(&mut |packet, _| emit(packet.0))
            }
            Input::Stop(_) | Input::End(_) => {
                self.transport.finish(&mut framing(&mut self.framer, &mut emit));
                self.framer.finish(&mut |packet, _| emit(packet.0));
            }
            Input::Carrier(at, news) => self.carrier.take(at.into(), news, |_, _| ()),
            Input::Tuning(_, TuningStep::BurstBegan(_)) => self.transport.set_in_burst(true),
            Input::Tuning(_, TuningStep::BurstEnded) => self.transport.set_in_burst(false),
            _ if let Some(bytes) = input.payload() => {
                self.framer.push(bytes, &mut |packet, _| emit(packet.0))
            }
            _ => {}
        }
        if let Some(now) = input.time() {
            self.give_up_gaps(now, emit);
        }
    }

    /// As [`Receiver::poll_output`](crate::Receiver::poll_output).
    pub fn poll_output(&mut self, now: Duration) -> Option<Transmit> {
        self.poll_request(now).or_else(|| self.next_report(now.into()))
    }

    /// As [`Receiver::take_last_report`](crate::Receiver::take_last_report).
    pub fn take_last_report(&mut self, now: Duration) -> Option<Transmit> {
        self.reporter.last(now.into(), self.feedback.as_ref()?, &mut self.transport, Scores::default())
    }

    fn next_report(&mut self, now: ClockTime) -> Option<Transmit> {
        let feedback = self.feedback.as_ref()?;
        if !feedback.is_extended {
            return self.reporter.plain(now, feedback, self.transport.reception()?);
        }
        let is_due = self.reporter.is_extended_due(now, feedback, &self.transport);
        is_due.then(|| self.reporter.extended(now, feedback, &mut self.transport, Scores::default()))
    }

    /// Gives up the gaps that have been waited for long enough by `now`, and emits what follows them.
    fn give_up_gaps(&mut self, now: Duration, mut emit: impl FnMut(&[u8])) {
        while self
            .transport
            .oldest_gap()
            .is_some_and(|opened| ClockTime::from(now) - opened > self.wait_s(opened))
        {
            self.transport.give_up_gap(&mut framing(&mut self.framer, &mut emit));
        }
    }

    /// What has come so far. Only a [`Receiver`](crate::Receiver) counts what came too late, or from others.
    pub fn counts(&self) -> DatagramCounts {
        self.transport.report()
    }

    /// The stream's means of repair, if it has any.
    pub fn repair(&self) -> Option<RepairSummary> {
        self.transport.repair_summary(self.transport.last_arrival())
    }

    /// How the stream's HLS has fared, if it comes that way.
    pub fn hls(&self) -> Option<HlsSummary> {
        self.carrier.hls
    }

    /// What SRT has counted, if the stream comes that way.
    pub fn srt(&self) -> Option<SrtSummary> {
        self.carrier.srt
    }

    fn wait_s(&self, opened: ClockTime) -> f64 {
        let window_s = self.reorder_window.as_secs_f64();
        let repair_s = REPAIR_MARGIN * self.transport.repair_wait_s(opened);
        if repair_s > 0.0 && !self.transport.awaits_resend() {
            repair_s.max(self.transport.likely_wait_s(opened)).min(window_s)
        } else {
            window_s
        }
    }
}

/// Shorthand for [`handle`](Self::handle) and [`poll_output`](Self::poll_output).
impl Depacketizer {
    /// Handles [`Input::Datagram`].
    pub fn push(&mut self, datagram: Datagram, emit: impl FnMut(&[u8])) {
        self.handle(Input::Datagram(datagram), emit);
    }

    /// Handles [`Input::Time`].
    pub fn advance(&mut self, now: Duration, emit: impl FnMut(&[u8])) {
        self.handle(Input::Time(now), emit);
    }

    /// Handles [`Input::End`].
    pub fn finish(&mut self, emit: impl FnMut(&[u8])) {
        self.handle(Input::End(Duration::ZERO), emit);
    }

    /// The part of the output that [`set_requests`](Self::set_requests) calls for.
    pub fn poll_request(&mut self, now: Duration) -> Option<Transmit> {
        let now = ClockTime::from(now);
        let waited_s = self.transport.oldest_gap().map_or(0.0, |opened| now - opened);
        self.transport.poll_request(now, self.reorder_window.as_secs_f64() - waited_s)
    }
}

fn framing(framer: &mut Framer, mut emit: impl FnMut(&[u8])) -> impl Sink {
    move |output: Output| match output {
        Output::Payload { bytes, .. } => framer.push_datagram(bytes, &mut |packet, _| emit(packet.0)),
        Output::Restart { .. } => framer.finish(&mut |packet, _| emit(packet.0)),
        _ => {}
    }
}
