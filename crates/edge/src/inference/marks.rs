//! Where each viewer's runs of loss begin. A run is one event however long it is, so only its start is a mark.

use super::{Runs, Witness};

/// Loss comes and goes, so the chance of a mark is also taken from so many numbers on each side.
const NEIGHBOURHOOD: u32 = 100;
/// A viewer is taken to have at least so many marks.
const LEAST_MARKS: usize = 2;

/// A viewer that has a mark at some number.
#[derive(Clone, Copy, Default)]
struct Owner {
    witness: u32,
    is_explained: bool,
}

pub struct Marks {
    /// Each witness's marks that no group explains yet, in order.
    open: Vec<Vec<u32>>,
    /// How many numbers each witness knows.
    known: Vec<f64>,
    /// The owners of the marks at number `n` are `owners[starts[n]..starts[n + 1]]`, in order.
    starts: Vec<usize>,
    owners: Vec<Owner>,
    /// A count for each witness, which is zero between calls.
    tallies: Vec<u32>,
}

impl Marks {
    pub fn of(length: u32, witnesses: &[Witness]) -> Self {
        // A run that begins where a viewer's knowledge does may have begun earlier.
        let marks_of = |witness: &Witness| {
            let starts = witness.lost.as_slice().iter().map(|run| run.start);
            Vec::from_iter(starts.filter(|&start| start > 0 && witness.known.contains(start - 1)))
        };
        let open = Vec::from_iter(witnesses.iter().map(marks_of));
        let mut starts = vec![0; length as usize + 1];
        open.iter().flatten().for_each(|&mark| starts[mark as usize + 1] += 1);
        (1..starts.len()).for_each(|number| starts[number] += starts[number - 1]);
        let mut owners = vec![Owner::default(); starts[length as usize]];
        let mut free = starts.clone();
        for (witness, marks) in (0..).zip(&open) {
            for &mark in marks {
                owners[free[mark as usize]].witness = witness;
                free[mark as usize] += 1;
            }
        }
        let known = witnesses.iter().map(|witness| witness.known.count().max(1).into()).collect();
        Self { open, known, starts, owners, tallies: vec![0; witnesses.len()] }
    }

    pub fn open(&self, witness: usize) -> &[u32] {
        &self.open[witness]
    }

    /// How many viewers have a mark at a number, on average.
    pub fn mean_owners(&self) -> f64 {
        self.owners.len() as f64 / self.starts.len() as f64
    }

    /// The witnesses that have marks at `least` of these numbers or more, each with its count.
    pub fn tally(&mut self, numbers: &[u32], counts_explained: bool, least: usize) -> Vec<(usize, u32)> {
        let mut seen = Vec::new();
        for &number in numbers {
            for owner in &self.owners[self.starts[number as usize]..self.starts[number as usize + 1]] {
                let tally = &mut self.tallies[owner.witness as usize];
                if counts_explained || !owner.is_explained {
                    if *tally == 0 {
                        seen.push(owner.witness as usize);
                    }
                    *tally += 1;
                }
            }
        }
        let counts = seen.into_iter().map(|witness| (witness, std::mem::take(&mut self.tallies[witness])));
        counts.filter(|&(_, count)| count as usize >= least).collect()
    }

    /// The share of its numbers at which a witness has an open mark.
    pub fn density(&self, witness: usize) -> f64 {
        self.open[witness].len().max(LEAST_MARKS) as f64 / self.known[witness]
    }

    /// At how many of these numbers the witness would have a mark by chance.
    pub fn expected(&self, witness: usize, numbers: impl Iterator<Item = u32>) -> f64 {
        let marks = &self.open[witness];
        let before = |number: u32| marks.partition_point(|&mark| mark < number);
        let chance_at = |number: u32| {
            let around = before(number + NEIGHBOURHOOD + 1) - before(number.saturating_sub(NEIGHBOURHOOD));
            let others = around - usize::from(marks.binary_search(&number).is_ok());
            self.density(witness).max(others as f64 / f64::from(2 * NEIGHBOURHOOD))
        };
        numbers.map(chance_at).sum()
    }

    pub fn explain(&mut self, witness: usize, shared: &Runs) {
        for mark in self.open[witness].extract_if(.., |mark| shared.contains(*mark)) {
            let owners = &mut self.owners[self.starts[mark as usize]..self.starts[mark as usize + 1]];
            if let Ok(index) = owners.binary_search_by_key(&witness, |owner| owner.witness as usize) {
                owners[index].is_explained = true;
            }
        }
    }
}
