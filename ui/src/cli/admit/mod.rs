//! `amplay admit`.

mod plan;
mod serve;
mod simulate;

use super::options::named;
use amplay_network::admission::{Bound, Network, NetworkFile};
use amplay_source::read_text;
use anyhow::{Context, Result};
use clap::builder::TypedValueParser;
use std::path::Path;

const MAX_FILE_BYTES: u64 = 16 << 20;

/// Gives each DASH client the best quality whose chunks cannot be late, or refuses it
#[derive(clap::Subcommand)]
#[command(after_help = "Example:\n  amplay admit plan network.toml c1 c2 c3")]
pub enum Admit {
    Plan(plan::Plan),
    Simulate(simulate::Simulate),
    Serve(Box<serve::Serve>),
}

impl Admit {
    pub fn run(self) -> Result<()> {
        match self {
            Self::Plan(plan) => plan.run(),
            Self::Simulate(simulate) => simulate.run(),
            Self::Serve(serve) => serve.run(),
        }
    }
}

fn bound() -> impl TypedValueParser<Value = Bound> {
    named(vec![("tight", Bound::Tight), ("published", Bound::Published), ("printed", Bound::Printed)])
}

fn read_file(path: &Path) -> Result<NetworkFile> {
    let text = read_text(path, MAX_FILE_BYTES).with_context(|| format!("cannot read {}", path.display()))?;
    NetworkFile::parse(&text).with_context(|| path.display().to_string())
}

fn read_network(path: &Path) -> Result<Network> {
    read_file(path)?.network().with_context(|| path.display().to_string())
}
