//! Playout's events and the tracks' units in; scores, and a diagnosis of what is wrong, out.
//!
//! `meter` adds the events up into the waits that the viewer went through, with the `freezes` of a real
//! screen. `damage`, `sound` and `errored` say what loss took from the programme. `product`, `g1071` and
//! `viewer_score` are the formulas, and `diagnosis` reads a finished report.

pub mod damage;
pub mod diagnosis;
pub mod errored;
pub mod freezes;
pub mod g1071;
pub mod meter;
pub mod product;
pub mod sound;
pub mod trail;
pub mod viewer_score;
