//! What is most wrong with a stream. The window, the terminal and the element all ask here.

use crate::playout::state::State;
use crate::report::sample::Sample;
use crate::report::summary::{Availability, StreamSummary};

/// A part of the MOS that scores above this is not worth a complaint.
const HARMLESS: f64 = 4.85;
/// Nor is a smaller share of spoilt frames.
const HARMLESS_DAMAGE: f64 = 0.01;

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
}

impl Diagnosis {
    /// Judges a programme's live figures, with the summary of its stream from the same moment.
    pub fn of(summary: &StreamSummary, sample: &Sample) -> Self {
        if summary.transport.is_none() {
            return Obstacle::of(summary).map_or(Self::NoData, Self::Obstacle);
        }
        if !sample.is_receiving() {
            return Self::NoData;
        }
        match sample.state {
            State::Waiting => Obstacle::of(summary).map_or(Self::Starting, Self::Obstacle),
            State::Underflow => Self::InUnderflow,
            _ if sample.mos.is_none() => Self::Starting,
            _ if let Some(seconds) = sample.picture_absent_s.filter(|&seconds| seconds > 0.0) => {
                Self::NoPicture { seconds }
            }
            _ => match sample.sound_absent_s {
                Some(seconds) if seconds > 0.0 => Self::NoSound { seconds },
                _ => Cost::worst(sample).map_or(Self::Healthy, Self::Cost),
            },
        }
    }

    /// The fault in a few words, if there is one.
    pub fn fault(&self) -> Option<String> {
        match self {
            Self::NoData => Some("no data".to_owned()),
            Self::Obstacle(obstacle) => Some(obstacle.brief().to_owned()),
            Self::InUnderflow => Some("in underflow".to_owned()),
            Self::NoSound { seconds } => Some(format!("no sound for {seconds:.0} s")),
            Self::NoPicture { seconds } => Some(format!("no picture for {seconds:.0} s")),
            Self::Cost(cost) => Some(cost.brief()),
            Self::Starting | Self::Healthy => None,
        }
    }
}

/// Why data that has come gives nothing to play.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Obstacle {
    /// What arrives is some other kind of data.
    NotTransportStream,
    /// The stream has no programme, or not the one that was asked for.
    #[non_exhaustive]
    NoProgram {
        /// What the summary has to say about that.
        note: Option<String>,
    },
    /// The programme that comes nearest to playing cannot.
    #[non_exhaustive]
    Unplayable {
        /// The programme's number.
        program: u16,
        /// What it lacks.
        status: Availability,
    },
}

impl Obstacle {
    /// `None` if nothing has come, or if the selected programme can be played.
    pub fn of(summary: &StreamSummary) -> Option<Self> {
        if summary.ts.packets == 0 {
            let datagrams = &summary.datagrams;
            let has_data = datagrams.not_media > Some(0) || datagrams.received > Some(0);
            return has_data.then_some(Self::NotTransportStream);
        }
        let programs = &summary.programs;
        let selected = programs.iter().find(|program| program.selected);
        let with_video = programs.iter().find(|program| program.status == Availability::NoIntra);
        match selected.or(with_video).or(programs.first()) {
            Some(program) if program.status != Availability::Playable => {
                Some(Self::Unplayable { program: program.number, status: program.status })
            }
            Some(program) if program.selected => None,
            _ => Some(Self::NoProgram { note: summary.notes.last().cloned() }),
        }
    }

    /// The obstacle in a few words.
    pub fn brief(&self) -> &'static str {
        match self {
            Self::NotTransportStream => "not a transport stream",
            Self::NoProgram { .. } => "no programme",
            Self::Unplayable { status, .. } => status.describe(),
        }
    }

    /// The obstacle in a sentence.
    pub fn explain(&self) -> String {
        match self {
            Self::NotTransportStream => {
                "Data is arriving, but it is not an MPEG-2 transport stream.".to_owned()
            }
            Self::NoProgram { note: Some(note) } => note.clone(),
            Self::NoProgram { note: None } => "The stream has no programme to play.".to_owned(),
            Self::Unplayable { status: Availability::NoIntra, .. } => {
                "No intra picture has come to start on.".to_owned()
            }
            Self::Unplayable { program, status } => {
                format!("Programme {program} cannot be played: {}.", status.describe())
            }
        }
    }
}

