//! The HTTP API. One lock covers each decision, so requests at the same time cannot overbook a link.

use super::book::{Book, Session};
use super::live::LiveNetwork;
use super::{decision, manifest, rate};
use crate::admission::{Booking, NetworkFile};
use amplay_web::metrics::{Collection, Labels, Metric};
use amplay_web::{Reply, Request, Token, client};
use anyhow::{Context, Result};
use hyper::header::{ACCESS_CONTROL_ALLOW_ORIGIN, HOST, LOCATION};
use parking_lot::Mutex;
use serde_json::{Value, json};
use std::time::SystemTime;
use ureq::ResponseExt;
use url::Url;

pub const MAX_BODY_BYTES: usize = 4096;
const MAX_MANIFEST_BYTES: u64 = 4 << 20;

#[rustfmt::skip]
const METRICS: [Metric<Book>; 5] = [
    ("amplay_admit_sessions", "Sessions whose lease is running.", |b| Some(b.sessions.len() as f64)),
    ("amplay_admit_sessions_waiting", "Those that the network has lost the room for.", |b| Some(b.sessions.iter().filter(|s| s.placed.is_none()).count() as f64)),
    ("amplay_admit_granted_total", "Requests that were granted.", |b| Some(b.counts.granted as f64)),
    ("amplay_admit_refused_total", "Requests that were refused.", |b| Some(b.counts.refused as f64)),
    ("amplay_admit_expired_total", "Leases that ran out.", |b| Some(b.counts.expired as f64)),
];

pub struct State {
    pub book: Book,
    pub live: Option<LiveNetwork>,
}

pub struct Server {
    pub state: Mutex<State>,
    pub token: Token,
    pub origin: Option<Url>,
}

#[derive(serde::Deserialize)]
struct SessionRequest {
    client: String,
}

pub fn unix_time_s() -> f64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs_f64()
}

impl State {
    /// Call it once a second.
    pub fn keep_up(&mut self) -> Result<()> {
        self.book.expire(unix_time_s())?;
        if let Some(live) = &mut self.live {
            live.update_topology(&mut self.book, None)?;
            live.reserve(&self.book)?;
        }
        Ok(())
    }
}

impl Server {
    pub fn respond(&self, request: &Request) -> Reply {
        self.route(request).unwrap_or_else(|error| Reply::error(503, &format!("{error:#}")))
    }

    fn route(&self, request: &Request) -> Result<Reply> {
        let parts: Vec<_> = request.uri().path().split('/').filter(|part| !part.is_empty()).collect();
        let method = if request.method() == "HEAD" { "GET" } else { request.method().as_str() };
        // A stock player cannot send a token. The session's ID is its secret.
        if let ("GET", ["sessions", id, "manifest.mpd"]) = (method, &parts[..]) {
            return self.manifest(id);
        }
        if let Some(refusal) = self.token.turn_away(request) {
            return Ok(refusal);
        }
        let state = &mut *self.state.lock();
        let now_s = unix_time_s();
        state.book.expire(now_s)?;
        let book = &mut state.book;
        Ok(match (method, &parts[..]) {
            ("POST", ["sessions"]) => self.open(state, request)?,
            ("GET", ["sessions"]) => {
                let describe = self.describer(book, request);
                let sessions: Vec<_> = book.sessions.iter().map(describe).collect();
                Reply::json(200, &json!({"format": 1, "sessions": sessions}))
            }
            (_, ["sessions", id] | ["sessions", id, "renew"]) if book.find(id).is_none() => no_such_session(),
            ("GET", ["sessions", id]) | ("POST", ["sessions", id, "renew"]) => {
                if method == "POST" {
                    book.renew(id, now_s)?;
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

    fn open(&self, State { book, live }: &mut State, request: &Request) -> Result<Reply> {
        let client = match serde_json::from_slice(request.body()) {
            Ok(SessionRequest { client }) => NetworkFile::normalise(&client),
            Err(error) => {
                let cause = format!("the body must be like {{\"client\": \"c1\"}}: {error}");
                return Ok(Reply::error(400, &cause));
            }
        };
        if let Some(live) = live {
            live.update_topology(book, Some(&client))?;
        }
        if !book.admission.network().has_client(&client) {
            return Ok(Reply::error(404, &format!("the network has no client {client}")));
        }
        let id = new_session_id()?;
        if let Err(refusal) = book.grant(&id, &client, live.is_some(), unix_time_s())? {
            return Ok(Reply::json(409, &decision(&client, Err(&refusal))));
        }
        if let Some(live) = live
            && let Err(error) = live.reserve(book)
        {
            book.close(&id)?;
            return Err(error);
        }
        let described = book.find(&id).map(self.describer(book, request));
        Ok(Reply::json(201, &described).with_header(LOCATION, format!("/sessions/{id}")))
    }

    /// Gives a function, so that the delay bounds are worked out once for any number of sessions.
    fn describer(&self, book: &Book, request: &Request) -> impl Fn(&Session) -> Value {
        let host = request.headers().get(HOST).and_then(|host| host.to_str().ok());
        let base = host.map(|host| format!("http://{host}")).unwrap_or_default();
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
            })
        }
    }

    fn manifest(&self, id: &str) -> Result<Reply> {
        let granted_mbps = {
            let book = &mut self.state.lock().book;
            book.expire(unix_time_s())?;
            book.find(id).map(|session| session.record.mbps)
        };
        let Some(mbps) = granted_mbps else { return Ok(no_such_session()) };
        let Some(origin) = &self.origin else {
            return Ok(Reply::error(404, "the server was started without --manifest"));
        };
        Ok(match fetch_manifest(origin, mbps) {
            Ok(text) => Reply::new(200, "application/dash+xml", text)
                .with_header(ACCESS_CONTROL_ALLOW_ORIGIN, "*".to_owned()),
            Err(error) => Reply::error(502, &format!("the origin's manifest is of no use: {error:#}")),
        })
    }
}

fn fetch_manifest(origin: &Url, mbps: f64) -> Result<String> {
    let mut response = client().get(origin.as_str()).call().context("it cannot be fetched")?;
    let body = response.body_mut().with_config().limit(MAX_MANIFEST_BYTES);
    let text = body.read_to_string().context("it cannot be read")?;
    let after_redirects = response.get_uri().to_string().parse()?;
    manifest::cut_down(&text, &after_redirects, mbps)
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
