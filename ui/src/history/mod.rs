//! What the monitor remembers: its alarms, and each stream's scores and availability by the minute.
//!
//! The `store` is written on a thread of its own. While the disk fails, what is unwritten waits and is tried again.

mod minute;
mod store;

pub use minute::{DAY_MINUTES, Mark, Minute};

use crate::alarms::Record;
use crate::output::say;
use crate::situation::Situation;
use anyhow::{Context, Result};
use crossbeam_channel::{RecvTimeoutError, Sender};
use minute::Day;
use parking_lot::Mutex;
use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::Duration;
use store::Store;

/// The minutes are written this often. An alarm is written at once.
const WRITE_INTERVAL: Duration = Duration::from_secs(5);
const MAX_BYTES_IN_MEMORY: u64 = 64_000_000;
/// Past these, the oldest of what cannot be written is dropped.
const MAX_UNWRITTEN_ALARMS: usize = 20_000;
const MAX_UNWRITTEN_MINUTES: i64 = 30;

#[derive(Default)]
struct Unwritten {
    alarms: Vec<Record>,
    /// By minute and source.
    minutes: HashMap<(i64, String), Minute>,
}

impl Unwritten {
    fn bound(&mut self, this_minute: i64) {
        self.alarms.drain(..self.alarms.len().saturating_sub(MAX_UNWRITTEN_ALARMS));
        self.minutes.retain(|(number, _), _| (this_minute - number).abs() <= MAX_UNWRITTEN_MINUTES);
    }
}

/// The history, for those who read it.
pub struct Archive {
    store: Mutex<Store>,
    unwritten: Mutex<Unwritten>,
    /// By source.
    days: Mutex<HashMap<String, Day>>,
}

pub fn minute_of(unix_s: f64) -> i64 {
    (unix_s / 60.0).floor() as i64
}

impl Archive {
    /// The newest first. `sources` are a stream and its input, or else all are meant.
    pub fn cleared_alarms(&self, sources: Option<[&str; 2]>, limit: u32) -> Result<Vec<Record>> {
        self.store.lock().cleared_alarms(sources, limit)
    }

    /// The known minutes of the day that ends with `last`.
    pub fn minutes_of(&self, source: &str, last: i64) -> Result<Vec<(i64, Minute)>> {
        self.store.lock().minutes_of(source, last - DAY_MINUTES + 1, last)
    }

    pub fn timeline(&self, source: &str, last: i64) -> Vec<Mark> {
        self.days.lock().get(source).unwrap_or(&Day::default()).marks(last)
    }

    fn write(&self) -> Result<()> {
        let mut taken = std::mem::take(&mut *self.unwritten.lock());
        let mut store = self.store.lock();
        // Room is made first, as a full disk may need it.
        let pruned = store.prune(minute_of(crate::alarms::unix_now()));
        let written = store.write(&taken.alarms, &taken.minutes);
        if written.is_err() {
            let mut unwritten = self.unwritten.lock();
            taken.alarms.append(&mut unwritten.alarms);
            unwritten
                .minutes
                .drain()
                .for_each(|(key, minute)| taken.minutes.entry(key).or_default().add(minute));
            *unwritten = taken;
        }
        written.and(pruned)
    }
}

pub struct History {
    pub archive: Arc<Archive>,
    wake: Sender<()>,
    writer: JoinHandle<Result<()>>,
}

impl History {
    /// Gives the alarms that were open when the file was last written, and the last id that was used.
    pub fn open(path: Option<&Path>, max_bytes: u64, now: f64) -> Result<(Self, Vec<Record>, i64)> {
        let read = || {
            let store = Store::open(path, if path.is_some() { max_bytes } else { MAX_BYTES_IN_MEMORY })?;
            let mut days = HashMap::<String, Day>::new();
            store.each_minute_since(minute_of(now) - DAY_MINUTES, |source, number, minute| {
                days.entry(source.to_owned()).or_default().add(number, &minute)
            })?;
            anyhow::Ok((store.open_alarms()?, store.last_id()?, store, days))
        };
        let name = path.map_or("memory".into(), Path::to_string_lossy);
        let (open, last_id, store, days) =
            read().with_context(|| format!("cannot keep the history in {name}"))?;
        let archive =
            Arc::new(Archive { store: store.into(), unwritten: Mutex::default(), days: days.into() });
        let (wake, woken) = crossbeam_channel::bounded(1);
        let own = archive.clone();
        let writer = std::thread::spawn(move || keep_writing(&own, &woken));
        Ok((Self { archive, wake, writer }, open, last_id))
    }

    /// Call it once a second. It never waits for the disk.
    pub fn note(&self, now: f64, situation: &Situation, news: &[Record]) {
        let number = minute_of(now);
        let alarms = situation.alarms_by_source();
        let mut days = self.archive.days.lock();
        let mut unwritten = self.archive.unwritten.lock();
        for snapshot in &situation.snapshots {
            let source = &snapshot.summary.source;
            let second = Minute::of_second(snapshot, &alarms.of(snapshot));
            days.entry(source.clone()).or_default().add(number, &second);
            unwritten.minutes.entry((number, source.clone())).or_default().add(second);
        }
        days.retain(|_, day| !day.is_over_by(number));
        unwritten.alarms.extend_from_slice(news);
        unwritten.bound(number);
        if !news.is_empty() {
            // A full channel means that the writer is about to wake anyway.
            let _ = self.wake.try_send(());
        }
    }

    pub fn finish(self) -> Result<()> {
        drop(self.wake);
        let outcome = self.writer.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        outcome.context("the history is incomplete")
    }
}

fn keep_writing(archive: &Archive, woken: &crossbeam_channel::Receiver<()>) -> Result<()> {
    let mut has_failed = false;
    loop {
        let is_last = woken.recv_timeout(WRITE_INTERVAL) == Err(RecvTimeoutError::Disconnected);
        let outcome = archive.write();
        match (&outcome, std::mem::replace(&mut has_failed, outcome.is_err())) {
            _ if is_last => return outcome,
            (Err(error), false) => {
                say(&format!("The history cannot be written ({error}); it is tried again."))
            }
            (Ok(()), true) => say("The history is being written again."),
            _ => {}
        }
    }
}
