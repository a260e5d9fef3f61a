//! What can be set on a receiver.

use crate::alarms::rules::AlarmRules;
use crate::content::rules::ContentRules;
use crate::playout::policy::{PlayoutSettings, Policy};
use crate::qoe::g1071::Concealment;
use crate::stream::language::Language;
use crate::transport::rtcp::Feedback;
use crate::transport::{ExpectedRepair, Requests};
use std::time::Duration;

/// The live G.1071 score covers this long, whatever the live window.
pub const G1071_WINDOW_S: f64 = 8.0;

/// How a [`Receiver`](super::Receiver) behaves. All of it can change during playback.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    /// The policy and its parameters.
    pub playout: PlayoutSettings,
    /// The longest wait for a missing datagram. The wait ends sooner if playout needs what follows,
    /// unless the path has shown that it reorders. A repair is waited for up to the policy's `max_latency`.
    pub reorder_window: Duration,
    /// The programme to play, or else the first that can play.
    pub program: Option<u16>,
    /// The audio track to play. The default is the first of main sound, in `audio_language` if there is one.
    pub audio_pid: Option<u16>,
    /// The language that is preferred for sound.
    pub audio_language: Option<Language>,
    /// The subtitles to show, by their [number](crate::SubtitleSummary::number).
    pub subtitles: Option<u16>,
    /// Without that number, subtitles in this language are shown if there are any.
    pub subtitle_language: Option<Language>,
    /// What the G.1071 score assumes of the decoder.
    pub concealment: Concealment,
    /// Where to send RTCP, if anywhere. See [`poll_output`](super::Receiver::poll_output).
    pub feedback: Option<Feedback>,
    /// What the stream's address says that it has.
    pub expected: ExpectedRepair,
    /// Whom to ask for missing datagrams, if anyone. See [`poll_output`](super::Receiver::poll_output).
    pub requests: Option<Requests>,
    /// When a picture or a sound is at fault, in a receiver that is [checking content](super::Receiver::checking_content).
    pub content: ContentRules,
    /// When an alarm is raised and cleared.
    pub alarms: AlarmRules,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            playout: PlayoutSettings::default(),
            reorder_window: Duration::from_secs(2),
            program: None,
            audio_pid: None,
            audio_language: None,
            subtitles: None,
            subtitle_language: None,
            concealment: Concealment::default(),
            feedback: None,
            requests: None,
            expected: ExpectedRepair::default(),
            content: ContentRules::default(),
            alarms: AlarmRules::default(),
        }
    }
}

impl Settings {
    /// The same settings with another policy.
    pub fn with_policy(mut self, policy: Policy) -> Self {
        self.playout.policy = policy;
        self
    }

    pub(crate) fn without_repair(self) -> Self {
        Self { expected: ExpectedRepair::default(), requests: None, feedback: None, ..self }
    }

    /// The live figures look back no further than this.
    pub(crate) fn memory_s(&self) -> f64 {
        self.playout.window.as_secs_f64().max(G1071_WINDOW_S)
    }
}
