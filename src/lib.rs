//! Adaptive media playout and quality-of-experience scoring for MPEG-2 TS over RTP and UDP.
//!
//! [`Receiver`] is the engine. It takes datagrams with their arrival times and has no clock of its
//! own, so the same code plays a live stream and scores a capture. [`Pacer`], [`Packetizer`] and
//! [`Path`] make a sender and a network for it. Only [`io`] touches sockets and files.

#![warn(missing_docs)]

#[doc(hidden)]
pub mod admission;
pub mod io;
mod pacer;
mod packetizer;
mod path;
mod playout;
mod qoe;
mod receiver;
mod report;
#[doc(hidden)]
pub mod routing;
mod stream;

pub use pacer::{Paced, Pacer};
pub use packetizer::Packetizer;
pub use path::{Path, PathError, PathSpec};
pub use playout::amp::{AmpParameters, ParameterError};
pub use playout::buffer::State;
pub use playout::map::{PlayoutMap, Showing};
pub use playout::policy::{PlayoutSettings, Policy};
pub use qoe::g1071::{Concealment, VideoQuality};
pub use qoe::product::Mos;
pub use receiver::media::MediaUnit;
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
