//! One word for a programme, with its cause and where that lies.

use super::{Cost, Diagnosis, Obstacle, coding_score};
use crate::report::sample::Sample;
use crate::report::summary::{Availability, StreamSummary};
use serde::Serialize;

/// A healthy stream may take this long to show its tables and an intra picture.
const TUNING_S: f64 = 6.0;
/// With this much loss, the loss is why a track is missing.
const CRIPPLING_LOSS_PERCENT: f64 = 10.0;

/// The five-grade scale of ITU-T P.800.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Grade {
    /// There is little or nothing to watch.
    Bad,
    /// Viewers will complain.
    Poor,
    /// Viewers will notice.
    Fair,
    /// A flaw may show.
    Good,
    /// Nothing is wrong.
    Excellent,
}

impl Grade {
    /// From the worst to the best.
    pub const ALL: [Self; 5] = [Self::Bad, Self::Poor, Self::Fair, Self::Good, Self::Excellent];

    /// The grade that is nearest to a score from 1 to 5.
    pub fn of(score: f64) -> Self {
        match score {
            4.5.. => Self::Excellent,
            3.5.. => Self::Good,
            2.5.. => Self::Fair,
            1.5.. => Self::Poor,
            _ => Self::Bad,
        }
    }

    /// The score that the grade stands for, from 1 to 5.
    pub fn score(self) -> f64 {
        f64::from(self as u8 + 1)
    }

    /// The grade's word.
    pub fn word(self) -> &'static str {
        match self {
            Self::Bad => "Bad",
            Self::Poor => "Poor",
            Self::Fair => "Fair",
            Self::Good => "Good",
            Self::Excellent => "Excellent",
        }
    }
}

/// Where a fault lies.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(into = "&str")]
#[non_exhaustive]
pub enum Origin {
    /// In the machine that receives.
    Host,
    /// Between the sender and this machine.
    Network,
    /// Before the sender, which passed on a stream that had lost packets already.
    Upstream,
    /// In the programme as it was made or coded.
    Content,
}

impl Origin {
    /// The name used in reports.
    pub fn name(self) -> &'static str {
        match self {
            Self::Host => "host",
            Self::Network => "network",
            Self::Upstream => "upstream",
            Self::Content => "content",
        }
    }

    /// The place in a few words.
    pub fn describe(self) -> &'static str {
        match self {
            Self::Host => "this host",
            Self::Network => "the network",
            Self::Upstream => "upstream of the sender",
            Self::Content => "the content",
        }
    }
}

impl From<Origin> for &str {
    fn from(origin: Origin) -> Self {
        origin.name()
    }
}

/// What a programme is like for a viewer, in one word.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Verdict {
    /// Unknown while the programme starts, and where its content should have been checked but cannot be.
    pub grade: Option<Grade>,
    /// What is most wrong, in a few words.
    pub cause: Option<String>,
    /// Where that lies, if it is known.
    #[serde(rename = "where")]
    pub origin: Option<Origin>,
    /// Whether picture and sound were checked. If not, the grade is only of their delivery.
    pub covers_content: bool,
    /// What the cause was taken from.
    #[serde(skip)]
    pub diagnosis: Diagnosis,
    /// Sorts the worst first.
    #[serde(skip)]
    pub rank: f64,
}

impl Verdict {
    /// Judges a programme's live figures, with the summary of its stream from the same moment.
    pub fn of(summary: &StreamSummary, sample: &Sample) -> Self {
        let sample = &Self::as_judged(sample);
        let diagnosis = match Diagnosis::of(summary, sample) {
            Diagnosis::Obstacle(obstacle) if sample.time_s < TUNING_S && may_pass(&obstacle) => {
                Diagnosis::Starting
            }
            diagnosis => diagnosis,
        };
        Self::from_diagnosis(diagnosis, sample, summary.transport)
    }

