//! Asks the switches for their counters, and checks their tables against what they should hold.
//!
//! Each round reads the entries at the ends of routes. The rest of a table is audited in turn, and whenever there
//! is a reason to doubt it.

use super::install::{BASE_RULES, Cookie, FLOW_PRIORITY, is_watched};
use super::recovery::{Stray, Strays};
use super::{Controller, SLOT_S, SLOTS_A_SECOND};
use crate::routing::flow::{Flow, Reading, Rule};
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
    has_doubts: bool,
    base_rules: BTreeMap<Datapath, usize>,
    strays: Strays,
}

#[derive(Default)]
pub struct Polls {
    ports: Option<Poll>,
    round: Option<Round>,
    refreshed_s: f64,
    /// The switches to audit in the next round.
    pub doubted: BTreeSet<Datapath>,
    /// New flows with their starting times, oldest first.
    young: VecDeque<(f64, FlowKey)>,
    /// Those whose first switch was told to refresh its counters at this time, and those that were then asked for.
    early_refreshed: (f64, Vec<FlowKey>),
    early_asked: BTreeMap<u32, f64>,
}

impl Polls {
    pub fn await_early(&mut self, now_s: f64, key: FlowKey) {
        self.young.push_back((now_s, key));
    }

    pub fn give_up_on(&mut self, switch: Datapath) {
        let polls = self.ports.iter_mut().chain(self.round.as_mut().map(|round| &mut round.poll));
        polls.for_each(|poll| _ = poll.awaited.remove(&switch));
    }
}

