//! A thread that goes round its sockets.

use super::Job;
use super::watched::Watched;
use amplay_io::Batch;
use crossbeam_channel::{Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

/// Datagrams gather between rounds, so that one call reads many. The kernel has timed them, so
/// the wait costs no accuracy.
const LONGEST_ROUND: Duration = Duration::from_millis(32);
/// Rounds are paced so that the busiest socket has about this many waiting. Linux's default
/// buffer holds 180.
const DATAGRAMS_PER_ROUND: f64 = 32.0;

pub fn run(jobs: &Receiver<Job>) {
    let mut streams = Vec::<Watched>::new();
    let mut batch = Batch::default();
    let mut round = LONGEST_ROUND;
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
        let paced = since_last.mul_f64(DATAGRAMS_PER_ROUND / busiest.max(1) as f64);
        // After a burst it lengthens only slowly, since bursts come again.
        round = paced.min(round + Duration::from_micros(100)).min(LONGEST_ROUND);
        // A job follows a round, so that it sees all that has arrived.
        job.into_iter().chain(jobs.try_iter()).for_each(|job| job(&mut streams));
    }
}
