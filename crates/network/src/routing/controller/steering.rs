//! When a flow changes its route, and why.
//!
//! A *repair* is forced: a link is down, a host has moved or a reservation has come. It happens at once,
//! and keeps what it can of the route. A *review* is a choice: another route looks better. After the
//! flow's first choice, that route must stay better for a while, and each move holds the flow for longer.

use super::{Controller, remember};
use crate::routing::flow::{Damping, Flow};
use crate::routing::key::FlowKey;
use crate::routing::loss::LossMeter;
use crate::routing::report::Move;
use crate::routing::route::{Crossing, Route};
use crate::routing::search::{RouteSearch, UNKNOWN_LOSS, widest};
use crate::routing::settings::Routing;
use crate::routing::topology::{Link, Port};

/// Another route must score this much better.
const MARGIN: f64 = 0.3;
/// A flow this young is still making its first choice, and need not wait.
const FIRST_CHOICE_S: f64 = 5.0;
/// Another route must have looked better for this long, which is three rounds.
const PERSISTENCE_S: f64 = 1.5;
/// After a move, a flow stays this long. The time doubles with each further move, up to the maximum.
const MIN_HOLD_S: f64 = 10.0;
const MAX_HOLD_S: f64 = 320.0;
/// This bounds the work of a round. Flows take turns.
const MAX_SEARCHES: usize = 256;
/// Loss is taken to be inside the switches when the links explain less than this share of it.
const EXPLAINED_SHARE: f64 = 0.25;

/// A route that a flow would do better on.
struct Proposal {
    route: Route,
    reason: String,
}

/// A flow that waits for its turn to be reviewed.
struct Candidate {
    key: FlowKey,
    has_seen_better: bool,
    reviewed_s: f64,
}

impl Damping {
    /// Notes what a review has found, and returns whether the flow moves now.
    fn decide(&mut self, now_s: f64, has_better_route: bool, routing: Routing) -> bool {
        let is_first_choice = !self.has_made_first_choice;
        self.has_made_first_choice |= has_better_route || routing == Routing::Throughput;
        self.reviewed_s = now_s;
        if !has_better_route {
            self.better_since_s = None;
            return false;
        }
        if !is_first_choice {
            let since_s = *self.better_since_s.get_or_insert(now_s);
            if now_s - since_s < PERSISTENCE_S {
                return false;
            }
            self.hold(now_s);
        }
        self.better_since_s = None;
        true
    }

    fn hold(&mut self, now_s: f64) {
        let was_calm = now_s - self.held_until_s > MAX_HOLD_S;
        self.hold_s = if was_calm { MIN_HOLD_S } else { (2.0 * self.hold_s).clamp(MIN_HOLD_S, MAX_HOLD_S) };
        self.held_until_s = now_s + self.hold_s;
    }
}

impl Controller {
    fn is_known(&self, crossing: &Crossing) -> bool {
        self.topology.links.get(&crossing.from).is_some_and(|link| link.to == crossing.to)
    }

    /// A link that fell silent is given the benefit of the doubt for as long as the flow comes through.
    fn is_sound(&self, flow: &Flow, crossing: &Crossing) -> bool {
        let Crossing { from, to } = *crossing;
        self.is_known(crossing)
            || (flow.is_delivering && self.topology.is_up(from) && self.topology.is_up(to))
    }

    /// Keeps what is sound of the flow's route, and extends it to the exits.
    pub(super) fn complete_route(&self, key: &FlowKey, flow: &Flow, exits: &[Port]) -> Route {
        if let Some(route) = self.reserved_route(key, flow.route.entry, exits) {
            return route;
        }
        let kept = flow.route.surviving(|crossing| self.is_sound(flow, crossing)).ending_at(exits);
        let avoids_loss = self.settings.routing == Routing::Score;
        if avoids_loss
            && flow.framing.is_some()
            && let Some(rate) = flow.rate
        {
            let search =
                RouteSearch { topology: &self.topology, current: &flow.route, exits, mbps: rate.mbps };
            if let Some(route) = search.cleanest(kept.clone(), |_, link| link.loss.unwrap_or(UNKNOWN_LOSS)) {
                return route;
            }
        }
        widest(&self.topology, kept, exits, avoids_loss)
    }

