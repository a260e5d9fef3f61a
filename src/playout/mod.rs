//! Frames to playout rate and underflows.

pub mod amp;
pub mod arrivals;
mod auto;
pub mod buffer;
mod law;
pub mod map;
pub mod policy;
mod rivals;
