//! Paths and rate limits that an admission server has asked for.
//!
//! A reservation takes effect at the next repair of routes. Its path then replaces the search, and its
//! limit becomes an OpenFlow meter at the flow's first switch.

use super::Controller;
use crate::routing::frames::arp_probe;
use crate::routing::key::FlowKey;
use crate::routing::openflow::Request;
use crate::routing::route::{Crossing, Route};
use crate::routing::topology::{Datapath, Port};
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, BTreeSet};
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

pub struct Metered {
    meter_id: u32,
    reservation: Reservation,
}

#[derive(Clone, Copy, PartialEq)]
struct MeterBand {
    kbps: u32,
    burst_kbit: u32,
}

#[derive(Default)]
pub struct Reservations {
    /// By source and destination.
    by_addresses: BTreeMap<(Ipv4Addr, Ipv4Addr), Metered>,
    /// What has been sent, by switch and meter ID.
    meters: BTreeMap<(Datapath, u32), MeterBand>,
}

impl Reservations {
    pub fn of(&self, key: &FlowKey) -> Option<&Metered> {
        let tuple = key.tuple?;
        self.by_addresses.get(&(tuple.source, tuple.destination))
    }

    pub fn forget_meters_of(&mut self, switch: Datapath) {
        self.meters.retain(|&(other, _), _| other != switch);
    }
}

impl Controller {
    /// Replaces all reservations. One whose path cannot be followed keeps its limit, on another route.
    pub fn reserve(&mut self, wanted: Vec<Reservation>) {
        let Reservations { by_addresses, meters } = &mut self.reservations;
        let wanted: BTreeMap<_, _> = wanted.into_iter().map(|it| ((it.from, it.to), it)).collect();
        by_addresses.retain(|addresses, _| wanted.contains_key(addresses));
        let taken: BTreeSet<_> = by_addresses.values().map(|kept| kept.meter_id).collect();
        let mut free = (1..).filter(|id| !taken.contains(id));
        for (addresses, reservation) in wanted {
            let kept_id = by_addresses.get(&addresses).map(|kept| kept.meter_id);
            if let Some(meter_id) = kept_id.or_else(|| free.next()) {
                by_addresses.insert(addresses, Metered { meter_id, reservation });
            }
        }
        for ((switch, id), _) in meters.extract_if(.., |(_, id), _| !taken.contains(id)) {
            self.channels.send(switch, Request::DeleteMeter(id));
        }
        self.needs_repair = true;
    }

    /// Has a host that has sent nothing yet show where it is.
    pub fn look_for(&mut self, address: Ipv4Addr) {
        self.flood(None, &arp_probe(address));
    }

    pub(super) fn reserved_route(&self, key: &FlowKey, entry: Port, exits: &[Port]) -> Option<Route> {
        let reservation = &self.reservations.of(key)?.reservation;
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

    /// Makes sure that the flow's first switch has the meter that the flow needs, and gives its ID.
    pub(super) fn provide_meter(&mut self, key: &FlowKey) -> Option<u32> {
        let metered = self.reservations.of(key)?;
        let id = metered.meter_id;
        let Reservation { kbps, burst_kbit, .. } = metered.reservation;
        let band = MeterBand { kbps, burst_kbit };
        let switch = self.flows.get(key)?.route.entry.switch;
        if self.reservations.meters.get(&(switch, id)) == Some(&band) {
            return Some(id);
        }
        self.reservations.meters.insert((switch, id), band);
        // An earlier run may have left a meter of that ID. Deleting one also deletes the entries that use it.
        self.channels.send(switch, Request::DeleteMeter(id));
        self.channels.send(switch, Request::AddMeter { id, kbps, burst_kbit });
        for flow in self.flows.values_mut().filter(|flow| flow.route.entry.switch == switch) {
            flow.forget_rules(|rule| rule.meter_id == Some(id));
        }
        Some(id)
    }
}
