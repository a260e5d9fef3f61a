//! Writes one capture for each alarm: from before its fault began until it has cleared, or up to a limit.
//!
//! Each stream keeps its last seconds. Once a second, what is new of a stream under alarm goes to the `folder`, which
//! writes on a thread of its own and keeps within its budget.

mod folder;

pub use folder::{Folder, is_capture_name};

use super::Monitor;
use crate::alarms::{Desk, Record, unix_now};
use crate::output::say;
use amplay_core::ContentKind;
use amplay_source::{Stored, clock};
use crossbeam_channel::Sender;
use std::collections::HashMap;
use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread::JoinHandle;
use std::time::Duration;

/// All streams share this much memory, and as much again may wait for the disk.
const MAX_BYTES: usize = 2 << 30;
const MAX_CAPTURES_AT_ONCE: usize = 64;
/// An alarm of the delivery is raised within this time of its fault. Those of the content take their hold times too.
const NOTICE: Duration = Duration::from_secs(8);
const MAX_HOLD: Duration = Duration::from_secs(60);

/// A stretch of a stream's input.
pub struct Excerpt {
    pub destination: SocketAddr,
    pub has_resends: bool,
    pub inputs: Vec<Stored>,
    /// Where the next excerpt starts.
    pub taken: u64,
    pub until: Duration,
}

impl Excerpt {
    fn bytes(&self) -> usize {
        self.inputs.iter().map(Stored::weight).sum()
    }
}

/// The next piece of a capture. The last has no excerpt.
struct Piece {
    name: String,
    excerpt: Option<Excerpt>,
}

#[derive(Clone)]
struct Capture {
    alarm: i64,
    name: String,
    source: String,
    from: Duration,
    until: Duration,
    taken: u64,
    has_begun: bool,
}

pub struct Evidence {
    before: Duration,
    limit: Duration,
    captures: Vec<Capture>,
    to_disk: Sender<Piece>,
    waiting_bytes: Arc<AtomicUsize>,
    writer: JoinHandle<usize>,
    dropped: usize,
}

impl Evidence {
    pub fn start(mut folder: Folder, before: Duration, limit: Duration) -> Self {
        let (to_disk, pieces) = crossbeam_channel::unbounded::<Piece>();
        let waiting_bytes = Arc::<AtomicUsize>::default();
        let unwritten = waiting_bytes.clone();
        let write = move |Piece { name, excerpt }: &Piece| {
            let Some(excerpt) = excerpt else {
                folder.close(name).inspect(|path| say(&format!("The evidence is in {}", path.display())));
                return false;
            };
            let outcome = folder.add(name, excerpt);
            unwritten.fetch_sub(excerpt.bytes(), Relaxed);
            outcome
                .inspect_err(|error| say(&format!("The evidence {name} cannot be written: {error}")))
                .is_err()
        };
        let writer = std::thread::spawn(move || pieces.iter().filter(write).count());
        Self { before, limit, captures: Vec::new(), to_disk, waiting_bytes, writer, dropped: 0 }
    }

    /// Call it whenever the monitor's streams or their rules have changed.
    pub fn follow(&mut self, monitor: &Monitor) {
        let holds = monitor
            .places
            .values()
            .flat_map(|place| ContentKind::ALL.iter().map(|&kind| place.listed.content_rules.holds.of(kind)));
        let hold = holds.filter(|_| monitor.rota.is_some()).max().unwrap_or_default().min(MAX_HOLD);
        let length = self.before + NOTICE + hold;
        let max_bytes = MAX_BYTES / monitor.places.len().max(1);
        monitor.pool.ask(move |streams| {
            streams.iter_mut().map(|stream| stream.keep_evidence(length, max_bytes)).collect()
        });
    }

