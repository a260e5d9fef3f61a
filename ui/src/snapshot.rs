//! One stream at one moment, as the table, the wall and the metrics all see it.

use amplay_core::{Diagnosis, Grade, ProgramSummary, Sample, StreamSummary, Verdict};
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

    /// A source that has failed is worse than any stream that comes.
    pub fn verdict(&self, sample: &Sample) -> Verdict {
        let mut verdict = Verdict::of(&self.summary, sample);
        if let Some(failure) = &self.failure {
            verdict.grade = Some(Grade::Bad);
            verdict.cause = Some(failure.clone());
            verdict.origin = None;
            verdict.diagnosis = Diagnosis::NoData;
            verdict.rank = f64::NEG_INFINITY;
        }
        verdict
    }
}
