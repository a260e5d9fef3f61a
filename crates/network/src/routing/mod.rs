//! An OpenFlow 1.3 controller that routes video by its estimated score, after Shimokawa et al. (2021).
//!
//! [`Controller`] takes the bytes of its connections with their times, and gives bytes to send. Only
//! `controller` acts. The other modules are what it knows and what it works out:
//!
//! - `openflow` and `frames` read and write messages, and the Ethernet frames inside them.
//! - `topology`, `hosts` and `groups` hold the links, the hosts' ports and the multicast members.
//! - A `flow` is named by its `key` and takes a `route`, which `search` finds.
//! - `loss` and `video` turn counters into the loss and the bitrate that a score needs.

mod controller;
mod flow;
mod frames;
mod groups;
mod hosts;
mod key;
mod loss;
mod openflow;
mod report;
mod route;
mod search;
mod settings;
mod topology;
mod video;

pub use controller::{Certificate, ConnectionId, Controller, Output, Reservation};
pub use loss::{Correction, LossMeter};
pub use report::{FlowReport, HostReport, LinkReport, Move, NetworkReport, SwitchReport};
pub use settings::{Capacity, ControllerSettings, Routing};
pub use video::{EarlyBitrate, VideoFilter};
