//! The decision server.

pub mod api;
pub mod book;
pub mod live;
mod manifest;
mod store;

use crate::admission::{Grant, Refusal};
use serde_json::{Value, json};

/// As `plan --json` and the server give it.
pub fn decision(client: &str, decided: Result<&Grant, &Refusal>) -> Value {
    let (grant, refusal) = (decided.ok(), decided.err());
    let (link, other) = match refusal {
        Some(Refusal::Full { link, .. } | Refusal::TooSlow { link, .. }) => (Some(link), None),
        Some(Refusal::Harms { client, .. }) => (None, Some(client)),
        _ => (None, None),
    };
    json!({
        "client": client,
        "accepted": grant.is_some(),
        "mbps": grant.map(|grant| rate(grant.mbps)),
        "path": grant.map(|grant| &grant.path),
        "delay_bound_s": grant.map(|grant| grant.delay_bound_s),
        "reason": refusal.map(Refusal::to_string),
        "blocking_link": link,
        "blocking_client": other,
    })
}

/// A whole number stays one, as it was in the network file.
fn rate(mbps: f64) -> Value {
    if mbps.fract() == 0.0 { (mbps as u64).into() } else { mbps.into() }
}
