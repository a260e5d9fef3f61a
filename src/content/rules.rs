//! The thresholds of the content checks, and how long each state must last to be a fault.

use crate::report::content::ContentKind;
use std::time::Duration;

/// When a picture or a sound is at fault.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct ContentRules {
    /// Without this, [`checking_content`](crate::Receiver::checking_content) does nothing.
    pub is_enabled: bool,
    /// Luma within this lowest share of its range is dark.
    pub black_level: f64,
    /// A picture with this share of dark luma is black.
    pub black_share: f64,
    /// A picture is still while no part of its [`Glance`](crate::media::Glance) has changed by more than this, of 255.
    pub still_level: f64,
    /// Sound whose every sample is under this is silent.
    pub silence_dbfs: f64,
    /// Video whose mean quantiser of the last 5 s is over this is starved.
    pub starved_qp: f64,
    /// The loudness to keep to. The default is -23 LUFS, or -24 for a stream with ATSC's tables.
    pub target_lufs: Option<f64>,
    /// A minute of sound that is further than this from the target is loud or quiet.
    pub loudness_tolerance_lu: f64,
    /// How long each state must last to be a fault.
    pub holds: Holds,
}

impl Default for ContentRules {
    fn default() -> Self {
        Self {
            is_enabled: true,
            black_level: 0.1,
            black_share: 0.98,
            still_level: 6.0,
            silence_dbfs: -60.0,
            starved_qp: 42.0,
            target_lufs: None,
            loudness_tolerance_lu: 6.0,
            holds: Holds::default(),
        }
    }
}

/// How long each state of the content must last to be a fault. [`Duration::MAX`] stands for never.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Holds {
    /// For a black picture.
    pub black: Duration,
    /// For a still picture.
    pub still: Duration,
    /// For silence, which on radio is also the hold time of dead air.
    pub silent: Duration,
    /// For silence with a black or still picture.
    pub dead_air: Duration,
    /// For a starved encoder.
    pub starved: Duration,
    /// For sound that is too loud. The minute that it is measured over is a hold time in itself.
    pub loud: Duration,
    /// For sound that is too quiet.
    pub quiet: Duration,
    /// For a stereo pair with one silent channel.
    pub dead_channel: Duration,
}

impl Default for Holds {
    fn default() -> Self {
        Self {
            black: Duration::from_secs(10),
            still: Duration::from_secs(60),
            silent: Duration::from_secs(15),
            dead_air: Duration::from_secs(5),
            starved: Duration::from_secs(20),
            loud: Duration::ZERO,
            quiet: Duration::ZERO,
            dead_channel: Duration::from_secs(15),
        }
    }
}

impl Holds {
    /// The hold time of one kind.
    pub fn of(mut self, kind: ContentKind) -> Duration {
        *self.of_mut(kind)
    }

    /// The hold time of one kind, to be changed.
    pub fn of_mut(&mut self, kind: ContentKind) -> &mut Duration {
        match kind {
            ContentKind::DeadAir => &mut self.dead_air,
            ContentKind::Black => &mut self.black,
            ContentKind::Silent => &mut self.silent,
            ContentKind::Still => &mut self.still,
            ContentKind::Starved => &mut self.starved,
            ContentKind::DeadChannel => &mut self.dead_channel,
            ContentKind::Loud => &mut self.loud,
            ContentKind::Quiet => &mut self.quiet,
        }
    }
}
