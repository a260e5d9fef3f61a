//! `amplay generate`: what a package needs beside the program.

use anyhow::{Context, Result};
use clap::CommandFactory;
use clap_complete::Shell;
use std::path::PathBuf;

/// Writes the man pages and the shell completions
#[derive(clap::Args)]
#[command(hide = true, after_help = "Example:\n  amplay generate target/manual")]
pub struct Generate {
    /// Where to put them
    folder: PathBuf,
}

impl Generate {
    pub fn run(self) -> Result<()> {
        let write = || {
            std::fs::create_dir_all(&self.folder)?;
            for shell in [Shell::Bash, Shell::Zsh, Shell::Fish] {
                clap_complete::generate_to(shell, &mut super::Cli::command(), "amplay", &self.folder)?;
            }
            clap_mangen::generate_to(super::Cli::command(), &self.folder)
        };
        write().with_context(|| format!("cannot write to {}", self.folder.display()))
    }
}
