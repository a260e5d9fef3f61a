//! What is most wrong with a stream. The window, the terminal and the element all ask here.

mod cost;
mod obstacle;
mod verdict;

pub use cost::Cost;
pub use obstacle::Obstacle;
pub use verdict::{Grade, Origin, Verdict};

use super::viewer_score::coding_term;
use crate::playout::state::State;
use crate::report::alarm::AlarmKind;
use crate::report::content::{ContentKind, DecoderFault};
use crate::report::sample::Sample;
use crate::report::summary::StreamSummary;

/// Below this, a score has a word that is not good.
const LEAST_GOOD: f64 = 3.5;

/// The one thing to tell a user about a programme as it plays.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Diagnosis {
    /// Nothing is arriving.
    NoData,
    /// Data comes, and cannot be played.
    Obstacle(Obstacle),
    /// The buffer is filling for the first time, so there is no score yet.
    Starting,
    /// The buffer has run dry.
    InUnderflow,
    /// The picture plays, and its sound has stopped or never came.
    #[non_exhaustive]
    NoSound {
        /// For how long.
        seconds: f64,
    },
    /// The sound plays, and its picture has stopped or cannot be decoded.
    #[non_exhaustive]
    NoPicture {
        /// For how long.
        seconds: f64,
    },
    /// The programme plays, and this costs it the most.
    Cost(Cost),
    /// The programme plays, and nothing costs it much.
    Healthy,
    /// The programme has begun to play, and its picture or all its sound is scrambled.
    #[non_exhaustive]
    Scrambled {
        /// The scrambled track.
        pid: u16,
    },
    /// A sound track other than the main one has stopped.
    #[non_exhaustive]
    SoundTrackGone {
        /// That track.
        pid: u16,
        /// For how long.
        seconds: f64,
    },
    /// The picture or the sound itself is at fault.
    #[non_exhaustive]
    Content {
        /// How.
        kind: ContentKind,
        /// For how long.
        seconds: f64,
        /// The sound track, if it is not the main one.
        pid: Option<u16>,
    },
    /// The picture is coded coarsely, though not for long enough or badly enough to be starved.
    #[non_exhaustive]
    Coarse {
        /// The quantiser that the viewer score goes by.
        qp: f64,
    },
    /// The delivery is good, and the content should have been checked but cannot be.
    Unchecked(DecoderFault),
    /// A whole run has had a major alarm of its delivery, which its means would hide.
    #[non_exhaustive]
    Alarmed {
        /// The alarm's kind.
        kind: AlarmKind,
        /// Where its fault lay.
        origin: Option<Origin>,
        /// When it began.
        start_s: f64,
        /// How long it lasted.
        duration_s: f64,
    },
}

impl Diagnosis {
    /// Judges a programme's live figures, with the summary of its stream from the same moment.
    pub fn of(summary: &StreamSummary, sample: &Sample) -> Self {
        if summary.transport.is_none() {
            return Obstacle::of(summary).map_or(Self::NoData, Self::Obstacle);
        }
        match Self::of_sample(sample) {
            Self::Starting if sample.state == State::Waiting => {
                Obstacle::of(summary).map_or(Self::Starting, Self::Obstacle)
            }
            diagnosis => diagnosis,
        }
    }

    /// Without the summary, a stream that cannot be played seems to be starting.
    pub(crate) fn of_sample(sample: &Sample) -> Self {
        match (sample.state, sample.scrambled_pid) {
            _ if !sample.is_receiving() => Self::NoData,
            (State::Waiting, _) => Self::Starting,
            (State::Underflow, None) => match Self::of_figures(sample) {
                // Dead air is no better for a stall in it.
                content @ Self::Content { .. } if content.score(sample) < 0.0 => content,
                _ => Self::InUnderflow,
            },
            _ => Self::of_figures(sample),
        }
    }

    /// The worst that these figures show, whatever playout is doing now.
    pub(crate) fn of_figures(sample: &Sample) -> Self {
        if sample.mos.is_none() {
            return Self::Starting;
        }
        let lasting = |seconds: Option<f64>| seconds.filter(|&seconds| seconds > 0.0);
        let gone = sample.other_sound_absent_pid.zip(lasting(sample.other_sound_absent_s));
        let content = sample.content_fault.zip(sample.content_fault_s);
        let candidates = [
            sample.scrambled_pid.map(|pid| Self::Scrambled { pid }),
            lasting(sample.picture_absent_s).map(|seconds| Self::NoPicture { seconds }),
            lasting(sample.sound_absent_s).map(|seconds| Self::NoSound { seconds }),
            content.map(|(kind, seconds)| Self::Content { kind, seconds, pid: sample.content_fault_pid }),
            gone.map(|(pid, seconds)| Self::SoundTrackGone { pid, seconds }),
            sample.viewer_qp.filter(|&qp| coding_score(qp) < LEAST_GOOD).map(|qp| Self::Coarse { qp }),
            sample.content_unchecked.filter(|&fault| fault != DecoderFault::Waiting).map(Self::Unchecked),
            Some(Cost::worst(sample).map_or(Self::Healthy, Self::Cost)),
        ];
        let worst =
            candidates.into_iter().flatten().min_by(|a, b| a.score(sample).total_cmp(&b.score(sample)));
        worst.unwrap_or(Self::Healthy)
    }