    /// Call it once a second with the desk's news. Each record that gets a capture is given its name.
    pub fn follow_alarms(&mut self, monitor: &Monitor, desk: &mut Desk, news: &mut [Record]) {
        let now = clock::now();
        for record in news.iter() {
            match self.captures.iter_mut().find(|capture| capture.alarm == record.id) {
                Some(capture) if record.cleared_at.is_some() => capture.until = now,
                None if record.cleared_at.is_none() && record.evidence.is_none() => {
                    self.begin(record, desk.witness(record))
                }
                _ => {}
            }
        }
        let mut excerpts = self.excerpts(monitor);
        for mut capture in std::mem::take(&mut self.captures) {
            let had_begun = capture.has_begun;
            let goes_on =
                excerpts.remove(&capture.alarm).is_some_and(|excerpt| self.queue(&mut capture, excerpt));
            if capture.has_begun && !had_begun {
                desk.note_evidence(capture.alarm, &capture.name);
                news.iter_mut()
                    .filter(|it| it.id == capture.alarm)
                    .for_each(|it| it.evidence = Some(capture.name.clone()));
            }
            if goes_on && capture.until > now {
                self.captures.push(capture);
            } else {
                self.close(capture);
            }
        }
    }

    fn begin(&mut self, record: &Record, source: &str) {
        if self.captures.len() == MAX_CAPTURES_AT_ONCE {
            return say(&format!(
                "{}: there is no evidence, as {MAX_CAPTURES_AT_ONCE} captures are being written.",
                record.title()
            ));
        }
        let now = clock::now();
        let age = Duration::try_from_secs_f64(unix_now() - record.began_at).unwrap_or_default();
        let name = folder::name_for(record, |name| self.captures.iter().any(|capture| capture.name == name));
        let from = now.saturating_sub(age + self.before);
        self.captures.push(Capture {
            alarm: record.id,
            name,
            source: source.to_owned(),
            from,
            until: now + self.limit,
            taken: 0,
            has_begun: false,
        });
    }

    /// By alarm.
    fn excerpts(&self, monitor: &Monitor) -> HashMap<i64, Excerpt> {
        if self.captures.is_empty() {
            return HashMap::new();
        }
        let captures = self.captures.clone();
        let excerpts = monitor.pool.ask(move |streams| {
            let excerpt = |capture: &Capture| {
                let stream = streams.iter().find(|stream| stream.source == capture.source)?;
                Some((capture.alarm, stream.excerpt(capture.taken, capture.from)))
            };
            captures.iter().filter_map(excerpt).collect()
        });
        excerpts.into_iter().collect()
    }

    /// Returns whether the capture can go on. A stream that has sent nothing has nothing to show.
    fn queue(&mut self, capture: &mut Capture, excerpt: Excerpt) -> bool {
        if self.waiting_bytes.load(Relaxed) > MAX_BYTES {
            self.dropped += 1;
            say(&format!("The evidence {} ends early, as the disk does not keep up.", capture.name));
            return false;
        }
        capture.has_begun |= excerpt.inputs.iter().any(|stored| stored.as_input().payload().is_some());
        capture.taken = excerpt.taken;
        capture.from = Duration::ZERO;
        if capture.has_begun {
            self.waiting_bytes.fetch_add(excerpt.bytes(), Relaxed);
            self.send(Piece { name: capture.name.clone(), excerpt: Some(excerpt) });
        }
        capture.has_begun
    }

    fn close(&mut self, capture: Capture) {
        self.send(Piece { name: capture.name, excerpt: None });
    }

    fn send(&mut self, piece: Piece) {
        self.dropped += usize::from(self.to_disk.send(piece).is_err());
    }

    pub fn finish(mut self) -> anyhow::Result<()> {
        std::mem::take(&mut self.captures).into_iter().for_each(|capture| self.close(capture));
        drop(self.to_disk);
        let failed =
            self.dropped + self.writer.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        anyhow::ensure!(failed == 0, "{failed} of the captures of faults could not be written");
        Ok(())
    }
}
