//! Packets that no entry matched.
//!
//! The controller hands them straight to the ports of hosts and never puts one on a link, so they cannot loop.

use super::Controller;
use crate::routing::flow::Flow;
use crate::routing::frames::{self, Frame, IGMP, LLDP, OWN_MAC};
use crate::routing::key::{FlowKey, Mac};
use crate::routing::openflow::Request;
use crate::routing::route::Route;
use crate::routing::topology::Port;
use crate::routing::video::Framing;
use std::collections::{HashMap, HashSet};
use std::hash::{BuildHasher, RandomState};

pub const MAX_FLOWS: usize = 65_536;
const MAX_FLOODS_A_SECOND: u32 = 4000;
const MAX_FLOODS_A_HOST: u32 = 200;
/// Until a host is found, only the first of the packets for it in each second are flooded.
const MAX_FLOODS_A_SEARCH: u32 = 10;

/// What was flooded in this second and the last.
#[derive(Default)]
pub struct Floods {
    second: u64,
    origins: [HashMap<u64, Port>; 2],
    counts: HashMap<Mac, u32>,
    asked_for: HashSet<Mac>,
    total: u32,
    hasher: RandomState,
}

impl Floods {
    /// A frame that comes back on another port has gone round through a switch that is not known as one.
    fn is_echo(&self, port: Port, frame: &[u8]) -> bool {
        let hash = self.hasher.hash_one(frame);
        self.origins.iter().any(|origins| origins.get(&hash).is_some_and(|&origin| origin != port))
    }

    /// Gives how many floods have been charged to `mac` in this second, unless the limit for all is reached.
    fn charge(&mut self, now_s: f64, mac: Mac) -> Option<u32> {
        if std::mem::replace(&mut self.second, now_s as u64) != self.second {
            self.origins = [HashMap::new(), std::mem::take(&mut self.origins[0])];
            (self.total, self.counts, self.asked_for) = Default::default();
        }
        (self.total < MAX_FLOODS_A_SECOND)
            .then(|| *self.counts.entry(mac).and_modify(|count| *count += 1).or_insert(1))
    }
}

impl Controller {
    pub(super) fn forward(&mut self, port: Port, bytes: &[u8]) {
        let Some(frame) = Frame::parse(bytes) else { return };
        let key = frame.key;
        if let Some(origin) = frame.lldp_origin().filter(|_| key.ether_type == LLDP) {
            return self.hear_link(origin, port);
        }
        if key.source == OWN_MAC || key.source.is_group() || frame.is_for_nearest_bridge() {
            return;
        }
        if !self.topology.is_edge(self.now_s, port) {
            // A switch on the way has lost its entry. With one exit, it is clear where the packet was going.
            if let Some(&[exit]) = self.flows.get(&key).map(|flow| &flow.route.exits[..]) {
                self.deliver(&[exit], bytes);
            }
            self.polls.doubted.insert(port.switch);
            return;
        }
        if self.floods.is_echo(port, bytes) {
            return;
        }
        self.learn_host(port, &frame);
        match key.tuple {
            _ if key.destination == OWN_MAC => {}
            Some(tuple) if tuple.protocol == IGMP => {
                if self.groups.hear(self.now_s, port, key.source, frame.payload) {
                    self.emit(port, &frames::igmp_query());
                }
                self.needs_repair = true;
            }
            _ if key.destination.is_group() && key.group().is_none() => {
                if self.floods.charge(self.now_s, key.source).is_some_and(|count| count <= MAX_FLOODS_A_HOST)
                {
                    self.flood(Some(port), bytes);
                }
            }
            _ => self.forward_flow(port, &frame, bytes),
        }
    }

    fn learn_host(&mut self, port: Port, frame: &Frame) {
        self.needs_repair |= self.hosts.locate(frame.key.source) != Some(port);
        let host = self.hosts.learn(self.now_s, frame.key.source, port);
        // A router sends packets from many addresses, so only ARP can change the one that is known.
        let source = frame.key.tuple.map(|tuple| tuple.source).filter(|source| !source.is_unspecified());
        host.address = frame.arp_sender().or(host.address).or(source);
    }

