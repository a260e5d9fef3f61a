//! What `admit serve` needs of the controller, over HTTP.

use super::Running;
use crate::routing::{Controller, HostReport, LinkReport, Reservation};
use amplay_web::{Reply, Request, Token};
use anyhow::Result;
use std::net::Ipv4Addr;
use std::time::Duration;

pub const MAX_BODY_BYTES: usize = 32 << 20;
/// One request may start a search for at most this many hosts.
pub const MAX_SEARCHES: usize = 64;
const ARP_TIME: Duration = Duration::from_millis(200);

#[derive(serde::Serialize, serde::Deserialize)]
pub struct Topology {
    pub links: Vec<LinkReport>,
    pub hosts: Vec<HostReport>,
}

pub fn respond(controller: &Running, token: &Token, request: &Request) -> Reply {
    if let Some(refusal) = token.turn_away(request) {
        return refusal;
    }
    let reply = match (request.method().as_str(), request.uri().path()) {
        ("GET", "/topology") => topology(controller, request.uri().query().unwrap_or_default()),
        ("PUT", "/reservations") => reserve(controller, request.body()),
        _ => Ok(Reply::error(404, "there are only GET /topology and PUT /reservations")),
    };
    reply.unwrap_or_else(|error| Reply::error(503, &error.to_string()))
}

fn reserve(controller: &Running, body: &[u8]) -> Result<Reply> {
    match serde_json::from_slice::<Vec<Reservation>>(body) {
        Ok(all) => {
            controller.call(|controller| controller.reserve(all))?;
            Ok(Reply::empty())
        }
        Err(error) => Ok(Reply::error(400, &format!("the body must be a list of reservations: {error}"))),
    }
}

fn topology(controller: &Running, query: &str) -> Result<Reply> {
    let wanted =
        query.split('&').filter_map(|pair| pair.strip_prefix("find=")?.parse().ok()).take(MAX_SEARCHES);
    let mut wanted: Vec<Ipv4Addr> = wanted.collect();
    let is_searching = controller.call(move |controller| {
        let hosts = controller.hosts();
        wanted.retain(|&address| hosts.iter().all(|host| host.address != Some(address)));
        for &address in &wanted {
            controller.look_for(address);
        }
        !wanted.is_empty()
    })?;
    if is_searching {
        std::thread::sleep(ARP_TIME);
    }
    let read =
        |controller: &mut Controller| Topology { links: controller.links(), hosts: controller.hosts() };
    Ok(Reply::json(200, &controller.call(read)?))
}
