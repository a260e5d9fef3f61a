//! Entries that no flow owns, as after a restart: their flows are taken over as they run, or they are removed.
//!
//! A round gathers such entries as [`Strays`]. The cookie marks a flow's first entry, and the route is
//! traced from there along the output ports. Whatever is not on that route is deleted.

use super::Controller;
use super::forwarding::MAX_FLOWS;
use super::install::Cookie;
use crate::routing::flow::{Flow, Rule};
use crate::routing::key::FlowKey;
use crate::routing::route::{Crossing, Hop, Route};
use crate::routing::topology::Port;
use std::collections::BTreeMap;

const MAX_STRAYS: usize = 8 * MAX_FLOWS;
/// By then a switch's links are found, and its hosts have answered the IGMP query.
const DISCOVERY_S: f64 = 1.2;
/// Open vSwitch waits up to 8 s between its tries to connect.
const RECONNECTION_S: f64 = 10.0;

pub struct Stray {
    pub entry: Port,
    pub cookie: Cookie,
    pub outputs: Vec<u32>,
    pub meter_id: Option<u32>,
}

#[derive(Default)]
pub struct Strays {
    by_flow: BTreeMap<FlowKey, Vec<Stray>>,
    count: usize,
}

impl Strays {
    pub fn add(&mut self, key: FlowKey, stray: Stray) {
        if self.count < MAX_STRAYS {
            self.count += 1;
            self.by_flow.entry(key).or_default().push(stray);
        }
    }
}

impl Controller {
    /// Returns `false` if some are left, for a round in which every table is read whole.
    pub(super) fn resolve_strays(&mut self, strays: Strays, are_tables_whole: bool) -> bool {
        let mut is_finished = true;
        for (key, strays) in strays.by_flow {
            let is_decided =
                self.flows.contains_key(&key) || (are_tables_whole && self.take_over(key, &strays));
            if !is_decided {
                is_finished = false;
                continue;
            }
            for Stray { entry, .. } in strays {
                if self.flows.get_mut(&key).and_then(|flow| flow.rule(entry)).is_none() {
                    self.delete_rule(&key, entry);
                }
            }
        }
        is_finished
    }

    /// Returns `false` to leave the entries alone, because a switch that is still away may be using them.
    fn take_over(&mut self, key: FlowKey, strays: &[Stray]) -> bool {
        let switches = strays.iter().filter_map(|stray| self.topology.switches.get(&stray.entry.switch));
        let last_change_s = switches.map(|switch| switch.changed_s).fold(0.0, f64::max);
        let known_for_s = self.now_s - last_change_s;
        if known_for_s < DISCOVERY_S {
            return false;
        }
        let is_at_edge = |stray: &Stray| self.topology.is_edge(self.now_s, stray.entry);
        let Some(first) = strays.iter().find(|stray| stray.cookie.is_first && is_at_edge(stray)) else {
            return !strays.iter().any(is_at_edge);
        };
        let (route, rules) = self.trace(first, strays);
        let is_for_host = |exit: &Port| match self.exits_for(&key, route.entry) {
            Some(members) if key.group().is_some() => members.contains(exit),
            _ => strays.iter().any(|stray| stray.entry.switch == exit.switch && stray.cookie.reaches_host),
        };
        let is_whole = route.exits.iter().all(is_for_host);
        if (!is_whole && known_for_s < RECONNECTION_S) || self.flows.len() >= MAX_FLOWS {
            return false;
        }
        self.learn_hosts_of(&key, &route, is_whole);
        tracing::debug!(
            at_s = self.now_s,
            flow = key.to_string(),
            route = route.describe(&self.topology),
            "flow taken over"
        );
        let mut flow = Flow::new(self.now_s, route, first.cookie.framing, "taken over as it ran");
        flow.rules = rules;
        flow.damping.has_made_first_choice = true;
        self.flows.insert(key, flow);
        self.needs_repair = true;
        true
    }

    /// A running flow causes no packet-in, so only its route shows where its hosts are.
    fn learn_hosts_of(&mut self, key: &FlowKey, route: &Route, is_whole: bool) {
        let source = self.hosts.learn(self.now_s, key.source, route.entry);
        source.address = source.address.or(key.tuple.map(|tuple| tuple.source));
        if is_whole
            && let [exit] = route.exits[..]
            && !key.destination.is_group()
            && self.hosts.locate(key.destination).is_none()
        {
            let destination = self.hosts.learn(self.now_s, key.destination, exit);
            destination.address = key.tuple.map(|tuple| tuple.destination);
        }
    }

    /// Follows the entries from the first, as far as they make a tree over links that are up.
    fn trace(&self, first: &Stray, strays: &[Stray]) -> (Route, Vec<Rule>) {
        let mut route = Route::nowhere(first.entry);
        let mut rules = Vec::new();
        let mut reached = vec![first];
        while let Some(stray) = reached.pop() {
            for from in stray.outputs.iter().map(|&number| Port { switch: stray.entry.switch, number }) {
                let to =
                    self.topology.links.get(&from).map(|link| link.to).filter(|to| !route.visits(to.switch));
                if let Some(next) = strays.iter().find(|next| Some(next.entry) == to) {
                    route.crossings.push(Crossing { from, to: next.entry });
                    reached.push(next);
                } else if self.topology.is_edge(self.now_s, from) {
                    route.exits.push(from);
                }
            }
            let hop = Hop {
                entry: stray.entry,
                outputs: stray.outputs.clone(),
                reaches_host: stray.cookie.reaches_host,
            };
            rules.push(Rule::new(self.now_s, hop, stray.meter_id));
        }
        route.exits.sort_unstable();
        (route, rules)
    }
}
