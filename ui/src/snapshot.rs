//! One stream at one moment, as the table, the wall and the metrics all see it.

use crate::decoding::Thumbnail;
use amplay_core::{AlarmRules, ContentRules, Diagnosis, Grade, Sample, StreamSummary, Verdict};
use amplay_source::printable;
use std::sync::Arc;

/// What a stream's list and the rules say of it.
#[derive(Clone, Default, PartialEq)]
pub struct Listed {
    pub group: Option<String>,
    /// What the stream comes by: an interface, or a server.
    pub input: String,
    pub alarm_rules: AlarmRules,
    pub content_rules: ContentRules,
    pub is_off_air: bool,
}

pub struct Snapshot {
    pub summary: StreamSummary,
    /// A sample for each programme that has frames, or else one for the stream alone.
    pub samples: Vec<Sample>,
    /// Why nothing is coming, if the source knows.
    pub failure: Option<String>,
    pub listed: Listed,
    /// The latest picture of each programme, where any is decoded.
    pub thumbnails: Vec<Arc<Thumbnail>>,
}

impl Snapshot {
    #[cfg(any(test, feature = "player"))]
    pub fn new(summary: StreamSummary, samples: Vec<Sample>) -> Self {
        Self { summary, samples, failure: None, listed: Listed::default(), thumbnails: Vec::new() }
    }

    /// The programme with the worst verdict.
    pub fn worst(&self) -> Option<(&Sample, Verdict)> {
        self.samples
            .iter()
            .map(|sample| (sample, self.verdict(sample)))
            .min_by(|a, b| a.1.rank.total_cmp(&b.1.rank))
    }

    /// The last picture of a channel that has stopped would pass for a live one, so there is none then.
    pub fn thumbnail(&self, sample: &Sample) -> Option<&Arc<Thumbnail>> {
        let has_picture = self.is_up() && sample.picture_absent_s <= Some(0.0);
        self.thumbnails.iter().find(|picture| has_picture && Some(picture.program) == sample.program)
    }

    /// The name of the whole stream: in its list, or of its only programme, or else its address.
    pub fn title(&self) -> String {
        let own = if let [only] = &self.summary.programs[..] { only.name.as_ref() } else { None };
        printable(self.summary.channel.as_ref().or(own).unwrap_or(&self.summary.source))
    }

    pub fn is_up(&self) -> bool {
        self.failure.is_none() && self.samples.iter().any(Sample::is_receiving)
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
