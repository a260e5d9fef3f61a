//! What is on a list's channels, from XMLTV guides, and the channels' logos.
//!
//! A [`Loader`] keeps a [`Guide`] up to date in the background, and a [`Reading`] makes one and waits for it.
//!
//! ```text
//! address -> cache -> xmltv -> collector -> schedule of each channel -> Guide
//! ```
//!
//! `xmltv` parses a file as a stream. The `collector` keeps what the list has `wanted`, within a budget of memory.

mod cache;
mod collector;
mod guide;
mod loader;
#[cfg(feature = "logos")]
mod logos;
mod reading;
mod schedule;
#[cfg(test)]
mod test_support;
mod wanted;
mod xmltv;

pub use guide::Guide;
pub use loader::{Loaded, Loader};
#[cfg(feature = "logos")]
pub use logos::{Logo, Logos};
pub use reading::Reading;

/// Opens an ordinary file. A pipe or a device could make its reader wait for ever.
fn open_file(path: impl AsRef<std::path::Path>) -> std::io::Result<std::fs::File> {
    if !std::fs::metadata(&path)?.is_file() {
        return Err(std::io::Error::other("it is not an ordinary file"));
    }
    std::fs::File::open(path)
}