    /// How bad this is, on the scale of the MOS. What leaves nothing to watch is below any MOS.
    pub(crate) fn score(&self, sample: &Sample) -> f64 {
        const POOR: f64 = 2.0;
        let delivery =
            sample.mos.unwrap_or(f64::INFINITY).min(damage_score(sample.damaged_share.unwrap_or(0.0)));
        match *self {
            Self::NoData => -2.0,
            Self::Obstacle(_) | Self::Scrambled { .. } => -1.0,
            Self::Content { kind: ContentKind::DeadAir, .. } => -0.8,
            Self::NoPicture { .. } => -0.7,
            Self::Content { kind: ContentKind::Black, .. } => -0.6,
            Self::NoSound { .. } => -0.5,
            Self::Content { kind: ContentKind::Silent, pid: None, .. } => -0.4,
            Self::Content { kind: ContentKind::Still, .. } => -0.3,
            Self::Content { kind: ContentKind::Starved, .. } => {
                sample.viewer_qp.map_or(POOR, coding_score).min(POOR)
            }
            Self::InUnderflow => delivery.min(POOR),
            Self::SoundTrackGone { .. } => POOR + 0.1,
            Self::Content { pid: None, .. } => POOR + 0.2,
            Self::Content { .. } => POOR + 0.3,
            Self::Coarse { qp } => coding_score(qp),
            Self::Unchecked(_) => LEAST_GOOD,
            Self::Cost(_) | Self::Healthy => delivery,
            Self::Alarmed { kind: AlarmKind::Loss | AlarmKind::Stall, .. } => LEAST_GOOD - 0.01,
            Self::Alarmed { .. } => -0.9,
            Self::Starting => f64::INFINITY,
        }
    }

    /// The fault in a few words, if there is one.
    pub fn fault(&self) -> Option<String> {
        Some(match self {
            Self::NoData => "no data".to_owned(),
            Self::Obstacle(obstacle) => obstacle.brief().to_owned(),
            Self::InUnderflow => "in underflow".to_owned(),
            Self::NoSound { seconds } => format!("no sound for {seconds:.0} s"),
            Self::NoPicture { seconds } => format!("no picture for {seconds:.0} s"),
            Self::Cost(cost) => cost.brief(),
            Self::Scrambled { .. } => "scrambled".to_owned(),
            Self::SoundTrackGone { pid, seconds } => format!("no sound on PID {pid} for {seconds:.0} s"),
            Self::Content { kind, seconds, pid } => {
                format!("{}{} for {seconds:.0} s", kind.describe(), on_pid(*pid))
            }
            Self::Coarse { qp } => format!("coarse picture, quantiser {qp:.0}"),
            Self::Unchecked(fault) => format!("not checked: {}", fault.describe()),
            Self::Alarmed { kind, duration_s, .. } if kind.is_outage() => {
                format!("{} for {duration_s:.0} s", kind.describe())
            }
            Self::Alarmed { kind, start_s, .. } => format!("{} at {start_s:.0} s", kind.describe()),
            Self::Starting | Self::Healthy => return None,
        })
    }

    /// The same in a sentence, for figures that cover the last `window_s`.
    pub fn explain(&self, window_s: f64) -> String {
        match self {
            Self::NoData => "Nothing is arriving.".to_owned(),
            Self::Obstacle(obstacle) => obstacle.explain(),
            Self::Starting => "The score starts with the first picture.".to_owned(),
            Self::InUnderflow => "The buffer has run dry, and the picture waits for the network.".to_owned(),
            Self::NoSound { seconds } => {
                format!("There has been no sound for {seconds:.0} s, while the picture goes on.")
            }
            Self::NoPicture { seconds } => {
                format!("There has been no picture for {seconds:.0} s, while the sound goes on.")
            }
            Self::Cost(cost) => cost.explain(window_s),
            Self::Healthy => "Nothing is costing much: no part takes more than 3 %.".to_owned(),
            Self::Scrambled { pid } => format!("The track on PID {pid} is scrambled, and cannot be played."),
            Self::SoundTrackGone { pid, seconds } => {
                format!("The sound on PID {pid} has been gone for {seconds:.0} s, while the rest goes on.")
            }
            Self::Content { kind, seconds, pid } => {
                format!("{}{} for {seconds:.0} s. That came with the content.", kind.explain(), on_pid(*pid))
            }
            Self::Coarse { qp } => {
                format!("The encoder has few bits for this picture: its quantiser is {qp:.0}.")
            }
            Self::Unchecked(fault) => format!("Picture and sound are not known: {}.", fault.describe()),
            Self::Alarmed { .. } => {
                format!("The worst of the run was this: {}.", self.fault().unwrap_or_default())
            }
        }
    }
}

fn on_pid(pid: Option<u16>) -> String {
    pid.map(|pid| format!(" on PID {pid}")).unwrap_or_default()
}

/// What the viewer score would be for this quantiser alone, whatever the picture's size.
fn coding_score(qp: f64) -> f64 {
    1.0 + 4.0 * coding_term(qp)
}

/// The best that a programme with this share of spoilt frames can be called. A little loss can spoil many frames,
/// and the MOS does not see that.
fn damage_score(share: f64) -> f64 {
    match share {
        0.5.. => 1.4,
        0.2.. => 2.4,
        0.05.. => 3.4,
        0.01.. => 4.4,
        _ => f64::INFINITY,
    }
}
