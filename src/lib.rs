//! Adaptive media playout and quality-of-experience scoring for MPEG-2 TS over RTP and UDP.
//!
//! [`Receiver`] is the engine. It takes datagrams with their arrival times and has no clock of its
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
//! What is documented here keeps working in later releases. [`Mos`] and [`VideoQuality`] are the
//! two scores on their own.

#![warn(missing_docs)]

mod admission;
mod io;
mod pacer;
mod packetizer;
mod path;
mod playout;
mod printable;
mod qoe;
mod receiver;
mod report;
mod routing;
mod stream;

pub use playout::amp::{AmpParameters, ParameterError};
pub use playout::buffer::State;
pub use playout::policy::{PlayoutSettings, Policy};
pub use qoe::g1071::{Concealment, VideoQuality};
pub use qoe::product::Mos;
pub use receiver::settings::Settings;
pub use receiver::{Datagram, Receiver};
pub use report::health::{Health, Indicator, LossBursts, PidSummary};
pub use report::sample::Sample;
pub use report::summary::{
    AudioSummary, Availability, DatagramCounts, PlayoutSummary, ProgramSummary, Scores, StreamSummary,
    Summary, TsCounts, VideoSummary,
};
pub use stream::codec::Codec;
pub use stream::events::{Event, EventKind};

/// For the plugin and the program of this workspace only. It changes without notice.
#[doc(hidden)]
pub mod internal {
    pub use crate::pacer::{Paced, Pacer};
    pub use crate::packetizer::Packetizer;
    pub use crate::path::{Path, PathError, PathSpec};
    pub use crate::playout::map::{PlayoutMap, Showing};
    pub use crate::receiver::media::MediaUnit;

    pub mod admission {
        pub use crate::admission::*;
    }

    pub mod io {
        pub use crate::io::*;
    }

    pub mod routing {
        pub use crate::routing::*;
    }
}
