//! The live figures for Prometheus, scraped or pushed.

mod endpoint;
mod push;
mod remote_write;
mod series;

pub use endpoint::{Credentials, Endpoint, Header};
pub use series::OWN_LABELS;

use crate::output::say;
use crate::snapshot::Snapshot;
use amplay_web::metrics::Labels;
use amplay_web::{Bytes, Capacity, Reply};
use anyhow::{Context, Result};
use parking_lot::Mutex;
use push::Pusher;
use std::net::SocketAddr;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant, SystemTime};

/// How long the end of a run waits for its last samples to be pushed.
const LAST_PUSH: Duration = Duration::from_millis(1500);

/// The latest snapshots, and their text once somebody has asked for it.
#[derive(Default)]
struct Published {
    snapshots: Vec<Snapshot>,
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
        push: Option<(Endpoint, Duration)>,
        labels: Labels,
    ) -> Result<Self> {
        let latest = Arc::<Mutex<Arc<Published>>>::default();
        if let Some(address) = serve_on {
            let latest = latest.clone();
            let labels = labels.clone();
            serve(address, move || {
                let published = latest.lock().clone();
                let render = || series::collect(&published.snapshots, &labels).to_text().into();
                published.text.get_or_init(render).clone()
            })?;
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
                pusher: Pusher::start(endpoint),
                encoder: Default::default(),
                labels,
                interval,
                due: Instant::now(),
            }
        });
        Ok(Self { latest, pushing })
    }

    /// Call it once a second. It never waits for the network.
    pub fn publish(&mut self, snapshots: Vec<Snapshot>) {
        // Calls are a second apart only roughly, and one that is a little early must not be passed over.
        let soon = Instant::now() + Duration::from_millis(500);
        if let Some(pushing) = self.pushing.as_mut().filter(|pushing| pushing.due <= soon) {
            pushing.due = Instant::now() + pushing.interval;
            pushing.enqueue(&snapshots);
        }
        *self.latest.lock() = Arc::new(Published { snapshots, text: OnceLock::new() });
    }

    /// Pushes the last figures, and marks every series as ended.
    pub fn finish(self) {
        let Some(mut pushing) = self.pushing else { return };
        pushing.enqueue(&self.latest.lock().snapshots);
        pushing.pusher.enqueue(pushing.encoder.encode(Vec::new(), now_ms()));
        match pushing.pusher.flush(LAST_PUSH) {
            0 => {}
            unsent => say(&format!("{unsent} sets of metrics could not be pushed before the end.")),
        }
    }
}

impl Pushing {
    fn enqueue(&mut self, snapshots: &[Snapshot]) {
        let mut all = series::collect(snapshots, &self.labels);
        let help = "Remote write requests that were refused, or found the queue full.";
        all.add("amplay_push_dropped_requests_total", help, &[], Some(self.pusher.dropped() as f64));
        self.pusher.enqueue(self.encoder.encode(all.families, now_ms()));
    }
}

/// Serves `/metrics` and nothing else.
pub fn serve(address: SocketAddr, text: impl Fn() -> Bytes + Send + Sync + 'static) -> Result<()> {
    let bound = amplay_web::serve(address, Capacity::small(0), move |request| {
        match (request.method().as_str(), request.uri().path()) {
            ("GET" | "HEAD", "/metrics") => Reply::metrics(text()),
            (_, "/metrics") => Reply::text(405, "Use GET."),
            _ => Reply::text(404, "The metrics are at /metrics."),
        }
    });
    say(&format!("Metrics are at http://{}/metrics", bound.context("cannot serve metrics")?));
    Ok(())
}

fn now_ms() -> i64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_millis() as i64
}
