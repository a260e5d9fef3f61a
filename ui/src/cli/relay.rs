//! `amplay relay`.

use super::options::duration;
use crate::output::{print, print_json, say, tables};
use crate::relay::{Destination, Relay};
use crate::usage::Usage;
use amplay_core::Depacketizer;
use amplay_source::{Lineup, Reception, Source, Stop};
use anyhow::{Context, Result};
use std::time::Duration;

const PLAIN_WINDOW: Duration = Duration::from_secs(2);
const REPAIR_WINDOW: Duration = Duration::from_secs(4);

/// Receives a stream, repairs it and puts it in order, and passes it on
#[derive(clap::Args)]
#[command(after_help = "Example:\n  amplay relay rtp://239.1.1.1:5004?fec=2022-1 udp://127.0.0.1:1234")]
pub struct RelayOptions {
    /// An RTP, UDP or RIST address, or an SDP file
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
}

impl RelayOptions {
    pub fn run(self) -> Result<()> {
        let lineup = Lineup::open(&self.source)?;
        lineup.warnings.iter().for_each(|warning| say(warning));
        let address = match &lineup.channels[..] {
            [only] if let Source::Udp(address) = &only.source => address,
            _ => {
                return Err(Usage(
                    "the source must be one RTP or UDP stream; 'amplay send' takes files".to_owned(),
                )
                .into());
            }
        };
        if self.destination.would_reach(address) {
            return Err(
                Usage(format!("{} would send the stream back to its own source", self.destination)).into()
            );
        }
        let expected = address.expected_repair();
        let is_repaired = expected.parity || expected.backup || address.has_retransmission();
        let window = self.reorder_window.unwrap_or(if is_repaired { REPAIR_WINDOW } else { PLAIN_WINDOW });

        let stop = Stop::on_signals()?.or_after(self.duration);
        let mut reception = Reception::open(address, self.interface.as_deref())?;
        let mut depacketizer = Depacketizer::new(window);
        depacketizer.expect(expected);
        depacketizer.set_requests(address.requests());
        let mut relay = Relay::open(depacketizer, &self.destination, stop.clone())?;
        say(&format!("Relaying {address} to {}.", self.destination));
        reception.run(&stop, &mut relay).context("cannot read from the socket")?;
        let relayed =
            relay.finish().with_context(|| format!("cannot pass the stream on to {}", self.destination))?;

        let text = tables::transport(&relayed.datagrams, relayed.repair.as_ref()).to_text();
        if self.destination == Destination::StandardOutput {
            text.lines().filter(|line| !line.is_empty()).for_each(|line| say(line.trim()));
            return Ok(());
        }
        if !self.json {
            return print(&text);
        }
        print_json(&serde_json::json!({
            "format": 1,
            "source": address.to_string(),
            "destination": self.destination.to_string(),
            "datagrams": relayed.datagrams,
            "repair": relayed.repair,
        }))
    }
}
