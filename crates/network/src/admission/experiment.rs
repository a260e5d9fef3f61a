//! The paper's experiment: clients come and go at random, and one method admits them.

use super::fair_share::FairShare;
use super::network::{Link, Network, NodeId, PACKET_BITS};
use super::packets::{Download, chunk_delays};
use super::paths::shortest;
use super::planner::{Admission, Bound};
use std::collections::BTreeSet;

/// The packet simulation covers this many windows of this many chunks, spread over the last three quarters.
const WINDOWS: usize = 8;
const WINDOW_CHUNKS: f64 = 4.0;
const MAX_WINDOW_PACKETS: f64 = 2e7;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Method {
    Bounded(Bound),
    FairShare,
}

impl Method {
    pub const ALL: [Self; 3] =
        [Self::Bounded(Bound::Tight), Self::Bounded(Bound::Published), Self::FairShare];

    pub fn name(self) -> &'static str {
        match self {
            Self::Bounded(Bound::Tight) => "tight",
            Self::Bounded(Bound::Published) => "published",
            Self::FairShare => "fair-share",
        }
    }
}

#[derive(Debug, thiserror::Error)]
pub enum ExperimentError {
    #[error("the network has no client: a node with just one link, which the server can reach")]
    NoClient,
    #[error(
        "{WINDOW_CHUNKS} chunks for each client come to {0:.0} packets, and the limit is {MAX_WINDOW_PACKETS}"
    )]
    TooManyPackets(f64),
}

#[derive(Clone, Copy, Debug, serde::Serialize)]
pub struct Experiment {
    pub seed: u64,
    pub arrivals: usize,
    pub mean_viewing_s: f64,
    /// Whether all clients ask for their chunks at the same moments, as they do for a live stream.
    pub aligned: bool,
}

/// A figure is `None` if there was no client or no chunk to take it from.
#[derive(Clone, Debug, PartialEq, serde::Serialize)]
pub struct Outcome {
    /// How many would watch at once, on average, if none were refused.
    pub clients: u32,
    pub method: &'static str,
    pub mean_mbps: Option<f64>,
    pub p5_mbps: Option<f64>,
    pub p95_mbps: Option<f64>,
    pub rejection_probability: f64,
    /// For a viewing of mean length.
    pub rebuffering_s: Option<f64>,
    pub simulated_chunks: usize,
    pub late_chunks: usize,
    pub longest_chunk_s: Option<f64>,
}

struct Viewer {
    node: NodeId,
    start_s: f64,
    end_s: f64,
    path: Vec<String>,
    /// Each representation with the time that it began. Empty if the viewer was refused.
    rates: Vec<(f64, f64)>,
}

impl Viewer {
    fn mean_mbps(&self) -> f64 {
        let ends_s = self.rates.iter().skip(1).map(|&(time_s, _)| time_s).chain([self.end_s]);
        let played = self.rates.iter().zip(ends_s).map(|(&(from_s, mbps), to_s)| mbps * (to_s - from_s));
        played.sum::<f64>() / (self.end_s - self.start_s)
    }

    /// The chunks that it asks for within a window, with times from the window's start.
    fn download(&self, from_s: f64, chunk_s: f64) -> Option<Download> {
        let first_s = self.start_s + ((from_s - self.start_s) / chunk_s).ceil().max(0.0) * chunk_s;
        let until_s = (self.end_s - chunk_s / 2.0).min(from_s + WINDOW_CHUNKS * chunk_s);
        let times_s =
            (0..).map(|chunk| first_s + f64::from(chunk) * chunk_s).take_while(|&time_s| time_s < until_s);
        let rate =
            |time_s| self.rates.iter().rfind(|&&(since_s, _)| since_s <= time_s).map(|&(_, mbps)| mbps);
        let chunks_mbps: Vec<_> = times_s.filter_map(rate).collect();
        (!chunks_mbps.is_empty()).then(|| Download {
            path: self.path.clone(),
            start_s: first_s - from_s,
            chunks_mbps,
        })
    }
}

impl Experiment {
    /// Every method meets the same arrivals.
    pub fn run(&self, network: &Network, clients: u32, method: Method) -> Result<Outcome, ExperimentError> {
        let (network, mut viewers) = self.draw_viewers(network, clients)?;
        decide(&network, &mut viewers, method);
        let delays_s = self.sample_chunks(&network, &viewers)?;

        let accepted = viewers.iter().filter(|viewer| !viewer.rates.is_empty());
        let mut qualities: Vec<_> = accepted.map(|viewer| (viewer.mean_mbps() * 1e6).round() / 1e6).collect();
        qualities.sort_by(f64::total_cmp);
        let percentile = |share: f64| qualities.get((qualities.len() as f64 * share) as usize).copied();
        let mean = |sum: f64, count: usize| (count > 0).then(|| sum / count as f64);
        let chunk_s = network.video.chunk_s;
        let lateness_s = || delays_s.iter().map(|delay_s| delay_s - chunk_s).filter(|&late_s| late_s > 1e-9);
        Ok(Outcome {
            clients,
            method: method.name(),
            mean_mbps: mean(qualities.iter().sum(), qualities.len()),
            p5_mbps: percentile(0.05),
            p95_mbps: percentile(0.95),
            rejection_probability: (viewers.len() - qualities.len()) as f64 / viewers.len().max(1) as f64,
            rebuffering_s: mean(
                lateness_s().fold(0.0, |sum, late_s| sum + late_s) * self.mean_viewing_s / chunk_s,
                delays_s.len(),
            ),
            simulated_chunks: delays_s.len(),
            late_chunks: lateness_s().count(),
            longest_chunk_s: delays_s.iter().copied().reduce(f64::max),
        })
    }

