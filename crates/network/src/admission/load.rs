//! What the sessions put on each link.

use super::network::{LinkId, Network, bps};

/// Of one session, or the sum over several. Rates are in bit/s, and the burst is in bits.
#[derive(Clone, Copy, Debug, Default)]
pub struct Traffic {
    pub sessions: f64,
    pub mean: f64,
    pub peak: f64,
    pub burst: f64,
}

impl Traffic {
    pub fn of(network: &Network, path: &[LinkId], mbps: f64) -> Self {
        let (mean, peak) = (bps(mbps), network.peak_bps(path));
        let burst = mean * network.video.chunk_s * (1.0 - mean / peak);
        // In 1024ths of a bit, it can be added and taken away without rounding.
        Self { sessions: 1.0, mean, peak, burst: (burst * 1024.0).ceil() / 1024.0 }
    }

    fn add(&mut self, other: Self, sign: f64) {
        self.sessions += sign * other.sessions;
        self.mean += sign * other.mean;
        self.peak += sign * other.peak;
        self.burst += sign * other.burst;
    }
}

#[derive(Clone, Debug, Default)]
pub struct Load {
    pub total: Traffic,
    /// By the link that it comes from. A link that starts at the server has none.
    pub feeds: Vec<(LinkId, Traffic)>,
}

/// Adds a session if `sign` is 1, and takes it away if it is -1.
pub fn change(loads: &mut [Load], path: &[LinkId], traffic: Traffic, sign: f64) {
    path.iter().for_each(|&link| loads[link].total.add(traffic, sign));
    for pair in path.windows(2) {
        let feeds = &mut loads[pair[1]].feeds;
        match feeds.iter_mut().find(|(feed, _)| *feed == pair[0]) {
            Some((_, sum)) => sum.add(traffic, sign),
            None => feeds.push((pair[0], traffic)),
        }
        feeds.retain(|(_, sum)| sum.sessions > 0.0);
    }
}
