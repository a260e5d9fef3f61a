//! The experiment of El Marai et al.: clients come and go at random, and one method admits them.
//!
//! A run draws the viewers from the seed, and lets the method decide on each in order of time. It then
//! simulates the packets of a few short windows, since those of the whole run would be too many.

use super::fair_share::FairShare;
use super::network::{DirectedLink, Network, NodeId, PACKET_BITS};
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
    /// The tight bound, one `reading` of equation 10, and the baseline.
    pub fn compared_with(reading: Bound) -> [Self; 3] {
        [Self::Bounded(Bound::Tight), Self::Bounded(reading), Self::FairShare]
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Bounded(Bound::Tight) => "tight",
            Self::Bounded(Bound::Published) => "published",
            Self::Bounded(Bound::Printed) => "printed",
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

/// The representation that a viewer has from some time on.
struct RateChange {
    time_s: f64,
    mbps: f64,
}

/// A copy of one of the network's clients, which serves one viewer at a time.
#[derive(Clone)]
struct ClientCopy {
    node: NodeId,
    busy_until_s: f64,
}

/// A viewer comes or goes.
struct Event {
    time_s: f64,
    is_arrival: bool,
    viewer: usize,
}

struct Viewer {
    node: NodeId,
    start_s: f64,
    end_s: f64,
    path: Vec<String>,
    /// Empty if the viewer was refused.
    rates: Vec<RateChange>,
}

impl Viewer {
    fn mean_mbps(&self) -> f64 {
        let ends_s = self.rates.iter().skip(1).map(|next| next.time_s).chain([self.end_s]);
        let played = self.rates.iter().zip(ends_s).map(|(rate, end_s)| rate.mbps * (end_s - rate.time_s));
        played.sum::<f64>() / (self.end_s - self.start_s)
    }

    /// The chunks that it asks for within a window, with times from the window's start.
    fn download(&self, from_s: f64, chunk_s: f64) -> Option<Download> {
        let first_s = self.start_s + ((from_s - self.start_s) / chunk_s).ceil().max(0.0) * chunk_s;
        let until_s = (self.end_s - chunk_s / 2.0).min(from_s + WINDOW_CHUNKS * chunk_s);
        let times_s =
            (0..).map(|chunk| first_s + f64::from(chunk) * chunk_s).take_while(|&time_s| time_s < until_s);
        let rate = |time_s| self.rates.iter().rfind(|rate| rate.time_s <= time_s).map(|rate| rate.mbps);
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
        match method {
            Method::Bounded(bound) => admit_under_bound(&network, &mut viewers, bound),
            Method::FairShare => admit_by_fair_share(&network, &mut viewers),
        }
        let delays_s = self.sample_chunks(&network, &viewers)?;

        let accepted = viewers.iter().filter(|viewer| !viewer.rates.is_empty());
        let mut qualities: Vec<_> = accepted.map(|viewer| (viewer.mean_mbps() * 1e6).round() / 1e6).collect();
        qualities.sort_by(f64::total_cmp);
        let percentile = |share: f64| qualities.get((qualities.len() as f64 * share) as usize).copied();
        let mean = |sum: f64, count: usize| (count > 0).then(|| sum / count as f64);
        let chunk_s = network.video.chunk_s;
        let lateness_s = || delays_s.iter().map(|delay_s| delay_s - chunk_s).filter(|&late_s| late_s > 1e-9);
        let total_lateness_s = lateness_s().fold(0.0, |sum, late_s| sum + late_s);
        let refused = viewers.len() - qualities.len();
        Ok(Outcome {
            clients,
            method: method.name(),
            mean_mbps: mean(qualities.iter().sum(), qualities.len()),
            p5_mbps: percentile(0.05),
            p95_mbps: percentile(0.95),
            rejection_probability: refused as f64 / viewers.len().max(1) as f64,
            rebuffering_s: mean(total_lateness_s * self.mean_viewing_s / chunk_s, delays_s.len()),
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
        let last_miles = last_miles(network);
        if last_miles.is_empty() {
            return Err(ExperimentError::NoClient);
        }
        let mut network = network.clone();
        let mut random = fastrand::Rng::with_seed(self.seed ^ (u64::from(clients) << 32));
        let chunk_s = network.video.chunk_s;
        let mut now_s = 0.0;
        let mut viewers = Vec::new();
        let mut copies_of = vec![Vec::new(); last_miles.len()];
        for _ in 0..self.arrivals {
            let mut exponential = |mean: f64| -mean * (1.0 - random.f64()).ln();
            now_s += exponential(self.mean_viewing_s / f64::from(clients));
            let start_s = if self.aligned { (now_s / chunk_s).ceil() * chunk_s } else { now_s };
            let chunks = (exponential(self.mean_viewing_s) / chunk_s).round().max(1.0);
            let end_s = start_s + chunks * chunk_s;
            let client = random.usize(..last_miles.len());
            let copy = free_copy(&mut network, &mut copies_of[client], last_miles[client], start_s);
            copy.busy_until_s = end_s;
            viewers.push(Viewer { node: copy.node, start_s, end_s, path: Vec::new(), rates: Vec::new() });
        }
        Ok((network, viewers))
    }

    fn sample_chunks(&self, network: &Network, viewers: &[Viewer]) -> Result<Vec<f64>, ExperimentError> {
        let chunk_s = network.video.chunk_s;
        let last_s = viewers.last().map_or(0.0, |viewer| viewer.start_s);
        let mut delays_s = Vec::new();
        for window in 1..=WINDOWS {
            let from_s = last_s * (0.25 + 0.75 * window as f64 / WINDOWS as f64);
            let downloads: Vec<_> =
                viewers.iter().filter_map(|viewer| viewer.download(from_s, chunk_s)).collect();
            let total_mbps: f64 = downloads.iter().flat_map(|download| &download.chunks_mbps).sum();
            let packets = total_mbps * 1e6 * chunk_s / PACKET_BITS;
            if packets > MAX_WINDOW_PACKETS {
                return Err(ExperimentError::TooManyPackets(packets));
            }
            delays_s.extend(chunk_delays(network, &downloads).into_iter().flatten());
        }
        Ok(delays_s)
    }
}

/// Gives the one link of each client that the server can reach. It leads from the client to its switch.
fn last_miles(network: &Network) -> Vec<DirectedLink> {
    let clients = (1..network.names.len()).filter(|&node| network.outgoing[node].len() == 1);
    let mut last_miles: Vec<_> = clients.map(|node| network.links[network.outgoing[node][0]]).collect();
    let mut switches: BTreeSet<_> = last_miles.iter().map(|link| link.to).collect();
    switches.retain(|&node| shortest(network, node).is_some());
    last_miles.retain(|link| switches.contains(&link.to));
    last_miles
}

/// Gives a copy of a client that is free at `start_s`. If all are busy, one is added to the network.
fn free_copy<'a>(
    network: &mut Network,
    copies: &'a mut Vec<ClientCopy>,
    last_mile: DirectedLink,
    start_s: f64,
) -> &'a mut ClientCopy {
    if let Some(free) = copies.iter().position(|copy| copy.busy_until_s < start_s) {
        return &mut copies[free];
    }
    // No name in a file can start with a space.
    let node = network.add_node(&format!(" {}", network.names.len()));
    network.add_link(DirectedLink { from: last_mile.to, to: node, ..last_mile });
    copies.push_mut(ClientCopy { node, busy_until_s: 0.0 })
}

/// At the same time, departures come before arrivals.
fn events_in_order(viewers: &[Viewer]) -> Vec<Event> {
    let mut events = Vec::new();
    for (index, viewer) in viewers.iter().enumerate() {
        events.push(Event { time_s: viewer.start_s, is_arrival: true, viewer: index });
        events.push(Event { time_s: viewer.end_s, is_arrival: false, viewer: index });
    }
    events.sort_by(|a, b| a.time_s.total_cmp(&b.time_s).then(a.is_arrival.cmp(&b.is_arrival)));
    events
}

fn admit_under_bound(network: &Network, viewers: &mut [Viewer], bound: Bound) {
    let mut admission = Admission::new(network.clone(), bound);
    let mut sessions = vec![None; viewers.len()];
    for event in events_in_order(viewers) {
        let viewer = &mut viewers[event.viewer];
        if event.is_arrival {
            let Ok(grant) = admission.admit(&network.names[viewer.node]) else { continue };
            sessions[event.viewer] = Some(grant.id);
            viewer.path = grant.path;
            viewer.rates = vec![RateChange { time_s: event.time_s, mbps: grant.mbps }];
        } else if let Some(session) = sessions[event.viewer] {
            admission.release(session);
        }
    }
}

/// Each arrival or departure changes the shares, so any viewer may then switch representation.
fn admit_by_fair_share(network: &Network, viewers: &mut [Viewer]) {
    let mut shares = FairShare::new(network);
    for event in events_in_order(viewers) {
        if event.is_arrival {
            let viewer = &mut viewers[event.viewer];
            viewer.path = shares.admit(event.viewer, viewer.node).unwrap_or_default();
        } else {
            shares.release(event.viewer);
        }
        for (index, mbps) in shares.representations() {
            let rates = &mut viewers[index].rates;
            if rates.last().is_none_or(|last| last.mbps != mbps) {
                rates.push(RateChange { time_s: event.time_s, mbps });
            }
        }
    }
}
