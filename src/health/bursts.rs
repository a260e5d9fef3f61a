//! Runs of consecutive datagrams that playout had to do without.

use crate::report::health::LossBursts;

#[derive(Clone, Copy, Default)]
pub struct Bursts {
    count: u64,
    datagrams: u64,
    longest: u64,
    /// The bins are for runs of 1, 2, 3-4, 5-8, 9-16 and more.
    histogram: [u64; 6],
}

impl Bursts {
    pub fn add(&mut self, length: u64) {
        self.count += 1;
        self.datagrams += length;
        self.longest = self.longest.max(length);
        let bin = length.next_power_of_two().ilog2() as usize;
        self.histogram[bin.min(self.histogram.len() - 1)] += 1;
    }

    pub fn report(&self) -> LossBursts {
        LossBursts {
            count: self.count,
            datagrams: self.datagrams,
            mean: (self.count > 0).then(|| self.datagrams as f64 / self.count as f64),
            longest: self.longest,
            histogram: self.histogram,
        }
    }
}
