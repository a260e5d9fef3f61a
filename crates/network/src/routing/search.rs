//! Route choice.
//!
//! Every search is `dijkstra` with its own cost for a link, and `graft` turns the result into a route.
//! A new flow takes the [`widest`] route, since its rate is not known. Once it is, a [`RouteSearch`]
//! finds the route that loses least or, for the baseline, the fullest that has room.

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

/// The cheapest way that is known to a switch.
struct Reached {
    cost: u64,
    /// `None` at the start.
    by: Option<Crossing>,
}

/// Gives every switch that can be reached. `extend` adds a link to a cost, or bars the link with `None`.
fn dijkstra(
    topology: &Topology,
    start: Datapath,
    extend: impl Fn(u64, Port, &Link) -> Option<u64>,
) -> BTreeMap<Datapath, Reached> {
    let mut best = BTreeMap::from([(start, Reached { cost: 0, by: None })]);
    let mut queue = BinaryHeap::from([Reverse((0, start))]);
    while let Some(Reverse((cost, switch))) = queue.pop() {
        if cost > best[&switch].cost {
            continue;
        }
        for (from, link) in topology.links_from(switch) {
            if let Some(further) = extend(cost, from, link)
                && best.get(&link.to.switch).is_none_or(|known| further < known.cost)
            {
                let crossing = Crossing { from, to: link.to };
                best.insert(link.to.switch, Reached { cost: further, by: Some(crossing) });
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
            dijkstra(topology, route.entry.switch, |so_far, from, link| Some(so_far + cost(from, link)?));
        for exit in exits {
            let into = |switch| best.get(&switch).and_then(|reached| reached.by);
            let way_back = std::iter::successors(into(exit.switch), |crossing| into(crossing.from.switch));
            let branch: Vec<_> = way_back.take_while(|crossing| !route.visits(crossing.to.switch)).collect();
            route.crossings.extend(branch.into_iter().rev());
        }
    }
    route.ending_at(exits)
}

/// Extends `kept` over the links with the most spare bandwidth; of equals, those that lose least.
pub fn widest(topology: &Topology, kept: Route, exits: &[Port], avoids_loss: bool) -> Route {
    const CEILING_KBPS: f64 = 1e12;
    // The search minimises, so it is given how far each link falls short of a ceiling.
    let shortfall = |link: &Link| (CEILING_KBPS - link.spare_mbps() * 1e3) as u64;
    let best = dijkstra(topology, kept.entry.switch, |so_far, _, link| Some(so_far.max(shortfall(link))));
    let at_exits = exits.iter().filter_map(|exit| Some(best.get(&exit.switch)?.cost));
    let narrowest = at_exits.max().unwrap_or(0) as f64;
    let limit = (narrowest + (CEILING_KBPS - narrowest).abs() * WIDTH_TOLERANCE) as u64;
    graft(topology, kept, exits, |_, link| {
        let loss = if avoids_loss { link.loss.unwrap_or(UNKNOWN_LOSS) } else { 0.0 };
        (shortfall(link) <= limit).then(|| loss_cost(loss))
    })
}

/// The search for another route for a flow whose rate is known.
pub struct RouteSearch<'a> {
    pub topology: &'a Topology,
    pub current: &'a Route,
    pub exits: &'a [Port],
    pub mbps: f64,
}

impl RouteSearch<'_> {
    fn room_mbps(&self, from: Port, link: &Link) -> f64 {
        link.spare_mbps() + if self.current.uses(from) { self.mbps } else { 0.0 }
    }

    fn fits(&self, from: Port, link: &Link) -> bool {
        self.current.uses(from) || link.spare_mbps() >= self.mbps * HEADROOM
    }

    /// The score falls as loss grows, so the route that scores best is the one with room that loses least.
    pub fn cleanest(&self, kept: Route, loss: impl Fn(Port, &Link) -> f64) -> Option<Route> {
        let cost = |from, link: &Link| self.fits(from, link).then(|| loss_cost(loss(from, link)));
        let route = graft(self.topology, kept, self.exits, cost);
        (route.exits == self.exits).then_some(route)
    }

    /// Tries some short routes that have room, and picks the one with the least. Each try avoids the tightest
    /// link of the try before.
    pub fn fullest(&self) -> Option<Route> {
        let mut avoided = Vec::new();
        let mut best: Option<(f64, Route)> = None;
        while avoided.len() < MAX_CANDIDATES {
            let cost = |from, link: &Link| (self.fits(from, link) && !avoided.contains(&from)).then_some(1);
            let route = graft(self.topology, Route::nowhere(self.current.entry), self.exits, cost);
            let Some((tightest, room)) = self.tightest_link(&route) else { break };
            avoided.push(tightest);
            if route.exits == self.exits && best.as_ref().is_none_or(|(least, _)| room < *least) {
                best = Some((room, route));
            }
        }
        best.map(|(_, route)| route)
    }

    /// Gives the link of a route that has the least room, and that room in Mbit/s.
    fn tightest_link(&self, route: &Route) -> Option<(Port, f64)> {
        let links = route.crossings.iter().map(|crossing| crossing.from);
        let rooms = links.map(|from| (from, self.room_mbps(from, &self.topology.links[&from])));
        rooms.min_by(|(_, a), (_, b)| a.total_cmp(b))
    }
}
