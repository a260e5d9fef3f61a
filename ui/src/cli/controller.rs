//! `amplay controller`.

use super::options::{concealment, duration, listen_address, log_file, named, number, size};
use crate::output::live_table::LiveTable;
use crate::output::log::{self, Log, Row};
use crate::output::network as tables;
use crate::output::{print, print_json, say, say_some};
use amplay_core::Concealment;
use amplay_network::controller_server::{Running, Tls, api, metrics, read_switch_certificates};
use amplay_network::routing::{
    self, Capacity, ControllerSettings, Correction, EarlyBitrate, FlowReport, NetworkReport, Routing,
    VideoFilter,
};
use amplay_source::Stop;
use amplay_web::Token;
use anyhow::Result;
use parking_lot::Mutex;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

const TICK: Duration = Duration::from_secs(1);
/// So that a report is taken shortly after a round of statistics, and not shortly before the next.
const FIRST_TICK: Duration = Duration::from_millis(200);
/// By this tick, switches that were waiting have connected.
const TICK_OF_PORT_CHECK: u64 = 10;
const TLS: &str = "TLS for the switches (give the first three together, as PEM files)";
const ESTIMATION: &str = "Estimation";

/// An OpenFlow 1.3 controller that routes video by its estimated score
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  amplay controller --listen 6653 --capacity 1000 --capacity eth3=100 --metrics 9465"
)]
pub struct Controller {
    /// Where switches connect: a port of loopback, or IP:PORT
    #[arg(long, value_name = "ADDR", default_value = "6653", value_parser = listen_address)]
    listen: SocketAddr,
    /// Of every link, or of the one at a port given as NAME or SWITCH:NUMBER [default: the ports' speed]
    #[arg(long, value_name = "[PORT=]MBPS", value_parser = capacity)]
    capacity: Vec<Capacity>,
    /// A port that leads to a multicast router, as NAME or SWITCH:NUMBER [default: those that queries come from]
    #[arg(long, value_name = "PORT")]
    router: Vec<String>,
    /// Which UDP is video: auto for TS and RTP, none, or destination ports as 1234,5004-5010
    #[arg(long, value_name = "WHICH", default_value = "auto", value_parser = video_filter)]
    video: VideoFilter,
    /// By score, or as the baseline of Shimokawa et al. does
    #[arg(long, value_name = "BY", default_value = "score", ignore_case = true,
          value_parser = named(vec![("score", Routing::Score), ("throughput", Routing::Throughput)]))]
    routing: Routing,
    /// Show the network in a window
    #[cfg(feature = "player")]
    #[arg(long, conflicts_with = "headless")]
    dashboard: bool,
    /// Open no window, which is the default
    #[arg(long, hide = true)]
    headless: bool,
    /// Stop after this long
    #[arg(long, value_name = "SECONDS", value_parser = duration)]
    duration: Option<Duration>,
    /// Print the summary as JSON
    #[arg(long)]
    json: bool,
    /// Write each video's figures of each second to a .csv or .jsonl file, or as JSON lines to -
    #[arg(long, value_name = "FILE", value_parser = log_file)]
    log: Option<PathBuf>,
    /// Serve /metrics on this port of loopback, or on IP:PORT
    #[arg(long, value_name = "ADDR", value_parser = listen_address)]
    metrics: Option<SocketAddr>,

    /// Serve the topology and take reservations, for admit serve: a port of loopback, or IP:PORT with a token
    #[arg(long, value_name = "ADDR", value_parser = listen_address)]
    api: Option<SocketAddr>,
    /// A file with the bearer token of --api [default: $AMPLAY_TOKEN]
    #[arg(long, value_name = "FILE", requires = "api")]
    token_file: Option<PathBuf>,

    /// The controller's certificate, and any above it
    #[arg(long, help_heading = TLS, value_name = "FILE", requires_all = ["tls_key", "tls_ca"])]
    tls_cert: Option<PathBuf>,
    /// Its private key
    #[arg(long, help_heading = TLS, value_name = "FILE", requires = "tls_cert")]
    tls_key: Option<PathBuf>,
    /// The authorities, one of which must have signed each switch's certificate
    #[arg(long, help_heading = TLS, value_name = "FILE", requires = "tls_cert")]
    tls_ca: Option<PathBuf>,
    /// Let in only the switches whose certificates are here, each in DATAPATH-ID.pem [default: an ID goes to the first that claims it]
    #[arg(long, help_heading = TLS, value_name = "FOLDER", requires = "tls_cert")]
    tls_switches: Option<PathBuf>,

    /// The picture size of all video [default: guessed from the bitrate]
    #[arg(long, help_heading = ESTIMATION, value_name = "WxH", value_parser = size)]
    size: Option<(u32, u32)>,
    /// The frame rate of all video [default: guessed from the bitrate]
    #[arg(long, help_heading = ESTIMATION, value_name = "X", value_parser = number(0.01..=1000.0))]
    fps: Option<f64>,
    /// How the G.1071 score assumes that a decoder hides loss
    #[arg(long, help_heading = ESTIMATION, value_name = "NAME", default_value = "slicing", ignore_case = true, value_parser = concealment())]
    concealment: Concealment,
    /// How counter errors are told from loss; the last two are those of Shimokawa et al.
    #[arg(long, help_heading = ESTIMATION, value_name = "NAME", default_value = "scaled", ignore_case = true,
          value_parser = named(vec![("scaled", Correction::Scaled), ("published", Correction::Published), ("simple", Correction::Simple)]))]
    correction: Correction,
    /// A new flow's bitrate: bytes over time, or equation 7 of Shimokawa et al.
    #[arg(long, help_heading = ESTIMATION, value_name = "NAME", default_value = "paced", ignore_case = true,
          value_parser = named(vec![("paced", EarlyBitrate::Paced), ("published", EarlyBitrate::Published)]))]
    early_bitrate: EarlyBitrate,
    /// Top each link up to this many packets a second with probes; 0 for none
    #[arg(long, help_heading = ESTIMATION, value_name = "N", default_value_t = ControllerSettings::default().probe_rate, value_parser = number(0.0..=750.0))]
    probe_rate: f64,
}

