//! When a receiver reports, and what it says. `docs/reports.md` lists all that a report holds.
//!
//! A plain report is only the opening of `rtcp`. An extended one adds the blocks of `xr`, and the `scores`.

mod scores;
mod xr;

pub use scores::Scores;

use super::Transport;
use super::rtcp::{Feedback, Opener, Reception, Transmit, written};
use super::sequence::SequenceNumber;
use crate::time::ClockTime;
use rtcp_types::Bye;
use xr::Runs;

/// The least interval that RFC 3550 recommends.
const INTERVAL_S: f64 = 5.0;
/// Extended reports come up to this much sooner, by the receiver's SSRC. So receivers that start together drift apart.
const SPREAD_S: f64 = 1.0;
/// The rest of runs that did not fit into one report follows after this long.
const SEQUEL_S: f64 = 0.1;
/// A report is due once so many numbers wait for it, which is half of what the transport remembers.
const MAX_UNREPORTED: u64 = 1 << 14;

#[derive(Clone, Default)]
pub struct Reporter {
    due: Option<ClockTime>,
    opener: Opener,
    began: Option<ClockTime>,
    has_told_of_change: bool,
    has_said_goodbye: bool,
}

impl Reporter {
    pub fn due(&self) -> Option<ClockTime> {
        self.due
    }

    /// Gives a plain report if one is due. The first call starts the interval.
    pub fn plain(&mut self, now: ClockTime, feedback: &Feedback, reception: Reception) -> Option<Transmit> {
        if now < *self.due.get_or_insert(now + INTERVAL_S) {
            return None;
        }
        // A sender that has fallen silent is not reported on, so silence costs no traffic.
        if reception.highest == self.opener.last_reported.highest {
            self.due = None;
            return None;
        }
        self.due = Some(now + INTERVAL_S);
        let payload = self.opener.open(now, feedback, Some(reception));
        Some(Transmit { destination: feedback.target, payload })
    }

    /// The first call starts the interval.
    pub fn is_extended_due(&mut self, now: ClockTime, feedback: &Feedback, transport: &Transport) -> bool {
        self.began.get_or_insert(now);
        let is_time = now >= *self.due.get_or_insert_with(|| now + interval_s(feedback));
        let is_overfull = transport.unreported().is_some_and(|(first, end)| end - first > MAX_UNREPORTED);
        (is_time || is_overfull) && !self.has_said_goodbye
    }

    pub fn extended(
        &mut self,
        now: ClockTime,
        feedback: &Feedback,
        transport: &mut Transport,
        scores: Scores,
    ) -> Transmit {
        let reception = transport.reception();
        let mut payload = self.opener.open(now, feedback, reception);
        let runs = transport.take_runs();
        let is_cut = runs.as_ref().is_some_and(|runs| runs.is_cut);
        self.due = Some(now + if is_cut { SEQUEL_S } else { interval_s(feedback) });
        if let Some((reception, sequence)) = reception.zip(transport.sequence.as_ref()) {
            let change = scores.change.filter(|change| change.wait_s.is_some() && !self.has_told_of_change);
            self.has_told_of_change |= change.is_some();
            let change = change.map(|change| (change, sequence.lowest().on_wire()));
            payload.extend(xr::packet(feedback.ssrc, reception.ssrc, runs, change));
        }
        let last_media = transport.first_arrival.map(|_| transport.last_arrival).or(self.began);
        payload.extend(scores.packet(feedback.ssrc, last_media.map_or(0.0, |last| now - last)));
        Transmit { destination: feedback.target, payload }
    }

    /// An extended report that ends in a BYE. There is only one, and none follows it.
    pub fn last(
        &mut self,
        now: ClockTime,
        feedback: &Feedback,
        transport: &mut Transport,
        scores: Scores,
    ) -> Option<Transmit> {
        if self.has_said_goodbye || !feedback.is_extended {
            return None;
        }
        self.has_said_goodbye = true;
        let mut report = self.extended(now, feedback, transport, scores);
        report.payload.extend(written(Bye::builder().add_source(feedback.ssrc)));
        Some(report)
    }
}

fn interval_s(feedback: &Feedback) -> f64 {
    INTERVAL_S - SPREAD_S * f64::from(feedback.ssrc as u8) / 256.0
}

impl Transport {
    /// The first number whose fate is settled and not yet reported, and the one after the last.
    /// A burst has come another way than the stream, so it says nothing of the stream's loss.
    fn unreported(&self) -> Option<(SequenceNumber, SequenceNumber)> {
        let sequence = self.sequence.as_ref().filter(|_| !self.is_in_burst)?;
        let first = self.first_unreported.max(sequence.oldest_remembered());
        let end = self.reorder.next().min((sequence.highest() + 1).back(self.in_flight_on_main()));
        (first < end).then_some((first, end))
    }

    fn take_runs(&mut self) -> Option<Runs> {
        let (first, end) = self.unreported()?;
        let runs = Runs::of(self.sequence.as_ref()?, first, end - first);
        self.first_unreported = first + runs.length;
        Some(runs)
    }
}
