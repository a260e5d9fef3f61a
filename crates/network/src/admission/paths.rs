//! Paths from the server.

use super::network::{LinkId, Network, NodeId};
use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// Dijkstra's algorithm, for any cost that never falls along a path.
fn cheapest<Cost: Copy + Ord>(
    network: &Network,
    client: NodeId,
    start: Cost,
    extend: impl Fn(Cost, LinkId) -> Option<Cost>,
) -> Option<(Cost, Vec<LinkId>)> {
    let mut best = vec![None; network.names.len()];
    let mut queue = BinaryHeap::from([Reverse((start, Network::SERVER))]);
    while let Some(Reverse((cost, node))) = queue.pop() {
        if node == client {
            let into = |node: NodeId| best[node].map(|(_, link)| link);
            let mut path: Vec<_> =
                std::iter::successors(into(node), |&link: &LinkId| into(network.links[link].from)).collect();
            path.reverse();
            return Some((cost, path));
        }
        if best[node].is_some_and(|(known, _)| known < cost) {
            continue;
        }
        for &link in &network.outgoing[node] {
            let to = network.links[link].to;
            if let Some(further) = extend(cost, link)
                && to != Network::SERVER
                && best[to].is_none_or(|(known, _)| further < known)
            {
                best[to] = Some((further, link));
                queue.push(Reverse((further, to)));
            }
        }
    }
    None
}

/// The fields are compared in this order.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Length {
    hops: u32,
    /// This grows as the links' room shrinks.
    crowding: u64,
}

/// Finds the widest path with the fewest hops. A narrow last mile makes most paths equally wide, so a
/// tie that is left goes to the path whose links have the most room.
pub fn widest(network: &Network, client: NodeId, spare_bps: impl Fn(LinkId) -> f64) -> Option<Vec<LinkId>> {
    let narrowness = |link| Reverse(spare_bps(link) as u64);
    let (limit, _) =
        cheapest(network, client, Reverse(u64::MAX), |so_far, link| Some(so_far.max(narrowness(link))))?;
    let extend = |so_far: Length, link| {
        if narrowness(link) > limit {
            return None;
        }
        let crowding = (1e18 / (spare_bps(link) + 1e3)) as u64;
        Some(Length { hops: so_far.hops + 1, crowding: so_far.crowding.saturating_add(crowding) })
    };
    cheapest(network, client, Length::default(), extend).map(|(_, path)| path)
}

pub fn shortest(network: &Network, client: NodeId) -> Option<Vec<LinkId>> {
    cheapest(network, client, 0, |hops, _| Some(hops + 1)).map(|(_, path)| path)
}
