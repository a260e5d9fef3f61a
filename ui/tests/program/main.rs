//! The program as users run it: real processes, sockets and windows.

mod files;
#[cfg(feature = "player")]
mod live;
#[cfg(feature = "player")]
mod multicast;
mod support;
#[cfg(feature = "player")]
mod window;
