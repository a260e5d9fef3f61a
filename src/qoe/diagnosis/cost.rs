//! What takes the most from the MOS.

use crate::report::sample::Sample;

/// A part of the MOS that scores above this is not worth a complaint.
const HARMLESS: f64 = 4.85;
/// Nor is a smaller share of spoilt frames.
const HARMLESS_DAMAGE: f64 = 0.01;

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
        let is_by_host = is_loss_by_host(sample);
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

/// Plain UDP does not count what the network has lost.
pub(super) fn is_loss_by_host(sample: &Sample) -> bool {
    sample.dropped_by_host > Some(sample.lost.unwrap_or(0))
}
