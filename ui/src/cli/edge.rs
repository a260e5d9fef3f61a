//! `amplay edge`.

use super::fleet_options::start_webhook;
use super::options::{duration, listen_address, number, seconds};
use super::shard::Shard;
use crate::edge::{Demo, Duty, Offer, Setup};
use crate::monitor::Lists;
use crate::output::{print, say, say_some};
use amplay_edge::{IpNet, Limits, Subnets, parse_subnet};
use amplay_source::{Channel, Stop, own_address_towards, read_text};
use anyhow::{Context, Result, anyhow, bail};
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

const USUAL_PORT: u16 = 8027;
const MAX_CHANNELS: usize = 2000;
const MAX_SUBNETS_BYTES: u64 = 16 << 20;

/// Serves resends and bursts to many viewers, and says from their reports where loss lies
#[derive(clap::Args)]
#[command(
    after_help = "SIGHUP has the lists and the subnets read again.\n\nExamples:\n  amplay edge --demo\n  amplay edge channels.m3u --listen 192.0.2.9:8027 --allow 10.0.0.0/8 --metrics 9465"
)]
pub struct Edge {
    /// RTP addresses, or .m3u, .xspf and .sdp files of them
    #[arg(required_unless_present = "demo", value_name = "SOURCE")]
    sources: Vec<String>,
    /// Simulate a few homes on a tree with one bad branch, and serve the page that finds it
    #[arg(long, conflicts_with_all = ["sources", "subnets", "shard", "print_list"])]
    demo: bool,
    /// Take requests and reports on this UDP port of loopback, or on IP:PORT [default: 8027]
    #[arg(long, value_name = "ADDR", value_parser = listen_address)]
    listen: Option<SocketAddr>,
    /// Answer this subnet too, beside loopback; give it once for each, or with commas
    #[arg(long, value_name = "SUBNET", value_delimiter = ',', value_parser = parse_subnet)]
    allow: Vec<IpNet>,
    /// The address that players reach this server at, if not that of --listen
    #[arg(long, value_name = "IP")]
    advertise: Option<IpAddr>,
    /// Give the channels their own ports from this one on, for other makers' clients [default: any free ones]
    #[arg(long, value_name = "PORT", value_parser = clap::value_parser!(u16).range(1..))]
    first_port: Option<u16>,
    /// Print the list that players should open, and end
    #[arg(long)]
    print_list: bool,
    /// A file that names subnets, with lines such as "10.1.2.0/24 cabinet 12"
    #[arg(long, value_name = "FILE")]
    subnets: Option<PathBuf>,
    /// Serve only part I of the channels, when they are split N ways
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,
    /// The interface to receive the channels on
    #[arg(long, value_name = "NAME")]
    interface: Option<String>,
    /// How much of each channel to keep. It must be longer than the channel's GOP
    #[arg(long, value_name = "SECONDS", default_value = "6", value_parser = seconds(1.0..=30.0))]
    keep: Duration,
    /// How many times a channel's rate its bursts have
    #[arg(long, value_name = "X", default_value_t = Limits::default().burst_speed, value_parser = number(1.1..=10.0))]
    burst_speed: f64,
    /// The most that is sent to one home
    #[arg(long, value_name = "MBIT/S", default_value_t = Limits::default().home_mbps, value_parser = number(0.1..=1e5))]
    viewer_mbps: f64,
    /// The most that is sent in all
    #[arg(long, value_name = "MBIT/S", default_value_t = Limits::default().total_mbps, value_parser = number(0.1..=1e6))]
    total_mbps: f64,
    /// Serve the live page, the players' list and /metrics on this port of loopback, or on IP:PORT
    #[arg(long, value_name = "ADDR", value_parser = listen_address)]
    metrics: Option<SocketAddr>,
    /// Post each raise and clear of an alarm to this URL [default: $AMPLAY_WEBHOOK]
    #[arg(long, value_name = "URL")]
    webhook: Option<String>,
    /// Stop after this long
    #[arg(long, value_name = "SECONDS", value_parser = duration)]
    duration: Option<Duration>,
    /// Print the last window's viewers and faults as JSON
    #[arg(long)]
    json: bool,
}

