//! The network that a video server reaches its clients through.

use std::collections::HashMap;

pub type NodeId = usize;
pub type LinkId = usize;

/// The largest packet, which the tight bound allows for and the simulation uses.
pub const PACKET_BITS: f64 = 1500.0 * 8.0;

#[derive(Clone, Debug, PartialEq)]
pub struct Video {
    pub server: String,
    /// Lowest first.
    pub representations_mbps: Vec<f64>,
    pub chunk_s: f64,
}

/// Full duplex.
#[derive(Clone, Debug, PartialEq)]
pub struct Cable {
    pub ends: [String; 2],
    pub mbps: f64,
    pub delay_ms: f64,
}

/// One direction of a cable.
#[derive(Clone, Copy, Debug)]
pub struct DirectedLink {
    pub from: NodeId,
    pub to: NodeId,
    pub bps: f64,
    pub delay_s: f64,
}

#[derive(Clone, Debug)]
pub struct Network {
    pub video: Video,
    pub(super) names: Vec<String>,
    ids: HashMap<String, NodeId>,
    pub(super) links: Vec<DirectedLink>,
    pub(super) outgoing: Vec<Vec<LinkId>>,
}

/// Whole numbers add up exactly, so a link's load returns to zero.
pub fn bps(mbps: f64) -> f64 {
    (mbps * 1e6).round()
}

impl Network {
    pub(super) const SERVER: NodeId = 0;

    pub fn new(video: Video, cables: &[Cable]) -> Self {
        let server = video.server.clone();
        let mut network =
            Self { video, names: Vec::new(), ids: HashMap::new(), links: Vec::new(), outgoing: Vec::new() };
        network.add_node(&server);
        for Cable { ends, mbps, delay_ms } in cables {
            let [a, b] = ends.each_ref().map(|name| network.add_node(name));
            for (from, to) in [(a, b), (b, a)] {
                network.add_link(DirectedLink { from, to, bps: bps(*mbps), delay_s: delay_ms / 1e3 });
            }
        }
        network
    }

    /// A name that is known gives the node that has it.
    pub(super) fn add_node(&mut self, name: &str) -> NodeId {
        if let Some(node) = self.node(name) {
            return node;
        }
        let node = self.names.len();
        self.ids.insert(name.to_owned(), node);
        self.names.push(name.to_owned());
        self.outgoing.push(Vec::new());
        node
    }

    pub(super) fn add_link(&mut self, link: DirectedLink) {
        self.outgoing[link.from].push(self.links.len());
        self.links.push(link);
    }

    pub(super) fn node(&self, name: &str) -> Option<NodeId> {
        self.ids.get(name).copied()
    }

    /// Any node but the server can be one.
    pub fn has_client(&self, name: &str) -> bool {
        self.node(name).is_some_and(|node| node != Self::SERVER)
    }

    pub(super) fn ends(&self, link: LinkId) -> [String; 2] {
        [self.links[link].from, self.links[link].to].map(|node| self.names[node].clone())
    }

    pub(super) fn names_along(&self, path: &[LinkId]) -> Vec<String> {
        let nodes = std::iter::once(Self::SERVER).chain(path.iter().map(|&link| self.links[link].to));
        nodes.map(|node| self.names[node].clone()).collect()
    }

    /// `None` unless the names lead from the server over links that exist.
    pub(super) fn links_along(&self, names: &[String]) -> Option<Vec<LinkId>> {
        if names.len() < 2 || names[0] != self.video.server {
            return None;
        }
        let link = |pair: &[String]| {
            let from = self.node(&pair[0])?;
            let to = self.node(&pair[1])?;
            self.outgoing[from].iter().copied().find(|&link| self.links[link].to == to)
        };
        names.windows(2).map(link).collect()
    }

    /// The rate at which a chunk is sent: the least capacity on its path.
    pub(super) fn peak_bps(&self, path: &[LinkId]) -> f64 {
        path.iter().map(|&link| self.links[link].bps).fold(f64::INFINITY, f64::min)
    }
}
