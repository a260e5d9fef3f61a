//! Playback: a pipeline around `ampdecodebin`, what feeds it, and the session that looks after both.

mod command;
mod download;
mod feeder;
mod fetcher;
mod pipeline;
mod recording;
mod screen;
mod session;
mod shadows;
mod sound;
mod wall;

pub use command::{Command, Remote, Update, memorable};
pub use screen::Screen;
pub use session::{Session, Setup};
pub use wall::Tile;
