//! The engine's behaviour, a file for each kind.

mod alarms;
mod auto;
mod carriers;
mod change;
mod clocks;
mod content;
mod damage;
mod diagnosis;
mod eit;
mod feedback;
mod field;
mod frame_rows;
mod frames;
mod framing;
mod health;
mod joining;
mod loss;
mod media;
mod pacing;
mod paths;
mod playout;
mod properties;
mod repair;
mod retransmission;
mod scores;
mod screen;
mod service_information;
#[path = "../support/mod.rs"]
mod support;
mod tables;
mod timestamps;
mod tracks;
mod transport;
