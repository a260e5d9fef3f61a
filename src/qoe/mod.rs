//! Playout's events in; scores, and a diagnosis of what is wrong, out.
//!
//! `meter` adds the events up into what the viewer went through. `product` and `g1071` are the
//! published formulas, and `diagnosis` reads a finished report.

pub mod diagnosis;
pub mod g1071;
pub mod meter;
pub mod product;
pub mod trail;
