//! What the sessions put on each link.

use super::network::{LinkId, Network, bps};

/// The traffic of one session, or the sum over several. Rates are in bit/s, and the burst is in bits.
#[derive(Clone, Copy, Debug, Default)]
pub struct Traffic {
    pub sessions: f64,
    pub mean: f64,
    pub peak: f64,
    pub burst: f64,
}

impl Traffic {
    pub fn of(network: &Network, path: &[LinkId], mbps: f64) -> Self {
        let mean = bps(mbps);
        let peak = network.peak_bps(path);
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

/// The part of a link's traffic that comes from one link before it.
#[derive(Clone, Copy, Debug)]
pub struct Feed {
    pub link: LinkId,
    pub traffic: Traffic,
}

#[derive(Clone, Debug, Default)]
pub struct Load {
    pub total: Traffic,
    /// A link that starts at the server has none.
    pub feeds: Vec<Feed>,
}

pub fn add(loads: &mut [Load], path: &[LinkId], traffic: Traffic) {
    change(loads, path, traffic, 1.0);
}

pub fn remove(loads: &mut [Load], path: &[LinkId], traffic: Traffic) {
    change(loads, path, traffic, -1.0);
}

fn change(loads: &mut [Load], path: &[LinkId], traffic: Traffic, sign: f64) {
    for &link in path {
        loads[link].total.add(traffic, sign);
    }
    for &[before, link] in path.array_windows() {
        let feeds = &mut loads[link].feeds;
        match feeds.iter_mut().find(|feed| feed.link == before) {
            Some(feed) => feed.traffic.add(traffic, sign),
            None => feeds.push(Feed { link: before, traffic }),
        }
        feeds.retain(|feed| feed.traffic.sessions > 0.0);
    }
}
