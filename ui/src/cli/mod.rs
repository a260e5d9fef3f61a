//! The command line, a file for each command.

mod admit;
mod analyze;
mod compare;
mod content_options;
mod controller;
#[cfg(feature = "player")]
mod demo;
mod edge;
mod fleet_options;
mod generate;
mod guide;
mod monitor;
mod options;
#[cfg(feature = "player")]
mod play;
mod provenance;
mod relay;
mod report_options;
mod score;
mod send;
mod shard;
mod thresholds;
#[cfg(feature = "player")]
mod zap;

use crate::usage::Usage;
use anyhow::Result;

/// Plays live MPEG-2 TS with adaptive playout, and scores what the viewer experiences.
#[derive(clap::Parser)]
#[command(
    name = "amplay",
    version,
    after_help = "Examples:\n  amplay demo\n  amplay play rtp://239.1.1.1:5004\n  amplay analyze capture.pcapng"
)]
pub struct Cli {
    #[command(subcommand)]
    command: Command,
    /// Say on standard error what is decided, and why
    #[arg(short, long, global = true, display_order = 900)]
    verbose: bool,
}

#[derive(clap::Subcommand)]
enum Command {
    #[cfg(feature = "player")]
    Demo(demo::Demo),
    #[cfg(feature = "player")]
    Play(Box<play::Play>),
    #[cfg(feature = "player")]
    Zap(zap::Zap),
    Guide(guide::Guide),
    Send(send::Send),
    Relay(relay::RelayOptions),
    Analyze(analyze::Analyze),
    Compare(compare::Compare),
    Monitor(Box<monitor::Monitor>),
    Edge(Box<edge::Edge>),
    Controller(controller::Controller),
    #[command(subcommand)]
    Admit(admit::Admit),
    #[command(subcommand)]
    Score(score::Score),
    Generate(generate::Generate),
    /// Decodes for the monitor or the wall that started it
    #[cfg(feature = "decode")]
    #[command(hide = true, after_help = "It is started by:\n  amplay monitor channels.m3u --decode")]
    Decoder,
}

impl Cli {
    pub fn run(self) -> Result<()> {
        if self.verbose {
            crate::output::trace_decisions();
        }
        match self.command {
            #[cfg(feature = "player")]
            Command::Demo(demo) => demo.run(),
            #[cfg(feature = "player")]
            Command::Play(play) => play.run(),
            #[cfg(feature = "player")]
            Command::Zap(zap) => zap.run(),
            Command::Guide(guide) => guide.run(),
            Command::Send(send) => send.run(),
            Command::Relay(relay) => relay.run(),
            Command::Analyze(analyze) => analyze.run(),
            Command::Compare(compare) => compare.run(),
            Command::Monitor(monitor) => monitor.run(),
            Command::Edge(edge) => edge.run(),
            Command::Controller(controller) => controller.run(),
            Command::Admit(admit) => admit.run(),
            Command::Score(score) => score.run(),
            Command::Generate(generate) => generate.run(),
            #[cfg(feature = "decode")]
            Command::Decoder => crate::decoding::serve(),
        }
    }
}

/// Reports a failure, and gives the code to exit with.
pub fn exit_code(result: Result<()>) -> u8 {
    use amplay_source::SourceError::{Address, Scheme};
    let Err(error) = result else { return 0 };
    crate::output::say(&format!("{error:#}"));
    let is_wrong_source = matches!(error.downcast_ref(), Some(Address(_) | Scheme(_)));
    let is_wrong_usage = error.is::<Usage>() || error.is::<amplay_web::TokenError>() || is_wrong_source;
    match error.is::<thresholds::Breached>() {
        true => 3,
        false if is_wrong_usage => 2,
        false => 1,
    }
}

#[cfg(test)]
mod tests {
    use clap::{CommandFactory, Parser};

    fn check_examples(command: &clap::Command) {
        let help = command.get_after_help().map(ToString::to_string).unwrap_or_default();
        let examples: Vec<_> = help.lines().filter(|line| line.starts_with("  amplay ")).collect();
        assert!(!examples.is_empty(), "{} has no example", command.get_name());
        // The first help also speaks of the player, which a build may leave out.
        for example in examples.iter().filter(|_| cfg!(feature = "player")) {
            super::Cli::try_parse_from(example.split_whitespace())
                .map_err(|error| format!("{example}: {error}"))
                .map(drop)
                .unwrap();
        }
        command.get_subcommands().for_each(check_examples);
    }

    #[test]
    fn every_command_s_help_has_an_example_that_parses() {
        check_examples(&super::Cli::command());
    }
}
