//! The HTTP API. One lock covers each decision, so requests at the same time cannot overbook a link.
//!
//! That lock is never held while the origin or the controller is asked, so neither can hold up a renewal.

use super::book::{Book, Session};
use super::live::Liaison;
use super::origin::Origin;
use super::{browsers, decision, rate};
use crate::admission::{Booking, NetworkFile};
use amplay_web::metrics::{Collection, Labels, Metric};
use amplay_web::{Capacity, Reply, Request, Token};
use anyhow::{Context, Result};
use hyper::header::{CACHE_CONTROL, LOCATION};
use parking_lot::{Mutex, MutexGuard};
use serde_json::{Value, json};
use std::sync::Arc;
use std::time::SystemTime;

pub const CAPACITY: Capacity = Capacity { max_body_bytes: 4096, max_connections: 4096, lane_of };

#[rustfmt::skip]
const METRICS: [Metric<Book>; 5] = [
    ("amplay_admit_sessions", "Sessions whose lease is running.", |b| Some(b.sessions.len() as f64)),
    ("amplay_admit_sessions_waiting", "Those that the network has lost the room for.", |b| Some(b.sessions.iter().filter(|s| s.placed.is_none()).count() as f64)),
    ("amplay_admit_granted_total", "Requests that were granted.", |b| Some(b.counts.granted as f64)),
    ("amplay_admit_refused_total", "Requests that were refused.", |b| Some(b.counts.refused as f64)),
    ("amplay_admit_expired_total", "Leases that ran out.", |b| Some(b.counts.expired as f64)),
];

pub struct Server {
    pub book: Arc<Mutex<Book>>,
    pub token: Token,
    pub origin: Option<Origin>,
    pub controller: Option<Liaison>,
}

#[derive(serde::Deserialize)]
struct SessionRequest {
    client: String,
}

pub fn unix_time_s() -> f64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs_f64()
}

fn path_parts(request: &Request) -> Vec<&str> {
    request.uri().path().split('/').filter(|part| !part.is_empty()).collect()
}

/// Manifests wait for the origin, and new sessions for the controller too. The rest waits for neither.
fn lane_of(request: &Request) -> usize {
    match path_parts(request)[..] {
        [.., "manifest.mpd"] => 1,
        ["sessions"] if request.method() == "POST" => 2,
        _ => 0,
    }
}

impl Server {
    /// Call it once a second.
    pub fn keep_up(&self) -> Result<()> {
        drop(self.current_book()?);
        self.consult_controller(None)
    }

    pub fn respond(&self, request: &Request) -> Reply {
        let parts = path_parts(request);
        let reply =
            self.route(request, &parts).unwrap_or_else(|error| Reply::error(503, &format!("{error:#}")));
        let has_a_secret = self.token.is_set() || matches!(parts[..], ["sessions", _, "manifest.mpd"]);
        if has_a_secret { browsers::open_to_pages(reply) } else { reply }
    }

