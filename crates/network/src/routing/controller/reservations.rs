//! Paths and rate limits that an admission server has asked for.
//!
//! A reservation takes effect at the next repair of routes. Its path then replaces the search, and its
//! limit becomes one of the `meters` at the flow's first switch.

use super::Controller;
use crate::routing::frames::arp_probe;
use crate::routing::key::FlowKey;
use crate::routing::route::{Crossing, Route};
use crate::routing::topology::Port;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::net::Ipv4Addr;

/// All traffic from one address to another.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Reservation {
    pub from: Ipv4Addr,
    pub to: Ipv4Addr,
    /// By name, in order.
    pub switches: Vec<String>,
    /// Frames beyond this token bucket are dropped at the first switch.
    pub kbps: u32,
    pub burst_kbit: u32,
}

/// By source and destination.
#[derive(Default)]
pub struct Reservations(BTreeMap<(Ipv4Addr, Ipv4Addr), Reservation>);

impl Reservations {
    pub fn of(&self, key: &FlowKey) -> Option<&Reservation> {
        let tuple = key.tuple?;
        self.0.get(&(tuple.source, tuple.destination))
    }
}

impl Controller {
    /// Replaces all reservations. One whose path cannot be followed keeps its limit, on another route.
    pub fn reserve(&mut self, wanted: Vec<Reservation>) {
        self.reservations = Reservations(wanted.into_iter().map(|it| ((it.from, it.to), it)).collect());
        self.needs_repair = true;
    }

    /// Has a host that has sent nothing yet show where it is.
    pub fn look_for(&mut self, address: Ipv4Addr) {
        self.flood(None, &arp_probe(address));
    }

    pub(super) fn reserved_route(&self, key: &FlowKey, entry: Port, exits: &[Port]) -> Option<Route> {
        let reservation = self.reservations.of(key)?;
        let mut route = Route::nowhere(entry);
        let mut switch = entry.switch;
        for next in reservation.switches.get(1..)? {
            let leads_there = |to: Port| self.topology.name(to.switch) == *next && !route.visits(to.switch);
            let links = self.topology.links_from(switch).filter(|(_, link)| leads_there(link.to));
            let (from, link) = links.max_by(|(_, a), (_, b)| a.capacity_mbps.total_cmp(&b.capacity_mbps))?;
            switch = link.to.switch;
            route.crossings.push(Crossing { from, to: link.to });
        }
        let route = route.ending_at(exits);
        (route.exits == exits).then_some(route)
    }
}
