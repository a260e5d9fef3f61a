//! Brings the switches' entries into line with a flow's route, without a gap and without a loop.
//!
//! An entry matches the port that a packet came in on, so an old and a new route can cross the same switch.
//! First come the entries that nothing feeds yet. Then those that turn traffic are changed one at a time, from
//! the far end back, each after the last is confirmed. What the route has left is removed once it has drained.

use super::{Controller, remember};
use crate::routing::flow::{Flow, Rule};
use crate::routing::frames::{LLDP, PROBE};
use crate::routing::key::{FlowKey, Mac};
use crate::routing::openflow::{CONTROLLER_PORT, Entry, Match, Request};
use crate::routing::route::Hop;
use crate::routing::topology::{Datapath, Port};
use crate::routing::video::Framing;
use std::task::Poll;

pub const FLOW_PRIORITY: u16 = 100;
/// Below the rule that drops all probes, so that no packet ever meets a meter's marker.
pub const MARKER_PRIORITY: u16 = 1;
const DRAIN_S: f64 = 0.5;
const BARRIER_TIMEOUT_S: f64 = 2.0;
/// The controller removes idle flows itself. These are for when it is away, and ARP is needed only now and then.
const IPV4_IDLE_TIMEOUT_S: u16 = 60;
const OTHER_IDLE_TIMEOUT_S: u16 = 3600;

/// An entry that every switch holds, whatever the flows.
pub struct BaseRule {
    priority: u16,
    matching: Match,
    outputs: &'static [u32],
}

pub const DROP_PROBES: BaseRule = BaseRule { priority: 200, matching: Match::EtherType(PROBE), outputs: &[] };
const LLDP_TO_CONTROLLER: BaseRule =
    BaseRule { priority: 200, matching: Match::EtherType(LLDP), outputs: &[CONTROLLER_PORT] };
const TABLE_MISS: BaseRule = BaseRule { priority: 0, matching: Match::All, outputs: &[CONTROLLER_PORT] };
pub const BASE_RULES: [BaseRule; 3] = [DROP_PROBES, LLDP_TO_CONTROLLER, TABLE_MISS];

/// A barrier request whose reply will confirm one of a flow's entries.
pub struct Barrier {
    key: FlowKey,
    sent_s: f64,
}

/// Marks an entry as this program's, and holds what a later run needs to take its flow over.
#[derive(Clone, Copy, Default)]
pub struct Cookie {
    pub is_first: bool,
    pub reaches_host: bool,
    pub framing: Option<Framing>,
}

impl Cookie {
    const MARK: u64 = u64::from_be_bytes(*b"amplay\0\0");
    const MARK_MASK: u64 = !0xffff;
    const IS_FIRST: u64 = 1 << 0;
    const REACHES_HOST: u64 = 1 << 1;
    const IS_VIDEO: u64 = 1 << 2;
    const HAS_RTP: u64 = 1 << 3;
    const HAS_TS: u64 = 1 << 4;
    /// Set in the entries that are read in every round.
    pub const WATCHED: u64 = 1 << 15;

    fn pack(self) -> u64 {
        let flag = |bit: u64, is_set: bool| if is_set { bit } else { 0 };
        let mut cookie = Self::MARK;
        cookie |= flag(Self::IS_FIRST, self.is_first);
        cookie |= flag(Self::REACHES_HOST, self.reaches_host);
        if let Some(framing) = self.framing {
            cookie |= Self::IS_VIDEO;
            cookie |= flag(Self::HAS_RTP, framing.has_rtp);
            cookie |= flag(Self::HAS_TS, framing.has_ts);
        }
        cookie
    }

    pub fn unpack(cookie: u64) -> Option<Self> {
        if cookie & Self::MARK_MASK != Self::MARK {
            return None;
        }
        let has = |bit: u64| cookie & bit != 0;
        let framing = Framing { has_rtp: has(Self::HAS_RTP), has_ts: has(Self::HAS_TS) };
        Some(Self {
            is_first: has(Self::IS_FIRST),
            reaches_host: has(Self::REACHES_HOST),
            framing: has(Self::IS_VIDEO).then_some(framing),
        })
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
    let to_do = flow.route.hops().into_iter().filter(|hop| !is_done(hop));
    let is_unfed = |hop: &Hop| rule(hop).is_none() && !is_first(hop);
    let (unfed, mut turning): (Vec<_>, Vec<_>) = to_do.partition(is_unfed);
    if unfed.is_empty() { turning.pop().into_iter().collect() } else { unfed }
}

/// The route is complete, so the rules that it has left begin to drain.
fn settle(flow: &mut Flow, now_s: f64) {
    flow.settled_s.get_or_insert(now_s);
    for rule in &mut flow.rules {
        let is_used = flow.route.entries().any(|entry| entry == rule.hop.entry);
        rule.unused_since_s = if is_used { None } else { rule.unused_since_s.or(Some(now_s)) };
    }
}

fn flow_entry<'a>(key: &FlowKey, flow: &Flow, hop: &'a Hop, meter_id: Option<u32>) -> Entry<'a> {
    let is_first = hop.entry == flow.route.entry;
    let mut cookie = Cookie { is_first, reaches_host: hop.reaches_host, framing: flow.framing }.pack();
    if is_watched(key, flow.route.entry, hop) {
        cookie |= Cookie::WATCHED;
    }
    Entry {
        cookie,
        priority: FLOW_PRIORITY,
        matching: Match::Flow { in_port: hop.entry.number, key: *key },
        idle_timeout_s: if key.tuple.is_some() { IPV4_IDLE_TIMEOUT_S } else { OTHER_IDLE_TIMEOUT_S },
        outputs: &hop.outputs,
        meter: meter_id,
    }
}

