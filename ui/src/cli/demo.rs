//! `amplay demo`.

use super::options::{named, path_help, path_spec};
use super::play::WatchOptions;
use super::provenance::Provenance;
use crate::dashboard::{Extras, Trouble};
use crate::player::Session;
use crate::usage::Usage;
use amplay_sim::{History, Paths, Sender};
use amplay_source::Stop;
use amplay_source::{InputFile, Source, UdpAddress};
use anyhow::{Context, Result};
use parking_lot::Mutex;
use std::net::{Ipv4Addr, UdpSocket};
use std::sync::Arc;
use std::time::Duration;

static CLIP: &[u8] = include_bytes!("../../../assets/demo.ts");
/// Bursts of this mean rate overload the 10 Mbit/s link now and then.
const DEFAULT_CROSS_MBPS: f64 = 6.0;
/// Without repair, this spoils the picture every few seconds.
const DEFAULT_LOSS_PERCENT: f64 = 1.0;
const DEFAULT_PATH: &str = "delay:20";
const PORT_TRIES: usize = 100;

/// Plays a built-in clip through a troubled network that you control, all on this machine
#[derive(clap::Args)]
#[command(after_help = "Example:\n  amplay demo --policy amp")]
pub struct Demo {
    #[arg(long, value_name = "SPEC", help = "The network to model, in place of the usual loss and cross traffic", long_help = path_help())]
    path: Option<String>,
    /// Whether lost datagrams are asked for again, by RIST [default: on, or off with --path]
    #[arg(long, value_name = "on|off", ignore_case = true, value_parser = named(vec![("on", true), ("off", false)]))]
    repair: Option<bool>,
    #[command(flatten)]
    watch: WatchOptions,
}

impl Demo {
    pub fn run(self) -> Result<()> {
        let address = free_rist_address().context("no two neighbouring ports are free on this machine")?;
        let mut trouble = Trouble { requests: address.requests(), ..Trouble::default() };
        if self.path.is_none() {
            trouble.cross_mbps = DEFAULT_CROSS_MBPS;
            trouble.loss_percent = DEFAULT_LOSS_PERCENT;
        }
        let trouble = Arc::new(Mutex::new(trouble));
        let repairs = self.repair.unwrap_or(self.path.is_none());
        let network = serde_json::json!({"path": self.path, "repair": if repairs { "on" } else { "off" }});
        let base = self.path.unwrap_or_else(|| DEFAULT_PATH.to_owned());
        let path = path_spec(&base).map_err(|error| Usage(error.to_string()))?;

        let (mut setup, preferences) = self.watch.setup()?;
        setup.is_passive = !repairs;
        let provenance =
            Provenance::of("demo", &setup.settings, setup.settings.content.is_enabled).with_network(network);
        let session =
            Session::start(setup, Some(Source::Udp(address.clone()).into()), &[], Stop::on_signals()?)?;
        let stop = Stop::default();
        // A viewer joins a channel that is on the air, whose sender has a past to start on.
        let joined_at = if repairs { History::USUAL_LENGTH } else { Duration::ZERO };
        let sender = Sender::open(&address, Paths { joined_at, ..Paths::like(path) }, stop.clone())?;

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
                    path_spec(&applied).ok().map(Paths::like)
                },
            )
        });
        let outcome = self.watch.run(
            session,
            Extras { trouble: Some(trouble), preferences, ..Extras::default() },
            provenance,
        );
        stop.request();
        outcome?;
        sending.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)).map(drop)
    }
}

/// RIST needs an even port and the next.
fn free_rist_address() -> Option<UdpAddress> {
    let bind = |port| UdpSocket::bind((Ipv4Addr::LOCALHOST, port)).ok();
    let free_pair = |_| {
        let one = bind(0)?;
        let port = one.local_addr().ok()?.port();
        bind(port ^ 1).map(|_| port & !1)
    };
    let port = (0..PORT_TRIES).find_map(free_pair)?;
    let mut address = UdpAddress::new((Ipv4Addr::LOCALHOST, port).into(), true);
    address.is_rist = true;
    Some(address)
}
