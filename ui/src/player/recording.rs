//! Writes a recording on a thread of its own, so that a slow disk costs no datagram.

use amplay_core::Input;
use amplay_source::{Recorder, Stored, clock};
use anyhow::{Context, Result, bail};
use crossbeam_channel::{Receiver, RecvTimeoutError, Sender};
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::thread::JoinHandle;
use std::time::Duration;

/// About ten seconds at 20 Mbit/s.
const QUEUE_DATAGRAMS: usize = 20_000;
/// A kill loses at most this much.
const FLUSH_INTERVAL: Duration = Duration::from_millis(200);

/// The end of a queue to the disk that input is put into. It never blocks.
#[derive(Clone)]
pub struct Tap {
    queue: Sender<Stored>,
    left_out: Arc<AtomicU64>,
}

/// Counts what a tap has left out.
pub struct Gauge(Arc<AtomicU64>);

impl Tap {
    pub fn new() -> (Self, Receiver<Stored>) {
        let (queue, inputs) = crossbeam_channel::bounded(QUEUE_DATAGRAMS);
        (Self { queue, left_out: Arc::default() }, inputs)
    }

    pub fn push(&self, input: Input) {
        let sent = self.queue.try_send(input.into());
        self.leave_out(sent.is_err_and(|error| error.is_full()).into());
    }

    pub fn leave_out(&self, datagrams: u64) {
        self.left_out.fetch_add(datagrams, Relaxed);
    }

    /// Half of the queue is always left for live input.
    pub fn has_room(&self) -> bool {
        self.queue.len() < QUEUE_DATAGRAMS / 2
    }

    pub fn gauge(&self) -> Gauge {
        Gauge(self.left_out.clone())
    }
}

impl Gauge {
    /// The count since the last call.
    pub fn take(&self) -> u64 {
        self.0.swap(0, Relaxed)
    }

    /// Whether every tap has been dropped.
    pub fn is_last(&self) -> bool {
        Arc::strong_count(&self.0) == 1
    }
}

pub struct Recording {
    pub path: PathBuf,
    left_out: Gauge,
    writer: JoinHandle<std::io::Result<()>>,
}

impl Recording {
    /// The recording ends when its tap is dropped.
    pub fn start(
        path: &Path,
        destination: SocketAddr,
        asks_for_resends: bool,
        tell: impl Fn(String) + Send + 'static,
    ) -> Result<(Self, Tap)> {
        let mut recorder = Recorder::create_for(path, destination, asks_for_resends)
            .with_context(|| format!("cannot record to {}", path.display()))?;
        let (tap, inputs) = Tap::new();
        let since_epoch = clock::to_unix();
        let write = move || {
            let mut flush_at = clock::now() + FLUSH_INTERVAL;
            let mut unflushed = 0;
            loop {
                let reached = match inputs.recv_timeout(flush_at.saturating_sub(clock::now())) {
                    Ok(stored) => {
                        recorder.push(stored.as_input().retimed(since_epoch));
                        unflushed += 1;
                        stored.time().unwrap_or_default()
                    }
                    Err(RecvTimeoutError::Disconnected) => return recorder.finish(since_epoch(clock::now())),
                    Err(RecvTimeoutError::Timeout) => flush_at,
                };
                // Input from the past is older than any flush that is due.
                if reached >= flush_at || unflushed >= QUEUE_DATAGRAMS / 2 {
                    recorder.flush(since_epoch(reached))?;
                    flush_at = flush_at.max(reached + FLUSH_INTERVAL);
                    unflushed = 0;
                }
            }
        };
        let writer = std::thread::spawn(move || {
            write().inspect_err(|error| tell(format!("The recording stops here: {error}.")))
        });
        Ok((Self { path: path.to_owned(), left_out: tap.gauge(), writer }, tap))
    }

    /// Whether `finish` would return at once.
    pub fn has_ended(&self) -> bool {
        self.writer.is_finished()
    }

    /// Waits until all has been written. Drop the tap first.
    pub fn finish(self) -> Result<()> {
        let written = self.writer.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        written.with_context(|| format!("the recording {} is incomplete", self.path.display()))?;
        match self.left_out.take() {
            0 => Ok(()),
            count => bail!(
                "the recording {} lacks at least {count} datagrams, as the disk was too slow or too full",
                self.path.display()
            ),
        }
    }
}

/// Makes an empty file for a channel, in the user's folder of videos or else at home, and never takes an old one.
pub fn new_file(channel_name: &str) -> Result<PathBuf> {
    let home = std::env::home_dir().context("there is no home folder to record to")?;
    let folder = Some(home.join("Videos")).filter(|videos| videos.is_dir()).unwrap_or(home);
    let started = jiff::ZonedDateTime::now().strftime("%Y-%m-%d_%H-%M-%S");
    new_file_in(&folder, &format!("{}_{started}", file_stem(channel_name)))
}

fn file_stem(channel_name: &str) -> String {
    let words = channel_name.split(|letter: char| !letter.is_alphanumeric()).filter(|word| !word.is_empty());
    Vec::from_iter(["amplay"].into_iter().chain(words)).join("-").chars().take(48).collect()
}

fn new_file_in(folder: &Path, stem: &str) -> Result<PathBuf> {
    let mut path = folder.join(format!("{stem}.ts"));
    for number in 2.. {
        match std::fs::File::create_new(&path) {
            Err(error) if error.kind() == std::io::ErrorKind::AlreadyExists => {
                path = folder.join(format!("{stem}_{number}.ts"))
            }
            made => {
                return made.with_context(|| format!("cannot record to {}", path.display())).map(|_| path);
            }
        }
    }
    unreachable!("the numbers never run out")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_channel_s_name_stays_one_plain_file_name_and_no_file_is_replaced() {
        assert_eq!(file_stem("../..\\News: 中央 <1>\n"), "amplay-News-中央-1");
        let folder = tempfile::tempdir().unwrap();
        let made = [(); 2].map(|()| new_file_in(folder.path(), "a").unwrap());
        assert_eq!(made, ["a.ts", "a_2.ts"].map(|name| folder.path().join(name)));
    }
}
