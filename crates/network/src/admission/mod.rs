//! Admits DASH clients under a bound on the delay of a chunk, after El Marai et al. (2019).
//!
//! A `file` describes a `network`. For each client the `planner` takes the widest of the `paths`, adds the
//! session to the `load` of its links, and checks the delay of every session by the `published` bound or
//! the `tight` one.
//!
//! The rest judges those decisions. `packets` simulates the queues, and `experiment` uses it to compare
//! the bounds with their baseline, `fair_share`.

mod experiment;
mod fair_share;
mod file;
mod load;
mod network;
mod packets;
mod paths;
mod planner;
mod published;
mod tight;

pub use experiment::{Experiment, ExperimentError, Method, Outcome};
pub use file::{NetworkError, NetworkFile};
pub use network::{Cable, Network, Video};
pub use packets::{Download, chunk_delays};
pub use planner::{Admission, Booking, Bound, Grant, Refusal, SessionId};
