//! The program `amplay`.

mod admit;
mod cli;
mod controller;
#[cfg(feature = "player")]
mod dashboard;
mod http;
mod monitor;
mod offline;
mod output;
#[cfg(feature = "player")]
mod player;
#[cfg(feature = "player")]
mod preferences;
mod sender;
mod snapshot;
mod stop;
mod telemetry;
mod usage;

use clap::Parser;
use std::process::ExitCode;

fn main() -> ExitCode {
    cli::exit_code(cli::Cli::parse().run()).into()
}
