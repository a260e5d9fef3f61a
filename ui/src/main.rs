//! The program `amplay`.

mod alarms;
mod cli;
#[cfg(feature = "player")]
mod dashboard;
mod decoding;
mod edge;
mod history;
mod monitor;
mod offline;
mod output;
#[cfg(feature = "player")]
mod player;
mod posting;
#[cfg(feature = "player")]
mod preferences;
mod recorded_guide;
mod relay;
mod site;
mod situation;
mod snapshot;
mod telemetry;
mod usage;

use clap::Parser;
use std::process::ExitCode;

fn main() -> ExitCode {
    cli::exit_code(cli::Cli::parse().run()).into()
}
