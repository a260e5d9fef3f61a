//! Playback. The `session` has one `viewing` at a time. Its `tuner` gives a channel's input to a `pipeline` around
//! `ampdecodebin`, and to the `recording` and the `shadows`.

mod command;
mod pipeline;
mod recording;
mod screen;
mod session;
mod setup;
mod shadows;
mod sound;
mod tuner;
mod viewing;
mod wall;

pub use command::{Change, Command, Remote, Update, memorable};
pub use screen::Screen;
pub use session::Session;
pub use setup::Setup;
pub use wall::Tile;