impl Controller {
    pub(super) fn install_base_rules(&mut self, switch: Datapath) {
        for rule in BASE_RULES {
            self.install_base_rule(switch, rule);
        }
    }

    pub(super) fn install_base_rule(&mut self, switch: Datapath, rule: BaseRule) {
        let BaseRule { priority, matching, outputs } = rule;
        let cookie = Cookie::MARK | Cookie::WATCHED;
        let entry = Entry { cookie, priority, matching, idle_timeout_s: 0, outputs, meter: None };
        self.channels.send(switch, Request::Add(entry));
    }

    /// Adds an entry that only shows a later run whose the meter is. The switch deletes it with the meter.
    pub(super) fn mark_meter(&mut self, switch: Datapath, id: u32) {
        let [a, b, c, d] = id.to_be_bytes();
        let entry = Entry {
            cookie: Cookie::MARK,
            priority: MARKER_PRIORITY,
            matching: Match::Sender { source: Mac([2, 0, a, b, c, d]), ether_type: PROBE },
            idle_timeout_s: 0,
            outputs: &[],
            meter: Some(id),
        };
        self.channels.send(switch, Request::Add(entry));
    }

    /// Takes the next step, if the last one is confirmed.
    pub(super) fn install(&mut self, key: &FlowKey) {
        let Poll::Ready(meter_id) = self.provide_meter(key) else { return };
        let Some(flow) = self.flows.get_mut(key).filter(|flow| flow.unconfirmed == 0) else { return };
        let hops = next_hops(flow, meter_id);
        if hops.is_empty() {
            settle(flow, self.now_s);
            return;
        }
        flow.settled_s = None;
        for hop in hops.into_iter().filter(|hop| self.topology.is_connected(hop.entry.switch)) {
            let switch = hop.entry.switch;
            let meter_id = if hop.entry == flow.route.entry { meter_id } else { None };
            self.channels.send(switch, Request::Add(flow_entry(key, flow, &hop, meter_id)));
            let xid = self.channels.new_xid();
            self.channels.ask(switch, xid, Request::Barrier);
            self.barriers.insert(xid, Barrier { key: *key, sent_s: self.now_s });
            flow.unconfirmed += 1;
            match flow.rule(hop.entry) {
                Some(rule) => {
                    rule.hop = hop;
                    rule.meter_id = meter_id;
                    rule.sent_s = self.now_s;
                }
                None => flow.rules.push(Rule::new(self.now_s, hop, meter_id)),
            }
        }
    }

    pub(super) fn handle_barrier_reply(&mut self, xid: u32) {
        let Some(Barrier { key, .. }) = self.barriers.remove(&xid) else { return };
        if let Some(flow) = self.flows.get_mut(&key) {
            flow.unconfirmed = flow.unconfirmed.saturating_sub(1);
        }
        self.install(&key);
    }

    /// The entries are then forgotten, so that nothing is turned toward one that may not be there.
    pub(super) fn give_up_on_barriers(&mut self) {
        let overdue =
            self.barriers.extract_if(.., |_, barrier| self.now_s - barrier.sent_s > BARRIER_TIMEOUT_S);
        for (_, Barrier { key, sent_s }) in overdue {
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
        for rule in &drained {
            self.delete_rule(key, rule.hop.entry);
        }
    }

    pub(super) fn delete_rule(&mut self, key: &FlowKey, entry: Port) {
        let matching = Match::Flow { in_port: entry.number, key: *key };
        self.channels.send(entry.switch, Request::Delete { priority: FLOW_PRIORITY, matching });
    }

    pub(super) fn end_flow(&mut self, key: &FlowKey) {
        let Some(flow) = self.flows.swap_remove(key) else { return };
        if flow.framing.is_some() {
            let report = self.flow_report(key, &flow);
            remember(&mut self.ended, report);
        }
        for rule in &flow.rules {
            self.delete_rule(key, rule.hop.entry);
        }
    }
}
