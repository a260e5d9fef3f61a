//! Admits DASH clients under a bound on the delay of a chunk, after El Marai et al. (2019).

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
pub use planner::{Admission, Bound, Grant, Refusal, SessionId};
