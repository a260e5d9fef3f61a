//! What the controller sends to find links, group members and loss.

use super::{Controller, SLOT_S, SLOTS_A_SECOND};
use crate::routing::frames;
use crate::routing::groups::QUERY_INTERVAL_S;
use crate::routing::openflow::Request;
use crate::routing::topology::{PORT_SETTLING_S, Port, PortState};

const SLOTS_AN_LLDP: u64 = SLOTS_A_SECOND / 2;
const SLOTS_A_QUERY: u64 = QUERY_INTERVAL_S as u64 * SLOTS_A_SECOND;
/// A new link is probed at four times the rate for this long, so that it is soon known.
const QUICK_START_S: f64 = 4.0;
const QUICK_START_FACTOR: f64 = 4.0;
/// More at once could overflow a software switch's socket.
const MAX_PROBE_BURST: f64 = 64.0;
const FORGET_SWITCH_S: f64 = 600.0;

/// Ports take turns, each once in `period` slots, so that a large network is not asked all at once.
fn has_turn(port: Port, slot: u64, period: u64) -> bool {
    (port.switch % period + u64::from(port.number)) % period == slot % period
}

impl Controller {
    pub(super) fn discover(&mut self) {
        self.send_due_lldp();
        self.send_due_igmp_queries();
        self.drop_dead_links();
        if self.slot.is_multiple_of(SLOTS_A_SECOND) {
            self.forget_absent_switches();
            self.keep_routers();
            let has_lost_members = self.groups.retain(self.now_s, |_| true);
            self.needs_repair |= has_lost_members || self.has_open_repairs;
        }
    }

    fn send_due_lldp(&mut self) {
        let Self { now_s, slot, .. } = *self;
        self.send_lldp(|port, state| {
            let is_settling = now_s - state.up_since_s < PORT_SETTLING_S;
            is_settling || has_turn(port, slot, SLOTS_AN_LLDP)
        });
    }

    fn send_due_igmp_queries(&mut self) {
        let is_due = |port, state: &PortState| {
            let settled_for_s = self.now_s - state.up_since_s - PORT_SETTLING_S;
            let is_new = (0.0..2.0 * SLOT_S).contains(&settled_for_s);
            let is_its_turn = is_new || has_turn(port, self.slot, SLOTS_A_QUERY);
            state.is_edge(self.now_s) && is_its_turn && !self.leads_to_router(port)
        };
        for port in self.ports_where(is_due) {
            self.packet_out(port, &frames::igmp_query());
        }
    }

    fn forget_absent_switches(&mut self) {
        let is_in_use = |datapath| self.flows.values().any(|flow| flow.route.visits(datapath));
        self.topology.switches.retain(|&datapath, switch| {
            switch.is_connected || self.now_s - switch.changed_s < FORGET_SWITCH_S || is_in_use(datapath)
        });
    }

    /// Looks only at ports that are up, on switches that are connected.
    pub(super) fn ports_where(&self, is_wanted: impl Fn(Port, &PortState) -> bool) -> Vec<Port> {
        let mut ports = Vec::new();
        for (&datapath, switch) in self.topology.switches.iter().filter(|(_, switch)| switch.is_connected) {
            for (&number, state) in &switch.ports {
                let port = Port { switch: datapath, number };
                if state.description.is_up && is_wanted(port, state) {
                    ports.push(port);
                }
            }
        }
        ports
    }

    pub(super) fn send_lldp(&mut self, is_due: impl Fn(Port, &PortState) -> bool) {
        for port in self.ports_where(is_due) {
            self.packet_out(port, &frames::lldp(port));
        }
    }

    pub(super) fn packet_out(&mut self, port: Port, frame: &[u8]) {
        self.channels.send(port.switch, Request::PacketOut { ports: &[port.number], frame });
    }

    pub(super) fn receive_lldp(&mut self, from: Port, to: Port) {
        let is_new = self.topology.learn_link(self.now_s, from, to, self.settings.correction);
        if !is_new {
            return;
        }
        let capacity_mbps = self.topology.capacity_mbps(&[from, to], &self.settings.capacities);
        tracing::debug!(
            at_s = self.now_s,
            from = self.topology.port_name(from),
            to = self.topology.port_name(to),
            capacity_mbps,
            "link found"
        );
        if let Some(link) = self.topology.links.get_mut(&from) {
            link.capacity_mbps = capacity_mbps;
        }
        let is_reverse_known = self.topology.links.contains_key(&to);
        if !is_reverse_known {
            self.packet_out(to, &frames::lldp(to));
        }
        self.note_port_change();
    }

    pub(super) fn note_port_change(&mut self) {
        let is_edge = |port| self.topology.is_edge(self.now_s, port);
        self.hosts.0.retain(|_, host| is_edge(host.port));
        self.groups.retain(self.now_s, is_edge);
        self.forget_routers();
        self.drop_dead_links();
        self.needs_repair = true;
    }

    fn drop_dead_links(&mut self) {
        for (from, to) in self.topology.drop_dead_links(self.now_s) {
            tracing::debug!(
                at_s = self.now_s,
                from = self.topology.port_name(from),
                to = self.topology.port_name(to),
                "link lost"
            );
            self.needs_repair = true;
            if [from, to].iter().all(|end| self.topology.is_connected(end.switch)) {
                // Both directions give the same words, so that a cable gets one notice.
                let first = self.topology.port_name(from.min(to));
                let second = self.topology.port_name(from.max(to));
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
