//! One stream at one moment, as the table, the wall and the metrics all see it.

use amplay_core::{Diagnosis, ProgramSummary, Sample, State, StreamSummary};
use amplay_source::printable;

pub struct Snapshot {
    pub summary: StreamSummary,
    /// A sample for each programme that has frames, or else one for the stream alone.
    pub samples: Vec<Sample>,
    /// Why nothing is coming, if the source knows.
    pub failure: Option<String>,
}

impl Snapshot {
    pub fn is_up(&self) -> bool {
        self.failure.is_none() && self.samples.iter().any(Sample::is_receiving)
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
        self.failure.clone().or_else(|| Diagnosis::of(&self.summary, sample).fault())
    }

    /// Sorts worst first. A stream that is down or has lost its sound or picture is worse than any score; one that is
    /// starting has no rank yet.
    pub fn rank(&self, sample: &Sample) -> f64 {
        match (self.is_up(), sample.mos, sample.state) {
            (false, ..) => -2.0,
            _ if sample.sound_absent_s > Some(0.0) || sample.picture_absent_s > Some(0.0) => -0.5,
            (_, Some(mos), _) => mos,
            (_, None, State::Waiting) => -1.0,
            (_, None, _) => f64::INFINITY,
        }
    }
}
