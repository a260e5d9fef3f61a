//! The origin's manifest. All who ask at about the same time share one fetch.

use super::manifest::Manifest;
use amplay_web::{Login, client};
use anyhow::{Context, Result, anyhow};
use hyper::header::AUTHORIZATION;
use parking_lot::{Condvar, Mutex, MutexGuard};
use std::sync::Arc;
use std::time::{Duration, Instant};
use ureq::ResponseExt;
use url::Url;

const MAX_BYTES: u64 = 4 << 20;
/// A live manifest changes with each chunk. A failure is kept as long, so that a crowd does not repeat it.
const FRESH_FOR: Duration = Duration::from_millis(500);

type Fetched = Result<Arc<Manifest>, String>;

#[derive(Default)]
struct Cache {
    latest: Option<(Instant, Fetched)>,
    is_fetching: bool,
    /// How many fetches have ended.
    fetches: u64,
}

pub struct Origin {
    url: Url,
    login: Option<Login>,
    chunk_s: f64,
    agent: ureq::Agent,
    cache: Mutex<Cache>,
    fetched: Condvar,
}

impl Origin {
    pub fn new(mut url: Url, chunk_s: f64) -> Self {
        let login = Login::take_from(&mut url);
        Self { url, login, chunk_s, agent: client(), cache: Mutex::default(), fetched: Condvar::new() }
    }

    pub fn manifest(&self) -> Result<Arc<Manifest>> {
        let mut cache = self.cache.lock();
        let known_fetches = cache.fetches;
        loop {
            if let Some((at, fetched)) = &cache.latest
                && (cache.fetches > known_fetches || at.elapsed() < FRESH_FOR)
            {
                return fetched
                    .clone()
                    .map_err(|cause| anyhow!("the origin's manifest is of no use: {cause}"));
            }
            if cache.is_fetching {
                self.fetched.wait(&mut cache);
                continue;
            }
            cache.is_fetching = true;
            let fetched = MutexGuard::unlocked(&mut cache, || self.fetch());
            let fetched = fetched.map(Arc::new).map_err(|error| format!("{error:#}"));
            *cache = Cache {
                latest: Some((Instant::now(), fetched)),
                is_fetching: false,
                fetches: cache.fetches + 1,
            };
            self.fetched.notify_all();
        }
    }

    /// Those of the last manifest that was fetched.
    pub fn warnings(&self) -> Vec<String> {
        match &self.cache.lock().latest {
            Some((_, Ok(manifest))) => manifest.warnings.clone(),
            _ => Vec::new(),
        }
    }

    fn fetch(&self) -> Result<Manifest> {
        let mut request = self.agent.get(self.url.as_str());
        if let Some(login) = &self.login {
            request = request.header(AUTHORIZATION, login.to_header());
        }
        let mut response = request.call().context("it cannot be fetched")?;
        let text = response.body_mut().with_config().limit(MAX_BYTES).read_to_string();
        let text = text.context("it cannot be read")?;
        let mut after_redirects = response.get_uri().to_string().parse()?;
        Login::take_from(&mut after_redirects);
        Manifest::parse(text, &after_redirects, self.chunk_s)
    }
}
