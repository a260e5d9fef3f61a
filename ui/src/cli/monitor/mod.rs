//! `amplay monitor`.

mod duty;

use super::content_options::ContentOptions;
use super::fleet_options::FleetOptions;
use super::options::{PolicyOptions, duration, log_file, number, seconds};
use super::report_options::ReportOptions;
use super::shard::Shard;
use crate::monitor::{Lists, MAX_STREAMS};
use crate::output::{say, say_some};
use amplay_source::{Channel, Source, Stop};
use anyhow::{Result, bail};
use duty::Duty;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

const TICK: Duration = Duration::from_secs(1);

/// Watches many streams, and says what is wrong, since when and where
#[derive(clap::Args)]
#[command(
    after_help = "SIGHUP has the lists and the rules read again, and the log opened again.\n\nExamples:\n  amplay monitor channels.m3u --shard 1/2 --metrics 9464\n  amplay monitor channels.m3u --decode --metrics 9464 --state history.sqlite --evidence faults --quiet"
)]
pub struct Monitor {
    /// Addresses of any protocol that play takes; .m3u, .xspf and .sdp files or their URLs; sap:// for what is announced
    #[arg(required = true, value_name = "SOURCE")]
    sources: Vec<String>,
    /// Watch only part I of the streams, when they are split N ways
    #[arg(long, value_name = "I/N")]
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
    /// Write each programme's live figures of each second to a .csv or .jsonl file, or as JSON lines to -
    #[arg(long, value_name = "FILE", value_parser = log_file)]
    log: Option<PathBuf>,
    /// Go on after the rows that the log has
    #[arg(long, requires = "log")]
    append: bool,
    /// At this size the log is renamed to FILE.1, which replaces the one before, and is begun anew
    #[arg(long, value_name = "MB", value_parser = number(0.001..=1e9), requires = "log")]
    log_size: Option<f64>,
    /// Show no table, only a line for each alarm that is raised or clears
    #[arg(long, short)]
    quiet: bool,
    /// A TOML file of thresholds, mutes and off-air hours
    #[arg(long, value_name = "FILE")]
    alarms: Option<PathBuf>,
    /// Post each raise and clear to this URL, as JSON that Slack and Mattermost show [default: $AMPLAY_WEBHOOK]
    #[arg(long, value_name = "URL")]
    webhook: Option<String>,
    /// Keep the alarms and each minute's scores in this SQLite file, across restarts
    #[arg(long, value_name = "FILE")]
    state: Option<PathBuf>,
    /// The disk space for that. The oldest minutes are deleted to stay within it
    #[arg(long, value_name = "MB", default_value = "1000", value_parser = number(0.1..=1e9), requires = "state")]
    state_size: f64,
    /// Write a capture of each alarm's fault to this folder
    #[arg(long, value_name = "FOLDER")]
    evidence: Option<PathBuf>,
    /// How long before its fault a capture begins
    #[arg(long, value_name = "SECONDS", default_value = "10", value_parser = seconds(1.0..=600.0), requires = "evidence")]
    evidence_seconds: Duration,
    /// A capture ends this long after its alarm was raised, if that has not cleared
    #[arg(long, value_name = "SECONDS", default_value = "120", value_parser = seconds(1.0..=86_400.0), requires = "evidence")]
    evidence_limit: Duration,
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
    #[command(flatten)]
    reports: ReportOptions,
}

impl Monitor {
    pub fn run(self) -> Result<()> {
        let stop = Stop::on_signals()?;
        let must_reload = Arc::new(AtomicBool::new(false));
        signal_hook::flag::register(signal_hook::consts::SIGHUP, must_reload.clone())?;
        let mut duty = Duty::start(&self, &stop)?;
        let stop = stop.or_after(self.duration);
        let mut tick = Instant::now();
        loop {
            tick = (tick + TICK).max(Instant::now());
            let goes_on = stop.sleep_until(tick);
            duty.look(!goes_on);
            if !goes_on {
                return duty.finish();
            }
            if must_reload.swap(false, Relaxed) {
                duty.reload();
            }
            duty.follow_lists();
        }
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
        channels.retain(|channel| self.shard.is_none_or(|shard| shard.has(channel)));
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
