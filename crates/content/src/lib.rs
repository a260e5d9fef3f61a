//! Decodes a receiver's specimens with libavcodec, and reduces the result to the findings that the engine takes.
//!
//! An [`Inspector`] decodes whatever it is given: `video` yields a glance at the `planes` and the `quantiser`, and
//! `sound` cuts frames by `framing` and measures them in a `meter`. Three drivers choose what to give it:
//!
//! | Driver | Decodes |
//! |---|---|
//! | The inspector itself, for a file | Everything |
//! | [`Sidecar`], beside a player's own decoder | All sound, and now and then a GOP for its quantiser |
//! | [`Rota`], for many live streams | What fits a budget, in a [process of its own](serve) |

mod coded;
pub mod framing;
mod gop;
mod inspector;
mod libav;
mod meter;
mod planes;
mod quantiser;
mod rota;
mod sidecar;
mod sound;
mod thumbnail;
mod video;

pub use inspector::{Inspector, Results};
pub use planes::{Plane, Planes};
pub use rota::{Intake, Rota, serve};
pub use sidecar::Sidecar;
pub use thumbnail::Thumbnail;

/// Lets every other thread go first. On Linux this holds for the calling thread alone.
pub fn yield_priority() {
    const NICENESS: i32 = 10;
    #[cfg(target_os = "linux")]
    if let Err(error) = rustix::process::setpriority_process(Some(rustix::thread::gettid()), NICENESS) {
        tracing::debug!(%error, "the decoder keeps its priority");
    }
}
