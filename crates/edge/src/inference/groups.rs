//! Finds the viewers whose runs of loss begin together more often than their own rates allow.
//!
//! All who share any link with a viewer also share the topmost lossy link above it. So the runs that all of them have
//! lost are that link's. Once those are explained, the same search finds the next link down.

use super::marks::Marks;
use super::shares::Overlap;
use super::{MEMBERS_SHARE, MIN_SHARED_EVENTS, Witness, has_two_homes};
use std::collections::HashMap;

/// The chance that one search takes an unrelated viewer for a companion, and for a member.
const COMPANION_CHANCE: f64 = 1e-3;
const MEMBER_CHANCE: f64 = 1e-2;
/// The chance that one look at a channel finds a group where there is none.
const GROUP_CHANCE: f64 = 1e-5;
const MAX_DEPTH: usize = 8;
/// With very many lossy viewers, a search goes by a sample of its seed's marks, to stay near this many steps in all.
const MAX_STEPS: f64 = 2e8;
const LEAST_SAMPLE: usize = 64;

struct Search<'a> {
    witnesses: &'a [Witness],
    marks: Marks,
    /// The logarithm of the number of viewers that could be related. So many comparisons give chance so many tries.
    log_tries: f64,
    sample_size: usize,
}

/// Each group is in order.
pub fn find(length: u32, witnesses: &[Witness]) -> Vec<Vec<usize>> {
    let marks = Marks::of(length, witnesses);
    let mut seeds =
        Vec::from_iter((0..witnesses.len()).filter(|&it| marks.open(it).len() >= MIN_SHARED_EVENTS));
    // A viewer with little loss of its own shows a shared link most clearly.
    seeds.sort_by_key(|&seed| marks.open(seed).len());
    let sample_size = ((MAX_STEPS / (seeds.len() as f64 * marks.mean_owners())) as usize).max(LEAST_SAMPLE);
    let mut search = Search { witnesses, marks, log_tries: (seeds.len() as f64).ln(), sample_size };
    let mut groups = Vec::new();
    for seed in seeds {
        groups.extend(std::iter::from_fn(|| search.take_group_above(seed)).take(MAX_DEPTH));
    }
    groups
}

/// A lower bound of -ln P, for a Poisson count of `seen` or more where `expected` are expected (Chernoff).
fn surprise(seen: u32, expected: f64) -> f64 {
    let seen = f64::from(seen);
    if seen <= expected { 0.0 } else { seen * (seen / expected).ln() - (seen - expected) }
}

impl Search<'_> {
    fn take_group_above(&mut self, seed: usize) -> Option<Vec<usize>> {
        let open = self.marks.open(seed);
        let step = open.len().div_ceil(self.sample_size).max(1);
        let mut events = Vec::from_iter(open.iter().copied().step_by(step));
        let companions = self.companions(seed, &events)?;
        events.retain(|&number| {
            let knowing =
                companions.iter().map(|&it| &self.witnesses[it]).filter(|it| it.known.contains(number));
            let mut fates = knowing.map(|witness| witness.lost.contains(number)).peekable();
            fates.peek().is_some() && fates.all(|is_lost| is_lost)
        });
        let members = self.members(&events);
        if !members.contains(&seed) || !has_two_homes(self.witnesses, &members) {
            return None;
        }
        let shared = Overlap::of(self.witnesses, &members, 2).lost_by_all;
        members.iter().for_each(|&member| self.marks.explain(member, &shared));
        Some(members)
    }

    /// The viewers of other homes whose marks coincide with the seed's. `None` if chance could explain them all.
    fn companions(&mut self, seed: usize, events: &[u32]) -> Option<Vec<usize>> {
        let least_surprise = self.log_tries - COMPANION_CHANCE.ln();
        let mut companions = Vec::new();
        let mut by_home = HashMap::new();
        for (other, seen) in self.marks.tally(events, false, MIN_SHARED_EVENTS) {
            // This bound is never below the surprise, and spares nearly all of the exact reckoning.
            let roughly = events.len() as f64 * self.marks.density(other);
            let could_surprise = (f64::from(seen) - roughly).powi(2) > 2.0 * roughly * least_surprise;
            let home = self.witnesses[other].home;
            if !could_surprise
                || surprise(seen, roughly) < least_surprise
                || home == self.witnesses[seed].home
            {
                continue;
            }
            let exact = self.surprise_at(other, seen, events);
            if exact >= least_surprise {
                companions.push(other);
                by_home.entry(home).and_modify(|best: &mut f64| *best = best.max(exact)).or_insert(exact);
            }
        }
        let evidence: f64 = by_home.values().map(|surprise| surprise - self.log_tries).sum();
        (evidence >= self.log_tries - GROUP_CHANCE.ln()).then_some(companions)
    }

    /// A viewer that says it has lost everything has lost these events too, but its runs do not begin with them.
    fn members(&mut self, events: &[u32]) -> Vec<usize> {
        let candidates = self.marks.tally(events, true, MIN_SHARED_EVENTS);
        let is_member = |&(candidate, seen): &(usize, u32)| {
            let Witness { known, lost, .. } = &self.witnesses[candidate];
            let received = events.iter().filter(|&&number| !lost.contains(number) && known.contains(number));
            let tolerance = |events: usize| ((1.0 - MEMBERS_SHARE) * events as f64) as usize;
            let received = received.take(tolerance(events.len()) + 1).count();
            received <= tolerance(events.len())
                && received <= tolerance(events.iter().filter(|&&number| known.contains(number)).count())
                && self.surprise_at(candidate, seen, events) >= self.log_tries - MEMBER_CHANCE.ln()
        };
        let mut members = Vec::from_iter(candidates.into_iter().filter(is_member).map(|(member, _)| member));
        members.sort_unstable();
        members
    }

    fn surprise_at(&self, witness: usize, seen: u32, events: &[u32]) -> f64 {
        let known = events.iter().copied().filter(|&number| self.witnesses[witness].known.contains(number));
        surprise(seen, self.marks.expected(witness, known))
    }
}
