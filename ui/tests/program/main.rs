//! The program as users run it: real processes, sockets and windows.

mod admit;
mod admit_manifests;
mod alarms;
mod browser;
#[cfg(feature = "player")]
mod bursts;
#[cfg(feature = "decode")]
mod content;
#[cfg(feature = "decode")]
mod content_live;
mod controller;
mod edge;
#[cfg(feature = "player")]
mod embedding;
#[cfg(feature = "player")]
mod every_source;
mod files;
mod guide;
#[cfg(feature = "player")]
mod head_end;
mod hook;
#[cfg(feature = "decode")]
mod line_up;
#[cfg(feature = "player")]
mod live;
mod live_page;
mod monitor;
#[cfg(feature = "player")]
mod multicast;
mod pinned;
#[cfg(feature = "player")]
mod probe;
mod prometheus;
mod real_servers;
mod released;
#[cfg(feature = "player")]
mod repair;
#[cfg(feature = "player")]
mod reports;
mod research;
#[cfg(feature = "player")]
mod servers;
mod service;
mod slow_servers;
mod support;
mod testbed;
#[cfg(feature = "player")]
mod window;