impl Controller {
    fn ask_all<'a>(&mut self, time_s: f64, request: impl Fn(Datapath) -> Request<'a>) -> Poll {
        let (xid, switches) = (self.channels.new_xid(), self.channels.switches());
        switches.iter().for_each(|&switch| self.channels.ask(switch, xid, request(switch)));
        Poll { xid, time_s, awaited: switches.into_iter().collect() }
    }

    pub(super) fn poll_ports(&mut self) {
        self.polls.ports = Some(self.ask_all(self.now_s, |_| Request::PortCounters));
    }

    pub(super) fn take_port_counters(&mut self, switch: Datapath, xid: u32, all: Vec<PortCounters>) {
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
        finished.map(|poll| self.topology.measure_links(poll.time_s)).is_some()
    }

    /// Open vSwitch brings its flow counters up to date twice a second, each switch at its own moment, and also
    /// after any change to its table. So writing an entry again has all switches count at the same time.
    fn refresh_counters(&mut self, switch: Datapath) {
        self.install_base_rule(switch, 0);
    }

    pub(super) fn prepare_flow_poll(&mut self) {
        self.finish_round();
        self.polls.refreshed_s = self.now_s;
        self.channels.switches().into_iter().for_each(|switch| self.refresh_counters(switch));
    }

    pub(super) fn poll_flows(&mut self) {
        let (mut audited, turn) =
            (std::mem::take(&mut self.polls.doubted), self.slot / SLOTS_A_SECOND % ROUNDS_AN_AUDIT);
        let has_doubts = !audited.is_empty();
        audited.extend(
            self.channels.switches().into_iter().skip(turn as usize).step_by(ROUNDS_AN_AUDIT as usize),
        );
        let request =
            |switch| Request::Flows(Match::All, if audited.contains(&switch) { 0 } else { Cookie::WATCHED });
        let poll = self.ask_all(self.polls.refreshed_s, request);
        self.polls.round = Some(Round { poll, audited, has_doubts, ..Round::default() });
    }

    pub(super) fn poll_new_flows(&mut self) {
        let (refreshed_s, ready) =
            std::mem::replace(&mut self.polls.early_refreshed, (self.now_s, Vec::new()));
        self.polls.early_asked.retain(|_, asked_s| self.now_s - *asked_s < 1.0);
        let xid = self.channels.new_xid();
        for (key, flow) in ready.iter().filter_map(|key| self.flows.get_key_value(key)) {
            let Port { switch, number } = flow.route.entry;
            self.channels.ask(switch, xid, Request::Flows(Match::Flow { in_port: number, key: *key }, 0));
            self.polls.early_asked.insert(xid, refreshed_s);
        }

        let mut switches = BTreeSet::new();
        let is_due = |(started_s, _): &mut (f64, FlowKey)| self.now_s - *started_s >= EARLY_S - SLOT_S / 2.0;
        while let Some((_, key)) = self.polls.young.pop_front_if(is_due) {
            let may_move =
                |flow: &&Flow| flow.framing.is_some() || self.settings.routing == Routing::Throughput;
            if let Some(flow) = self.flows.get(&key).filter(may_move) {
                switches.insert(flow.route.entry.switch);
                self.polls.early_refreshed.1.push(key);
            }
        }
        switches.into_iter().for_each(|switch| self.refresh_counters(switch));
    }

    pub(super) fn take_flow_entries(
        &mut self,
        switch: Datapath,
        xid: u32,
        entries: Vec<FlowEntry>,
        is_last: bool,
    ) {
        if let Some(&time_s) = self.polls.early_asked.get(&xid) {
            for FlowEntry { matching, packets, bytes, .. } in entries {
                if let Some(Match::Flow { key, .. }) = matching {
                    self.flows
                        .entry(key)
                        .and_modify(|flow| flow.measure_early(Reading { time_s, packets, bytes }));
                    self.review(&key);
                }
            }
            return;
        }
        let is_awaited = |round: &&mut Round| round.poll.xid == xid && round.poll.awaited.contains(&switch);
        let Some(round) = self.polls.round.as_mut().filter(is_awaited) else { return };
        for entry in entries {
            let Some(cookie) = Cookie::unpack(entry.cookie) else { continue };
            let (Some(Match::Flow { in_port, key }), FLOW_PRIORITY) = (entry.matching, entry.priority) else {
                *round.base_rules.entry(switch).or_default() += 1;
                continue;
            };
            let (port, time_s) = (Port { switch, number: in_port }, round.poll.time_s);
            if !self.flows.get_mut(&key).is_some_and(|flow| read(flow, port, time_s, &entry)) {
                round
                    .strays
                    .add(key, Stray { entry: port, cookie, outputs: entry.outputs, meter_id: entry.meter });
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
        let Some(Round { poll, answered, mut audited, has_doubts, base_rules, strays }) =
            self.polls.round.take()
        else {
            return;
        };
        for &switch in &answered {
            if base_rules.get(&switch).is_none_or(|&count| count < BASE_RULES.len()) {
                self.install_base_rules(switch);
                self.polls.doubted.insert(switch);
            }
        }
        self.polls.doubted.extend(audited.extract_if(.., |switch| !answered.contains(switch)));
        for &switch in &audited {
            self.topology.switches.entry(switch).and_modify(|switch| switch.audited_s = poll.time_s);
        }
        self.give_up_on_barriers();
        let (round_s, mut unfinished, mut active, mut idle) =
            (poll.time_s, Vec::new(), Vec::new(), Vec::new());
        for (key, flow) in &mut self.flows {
            let (first, is_upkeep_due) = (flow.route.entry, self.now_s >= flow.upkeep_due_s);
            let checks_audits = has_doubts || is_upkeep_due;
            if key.tuple.is_none() && flow.settled_s.is_some() && !checks_audits {
                continue;
            }
            let is_missing = |rule: &Rule| {
                let is_unseen =
                    |asked_s| rule.sent_s < asked_s && rule.reading.is_none_or(|it| it.time_s < asked_s);
                let switch = &rule.hop.entry.switch;
                match is_watched(key, first, &rule.hop) {
                    true => is_unseen(round_s) && answered.contains(switch),
                    false => {
                        checks_audits
                            && self.topology.switches.get(switch).is_some_and(|it| is_unseen(it.audited_s))
                    }
                }
            };
            if flow.rules.extract_if(.., |rule| is_missing(rule)).count() > 0 {
                flow.unsettle();
            }
            flow.measure(round_s, self.settings.correction);
            if flow.settled_s.is_none() || flow.rules.iter().any(|rule| rule.unused_since_s.is_some()) {
                unfinished.push(*key);
            }
            if self.now_s - flow.active_s > if key.tuple.is_some() { IDLE_S } else { UNWATCHED_IDLE_S } {
                idle.push(*key);
            } else if is_upkeep_due {
                flow.upkeep_due_s = self.now_s + UPKEEP_S;
                active.push(*key);
            }
        }
        if !self.deal_with(strays, audited.len() == self.channels.of_switch.len()) {
            self.polls.doubted.extend(self.channels.switches());
        }
        for key in &unfinished {
            self.install(key);
            self.remove_drained_rules(key);
        }
        idle.iter().for_each(|key| self.end_flow(key));
        active.iter().for_each(|key| self.start_arp_flows(key));
        self.review_running_flows();
    }
}

/// Returns whether the flow has that entry.
fn read(flow: &mut Flow, port: Port, time_s: f64, entry: &FlowEntry) -> bool {
    let Some(rule) = flow.rule(port) else { return false };
    let earlier = rule.reading.replace(Reading { time_s, packets: entry.packets, bytes: entry.bytes });
    rule.is_carrying = entry.packets != earlier.map_or(0, |earlier| earlier.packets);
    let is_carrying = rule.is_carrying;
    if rule.sent_s < time_s && (rule.hop.outputs != entry.outputs || rule.meter_id != entry.meter) {
        (rule.hop.outputs, rule.meter_id) = (entry.outputs.clone(), entry.meter);
        flow.unsettle();
    }
    if is_carrying {
        flow.active_s = time_s;
    }
    true
}
