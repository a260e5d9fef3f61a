//! Takes the topology from `amplay controller`, and has it install paths and rate limits.
//!
//! One thread does all the talking, so that an older list of reservations cannot overtake a newer. It locks the
//! book only between calls, and serves all who wait with one exchange.

use super::book::{Book, Session};
use crate::admission::{Cable, Network, NetworkFile};
use crate::controller_server::api::{MAX_SEARCHES, Topology};
use crate::routing::Reservation;
use amplay_web::{Token, client};
use anyhow::{Context, Result, anyhow};
use crossbeam_channel::{Receiver, Sender, bounded};
use parking_lot::Mutex;
use std::collections::BTreeMap;
use std::net::Ipv4Addr;
use std::sync::Arc;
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

struct Errand {
    newcomer: Option<String>,
    done: Sender<Result<(), String>>,
}

/// The way to the thread that talks to the controller.
pub struct Liaison(Sender<Errand>);

impl Liaison {
    /// Waits until the book has the controller's topology, and the controller has the book's reservations.
    pub fn exchange(&self, newcomer: Option<&str>) -> Result<()> {
        let (done, outcome) = bounded(1);
        let _ = self.0.send(Errand { newcomer: newcomer.map(str::to_owned), done });
        outcome.recv().context("the link to the controller has stopped")?.map_err(|cause| anyhow!(cause))
    }
}

/// All that one client has been granted, and the path that its sessions share.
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

    pub fn start(self, book: Arc<Mutex<Book>>) -> Liaison {
        let (errands, waiting) = bounded(MAX_SEARCHES);
        std::thread::spawn(move || self.run(&book, &waiting));
        Liaison(errands)
    }

    fn run(mut self, book: &Mutex<Book>, waiting: &Receiver<Errand>) {
        while let Ok(first) = waiting.recv() {
            // One of the searches is for the server.
            let errands: Vec<_> =
                [first].into_iter().chain(waiting.try_iter()).take(MAX_SEARCHES - 1).collect();
            let newcomers: Vec<_> = errands.iter().filter_map(|errand| errand.newcomer.as_deref()).collect();
            let outcome = self.update_topology(book, &newcomers).and_then(|()| self.reserve(book));
            let outcome = outcome.map_err(|error| format!("{error:#}"));
            for errand in errands {
                let _ = errand.done.send(outcome.clone());
            }
        }
    }

    /// Brings the book's network up to date. The controller first looks for any host that it needs and lacks.
    fn update_topology(&mut self, book: &Mutex<Book>, newcomers: &[&str]) -> Result<()> {
        let url = self.topology_url(&book.lock(), newcomers)?;
        let topology = self.fetch_topology(&url).context("cannot get the topology from the controller")?;
        let cables = self.cables_of(topology);
        if cables != self.cables {
            tracing::debug!(cables = cables.len(), "topology changed");
            book.lock().change_network(Network::new(self.file.video.clone(), &cables))?;
            self.cables = cables;
        }
        Ok(())
    }

    /// The query names the server, and each client that needs a path and is not in the network.
    fn topology_url(&self, book: &Book, newcomers: &[&str]) -> Result<Url> {
        let waiting = book.sessions.iter().filter(|session| session.placed.is_none());
        let clients = newcomers.iter().copied().chain(waiting.map(|session| session.record.client.as_str()));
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

    /// Where cables run in parallel the widest counts, as the controller uses that one. The file has the last word.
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
    fn reserve(&self, book: &Mutex<Book>) -> Result<()> {
        let reservations = self.reservations(&book.lock());
        let body = serde_json::to_vec(&reservations)?;
        let request = self.token.sign(self.agent.put(self.controller.join("reservations")?.as_str()));
        request.send(&body[..]).map(drop).context("cannot give the controller its reservations")
    }

    fn reservations(&self, book: &Book) -> Vec<Reservation> {
        let mut by_client = BTreeMap::new();
        for Session { record, placed } in &book.sessions {
            let total =
                by_client.entry(&record.client).or_insert(ClientTotal { kbps: 0.0, path: &record.path });
            total.kbps += record.mbps * 1e3;
            // One that waits still has the path that it lost.
            total.path = if placed.is_some() { &record.path } else { total.path };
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
        reservations.collect()
    }
}
