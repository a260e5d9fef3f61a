//! Route choice.

use super::route::{Crossing, Route};
use super::topology::{Datapath, Link, Port, Topology};
use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};

/// An idle link is unknown, not clean. It ranks behind a clean one, and ahead of one that is clearly bad.
pub const UNKNOWN_LOSS: f64 = 0.001;
/// Measured loads are never equal, so routes this close to the widest count as wide as it.
const WIDTH_TOLERANCE: f64 = 0.005;
/// A flow needs this much more than its mean rate.
const HEADROOM: f64 = 1.1;
const MAX_CANDIDATES: usize = 8;

/// Losses in this form add up along a route. Each hop adds the least that can be added, which settles ties.
fn loss_cost(loss: f64) -> u64 {
    (-(1.0 - loss.clamp(0.0, 0.999)).ln() * 1e9) as u64 + 1
}

/// Dijkstra's algorithm. It gives the cost of each switch that can be reached, and the crossing into it.
fn explore(
    topology: &Topology,
    start: Datapath,
    extend: impl Fn(u64, Port, &Link) -> Option<u64>,
) -> BTreeMap<Datapath, (u64, Option<Crossing>)> {
    let (mut best, mut queue) =
        (BTreeMap::from([(start, (0, None))]), BinaryHeap::from([Reverse((0, start))]));
    while let Some(Reverse((cost, switch))) = queue.pop() {
        if cost > best[&switch].0 {
            continue;
        }
        for (from, link) in topology.links_from(switch) {
            if let Some(further) = extend(cost, from, link)
                && best.get(&link.to.switch).is_none_or(|known| further < known.0)
            {
                best.insert(link.to.switch, (further, Some(Crossing { from, to: link.to })));
                queue.push(Reverse((further, link.to.switch)));
            }
        }
    }
    best
}

/// Grows `route` toward each exit along the cheapest links. An exit that cannot be reached is left out.
fn graft(
    topology: &Topology,
    mut route: Route,
    exits: &[Port],
    cost: impl Fn(Port, &Link) -> Option<u64>,
) -> Route {
    if exits.iter().any(|exit| !route.visits(exit.switch)) {
        let best =
            explore(topology, route.entry.switch, |so_far, from, link| Some(so_far + cost(from, link)?));
        for exit in exits {
            let into = |switch| best.get(&switch).and_then(|&(_, crossing)| crossing);
            let way_back = std::iter::successors(into(exit.switch), |crossing| into(crossing.from.switch));
            let branch: Vec<_> = way_back.take_while(|crossing| !route.visits(crossing.to.switch)).collect();
            route.crossings.extend(branch.into_iter().rev());
        }
    }
    route.ending_at(exits)
}

/// Extends `kept` over the links with the most spare bandwidth; of equals, those that lose least.
pub fn widest(topology: &Topology, kept: Route, exits: &[Port], minds_loss: bool) -> Route {
    const CEILING_KBPS: f64 = 1e12;
    let shortfall = |link: &Link| (CEILING_KBPS - link.spare_mbps() * 1e3) as u64;
    let best = explore(topology, kept.entry.switch, |so_far, _, link| Some(so_far.max(shortfall(link))));
    let narrowest = exits.iter().filter_map(|exit| Some(best.get(&exit.switch)?.0)).max().unwrap_or(0) as f64;
    let limit = (narrowest + (CEILING_KBPS - narrowest).abs() * WIDTH_TOLERANCE) as u64;
    graft(topology, kept, exits, |_, link| {
        let loss = if minds_loss { link.loss.unwrap_or(UNKNOWN_LOSS) } else { 0.0 };
        (shortfall(link) <= limit).then(|| loss_cost(loss))
    })
}

/// A flow whose rate is known, and that looks for another route.
pub struct Seeker<'a> {
    pub topology: &'a Topology,
    pub current: &'a Route,
    pub exits: &'a [Port],
    pub mbps: f64,
}

impl Seeker<'_> {
    fn room_mbps(&self, from: Port, link: &Link) -> f64 {
        link.spare_mbps() + if self.current.uses(from) { self.mbps } else { 0.0 }
    }

    fn fits(&self, from: Port, link: &Link) -> bool {
        self.current.uses(from) || link.spare_mbps() >= self.mbps * HEADROOM
    }

    /// The score falls as loss grows, so the route that scores best is the one with room that loses least.
    pub fn cleanest(&self, kept: Route, loss: impl Fn(Port, &Link) -> f64) -> Option<Route> {
        let cost = |from, link: &Link| self.fits(from, link).then(|| loss_cost(loss(from, link)));
        Some(graft(self.topology, kept, self.exits, cost)).filter(|route| route.exits == self.exits)
    }

    /// Of some short routes with room, the one with least. Each next one avoids the tightest link of the last.
    pub fn fullest(&self) -> Option<Route> {
        let (mut avoided, mut best) = (Vec::new(), None::<(f64, Route)>);
        while avoided.len() < MAX_CANDIDATES {
            let cost = |from, link: &Link| (self.fits(from, link) && !avoided.contains(&from)).then_some(1);
            let route = graft(self.topology, Route::nowhere(self.current.entry), self.exits, cost);
            let rooms = route
                .crossings
                .iter()
                .map(|it| (self.room_mbps(it.from, &self.topology.links[&it.from]), it.from));
            let Some((room, tightest)) = rooms.min_by(|a, b| a.0.total_cmp(&b.0)) else { break };
            avoided.push(tightest);
            if route.exits == self.exits && best.as_ref().is_none_or(|(least, _)| room < *least) {
                best = Some((room, route));
            }
        }
        best.map(|(_, route)| route)
    }
}
