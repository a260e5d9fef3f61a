//! `amplay zap`.

use super::options::{PolicyOptions, look_up, seconds};
use crate::output::{figure, paragraphs, print, print_json, say, tables};
use crate::player::{Setup, Zapper};
use amplay_core::{Obstacle, StreamSummary, Summary};
use amplay_source::Stop;
use anyhow::{Result, ensure};
use std::time::Duration;

/// Starts each channel of a list in turn, without a window, and times that
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  amplay zap channels.m3u\n  amplay zap channels.m3u --wait 5 --json")]
pub struct Zap {
    /// A channel list, or one source
    list: String,
    /// Give a channel up if it has not started in this time
    #[arg(long, value_name = "SECONDS", default_value = "10", value_parser = seconds(0.1..=600.0))]
    wait: Duration,
    /// The interface to receive on
    #[arg(long, value_name = "NAME")]
    interface: Option<String>,
    /// Stop after this long, with the channels that have been timed
    #[arg(long, value_name = "SECONDS", value_parser = super::options::duration)]
    duration: Option<Duration>,
    /// Print the summary as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    policy: PolicyOptions,
}

impl Zap {
    pub fn run(mut self) -> Result<()> {
        let stop = Stop::on_signals()?;
        let mut settings = self.policy.settings()?;
        settings.content.is_enabled = false;
        let channels =
            look_up(&self.list, self.interface.as_deref(), &stop, &mut self.duration)?.lineup.channels;
        let stop = stop.or_after(self.duration);
        let mut zapper = Zapper::new(Setup { settings, interface: self.interface, ..Setup::default() })?;
        let mut streams = Vec::new();
        for channel in &channels {
            let stream = zapper.time(channel, &stop.clone().or_after(Some(self.wait)));
            // A channel that was cut short has not failed.
            if stop.is_due() && !tables::has_started(&stream) {
                break;
            }
            say(&tables::change_line(&stream).unwrap_or_else(|| complaint(&stream)));
            streams.push(stream);
        }
        let mut summary = Summary::new(streams);
        let untried = channels.len() - summary.streams.len();
        summary
            .notes
            .extend((untried > 0).then(|| format!("The run ended before {untried} of the channels.")));
        if self.json { print_json(&summary) } else { print(&text(&summary)) }?;
        let failed = summary.streams.iter().filter(|stream| !tables::has_started(stream)).count();
        ensure!(failed == 0, "{failed} of {} channels did not start", summary.streams.len());
        Ok(())
    }
}

fn name(stream: &StreamSummary) -> String {
    stream.channel.clone().unwrap_or_else(|| stream.source.clone())
}

fn complaint(stream: &StreamSummary) -> String {
    let cause = match stream.transport {
        Some(_) => Obstacle::of(stream).map(|obstacle| obstacle.explain()).or(stream.notes.last().cloned()),
        None => stream.notes.last().cloned().or(Some("Nothing has come.".to_owned())),
    };
    format!("{} did not start. {}", name(stream), cause.unwrap_or_default())
}

fn text(summary: &Summary) -> String {
    let rows = summary.streams.iter().filter_map(|stream| Some((name(stream), stream.change.as_ref()?)));
    let waits = Vec::from_iter(summary.streams.iter().filter_map(|stream| stream.change?.wait_s));
    let mut notes = summary.notes.clone();
    notes.extend(summary.streams.iter().filter(|stream| !tables::has_started(stream)).map(complaint));
    if !waits.is_empty() {
        let mean = figure(Some(waits.iter().sum::<f64>() / waits.len() as f64), 2, " s");
        let longest = figure(waits.iter().copied().reduce(f64::max), 2, " s");
        notes.push(format!("A start took {mean} on average, and {longest} at most."));
    }
    tables::changes("Channel", rows).to_text() + &paragraphs(&notes)
}
