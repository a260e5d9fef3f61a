//! `amplay demo`.

use super::options::{path_help, path_spec};
use super::play::WatchOptions;
use crate::dashboard::{Extras, Trouble};
use crate::player::Session;
use crate::usage::Usage;
use amplay_io::Stop;
use amplay_io::{InputFile, Source, UdpAddress};
use amplay_sim::Sender;
use anyhow::{Context, Result};
use parking_lot::Mutex;
use std::net::Ipv4Addr;
use std::sync::Arc;

static CLIP: &[u8] = include_bytes!("../../../assets/demo.ts");
/// Bursts of this mean rate overload the 10 Mbit/s link now and then.
const DEFAULT_CROSS_MBPS: f64 = 6.0;

/// Plays a built-in clip through a troubled network that you control, all on this machine
#[derive(clap::Args)]
#[command(after_help = "Example:\n  amplay demo --policy amp")]
pub struct Demo {
    #[arg(long, value_name = "SPEC", help = "The network to model, in place of the usual cross traffic", long_help = path_help())]
    path: Option<String>,
    #[command(flatten)]
    watch: WatchOptions,
}

impl Demo {
    pub fn run(self) -> Result<()> {
        let cross_mbps = if self.path.is_some() { 0.0 } else { DEFAULT_CROSS_MBPS };
        let trouble = Arc::new(Mutex::new(Trouble { cross_mbps, ..Trouble::default() }));
        let base = self.path.unwrap_or_else(|| "clean".to_owned());
        let path = path_spec(&base).map_err(|error| Usage(error.to_string()))?;

        let any_port = UdpAddress::new((Ipv4Addr::LOCALHOST, 0).into(), true);
        let (setup, preferences) = self.watch.setup()?;
        let session = Session::start(setup, Some(Source::Udp(any_port).into()), &[], Stop::on_signals()?)?;
        let address = UdpAddress::new(session.local_address().context("the player has no socket")?, true);
        let stop = Stop::default();
        let sender = Sender::open(&address, path, stop.clone())?;

        let controls = trouble.clone();
        let is_ready = session.readiness();
        let sending = std::thread::spawn(move || {
            is_ready.wait();
            let mut applied = String::new();
            let mut outage = String::from("0:0");
            sender.run(
                || InputFile::new(CLIP),
                true,
                |now| {
                    let mut trouble = controls.lock();
                    if let Some(length_s) = trouble.outage_s.take() {
                        outage = format!("{}:{length_s}", now.as_secs_f64());
                    }
                    // The last stage keeps the order when a control shortens the delay.
                    let spec = format!(
                        "{base}+pareto:{}:7+loss:{}+outage:{outage}+jitter:0",
                        trouble.cross_mbps, trouble.loss_percent
                    );
                    if spec == applied {
                        return None;
                    }
                    applied = spec;
                    path_spec(&applied).ok()
                },
            )
        });
        let outcome =
            self.watch.run(session, Extras { channels: Vec::new(), trouble: Some(trouble), preferences });
        stop.request();
        outcome?;
        sending.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)).map(drop)
    }
}
