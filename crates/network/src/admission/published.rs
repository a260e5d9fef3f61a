//! Equation 10 of El Marai et al., in its two readings.
//!
//! They differ in the rate at which a session's own burst drains. Only the equation's second sum says that it
//! leaves the session out, so as printed the first one includes it.

use super::load::{Load, Traffic};
use super::network::{LinkId, Network};

/// What one link adds: its own delay, and the bursts of all the other sessions on it.
pub fn link_delay_s(network: &Network, loads: &[Load], link: LinkId, own: Traffic) -> f64 {
    network.links[link].delay_s + (loads[link].total.burst - own.burst) / network.links[link].bps
}

/// The session's own burst, at the least rate that the others leave it.
pub fn own_delay_s(network: &Network, loads: &[Load], path: &[LinkId], own: Traffic) -> f64 {
    let left = path.iter().map(|&link| network.links[link].bps - (loads[link].total.mean - own.mean));
    own.burst / left.fold(f64::INFINITY, f64::min)
}

/// As printed: the session's own burst, at the least rate that nobody uses.
pub fn printed_own_delay_s(network: &Network, loads: &[Load], path: &[LinkId], own: Traffic) -> f64 {
    // A session that fills a link by itself makes that 0/0, whose limit is one chunk's duration.
    if own.burst == 0.0 {
        return network.video.chunk_s;
    }
    let unused = path.iter().map(|&link| network.links[link].bps - loads[link].total.mean);
    own.burst / unused.fold(f64::INFINITY, f64::min)
}
