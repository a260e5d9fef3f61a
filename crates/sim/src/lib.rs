//! A sender and a network to test a receiver with.
//!
//! [`Outgoing`] turns a file into timed datagrams, and a [`Path`] delays, drops and reorders them. Both work in
//! virtual time. [`Sender`] runs the two in real time, into a socket.

mod outgoing;
mod packetizer;
mod parity;
mod path;
mod protection;
mod rist;
mod sender;

pub use outgoing::Outgoing;
pub use packetizer::Packetizer;
pub use path::{Path, PathError, PathSpec};
pub use protection::Protection;
pub use rist::History;
pub use sender::{Sender, Sent};
