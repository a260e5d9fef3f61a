//! The decision server, which admits DASH clients over HTTP.
//!
//! [`api`] takes each request to the [`book`]. That asks [`crate::admission`] for a decision, adds a lease
//! and keeps the session in the `store`. The client then fetches the [`origin`]'s `manifest`, cut down to its
//! rate. With a controller, [`live`] supplies the topology and has the granted paths installed.

pub mod api;
pub mod book;
mod browsers;
pub mod live;
mod manifest;
pub mod origin;
mod store;

pub use manifest::Manifest;

use crate::admission::{Grant, Refusal};
use serde_json::{Value, json};

/// As `plan --json` and the server give it.
pub fn decision(client: &str, decided: Result<&Grant, &Refusal>) -> Value {
    let grant = decided.ok();
    let refusal = decided.err();
    let blocking_link = match refusal {
        Some(Refusal::Full { link, .. } | Refusal::TooSlow { link, .. }) => Some(link),
        _ => None,
    };
    let blocking_client = match refusal {
        Some(Refusal::Harms { client, .. }) => Some(client),
        _ => None,
    };
    json!({
        "client": client,
        "accepted": grant.is_some(),
        "mbps": grant.map(|grant| rate(grant.mbps)),
        "path": grant.map(|grant| &grant.path),
        "delay_bound_s": grant.map(|grant| grant.delay_bound_s),
        "reason": refusal.map(Refusal::to_string),
        "blocking_link": blocking_link,
        "blocking_client": blocking_client,
    })
}

/// A whole number stays one, as it was in the network file.
fn rate(mbps: f64) -> Value {
    if mbps.fract() == 0.0 { (mbps as u64).into() } else { mbps.into() }
}