fn capacity(text: &str) -> Result<Capacity, String> {
    let (port, mbps) = text.rsplit_once('=').map_or((None, text), |(port, mbps)| (Some(port.trim()), mbps));
    let mbps = number(0.001..=1e7)(mbps).map_err(|_| "it must be Mbit/s, as in 100, eth3=100 or s1:2=100")?;
    Ok(Capacity { port: port.map(str::to_owned), mbps })
}

fn video_filter(text: &str) -> Result<VideoFilter, &'static str> {
    let range = |text: &str| {
        let (low, high) = text.split_once(['-', '–']).unwrap_or((text, text));
        Some(low.trim().parse().ok()?..=high.trim().parse().ok()?).filter(|range| !range.is_empty())
    };
    match text.trim().to_ascii_lowercase().as_str() {
        "auto" => Some(VideoFilter::Content),
        "none" => Some(VideoFilter::Ports(Vec::new())),
        ports => ports.split(',').map(range).collect::<Option<_>>().map(VideoFilter::Ports),
    }
    .ok_or("it must be auto, none, or ports like 1234,5004-5010")
}

fn log_row(time_s: f64, flow: &FlowReport) -> Row {
    let mut row = log::row(flow);
    row.shift_remove("video");
    row.shift_insert(0, "time_s".to_owned(), ((time_s * 1e3).round() / 1e3).into());
    row
}

