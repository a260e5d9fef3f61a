//! `amplay analyze`.

mod run;

use super::content_options::ContentOptions;
use super::options::{PolicyOptions, duration, keep_apart, log_file};
use super::provenance::Provenance;
use super::thresholds::{Breached, Thresholds};
use crate::offline::open_file_or_pipe;
use crate::output::frame_log::FrameLog;
use crate::output::log::Log;
use crate::output::{html, report, say_some};
use amplay_core::StreamSummary;
use amplay_source::Stop;
use anyhow::{Context, Result, bail};
use run::{Merge, Run};
use std::ops::ControlFlow;
use std::path::PathBuf;
use std::time::Duration;

/// Scores every flow and programme of a TS file or a capture, in virtual time
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  amplay analyze headend.pcapng --html report.html\n  amplay analyze - --duration 60 --min-mos 4.5\n  amplay analyze promo.ts --decode --min-verdict good"
)]
pub struct Analyze {
    /// A transport stream, or a pcap or pcapng capture; any of them may be gzipped, and - is standard input
    file: PathBuf,
    /// Decode picture and sound too: find black, frozen, silent, loud and starved stretches
    #[arg(long)]
    decode: bool,
    /// Write a report with charts, as one self-contained file
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    /// Print the summary as JSON
    #[arg(long)]
    json: bool,
    /// Write the live figures of each second to a .csv or .jsonl file, or as JSON lines to -
    #[arg(long, value_name = "FILE", value_parser = log_file)]
    log: Option<PathBuf>,
    /// Write a row for each video frame to a .csv or .jsonl file, or as JSON lines to -
    #[arg(long, value_name = "FILE", value_parser = log_file)]
    frames: Option<PathBuf>,
    /// Take two flows, counted from 1 as they are listed, for copies of one stream, and merge them
    #[arg(long, value_name = "MAIN,BACKUP", value_parser = flow_pair)]
    merge: Option<Merge>,
    /// Stop this far into the file
    #[arg(long, value_name = "SECONDS", value_parser = duration)]
    duration: Option<Duration>,
    #[command(flatten)]
    policy: PolicyOptions,
    #[command(flatten)]
    content: ContentOptions,
    #[command(flatten)]
    thresholds: Thresholds,
}

fn flow_pair(text: &str) -> Result<Merge, &'static str> {
    let number = |text: &str| usize::from(text.trim().parse::<u16>().ok()?).checked_sub(1);
    let merge = text
        .split_once(',')
        .and_then(|(main, backup)| Some(Merge { main: number(main)?, backup: number(backup)? }));
    merge.filter(|merge| merge.main != merge.backup).ok_or("give two different flows, as in 1,2")
}

impl Analyze {
    pub fn run(self) -> Result<()> {
        keep_apart(Some(&self.file), &[&self.html, &self.log, &self.frames])?;
        let mut settings = self.policy.settings()?;
        settings.content = self.content.rules_if(self.decode)?;
        let stop = Stop::on_signals()?;
        let file = if self.file.as_os_str() == "-" {
            "standard input".to_owned()
        } else {
            self.file.display().to_string()
        };
        let (input, progress) = open_file_or_pipe(&self.file, &stop).context(file.clone())?;
        let log = self.log.as_deref().map(|path| Log::create(path, &stop)).transpose()?;
        let mut run = Run::new(file.clone(), settings, log, self.html.is_some(), self.merge);
        run.decodes = self.decode;
        run.frames = self.frames.as_deref().map(|path| FrameLog::create(path, &stop)).transpose()?;
        let mut start = None;
        let mut is_cut_short = false;
        // Inlined, the match on each input's kind costs nothing, and nor does its copy.
        let reading = input.read(
            #[inline(always)]
            |captured| {
                let is_past = |limit| {
                    captured
                        .time()
                        .is_some_and(|time| time.saturating_sub(*start.get_or_insert(time)) > limit)
                };
                is_cut_short = stop.is_due() || self.duration.is_some_and(is_past);
                if is_cut_short {
                    return ControlFlow::Break(());
                }
                run.take(captured);
                ControlFlow::Continue(())
            },
        );
        progress.finish_and_clear();
        let mut reading = reading.context(file.clone())?;
        if let Some(absent) =
            self.merge.map(|merge| merge.main.max(merge.backup)).filter(|&last| last >= reading.flows.len())
        {
            bail!("{file} has no flow {}", absent + 1);
        }
        if is_cut_short {
            reading.stopped_at = None;
            if let Some((start, limit)) = start.zip(self.duration) {
                reading.end = reading.end.min(start.saturating_add(limit));
            }
            reading.notes.push("The run was stopped before the end of the file.".to_owned());
        }
        let mut summary = run.summarize(reading);
        // A stray datagram can look like TS until its packets are looked for.
        let is_real = |stream: &StreamSummary| stream.ts.packets > 0 || stream.ssrc.is_some();
        let real_flows = run.flows.into_iter().zip(&summary.streams).filter(|(_, stream)| is_real(stream));
        let (samplers, filmstrips): (Vec<_>, Vec<_>) =
            real_flows.map(|(flow, _)| (flow.sampler, flow.filmstrips)).unzip();
        summary.streams.retain(is_real);
        if let Some(path) = &self.html {
            html::write(path, &report::analysis(&file, &summary, &samplers, &filmstrips))?;
        }
        if summary.streams.is_empty() && !is_cut_short {
            bail!("{file}: no flow in this capture carries an MPEG-2 transport stream");
        }
        Provenance::of("analyze", &settings, self.decode)
            .with_arguments()
            .print_summary(&summary, self.json)?;
        run.log.map_or(Ok(()), Log::finish)?;
        run.frames.map_or(Ok(()), FrameLog::finish)?;
        if let Some(number) = settings.program
            && summary.streams.iter().all(|stream| stream.programs.is_empty())
        {
            bail!("{file} has no programme {number}");
        }
        let breaches = self.thresholds.breaches(&summary);
        say_some(&breaches);
        if breaches.is_empty() { Ok(()) } else { Err(Breached(breaches.len()).into()) }
    }
}
