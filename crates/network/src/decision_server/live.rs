//! Takes the topology from `amplay controller`, and has it install paths and rate limits.

use super::book::Book;
use crate::admission::{Cable, Network, NetworkFile};
use crate::controller_server::api::Topology;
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
    pub fn follow(&mut self, book: &mut Book, newcomer: Option<&str>) -> Result<()> {
        let waiting =
            book.sessions.iter().filter(|it| it.placed.is_none()).map(|it| it.record.client.as_str());
        let wanted =
            newcomer.into_iter().chain(waiting).filter(|client| !book.admission.network().has_client(client));
        let wanted = std::iter::once(self.server).chain(wanted.filter_map(|client| client.parse().ok()));
        let mut url = self.controller.join("topology")?;
        url.query_pairs_mut().extend_pairs(
            wanted.take(crate::controller_server::api::MAX_SEARCHES).map(|it| ("find", it.to_string())),
        );
        let fetch = || -> Result<Topology> {
            let mut response = self.token.sign(self.agent.get(url.as_str())).call()?;
            Ok(serde_json::from_slice(
                &response.body_mut().with_config().limit(MAX_TOPOLOGY_BYTES).read_to_vec()?,
            )?)
        };
        let cables = self.cables_of(fetch().context("cannot get the topology from the controller")?);
        if cables != self.cables {
            book.change_network(Network::new(self.file.video.clone(), &cables))?;
            self.cables = cables;
        }
        Ok(())
    }

    /// Of parallel cables the widest counts, as it is the one that the controller uses. The file has the last word.
    fn cables_of(&self, Topology { links, hosts }: Topology) -> Vec<Cable> {
        let hosts = hosts
            .into_iter()
            .filter_map(|host| Some((host.address?.to_string(), host)))
            .collect::<BTreeMap<_, _>>();
        let hosts =
            hosts.into_iter().map(|(address, host)| (in_order(address, host.switch), host.capacity_mbps));
        let mut figures = BTreeMap::new();
        for (ends, mbps) in
            links.into_iter().map(|link| (in_order(link.from, link.to), link.capacity_mbps)).chain(hosts)
        {
            figures.entry(ends).and_modify(|(widest, _)| *widest = mbps.max(*widest)).or_insert((mbps, 0.0));
        }
        for Cable { ends: [a, b], mbps, delay_ms } in self.file.cables.iter().cloned() {
            figures.entry(in_order(a, b)).and_modify(|figures| *figures = (mbps, delay_ms));
        }
        figures.into_iter().map(|(ends, (mbps, delay_ms))| Cable { ends, mbps, delay_ms }).collect()
    }

    /// The whole list is sent each time, so a controller that was restarted catches up by itself.
    pub fn reserve(&self, book: &Book) -> Result<()> {
        let mut by_client = BTreeMap::new();
        for record in book.sessions.iter().map(|session| &session.record) {
            by_client.entry(&record.client).or_insert((0.0, &record.path)).0 += record.mbps * 1e3;
        }
        let reservations = by_client.into_iter().filter_map(|(client, (kbps, path))| {
            Some(Reservation {
                from: self.server,
                to: client.parse().ok()?,
                switches: path.get(1..path.len().checked_sub(1)?)?.to_vec(),
                kbps: (kbps * RATE_MARGIN).round() as u32,
                burst_kbit: (kbps * BURST_CHUNKS * self.file.video.chunk_s).ceil() as u32,
            })
        });
        let body = serde_json::to_vec(&reservations.collect::<Vec<_>>())?;
        let request = self.token.sign(self.agent.put(self.controller.join("reservations")?.as_str()));
        request.send(&body[..]).map(drop).context("cannot give the controller its reservations")
    }
}
