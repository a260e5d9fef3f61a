//! Addresses, channel lists, sockets and capture files: where streams come from.
//!
//! A [`Lineup`] turns what a user typed into [`Source`]s. [`Live`] receives one that is on the
//! network, by a [`Reception`] or by RTSP, and an [`InputFile`] reads one that is stored. A [`Recorder`] stores what was received.

mod address;
mod backoff;
mod capture;
pub mod clock;
mod lists;
mod live;
mod names;
mod printable;
mod reception;
mod record;
mod rtsp;
mod socket;
mod source;
mod stop;
mod stored;
mod subscriber;
mod text;
mod xml;

pub use address::{AddressError, Matrix, RepairAddresses, UdpAddress};
pub use backoff::Backoff;
pub use capture::{Captured, FileError, FileReport, Flow, InputFile, StandardInput};
pub use lists::{Channel, Discovery, Lineup, is_hls};
pub use live::{Live, LiveError};
pub use printable::printable;
pub use reception::{Progress, Reception};
pub use record::Recorder;
pub use rtsp::RtspAddress;
pub use socket::{Batch, Listener, Received, SocketError, open_control, open_sender};
pub use source::{Source, SourceError};
pub use stop::Stop;
pub use stored::Stored;
pub use subscriber::{Notice, Subscriber};
pub use text::read_text;
pub use xml::may_be_deeper_than;
