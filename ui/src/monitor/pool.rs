//! The threads that read the streams, and which stream goes to which.

use super::watched::Watched;
use super::worker::{self, Job};
use crossbeam_channel::Sender;
use std::thread::JoinHandle;

/// One core reads several times this many streams, and waking a second has its own cost.
const STREAMS_PER_WORKER: usize = 32;

struct Worker {
    jobs: Sender<Job>,
    thread: JoinHandle<()>,
    load: usize,
}

#[derive(Default)]
pub struct Pool {
    workers: Vec<Worker>,
}

impl Pool {
    /// Starts the threads that so many streams need.
    pub fn prepare(&mut self, streams: usize) {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        while self.workers.len() < streams.div_ceil(STREAMS_PER_WORKER).min(cores) {
            let (jobs, queue) = crossbeam_channel::unbounded();
            self.workers.push(Worker {
                jobs,
                thread: std::thread::spawn(move || worker::run(&queue)),
                load: 0,
            });
        }
    }

    pub fn release(&mut self, worker: usize) {
        self.workers[worker].load -= 1;
    }

    pub fn assign(&mut self, stream: Watched) -> usize {
        let (index, worker) = self
            .workers
            .iter_mut()
            .enumerate()
            .min_by_key(|(_, worker)| worker.load)
            .expect("there is a worker for any stream");
        worker.load += 1;
        worker
            .jobs
            .send(Box::new(move |streams| streams.push(stream)))
            .expect("workers last as long as the monitor");
        index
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
            let job = move |streams: &mut Vec<Watched>| drop(answer.send(question(streams)));
            worker.jobs.send(Box::new(job)).expect("workers last as long as the monitor");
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
