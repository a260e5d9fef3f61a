//! Playback: a pipeline around `ampdecodebin`, what feeds it, and the session that looks after both.

mod feeder;
mod pipeline;
mod recording;
mod screen;
mod session;
mod sound;

pub use screen::Screen;
pub use session::{Command, Remote, Session, Setup, Update};
