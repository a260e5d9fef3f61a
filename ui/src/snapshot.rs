//! One stream at one moment, as the table, the wall and the metrics all see it.

use amplay_core::internal::io::printable;
use amplay_core::{Availability, ProgramSummary, Sample, State, StreamSummary};

/// A part of the MOS that scores above this is not worth a complaint.
pub const HARMLESS: f64 = 4.85;

pub struct Snapshot {
    pub summary: StreamSummary,
    /// Of each programme that has frames, or else one of the stream alone.
    pub samples: Vec<Sample>,
    /// Why its socket is not open.
    pub failure: Option<String>,
}

impl Snapshot {
    pub fn is_up(&self) -> bool {
        self.failure.is_none() && self.samples.iter().any(|sample| sample.mbps > Some(0.0))
    }

    pub fn program(&self, sample: &Sample) -> Option<&ProgramSummary> {
        self.summary.programs.iter().find(|program| Some(program.number) == sample.program)
    }

    /// The channel's name in its list, and the programme's own where that adds something.
    pub fn name(&self, sample: &Sample) -> String {
        let own = self.program(sample).and_then(|program| program.name.as_deref());
        printable(&match (&self.summary.channel, own) {
            (Some(channel), Some(own)) if self.samples.len() > 1 => format!("{channel}: {own}"),
            (channel, own) => channel.as_deref().or(own).unwrap_or_default().to_owned(),
        })
    }

    /// What is most wrong, in a few words.
    pub fn main_fault(&self, sample: &Sample) -> Option<String> {
        if !self.is_up() {
            let is_junk = self.summary.transport.is_none() && self.summary.datagrams.not_media > Some(0);
            return Some(
                self.failure
                    .clone()
                    .unwrap_or_else(|| if is_junk { "not a transport stream" } else { "no data" }.to_owned()),
            );
        }
        if sample.state == State::Waiting {
            let status = self
                .summary
                .programs
                .iter()
                .map(|program| program.status)
                .find(|&status| status != Availability::Playable);
            return Some(status.map_or("no programme", Availability::describe).to_owned());
        }
        let loss = if sample.dropped_by_host > sample.lost { "drops in this host" } else { "loss" };
        let costs = [
            (sample.mos_underflow, format!("underflow {:.1} %", sample.underflow_ratio? * 100.0)),
            (sample.mos_loss, format!("{loss} {:.2} %", sample.loss_percent?)),
            (sample.mos_delay, format!("slow start {:.1} s", sample.initial_delay_s?)),
            (sample.mos_rate, format!("rate {:.2}–{:.2}×", sample.rate_min?, sample.rate_max?)),
        ];
        let costs = costs
            .into_iter()
            .filter_map(|(score, text)| Some((score.filter(|&score| score <= HARMLESS)?, text)));
        let worst = costs.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, text)| text);
        if sample.state == State::Underflow { Some("in underflow".to_owned()) } else { worst }
    }

    /// Sorts worst first. A stream that is down is worse than any score; one that is starting has no rank yet.
    pub fn rank(&self, sample: &Sample) -> f64 {
        match (self.is_up(), sample.mos, sample.state) {
            (false, ..) => -2.0,
            (_, Some(mos), _) => mos,
            (_, None, State::Waiting) => -1.0,
            (_, None, _) => f64::INFINITY,
        }
    }
}
