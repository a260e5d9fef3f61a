//! Many streams at once, played out virtually and never decoded.

#[cfg(feature = "player")]
mod backlog;
mod evidence;
mod recent;
mod watched;
mod worker;

#[cfg(feature = "player")]
pub use backlog::{Forwarded, Forwarding};

pub use evidence::{Evidence, Folder};

use crate::snapshot::Snapshot;
use amplay_core::{Settings, StreamSummary};
use amplay_source::{Channel, Source};
use crossbeam_channel::Sender;
use std::collections::HashMap;
use std::thread::JoinHandle;
use watched::Watched;

pub const MAX_STREAMS: usize = 10_000;
/// One core reads several times this many streams, and waking a second has its own cost.
const STREAMS_PER_WORKER: usize = 32;

/// Something to do on a worker's own thread, between its rounds of reading.
type Job = Box<dyn FnOnce(&mut Vec<Watched>) + Send>;

struct Worker {
    jobs: Sender<Job>,
    thread: JoinHandle<()>,
    load: usize,
}

pub struct Monitor {
    settings: Settings,
    interface: Option<String>,
    /// It sends nothing, not even to a RIST sender.
    is_passive: bool,
    workers: Vec<Worker>,
    /// For each source: its place in the list, and its worker.
    places: HashMap<String, (usize, usize)>,
}

impl Monitor {
    pub fn new(settings: Settings, interface: Option<String>) -> Self {
        // Up to eight sockets for each stream soon pass the usual soft limit; if this fails, opening says so.
        let _ = rlimit::increase_nofile_limit(9 * MAX_STREAMS as u64);
        Self { settings, interface, is_passive: false, workers: Vec::new(), places: HashMap::new() }
    }

    #[cfg(feature = "player")]
    pub fn passive(settings: Settings, interface: Option<String>) -> Self {
        let mut monitor = Self::new(settings, interface);
        monitor.is_passive = true;
        monitor
    }

    /// Watches the UDP and RTP channels of this list and no others. Those already watched carry on
    /// undisturbed. Gives the summaries of those that are dropped.
    pub fn watch(&mut self, channels: &[Channel]) -> Vec<StreamSummary> {
        let mut wanted = HashMap::new();
        for (place, channel) in channels.iter().enumerate() {
            if let Source::Udp(address) = &channel.source {
                wanted.entry(channel.source.to_string()).or_insert((place, address, channel.name.clone()));
            }
        }
        let names: HashMap<_, _> =
            wanted.iter().map(|(source, (.., name))| (source.clone(), name.clone())).collect();
        let dropped = self.ask(move |streams| {
            let dropped: Vec<_> = streams
                .extract_if(.., |stream| !names.contains_key(&stream.source))
                .map(Watched::close)
                .collect();
            streams.iter_mut().for_each(|stream| stream.channel = names[&stream.source].clone());
            dropped
        });
        self.places.retain(|source, &mut (_, worker)| {
            self.workers[worker].load -= usize::from(!wanted.contains_key(source));
            wanted.contains_key(source)
        });
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        while self.workers.len() < wanted.len().div_ceil(STREAMS_PER_WORKER).min(cores) {
            let (jobs, queue) = crossbeam_channel::unbounded();
            self.workers.push(Worker {
                jobs,
                thread: std::thread::spawn(move || worker::run(&queue)),
                load: 0,
            });
        }
        for (source, (place, address, channel)) in wanted {
            let worker = self.places.get(&source).map(|&(_, worker)| worker).unwrap_or_else(|| {
                let mut settings = self.settings;
                // A monitor only watches, but a RIST sender needs a receiver that answers.
                settings.requests = address.requests().filter(|_| address.is_rist && !self.is_passive);
                self.assign(Watched::open(address.clone(), channel, self.interface.clone(), settings))
            });
            self.places.insert(source, (place, worker));
        }
        dropped
    }

    /// In the order of the list.
    pub fn snapshots(&self) -> Vec<Snapshot> {
        let mut snapshots = self.ask(|streams| streams.iter_mut().map(Watched::snapshot).collect());
        snapshots.sort_by_cached_key(|snapshot| self.places.get(&snapshot.summary.source).copied());
        snapshots
    }

    /// What the user should hear about the sockets, each thing once.
    pub fn take_advice(&self) -> Vec<String> {
        self.ask(|streams| streams.iter_mut().flat_map(Watched::take_advice).collect())
    }

    pub fn finish(self) -> Vec<StreamSummary> {
        let mut summaries = self.ask(|streams| streams.drain(..).map(Watched::close).collect());
        summaries.sort_by_cached_key(|summary| self.places.get(&summary.source).copied());
        summaries
    }

    fn assign(&mut self, stream: Watched) -> usize {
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
    fn ask<T: Send + 'static>(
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

impl Drop for Monitor {
    /// Waits for the sockets to close, so that their ports can be used again at once.
    fn drop(&mut self) {
        for Worker { jobs, thread, .. } in self.workers.drain(..) {
            drop(jobs);
            // A worker that panicked has said so itself.
            let _ = thread.join();
        }
    }
}
