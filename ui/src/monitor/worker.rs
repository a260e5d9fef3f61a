//! A thread that goes round its feeds.

use super::watched::Watched;
use amplay_source::Batch;
use crossbeam_channel::{Receiver, RecvTimeoutError};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

/// Something to do on a worker's own thread, between its rounds of reading.
pub type Job = Box<dyn FnOnce(&mut Vec<Watched>) + Send>;

/// The time that a worker has spent on anything but waiting, in microseconds.
#[derive(Default)]
pub struct BusyTime(AtomicU64);

impl BusyTime {
    pub fn add(&self, span: Duration) {
        self.0.fetch_add(span.as_micros() as u64, Relaxed);
    }

    /// Gives the time since the last call.
    pub fn take(&self) -> Duration {
        Duration::from_micros(self.0.swap(0, Relaxed))
    }
}

/// Datagrams gather between rounds, so that one call reads many and a stream's state stays in the cache for
/// them all. The kernel has timed them, so the wait costs no accuracy.
#[derive(Clone, Copy, PartialEq)]
struct Pace {
    longest_round: Duration,
    /// The busiest socket should have about this many waiting.
    datagrams: f64,
}

/// Linux's default buffer holds 180.
const BRISK: Pace = Pace { longest_round: Duration::from_millis(32), datagrams: 32.0 };
const EASY: Pace = Pace { longest_round: Duration::from_millis(250), datagrams: 256.0 };

impl Pace {
    /// The round that follows one which was to last `round`, and found `busiest` datagrams after `lasted`.
    fn next_round(self, round: Duration, lasted: Duration, busiest: usize) -> Duration {
        // After a burst it lengthens only slowly, since bursts come again.
        let longest = (round + Duration::from_micros(100)).min(self.longest_round);
        let fullness = busiest as f64 / self.datagrams;
        // A job can cut a round to microseconds, and the few datagrams of such a round tell no rate.
        if fullness <= 1.0 { longest } else { lasted.div_f64(fullness).min(longest) }
    }
}

pub fn run(jobs: &Receiver<Job>, busy: &BusyTime) {
    let mut streams = Vec::<Watched>::new();
    let mut batch = Batch::default();
    let mut pace = BRISK;
    let mut round = pace.longest_round;
    let mut started = Instant::now();
    loop {
        let job = match jobs.recv_deadline(started + round) {
            Err(RecvTimeoutError::Disconnected) => return,
            job => job.ok(),
        };
        let last_started = started;
        started = Instant::now();
        let since_last = last_started.elapsed();
        let busiest = streams.iter_mut().map(|stream| stream.read(&mut batch, started)).max().unwrap_or(0);
        round = pace.next_round(round, since_last, busiest);
        // A job follows a round, so that it sees all that has arrived.
        if let Some(job) = job {
            job(&mut streams);
            jobs.try_iter().for_each(|job| job(&mut streams));
            let fitting = if streams.iter().all(Watched::can_wait) { EASY } else { BRISK };
            if fitting != pace {
                pace = fitting;
                round = pace.longest_round;
            }
        }
        busy.add(started.elapsed());
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const ROUND: Duration = EASY.longest_round;

    #[test]
    fn a_full_socket_shortens_the_round_at_once_and_calm_lengthens_it_slowly() {
        let halved = EASY.next_round(ROUND, ROUND, 512);
        assert_eq!(halved, ROUND / 2);
        assert_eq!(EASY.next_round(halved, halved, 10), halved + Duration::from_micros(100));
    }

    #[test]
    fn a_round_that_a_job_cut_short_leaves_the_pace_alone() {
        assert_eq!(EASY.next_round(ROUND, Duration::from_micros(200), 1), ROUND);
    }
}
