//! Brings the switches' entries into line with a flow's route, without a gap and without a loop.
//!
//! An entry matches the port that a packet came in on, so an old and a new route can cross the same switch.
//! First come the entries that nothing feeds yet. Then those that turn traffic are changed one at a time, from
//! the far end back, each after the last is confirmed. What the route has left is removed once it has drained.

use super::{Controller, remember};
use crate::routing::flow::{Flow, Rule};
use crate::routing::frames::{LLDP, PROBE};
use crate::routing::key::FlowKey;
use crate::routing::openflow::{CONTROLLER_PORT, Entry, Match, Request};
use crate::routing::route::Hop;
use crate::routing::topology::{Datapath, Port};
use crate::routing::video::Framing;

pub const FLOW_PRIORITY: u16 = 100;
const DRAIN_S: f64 = 0.5;
const BARRIER_TIMEOUT_S: f64 = 2.0;
/// The controller removes idle flows itself. These are for when it is away, and ARP is needed only now and then.
const IPV4_IDLE_TIMEOUT_S: u16 = 60;
const OTHER_IDLE_TIMEOUT_S: u16 = 3600;

/// A priority, a match, and where it goes.
pub const BASE_RULES: [(u16, Match, &[u32]); 3] = [
    (200, Match::EtherType(PROBE), &[]),
    (200, Match::EtherType(LLDP), &[CONTROLLER_PORT]),
    (0, Match::All, &[CONTROLLER_PORT]),
];

/// Marks an entry as this program's, and holds what a later run needs to take its flow over.
#[derive(Clone, Copy, Default)]
pub struct Cookie {
    pub is_first: bool,
    pub reaches_host: bool,
    pub framing: Option<Framing>,
}

impl Cookie {
    const MARK: u64 = u64::from_be_bytes(*b"amplay\0\0");

    /// Set in the entries that are read in every round.
    pub const WATCHED: u64 = 1 << 15;

    fn pack(self) -> u64 {
        let framing = self.framing.map_or([false; 3], |framing| [true, framing.has_rtp, framing.has_ts]);
        let bits = [self.is_first, self.reaches_host].into_iter().chain(framing).enumerate();
        bits.fold(Self::MARK, |cookie, (place, bit)| cookie | u64::from(bit) << place)
    }

    pub fn unpack(cookie: u64) -> Option<Self> {
        let bit = |place: u8| cookie >> place & 1 == 1;
        let framing = bit(2).then(|| Framing { has_rtp: bit(3), has_ts: bit(4) });
        (cookie & !0xffff == Self::MARK).then(|| Self { is_first: bit(0), reaches_host: bit(1), framing })
    }
}

/// Rate and loss need only the two ends of a route.
pub fn is_watched(key: &FlowKey, first: Port, hop: &Hop) -> bool {
    key.tuple.is_some() && (hop.entry == first || hop.reaches_host)
}

/// The hops to send now, or none if the route is complete.
fn next_hops(flow: &Flow, meter_id: Option<u32>) -> Vec<Hop> {
    let rule = |hop: &Hop| flow.rules.iter().find(|rule| rule.hop.entry == hop.entry);
    let is_first = |hop: &Hop| hop.entry == flow.route.entry;
    let is_done = |hop: &Hop| {
        rule(hop).is_some_and(|rule| rule.hop == *hop && rule.meter_id == meter_id.filter(|_| is_first(hop)))
    };
    let (unfed, mut turning): (Vec<_>, Vec<_>) = flow
        .route
        .hops()
        .into_iter()
        .filter(|hop| !is_done(hop))
        .partition(|hop| rule(hop).is_none() && !is_first(hop));
    if unfed.is_empty() { turning.pop().into_iter().collect() } else { unfed }
}

impl Controller {
    pub(super) fn install_base_rules(&mut self, switch: Datapath) {
        (0..BASE_RULES.len()).for_each(|index| self.install_base_rule(switch, index));
    }

    pub(super) fn install_base_rule(&mut self, switch: Datapath, index: usize) {
        let ((priority, matching, outputs), cookie) = (BASE_RULES[index], Cookie::MARK | Cookie::WATCHED);
        let entry = Entry { cookie, priority, matching, idle_timeout_s: 0, outputs, meter: None };
        self.channels.send(switch, Request::Add(entry));
    }