/// Something that a score charges for, within the live window.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Cost {
    /// The picture stood still because the stream was late or had holes.
    #[non_exhaustive]
    Underflow {
        /// The share of the time.
        ratio: f64,
    },
    /// The picture stood still, mostly because this machine did not keep up.
    #[non_exhaustive]
    SlowMachine {
        /// The share of the time.
        ratio: f64,
    },
    /// The MOS is high, and yet frames are missing or damaged.
    #[non_exhaustive]
    Damage {
        /// Their share.
        share: f64,
    },
    /// Packets were lost.
    #[non_exhaustive]
    Loss {
        /// Their share.
        percent: f64,
        /// This host's socket has dropped more than the network has.
        is_by_host: bool,
    },
    /// The first picture was slow to come.
    #[non_exhaustive]
    InitialDelay {
        /// How slow.
        seconds: f64,
    },
    /// Playout was slower or faster than normal.
    #[non_exhaustive]
    Rate {
        /// The lowest rate.
        min: f64,
        /// The highest rate.
        max: f64,
    },
}

impl Cost {
    /// The part with the lowest score. `None` before the first picture, and if none takes 3 % of the MOS
    /// and under 1 % of the frames are spoilt.
    pub fn worst(sample: &Sample) -> Option<Self> {
        let is_by_host = sample.dropped_by_host > sample.lost;
        let ratio = sample.underflow_ratio?;
        let is_by_machine = sample.frozen_by_machine_ratio > Some(ratio / 2.0);
        let parts = [
            (
                sample.mos_underflow?,
                if is_by_machine { Self::SlowMachine { ratio } } else { Self::Underflow { ratio } },
            ),
            (sample.mos_loss?, Self::Loss { percent: sample.loss_percent?, is_by_host }),
            (sample.mos_delay?, Self::InitialDelay { seconds: sample.initial_delay_s? }),
            (sample.mos_rate?, Self::Rate { min: sample.rate_min?, max: sample.rate_max? }),
        ];
        let (score, cost) = parts.into_iter().min_by(|a, b| a.0.total_cmp(&b.0))?;
        let damage = sample.damaged_share.filter(|&share| share >= HARMLESS_DAMAGE);
        (score <= HARMLESS).then_some(cost).or(damage.map(|share| Self::Damage { share }))
    }

    /// The cost in a few words.
    pub fn brief(&self) -> String {
        match *self {
            Self::Underflow { ratio } => format!("underflow {:.1} %", ratio * 100.0),
            Self::SlowMachine { ratio } => format!("frozen by this machine {:.1} %", ratio * 100.0),
            Self::Damage { share } => format!("spoilt frames {:.1} %", share * 100.0),
            Self::Loss { percent, is_by_host: true } => format!("drops in this host {percent:.2} %"),
            Self::Loss { percent, is_by_host: false } => format!("loss {percent:.2} %"),
            Self::InitialDelay { seconds } => format!("slow start {seconds:.1} s"),
            Self::Rate { min, max } => format!("rate {min:.2}–{max:.2}×"),
        }
    }

    /// The cost in a sentence, for figures that cover the last `window_s`.
    pub fn explain(&self, window_s: f64) -> String {
        let window = format!("the last {window_s:.0} s");
        match *self {
            Self::Underflow { ratio } => {
                format!(
                    "The network costs the most: the picture waited for data for {:.1} % of {window}.",
                    ratio * 100.0
                )
            }
            Self::SlowMachine { ratio } => {
                format!(
                    "This machine costs the most: it froze the picture for {:.1} % of {window}.",
                    ratio * 100.0
                )
            }
            Self::Damage { share } => {
                format!("Loss spoilt {:.1} % of the frames in {window}.", share * 100.0)
            }
            Self::Loss { percent, is_by_host: true } => {
                format!("Drops in this host cost the most: {percent:.2} % in {window}.")
            }
            Self::Loss { percent, is_by_host: false } => {
                format!("Packet loss costs the most: {percent:.2} % in {window}.")
            }
            Self::InitialDelay { seconds } => {
                format!("The wait for the first picture costs the most: {seconds:.2} s.")
            }
            Self::Rate { min, max } if max - min < 0.005 => {
                format!("The playout rate costs the most: {min:.2}× in {window}.")
            }
            Self::Rate { min, max } => {
                format!("The playout rate costs the most: {min:.2}–{max:.2}× in {window}.")
            }
        }
    }
}
