//! Addresses, channel lists, sockets and capture files: where streams come from.
//!
//! A [`Lineup`] turns what a user typed into [`Source`]s. A [`Reception`] receives one that is on the
//! network, and an [`InputFile`] reads one that is stored. A [`Recorder`] stores what was received.

mod address;
mod capture;
mod lineup;
mod playlist;
mod printable;
mod reception;
mod record;
mod sdp;
mod socket;
mod source;
mod stop;
mod text;

pub use address::{AddressError, Matrix, RepairAddresses, UdpAddress};
pub use capture::{Captured, FileError, Flow, InputFile, Reading};
pub use lineup::{Channel, Lineup};
pub use printable::printable;
pub use reception::{Notice, Progress, Reception, Subscriber};
pub use record::Recorder;
pub use socket::{Batch, Listener, Received, SocketError, Stored, open_control, open_sender};
pub use source::{Source, SourceError};
pub use stop::Stop;
pub use text::read_text;
