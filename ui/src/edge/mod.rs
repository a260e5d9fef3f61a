//! The edge server's sockets, threads and outputs. Its logic is in `amplay_edge`.
//!
//! The `sockets` have a thread of their own, so that no survey can hold up a resend. The `duty` takes the reports
//! from there, and makes a `situation` of them every two seconds. `alarms`, `metrics` and the `site` show that.
//! The `offer` tells players where the server is, and the `demo` simulates some.

mod alarms;
mod demo;
mod duty;
mod metrics;
mod offer;
mod site;
mod situation;
mod sockets;

pub use demo::Demo;
pub use duty::{Duty, Setup};
pub use offer::Offer;
