//! `amplay compare`.

use super::options::{EngineOptions, duration, keep_apart, log_file, path_help, path_spec};
use crate::offline::{Sampler, open_with_progress};
use crate::output::log::Log;
use crate::output::{html, print, print_json, tables};
use crate::usage::Usage;
use amplay_core::{Datagram, Policy, Receiver, Summary};
use amplay_io::Stop;
use amplay_sim::Outgoing;
use amplay_sim::Path;
use anyhow::{Context, Result, bail};
use std::ops::ControlFlow;
use std::path::PathBuf;
use std::time::Duration;

/// Runs every policy, and models of four other players, on the same arrivals
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  amplay compare clip.ts --loop --duration 300 --path pareto:6 --html compare.html"
)]
pub struct Compare {
    /// A capture, or a transport stream to send through --path
    file: PathBuf,
    #[arg(long, value_name = "SPEC", default_value = "clean", help = "The network to model", long_help = path_help())]
    path: String,
    /// Which flow of a capture, counted from 1 as analyze lists them
    #[arg(long, value_name = "N", default_value = "1", value_parser = clap::value_parser!(u16).range(1..))]
    flow: u16,
    /// Send the file over and over, until --duration
    #[arg(long = "loop", requires = "duration")]
    is_looped: bool,
    /// Stop sending after this long
    #[arg(long, value_name = "SECONDS", value_parser = duration)]
    duration: Option<Duration>,
    /// Write a report with charts, as one self-contained file
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    /// Write each policy's live figures of each second to a .csv or .jsonl file
    #[arg(long, value_name = "FILE", value_parser = log_file)]
    log: Option<PathBuf>,
    /// Print a summary with one stream for each policy, as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    engine: EngineOptions,
}

impl Compare {
    pub fn run(self) -> Result<()> {
        keep_apart(&self.file, [&self.html, &self.log])?;
        let settings = self.engine.settings()?;
        let stop = Stop::on_signals()?;
        let file = self.file.display().to_string();
        let mut path = Path::new(path_spec(&self.path).map_err(|error| Usage(error.to_string()))?);
        let mut log = self.log.as_deref().map(Log::create).transpose()?;
        let step = Sampler::step(log.is_some());
        let contender = |&policy| (Receiver::new(settings.with_policy(policy)), Sampler::new(step));
        let mut contenders: Vec<_> = Policy::OWN.iter().chain(Policy::RIVALS).map(contender).collect();
        let mut deliver_until = |path: &mut Path, until| {
            while let Some((arrival, payload)) = path.receive(until) {
                for (receiver, sampler) in &mut contenders {
                    if self.html.is_some() || log.is_some() {
                        sampler.run_until(receiver, arrival, |samples| {
                            if let Some(log) = &mut log {
                                log.write(&file, None, samples);
                            }
                        });
                    }
                    receiver.push(Datagram::new(arrival, &payload));
                }
            }
        };
        let outgoing =
            Outgoing { rtp_seed: Some(0), is_looped: self.is_looped, flow: usize::from(self.flow - 1) };
        let reading = outgoing.read(
            || Ok(open_with_progress(&self.file)?.0),
            |at, datagram| {
                if stop.is_due() || self.duration.is_some_and(|limit| at > limit) {
                    return ControlFlow::Break(());
                }
                path.send(at, datagram);
                deliver_until(&mut path, at);
                ControlFlow::Continue(())
            },
        );
        let reading = reading.context(file.clone())?;
        deliver_until(&mut path, Duration::MAX);
        if usize::from(self.flow) > reading.flows.len().max(1) {
            bail!("{file} has no flow {}", self.flow);
        }

        contenders.iter_mut().for_each(|(receiver, _)| receiver.finish());
        let source = reading.flows.get(outgoing.flow).map_or(file.clone(), |flow| flow.label(&reading.flows));
        let mut summary =
            Summary::new(contenders.iter().map(|(receiver, _)| receiver.summary(&source)).collect());
        if tables::compared(&summary).all(|program| program.playout.initial_delay_s.is_none()) {
            bail!("{file} gives nothing to play through this path; 'amplay analyze' says what it holds");
        }
        summary.notes = reading.notes;
        summary.notes.push(format!("Path: {}.", self.path));
        summary.notes.push(
            "mpv, vlc, media3 and dashjs are models of those players' control laws, not the players."
                .to_owned(),
        );
        if let Some(path) = &self.html {
            let samplers: Vec<_> = contenders.iter().map(|(_, sampler)| sampler).collect();
            html::write(path, &html::comparison(&source, &summary, &samplers))?;
        }
        log.map_or(Ok(()), Log::finish)?;
        if self.json {
            return print_json(&summary);
        }
        print(&(tables::comparison(&summary).to_text() + &crate::output::paragraphs(&summary.notes)))
    }
}
