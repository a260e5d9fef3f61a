//! `amplay analyze`.

use super::options::{PolicyOptions, duration, keep_apart, log_file};
use super::thresholds::{Breached, Thresholds};
use crate::offline::{Sampler, open_file_or_pipe};
use crate::output::log::Log;
use crate::output::{html, print_summary, report, say_some};
use amplay_core::{Input, Leg, Receiver, Settings, StreamSummary, Summary};
use amplay_source::Stop;
use amplay_source::{Captured, FileReport, Flow};
use anyhow::{Context, Result, bail};
use std::ops::ControlFlow;
use std::path::PathBuf;
use std::time::Duration;

/// A report charts this many flows, and gives the others as tables.
const MAX_CHARTED_FLOWS: usize = 64;
/// Keeping a flow's start takes over a megabyte. Later flows are repaired from their first parity on.
const MAX_FLOWS_AWAITING_PARITY: usize = 16;

/// Scores every flow and programme of a TS file or a capture, in virtual time
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  amplay analyze headend.pcapng --html report.html\n  amplay analyze - --duration 60 --min-mos 4.5"
)]
pub struct Analyze {
    /// A transport stream, or a pcap or pcapng capture; any of them may be gzipped, and - is standard input
    file: PathBuf,
    /// Write a report with charts, as one self-contained file
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    /// Print the summary as JSON
    #[arg(long)]
    json: bool,
    /// Write the live figures of each second to a .csv or .jsonl file
    #[arg(long, value_name = "FILE", value_parser = log_file)]
    log: Option<PathBuf>,
    /// Take two flows, counted from 1 as they are listed, for copies of one stream, and merge them
    #[arg(long, value_name = "MAIN,BACKUP", value_parser = flow_pair)]
    merge: Option<Merge>,
    /// Stop this far into the file
    #[arg(long, value_name = "SECONDS", value_parser = duration)]
    duration: Option<Duration>,
    #[command(flatten)]
    policy: PolicyOptions,
    #[command(flatten)]
    thresholds: Thresholds,
}

/// The numbers of two flows, counted from 0.
#[derive(Clone, Copy)]
struct Merge {
    main: usize,
    backup: usize,
}

fn flow_pair(text: &str) -> Result<Merge, &'static str> {
    let number = |text: &str| usize::from(text.trim().parse::<u16>().ok()?).checked_sub(1);
    let merge = text
        .split_once(',')
        .and_then(|(main, backup)| Some(Merge { main: number(main)?, backup: number(backup)? }));
    merge.filter(|merge| merge.main != merge.backup).ok_or("give two different flows, as in 1,2")
}

struct FlowRun {
    receiver: Receiver,
    sampler: Option<Sampler>,
}

struct Run {
    settings: Settings,
    flows: Vec<FlowRun>,
    log: Option<Log>,
    is_charted: bool,
    file: String,
    host_drops: Option<u64>,
    merge: Option<Merge>,
    /// The last flow that was said to have resends.
    resent_flow: Option<usize>,
}

impl Run {
    fn flow_at(&mut self, number: usize, now: Duration) -> &mut Receiver {
        while number >= self.flows.len() {
            let is_charted = self.is_charted && self.flows.len() < MAX_CHARTED_FLOWS;
            let mut sampler =
                (self.log.is_some() || is_charted).then(|| Sampler::new(Sampler::step(self.log.is_some())));
            sampler.iter_mut().for_each(|sampler| sampler.is_charted = is_charted);
            let mut settings = self.settings;
            settings.expected.parity = self.flows.len() < MAX_FLOWS_AWAITING_PARITY;
            settings.expected.backup = self.merge.is_some_and(|merge| merge.main == self.flows.len());
            settings.expected.resends |= self.resent_flow == Some(self.flows.len());
            self.flows.push(FlowRun { receiver: Receiver::new(settings), sampler });
        }
        let FlowRun { receiver, sampler } = &mut self.flows[number];
        if let Some(sampler) = sampler {
            sampler.run_until(receiver, now, |samples| {
                if let Some(log) = &mut self.log {
                    log.write(&format!("{}#{}", self.file, number + 1), None, samples);
                }
            });
        }
        receiver
    }

