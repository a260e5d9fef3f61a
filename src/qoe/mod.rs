//! Playout events to scores.

pub mod g1071;
pub mod meter;
pub mod product;
pub mod trail;
