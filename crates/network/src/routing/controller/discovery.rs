//! What the controller sends to find links, group members and loss.

use super::{Controller, SLOT_S, SLOTS_A_SECOND};
use crate::routing::frames;
use crate::routing::groups::QUERY_INTERVAL_S;
use crate::routing::openflow::Request;
use crate::routing::topology::{PORT_SETTLING_S, Port, PortState};

const SLOTS_A_ANNOUNCEMENT: u64 = SLOTS_A_SECOND / 2;
/// A new link is probed at four times the rate for this long, so that it is soon known.
const QUICK_START_S: f64 = 4.0;
const QUICK_START_FACTOR: f64 = 4.0;
/// More at once could overflow a software switch's socket.
const MAX_PROBE_BURST: f64 = 64.0;
const FORGET_SWITCH_S: f64 = 600.0;

impl Controller {
    pub(super) fn discover(&mut self) {
        let (now_s, slot) = (self.now_s, self.slot);
        let age_s = |state: &PortState| now_s - state.up_since_s;
        // Ports take turns, so that a large network is not asked all at once.
        let has_turn =
            |port: Port, slots: u64| (port.switch % slots + u64::from(port.number)) % slots == slot % slots;
        self.announce(|port, state| age_s(state) < PORT_SETTLING_S || has_turn(port, SLOTS_A_ANNOUNCEMENT));

        let slots_a_query = QUERY_INTERVAL_S as u64 * SLOTS_A_SECOND;
        let is_query_due = |port, state: &PortState| {
            let is_new = (0.0..2.0 * SLOT_S).contains(&(age_s(state) - PORT_SETTLING_S));
            state.is_edge(now_s) && (is_new || has_turn(port, slots_a_query))
        };
        for port in self.ports_where(is_query_due) {
            self.emit(port, &frames::igmp_query());
        }

        self.drop_dead_links();
        if slot % SLOTS_A_SECOND == 0 {
            let is_in_use = |switch| self.flows.values().any(|flow| flow.route.visits(switch));
            let switches = &mut self.topology.switches;
            switches
                .retain(|&id, it| it.is_connected || now_s - it.changed_s < FORGET_SWITCH_S || is_in_use(id));
            self.needs_repair |= self.groups.retain(now_s, |_| true) || self.has_open_repairs;
        }
    }

    /// Of the switches that are connected, and only those ports that are up.
    pub(super) fn ports_where(&self, is_wanted: impl Fn(Port, &PortState) -> bool) -> Vec<Port> {
        let connected = self.topology.switches.iter().filter(|(_, switch)| switch.is_connected);
        let ports = connected.flat_map(|(&switch, it)| {
            it.ports.iter().map(move |(&number, state)| (Port { switch, number }, state))
        });
        ports
            .filter(|&(port, state)| state.description.is_up && is_wanted(port, state))
            .map(|(port, _)| port)
            .collect()
    }

    pub(super) fn announce(&mut self, is_due: impl Fn(Port, &PortState) -> bool) {
        for port in self.ports_where(is_due) {
            self.emit(port, &frames::lldp(port));
        }
    }

    pub(super) fn emit(&mut self, port: Port, frame: &[u8]) {
        self.channels.send(port.switch, Request::PacketOut { ports: &[port.number], frame });
    }

    pub(super) fn hear_link(&mut self, from: Port, to: Port) {
        if self.topology.hear(self.now_s, from, to, self.settings.correction) {
            let capacity_mbps = self.topology.capacity_mbps(&[from, to], &self.settings.capacities);
            self.topology.links.entry(from).and_modify(|link| link.capacity_mbps = capacity_mbps);
            if !self.topology.links.contains_key(&to) {
                self.emit(to, &frames::lldp(to));
            }
            self.note_port_change();
        }
    }

    pub(super) fn note_port_change(&mut self) {
        let (topology, now_s) = (&self.topology, self.now_s);
        self.hosts.0.retain(|_, host| topology.is_edge(now_s, host.port));
        self.groups.retain(now_s, |port| topology.is_edge(now_s, port));
        self.drop_dead_links();
        self.needs_repair = true;
    }

    fn drop_dead_links(&mut self) {
        for (from, to) in self.topology.drop_dead_links(self.now_s) {
            self.needs_repair = true;
            if [from, to].iter().all(|end| self.topology.is_connected(end.switch)) {
                let [first, second] = [from.min(to), from.max(to)].map(|end| self.topology.port_name(end));
                self.notice(format!("The link between {first} and {second} is down."));
            }
        }
    }

    pub(super) fn probe_links(&mut self, calls_a_second: f64) {
        let frame = frames::probe();
        for (from, link) in &mut self.topology.links {
            let factor = if self.now_s - link.found_s < QUICK_START_S { QUICK_START_FACTOR } else { 1.0 };
            let shortfall = self.settings.probe_rate * factor - link.packet_rate;
            let count = (shortfall / calls_a_second).ceil().clamp(0.0, MAX_PROBE_BURST);
            if count > 0.0 && self.channels.of_switch.contains_key(&from.switch) {
                link.probes_sent += count;
                let ports = vec![from.number; count as usize];
                self.channels.send(from.switch, Request::PacketOut { ports: &ports, frame: &frame });
            }
        }
    }
}
