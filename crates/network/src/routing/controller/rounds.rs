//! Asks the switches for their counters, and checks their tables against what they should hold.
//!
//! There are three kinds of poll:
//!
//! - The port poll, four times a second, gives each link's load and loss.
//! - The early poll, once in a new flow's life, gives its first rate.
//! - The round, once a second, reads the entries at the ends of routes. The rest of a table is audited in
//!   turn, and whenever there is a reason to doubt it.

use super::install::{BASE_RULES, Cookie, DROP_PROBES, FLOW_PRIORITY, MARKER_PRIORITY, is_watched};
use super::recovery::{Stray, Strays};
use super::{Controller, SLOT_S, SLOTS_A_SECOND};
use crate::routing::flow::{CounterReading, Flow, Rule};
use crate::routing::key::FlowKey;
use crate::routing::openflow::{FlowEntry, Match, PortCounters, Request};
use crate::routing::settings::Routing;
use crate::routing::topology::{Datapath, Port};
use crate::routing::video::EARLY_S;
use std::collections::{BTreeMap, BTreeSet, VecDeque};

const ROUNDS_AN_AUDIT: u64 = 20;
const IDLE_S: f64 = 10.0;
/// A flow that is not IPv4 shows that it is alive only in an audit.
const UNWATCHED_IDLE_S: f64 = 2.0 * ROUNDS_AN_AUDIT as f64;
/// How often a flow's ARP companions are renewed, and its entries are compared with the audits.
const UPKEEP_S: f64 = 10.0;

/// One question put to every switch.
#[derive(Default)]
struct Poll {
    xid: u32,
    time_s: f64,
    awaited: BTreeSet<Datapath>,
}

#[derive(Default)]
struct Round {
    poll: Poll,
    answered: BTreeSet<Datapath>,
    /// The switches that were asked for their whole table.
    audited: BTreeSet<Datapath>,
    /// Whether any of those was asked out of turn.
    has_doubts: bool,
    /// How many base rules each switch has shown.
    base_rules: BTreeMap<Datapath, usize>,
    strays: Strays,
    /// The meters that the controller's own entries use.
    meters: BTreeSet<(Datapath, u32)>,
    /// Those that an audit has found a marker for.
    marked_meters: BTreeSet<(Datapath, u32)>,
}

struct NewFlow {
    started_s: f64,
    key: FlowKey,
}

/// A new flow waits, then has its first switch refresh its counters, and is asked for a slot later.
#[derive(Default)]
struct EarlyPolls {
    /// Oldest first.
    waiting: VecDeque<NewFlow>,
    refreshed: Vec<FlowKey>,
    refreshed_s: f64,
    /// The time of the counters that each transaction asked for.
    asked: BTreeMap<u32, f64>,
}

/// What a round leaves to be done to flows.
#[derive(Default)]
struct FlowsDue {
    to_install: Vec<FlowKey>,
    to_end: Vec<FlowKey>,
    to_keep_up: Vec<FlowKey>,
}

#[derive(Default)]
pub struct Polls {
    ports: Option<Poll>,
    round: Option<Round>,
    refreshed_s: f64,
    /// The switches to audit in the next round.
    pub doubted: BTreeSet<Datapath>,
    early: EarlyPolls,
}

impl Polls {
    pub fn await_early(&mut self, now_s: f64, key: FlowKey) {
        self.early.waiting.push_back(NewFlow { started_s: now_s, key });
    }

    pub fn give_up_on(&mut self, switch: Datapath) {
        if let Some(poll) = &mut self.ports {
            poll.awaited.remove(&switch);
        }
        if let Some(round) = &mut self.round {
            round.poll.awaited.remove(&switch);
        }
    }
}