    /// Inlined, as copying each `Captured` took 3 % of a run.
    #[inline(always)]
    fn take(&mut self, captured: Captured) {
        match captured {
            Captured::Input(_, Input::HostDrops(count)) => *self.host_drops.get_or_insert(0) += count,
            Captured::Input(number, Input::Datagram(datagram))
                if let Some(merge) = self.merge.filter(|merge| merge.backup == number) =>
            {
                self.flow_at(merge.main, datagram.arrival)
                    .handle(Input::Datagram(datagram.on_leg(Leg::Backup)))
            }
            Captured::Input(number, input) => {
                self.flow_at(number, input.time().unwrap_or_default()).handle(input)
            }
            Captured::HasResends(number) => self.resent_flow = Some(number),
            Captured::AskedForResends => self.settings.expected.resends = true,
            _ => {}
        }
        if let Some(first) = self.flows.first_mut()
            && let Some(count) = self.host_drops.take()
        {
            first.receiver.handle(Input::HostDrops(count));
        }
    }

    fn summarize(&mut self, reading: FileReport) -> Summary {
        let mut streams = Vec::new();
        for number in 0..self.flows.len() {
            let flow = reading.flows.get(number);
            let silence_of = |number: usize| reading.flows.get(number)?.last_silence(reading.end);
            let silence = match self.merge.filter(|merge| merge.main == number) {
                // A merged stream has stopped only if both copies have.
                Some(merge) => silence_of(number)
                    .zip(silence_of(merge.backup))
                    .map(|(main, backup)| main.start.max(backup.start)..main.end.max(backup.end)),
                None => silence_of(number),
            };
            // A recording knows when the viewer stopped.
            match reading.stopped_at.or(silence.as_ref().map(|silence| silence.end)) {
                Some(end) => self.flow_at(number, end).handle(Input::Stop(end)),
                None => self.flows[number].receiver.finish(),
            }
            let source = flow.map_or_else(|| self.file.clone(), |flow| flow.label(&reading.flows));
            let mut stream = self.flows[number].receiver.summary(&source);
            if let Some(silence) = silence.filter(|_| reading.stopped_at.is_none()) {
                let silent_s = (silence.end - silence.start).as_secs_f64();
                let note =
                    format!("The flow stopped {silent_s:.1} s before any leave, BYE or end of the capture.");
                stream.notes.insert(0, note);
            }
            flow.into_iter().for_each(|flow| describe_flow(&mut stream, flow));
            streams.push(stream);
        }
        let mut summary = Summary::new(streams);
        summary.notes = reading.notes;
        summary
    }
}

/// Adds what only the capture knows.
fn describe_flow(stream: &mut StreamSummary, flow: &Flow) {
    stream.notes.splice(..0, flow.notes());
    stream.began_at = Some(flow.first_arrival.as_secs_f64());
    stream.ended_at = Some(flow.last_arrival.as_secs_f64());
    if flow.is_srt() {
        stream.transport = Some("srt");
        stream.ssrc = None;
    }
}

impl Analyze {
    pub fn run(self) -> Result<()> {
        keep_apart(&self.file, [&self.html, &self.log])?;
        let settings = self.policy.settings()?;
        let stop = Stop::on_signals()?;
        let file = if self.file.as_os_str() == "-" {
            "standard input".to_owned()
        } else {
            self.file.display().to_string()
        };
        let (input, progress) = open_file_or_pipe(&self.file, &stop).context(file.clone())?;
        let log = self.log.as_deref().map(Log::create).transpose()?;
        let mut run = Run {
            settings,
            flows: Vec::new(),
            log,
            is_charted: self.html.is_some(),
            file: file.clone(),
            host_drops: None,
            merge: self.merge,
            resent_flow: None,
        };
        let mut start = None;
        let mut is_cut_short = false;
        let reading = input.read(|captured| {
            let elapsed = captured.time().map(|time| time.saturating_sub(*start.get_or_insert(time)));
            is_cut_short =
                stop.is_due() || elapsed.zip(self.duration).is_some_and(|(elapsed, limit)| elapsed > limit);
            if is_cut_short {
                return ControlFlow::Break(());
            }
            run.take(captured);
            ControlFlow::Continue(())
        });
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
        let samplers: Vec<_> = real_flows.map(|(flow, _)| flow.sampler).collect();
        summary.streams.retain(is_real);
        if let Some(path) = &self.html {
            html::write(path, &report::analysis(&file, &summary, &samplers))?;
        }
        if summary.streams.is_empty() && !is_cut_short {
            bail!("{file}: no flow in this capture carries an MPEG-2 transport stream");
        }
        print_summary(&summary, self.json)?;
        run.log.map_or(Ok(()), Log::finish)?;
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
