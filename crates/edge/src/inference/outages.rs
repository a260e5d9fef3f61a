//! Finds the viewers who have lost the same long run, or who have fallen silent at the same number.

use super::{LONG_RUN, Run, Witness, has_two_homes};
use std::collections::BTreeMap;

/// A viewer's own loss may lengthen a shared run by so many numbers at each end.
const SLACK: u32 = 8;
/// Among more long runs than this, two may be alike by chance, so a group takes three.
const MAX_RUNS_FOR_PAIRS: usize = 100;

/// Each group is in order.
pub fn find(witnesses: &[Witness]) -> Vec<Vec<usize>> {
    let mut alike = BTreeMap::<(u64, u32), Vec<usize>>::new();
    for (place, witness) in witnesses.iter().enumerate() {
        let is_long = |run: &&Run| run.end - run.start >= LONG_RUN;
        let present = witness.known.as_slice().last().map(|known| known.end);
        for run in witness.lost.as_slice().iter().filter(is_long) {
            let key = match witness.silent_from {
                _ if Some(run.end) != present => (run.start.into(), run.end),
                Some(first) => (first, u32::MAX),
                None => continue,
            };
            alike.entry(key).or_default().push(place);
        }
    }
    let least = if alike.values().map(Vec::len).sum::<usize>() > MAX_RUNS_FOR_PAIRS { 3 } else { 2 };
    let with_near_ones = |&(start, end): &(u64, u32)| {
        let near =
            alike.range((start.saturating_sub(SLACK.into()), 0)..=(start + u64::from(SLACK), u32::MAX));
        let near = near.filter(|((_, other_end), _)| other_end.abs_diff(end) <= SLACK);
        let mut members = Vec::from_iter(near.flat_map(|(_, members)| members).copied());
        members.sort_unstable();
        members.dedup();
        members
    };
    let is_group = |members: &[usize]| members.len() >= least && has_two_homes(witnesses, members);
    // The key that most viewers have is the link's own, and the others near it are of the same outage.
    let mut keys = Vec::from_iter(alike.iter().filter(|(_, members)| is_group(members)));
    keys.sort_by_key(|(_, members)| std::cmp::Reverse(members.len()));
    let mut taken = Vec::<(u64, u32)>::new();
    for (&(start, end), _) in keys {
        if !taken
            .iter()
            .any(|other| other.0.abs_diff(start) <= SLACK.into() && other.1.abs_diff(end) <= SLACK)
        {
            taken.push((start, end));
        }
    }
    taken.iter().map(with_near_ones).collect()
}
