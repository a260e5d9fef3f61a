//! The baseline of El Marai et al.: shortest paths, with each link divided equally among the sessions on it.

use super::network::{LinkId, Network, NodeId, bps};
use super::paths::shortest;
use std::collections::BTreeMap;

pub struct FairShare<'a> {
    network: &'a Network,
    counts: Vec<f64>,
    paths: BTreeMap<usize, Vec<LinkId>>,
}

impl<'a> FairShare<'a> {
    pub fn new(network: &'a Network) -> Self {
        Self { network, counts: vec![0.0; network.links.len()], paths: BTreeMap::new() }
    }

    /// The highest representation that fits the least share on a path, if `extra` more sessions took it.
    fn representation(&self, path: &[LinkId], extra: f64) -> Option<f64> {
        let shares = path.iter().map(|&link| self.network.links[link].bps / (self.counts[link] + extra));
        let share = shares.fold(f64::INFINITY, f64::min);
        self.network.video.representations_mbps.iter().copied().rfind(|&mbps| bps(mbps) <= share)
    }

    /// Gives the path, unless the share would be below the lowest representation.
    pub fn admit(&mut self, session: usize, client: NodeId) -> Option<Vec<String>> {
        let path = shortest(self.network, client).filter(|path| self.representation(path, 1.0).is_some())?;
        for &link in &path {
            self.counts[link] += 1.0;
        }
        let path = self.paths.entry(session).or_insert(path);
        Some(self.network.names_along(path))
    }

    pub fn release(&mut self, session: usize) {
        let Some(path) = self.paths.remove(&session) else { return };
        for link in path {
            self.counts[link] -= 1.0;
        }
    }

    /// Each session with the representation that it now has.
    pub fn representations(&self) -> impl Iterator<Item = (usize, f64)> {
        self.paths.iter().filter_map(|(&session, path)| Some((session, self.representation(path, 0.0)?)))
    }
}
