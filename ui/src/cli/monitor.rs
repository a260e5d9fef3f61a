//! `amplay monitor`.

use super::content_options::ContentOptions;
use super::fleet_options::FleetOptions;
use super::options::{PolicyOptions, duration, log_file, number, seconds};
use crate::monitor::{Evidence, Folder, Lists, MAX_STREAMS, Monitor as Streams};
use crate::output::live_table::{self, LiveTable};
use crate::output::log::Log;
use crate::output::{print, print_json, say, say_some, tables};
use crate::snapshot::Snapshot;
use amplay_core::Summary;
use amplay_source::{Channel, Source, Stop};
use anyhow::{Result, bail};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

const TICK: Duration = Duration::from_secs(1);

/// Scores every programme of many streams
#[derive(clap::Args)]
#[command(
    after_help = "SIGHUP has the lists read again.\n\nExamples:\n  amplay monitor channels.m3u --shard 1/2 --metrics 9464\n  amplay monitor channels.m3u --decode --decode-cpu 2"
)]
pub struct Monitor {
    /// Addresses of any protocol that play takes; .m3u, .xspf and .sdp files or their URLs; sap:// for what is announced
    #[arg(required = true, value_name = "SOURCE")]
    sources: Vec<String>,
    /// Watch only part I of the streams, when they are split N ways
    #[arg(long, value_name = "I/N", value_parser = shard)]
    shard: Option<Shard>,
    /// Check picture and sound too, by decoding intra pictures, sound and now and then a whole GOP
    #[arg(long)]
    decode: bool,
    /// The CPU time that decoding may take, in cores. When that runs out, the channels take turns
    #[arg(long, value_name = "CORES", default_value = "0.75", value_parser = number(0.01..=256.0), requires = "decode")]
    decode_cpu: f64,
    /// The interface to receive on
    #[arg(long, value_name = "NAME")]
    interface: Option<String>,
    /// Stop after this long
    #[arg(long, value_name = "SECONDS", value_parser = duration)]
    duration: Option<Duration>,
    /// Print the summary as JSON
    #[arg(long)]
    json: bool,
    /// Write each programme's live figures of each second to a .csv or .jsonl file
    #[arg(long, value_name = "FILE", value_parser = log_file)]
    log: Option<PathBuf>,
    /// When a fault begins, write a capture of that stream's last seconds to this folder
    #[arg(long, value_name = "FOLDER")]
    evidence: Option<PathBuf>,
    /// How far back those captures go
    #[arg(long, value_name = "SECONDS", default_value = "10", value_parser = seconds(1.0..=600.0), requires = "evidence")]
    evidence_seconds: Duration,
    /// The disk space for them, in MB. The oldest are deleted to stay within it
    #[arg(long, value_name = "MB", default_value = "1000", value_parser = number(0.1..=1e9), requires = "evidence")]
    evidence_budget: f64,
    /// Has no effect, as there is no window; taken so that scripts can treat play and monitor alike
    #[arg(long, hide = true)]
    headless: bool,
    #[command(flatten)]
    policy: PolicyOptions,
    #[command(flatten)]
    content: ContentOptions,
    #[command(flatten)]
    fleet: FleetOptions,
}

#[derive(Clone, Copy)]
struct Shard {
    part: u32,
    count: u32,
}

/// Parts may be counted from 0 or from 1: part N is part 0.
fn shard(text: &str) -> Result<Shard, &'static str> {
    let parts = text
        .split_once('/')
        .and_then(|(part, count)| Some((part.trim().parse::<u32>().ok()?, count.trim().parse().ok()?)));
    parts
        .filter(|&(part, count)| count > 0 && part <= count)
        .map(|(part, count)| Shard { part: part % count, count })
        .ok_or("it must be like 1/3, with I at most N")
}

