//! When a flow changes its route, and why.

use super::{Controller, remember};
use crate::routing::flow::Flow;
use crate::routing::key::FlowKey;
use crate::routing::loss::LossMeter;
use crate::routing::report::Move;
use crate::routing::route::{Crossing, Route};
use crate::routing::search::{Seeker, UNKNOWN_LOSS, widest};
use crate::routing::settings::Routing;
use crate::routing::topology::{Link, Port};

/// Another route must score this much better.
const MARGIN: f64 = 0.3;
/// A flow this young is still making its first choice, and need not wait.
const FIRST_CHOICE_S: f64 = 5.0;
/// Another route must have looked better for this long, which is three rounds.
const PERSISTENCE_S: f64 = 1.5;
/// After a move, a flow stays for the first; the time doubles with each further move, up to the second.
const HOLD_S: [f64; 2] = [10.0, 320.0];
/// This bounds the work of a round. Flows take turns.
const MAX_SEARCHES: usize = 256;
/// Loss is taken to be inside the switches when the links explain less than this share of it.
const EXPLAINED_SHARE: f64 = 0.25;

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
    pub(super) fn mend(&self, key: &FlowKey, flow: &Flow, exits: &[Port]) -> Route {
        if let Some(route) = self.reserved_route(key, flow.route.entry, exits) {
            return route;
        }
        let kept = flow.route.surviving(|crossing| self.is_sound(flow, crossing)).ending_at(exits);
        let minds_loss = self.settings.routing == Routing::Score;
        let seeker = flow.rate.filter(|_| minds_loss && flow.framing.is_some()).map(|rate| Seeker {
            topology: &self.topology,
            current: &flow.route,
            exits,
            mbps: rate.mbps,
        });
        let cleanest =
            seeker.and_then(|it| it.cleanest(kept.clone(), |_, link| link.loss.unwrap_or(UNKNOWN_LOSS)));
        cleanest.unwrap_or_else(|| widest(&self.topology, kept, exits, minds_loss))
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
        keys.iter().for_each(|key| self.repair(key));
    }

    fn repair(&mut self, key: &FlowKey) {
        let (flow, topology) = (&self.flows[key], &self.topology);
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
        let is_down = broken.is_some_and(|it| !topology.is_up(it.from) || !topology.is_up(it.to));
        let route = self.mend(key, flow, &exits);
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
        for crossing in route.crossings.iter().filter(|crossing| !flow.route.uses(crossing.from)) {
            if let Some((link, rate)) = self.topology.links.get_mut(&crossing.from).zip(flow.rate) {
                link.promise(self.now_s, rate.mbps);
            }
        }
        let old = std::mem::replace(&mut flow.route, route);
        flow.settled_s = None;
        if let Some(reason) = reason {
            flow.unsettle();
            (flow.moves, flow.reason) = (flow.moves + 1, reason.clone());
            if key.tuple.is_some() {
                let [from, to] = [&old, &flow.route].map(|route| route.describe(&self.topology));
                let (time_s, flow_age_s) = (self.now_s, self.now_s - flow.started_s);
                self.move_count += 1;
                remember(
                    &mut self.moves,
                    Move { time_s, flow: key.to_string(), flow_age_s, from, to, reason },
                );
            }
        }
        self.install(key);
    }

    pub(super) fn review_new_flows(&mut self) {
        self.review_those(|flow| !flow.restraint.has_made_first_choice);
    }

    pub(super) fn review_running_flows(&mut self) {
        self.review_those(|flow| flow.restraint.has_made_first_choice);
    }

    fn review_those(&mut self, is_chosen: impl Fn(&Flow) -> bool) {
        let mut suffering = Vec::new();
        for (key, flow) in self.flows.iter_mut().filter(|(_, flow)| is_chosen(flow)) {
            let link_loss = |from| self.topology.links.get(&from)?.loss;
            let is_content = match self.settings.routing {
                Routing::Throughput => flow.restraint.has_made_first_choice,
                Routing::Score if flow.framing.is_none() || flow.is_idle => true,
                Routing::Score => {
                    flow.route.loss(link_loss) == Some(0.0)
                        && flow.worst(LossMeter::lasting_loss) <= Some(0.0)
                }
            };
            let restraint = &mut flow.restraint;
            restraint.has_made_first_choice |= self.now_s - flow.started_s > FIRST_CHOICE_S;
            if is_content {
                restraint.tempted_since_s = None;
            } else if self.now_s >= restraint.held_until_s {
                suffering.push((restraint.tempted_since_s.is_none(), restraint.reviewed_s, *key));
            }
        }
        suffering.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
        suffering.iter().take(MAX_SEARCHES).for_each(|(_, _, key)| self.review(key));
    }

    pub(super) fn review(&mut self, key: &FlowKey) {
        let may_move = |flow: &&Flow| flow.settled_s.is_some() && self.reservations.of(key).is_none();
        let Some((flow, rate)) =
            self.flows.get(key).filter(may_move).and_then(|flow| Some((flow, flow.rate?)))
        else {
            return;
        };
        let seeker = Seeker {
            topology: &self.topology,
            current: &flow.route,
            exits: &flow.route.exits,
            mbps: rate.mbps,
        };
        let better = match self.settings.routing {
            Routing::Score => self.better_by_score(flow, &seeker),
            Routing::Throughput => {
                seeker.fullest().map(|route| (route, "least spare bandwidth that is enough".to_owned()))
            }
        };
        let better = better.filter(|(route, _)| *route != flow.route);

        let (now_s, Some(Flow { restraint, .. })) = (self.now_s, self.flows.get_mut(key)) else { return };
        let is_first_choice = !restraint.has_made_first_choice;
        restraint.has_made_first_choice |= better.is_some() || self.settings.routing == Routing::Throughput;
        restraint.reviewed_s = now_s;
        restraint.tempted_since_s = better.as_ref().and(restraint.tempted_since_s.or(Some(now_s)));
        let has_persisted = restraint.tempted_since_s.is_some_and(|since_s| now_s - since_s >= PERSISTENCE_S);
        let Some((route, reason)) = better.filter(|_| is_first_choice || has_persisted) else { return };
        if !is_first_choice {
            let was_calm = now_s - restraint.held_until_s > HOLD_S[1];
            restraint.hold_s =
                if was_calm { 0.0 } else { 2.0 * restraint.hold_s }.clamp(HOLD_S[0], HOLD_S[1]);
            restraint.held_until_s = now_s + restraint.hold_s;
        }
        restraint.tempted_since_s = None;
        self.change_route(key, route, Some(reason));
    }

    fn better_by_score(&self, flow: &Flow, seeker: &Seeker) -> Option<(Route, String)> {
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
        let route = seeker.cleanest(Route::nowhere(flow.route.entry), link_loss)?;
        let here = hidden.or(on_links)?;
        let there = route.loss(|from| Some(link_loss(from, self.topology.links.get(&from)?)))?;
        let reason = format!(
            "score {:.2} at {:.2} % loss, {:.2} expected here",
            score(here),
            100.0 * here,
            score(there)
        );
        (score(there) >= score(here) + MARGIN).then_some((route, reason))
    }
}
