//! `amplay compare`.

mod contest;
mod join;
mod records;
mod series;
mod statistics;

use super::content_options::check_decoder;
use super::options::{
    EngineOptions, PathOptions, PathSpecs, duration, keep_apart, log_file, named, own_policy, seconds,
};
use super::provenance::Provenance;
use crate::offline::open_with_progress;
use crate::output::frame_log::FrameLog;
use crate::output::log::Log;
use crate::output::{html, paragraphs, print, tables};
use amplay_core::Policy;
use amplay_sim::Paths;
use amplay_source::{InputFile, Stop};
use anyhow::{Result, bail};
use contest::{Contest, METHODS};
use indicatif::ProgressBar;
use join::JoinTime;
use rayon::prelude::*;
use records::Records;
use serde_json::json;
use series::{Round, Series};
use std::fs::File;
use std::path::PathBuf;
use std::time::Duration;

const MAX_SEEDS: u64 = 100_000;
const MAX_FIRST_SEED: u64 = 100_000_000;

/// Runs every policy, and models of four other players, on the same arrivals; or every means of repair on the same path
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  amplay compare clip.ts --loop --duration 300 --path pareto:6 --html compare.html\n  amplay compare clip.ts --repair --path delay:50+loss:5\n  amplay compare clip.ts --repair rist --path delay:50+loss:20 --join-at 5..10 --seeds 200"
)]
pub struct Compare {
    /// A capture, or a transport stream to send through --path
    file: PathBuf,
    #[command(flatten)]
    network: PathOptions,
    /// Compare these means of repair, or all of them, in place of the policies
    #[arg(long, value_name = "NAME,...", num_args = 0..=1, value_delimiter = ',', ignore_case = true, value_parser = named(METHODS.map(|name| (name, name)).to_vec()))]
    repair: Option<Vec<&'static str>>,
    /// How long the RIST sender keeps what it has sent
    #[arg(long, value_name = "SECONDS", default_value = "4", value_parser = seconds(0.0..=60.0))]
    sender_history: Duration,
    /// The policy that the means of repair are compared under [default: auto]
    #[arg(long, requires = "repair", ignore_case = true, value_parser = own_policy())]
    policy: Option<Policy>,
    /// Which flow of a capture, counted from 1 as analyze lists them
    #[arg(long, value_name = "N", default_value = "1", value_parser = clap::value_parser!(u16).range(1..))]
    flow: u16,
    /// Send the file over and over, until --duration
    #[arg(long = "loop", requires = "duration")]
    is_looped: bool,
    /// Join when the sender has run for this long. The path's times and --duration count from then. Seeds spread over a range FROM..TO
    #[arg(long, value_name = "SECONDS", default_value = "0", value_parser = JoinTime::parse)]
    join_at: JoinTime,
    /// Repeat with this many seeds, and give the mean with its 95 % interval, and the tail
    #[arg(long, value_name = "N", conflicts_with_all = ["html", "log", "frames", "decode"], value_parser = clap::value_parser!(u64).range(1..=MAX_SEEDS))]
    seeds: Option<u64>,
    /// The seed of the run, or of the first of --seeds. Each further one raises the seed of every stage by 1
    #[arg(long, value_name = "N", default_value = "1", value_parser = clap::value_parser!(u64).range(1..=MAX_FIRST_SEED))]
    seed: u64,
    /// Stop sending after this long
    #[arg(long, value_name = "SECONDS", value_parser = duration)]
    duration: Option<Duration>,
    /// Decode what each run receives, for the quantisers of --frames and of the viewer score
    #[arg(long)]
    decode: bool,
    /// Write a report with charts, as one self-contained file
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    /// Write each run's live figures of each second to a .csv or .jsonl file, or as JSON lines to -
    #[arg(long, value_name = "FILE", value_parser = log_file)]
    log: Option<PathBuf>,
    /// Write a row for each video frame to a .csv or .jsonl file, or as JSON lines to -
    #[arg(long, value_name = "FILE", value_parser = log_file)]
    frames: Option<PathBuf>,
    /// Print a summary with one stream for each run, as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    engine: EngineOptions,
}

impl Compare {
    pub fn run(self) -> Result<()> {
        keep_apart(Some(&self.file), &[&self.html, &self.log, &self.frames])?;
        check_decoder(self.decode)?;
        let is_chosen =
            |method: &&str| self.repair.as_ref().is_some_and(|it| it.is_empty() || it.contains(method));
        let contest = Contest {
            file: self.file.display().to_string(),
            flow: usize::from(self.flow - 1),
            is_looped: self.is_looped,
            duration: self.duration,
            settings: self.engine.settings()?.with_policy(self.policy.unwrap_or_default()),
            methods: METHODS.into_iter().filter(is_chosen).collect(),
            sender_history: self.sender_history,
            stop: Stop::on_signals()?,
        };
        let specs = self.network.specs()?;
        match self.seeds {
            None => self.run_once(&contest, &specs),
            Some(seeds) => self.run_series(&contest, &specs, seeds),
        }
    }

