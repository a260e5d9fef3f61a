//! Playback. The `session` has one `viewing` at a time. Its `tuner` gives a channel's input to the `taps`: a `pipeline`
//! around `ampdecodebin`, the `recording`, the `archive` and the `shadows`. The `neighbours` have tuners too, each with a `lookback`
//! to start on. `zap` times the start of one channel after another.

mod archive;
mod command;
mod file_place;
mod heaps;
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
pub use file_place::FilePlace;
pub use heaps::share_heaps;
pub use neighbours::Allowance;
pub use screen::Screen;
pub use session::Session;
pub use setup::Setup;
pub use wall::Tile;
pub use zap::Zapper;
