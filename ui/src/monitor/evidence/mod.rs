//! Writes a capture of a stream's last seconds when a fault begins in it.
//!
//! `onsets` says when that is, and the `folder` keeps the captures within its budget, on a thread of its own.

mod folder;
mod onsets;

pub use folder::Folder;

use super::Monitor;
use crate::output::say;
use crate::snapshot::Snapshot;
use amplay_source::Stored;
use crossbeam_channel::Sender;
use onsets::Onsets;
use std::collections::{HashMap, VecDeque};
use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

/// All streams share this much memory, and as much again may wait for the disk.
const MAX_BYTES: usize = 2 << 30;
/// A capture goes on this long after its fault was seen.
const AFTERMATH: Duration = Duration::from_secs(2);

/// What one capture is made of.
pub struct Exhibit {
    pub title: String,
    pub fault: String,
    pub destination: SocketAddr,
    pub has_resends: bool,
    pub inputs: VecDeque<Stored>,
    pub until: Duration,
}

impl Exhibit {
    fn bytes(&self) -> usize {
        self.inputs.iter().map(Stored::weight).sum()
    }
}

#[derive(Default)]
struct Watch {
    onsets: Onsets,
    /// A fault, and when to take the capture of it.
    pending: Option<(String, Instant)>,
}

pub struct Evidence {
    before: Duration,
    /// By source.
    watches: HashMap<String, Watch>,
    to_disk: Sender<Exhibit>,
    waiting_bytes: Arc<AtomicUsize>,
    writer: JoinHandle<usize>,
    dropped: usize,
}

impl Evidence {
    pub fn start(mut folder: Folder, before: Duration) -> Self {
        let (to_disk, exhibits) = crossbeam_channel::unbounded::<Exhibit>();
        let waiting_bytes = Arc::<AtomicUsize>::default();
        let unwritten = waiting_bytes.clone();
        let write = move |exhibit: &Exhibit| {
            let outcome = folder.write(exhibit);
            unwritten.fetch_sub(exhibit.bytes(), Relaxed);
            let Exhibit { title, fault, .. } = exhibit;
            match &outcome {
                Ok(path) => say(&format!("{title}: {fault}. The evidence is in {}", path.display())),
                Err(error) => say(&format!("{title}: {fault}. The evidence cannot be written: {error}")),
            }
            outcome.is_err()
        };
        let writer = std::thread::spawn(move || exhibits.iter().filter(write).count());
        Self { before, watches: HashMap::new(), to_disk, waiting_bytes, writer, dropped: 0 }
    }

    /// Call it whenever the monitor's streams have changed.
    pub fn follow(&mut self, monitor: &Monitor) {
        self.watches.retain(|source, _| monitor.places.contains_key(source));
        let length = self.before + AFTERMATH;
        let max_bytes = MAX_BYTES / monitor.places.len().max(1);
        monitor.ask(move |streams| {
            streams.iter_mut().map(|stream| stream.keep_evidence(length, max_bytes)).collect()
        });
    }

    /// At the end of the run, `is_last` takes what is pending without its aftermath.
    pub fn look_at(&mut self, monitor: &Monitor, snapshots: &[Snapshot], is_last: bool) {
        let now = Instant::now();
        let mut due = HashMap::new();
        for Snapshot { summary, .. } in snapshots {
            let watch = self.watches.entry(summary.source.clone()).or_default();
            if let Some(event) = watch.onsets.find(&summary.health.events) {
                watch.pending.get_or_insert_with(|| (event.kind.describe().to_owned(), now + AFTERMATH));
            }
            if let Some((fault, _)) = watch.pending.take_if(|(_, at)| *at <= now || is_last) {
                due.insert(summary.source.clone(), fault);
            }
        }
        if due.is_empty() {
            return;
        }
        let exhibits = monitor.ask(move |streams| {
            streams
                .iter_mut()
                .filter_map(|stream| Some(stream.take_evidence(due.remove(&stream.source)?)))
                .collect()
        });
        // A silence raises its faults one after another, and only the first has datagrams to show.
        exhibits
            .into_iter()
            .filter(|exhibit| exhibit.inputs.iter().any(|stored| stored.as_input().payload().is_some()))
            .for_each(|exhibit| self.queue(exhibit));
    }

    fn queue(&mut self, exhibit: Exhibit) {
        if self.waiting_bytes.load(Relaxed) > MAX_BYTES {
            self.dropped += 1;
            return say(&format!(
                "{}: the evidence is dropped, as the disk does not keep up.",
                exhibit.title
            ));
        }
        self.waiting_bytes.fetch_add(exhibit.bytes(), Relaxed);
        self.dropped += usize::from(self.to_disk.send(exhibit).is_err());
    }

    pub fn finish(self) -> anyhow::Result<()> {
        drop(self.to_disk);
        let failed =
            self.dropped + self.writer.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        anyhow::ensure!(failed == 0, "{failed} of the captures of faults could not be written");
        Ok(())
    }
}
