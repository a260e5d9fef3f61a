//! Adaptive media playout and quality-of-experience scoring for MPEG-2 TS over RTP and UDP.
//!
//! [`Receiver`] is the engine. It takes each [`Input`] with its time and has no clock of its
//! own, so the same code plays a live stream and scores a capture.
//!
//! ```
//! use amplay_core::{Datagram, Receiver, Settings};
//! use std::time::Duration;
//!
//! # let stream = include_bytes!("../assets/demo.ts");
//! let mut receiver = Receiver::new(Settings::default());
//! for (number, payload) in (0..).zip(stream.chunks(7 * 188)) {
//!     receiver.push(Datagram::new(Duration::from_millis(18) * number, payload));
//! }
//! receiver.finish();
//! assert!(receiver.summary("a name for the stream").programs[0].mos.overall.is_some());
//! ```
//!
//! What is documented here keeps working in later releases. [`Mos`], [`Viewing`] and [`VideoQuality`]
//! are the scores on their own. A [`Pacer`] gives a file its arrival times, and [`media`] has what a
//! player needs to decode and show.

#![warn(missing_docs)]

mod alarms;
mod content;
mod datagram;
mod depacketizer;
mod health;
mod input;
mod pacer;
mod playout;
mod qoe;
mod receiver;
mod report;
mod stream;
mod time;
mod transport;

pub use alarms::rules::{AlarmRules, Mutes};
pub use content::rules::{ContentRules, Holds};
pub use datagram::{Datagram, Delivery};
pub use depacketizer::Depacketizer;
pub use input::{CarrierNews, Input, TuningStep};
pub use pacer::{Paced, Pacer};
pub use playout::amp::{AmpParameters, ParameterError};
pub use playout::arrivals::PathMemory;
pub use playout::policy::{PlayoutSettings, Policy};
pub use playout::state::State;
pub use qoe::diagnosis::{Cost, Diagnosis, Grade, Obstacle, Origin, Verdict};
pub use qoe::g1071::{Concealment, VideoQuality};
pub use qoe::product::Mos;
pub use qoe::viewer_score::{ViewerBasis, Viewing};
pub use receiver::Receiver;
pub use receiver::settings::Settings;
pub use report::alarm::{Alarm, AlarmKind, AlarmNews, Severity};
pub use report::broadcast::{Broadcast, NowAndNext};
pub use report::carrier::{HlsSummary, SrtSummary};
pub use report::change::{ChangeMethod, ChangeSummary};
pub use report::content::{
    ContentKind, ContentRun, ContentSummary, DecoderFault, SoundSummary, UncheckedTrack,
};
pub use report::event::{Event, EventKind, Splice};
pub use report::frame::{Fate, FrameRecord, FrameRow};
pub use report::health::{ClockSummary, Health, Indicator, LossBursts, PidSummary};
pub use report::repair::{
    FecCode, FecSummary, LegSummary, LegsSummary, RepairSummary, RetransmissionSummary, Unrepaired,
};
pub use report::sample::Sample;
pub use report::summary::{
    AudioSummary, Availability, DamageSummary, DatagramCounts, GopSummary, PlayoutSummary, ProgramSummary,
    Scores, ScreenSummary, StreamSummary, Summary, TsCounts, VideoSummary,
};
pub use report::tracks::{SubtitleSummary, TrackCause, TrackProblem};
pub use stream::codec::Codec;
pub use stream::language::{Language, LanguageError};
pub use stream::picture::PictureKind;
pub use transport::rtcp::{Feedback, Transmit, ViewerName, ViewerNameError};
pub use transport::{Carriage, ExpectedRepair, Leg, Requests};

/// What a player needs beyond the figures: units to decode, and when to show what comes of them.
///
/// Make the receiver [`with_media`](Receiver::with_media), give each unit that it
/// [has ready](Receiver::take_media) to a decoder, and look the result up in its [map](Receiver::map).
///
/// A receiver that is [checking content](Receiver::checking_content) gives a [`Specimen`](media::Specimen) of each
/// unit, and takes a [`Finding`](media::Finding) for what its caller's decoder makes of it.
pub mod media {
    pub use crate::content::finding::{Finding, Glance, Seen, SoundBlock};
    pub use crate::playout::map::{PlayoutMap, Showing};
    pub use crate::playout::playhead::Playhead;
    pub use crate::receiver::checks::Suspicion;
    pub use crate::receiver::media::MediaUnit;
    pub use crate::receiver::past::PastUnit;
    pub use crate::receiver::program::Specimen;
    pub use crate::receiver::screen::ScreenEvent;
    pub use crate::stream::codec::TrackKind;
    pub use crate::time::{ClockTime, MediaTime};
}
