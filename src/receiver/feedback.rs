//! The RTCP reports that a receiver sends.

use super::Receiver;
use crate::time::ClockTime;
use crate::transport::reports::Scores;
use crate::transport::rtcp::Transmit;
use std::time::Duration;

/// A caller that never asks for them loses the oldest.
const MAX_TRANSMITS: usize = 64;

impl Receiver {
    /// The report to send on leaving the stream, if its [feedback](crate::Feedback::is_extended) is extended.
    /// No other follows it.
    pub fn take_last_report(&mut self, now: Duration) -> Option<Transmit> {
        let feedback = self.settings.feedback?;
        let scores = self.reported_scores();
        self.reporter.last(now.into(), &feedback, &mut self.transport, scores)
    }

    pub(super) fn next_extended_report(&mut self, now: ClockTime) -> Option<Transmit> {
        let feedback = self.settings.feedback.as_ref().filter(|it| it.is_extended && self.end.is_none())?;
        if !self.reporter.is_extended_due(now, feedback, &self.transport) {
            return None;
        }
        let scores = self.reported_scores();
        Some(self.reporter.extended(now, feedback, &mut self.transport, scores))
    }

    /// Queues a plain report if one is due, and says when the next will be.
    pub(super) fn report_to_sender(&mut self) -> Option<ClockTime> {
        let feedback = self.settings.feedback.as_ref().filter(|it| !it.is_extended && self.end.is_none())?;
        if let Some(report) = self.reporter.plain(self.now, feedback, self.transport.reception()?) {
            if self.transmits.len() == MAX_TRANSMITS {
                self.transmits.pop_front();
            }
            self.transmits.push_back(report);
        }
        self.reporter.due()
    }

    fn reported_scores(&self) -> Scores {
        let sample = self.sample();
        Scores {
            mos: sample.mos,
            mos_viewer: sample.mos_viewer,
            stalls: sample.program.map(|_| sample.underflows),
            stalled_s: sample.program.map(|_| sample.underflow_s),
            change: self.change_summary(),
        }
    }
}
