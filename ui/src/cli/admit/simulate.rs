//! `amplay admit simulate`.

use crate::cli::options::{keep_apart, named, number};
use crate::output::tables::Table;
use crate::output::{figure, html, print, print_json};
use amplay_network::admission::{Bound, Experiment, Method, Outcome};
use anyhow::{Context, Result};
use clap::value_parser;
use rayon::prelude::*;
use std::path::PathBuf;

/// Compares both bounds and fair sharing, with clients that come and go at random
#[derive(clap::Args)]
#[command(after_help = "Example:\n  amplay admit simulate network.toml --clients 100,200 --html report.html")]
pub struct Simulate {
    /// A .toml file of the video and the links
    network: PathBuf,
    /// How many clients would watch at once, on average, if none were refused
    #[arg(long, value_name = "N,...", value_delimiter = ',', default_value = "20,40,60,80,100,120,140,160,180,200", value_parser = value_parser!(u32).range(1..=10_000))]
    clients: Vec<u32>,
    /// How many clients arrive in each run
    #[arg(long, value_name = "N", default_value_t = 1000, value_parser = value_parser!(u32).range(1..=100_000))]
    arrivals: u32,
    /// How long a client watches, on average
    #[arg(long, value_name = "SECONDS", default_value_t = 231.0, value_parser = number(1.0..=86_400.0))]
    viewing: f64,
    /// All clients ask for their chunks at the same moments, as for a live stream
    #[arg(long)]
    aligned: bool,
    /// The reading of equation 10 to compare with
    #[arg(long, default_value = "published", ignore_case = true,
          value_parser = named(vec![("published", Bound::Published), ("printed", Bound::Printed)]))]
    reading: Bound,
    /// The same seed gives the same figures
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// Also write a report with charts
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
}

fn table(outcomes: &[Outcome]) -> Table {
    let header = [
        "Clients",
        "Method",
        "Mbit/s",
        "5 %",
        "95 %",
        "Refused",
        "Rebuffering",
        "Late chunks",
        "Longest chunk",
    ];
    let rows = outcomes.iter().map(|it| {
        [
            it.clients.to_string(),
            it.method.to_owned(),
            figure(it.mean_mbps, 2, ""),
            figure(it.p5_mbps, 2, ""),
            figure(it.p95_mbps, 2, ""),
            format!("{:.1} %", 100.0 * it.rejection_probability),
            figure(it.rebuffering_s, 2, " s"),
            format!("{} of {}", it.late_chunks, it.simulated_chunks),
            figure(it.longest_chunk_s, 3, " s"),
        ]
    });
    Table::new(&header, rows)
}

impl Simulate {
    pub fn run(mut self) -> Result<()> {
        keep_apart(Some(&self.network), &[&self.html])?;
        let network = super::read_network(&self.network)?;
        let experiment = Experiment {
            seed: self.seed,
            arrivals: self.arrivals as usize,
            mean_viewing_s: self.viewing,
            aligned: self.aligned,
        };
        self.clients.sort_unstable();
        self.clients.dedup();
        let methods = Method::compared_with(self.reading);
        let runs: Vec<_> =
            self.clients.iter().flat_map(|&clients| methods.map(|method| (clients, method))).collect();
        let progress =
            indicatif::ProgressBar::new(runs.len() as u64).with_finish(indicatif::ProgressFinish::AndClear);
        let outcomes = runs
            .into_par_iter()
            .with_max_len(1)
            .map(|(clients, method)| experiment.run(&network, clients, method));
        let outcomes: Result<Vec<_>, _> = outcomes.inspect(|_| progress.inc(1)).collect();
        drop(progress);
        let outcomes = outcomes.with_context(|| self.network.display().to_string())?;
        let method = format!(
            "Seed {}, {} arrivals. Quality is over the admitted clients. Rebuffering is for a viewing of {} s, from the chunks that were simulated packet by packet.",
            self.seed, self.arrivals, self.viewing
        );
        let printed = match self.json {
            true => {
                print_json(&serde_json::json!({"format": 1, "experiment": experiment, "results": outcomes}))
            }
            false => print(&format!("{}{method}\n", table(&outcomes).to_text())),
        };
        let page = || {
            html::admission(
                &self.network.display().to_string(),
                method,
                &table(&outcomes),
                &outcomes,
                &methods,
            )
        };
        printed.and(self.html.as_ref().map_or(Ok(()), |path| html::write(path, &page())))
    }
}
