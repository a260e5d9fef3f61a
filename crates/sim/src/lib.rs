//! A sender and a network to test a receiver with.
//!
//! [`Outgoing`] turns a file into timed datagrams. A [`Transmission`] adds their means of repair, and takes all of it
//! over a [`Path`] that delays, drops and reorders. Those work in virtual time, and so does a [`Trial`], which
//! adds the receivers. A [`Sender`] runs a transmission in real time, into sockets.

mod outgoing;
mod packetizer;
mod parity;
mod path;
mod protection;
mod rist;
mod sender;
mod transmission;
mod trial;

pub use outgoing::Outgoing;
pub use packetizer::Packetizer;
pub use path::{Path, PathError, PathSpec};
pub use protection::{Lane, Means, Protection};
pub use rist::History;
pub use sender::{Sender, Sent};
pub use transmission::{Paths, Transmission};
pub use trial::{Trial, Watcher};
