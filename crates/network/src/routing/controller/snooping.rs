//! IGMP between hosts and multicast routers, by the rules of RFC 4541.
//!
//! Reports go only to routers, since an IGMPv2 host that hears another's report holds back its own. Queries go to
//! everybody. Routers get the traffic of every group.

use super::Controller;
use crate::routing::frames::{self, Frame};
use crate::routing::groups::is_from_member;
use crate::routing::topology::Port;
use std::collections::BTreeMap;

const MAX_ROUTERS: usize = 256;
/// Two of the usual query intervals, and the time to answer.
const ROUTER_S: f64 = 260.0;
const QUERY: u8 = 0x11;
/// RFC 4286.
const ROUTER_ADVERTISEMENT: u8 = 0x30;
const PIM: u8 = 103;
const PIM_HELLO: u8 = 0x20;

/// The ports that have a multicast router behind them, each with the time that it is forgotten.
#[derive(Default)]
pub struct Routers(BTreeMap<Port, f64>);

impl Routers {
    pub fn ports(&self) -> impl Iterator<Item = Port> {
        self.0.keys().copied()
    }
}

/// A snooping switch also sends queries, but from no address.
fn is_from_router(frame: &Frame) -> bool {
    let Some(tuple) = frame.key.tuple.filter(|tuple| !tuple.source.is_unspecified()) else { return false };
    matches!(
        (tuple.protocol, frame.payload),
        (frames::IGMP, [QUERY | ROUTER_ADVERTISEMENT, ..]) | (PIM, [PIM_HELLO, ..])
    )
}

impl Controller {
    pub(super) fn look_for_router(&mut self, port: Port, frame: &Frame) {
        if is_from_router(frame) {
            self.note_router(port);
        }
    }

    fn note_router(&mut self, port: Port) {
        let is_new = !self.routers.0.contains_key(&port);
        if is_new && self.routers.0.len() >= MAX_ROUTERS {
            return self.notice(format!("There are {MAX_ROUTERS} multicast routers, so no more are served."));
        }
        self.routers.0.insert(port, self.now_s + ROUTER_S);
        if is_new {
            self.notice(format!("There is a multicast router at {}.", self.topology.port_name(port)));
            self.needs_repair = true;
        }
    }

    fn is_named_as_router(&self, port: Port) -> bool {
        self.settings.routers.iter().any(|name| self.topology.is_called(port, name))
    }

    /// Such a port is sent no query of the controller's own. A Linux querier that hears one falls silent.
    pub(super) fn leads_to_router(&self, port: Port) -> bool {
        self.routers.0.contains_key(&port) || self.is_named_as_router(port)
    }

    /// Call it once a second.
    pub(super) fn keep_routers(&mut self) {
        if !self.settings.routers.is_empty() {
            for port in
                self.ports_where(|port, state| state.is_edge(self.now_s) && self.is_named_as_router(port))
            {
                self.note_router(port);
            }
        }
        self.forget_routers();
    }

    pub(super) fn forget_routers(&mut self) {
        let count_before = self.routers.0.len();
        self.routers
            .0
            .retain(|&port, ends_s| self.now_s < *ends_s && self.topology.is_edge(self.now_s, port));
        self.needs_repair |= self.routers.0.len() < count_before;
    }

    pub(super) fn receive_igmp(&mut self, port: Port, frame: &Frame, bytes: &[u8]) {
        if !is_from_member(frame.payload) {
            return self.broadcast(port, frame.key.source, bytes);
        }
        let must_query = self.groups.receive_igmp(self.now_s, port, frame.key.source, frame.payload);
        if must_query && !self.leads_to_router(port) {
            self.packet_out(port, &frames::igmp_query());
        }
        self.needs_repair = true;
        let routers: Vec<_> = self.routers.ports().filter(|&router| router != port).collect();
        self.pass_on(port, frame.key.source, &routers, bytes);
    }
}
