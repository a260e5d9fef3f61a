//! Gives each group, and then each viewer, its own part of the loss.

use super::{Finding, LONG_RUN, MIN_SHARED_EVENTS, Runs, Scope, Witness};
use std::cmp::Reverse;

/// With fewer runs than this, a viewer's loss may be shared with others all the same.
const MIN_OWN_EVENTS: usize = 5;

/// What a group's members have in common.
pub struct Overlap {
    /// The numbers that enough of them know.
    known: Runs,
    /// Those of them that every member who knows has lost.
    pub lost_by_all: Runs,
}

impl Overlap {
    pub fn of(witnesses: &[Witness], members: &[usize], least_knowing: usize) -> Self {
        // Each step is a number, and how the counts of who knows it and who has lost it change there.
        let mut steps = Vec::<(u32, i8, i8)>::new();
        for Witness { known, lost, .. } in members.iter().map(|&member| &witnesses[member]) {
            steps.extend(known.as_slice().iter().flat_map(|run| [(run.start, 1, 0), (run.end, -1, 0)]));
            steps.extend(lost.as_slice().iter().flat_map(|run| [(run.start, 0, 1), (run.end, 0, -1)]));
        }
        steps.sort_unstable_by_key(|step| step.0);
        let mut overlap = Self { known: Runs::default(), lost_by_all: Runs::default() };
        let (mut knowing, mut losing) = (0, 0);
        for (&(number, known, lost), &(next, ..)) in steps.iter().zip(steps.iter().skip(1)) {
            knowing += isize::from(known);
            losing += isize::from(lost);
            if knowing >= least_knowing as isize {
                overlap.known.push(number..next);
                overlap.lost_by_all.push(number..if losing == knowing { next } else { number });
            }
        }
        overlap
    }
}

/// Goes from the largest group down, and takes what each has lost out of its members' reports.
pub fn divide(mut witnesses: Vec<Witness>, mut groups: Vec<Vec<usize>>) -> Vec<Finding> {
    groups.sort_by(|a, b| (Reverse(a.len()), a).cmp(&(Reverse(b.len()), b)));
    groups.dedup();
    // Where too few members of its group have reported, a witness's loss may be the group's or its own.
    let mut doubtful = vec![Runs::default(); witnesses.len()];
    let mut findings = Vec::new();
    for (index, members) in groups.iter().enumerate() {
        let is_part = |smaller: &&Vec<usize>| smaller.iter().all(|it| members.binary_search(it).is_ok());
        let largest_part = groups[index + 1..].iter().find(is_part).map_or(1, Vec::len);
        let overlap = Overlap::of(&witnesses, members, largest_part + 1);
        let in_doubt = &doubtful[members[0]];
        let Some(mut finding) =
            measure(Scope::Shared, members, &overlap.known, &overlap.lost_by_all, in_doubt)
        else {
            continue;
        };
        if finding.is_thin {
            continue;
        }
        let mut by_chance = 1.0;
        for &member in members {
            let witness = &mut witnesses[member];
            witness.lost = witness.lost.without(&overlap.lost_by_all);
            doubtful[member] = witness.known.without(&overlap.known);
            by_chance *= f64::from(witness.lost.count()) / f64::from(witness.known.count().max(1));
        }
        members
            .iter()
            .for_each(|&it| witnesses[it].known = witnesses[it].known.without(&overlap.lost_by_all));
        finding.loss -= by_chance.min(finding.loss / 2.0);
        findings.push(finding);
    }
    let own = |(place, witness): (usize, &Witness)| {
        measure(Scope::Viewer, &[place], &witness.known, &witness.lost, &doubtful[place])
    };
    findings.extend(witnesses.iter().enumerate().filter_map(own));
    findings
}

/// `None` if nothing is lost beyond doubt.
fn measure(scope: Scope, members: &[usize], known: &Runs, lost: &Runs, doubtful: &Runs) -> Option<Finding> {
    let lost = Some(lost.without(doubtful)).filter(|lost| lost.count() > 0)?;
    let events = lost.as_slice().len();
    let least_events = if scope == Scope::Viewer { MIN_OWN_EVENTS } else { MIN_SHARED_EVENTS };
    Some(Finding {
        scope,
        members: members.to_vec(),
        loss: f64::from(lost.count()) / f64::from(known.without(doubtful).count()),
        events,
        is_thin: events < least_events && lost.as_slice().iter().all(|run| run.end - run.start < LONG_RUN),
    })
}
