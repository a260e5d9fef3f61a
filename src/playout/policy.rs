//! The playout policies that users choose between.

use super::amp::AmpParameters;
use super::arrivals::PathMemory;
use super::auto;
use serde::Serialize;
use std::fmt;
use std::time::Duration;

/// The other policies count frames, whose rate is not known before the stream comes.
const USUAL_FRAME: Duration = Duration::from_millis(40);

/// A rule for when to start playing, and how fast.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize)]
#[serde(into = "&str")]
#[non_exhaustive]
pub enum Policy {
    /// Adaptive playout that sets its own thresholds from the delay that it measures.
    #[default]
    Auto,
    /// Adaptive playout as Li, Yeh and Lu published it.
    Amp,
    /// A fixed threshold, and always normal speed.
    Fixed,
    /// A model of mpv's control law.
    Mpv,
    /// A model of VLC 3's control law.
    Vlc,
    /// A model of Media3 ExoPlayer's control law.
    Media3,
    /// A model of the LoL+ control law of dash.js.
    DashJs,
}

impl Policy {
    /// The policies to play with.
    pub const OWN: &[Self] = &[Self::Auto, Self::Amp, Self::Fixed];
    /// Models of other players, to compare with.
    pub const RIVALS: &[Self] = &[Self::Mpv, Self::Vlc, Self::Media3, Self::DashJs];

    /// The name used on the command line and in reports.
    pub fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::Amp => "amp",
            Self::Fixed => "fixed",
            Self::Mpv => "mpv",
            Self::Vlc => "vlc",
            Self::Media3 => "media3",
            Self::DashJs => "dashjs",
        }
    }
}

impl fmt::Display for Policy {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(self.name())
    }
}

impl From<Policy> for &str {
    fn from(policy: Policy) -> Self {
        policy.name()
    }
}

/// A policy with its parameters.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct PlayoutSettings {
    /// The policy in force.
    pub policy: Policy,
    /// The parameters of `amp`, whose L is also the default threshold of `fixed`.
    pub amp: AmpParameters,
    /// The threshold of `fixed`.
    pub fixed_buffer: Option<Duration>,
    /// The most latency that `auto` lets build up.
    pub max_latency: Duration,
    /// The latency that `auto` keeps however calm the path is.
    pub min_latency: Duration,
    /// What another channel on the same path has learnt. A change after the first frame has no effect.
    pub known_path: Option<PathMemory>,
    /// How far back the live scores look.
    pub window: Duration,
    /// The time from playout to the screen, which is added to initial delay and latency.
    pub output_delay: Duration,
}

impl PlayoutSettings {
    /// How much of a stream's past the policy could take for its buffer.
    #[doc(hidden)]
    pub fn wanted_past(&self) -> Duration {
        match self.policy {
            Policy::Auto => Duration::from_secs_f64(auto::wanted_past_s(self)),
            _ => self.fixed_buffer.unwrap_or(USUAL_FRAME * self.amp.low_frames),
        }
    }
}

impl Default for PlayoutSettings {
    fn default() -> Self {
        Self {
            policy: Policy::default(),
            amp: AmpParameters::default(),
            fixed_buffer: None,
            max_latency: Duration::from_secs(15),
            min_latency: Duration::ZERO,
            known_path: None,
            window: Duration::from_secs(60),
            output_delay: Duration::ZERO,
        }
    }
}
