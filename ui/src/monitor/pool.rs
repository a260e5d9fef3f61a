//! The threads that read the streams, and which stream goes to which.
//!
//! Two threads with little to do cost more than one, so a further one starts only when it is needed.

use super::watched::Watched;
use super::worker::{self, BusyTime, Job};
use crossbeam_channel::Sender;
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

/// So many streams of 8 Mbit/s take about a fifth of a core, which leaves room until their real load is known.
const STREAMS_PER_WORKER: usize = 256;
/// A worker that is busy for more than this share of the time gets help, well before it falls behind.
const MAX_BUSY_SHARE: f64 = 0.5;
/// A shorter span may hold one round or none, and so tells no share.
const LEAST_JUDGED_SPAN: Duration = Duration::from_millis(500);

struct Worker {
    jobs: Sender<Job>,
    thread: JoinHandle<()>,
    busy: Arc<BusyTime>,
    /// As last counted, and with those assigned since.
    streams: usize,
}

impl Worker {
    fn start() -> Self {
        let (jobs, queue) = crossbeam_channel::unbounded();
        let busy = Arc::<BusyTime>::default();
        let own_busy = busy.clone();
        Self { jobs, thread: std::thread::spawn(move || worker::run(&queue, &own_busy)), busy, streams: 0 }
    }

    fn give(&self, job: impl FnOnce(&mut Vec<Watched>) + Send + 'static) {
        self.jobs.send(Box::new(job)).expect("workers last as long as the monitor");
    }

    fn count_streams(&mut self) {
        let (answer, count) = crossbeam_channel::bounded(1);
        self.give(move |streams| _ = answer.send(streams.len()));
        self.streams = count.recv().unwrap_or_default();
    }
}

pub struct Pool {
    workers: Vec<Worker>,
    max_workers: usize,
    judged_at: Instant,
}

impl Pool {
    pub fn new(max_workers: usize) -> Self {
        Self { workers: Vec::new(), max_workers, judged_at: Instant::now() }
    }

    /// Starts the threads that so many streams need at the least. Call it before they are assigned.
    pub fn prepare(&mut self, streams: usize) {
        while self.workers.len() < streams.div_ceil(STREAMS_PER_WORKER).min(self.max_workers) {
            self.workers.push(Worker::start());
        }
        self.workers.iter_mut().for_each(Worker::count_streams);
    }

    pub fn assign(&mut self, stream: Watched) {
        let idlest = self.workers.iter_mut().min_by_key(|worker| worker.streams);
        let worker = idlest.expect("there is a worker for any stream");
        worker.streams += 1;
        worker.give(move |streams| streams.push(stream));
    }

    /// Starts a further thread if one has been too busy since the last call, and gives it a share of the streams.
    pub fn keep_up(&mut self, now: Instant) {
        let span = now.saturating_duration_since(self.judged_at);
        if span < LEAST_JUDGED_SPAN {
            return;
        }
        self.judged_at = now;
        let busiest = self.workers.iter().map(|worker| worker.busy.take()).max().unwrap_or_default();
        if busiest.div_duration_f64(span) > MAX_BUSY_SHARE && self.workers.len() < self.max_workers {
            self.add_helper();
        }
    }

    /// A list has its heavy streams side by side, so the helper takes every so many and no block.
    fn add_helper(&mut self) {
        let stride = self.workers.len() + 1;
        let handed_over = self.ask(move |streams| {
            let mut is_taken = (1..).map(|number: usize| number.is_multiple_of(stride));
            streams.extract_if(.., |_| is_taken.next() == Some(true)).collect()
        });
        if !handed_over.is_empty() {
            let helper = Worker::start();
            helper.give(move |streams| streams.extend(handed_over));
            self.workers.push(helper);
        }
    }

    /// Has every worker answer for its own streams.
    pub fn ask<T: Send + 'static>(
        &self,
        question: impl FnOnce(&mut Vec<Watched>) -> Vec<T> + Clone + Send + 'static,
    ) -> Vec<T> {
        let (answer, answers) = crossbeam_channel::unbounded();
        for worker in &self.workers {
            let question = question.clone();
            let answer = answer.clone();
            worker.give(move |streams| drop(answer.send(question(streams))));
        }
        drop(answer);
        answers.into_iter().flatten().collect()
    }
}

impl Drop for Pool {
    /// Waits for the sockets to close, so that their ports can be used again at once.
    fn drop(&mut self) {
        for Worker { jobs, thread, .. } in self.workers.drain(..) {
            let _ = jobs.send(Box::new(|streams| streams.iter().for_each(Watched::hang_up)));
            drop(jobs);
            // A worker that panicked has said so itself.
            let _ = thread.join();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use amplay_core::Settings;
    use amplay_source::{FeedOptions, Lineup};

    const HOUR: Duration = Duration::from_secs(3600);

    fn add_streams(pool: &mut Pool, labels: std::ops::Range<usize>) {
        let channels = Lineup::parse(b"udp://127.0.0.1:1", "".as_ref()).unwrap().channels;
        let settings = Settings::default();
        let options = FeedOptions::for_playout(&settings, None);
        pool.prepare(labels.end);
        for label in labels {
            pool.assign(Watched::open(label.to_string(), &channels[0], &options, settings, None));
        }
    }

    /// Each worker's labels, after an hour in which the first was busy for this share.
    fn after_load(pool: &mut Pool, share: f64) -> Vec<String> {
        pool.workers[0].busy.add(HOUR.mul_f64(share));
        pool.keep_up(pool.judged_at + HOUR);
        let mut labels =
            pool.ask(|streams| vec![String::from_iter(streams.iter().map(|stream| stream.source.as_str()))]);
        labels.sort();
        labels
    }

    #[test]
    fn a_busy_worker_gets_helpers_up_to_the_cores_and_no_stream_is_lost() {
        let mut pool = Pool::new(3);
        add_streams(&mut pool, 0..6);
        assert_eq!(after_load(&mut pool, 0.4), ["012345"]);
        assert_eq!(after_load(&mut pool, 0.6), ["024", "135"]);
        assert_eq!(after_load(&mut pool, 0.4), ["024", "135"]);
        let counts = |labels: Vec<String>| Vec::from_iter(labels.iter().map(String::len));
        assert_eq!(counts(after_load(&mut pool, 0.6)), [2, 2, 2]);
        assert_eq!(counts(after_load(&mut pool, 0.9)), [2, 2, 2]);
        add_streams(&mut pool, 6..9);
        assert_eq!(counts(after_load(&mut pool, 0.0)), [3, 3, 3]);
    }

    #[test]
    fn a_single_stream_gets_no_helper() {
        let mut pool = Pool::new(3);
        add_streams(&mut pool, 0..1);
        assert_eq!(after_load(&mut pool, 0.9), ["0"]);
    }
}
