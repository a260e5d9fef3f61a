//! `amplay relay`.

use super::options::{duration, look_up};
use super::report_options::ReportOptions;
use crate::output::{print, print_json, say, tables};
use crate::relay::{Destination, Relay, Relayed};
use crate::usage::Usage;
use amplay_core::Depacketizer;
use amplay_source::{Feed, FeedOptions, Source, Stop};
use anyhow::{Context, Result};
use std::time::Duration;

const PLAIN_WINDOW: Duration = Duration::from_secs(2);
const REPAIR_WINDOW: Duration = Duration::from_secs(4);

/// Receives a stream, repairs it and puts it in order, and passes it on
#[derive(clap::Args)]
#[command(after_help = "Example:\n  amplay relay rtp://239.1.1.1:5004?fec=2022-1 udp://127.0.0.1:1234")]
pub struct RelayOptions {
    /// The address of one stream, by any protocol that play takes, or a list or SDP file of one
    source: String,
    /// udp://HOST:PORT, rtp://HOST:PORT, rist://HOST:PORT, a .ts file, or - for standard output
    destination: Destination,
    /// The longest wait for a missing datagram [default: 2, or 4 for a source with repair]
    #[arg(long, value_name = "SECONDS", value_parser = duration)]
    reorder_window: Option<Duration>,
    /// The interface to receive on
    #[arg(long, value_name = "NAME")]
    interface: Option<String>,
    /// Stop after this long
    #[arg(long, value_name = "SECONDS", value_parser = duration)]
    duration: Option<Duration>,
    /// Print the counts as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    reports: ReportOptions,
}

impl RelayOptions {
    pub fn run(mut self) -> Result<()> {
        let stop = Stop::on_signals()?;
        let lineup = look_up(&self.source, self.interface.as_deref(), &stop, &mut self.duration)?.lineup;
        let channel = match &lineup.channels[..] {
            [only] if !matches!(only.source, Source::File(_)) => only,
            _ => {
                return Err(Usage(
                    "the source must be one stream on the network; 'amplay send' takes files".to_owned(),
                )
                .into());
            }
        };
        if channel.source.udp_address().is_some_and(|address| self.destination.would_reach(address)) {
            return Err(
                Usage(format!("{} would send the stream back to its own source", self.destination)).into()
            );
        }
        let (expected, requests) = channel.source.repair();
        let is_repaired = expected.parity || expected.backup || requests.is_some();
        let mut depacketizer = Depacketizer::new(self.reorder_window.unwrap_or(if is_repaired {
            REPAIR_WINDOW
        } else {
            PLAIN_WINDOW
        }));
        depacketizer.expect(expected);
        depacketizer.set_requests(requests);
        depacketizer
            .set_feedback(channel.source.feedback(&self.reports.reporting(&lineup.channels), requests));

        let stop = stop.or_after(self.duration);
        // A byte stream that ran far ahead would overflow the socket of whoever receives the relay.
        let options = FeedOptions {
            interface: self.interface.clone(),
            max_lead: Duration::ZERO,
            asks_for_burst: true,
            ..FeedOptions::default()
        };
        let mut feed = Feed::open(channel, &options)?;
        let mut relay = Relay::open(depacketizer, &self.destination, stop.clone())?;
        say(&format!("Relaying {} to {}.", channel.source, self.destination));
        let verdict = feed.run(&stop, &mut relay);
        relay.take_last_report().iter().for_each(|report| feed.send(report));
        drop(feed);
        let relayed = relay
            .finish(&stop)
            .with_context(|| format!("cannot pass the stream on to {}", self.destination))?;
        self.print(&channel.source, &relayed)?;
        Ok(verdict?)
    }

    fn print(&self, source: &Source, relayed: &Relayed) -> Result<()> {
        let Relayed { datagrams, repair, hls, srt } = relayed;
        let text =
            tables::transport(datagrams, repair.as_ref()).to_text() + &tables::carrier(*hls, *srt).to_text();
        if self.destination == Destination::StandardOutput {
            text.lines().filter(|line| !line.is_empty()).for_each(|line| say(line.trim()));
            return Ok(());
        }
        if !self.json {
            return print(&text);
        }
        print_json(&serde_json::json!({
            "format": 1,
            "source": source.to_string(),
            "destination": self.destination.to_string(),
            "datagrams": datagrams,
            "repair": repair,
            "hls": hls,
            "srt": srt,
        }))
    }
}