    /// Locked, and rid of the leases that have run out.
    fn current_book(&self) -> Result<MutexGuard<'_, Book>> {
        let mut book = self.book.lock();
        book.expire(unix_time_s())?;
        Ok(book)
    }

    fn consult_controller(&self, newcomer: Option<&str>) -> Result<()> {
        self.controller.as_ref().map_or(Ok(()), |controller| controller.exchange(newcomer))
    }

    fn route(&self, request: &Request, parts: &[&str]) -> Result<Reply> {
        let method = if request.method() == "HEAD" { "GET" } else { request.method().as_str() };
        // Neither a stock player nor a preflight can send a token. The session's ID is the player's secret.
        match (method, parts) {
            ("GET", ["sessions", id, "manifest.mpd"]) => return self.manifest(id),
            ("OPTIONS", ["sessions", _, "manifest.mpd"]) => return Ok(browsers::preflight(request, "GET")),
            ("OPTIONS", _) if self.token.is_set() => {
                return Ok(browsers::preflight(request, "GET, POST, DELETE"));
            }
            _ => {}
        }
        if let Some(refusal) = self.token.turn_away(request) {
            return Ok(refusal);
        }
        if let ("POST", ["sessions"]) = (method, parts) {
            return self.open(request);
        }
        let book = &mut *self.current_book()?;
        Ok(match (method, parts) {
            ("GET", ["sessions"]) => {
                let describe = self.describer(book, request);
                let sessions: Vec<_> = book.sessions.iter().map(describe).collect();
                Reply::json(200, &json!({"format": 1, "sessions": sessions}))
            }
            (_, ["sessions", id] | ["sessions", id, "renew"]) if book.find(id).is_none() => no_such_session(),
            ("GET", ["sessions", id]) | ("POST", ["sessions", id, "renew"]) => {
                if method == "POST" {
                    book.renew(id, unix_time_s())?;
                }
                Reply::json(200, &book.find(id).map(self.describer(book, request)))
            }
            ("DELETE", ["sessions", id]) => {
                book.close(id)?;
                Reply::empty()
            }
            ("GET", ["metrics"]) => Reply::metrics(metrics(book)),
            (_, ["sessions"] | ["sessions", _] | ["sessions", _, "renew" | "manifest.mpd"] | ["metrics"]) => {
                Reply::error(405, &format!("{method} does not apply here"))
            }
            _ => Reply::error(404, "the API is at /sessions, and the metrics are at /metrics"),
        })
    }

    fn open(&self, request: &Request) -> Result<Reply> {
        let client = match serde_json::from_slice(request.body()) {
            Ok(SessionRequest { client }) => NetworkFile::normalise(&client),
            Err(error) => {
                let cause = format!("the body must be like {{\"client\": \"c1\"}}: {error}");
                return Ok(Reply::error(400, &cause));
            }
        };
        let least_mbps = match self.origin.as_ref().map(Origin::manifest) {
            None => 0.0,
            Some(Ok(manifest)) => manifest.least_mbps,
            Some(Err(error)) => return Ok(Reply::error(502, &error.to_string())),
        };
        self.consult_controller(Some(&client))?;
        let id = new_session_id()?;
        if let Some(refusal) = self.grant(&id, &client, least_mbps)? {
            return Ok(refusal);
        }
        let reserved = self.consult_controller(None);
        let book = &mut *self.book.lock();
        if let Err(error) = reserved {
            book.close(&id)?;
            return Err(error);
        }
        let Some(session) = book.find(&id) else { return Ok(no_such_session()) };
        let described = self.describer(book, request)(session);
        Ok(Reply::json(201, &described).with_header(LOCATION, format!("/sessions/{id}")))
    }

    /// Gives the answer for a client that is not admitted.
    fn grant(&self, id: &str, client: &str, least_mbps: f64) -> Result<Option<Reply>> {
        let mut book = self.current_book()?;
        if !book.admission.network().has_client(client) {
            return Ok(Some(Reply::error(404, &format!("the network has no client {client}"))));
        }
        let decided = book.grant(id, client, least_mbps, unix_time_s())?;
        Ok(decided.err().map(|refusal| Reply::json(409, &decision(client, Err(&refusal)))))
    }

    /// Gives a function, so that the delay bounds are worked out once for any number of sessions.
    fn describer(&self, book: &Book, request: &Request) -> impl Fn(&Session) -> Value {
        let base = browsers::base_url(request);
        let warnings = self.origin.as_ref().map(Origin::warnings).unwrap_or_default();
        let bound_s = book.admission.delay_bounds();
        move |Session { record, placed }| {
            json!({
                "id": record.id,
                "client": record.client,
                "accepted": true,
                "mbps": rate(record.mbps),
                "path": placed.map(|_| &record.path),
                "delay_bound_s": placed.and_then(&bound_s),
                "expires_in_s": ((record.expires_unix_s - unix_time_s()) * 10.0).round() / 10.0,
                "manifest": self.origin.as_ref().map(|_| format!("{base}/sessions/{}/manifest.mpd", record.id)),
                "warnings": warnings,
            })
        }
    }

    fn manifest(&self, id: &str) -> Result<Reply> {
        if self.current_book()?.find(id).is_none() {
            return Ok(no_such_session());
        }
        let manifest = match self.origin.as_ref().map(Origin::manifest) {
            None => return Ok(Reply::error(404, "the server was started without --manifest")),
            Some(Err(error)) => return Ok(Reply::error(502, &format!("{error:#}"))),
            Some(Ok(manifest)) => manifest,
        };
        let Some(granted) = self.current_book()?.raise(id, manifest.least_mbps)? else {
            return Ok(no_such_session());
        };
        let cut = granted
            .context("the session has ended, as the origin's manifest has outgrown its grant")
            .and_then(|mbps| manifest.cut_down(mbps));
        Ok(match cut {
            Ok(text) => Reply::new(200, "application/dash+xml", text)
                .with_header(CACHE_CONTROL, "no-store".to_owned()),
            Err(error) => Reply::error(502, &format!("{error:#}")),
        })
    }
}

fn new_session_id() -> Result<String> {
    let mut secret = [0; 16];
    getrandom::fill(&mut secret).map_err(|error| anyhow::anyhow!("cannot make a session ID: {error}"))?;
    Ok(format!("{:032x}", u128::from_be_bytes(secret)))
}

fn no_such_session() -> Reply {
    Reply::error(404, "there is no such session; its lease may have run out")
}

fn metrics(book: &Book) -> String {
    let no_labels = Labels::new();
    let mut all = Collection::new(&no_labels);
    all.add_all(&METRICS, &[], book);
    for Booking { ends: [from, to], booked_mbps, capacity_mbps } in book.admission.bookings() {
        let labels = [("from", from.as_str()), ("to", &to)];
        let help = "The share of a link's capacity that is granted.";
        all.add("amplay_admit_link_booked_ratio", help, &labels, Some(booked_mbps / capacity_mbps));
    }
    all.to_text()
}
