//! The command line, a file for each command.

mod admit;
mod analyze;
mod compare;
mod controller;
#[cfg(feature = "player")]
mod demo;
mod fleet_options;
mod monitor;
mod options;
#[cfg(feature = "player")]
mod play;
mod score;
mod send;

use anyhow::Result;

/// Plays live MPEG-2 TS with adaptive playout, and scores what the viewer experiences.
#[derive(clap::Parser)]
#[command(name = "amplay", version)]
pub struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    #[cfg(feature = "player")]
    Demo(demo::Demo),
    #[cfg(feature = "player")]
    Play(play::Play),
    Send(send::Send),
    Analyze(analyze::Analyze),
    Compare(compare::Compare),
    Monitor(monitor::Monitor),
    Controller(controller::Controller),
    #[command(subcommand)]
    Admit(admit::Admit),
    #[command(subcommand)]
    Score(score::Score),
}

impl Cli {
    pub fn run(self) -> Result<()> {
        match self.command {
            #[cfg(feature = "player")]
            Command::Demo(demo) => demo.run(),
            #[cfg(feature = "player")]
            Command::Play(play) => play.run(),
            Command::Send(send) => send.run(),
            Command::Analyze(analyze) => analyze.run(),
            Command::Compare(compare) => compare.run(),
            Command::Monitor(monitor) => monitor.run(),
            Command::Controller(controller) => controller.run(),
            Command::Admit(admit) => admit.run(),
            Command::Score(score) => score.run(),
        }
    }
}

/// The command line was wrong in a way that shows only when it is used.
#[derive(Debug)]
pub struct Usage(pub String);

impl std::fmt::Display for Usage {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Usage {}

/// Reports a failure, and gives the code to exit with.
pub fn exit_code(result: Result<()>) -> u8 {
    use amplay_core::io::SourceError::{Address, Scheme};
    let Err(error) = result else { return 0 };
    crate::output::say(&format!("{error:#}"));
    if error.is::<Usage>() || matches!(error.downcast_ref(), Some(Address(_) | Scheme(_))) { 2 } else { 1 }
}