    pub(super) fn repair_routes(&mut self) {
        let is_in_doubt = |(key, flow): &(&FlowKey, &Flow)| {
            self.exits_for(key, flow.route.entry).as_ref() != Some(&flow.route.exits)
                || !flow.route.crossings.iter().all(|crossing| self.is_known(crossing))
                || !self.topology.is_up(flow.route.entry)
                || self.reservations.of(key).is_some()
                || flow.rules.iter().any(|rule| rule.meter_id.is_some())
        };
        let keys: Vec<_> = self.flows.iter().filter(is_in_doubt).map(|(&key, _)| key).collect();
        self.has_open_repairs = !keys.is_empty();
        for key in &keys {
            self.repair(key);
        }
    }

    fn repair(&mut self, key: &FlowKey) {
        let flow = &self.flows[key];
        let topology = &self.topology;
        let exits = self.exits_for(key, flow.route.entry);
        let has_lost_its_host = exits.is_none() && !flow.route.exits.iter().all(|&exit| topology.is_up(exit));
        if has_lost_its_host || !topology.is_edge(self.now_s, flow.route.entry) {
            return self.end_flow(key);
        }
        let Some(exits) = exits else {
            self.look_for_host(key);
            return;
        };
        let broken = flow.route.crossings.iter().find(|crossing| !self.is_sound(flow, crossing));
        let is_down =
            broken.is_some_and(|crossing| !topology.is_up(crossing.from) || !topology.is_up(crossing.to));
        let route = self.complete_route(key, flow, &exits);
        // A switch that is only out of touch with the controller goes on forwarding.
        let has_absent_switch = flow.route.entries().any(|entry| !topology.is_connected(entry.switch));
        if route == flow.route || (has_absent_switch && !is_down && route.exits != exits) {
            return self.install(key);
        }
        let reason = match broken {
            Some(Crossing { from, .. }) => Some(format!("the link at {} is down", topology.port_name(*from))),
            None if self.reservations.of(key).is_some() => Some("reserved".to_owned()),
            None if key.group().is_some() => None,
            None if flow.route.exits.is_empty() => Some("there is a route again".to_owned()),
            None => Some("its destination has moved".to_owned()),
        };
        self.change_route(key, route, reason);
    }

    /// A change without a reason, which is a host joining or leaving a group, does not count as a move.
    fn change_route(&mut self, key: &FlowKey, route: Route, reason: Option<String>) {
        let Some(flow) = self.flows.get_mut(key) else { return };
        tracing::debug!(
            at_s = self.now_s,
            flow = key.to_string(),
            from = flow.route.describe(&self.topology),
            to = route.describe(&self.topology),
            reason = reason.as_deref().unwrap_or("its group's members have changed"),
            "flow rerouted"
        );
        for crossing in route.crossings.iter().filter(|crossing| !flow.route.uses(crossing.from)) {
            if let Some((link, rate)) = self.topology.links.get_mut(&crossing.from).zip(flow.rate) {
                link.promise(self.now_s, rate.mbps);
            }
        }
        let old = std::mem::replace(&mut flow.route, route);
        flow.settled_s = None;
        if let Some(reason) = reason {
            flow.unsettle();
            flow.moves += 1;
            flow.reason = reason.clone();
            if key.tuple.is_some() {
                let moved = Move {
                    time_s: self.now_s,
                    flow: key.to_string(),
                    flow_age_s: self.now_s - flow.started_s,
                    from: old.describe(&self.topology),
                    to: flow.route.describe(&self.topology),
                    reason,
                };
                self.move_count += 1;
                remember(&mut self.moves, moved);
            }
        }
        self.install(key);
    }

    pub(super) fn review_new_flows(&mut self) {
        self.review_those(|flow| !flow.damping.has_made_first_choice);
    }

    pub(super) fn review_running_flows(&mut self) {
        self.review_those(|flow| flow.damping.has_made_first_choice);
    }

