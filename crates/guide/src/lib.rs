//! What is on a list's channels, from XMLTV guides, and the channels' logos.
//!
//! A [`Loader`] keeps a [`Guide`] up to date in the background, and a [`Reading`] makes one and waits for it.
//!
//! ```text
//! address -> cache -> xmltv -> collector -> schedule of each channel -> Guide
//! ```
//!
//! `xmltv` parses a file as a stream. The `collector` keeps what the list has `wanted`, within a budget of memory.

mod collector;
mod guide;
mod schedule;
mod wanted;
mod xmltv;

pub use guide::Guide;
