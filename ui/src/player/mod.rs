//! Playback. The `session` has one `viewing` at a time. Its `tuner` gives a channel's input to the `taps`: a `pipeline`
//! around `ampdecodebin`, the `recording` and the `shadows`. The `neighbours` have tuners too, each with a `lookback`
//! to start on. `zap` times the start of one channel after another.

mod command;
mod lookback;
mod neighbours;
mod pipeline;
mod recording;
mod screen;
mod session;
mod setup;
mod shadows;
mod sound;
mod taps;
mod tuner;
mod viewing;
mod wall;
mod zap;

pub use command::{Change, Command, Remote, Update, memorable};
pub use neighbours::Allowance;
pub use screen::Screen;
pub use session::Session;
pub use setup::Setup;
pub use wall::Tile;
pub use zap::Zapper;
