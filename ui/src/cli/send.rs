//! `amplay send`.

use super::options::{PathOptions, duration};
use crate::output::{print, print_json, say};
use amplay_sim::{Sender, Sent};
use amplay_source::Stop;
use amplay_source::{FileError, InputFile, UdpAddress};
use anyhow::Result;
use std::path::PathBuf;
use std::time::Duration;

/// Sends a TS file at the pace of its own clock, through a modelled network
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  amplay send clip.ts rtp://127.0.0.1:5004 --loop --path loss:0.1+ramp:10:25:3"
)]
pub struct Send {
    /// A transport stream, or a capture whose first flow is sent again as it was
    file: PathBuf,
    /// rtp://HOST:PORT, rist://HOST:PORT, or udp://HOST:PORT for no RTP header; ?ttl=N for multicast past one hop,
    /// ?fec=2022-1 to add parity, ?backup=HOST:PORT to send a second copy
    #[arg(value_parser = UdpAddress::resolve)]
    url: UdpAddress,
    /// Start over at the end, until stopped
    #[arg(long = "loop")]
    is_looped: bool,
    #[command(flatten)]
    network: PathOptions,
    /// The interface to send from
    #[arg(long, value_name = "NAME")]
    interface: Option<String>,
    /// Stop after this long
    #[arg(long, value_name = "SECONDS", value_parser = duration)]
    duration: Option<Duration>,
    /// Print the counts as JSON
    #[arg(long)]
    json: bool,
}

impl Send {
    pub fn run(mut self) -> Result<()> {
        self.url.interface = self.interface.or(self.url.interface);
        self.url
            .ignored_options
            .iter()
            .for_each(|option| say(&format!("the option '{option}' has no effect here")));
        let sender = Sender::open(
            &self.url,
            self.network.specs()?.with_seed(1),
            Stop::on_signals()?.or_after(self.duration),
        )?;
        let sent = sender.run(|| InputFile::new(std::fs::File::open(&self.file)?), self.is_looped, |_| None);
        let sent = sent.map_err(|error| {
            if error.is::<FileError>() { error.context(self.file.display().to_string()) } else { error }
        })?;
        if self.json {
            return print_json(
                &serde_json::json!({"format": 1, "destination": self.url.to_string(), "datagrams": sent}),
            );
        }
        let Sent { sent: count, duration_s: seconds, dropped_by_path: dropped } = sent;
        print(&format!(
            "Sent {count} datagrams to {} in {seconds:.1} s; the path dropped {dropped}.\n",
            self.url
        ))
    }
}
