//! The rate limits of reservations, in switches whose meters others use too.
//!
//! A meter has no cookie, so one is the controller's own only on evidence: the switch has confirmed its creation,
//! or one of the controller's entries uses it. Each gets such an entry as a marker, which outlasts its flows. No
//! other is used or deleted. An ID that is taken shows by the error that it causes, and the next is tried.

use super::{Controller, Reservation};
use crate::routing::key::FlowKey;
use crate::routing::openflow::Request;
use crate::routing::topology::Datapath;
use std::collections::{BTreeMap, BTreeSet};
use std::net::Ipv4Addr;
use std::task::Poll;

const MAX_ID: u32 = 65_536;
/// A limit that a switch has refused is forgotten once no flow has wanted it for this long.
const REFUSAL_S: f64 = 10.0;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Limit {
    switch: Datapath,
    addresses: (Ipv4Addr, Ipv4Addr),
    kbps: u32,
    burst_kbit: u32,
}

#[derive(Clone, Copy)]
enum State {
    Adding,
    Ready(u32),
    Refused,
}

struct Meter {
    state: State,
    wanted_s: f64,
}

/// A meter that has been sent, with a barrier of the same transaction ID behind it.
struct Attempt {
    limit: Limit,
    id: u32,
    flow: FlowKey,
}

#[derive(Default)]
pub struct Meters {
    by_limit: BTreeMap<Limit, Meter>,
    attempts: BTreeMap<u32, Attempt>,
    /// The controller's own, with those that an earlier run left.
    own: BTreeSet<(Datapath, u32)>,
    /// Those, the attempts, and the IDs that have proved to be somebody else's.
    taken: BTreeSet<(Datapath, u32)>,
    /// Since the last round these have connected, and may have been restarted, or have missed a meter.
    doubted: BTreeSet<Datapath>,
}

impl Meters {
    pub fn doubt(&mut self, switch: Datapath) {
        self.doubted.insert(switch);
        self.attempts.retain(|_, attempt| attempt.limit.switch != switch);
        self.by_limit.retain(|limit, meter| limit.switch != switch || matches!(meter.state, State::Ready(_)));
    }

    pub fn is_attempt(&self, xid: u32) -> bool {
        self.attempts.contains_key(&xid)
    }

    /// Forgets all that is known of the switch, but for the meters in use.
    fn end_doubt(&mut self, switch: Datapath, in_use: &BTreeSet<(Datapath, u32)>) {
        let stays = |meter: &(Datapath, u32)| meter.0 != switch || in_use.contains(meter);
        self.own.retain(stays);
        self.taken.retain(stays);
        self.by_limit.retain(|limit, meter| match meter.state {
            State::Ready(id) => stays(&(limit.switch, id)),
            _ => true,
        });
    }

    /// The lowest, since hardware has few.
    fn take_id(&mut self, switch: Datapath) -> Option<u32> {
        let mut taken = self.taken.range((switch, 1)..).copied();
        let id = (1..=MAX_ID).find(|&id| taken.next() != Some((switch, id)))?;
        self.taken.insert((switch, id));
        Some(id)
    }

    fn set_state(&mut self, limit: Limit, state: State) {
        if let Some(meter) = self.by_limit.get_mut(&limit) {
            meter.state = state;
        }
    }
}

impl Controller {
    /// The ID of the meter for the flow's first entry. There is none without a reservation, or if the switch refuses.
    pub(super) fn provide_meter(&mut self, key: &FlowKey) -> Poll<Option<u32>> {
        let Some((reservation, flow)) = self.reservations.of(key).zip(self.flows.get(key)) else {
            return Poll::Ready(None);
        };
        let &Reservation { from, to, kbps, burst_kbit, .. } = reservation;
        let limit = Limit { switch: flow.route.entry.switch, addresses: (from, to), kbps, burst_kbit };
        if self.meters.doubted.contains(&limit.switch) {
            return Poll::Pending;
        }
        let Some(meter) = self.meters.by_limit.get_mut(&limit) else {
            self.meters.by_limit.insert(limit, Meter { state: State::Adding, wanted_s: self.now_s });
            self.attempt_meter(limit, *key);
            return Poll::Pending;
        };
        meter.wanted_s = self.now_s;
        match meter.state {
            State::Adding => Poll::Pending,
            State::Ready(id) => Poll::Ready(Some(id)),
            State::Refused => Poll::Ready(None),
        }
    }

    fn attempt_meter(&mut self, limit: Limit, flow: FlowKey) {
        let Limit { switch, kbps, burst_kbit, .. } = limit;
        let Some(id) = self.meters.take_id(switch) else {
            self.meters.set_state(limit, State::Refused);
            return self.notice(format!("Switch {} has no free meter ID.", self.topology.name(switch)));
        };
        let xid = self.channels.new_xid();
        self.channels.ask(switch, xid, Request::AddMeter { id, kbps, burst_kbit });
        self.channels.ask(switch, xid, Request::Barrier);
        self.meters.attempts.insert(xid, Attempt { limit, id, flow });
    }

    pub(super) fn confirm_meter(&mut self, xid: u32) {
        let Some(Attempt { limit, id, flow }) = self.meters.attempts.remove(&xid) else { return };
        self.meters.own.insert((limit.switch, id));
        self.meters.set_state(limit, State::Ready(id));
        self.mark_meter(limit.switch, id);
        self.install(&flow);
        // The reservation's other flows have been waiting too.
        self.needs_repair = true;
    }

    pub(super) fn try_another_meter_id(&mut self, xid: u32) {
        if let Some(Attempt { limit, flow, .. }) = self.meters.attempts.remove(&xid) {
            self.attempt_meter(limit, flow);
        }
    }

    pub(super) fn give_up_on_meter(&mut self, xid: u32) {
        let Some(Attempt { limit, id, .. }) = self.meters.attempts.remove(&xid) else { return };
        self.meters.taken.remove(&(limit.switch, id));
        self.meters.set_state(limit, State::Refused);
        self.needs_repair = true;
    }

    /// Deletes the controller's meters that no entry used in the round of `round_s`, and no flow has wanted since.
    pub(super) fn sweep_meters(
        &mut self,
        round_s: f64,
        answered: &BTreeSet<Datapath>,
        in_use: &BTreeSet<(Datapath, u32)>,
        marked: &BTreeSet<(Datapath, u32)>,
    ) {
        let meters = &mut self.meters;
        for switch in answered {
            if meters.doubted.remove(switch) {
                meters.end_doubt(*switch, in_use);
            }
        }
        meters.own.extend(in_use.union(marked));
        meters.taken.extend(in_use.union(marked));
        let mut needed = in_use.clone();
        meters.by_limit.retain(|&Limit { switch, .. }, meter| match meter.state {
            State::Adding => true,
            State::Refused => round_s - meter.wanted_s < REFUSAL_S,
            State::Ready(id) => {
                if meter.wanted_s >= round_s || !answered.contains(&switch) {
                    needed.insert((switch, id));
                }
                needed.contains(&(switch, id))
            }
        });
        let is_surplus = |meter: &(Datapath, u32)| answered.contains(&meter.0) && !needed.contains(meter);
        for (switch, id) in meters.own.extract_if(.., is_surplus) {
            meters.taken.remove(&(switch, id));
            self.channels.send(switch, Request::DeleteMeter(id));
        }
    }
}