    fn review_those(&mut self, is_chosen: impl Fn(&Flow) -> bool) {
        let mut candidates = Vec::new();
        for (key, flow) in self.flows.iter_mut().filter(|(_, flow)| is_chosen(flow)) {
            let link_loss = |from| self.topology.links.get(&from)?.loss;
            let is_content = match self.settings.routing {
                Routing::Throughput => flow.damping.has_made_first_choice,
                Routing::Score if flow.framing.is_none() || flow.is_idle => true,
                Routing::Score => {
                    flow.route.loss(link_loss) == Some(0.0)
                        && flow.worst(LossMeter::lasting_loss) <= Some(0.0)
                }
            };
            let damping = &mut flow.damping;
            damping.has_made_first_choice |= self.now_s - flow.started_s > FIRST_CHOICE_S;
            if is_content {
                damping.better_since_s = None;
            } else if self.now_s >= damping.held_until_s {
                let has_seen_better = damping.better_since_s.is_some();
                candidates.push(Candidate { key: *key, has_seen_better, reviewed_s: damping.reviewed_s });
            }
        }
        // Those that have seen a better route go first, and then those that have waited longest.
        candidates.sort_by(|a, b| {
            b.has_seen_better.cmp(&a.has_seen_better).then(a.reviewed_s.total_cmp(&b.reviewed_s))
        });
        for candidate in candidates.iter().take(MAX_SEARCHES) {
            self.review(&candidate.key);
        }
    }

    pub(super) fn review(&mut self, key: &FlowKey) {
        let Some(flow) = self.flows.get(key) else { return };
        if flow.settled_s.is_none() || self.reservations.of(key).is_some() {
            return;
        }
        let Some(rate) = flow.rate else { return };
        let better = self.better_route(flow, rate.mbps);
        let moves = self.flows[key].damping.decide(self.now_s, better.is_some(), self.settings.routing);
        if moves && let Some(Proposal { route, reason }) = better {
            self.change_route(key, route, Some(reason));
        }
    }

    fn better_route(&self, flow: &Flow, mbps: f64) -> Option<Proposal> {
        let search =
            RouteSearch { topology: &self.topology, current: &flow.route, exits: &flow.route.exits, mbps };
        let proposal = match self.settings.routing {
            Routing::Score => self.better_by_score(flow, &search)?,
            Routing::Throughput => Proposal {
                route: search.fullest()?,
                reason: "least spare bandwidth that is enough".to_owned(),
            },
        };
        (proposal.route != flow.route).then_some(proposal)
    }

    fn better_by_score(&self, flow: &Flow, search: &RouteSearch) -> Option<Proposal> {
        let mbps = flow.video_mbps(&self.settings)?;
        let score = |loss| self.settings.quality(mbps, loss).score();
        let on_links = flow.route.loss(|from| self.topology.links.get(&from)?.loss);
        let own = flow.worst(LossMeter::lasting_loss);
        // Port counters miss what a full queue drops. Such loss is spread over the route, as it could be anywhere.
        let hidden = own.filter(|&own| on_links.is_none_or(|on_links| on_links < own * EXPLAINED_SHARE));
        let share = hidden.map(|hidden| hidden / flow.route.crossings.len().max(1) as f64);
        let link_loss = |from: Port, link: &Link| {
            share.filter(|_| flow.route.uses(from)).or(link.loss).unwrap_or(UNKNOWN_LOSS)
        };
        let route = search.cleanest(Route::nowhere(flow.route.entry), link_loss)?;
        let loss_now = hidden.or(on_links)?;
        let loss_after = route.loss(|from| Some(link_loss(from, self.topology.links.get(&from)?)))?;
        let score_now = score(loss_now);
        let score_after = score(loss_after);
        let percent_now = 100.0 * loss_now;
        let reason =
            format!("score {score_now:.2} at {percent_now:.2} % loss, {score_after:.2} expected here");
        (score_after >= score_now + MARGIN).then_some(Proposal { route, reason })
    }
}