    /// Takes the next step, if the last one is confirmed.
    pub(super) fn install(&mut self, key: &FlowKey) {
        let meter_id = self.provide_meter(key);
        let Some(flow) = self.flows.get_mut(key).filter(|flow| flow.unconfirmed == 0) else { return };
        let hops = next_hops(flow, meter_id);
        if hops.is_empty() {
            flow.settled_s.get_or_insert(self.now_s);
            for rule in &mut flow.rules {
                let is_used = flow.route.entries().any(|entry| entry == rule.hop.entry);
                rule.unused_since_s = if is_used { None } else { rule.unused_since_s.or(Some(self.now_s)) };
            }
            return;
        }
        flow.settled_s = None;
        for hop in hops.into_iter().filter(|hop| self.topology.is_connected(hop.entry.switch)) {
            let (switch, is_first) = (hop.entry.switch, hop.entry == flow.route.entry);
            let meter_id = meter_id.filter(|_| is_first);
            let cookie = Cookie { is_first, reaches_host: hop.reaches_host, framing: flow.framing }.pack();
            let entry = Entry {
                cookie: cookie | if is_watched(key, flow.route.entry, &hop) { Cookie::WATCHED } else { 0 },
                priority: FLOW_PRIORITY,
                matching: Match::Flow { in_port: hop.entry.number, key: *key },
                idle_timeout_s: if key.tuple.is_some() { IPV4_IDLE_TIMEOUT_S } else { OTHER_IDLE_TIMEOUT_S },
                outputs: &hop.outputs,
                meter: meter_id,
            };
            self.channels.send(switch, Request::Add(entry));
            let xid = self.channels.new_xid();
            self.channels.ask(switch, xid, Request::Barrier);
            self.barriers.insert(xid, (*key, self.now_s));
            flow.unconfirmed += 1;
            match flow.rule(hop.entry) {
                Some(rule) => (rule.hop, rule.meter_id, rule.sent_s) = (hop, meter_id, self.now_s),
                None => flow.rules.push(Rule::new(self.now_s, hop, meter_id)),
            }
        }
    }

    pub(super) fn confirm(&mut self, xid: u32) {
        let Some((key, _)) = self.barriers.remove(&xid) else { return };
        self.flows.entry(key).and_modify(|flow| flow.unconfirmed = flow.unconfirmed.saturating_sub(1));
        self.install(&key);
    }

    /// The entries are then forgotten, so that nothing is turned toward one that may not be there.
    pub(super) fn give_up_on_barriers(&mut self) {
        for (_, (key, sent_s)) in
            self.barriers.extract_if(.., |_, (_, sent_s)| self.now_s - *sent_s > BARRIER_TIMEOUT_S)
        {
            if let Some(flow) = self.flows.get_mut(&key) {
                flow.unconfirmed = flow.unconfirmed.saturating_sub(1);
                flow.rules.retain(|rule| rule.sent_s != sent_s);
            }
        }
    }

    pub(super) fn remove_drained_rules(&mut self, key: &FlowKey) {
        let Some(flow) = self.flows.get_mut(key).filter(|flow| flow.settled_s.is_some()) else { return };
        let is_drained =
            |rule: &mut Rule| rule.unused_since_s.is_some_and(|since_s| self.now_s - since_s >= DRAIN_S);
        let drained: Vec<_> = flow.rules.extract_if(.., is_drained).collect();
        drained.iter().for_each(|rule| self.delete_rule(key, rule.hop.entry));
    }

    pub(super) fn delete_rule(&mut self, key: &FlowKey, entry: Port) {
        self.channels.send(
            entry.switch,
            Request::Delete(FLOW_PRIORITY, Match::Flow { in_port: entry.number, key: *key }),
        );
    }

    pub(super) fn end_flow(&mut self, key: &FlowKey) {
        let Some(flow) = self.flows.swap_remove(key) else { return };
        if flow.framing.is_some() {
            let report = self.flow_report(key, &flow);
            remember(&mut self.ended, report);
        }
        flow.rules.iter().for_each(|rule| self.delete_rule(key, rule.hop.entry));
    }
}