impl Controller {
    fn ask_all<'a>(&mut self, time_s: f64, request: impl Fn(Datapath) -> Request<'a>) -> Poll {
        let xid = self.channels.new_xid();
        let switches = self.channels.switches();
        for &switch in &switches {
            self.channels.ask(switch, xid, request(switch));
        }
        Poll { xid, time_s, awaited: switches.into_iter().collect() }
    }

    pub(super) fn poll_ports(&mut self) {
        self.polls.ports = Some(self.ask_all(self.now_s, |_| Request::PortCounters));
    }

    pub(super) fn handle_port_counters(&mut self, switch: Datapath, xid: u32, all: Vec<PortCounters>) {
        let Some(poll) = self.polls.ports.as_mut().filter(|poll| poll.xid == xid) else { return };
        poll.awaited.remove(&switch);
        for counters in all {
            if let Some(state) = self.topology.port_mut(Port { switch, number: counters.number }) {
                state.counters = Some(counters);
            }
        }
    }

    /// Returns whether the links have new figures.
    pub(super) fn finish_port_poll(&mut self, is_overdue: bool) -> bool {
        let finished = self.polls.ports.take_if(|poll| is_overdue || poll.awaited.is_empty());
        let Some(poll) = finished else { return false };
        self.topology.measure_links(poll.time_s);
        true
    }

    /// Open vSwitch brings its flow counters up to date twice a second, each switch at its own moment, and also
    /// after any change to its table. So writing an entry again has all switches count at the same time.
    fn refresh_counters(&mut self, switch: Datapath) {
        self.install_base_rule(switch, DROP_PROBES);
    }

    pub(super) fn prepare_flow_poll(&mut self) {
        self.finish_round();
        self.polls.refreshed_s = self.now_s;
        for switch in self.channels.switches() {
            self.refresh_counters(switch);
        }
    }

    pub(super) fn poll_flows(&mut self) {
        let mut audited = std::mem::take(&mut self.polls.doubted);
        let has_doubts = !audited.is_empty();
        let turn = (self.slot / SLOTS_A_SECOND % ROUNDS_AN_AUDIT) as usize;
        audited.extend(self.channels.switches().into_iter().skip(turn).step_by(ROUNDS_AN_AUDIT as usize));
        let request = |switch| {
            let cookie_bits = if audited.contains(&switch) { 0 } else { Cookie::WATCHED };
            Request::Flows { matching: Match::All, cookie_bits }
        };
        let poll = self.ask_all(self.polls.refreshed_s, request);
        self.polls.round = Some(Round { poll, audited, has_doubts, ..Round::default() });
    }

    pub(super) fn poll_new_flows(&mut self) {
        self.ask_for_refreshed_flows();
        self.refresh_due_flows();
    }

    fn ask_for_refreshed_flows(&mut self) {
        let early = &mut self.polls.early;
        early.asked.retain(|_, asked_s| self.now_s - *asked_s < 1.0);
        let xid = self.channels.new_xid();
        for key in std::mem::take(&mut early.refreshed) {
            let Some(flow) = self.flows.get(&key) else { continue };
            let Port { switch, number } = flow.route.entry;
            let matching = Match::Flow { in_port: number, key };
            self.channels.ask(switch, xid, Request::Flows { matching, cookie_bits: 0 });
            early.asked.insert(xid, early.refreshed_s);
        }
    }

    fn refresh_due_flows(&mut self) {
        let early = &mut self.polls.early;
        early.refreshed_s = self.now_s;
        let mut switches = BTreeSet::new();
        let is_due = |flow: &mut NewFlow| self.now_s - flow.started_s >= EARLY_S - SLOT_S / 2.0;
        while let Some(NewFlow { key, .. }) = early.waiting.pop_front_if(is_due) {
            let Some(flow) = self.flows.get(&key) else { continue };
            let may_move = flow.framing.is_some() || self.settings.routing == Routing::Throughput;
            if may_move {
                switches.insert(flow.route.entry.switch);
                early.refreshed.push(key);
            }
        }
        for switch in switches {
            self.refresh_counters(switch);
        }
    }

    pub(super) fn handle_flow_entries(
        &mut self,
        switch: Datapath,
        xid: u32,
        entries: Vec<FlowEntry>,
        is_last: bool,
    ) {
        match self.polls.early.asked.get(&xid) {
            Some(&time_s) => self.handle_early_entries(time_s, entries),
            None => self.handle_round_entries(switch, xid, entries, is_last),
        }
    }

    fn handle_early_entries(&mut self, time_s: f64, entries: Vec<FlowEntry>) {
        for FlowEntry { matching, packets, bytes, .. } in entries {
            if let Some(Match::Flow { key, .. }) = matching
                && let Some(flow) = self.flows.get_mut(&key)
                && let Some(packets) = packets
            {
                flow.measure_early(CounterReading { time_s, packets, bytes });
                self.review(&key);
            }
        }
    }

    fn handle_round_entries(&mut self, switch: Datapath, xid: u32, entries: Vec<FlowEntry>, is_last: bool) {
        let is_awaited = |round: &&mut Round| round.poll.xid == xid && round.poll.awaited.contains(&switch);
        let Some(round) = self.polls.round.as_mut().filter(is_awaited) else { return };
        for entry in entries {
            let Some(cookie) = Cookie::unpack(entry.cookie) else { continue };
            if entry.priority == MARKER_PRIORITY {
                round.marked_meters.extend(entry.meter.map(|id| (switch, id)));
                continue;
            }
            let (Some(Match::Flow { in_port, key }), FLOW_PRIORITY) = (entry.matching, entry.priority) else {
                *round.base_rules.entry(switch).or_default() += 1;
                continue;
            };
            round.meters.extend(entry.meter.map(|id| (switch, id)));
            let port = Port { switch, number: in_port };
            let is_owned = match self.flows.get_mut(&key) {
                Some(flow) => record_entry(flow, port, round.poll.time_s, &entry),
                None => false,
            };
            if !is_owned {
                let stray = Stray { entry: port, cookie, outputs: entry.outputs, meter_id: entry.meter };
                round.strays.add(key, stray);
            }
        }
        if is_last {
            round.poll.awaited.remove(&switch);
            round.answered.insert(switch);
            if round.poll.awaited.is_empty() {
                self.finish_round();
            }
        }
    }

    fn finish_round(&mut self) {
        let Some(mut round) = self.polls.round.take() else { return };
        self.restore_base_rules(&round);
        self.finish_audits(&mut round);
        self.give_up_on_barriers();
        self.sweep_meters(round.poll.time_s, &round.answered, &round.meters, &round.marked_meters);
        let due = self.measure_flows(&round);

        let are_tables_whole = round.audited.len() == self.channels.of_switch.len();
        let are_strays_resolved = self.resolve_strays(round.strays, are_tables_whole);
        if !are_strays_resolved {
            self.polls.doubted.extend(self.channels.switches());
        }
        for key in &due.to_install {
            self.install(key);
            self.remove_drained_rules(key);
        }
        for key in &due.to_end {
            self.end_flow(key);
        }
        for key in &due.to_keep_up {
            self.start_arp_flows(key);
        }
        self.review_running_flows();
    }

    /// A switch that has lost a base rule may have lost more, so it is audited next.
    fn restore_base_rules(&mut self, round: &Round) {
        for &switch in &round.answered {
            if round.base_rules.get(&switch).is_none_or(|&count| count < BASE_RULES.len()) {
                self.install_base_rules(switch);
                self.polls.doubted.insert(switch);
            }
        }
    }

    /// An audit that got no answer does not count, and is made again in the next round.
    fn finish_audits(&mut self, round: &mut Round) {
        let unanswered = round.audited.extract_if(.., |switch| !round.answered.contains(switch));
        self.polls.doubted.extend(unanswered);
        for datapath in &round.audited {
            if let Some(switch) = self.topology.switches.get_mut(datapath) {
                switch.audited_s = round.poll.time_s;
            }
        }
    }

    /// Gives each flow the round's readings, once it has forgotten the rules that its switches did not show.
    fn measure_flows(&mut self, round: &Round) -> FlowsDue {
        let round_s = round.poll.time_s;
        let mut due = FlowsDue::default();
        for (key, flow) in &mut self.flows {
            let is_ipv4 = key.tuple.is_some();
            let is_upkeep_due = self.now_s >= flow.upkeep_due_s;
            let checks_audits = round.has_doubts || is_upkeep_due;
            if !is_ipv4 && flow.settled_s.is_some() && !checks_audits {
                continue;
            }
            let first = flow.route.entry;
            flow.forget_rules(|rule| {
                let datapath = &rule.hop.entry.switch;
                if is_watched(key, first, &rule.hop) {
                    is_unseen(rule, round_s) && round.answered.contains(datapath)
                } else if checks_audits {
                    self.topology
                        .switches
                        .get(datapath)
                        .is_some_and(|switch| is_unseen(rule, switch.audited_s))
                } else {
                    false
                }
            });
            if flow.is_uncounted && flow.rule(first).is_none() {
                due.to_end.push(*key);
                continue;
            }
            flow.measure(round_s, self.settings.correction);
            if flow.settled_s.is_none() || flow.rules.iter().any(|rule| rule.unused_since_s.is_some()) {
                due.to_install.push(*key);
            }
            let idle_limit_s = if is_ipv4 { IDLE_S } else { UNWATCHED_IDLE_S };
            if self.now_s - flow.active_s > idle_limit_s {
                due.to_end.push(*key);
            } else if is_upkeep_due {
                flow.upkeep_due_s = self.now_s + UPKEEP_S;
                due.to_keep_up.push(*key);
            }
        }
        due
    }
}

