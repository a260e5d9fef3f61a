//! The controller's state, and its schedule. Each file beside this one adds one duty.
//!
//! Two things drive it. `messages` takes what a switch says from `channels`, and hands a packet-in to
//! `forwarding`, which starts a flow, or to `snooping`. Time passes in slots of 50 ms, in which `discovery` sends LLDP and
//! probes, and `rounds` reads the counters.
//!
//! `steering` chooses a flow's route from what those have found, unless it has one of the `reservations`.
//! `install` then sends the flow entries. `recovery` takes over the entries that an earlier run left. `identities`
//! keeps one switch from speaking for another.

mod channels;
mod discovery;
mod forwarding;
mod identities;
mod install;
mod messages;
mod meters;
mod recovery;
mod reporting;
mod reservations;
mod rounds;
mod snooping;
mod steering;

pub use channels::{ConnectionId, Output};
pub use identities::Certificate;
pub use reservations::Reservation;

use super::flow::Flow;
use super::groups::Groups;
use super::hosts::Hosts;
use super::key::FlowKey;
use super::report::{FlowReport, Move};
use super::settings::ControllerSettings;
use super::topology::Topology;
use indexmap::IndexMap;
use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

const SLOTS_A_SECOND: u64 = 20;
const SLOT_S: f64 = 1.0 / SLOTS_A_SECOND as f64;
const SLOTS_A_PORT_POLL: u64 = 5;
/// Links are probed in three of the slots between two port polls.
const PROBE_SLOTS_A_SECOND: f64 = 3.0 * (SLOTS_A_SECOND / SLOTS_A_PORT_POLL) as f64;
/// The controller keeps this many of the latest notices, moves and ended flows.
const MAX_HISTORY: usize = 1000;

/// Times count from any start, and never go back.
#[derive(Default)]
pub struct Controller {
    settings: ControllerSettings,
    now_s: f64,
    slot: u64,
    next_slot_s: f64,
    channels: channels::Channels,
    identities: identities::Identities,
    topology: Topology,
    hosts: Hosts,
    groups: Groups,
    routers: snooping::Routers,
    flows: IndexMap<FlowKey, Flow>,
    floods: forwarding::Floods,
    /// By transaction ID.
    barriers: BTreeMap<u32, install::Barrier>,
    polls: rounds::Polls,
    reservations: reservations::Reservations,
    meters: meters::Meters,
    /// Something has changed that routes may have to follow.
    needs_repair: bool,
    /// Some flow was still in doubt at the last repair, so the repair is tried again each second.
    has_open_repairs: bool,
    notices: VecDeque<String>,
    moves: VecDeque<Move>,
    move_count: u64,
    ended: VecDeque<FlowReport>,
}

fn remember<T>(history: &mut VecDeque<T>, item: T) {
    if history.len() == MAX_HISTORY {
        history.pop_front();
    }
    history.push_back(item);
}

impl Controller {
    pub fn new(settings: ControllerSettings) -> Self {
        Self { settings, ..Self::default() }
    }

    /// Lets in only these datapath IDs, each with one of its certificates.
    pub fn admit_only(&mut self, switches: BTreeMap<u64, Vec<Certificate>>) {
        self.identities.listed = Some(switches);
    }

    /// `peer` names the connection in notices.
    pub fn connect(&mut self, now: Duration, peer: String) -> ConnectionId {
        self.connect_certified(now, peer, Certificate::new())
    }

    /// The same, for a peer that has proved by TLS that it holds the certificate.
    pub fn connect_certified(
        &mut self,
        now: Duration,
        peer: String,
        certificate: Certificate,
    ) -> ConnectionId {
        self.now_s = now.as_secs_f64();
        self.channels.open(self.now_s, peer, certificate)
    }

    pub fn disconnect(&mut self, now: Duration, id: ConnectionId, cause: &str) {
        self.now_s = now.as_secs_f64();
        self.close(id, cause);
    }

    /// Does what is due, and gives the time to be called again.
    pub fn advance(&mut self, now: Duration) -> Duration {
        self.now_s = now.as_secs_f64();
        if self.now_s >= self.next_slot_s - 1e-6 {
            self.discount_own_delay(self.now_s - self.next_slot_s);
            // After a delay the slots are not rushed, since switches need the time between them.
            self.next_slot_s = (self.next_slot_s + SLOT_S).max(self.now_s + SLOT_S / 2.0);
            self.slot += 1;
            self.run_slot();
        }
        Duration::from_secs_f64(self.next_slot_s)
    }

    pub fn take_outputs(&mut self) -> Vec<Output> {
        self.channels.take_outputs()
    }

    /// What has happened that an operator would want to know. A notice may quote a switch.
    pub fn take_notices(&mut self) -> Vec<String> {
        self.notices.drain(..).collect()
    }

    fn notice(&mut self, text: String) {
        if !self.notices.contains(&text) {
            remember(&mut self.notices, text);
        }
    }

    /// Time for which the controller itself was held up is not silence on anybody else's part.
    fn discount_own_delay(&mut self, delay_s: f64) {
        if delay_s <= SLOT_S {
            return;
        }
        let later = |time_s: f64| self.now_s.min(time_s + delay_s);
        for link in self.topology.links.values_mut() {
            link.seen_s = later(link.seen_s);
        }
        for connection in self.channels.connections.values_mut() {
            connection.heard_s = later(connection.heard_s);
        }
        for flow in self.flows.values_mut() {
            flow.active_s = later(flow.active_s);
        }
    }

    fn run_slot(&mut self) {
        for id in self.channels.silent(self.now_s) {
            self.close(id, "it stopped answering");
        }
        self.discover();
        let phase = self.slot % SLOTS_A_PORT_POLL;
        let has_new_link_figures = self.finish_port_poll(phase == 0);
        if has_new_link_figures {
            self.review_new_flows();
        }
        match phase {
            0 => self.poll_ports(),
            // Probes keep a slot clear before the counters are read, so that none is on its way.
            1..=3 => self.probe_links(PROBE_SLOTS_A_SECOND),
            _ => {}
        }
        match self.slot % SLOTS_A_SECOND {
            0 => self.poll_flows(),
            slot if slot == SLOTS_A_SECOND - 1 => self.prepare_flow_poll(),
            _ => {}
        }
        self.poll_new_flows();
        if self.needs_repair {
            self.needs_repair = false;
            self.repair_routes();
        }
    }
}
