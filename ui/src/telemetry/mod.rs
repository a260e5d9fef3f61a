//! The live figures for Prometheus, scraped or pushed.

mod remote_write;
mod series;

pub use remote_write::{protocol_headers, sets_itself};
pub use series::OWN_LABELS;

use crate::output::say;
use crate::posting::{Endpoint, Pusher};
use crate::site::Site;
use crate::situation::Situation;
use amplay_web::metrics::Labels;
use amplay_web::{Bytes, Capacity, Reply, Request};
use anyhow::{Context, Result};
use parking_lot::Mutex;
use std::net::SocketAddr;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant, SystemTime};

/// How long the end of a run waits for its last samples to be pushed.
const LAST_PUSH: Duration = Duration::from_millis(1500);

/// The latest situation, and its metrics once somebody has asked for it.
#[derive(Default)]
struct Published {
    situation: Situation,
    text: OnceLock<Bytes>,
}

struct Pushing {
    pusher: Pusher,
    encoder: remote_write::Encoder,
    labels: Labels,
    interval: Duration,
    due: Instant,
}

pub struct Telemetry {
    latest: Arc<Mutex<Arc<Published>>>,
    pushing: Option<Pushing>,
}

impl Telemetry {
    pub fn start(
        serve_on: Option<SocketAddr>,
        site: Option<Site>,
        push: Option<(Endpoint, Duration)>,
        labels: Labels,
    ) -> Result<Self> {
        let latest = Arc::<Mutex<Arc<Published>>>::default();
        if let Some(address) = serve_on {
            let latest = latest.clone();
            let labels = labels.clone();
            let has_site = site.is_some();
            let bound = listen(address, move |request| {
                let published = latest.lock().clone();
                let render = || series::collect(&published.situation, &labels).to_text().into();
                match &site {
                    Some(site) if request.uri().path() != "/metrics" => {
                        site.answer(request, &published.situation)
                    }
                    _ => answer(request, || published.text.get_or_init(render).clone()),
                }
            })?;
            if has_site {
                say(&format!("The live page is at http://{bound}/"));
            }
        }
        let pushing = push.map(|(endpoint, interval)| {
            // A scraper adds these two itself; nobody does for what is pushed.
            let identity = [
                ("job", "amplay".to_owned()),
                ("instance", gethostname::gethostname().to_string_lossy().into_owned()),
            ];
            let labels =
                identity.into_iter().map(|(key, value)| (key.to_owned(), value)).chain(labels).collect();
            Pushing {
                pusher: Pusher::start(endpoint, "Pushing metrics"),
                encoder: Default::default(),
                labels,
                interval,
                due: Instant::now(),
            }
        });
        Ok(Self { latest, pushing })
    }

    /// Call it once a second. It never waits for the network.
    pub fn publish(&mut self, situation: Situation) {
        // Calls are a second apart only roughly, and one that is a little early must not be passed over.
        let soon = Instant::now() + Duration::from_millis(500);
        if let Some(pushing) = self.pushing.as_mut().filter(|pushing| pushing.due <= soon) {
            pushing.due = Instant::now() + pushing.interval;
            pushing.enqueue(&situation);
        }
        *self.latest.lock() = Arc::new(Published { situation, text: OnceLock::new() });
    }

    /// Pushes the last figures, and marks every series as ended.
    pub fn finish(self) {
        let Some(mut pushing) = self.pushing else { return };
        pushing.enqueue(&self.latest.lock().situation);
        pushing.pusher.enqueue(pushing.encoder.encode(Vec::new(), now_ms()));
        match pushing.pusher.flush(LAST_PUSH) {
            0 => {}
            unsent => say(&format!("{unsent} sets of metrics could not be pushed before the end.")),
        }
    }
}

impl Pushing {
    fn enqueue(&mut self, situation: &Situation) {
        let mut all = series::collect(situation, &self.labels);
        let help = "Remote write requests that were refused, or found the queue full.";
        all.add("amplay_push_dropped_requests_total", help, &[], Some(self.pusher.dropped() as f64));
        self.pusher.enqueue(self.encoder.encode(all.families, now_ms()));
    }
}

/// Serves `/metrics` and nothing else.
pub fn serve(address: SocketAddr, text: impl Fn() -> Bytes + Send + Sync + 'static) -> Result<()> {
    listen(address, move |request| answer(request, &text)).map(drop)
}

/// Neither a page nor a download can hold up a scrape.
pub fn listen(
    address: SocketAddr,
    handler: impl Fn(&Request) -> Reply + Send + Sync + 'static,
) -> Result<SocketAddr> {
    let lane_of = |request: &Request| match request.uri().path() {
        "/metrics" => 0,
        path => 1 + usize::from(path == "/evidence"),
    };
    let bound = amplay_web::serve(address, Capacity { lane_of, ..Capacity::small(0) }, handler)
        .context("cannot serve metrics")?;
    say(&format!("Metrics are at http://{bound}/metrics"));
    Ok(bound)
}

fn answer(request: &Request, text: impl FnOnce() -> Bytes) -> Reply {
    match (request.method().as_str(), request.uri().path()) {
        ("GET" | "HEAD", "/metrics") => Reply::metrics(text()),
        (_, "/metrics") => Reply::text(405, "Use GET."),
        _ => Reply::text(404, "The metrics are at /metrics."),
    }
}

fn now_ms() -> i64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_millis() as i64
}
