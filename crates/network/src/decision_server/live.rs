//! Takes the topology from `amplay controller`, and has it install paths and rate limits.

use super::book::Book;
use crate::admission::{Cable, Network, NetworkFile};
use crate::controller_server::api::{MAX_SEARCHES, Topology};
use crate::routing::Reservation;
use amplay_web::{Token, client};
use anyhow::{Context, Result};
use std::collections::BTreeMap;
use std::net::Ipv4Addr;
use url::Url;

/// A meter counts headers too, and it drops what it does not allow, so it is set above the granted rate.
const RATE_MARGIN: f64 = 1.15;
const BURST_CHUNKS: f64 = 2.0;
const MAX_TOPOLOGY_BYTES: u64 = 32 << 20;

pub struct LiveNetwork {
    controller: Url,
    token: Token,
    agent: ureq::Agent,
    file: NetworkFile,
    server: Ipv4Addr,
    cables: Vec<Cable>,
}

/// All that one client has been granted, and the path of its oldest session.
struct ClientTotal<'a> {
    kbps: f64,
    path: &'a [String],
}

/// A cable has the same ends whichever way it is named.
fn in_order(a: String, b: String) -> [String; 2] {
    if a <= b { [a, b] } else { [b, a] }
}

impl LiveNetwork {
    pub fn new(controller: Url, token: Token, file: NetworkFile) -> Result<Self> {
        let server = file.video.server.parse().ok();
        let server = server.with_context(|| {
            format!("with --controller the server must be an IPv4 address, not {}", file.video.server)
        })?;
        Ok(Self { controller, token, agent: client(), file, server, cables: Vec::new() })
    }

    /// Brings the book's network up to date. The controller first looks for any host that it needs and lacks.
    pub fn update_topology(&mut self, book: &mut Book, newcomer: Option<&str>) -> Result<()> {
        let url = self.topology_url(book, newcomer)?;
        let topology = self.fetch_topology(&url).context("cannot get the topology from the controller")?;
        let cables = self.cables_of(topology);
        if cables != self.cables {
            tracing::debug!(cables = cables.len(), "topology changed");
            book.change_network(Network::new(self.file.video.clone(), &cables))?;
            self.cables = cables;
        }
        Ok(())
    }

    /// The query names the server, and each client that needs a path and is not in the network.
    fn topology_url(&self, book: &Book, newcomer: Option<&str>) -> Result<Url> {
        let waiting = book.sessions.iter().filter(|session| session.placed.is_none());
        let clients = newcomer.into_iter().chain(waiting.map(|session| session.record.client.as_str()));
        let unknown = clients.filter(|client| !book.admission.network().has_client(client));
        let wanted = std::iter::once(self.server).chain(unknown.filter_map(|client| client.parse().ok()));
        let mut url = self.controller.join("topology")?;
        for address in wanted.take(MAX_SEARCHES) {
            url.query_pairs_mut().append_pair("find", &address.to_string());
        }
        Ok(url)
    }

    fn fetch_topology(&self, url: &Url) -> Result<Topology> {
        let mut response = self.token.sign(self.agent.get(url.as_str())).call()?;
        let body = response.body_mut().with_config().limit(MAX_TOPOLOGY_BYTES).read_to_vec()?;
        Ok(serde_json::from_slice(&body)?)
    }

    /// Of parallel cables the widest counts, as it is the one that the controller uses. The file has the last word.
    fn cables_of(&self, Topology { links, hosts }: Topology) -> Vec<Cable> {
        let host_at: BTreeMap<_, _> =
            hosts.into_iter().filter_map(|host| Some((host.address?.to_string(), host))).collect();
        let to_hosts =
            host_at.into_iter().map(|(address, host)| (in_order(address, host.switch), host.capacity_mbps));
        let between_switches =
            links.into_iter().map(|link| (in_order(link.from, link.to), link.capacity_mbps));
        let mut cables = BTreeMap::new();
        for (ends, mbps) in between_switches.chain(to_hosts) {
            let cable = cables.entry(ends.clone()).or_insert(Cable { ends, mbps, delay_ms: 0.0 });
            cable.mbps = mbps.max(cable.mbps);
        }
        for in_file in &self.file.cables {
            let [a, b] = in_file.ends.clone();
            if let Some(cable) = cables.get_mut(&in_order(a, b)) {
                cable.mbps = in_file.mbps;
                cable.delay_ms = in_file.delay_ms;
            }
        }
        cables.into_values().collect()
    }

    /// The whole list is sent each time, so a controller that was restarted catches up by itself.
    pub fn reserve(&self, book: &Book) -> Result<()> {
        let mut by_client = BTreeMap::new();
        for record in book.sessions.iter().map(|session| &session.record) {
            let total =
                by_client.entry(&record.client).or_insert(ClientTotal { kbps: 0.0, path: &record.path });
            total.kbps += record.mbps * 1e3;
        }
        let reservations = by_client.into_iter().filter_map(|(client, ClientTotal { kbps, path })| {
            let [_server, switches @ .., _client] = path else { return None };
            Some(Reservation {
                from: self.server,
                to: client.parse().ok()?,
                switches: switches.to_vec(),
                kbps: (kbps * RATE_MARGIN).round() as u32,
                burst_kbit: (kbps * BURST_CHUNKS * self.file.video.chunk_s).ceil() as u32,
            })
        });
        let body = serde_json::to_vec(&reservations.collect::<Vec<_>>())?;
        let request = self.token.sign(self.agent.put(self.controller.join("reservations")?.as_str()));
        request.send(&body[..]).map(drop).context("cannot give the controller its reservations")
    }
}
