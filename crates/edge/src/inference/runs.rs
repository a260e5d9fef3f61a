//! A set of sequence numbers, as its runs.

use std::ops::Range;

pub type Run = Range<u32>;

/// The runs are in order, and no two touch.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Runs(Vec<Run>);

impl Runs {
    /// `run` must not start before the last one does.
    pub fn push(&mut self, run: Run) {
        match self.0.last_mut() {
            _ if run.is_empty() => {}
            Some(last) if last.end >= run.start => last.end = last.end.max(run.end),
            _ => self.0.push(run),
        }
    }

    pub fn as_slice(&self) -> &[Run] {
        &self.0
    }

    /// How many numbers there are.
    pub fn count(&self) -> u32 {
        self.0.iter().map(|run| run.end - run.start).sum()
    }

    pub fn contains(&self, number: u32) -> bool {
        self.0.get(self.0.partition_point(|run| run.end <= number)).is_some_and(|run| run.start <= number)
    }

    pub fn without(&self, other: &Self) -> Self {
        let mut rest = Self::default();
        for run in &self.0 {
            let mut start = run.start;
            let later = &other.0[other.0.partition_point(|hole| hole.end <= run.start)..];
            for hole in later.iter().take_while(|hole| hole.start < run.end) {
                rest.push(start..hole.start);
                start = hole.end;
            }
            rest.push(start..run.end);
        }
        rest
    }
}

impl FromIterator<Run> for Runs {
    fn from_iter<T: IntoIterator<Item = Run>>(runs: T) -> Self {
        let mut all = Self::default();
        runs.into_iter().for_each(|run| all.push(run));
        all
    }
}

/// Numbers the rest anew, as if the `removed` had never been sent.
pub fn closing_up(removed: &Runs) -> impl Fn(u32) -> u32 {
    let mut total = 0;
    let before_each = Vec::from_iter(removed.0.iter().map(|run| {
        total += run.end - run.start;
        total - (run.end - run.start)
    }));
    move |number| match removed.0.partition_point(|run| run.start < number).checked_sub(1) {
        Some(index) => {
            number - before_each[index] - (number.min(removed.0[index].end) - removed.0[index].start)
        }
        None => number,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn runs_merge_and_can_be_taken_out_or_closed_up() {
        let runs = Runs::from_iter([2..4, 4..9, 9..9, 12..20]);
        let holes = Runs::from_iter([0..3, 5..6, 8..13]);
        assert_eq!((runs.as_slice(), runs.count()), (&[2..9, 12..20][..], 15));
        assert_eq!([1, 2, 8, 9].map(|number| runs.contains(number)), [false, true, true, false]);
        assert_eq!(runs.without(&holes).as_slice(), [3..5, 6..8, 13..20]);
        assert_eq!([0, 2, 3, 4, 5, 6, 10, 14].map(closing_up(&holes)), [0, 0, 0, 1, 2, 2, 4, 5]);
    }
}
