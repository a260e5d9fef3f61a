//! The OpenFlow controller on real sockets, and what shows its work.

pub mod api;
pub mod metrics;
mod sockets;
pub mod tables;

pub use sockets::Running;