impl Controller {
    pub fn run(self) -> Result<()> {
        let stop = Stop::on_signals()?.or_after(self.duration);
        let settings = ControllerSettings {
            routing: self.routing,
            correction: self.correction,
            early_bitrate: self.early_bitrate,
            video: self.video.clone(),
            size: self.size,
            fps: self.fps,
            concealment: self.concealment,
            capacities: self.capacity.clone(),
            routers: self.router.iter().map(|port| port.trim().to_owned()).collect(),
            probe_rate: self.probe_rate,
        };
        let tls = match (&self.tls_cert, &self.tls_key, &self.tls_ca) {
            (Some(certificate), Some(key), Some(ca)) => Some(Tls::from_files(certificate, key, ca)?),
            _ => None,
        };
        let scheme = if tls.is_some() { "ssl" } else { "tcp" };
        let mut controller = routing::Controller::new(settings);
        if let Some(folder) = &self.tls_switches {
            controller.admit_only(read_switch_certificates(folder)?);
        }
        let running = Running::start(self.listen, tls, controller)?;
        let latest = Arc::<Mutex<Arc<NetworkReport>>>::default();
        if let Some((address, latest)) = self.metrics.zip(Some(latest.clone())) {
            crate::telemetry::serve(address, move || metrics::text(&Arc::clone(&latest.lock())).into())?;
        }
        if let Some((address, running)) = self.api.zip(Some(running.clone())) {
            let token = Token::for_listening_on(address, self.token_file.as_deref())?;
            let bound = amplay_web::serve(
                address,
                amplay_web::Capacity::small(api::MAX_BODY_BYTES),
                move |request| api::respond(&running, &token, request),
            )?;
            say(&format!("The API is at http://{bound}/"));
        }
        let example = log_row(0.0, &FlowReport::default());
        let log = self.log.as_deref().map(|path| Log::create_like(path, &example, &stop)).transpose()?;
        say(&format!("Waiting for OpenFlow 1.3 switches at {scheme}:{}", running.address));

        let watch = || self.watch(&running, &stop, log, &latest);
        #[cfg(feature = "player")]
        if self.dashboard {
            return std::thread::scope(|scope| {
                let watching = scope.spawn(|| (watch(), stop.request()).0);
                let shown = crate::dashboard::network::show(latest.clone(), stop.clone());
                stop.request();
                let watched = watching.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
                shown.map_err(|error| anyhow::anyhow!("cannot open a window: {error}")).and(watched)
            });
        }
        watch()
    }

    fn watch(
        &self,
        running: &Running,
        stop: &Stop,
        mut log: Option<Log>,
        latest: &Mutex<Arc<NetworkReport>>,
    ) -> Result<()> {
        let mut tick = Instant::now() + FIRST_TICK;
        let mut table = LiveTable::default();
        for ticks in 0.. {
            let goes_on = stop.sleep_until(tick);
            tick = (tick + TICK).max(Instant::now());
            let (report, mut notices) = running.call(|it| (Arc::new(it.report()), it.take_notices()))?;
            let earlier = std::mem::replace(&mut *latest.lock(), report.clone());
            let known_moves =
                report.moves.len().saturating_sub((report.move_count - earlier.move_count) as usize);
            notices.extend(report.moves[known_moves..].iter().map(tables::describe));
            if ticks == TICK_OF_PORT_CHECK || (ticks < TICK_OF_PORT_CHECK && !goes_on) {
                let unknown = running.call(|controller| controller.unknown_ports())?.into_iter();
                notices.extend(unknown.map(|port| format!("No switch has the port {port} so far.")));
            }
            table.clear();
            say_some(&notices);
            if !goes_on {
                break;
            }
            if let Some(log) = &mut log {
                log.write_rows(
                    report.flows.iter().filter(|flow| flow.video).map(|flow| log_row(report.time_s, flow)),
                );
            }
            table.show(|max_rows| tables::live(&report, max_rows));
        }
        let report = latest.lock().clone();
        let printed = if self.json { print_json(&*report) } else { print(&tables::summary(&report)) };
        printed.and(log.map_or(Ok(()), Log::finish))
    }
}
