//! A client of RTSP and SAT>IP, which hands over the RTP as it arrives, with no buffer of its own.
//!
//! `setup` starts the stream on a `connection`, whose bytes are cut into a `message` at a time. The `session`
//! receives the stream and keeps it alive. This file changes from UDP to TCP when that may help.

mod address;
mod connection;
mod description;
mod message;
mod ports;
mod reports;
mod session;
mod setup;

pub use address::RtspAddress;

use crate::feed::{Failure, Line, Protocol};
use crate::headers::Headers;
use session::Session;
use setup::Setback;

pub(crate) struct Rtsp {
    address: RtspAddress,
    headers: Headers,
    /// The place in the address's carriers of the one that worked last, which is tried first.
    first_carrier: usize,
    has_played_recording: bool,
}

impl Rtsp {
    pub fn new(address: RtspAddress, headers: Headers) -> Self {
        Self { address, headers, first_carrier: 0, has_played_recording: false }
    }

    fn play_by(&mut self, carrier: address::Carrier, line: &mut Line) -> Result<(), Setback> {
        tracing::debug!(address = %self.address, ?carrier, "asking for the stream");
        line.explain_first_wait("the server has not answered");
        let mut playing = self.start(carrier, line)?;
        if self.has_played_recording && playing.recording_length.is_some() {
            playing.tear_down();
            return Err(Setback::Other(Failure::Refused(
                "it is a recording, and has played to its end".to_owned(),
            )));
        }
        Session::new(playing).receive(line).inspect(|()| self.has_played_recording = true)
    }
}

impl Protocol for Rtsp {
    fn attempt(&mut self, line: &mut Line) -> Result<(), Failure> {
        let carriers = self.address.carriers;
        let mut causes: Vec<Failure> = Vec::new();
        for index in (self.first_carrier..carriers.len()).chain(0..self.first_carrier) {
            match self.play_by(carriers[index], line) {
                Ok(()) => return Ok(()),
                Err(Setback::Other(failure)) => {
                    self.first_carrier = index;
                    return Err(failure);
                }
                Err(Setback::OfCarrier(failure)) => causes.push(failure),
            }
            line.check_stop()?;
        }
        // That the other carrier is not offered says less than why the first one failed.
        let is_telling = |failure: &&Failure| !failure.to_string().contains(" 461");
        let cause = causes.iter().find(is_telling).or(causes.first()).cloned();
        Err(cause.unwrap_or_else(|| Failure::Refused("the address allows no transport".to_owned())))
    }
}

/// Takes `bytes` as what a server sends, and as a description.
pub(crate) fn parse_any(bytes: &[u8]) {
    let mut parser = message::Parser::default();
    parser.push(bytes);
    while let Ok(Some(_)) = parser.pop() {}
    if let Ok(description::Description { range: Some(range), .. }) =
        description::parse(&crate::text::decode(bytes))
    {
        description::recording_length(&range, i64::MAX);
    }
}
