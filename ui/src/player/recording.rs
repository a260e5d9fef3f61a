//! Writes `--record` on a thread of its own, so that a slow disk costs no datagram.

use amplay_core::Input;
use amplay_source::{Recorder, Stored, clock};
use anyhow::{Context, Result, bail};
use crossbeam_channel::{RecvTimeoutError, Sender};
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

enum Entry {
    Input(Stored),
    End(Duration),
}

/// The end of a recording that input is put into.
#[derive(Clone)]
pub struct Tap {
    queue: Sender<Entry>,
    left_out: Arc<AtomicU64>,
}

impl Tap {
    pub fn push(&self, input: Input) {
        let sent = self.queue.try_send(Entry::Input(input.into()));
        self.left_out.fetch_add(u64::from(sent.is_err_and(|error| error.is_full())), Relaxed);
    }
}

pub struct Recording {
    pub tap: Tap,
    pub path: PathBuf,
    writer: JoinHandle<std::io::Result<()>>,
}

impl Recording {
    pub fn start(
        path: &Path,
        destination: SocketAddr,
        asks_for_resends: bool,
        tell: impl Fn(String) + Send + 'static,
    ) -> Result<Self> {
        let mut recorder = Recorder::create_for(path, destination, asks_for_resends)
            .with_context(|| format!("cannot record to {}", path.display()))?;
        let (queue, entries) = crossbeam_channel::bounded(QUEUE_DATAGRAMS);
        let since_epoch = clock::to_unix();
        let write = move || {
            let mut flush_at = clock::now() + FLUSH_INTERVAL;
            loop {
                let reached = match entries.recv_timeout(flush_at.saturating_sub(clock::now())) {
                    Ok(Entry::Input(stored)) => {
                        recorder.push(stored.as_input().retimed(since_epoch));
                        stored.time().unwrap_or_default()
                    }
                    Ok(Entry::End(end)) => return recorder.finish(since_epoch(end)),
                    Err(RecvTimeoutError::Disconnected) => return recorder.finish(since_epoch(clock::now())),
                    Err(RecvTimeoutError::Timeout) => flush_at,
                };
                if reached >= flush_at {
                    recorder.flush(since_epoch(reached))?;
                    flush_at = reached + FLUSH_INTERVAL;
                }
            }
        };
        let writer = std::thread::spawn(move || {
            write().inspect_err(|error| tell(format!("The recording stops here: {error}.")))
        });
        Ok(Self { tap: Tap { queue, left_out: Arc::default() }, path: path.to_owned(), writer })
    }

    pub fn finish(self, end: Duration) -> Result<()> {
        // If the writer has gone, joining it says why.
        let _ = self.tap.queue.send(Entry::End(end));
        let written = self.writer.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        written.with_context(|| format!("the recording {} is incomplete", self.path.display()))?;
        match self.tap.left_out.load(Relaxed) {
            0 => Ok(()),
            count => bail!(
                "the recording {} lacks {count} datagrams, as the disk was too slow",
                self.path.display()
            ),
        }
    }
}
