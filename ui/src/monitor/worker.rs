//! A thread that goes round its sockets.

use super::Job;
use super::watched::Watched;
use amplay_io::Batch;
use crossbeam_channel::{Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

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
const EASY: Pace = Pace { longest_round: Duration::from_millis(125), datagrams: 128.0 };

pub fn run(jobs: &Receiver<Job>) {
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
        let paced = since_last.mul_f64(pace.datagrams / busiest.max(1) as f64);
        // After a burst it lengthens only slowly, since bursts come again.
        round = paced.min(round + Duration::from_micros(100)).min(pace.longest_round);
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
    }
}