/// Whether the rule was sent before its table was asked for, and yet was not in the answer.
fn is_unseen(rule: &Rule, asked_s: f64) -> bool {
    rule.sent_s < asked_s && rule.seen_s.is_none_or(|seen_s| seen_s < asked_s)
}

/// Returns whether the flow has that entry.
fn record_entry(flow: &mut Flow, port: Port, time_s: f64, entry: &FlowEntry) -> bool {
    let Some(rule) = flow.rule(port) else { return false };
    let earlier_packets = rule.reading.map_or(0, |earlier| earlier.packets);
    let is_carrying = entry.packets.is_some_and(|packets| packets != earlier_packets);
    rule.seen_s = Some(time_s);
    rule.reading = entry.packets.map(|packets| CounterReading { time_s, packets, bytes: entry.bytes });
    rule.is_carrying = is_carrying;
    // The rule takes on what the switch really holds, so that the next install puts it right.
    if rule.sent_s < time_s && (rule.hop.outputs != entry.outputs || rule.meter_id != entry.meter) {
        rule.hop.outputs = entry.outputs.clone();
        rule.meter_id = entry.meter;
        flow.unsettle();
    }
    if port == flow.route.entry {
        flow.is_uncounted = entry.packets.is_none();
    }
    if is_carrying || flow.is_uncounted {
        flow.active_s = time_s;
    }
    true
}