    fn forward_flow(&mut self, port: Port, frame: &Frame, bytes: &[u8]) {
        let key = frame.key;
        let Some(exits) = self.exits_for(&key, port) else {
            if self.look_for_host(&key) {
                self.flood(Some(port), bytes);
            }
            return;
        };
        if self.flows.get(&key).is_some_and(|flow| flow.route.entry != port) {
            self.end_flow(&key);
        }
        // The short length of an 802.3 frame stands where a type would, and cannot be matched.
        if key.ether_type >= 0x0600 {
            self.start_flow(key, port, self.settings.video.framing(&key, frame.payload));
        }
        let exits = self.flows.get(&key).map_or(exits, |flow| flow.route.exits.clone());
        self.deliver(&exits, bytes);
    }

    /// Where a flow should come out, or `None` if its destination has not been found.
    pub(super) fn exits_for(&self, key: &FlowKey, entry: Port) -> Option<Vec<Port>> {
        let mut exits = match key.group().zip(key.tuple) {
            Some((group, tuple)) => self.groups.members(group, tuple.source),
            None => vec![self.hosts.locate(key.destination)?],
        };
        exits.retain(|&exit| exit != entry);
        Some(exits)
    }

    /// Asks for a flow's destination once a second. Returns whether a packet may still be flooded to it.
    pub(super) fn look_for_host(&mut self, key: &FlowKey) -> bool {
        let count = self.floods.charge(self.now_s, key.destination);
        if let Some(tuple) =
            key.tuple.filter(|_| count.is_some() && self.floods.asked_for.insert(key.destination))
        {
            self.flood(None, &frames::arp_probe(tuple.destination));
        }
        count.is_some_and(|count| count <= MAX_FLOODS_A_SEARCH)
    }

    pub(super) fn start_flow(&mut self, key: FlowKey, entry: Port, framing: Option<Framing>) {
        if let Some(flow) = self.flows.get_mut(&key) {
            flow.framing = flow.framing.or(framing);
            self.polls.doubted.extend(flow.settled_s.map(|_| entry.switch));
            return;
        }
        if self.flows.len() >= MAX_FLOWS {
            return self
                .notice(format!("There are {MAX_FLOWS} flows, so new ones go through the controller."));
        }
        let Some(exits) = self.exits_for(&key, entry) else { return };
        let mut flow = Flow::new(self.now_s, Route::nowhere(entry), framing, "most spare bandwidth");
        flow.route = self.mend(&key, &flow, &exits);
        if self.reservations.of(&key).is_some() {
            flow.reason = "reserved".to_owned();
        }
        self.has_open_repairs |= flow.route.exits != exits;
        self.flows.insert(key, flow);
        self.polls.await_early(self.now_s, key);
        self.install(&key);
        self.start_arp_flows(&key);
    }

    /// With these in the switches, two hosts go on finding each other while the controller is away.
    pub(super) fn start_arp_flows(&mut self, key: &FlowKey) {
        for companion in key.arp_companions() {
            if let Some(flow) = self.flows.get_mut(&companion) {
                flow.active_s = self.now_s;
            } else if let Some(entry) = self.hosts.locate(companion.source) {
                self.start_flow(companion, entry, None);
            }
        }
    }

    pub(super) fn flood(&mut self, origin: Option<Port>, frame: &[u8]) {
        self.floods.total += 1;
        self.floods.origins[0].extend(origin.map(|origin| (self.floods.hasher.hash_one(frame), origin)));
        let ports = self.ports_where(|port, state| Some(port) != origin && state.is_edge(self.now_s));
        self.deliver(&ports, frame);
    }

    fn deliver(&mut self, ports: &[Port], frame: &[u8]) {
        for of_switch in ports.chunk_by(|a, b| a.switch == b.switch) {
            let ports: Vec<_> = of_switch.iter().map(|port| port.number).collect();
            self.channels.send(of_switch[0].switch, Request::PacketOut { ports: &ports, frame });
        }
    }
}
