//! Equation 10 of the paper.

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
