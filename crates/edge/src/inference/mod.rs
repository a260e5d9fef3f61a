//! Where a channel's loss happened, from which numbers its viewers lost. `docs/where-loss-lies.md` explains it.
//!
//! A link's loss is seen by exactly the viewers behind it (Cáceres et al., 1999). What the server lost is taken out first.
//! `groups` then finds the viewers whose losses coincide more often than chance allows, and `outages` those who
//! lost one long run together. `shares` gives each group and each viewer its own part of the loss.

mod groups;
mod marks;
mod outages;
mod runs;
mod shares;

pub use runs::{Run, Runs};

use crate::Home;
use serde::Serialize;

/// A run of this many numbers is evidence on its own.
const LONG_RUN: u32 = 100;
/// A group needs so many runs of its own.
const MIN_SHARED_EVENTS: usize = 3;
/// A viewer is among a link's members if it has lost this share of what the link lost.
const MEMBERS_SHARE: f64 = 0.9;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[serde(into = "&str")]
pub enum Scope {
    /// The server itself did not get it.
    Upstream,
    Shared,
    Viewer,
}

impl Scope {
    pub const ALL: [Self; 3] = [Self::Upstream, Self::Shared, Self::Viewer];

    pub fn name(self) -> &'static str {
        match self {
            Self::Upstream => "upstream",
            Self::Shared => "shared",
            Self::Viewer => "viewer",
        }
    }
}

impl From<Scope> for &str {
    fn from(scope: Scope) -> Self {
        scope.name()
    }
}

/// What one viewer says of the window, whose numbers count from zero.
#[derive(Clone, Debug)]
pub struct Witness {
    pub home: Home,
    /// The numbers that it has reported on. Of the others, nothing is known.
    pub known: Runs,
    pub lost: Runs,
    /// The number from which on it has received nothing, which may lie before the window.
    pub silent_from: Option<u64>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Finding {
    pub scope: Scope,
    /// Places among the witnesses, in order.
    pub members: Vec<usize>,
    /// The share that was lost here, of what had got this far.
    pub loss: f64,
    /// How many runs of loss this rests on.
    pub events: usize,
    /// The runs are too few to show whether others share them.
    pub is_thin: bool,
}

/// The window has `length` numbers, of which the server has lost those `upstream`.
/// A group comes before those that are part of it.
pub fn locate(length: u32, upstream: &Runs, mut witnesses: Vec<Witness>) -> Vec<Finding> {
    let mut findings = Vec::new();
    if upstream.count() > 0 {
        findings.push(Finding {
            scope: Scope::Upstream,
            members: (0..witnesses.len())
                .filter(|&place| has_lost_too(&witnesses[place], upstream))
                .collect(),
            loss: f64::from(upstream.count()) / f64::from(length),
            events: upstream.as_slice().len(),
            is_thin: false,
        });
        let close_up = runs::closing_up(upstream);
        for runs in witnesses.iter_mut().flat_map(|witness| [&mut witness.known, &mut witness.lost]) {
            *runs = runs.as_slice().iter().map(|run| close_up(run.start)..close_up(run.end)).collect();
        }
    }
    let length = length - upstream.count();
    let mut groups = groups::find(length, &witnesses);
    groups.extend(outages::find(&witnesses));
    findings.extend(shares::divide(witnesses, groups));
    findings
}

/// A viewer that did get what the server lost shows that the fault is on the server's own feed.
fn has_lost_too(witness: &Witness, upstream: &Runs) -> bool {
    let known = upstream.count() - upstream.without(&witness.known).count();
    let lost = upstream.count() - upstream.without(&witness.lost).count();
    known > 0 && f64::from(lost) >= MEMBERS_SHARE * f64::from(known)
}

/// One home can make up any number of viewers, so it is never a group.
fn has_two_homes(witnesses: &[Witness], members: &[usize]) -> bool {
    members.iter().any(|&member| witnesses[member].home != witnesses[members[0]].home)
}