impl Edge {
    pub fn run(self) -> Result<()> {
        let stop = Stop::on_signals()?;
        if self.demo {
            return self.run_demo(stop);
        }
        let must_reload = Arc::new(AtomicBool::new(false));
        signal_hook::flag::register(signal_hook::consts::SIGHUP, must_reload.clone())?;
        let mut lists = Lists::read(&self.sources, self.interface.clone(), &stop)?;
        let channels = self.own_channels(&lists)?;
        let listen = self.listen.unwrap_or((Ipv4Addr::LOCALHOST, USUAL_PORT).into());
        if self.print_list {
            let server = SocketAddr::new(self.public_host(listen), listen.port());
            return print(&Offer { server, guides: lists.guides() }.list(&channels));
        }
        let subnets = self.subnets.as_deref().map(read_subnets).transpose()?.unwrap_or_default();
        let mut duty = Duty::start(self.setup(listen, self.metrics, subnets)?)?;
        duty.serve(&channels, lists.guides())?;
        let stop = stop.or_after(self.duration);
        while duty.take_turn(&stop) {
            if must_reload.swap(false, Relaxed) {
                self.reload_subnets(&mut duty);
                lists.read_again();
            }
            if lists.poll(say_some) {
                let served = self
                    .own_channels(&lists)
                    .and_then(|it| duty.serve(&it, lists.guides()).map(|()| it.len()));
                say(&match served {
                    Ok(count) => format!("The lists were read again: {count} channels."),
                    Err(error) => format!("The lists were read again, but {error:#}"),
                });
            }
        }
        duty.finish(self.json)
    }

    fn run_demo(self, stop: Stop) -> Result<()> {
        let any_port = (Ipv4Addr::LOCALHOST, 0).into();
        let demo = Demo::prepare()?;
        let setup =
            self.setup(self.listen.unwrap_or(any_port), self.metrics.or(Some(any_port)), demo.subnets())?;
        let mut duty = Duty::start(setup)?;
        duty.serve(&[demo.channel()], Vec::new())?;
        let stop = stop.or_after(self.duration);
        let homes = demo.start(duty.address(), stop.clone())?;
        while duty.take_turn(&stop) {}
        homes.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?;
        duty.finish(self.json)
    }

    fn setup(&self, listen: SocketAddr, site: Option<SocketAddr>, subnets: Subnets) -> Result<Setup> {
        if !listen.ip().is_loopback() && self.allow.is_empty() {
            say("Only loopback is answered, as no --allow names the viewers' subnets.");
        }
        Ok(Setup {
            listen,
            public_host: self.public_host(listen),
            first_port: self.first_port,
            allowed: self.allow.clone(),
            limits: Limits {
                kept: self.keep,
                burst_speed: self.burst_speed,
                home_mbps: self.viewer_mbps,
                total_mbps: self.total_mbps,
            },
            interface: self.interface.clone(),
            subnets,
            site,
            webhook: start_webhook(self.webhook.as_deref())?,
        })
    }

    /// A server that listens on all addresses is reached at the one that leads to its viewers.
    fn public_host(&self, listen: SocketAddr) -> IpAddr {
        let towards_viewers =
            || own_address_towards((self.allow.first()?.hosts().next()?, USUAL_PORT).into());
        let bound = Some(listen.ip()).filter(|host| !host.is_unspecified());
        self.advertise.or(bound).or_else(towards_viewers).unwrap_or(Ipv4Addr::LOCALHOST.into())
    }

    fn own_channels(&self, lists: &Lists) -> Result<Vec<Channel>> {
        let (mut channels, others): (Vec<_>, Vec<_>) =
            lists.channels().into_iter().partition(|channel| channel.source.udp_address().is_some());
        let passed_over =
            |channel: &Channel| format!("{} is passed over: an edge server takes RTP", channel.source);
        let others = Vec::from_iter(others.iter().map(passed_over));
        if let ([], [first, ..]) = (&channels[..], &others[..]) {
            bail!("{first}");
        }
        say_some(&others);
        channels.retain(|channel| self.shard.is_none_or(|shard| shard.has(channel)));
        match channels.len() {
            0 => say("No channel falls to this server."),
            count if count > MAX_CHANNELS => {
                bail!("{count} channels are over the limit of {MAX_CHANNELS}; split them with --shard")
            }
            _ => {}
        }
        Ok(channels)
    }

    fn reload_subnets(&self, duty: &mut Duty) {
        match self.subnets.as_deref().map(read_subnets) {
            Some(Ok(subnets)) => duty.subnets = subnets,
            Some(Err(error)) => say(&format!("The subnets stay as they were, because {error:#}")),
            None => {}
        }
    }
}

fn read_subnets(path: &Path) -> Result<Subnets> {
    let text =
        read_text(path, MAX_SUBNETS_BYTES).with_context(|| format!("cannot read {}", path.display()))?;
    Subnets::parse(&text).map_err(|cause| anyhow!("{}: {cause}", path.display()))
}
