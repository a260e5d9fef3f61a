//! Packet-ins: the packets that no entry matched. The first of a flow starts that flow.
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
use std::collections::{BTreeSet, HashMap, HashSet};
use std::hash::{BuildHasher, RandomState};

pub const MAX_FLOWS: usize = 65_536;
const MAX_FLOODS_A_SECOND: u32 = 4000;
const MAX_FLOODS_A_HOST: u32 = 200;
/// Until a host is found, only the first of the packets for it in each second are flooded.
const MAX_FLOODS_A_SEARCH: u32 = 10;
/// Below this, the short length of an 802.3 frame stands where a type would, and cannot be matched.
const MIN_ETHER_TYPE: u16 = 0x0600;

/// What was flooded in this second and the last.
#[derive(Default)]
pub struct Floods {
    second: u64,
    /// The port that each frame came from, by the frame's hash.
    origins: HashMap<u64, Port>,
    last_origins: HashMap<u64, Port>,
    counts: HashMap<Mac, u32>,
    asked_for: HashSet<Mac>,
    total: u32,
    hasher: RandomState,
}

impl Floods {
    /// A frame that comes back on another port has gone round through a switch that is not known as one.
    fn is_echo(&self, port: Port, frame: &[u8]) -> bool {
        let hash = self.hasher.hash_one(frame);
        let came_from_elsewhere =
            |origins: &HashMap<u64, Port>| origins.get(&hash).is_some_and(|&origin| origin != port);
        came_from_elsewhere(&self.origins) || came_from_elsewhere(&self.last_origins)
    }

    /// Gives how many floods have been charged to `mac` in this second, unless the limit for all is reached.
    fn charge(&mut self, now_s: f64, mac: Mac) -> Option<u32> {
        let second = now_s as u64;
        if second != self.second {
            self.start_second(second);
        }
        if self.total >= MAX_FLOODS_A_SECOND {
            return None;
        }
        let count = self.counts.entry(mac).or_default();
        *count += 1;
        Some(*count)
    }

    fn start_second(&mut self, second: u64) {
        self.second = second;
        self.last_origins = std::mem::take(&mut self.origins);
        self.counts = HashMap::new();
        self.asked_for = HashSet::new();
        self.total = 0;
    }

    fn record(&mut self, origin: Option<Port>, frame: &[u8]) {
        self.total += 1;
        if let Some(origin) = origin {
            self.origins.insert(self.hasher.hash_one(frame), origin);
        }
    }
}

impl Controller {
    pub(super) fn handle_packet_in(&mut self, port: Port, bytes: &[u8]) {
        let Some(frame) = Frame::parse(bytes) else { return };
        let key = frame.key;
        if key.ether_type == LLDP
            && let Some(origin) = frame.lldp_origin()
        {
            return self.receive_lldp(origin, port);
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
        if key.destination == OWN_MAC {
            return;
        }
        self.look_for_router(port, &frame);
        if key.tuple.is_some_and(|tuple| tuple.protocol == IGMP) {
            self.receive_igmp(port, &frame, bytes);
        } else if key.destination.is_group() && key.group().is_none() {
            self.broadcast(port, key.source, bytes);
        } else {
            self.forward_flow(port, &frame, bytes);
        }
    }

    /// Sends a frame to some ports only. The frame is remembered like a flood, since two ports may be joined
    /// behind the switches.
    pub(super) fn pass_on(&mut self, origin: Port, source: Mac, ports: &[Port], bytes: &[u8]) {
        if !ports.is_empty()
            && self.floods.charge(self.now_s, source).is_some_and(|count| count <= MAX_FLOODS_A_HOST)
        {
            self.floods.record(Some(origin), bytes);
            self.deliver(ports, bytes);
        }
    }

    pub(super) fn broadcast(&mut self, port: Port, source: Mac, bytes: &[u8]) {
        let count = self.floods.charge(self.now_s, source);
        if count.is_some_and(|count| count <= MAX_FLOODS_A_HOST) {
            self.flood(Some(port), bytes);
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
            let may_flood = self.look_for_host(&key);
            if may_flood {
                self.flood(Some(port), bytes);
            }
            return;
        };
        if self.flows.get(&key).is_some_and(|flow| flow.route.entry != port) {
            self.end_flow(&key);
        }
        if key.ether_type >= MIN_ETHER_TYPE {
            self.start_flow(key, port, self.settings.video.framing(&key, frame.payload));
        }
        let exits = self.flows.get(&key).map_or(exits, |flow| flow.route.exits.clone());
        self.deliver(&exits, bytes);
    }

    /// Where a flow should come out, or `None` if its destination has not been found.
    pub(super) fn exits_for(&self, key: &FlowKey, entry: Port) -> Option<Vec<Port>> {
        let mut exits = match key.group().zip(key.tuple) {
            Some((group, tuple)) => {
                let members = self.groups.members(group, tuple.source);
                BTreeSet::from_iter(members.into_iter().chain(self.routers.ports())).into_iter().collect()
            }
            None => vec![self.hosts.locate(key.destination)?],
        };
        exits.retain(|&exit| exit != entry);
        Some(exits)
    }

    /// Asks for a flow's destination once a second. Returns whether a packet may still be flooded to it.
    pub(super) fn look_for_host(&mut self, key: &FlowKey) -> bool {
        let Some(count) = self.floods.charge(self.now_s, key.destination) else { return false };
        if let Some(tuple) = key.tuple {
            let is_first_this_second = self.floods.asked_for.insert(key.destination);
            if is_first_this_second {
                self.flood(None, &frames::arp_probe(tuple.destination));
            }
        }
        count <= MAX_FLOODS_A_SEARCH
    }

    pub(super) fn start_flow(&mut self, key: FlowKey, entry: Port, framing: Option<Framing>) {
        if let Some(flow) = self.flows.get_mut(&key) {
            flow.framing = flow.framing.or(framing);
            // A settled flow should cause no packet-in, so its first switch may have lost the entry.
            if flow.settled_s.is_some() {
                self.polls.doubted.insert(entry.switch);
            }
            return;
        }
        if self.flows.len() >= MAX_FLOWS {
            return self
                .notice(format!("There are {MAX_FLOWS} flows, so new ones go through the controller."));
        }
        let Some(exits) = self.exits_for(&key, entry) else { return };
        let mut flow = Flow::new(self.now_s, Route::nowhere(entry), framing, "most spare bandwidth");
        flow.route = self.complete_route(&key, &flow, &exits);
        if self.reservations.of(&key).is_some() {
            flow.reason = "reserved".to_owned();
        }
        tracing::debug!(
            at_s = self.now_s,
            flow = key.to_string(),
            route = flow.route.describe(&self.topology),
            reason = flow.reason,
            "flow routed"
        );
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
        self.floods.record(origin, frame);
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