    /// The grade, or why there is none.
    pub fn word(&self) -> &'static str {
        match (self.grade, &self.diagnosis) {
            (Some(grade), _) => grade.word(),
            (None, Diagnosis::Starting) => "Starting",
            (None, _) => "Unknown",
        }
    }

    /// Whether the word is a good one that nothing but the delivery speaks for.
    pub fn is_of_delivery_only(&self) -> bool {
        !self.covers_content && self.grade >= Some(Grade::Good)
    }

    /// The grade of a sample alone, for the sample itself to carry.
    pub(crate) fn grade_of(sample: &Sample) -> Option<Grade> {
        let sample = &Self::as_judged(sample);
        match Diagnosis::of_sample(sample) {
            Diagnosis::Starting if sample.time_s >= TUNING_S && sample.program.is_none() => Some(Grade::Bad),
            diagnosis => grade(&diagnosis, rank(&diagnosis, sample)),
        }
    }

    /// Without a screen nobody has waited for the first picture, and that wait only tells where in a GOP the stream
    /// was joined. So it counts for no more than a quick start does.
    pub(crate) fn as_judged(sample: &Sample) -> Sample {
        const QUICK_START_SCORE: f64 = 4.9;
        let is_forgiven =
            |score: &f64| *score > 0.0 && *score < QUICK_START_SCORE && sample.frozen_s.is_none();
        let Some(delay_score) = sample.mos_delay.filter(is_forgiven) else { return sample.clone() };
        Sample {
            mos: sample.mos.map(|mos| mos * QUICK_START_SCORE / delay_score),
            mos_delay: Some(QUICK_START_SCORE),
            ..sample.clone()
        }
    }

    pub(crate) fn from_diagnosis(diagnosis: Diagnosis, sample: &Sample, transport: Option<&str>) -> Self {
        let rank = rank(&diagnosis, sample);
        let grade = grade(&diagnosis, rank);
        // A cost that leaves a programme excellent is no fault.
        let is_at_fault = grade != Some(Grade::Excellent);
        Self {
            grade,
            cause: diagnosis.fault().filter(|_| is_at_fault),
            origin: origin(&diagnosis, sample, transport).filter(|_| is_at_fault),
            covers_content: sample.content_age_s.is_some() && sample.content_unchecked.is_none(),
            diagnosis,
            rank,
        }
    }
}

fn may_pass(obstacle: &Obstacle) -> bool {
    !matches!(
        obstacle,
        Obstacle::NotTransportStream | Obstacle::Unplayable { status: Availability::Scrambled, .. }
    )
}

/// A quantiser that is no fault may still keep a programme from being excellent.
fn rank(diagnosis: &Diagnosis, sample: &Sample) -> f64 {
    match (diagnosis, sample.viewer_qp) {
        (Diagnosis::Healthy | Diagnosis::Cost(_), Some(qp)) => diagnosis.score(sample).min(coding_score(qp)),
        _ => diagnosis.score(sample),
    }
}

fn grade(diagnosis: &Diagnosis, rank: f64) -> Option<Grade> {
    (!matches!(diagnosis, Diagnosis::Starting | Diagnosis::Unchecked(_))).then(|| Grade::of(rank))
}

fn origin(diagnosis: &Diagnosis, sample: &Sample, transport: Option<&str>) -> Option<Origin> {
    // A file does not tell where it lost its packets.
    let of_delay = (transport != Some("file")).then_some(Origin::Network);
    let of_loss = match transport {
        _ if super::cost::is_loss_by_host(sample) => Some(Origin::Host),
        Some("rtp") if sample.stream_loss_percent == Some(0.0) => Some(Origin::Upstream),
        _ => of_delay,
    };
    match diagnosis {
        Diagnosis::NoData | Diagnosis::InUnderflow | Diagnosis::Cost(Cost::Underflow { .. }) => of_delay,
        Diagnosis::Cost(Cost::Loss { .. } | Cost::Damage { .. }) => of_loss,
        Diagnosis::Alarmed { origin, .. } => *origin,
        Diagnosis::Cost(Cost::SlowMachine { .. }) => Some(Origin::Host),
        Diagnosis::NoSound { .. } | Diagnosis::NoPicture { .. } | Diagnosis::SoundTrackGone { .. }
            if sample.loss_percent > Some(CRIPPLING_LOSS_PERCENT) =>
        {
            of_loss
        }
        Diagnosis::Cost(_) | Diagnosis::Starting | Diagnosis::Healthy | Diagnosis::Unchecked(_) => None,
        _ => Some(Origin::Content),
    }
}
