//! `amplay compare`.

use super::options::{EngineOptions, PathOptions, duration, keep_apart, log_file, named, own_policy};
use crate::contender::{Contender, METHODS};
use crate::offline::{Sampler, open_with_progress};
use crate::output::log::Log;
use crate::output::{html, paragraphs, print, print_json, tables};
use amplay_core::{Carriage, Leg, Policy, Sample, StreamSummary, Summary};
use amplay_sim::{Means, Outgoing};
use amplay_source::{FileReport, Stop};
use anyhow::{Context, Result, bail};
use std::ops::ControlFlow;
use std::path::PathBuf;
use std::time::Duration;

/// Runs every policy, and models of four other players, on the same arrivals; or every means of repair on the same path
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  amplay compare clip.ts --loop --duration 300 --path pareto:6 --html compare.html\n  amplay compare clip.ts --repair --path delay:50+loss:5"
)]
pub struct Compare {
    /// A capture, or a transport stream to send through --path
    file: PathBuf,
    #[command(flatten)]
    network: PathOptions,
    /// Compare these means of repair, or all of them, in place of the policies
    #[arg(long, value_name = "NAME,...", num_args = 0..=1, value_delimiter = ',', ignore_case = true, value_parser = named(METHODS.map(|method| (method.0, method)).to_vec()))]
    repair: Option<Vec<(&'static str, Means)>>,
    /// The policy that the means of repair are compared under [default: auto]
    #[arg(long, requires = "repair", ignore_case = true, value_parser = own_policy())]
    policy: Option<Policy>,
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
    /// Write each run's live figures of each second to a .csv or .jsonl file
    #[arg(long, value_name = "FILE", value_parser = log_file)]
    log: Option<PathBuf>,
    /// Print a summary with one stream for each run, as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    engine: EngineOptions,
}

impl Compare {
    pub fn run(self) -> Result<()> {
        keep_apart(&self.file, [&self.html, &self.log])?;
        let file = self.file.display().to_string();
        let mut contenders = self.contenders()?;
        let mut log = self.log.as_deref().map(Log::create).transpose()?;
        let reading = self.send_to_all(&mut contenders, &mut log).context(file.clone())?;
        if usize::from(self.flow) > reading.flows.len().max(1) {
            bail!("{file} has no flow {}", self.flow);
        }

        let flow = reading.flows.get(usize::from(self.flow - 1));
        let source = flow.map_or(file.clone(), |flow| flow.label(&reading.flows));
        let summarize = |contender: &Contender| -> StreamSummary {
            let mut stream = contender.receiver.summary(&source);
            stream.channel = self.channel_of(contender).map(str::to_owned);
            stream
        };
        let mut summary = Summary::new(contenders.iter().map(summarize).collect());
        if tables::compared(&summary).all(|(_, program)| program.playout.initial_delay_s.is_none()) {
            bail!("{file} gives nothing to play through this path; 'amplay analyze' says what it holds");
        }
        summary.notes = [reading.notes, self.network.notes(), vec![self.caveat().to_owned()]].concat();

        if let Some(path) = &self.html {
            let samplers: Vec<_> =
                contenders.iter().filter_map(|contender| contender.sampler.as_ref()).collect();
            html::write(path, &html::comparison(&source, &summary, &samplers))?;
        }
        log.map_or(Ok(()), Log::finish)?;
        if self.json {
            return print_json(&summary);
        }
        let tables: String = tables::comparison(&summary).iter().map(tables::Table::to_text).collect();
        print(&(tables + &paragraphs(&summary.notes)))
    }

    fn contenders(&self) -> Result<Vec<Contender>> {
        let settings = self.engine.settings()?.with_policy(self.policy.unwrap_or_default());
        let paths = self.network.paths()?;
        let by_policy = |&policy: &Policy| {
            Contender::new(policy.name(), settings.with_policy(policy), Means::default(), paths.clone())
        };
        let by_method =
            |&(name, means): &(&'static str, Means)| Contender::new(name, settings, means, paths.clone());
        let mut contenders: Vec<_> = match self.repair.as_deref() {
            None => Policy::OWN.iter().chain(Policy::RIVALS).map(by_policy).collect(),
            Some([]) => METHODS.iter().map(by_method).collect(),
            Some(chosen) => METHODS.iter().filter(|method| chosen.contains(method)).map(by_method).collect(),
        };
        if self.html.is_some() || self.log.is_some() {
            let step = Sampler::step(self.log.is_some());
            contenders.iter_mut().for_each(|contender| contender.sampler = Some(Sampler::new(step)));
        }
        Ok(contenders)
    }

    fn send_to_all(&self, contenders: &mut [Contender], log: &mut Option<Log>) -> Result<FileReport> {
        let stop = Stop::on_signals()?;
        let file = self.file.display().to_string();
        let mut write = |channel: Option<&str>, samples: &[Sample]| {
            if let Some(log) = log {
                log.write(&file, channel, samples);
            }
        };
        let mut is_plain_udp = false;
        let outgoing =
            Outgoing { rtp_seed: Some(0), is_looped: self.is_looped, flow: usize::from(self.flow - 1) };
        let reading = outgoing.read(
            || Ok(open_with_progress(&self.file)?.0),
            |datagram| {
                let carriage = self.repair.as_ref().map(|_| Carriage::of(datagram.payload));
                is_plain_udp = carriage == Some(Some(Carriage::Udp));
                if is_plain_udp
                    || stop.is_due()
                    || self.duration.is_some_and(|limit| datagram.arrival > limit)
                {
                    return ControlFlow::Break(());
                }
                // A capture's own parity or second copy would repair every run.
                if carriage == Some(None) || (carriage.is_some() && datagram.leg == Leg::Backup) {
                    return ControlFlow::Continue(());
                }
                for contender in contenders.iter_mut() {
                    let channel = self.channel_of(contender);
                    contender
                        .send(datagram.arrival, datagram.payload, &mut |samples| write(channel, samples));
                }
                ControlFlow::Continue(())
            },
        )?;
        if is_plain_udp {
            bail!("repair needs the sequence numbers of RTP, and this flow is plain UDP");
        }
        for contender in contenders {
            let channel = self.channel_of(contender);
            contender.finish(&mut |samples| write(channel, samples));
        }
        Ok(reading)
    }

    /// Runs that share a policy are told apart by their channel.
    fn channel_of(&self, contender: &Contender) -> Option<&'static str> {
        self.repair.as_ref().map(|_| contender.name)
    }

    fn caveat(&self) -> &'static str {
        match self.repair {
            Some(_) => "Each run sends other datagrams, so the path's random drops fall elsewhere.",
            None => "mpv, vlc, media3 and dashjs are models of those players' control laws, not the players.",
        }
    }
}