impl Monitor {
    pub fn run(self) -> Result<()> {
        let stop = Stop::on_signals()?;
        let must_reload = Arc::new(AtomicBool::new(false));
        signal_hook::flag::register(signal_hook::consts::SIGHUP, must_reload.clone())?;
        let mut settings = self.policy.settings()?;
        settings.content = self.content.rules_if(self.decode)?;
        let mut streams =
            Streams::new(settings, self.interface.clone()).decoding(self.decode.then_some(self.decode_cpu));
        let is_on_web = self.sources.iter().any(|source| source.to_ascii_lowercase().starts_with("http"));
        let start_stop = stop.clone().or_after(self.duration.filter(|_| is_on_web));
        let mut lists = Lists::read(&self.sources, self.interface.clone(), &start_stop)?;
        streams.watch(&self.own_channels(&lists)?);
        let snapshots = streams.snapshots();
        if let Some(failure) =
            snapshots.iter().map(|snapshot| snapshot.failure.as_ref()).reduce(Option::and).flatten()
        {
            bail!("{failure}");
        }
        let budget_bytes = (self.evidence_budget * 1e6) as u64;
        let folder = self.evidence.as_deref().map(|path| Folder::open(path, budget_bytes)).transpose()?;
        let mut evidence = folder.map(|folder| Evidence::start(folder, self.evidence_seconds));
        evidence.iter_mut().for_each(|evidence| evidence.follow(&streams));
        let mut telemetry = self.fleet.start()?;
        let mut log = self.log.as_deref().map(Log::create).transpose()?;
        telemetry.publish(snapshots);

        let stop = stop.or_after(self.duration);
        let mut tick = Instant::now();
        let mut table = LiveTable::default();
        let mut retired = Vec::new();
        loop {
            tick = (tick + TICK).max(Instant::now());
            let goes_on = stop.sleep_until(tick);
            let snapshots = streams.snapshots();
            let advice = streams.take_advice();
            if !advice.is_empty() {
                table.clear();
                say_some(&advice);
            }
            if let Some(log) = &mut log {
                snapshots.iter().for_each(|Snapshot { summary, samples, .. }| {
                    log.write(&summary.source, summary.channel.as_deref(), samples)
                });
            }
            evidence.iter_mut().for_each(|evidence| evidence.look_at(&streams, &snapshots, !goes_on));
            table.show(|max_rows| live_table::streams(&snapshots, max_rows));
            telemetry.publish(snapshots);
            if !goes_on {
                break;
            }
            if must_reload.swap(false, Relaxed) {
                lists.read_again();
            }
            if lists.poll(|messages| {
                table.clear();
                say_some(messages);
            }) {
                table.clear();
                match self.own_channels(&lists) {
                    Ok(channels) => {
                        retired.extend(streams.watch(&channels));
                        evidence.iter_mut().for_each(|evidence| evidence.follow(&streams));
                        retired.drain(..retired.len().saturating_sub(MAX_STREAMS));
                        say(&format!("The lists were read again: {} channels.", channels.len()));
                    }
                    Err(error) => say(&format!("The channels stay as they were, because {error:#}")),
                }
            }
        }
        table.clear();
        let summary = Summary::new(streams.finish().into_iter().chain(retired).collect());
        let printed =
            if self.json { print_json(&summary) } else { print(&tables::lineup(&summary).to_text()) };
        telemetry.finish();
        printed.and(log.map_or(Ok(()), Log::finish)).and(evidence.map_or(Ok(()), Evidence::finish))
    }

    /// The channels that fall to this monitor.
    fn own_channels(&self, lists: &Lists) -> Result<Vec<Channel>> {
        let mut channels = lists.channels();
        let files = channels.extract_if(.., |channel| matches!(channel.source, Source::File(_)));
        let others: Vec<_> = files
            .map(|channel| {
                format!(
                    "{} is passed over: monitor takes live sources, and 'amplay analyze' takes files",
                    channel.source
                )
            })
            .collect();
        if let ([], [first, ..]) = (&channels[..], &others[..]) {
            bail!("{first}");
        }
        say_some(&others);
        // By the address alone, so that editing a list moves no other channel to another machine.
        let hash = |channel: &Channel| {
            crc::Crc::<u32>::new(&crc::CRC_32_ISCSI).checksum(channel.source.to_string().as_bytes())
        };
        channels
            .retain(|channel| self.shard.is_none_or(|Shard { part, count }| hash(channel) % count == part));
        match channels.len() {
            0 => say("No channel falls to this shard."),
            count if count > MAX_STREAMS => {
                bail!("{count} streams are over the limit of {MAX_STREAMS}; split them with --shard")
            }
            _ => {}
        }
        Ok(channels)
    }
}
