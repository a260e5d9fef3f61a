//! The OpenFlow controller on real sockets, with its API and its metrics.

pub mod api;
pub mod metrics;
mod sockets;
mod tls;

pub use sockets::Running;
pub use tls::{Tls, read_switch_certificates};
