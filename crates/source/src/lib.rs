//! Where streams come from.
//!
//! A [`Lookup`] turns what a user typed into a [`Lineup`] of [`Channel`]s. [`Feed::open`] opens any channel, and
//! the feed hands its [`Subscriber`] the engine's input, timed by one [`clock`]. An [`InputFile`] reads a stored
//! stream in virtual time, and a [`Recorder`] stores what was received.

mod address;
mod backoff;
pub mod burst;
mod capture;
pub mod clock;
mod content;
mod entry;
mod extent;
mod feed;
mod headers;
mod hls;
mod lead;
mod lists;
mod login;
mod names;
mod packet;
mod patience;
mod printable;
mod reception;
mod record;
mod rtsp;
mod secrets;
mod socket;
mod source;
mod spool;
mod srt;
mod stop;
mod stored;
mod subscriber;
mod text;
mod web;
mod xml;

pub use address::{AddressError, Matrix, RepairAddresses, Reporting, UdpAddress};
pub use burst::{BurstProtocol, BurstServer};
pub use capture::{Captured, FileError, FileReport, Flow, InputFile, StandardInput};
pub use entry::{FrameStart, frame_starts};
pub use feed::{Feed, FeedError, FeedOptions, length_of_file};
pub use headers::Headers;
pub use lead::{LeadLimit, is_only_junk};
pub use lists::{Channel, Discovery, GuideKey, Lineup, Listing, Lookup};
pub use printable::printable;
pub use reception::{Progress, Reception};
pub use record::Recorder;
pub use rtsp::RtspAddress;
pub use secrets::without_secrets;
pub use socket::{Batch, Listener, Received, SocketError, open_control, open_sender, own_address_towards};
pub use source::{Source, SourceError};
pub use spool::Spool;
pub use srt::SrtAddress;
pub use stop::Stop;
pub use stored::Stored;
pub use subscriber::{Notice, Subscriber};
pub use text::read_text;
pub use web::{Downloader, is_web_address, roots_of_trust};
pub use xml::may_be_deeper_than;

/// Runs the parsers of what servers send, which are otherwise reached only through a socket. The fuzz target calls this.
#[doc(hidden)]
pub fn parse_as_from_a_server(bytes: &[u8]) {
    burst::parse_any(bytes);
    content::Content::of(bytes);
    hls::parse_any(bytes);
    rtsp::parse_any(bytes);
    web::parse_any(bytes);
}
