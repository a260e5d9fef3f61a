//! What can be set on a receiver.

use crate::playout::policy::{PlayoutSettings, Policy};
use crate::qoe::g1071::Concealment;
use std::time::Duration;

/// How a [`Receiver`](super::Receiver) behaves. All of it can change during playback.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    /// The policy and its parameters.
    pub playout: PlayoutSettings,
    /// The longest wait for a missing datagram. The wait ends sooner if playout needs what follows.
    pub reorder_window: Duration,
    /// The programme to play, or else the first that can play.
    pub program: Option<u16>,
    /// The audio track to play, or else the programme's first.
    pub audio_pid: Option<u16>,
    /// What the G.1071 score assumes of the decoder.
    pub concealment: Concealment,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            playout: PlayoutSettings::default(),
            reorder_window: Duration::from_secs(2),
            program: None,
            audio_pid: None,
            concealment: Concealment::default(),
        }
    }
}

impl Settings {
    /// The same settings with another policy.
    pub fn with_policy(mut self, policy: Policy) -> Self {
        self.playout.policy = policy;
        self
    }
}