    fn run_once(&self, contest: &Contest, specs: &PathSpecs) -> Result<()> {
        let mut records = Records {
            file: contest.file.clone(),
            log: self.log.as_deref().map(|path| Log::create(path, &contest.stop)).transpose()?,
            frames: self.frames.as_deref().map(|path| FrameLog::create(path, &contest.stop)).transpose()?,
            is_charted: self.html.is_some(),
            decodes: self.decode,
            contenders: Vec::new(),
        };
        let open = || Ok(open_with_progress(&self.file)?.0);
        let mut summary = contest.run(open, &self.paths(specs, self.seed), &mut records)?;
        if tables::compared(&summary).all(|(_, program)| program.playout.initial_delay_s.is_none()) {
            return self.fail_to_play();
        }
        summary.notes.extend(self.notes());

        if let Some(path) = &self.html {
            html::write(path, &html::comparison(&summary.streams[0].source, &summary, &records.samplers()))?;
        }
        records.finish()?;
        if self.json {
            return self.provenance(contest).print_json(&summary);
        }
        let tables: String = tables::comparison(&summary).iter().map(tables::Table::to_text).collect();
        print(&(tables + &paragraphs(&summary.notes)))
    }

    fn run_series(&self, contest: &Contest, specs: &PathSpecs, seeds: u64) -> Result<()> {
        let (progress, names) = (ProgressBar::new(seeds), contest.names());
        let run = |seed: u64| -> Result<Option<Round>> {
            let paths = self.paths(specs, seed);
            let open = || InputFile::new(File::open(&self.file)?);
            let summary = contest.run(open, &paths, &mut Records::default())?;
            progress.inc(1);
            // A run that was cut short would not be like the others.
            Ok((!contest.stop.is_due())
                .then(|| Round::of(seed, paths.joined_at.as_secs_f64(), &names, summary)))
        };
        let wanted = (self.seed..self.seed + seeds).into_par_iter().filter(|_| !contest.stop.is_due());
        let rounds: Result<Vec<Round>> = wanted.filter_map(|seed| run(seed).transpose()).collect();
        progress.finish_and_clear();
        self.print_series(contest, rounds?, seeds)
    }

    fn print_series(&self, contest: &Contest, rounds: Vec<Round>, seeds: u64) -> Result<()> {
        let Some(first) = rounds.first() else { bail!("it was stopped before any run had ended") };
        let mut notes = [first.notes.clone(), self.notes()].concat();
        if (rounds.len() as u64) < seeds {
            notes.push(format!("It was stopped after {} of the {seeds} runs.", rounds.len()));
        }
        let all = Series::all_of(rounds);
        if !all.iter().any(Series::has_played) {
            return self.fail_to_play();
        }
        if let Some(runs @ 1..) = all.iter().map(|series| series.runs_unplayed).max() {
            notes.push(format!(
                "In up to {runs} runs nothing played, and each of those counts as a MOS of 0."
            ));
        }
        if self.json {
            return self.provenance(contest).print_json(&json!({"format": 1, "series": all, "notes": notes}));
        }
        notes.push(
            "The mean has its 95 % interval, which covers the path's chance and no other clip.".to_owned(),
        );
        notes.push(
            "5 % and 1 % of the runs scored no more than those figures; --seed N repeats one run.".to_owned(),
        );
        let heading = if self.repair.is_some() { "Repair" } else { "Policy" };
        print(&(series::table(heading, &all).to_text() + &paragraphs(&notes)))
    }

    fn paths(&self, specs: &PathSpecs, seed: u64) -> Paths {
        Paths { joined_at: self.join_at.with_seed(seed), ..specs.with_seed(seed) }
    }

    fn provenance(&self, contest: &Contest) -> Provenance {
        let mut network = self.network.as_options();
        network["repair"] = json!(self.repair.as_ref().map(|_| contest.methods.join(",")));
        network["sender_history"] = json!(self.sender_history.as_secs_f64());
        network["join_at"] = json!(self.join_at.to_string());
        network["seed"] = json!(self.seed);
        network["seeds"] = json!(self.seeds);
        network["duration"] = json!(self.duration.as_ref().map(Duration::as_secs_f64));
        network["loop"] = json!(self.is_looped);
        network["flow"] = json!(self.flow);
        let run =
            Provenance::of("compare", &contest.settings, self.decode).with_arguments().with_network(network);
        if self.repair.is_some() { run } else { run.without_policy() }
    }

    fn fail_to_play(&self) -> Result<()> {
        let file = self.file.display();
        match self.join_at.with_seed(self.seed) {
            Duration::ZERO => {
                bail!("{file} gives nothing to play through this path; 'amplay analyze' says what it holds")
            }
            _ => bail!(
                "{file} gives nothing to play through this path after --join-at; it may be too short without --loop"
            ),
        }
    }

    fn notes(&self) -> Vec<String> {
        let caveat = match self.repair {
            Some(_) => "Each run sends other datagrams, so the path's random drops fall elsewhere.",
            None => "mpv, vlc, media3 and dashjs are models of those players' control laws, not the players.",
        };
        [self.network.notes(), vec![caveat.to_owned()]].concat()
    }
}
