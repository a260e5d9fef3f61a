//! Sockets, capture files and channel lists: the library's only contact with the system.

mod address;
mod capture;
mod lineup;
mod playlist;
mod record;
mod sdp;
mod socket;
mod text;

pub use address::{AddressError, UdpAddress};
pub use capture::{Captured, FileError, Flow, InputFile, Reading};
pub use lineup::{Channel, Lineup, Source, SourceError};
pub use record::Recorder;
pub use socket::{Batch, Heard, Listener, Received, SocketError, open_sender};
pub use text::{printable, read_text};