    /// Each viewer is like one of the network's clients, with a last mile of its own, which is added.
    fn draw_viewers(
        &self,
        network: &Network,
        clients: u32,
    ) -> Result<(Network, Vec<Viewer>), ExperimentError> {
        let is_client = |&node: &NodeId| network.outgoing[node].len() == 1;
        let mut last_miles: Vec<_> = (1..network.names.len())
            .filter(is_client)
            .map(|node| network.links[network.outgoing[node][0]])
            .collect();
        let reachable: BTreeSet<_> = last_miles.iter().map(|link| link.to).collect();
        let reachable: BTreeSet<_> =
            reachable.into_iter().filter(|&node| shortest(network, node).is_some()).collect();
        last_miles.retain(|link| reachable.contains(&link.to));
        if last_miles.is_empty() {
            return Err(ExperimentError::NoClient);
        }
        let (mut network, mut random) =
            (network.clone(), fastrand::Rng::with_seed(self.seed ^ u64::from(clients) << 32));
        let (chunk_s, mut now_s, mut viewers) = (network.video.chunk_s, 0.0, Vec::new());
        // For each client, its copies, and when each is free again.
        let mut copies = vec![Vec::<(NodeId, f64)>::new(); last_miles.len()];
        for _ in 0..self.arrivals {
            let mut exponential = |mean: f64| -mean * (1.0 - random.f64()).ln();
            now_s += exponential(self.mean_viewing_s / f64::from(clients));
            let start_s = if self.aligned { (now_s / chunk_s).ceil() * chunk_s } else { now_s };
            let end_s = start_s + (exponential(self.mean_viewing_s) / chunk_s).round().max(1.0) * chunk_s;
            let like = random.usize(..last_miles.len());
            let free = copies[like].iter().position(|&(_, free_s)| free_s < start_s).unwrap_or_else(|| {
                // No name in a file can start with a space.
                let node = network.add_node(&format!(" {}", network.names.len()));
                network.add_link(Link { from: last_miles[like].to, to: node, ..last_miles[like] });
                copies[like].push((node, 0.0));
                copies[like].len() - 1
            });
            copies[like][free].1 = end_s;
            viewers.push(Viewer {
                node: copies[like][free].0,
                start_s,
                end_s,
                path: Vec::new(),
                rates: Vec::new(),
            });
        }
        Ok((network, viewers))
    }

    fn sample_chunks(&self, network: &Network, viewers: &[Viewer]) -> Result<Vec<f64>, ExperimentError> {
        let (chunk_s, last_s) = (network.video.chunk_s, viewers.last().map_or(0.0, |viewer| viewer.start_s));
        let mut delays_s = Vec::new();
        for window in 1..=WINDOWS {
            let from_s = last_s * (0.25 + 0.75 * window as f64 / WINDOWS as f64);
            let downloads: Vec<_> =
                viewers.iter().filter_map(|viewer| viewer.download(from_s, chunk_s)).collect();
            let packets =
                downloads.iter().flat_map(|it| &it.chunks_mbps).sum::<f64>() * 1e6 * chunk_s / PACKET_BITS;
            if packets > MAX_WINDOW_PACKETS {
                return Err(ExperimentError::TooManyPackets(packets));
            }
            delays_s.extend(chunk_delays(network, &downloads).into_iter().flatten());
        }
        Ok(delays_s)
    }
}

fn decide(network: &Network, viewers: &mut [Viewer], method: Method) {
    let events = viewers
        .iter()
        .enumerate()
        .flat_map(|(index, it)| [(it.start_s, true, index), (it.end_s, false, index)]);
    let mut events: Vec<_> = events.collect();
    events.sort_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
    if let Method::Bounded(bound) = method {
        let (mut admission, mut ids) = (Admission::new(network.clone(), bound), vec![None; viewers.len()]);
        for (now_s, is_arrival, index) in events {
            if !is_arrival {
                ids[index].into_iter().for_each(|id| admission.release(id));
            } else if let Ok(grant) = admission.admit(&network.names[viewers[index].node]) {
                (ids[index], viewers[index].path, viewers[index].rates) =
                    (Some(grant.id), grant.path, vec![(now_s, grant.mbps)]);
            }
        }
        return;
    }
    let mut shares = FairShare::new(network);
    for (now_s, is_arrival, index) in events {
        match is_arrival {
            true => viewers[index].path = shares.admit(index, viewers[index].node).unwrap_or_default(),
            false => shares.release(index),
        }
        for (index, mbps) in shares.representations() {
            if viewers[index].rates.last().is_none_or(|&(_, old)| old != mbps) {
                viewers[index].rates.push((now_s, mbps));
            }
        }
    }
}
