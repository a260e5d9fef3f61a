//! The same comparison over many seeds: what each contender scores on average, and on a bad day.

use super::statistics::Distribution;
use crate::output::figure;
use crate::output::tables::Table;
use amplay_core::{StreamSummary, Summary};
use serde::Serialize;

/// One contender on one seed.
#[derive(Serialize)]
struct Run {
    seed: u64,
    joined_at_s: f64,
    /// `None` if nothing played. So are the others.
    mos: Option<f64>,
    viewer: Option<f64>,
    initial_delay_s: Option<f64>,
    underflows: Option<u64>,
    underflow_s: Option<f64>,
    loss_percent: Option<f64>,
    mean_latency_s: Option<f64>,
}

/// Each contender's run on one seed.
pub struct Round {
    runs: Vec<(String, Run)>,
    pub notes: Vec<String>,
}

impl Round {
    /// `names` are those of the summary's streams.
    pub fn of(seed: u64, joined_at_s: f64, names: &[&str], summary: Summary) -> Self {
        let run = |stream: &StreamSummary| {
            let program = stream.programs.iter().find(|program| program.selected);
            let playout = program.map(|program| &program.playout);
            Run {
                seed,
                joined_at_s,
                mos: program.and_then(|program| program.mos.overall),
                viewer: program.and_then(|program| program.mos.viewer),
                initial_delay_s: playout.and_then(|playout| playout.initial_delay_s),
                underflows: playout.and_then(|playout| playout.underflows),
                underflow_s: playout.and_then(|playout| playout.underflow_s),
                loss_percent: playout.and_then(|playout| playout.loss_percent),
                mean_latency_s: playout.and_then(|playout| playout.mean_latency_s),
            }
        };
        let runs = names.iter().zip(&summary.streams).map(|(&name, stream)| (name.to_owned(), run(stream)));
        Self { runs: runs.collect(), notes: summary.notes }
    }
}

/// One contender over all seeds.
#[derive(Serialize)]
pub struct Series {
    name: String,
    /// A run in which nothing played counts as 0, so that it cannot improve the figures.
    mos: Distribution,
    worst_seed: u64,
    runs_stalled: usize,
    pub runs_unplayed: usize,
    runs: Vec<Run>,
}

impl Series {
    /// Gives one for each contender.
    pub fn all_of(rounds: Vec<Round>) -> Vec<Self> {
        let mut by_contender: Vec<(String, Vec<Run>)> = Vec::new();
        for (place, (name, run)) in rounds.into_iter().flat_map(|round| round.runs.into_iter().enumerate()) {
            match by_contender.get_mut(place) {
                Some((_, runs)) => runs.push(run),
                None => by_contender.push((name, vec![run])),
            }
        }
        by_contender.into_iter().filter_map(|(name, runs)| Self::of(name, runs)).collect()
    }

    fn of(name: String, runs: Vec<Run>) -> Option<Self> {
        let score = |run: &Run| run.mos.unwrap_or(0.0);
        Some(Self {
            name,
            mos: Distribution::of(runs.iter().map(score))?,
            worst_seed: runs.iter().min_by(|a, b| score(a).total_cmp(&score(b)))?.seed,
            runs_stalled: runs.iter().filter(|run| run.underflows > Some(0)).count(),
            runs_unplayed: runs.iter().filter(|run| run.mos.is_none()).count(),
            runs,
        })
    }

    pub fn has_played(&self) -> bool {
        self.runs_unplayed < self.runs.len()
    }

    fn mean(&self, figure: impl Fn(&Run) -> Option<f64>) -> Option<f64> {
        Distribution::of(self.runs.iter().filter_map(figure)).map(|figures| figures.mean)
    }

    fn row(&self) -> [String; 10] {
        let mos = &self.mos;
        let margin = mos.mean_interval.map(|[_, high]| high - mos.mean);
        [
            self.name.clone(),
            format!("{:.3} ± {}", mos.mean, figure(margin, 3, "")),
            figure(Some(mos.median), 2, ""),
            figure(Some(mos.percentile_5), 2, ""),
            figure(Some(mos.percentile_1), 2, ""),
            format!("{:.2} ({})", mos.least, self.worst_seed),
            figure(self.mean(|run| run.initial_delay_s), 2, " s"),
            format!("{} of {}", self.runs_stalled, self.runs.len()),
            figure(self.mean(|run| run.underflow_s), 2, " s"),
            figure(self.mean(|run| run.mean_latency_s), 2, " s"),
        ]
    }
}

pub fn table(heading: &'static str, all: &[Series]) -> Table {
    let header = [
        heading,
        "Mean MOS",
        "Median",
        "5 %",
        "1 %",
        "Worst (seed)",
        "Start",
        "Stalled",
        "Underflow",
        "Latency",
    ];
    Table::new(&header, all.iter().map(Series::row))
}
