//! The one way a run is told to end: by a signal, by its time limit, or by the program itself.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

/// No wait lasts longer than this without a look at its stop.
pub(crate) const POLL: Duration = Duration::from_millis(50);

/// Clones share one request.
#[derive(Clone, Debug, Default)]
pub struct Stop {
    is_requested: Arc<AtomicBool>,
    deadline: Option<Instant>,
}

impl Stop {
    pub fn on_signals() -> std::io::Result<Self> {
        let stop = Self::default();
        for signal in [signal_hook::consts::SIGINT, signal_hook::consts::SIGTERM] {
            signal_hook::flag::register(signal, stop.is_requested.clone())?;
        }
        Ok(stop)
    }

    /// Also due once `limit` has passed from now.
    pub fn or_after(self, limit: Option<Duration>) -> Self {
        let deadline = limit.map(|limit| Instant::now() + limit);
        Self { deadline: self.deadline.into_iter().chain(deadline).min(), ..self }
    }

    pub fn request(&self) {
        self.is_requested.store(true, Relaxed);
    }

    #[inline]
    pub fn is_due(&self) -> bool {
        self.is_requested.load(Relaxed) || self.deadline.is_some_and(|deadline| Instant::now() >= deadline)
    }

    /// Returns `false` if the stop came first.
    pub fn sleep_until(&self, wake: Instant) -> bool {
        while !self.is_due() {
            match wake.checked_duration_since(Instant::now()) {
                Some(left) => std::thread::sleep(left.min(POLL)),
                None => return true,
            }
        }
        false
    }

    /// Runs a call that cannot be interrupted, such as a name lookup, on a thread of its own.
    /// Gives `None` if the stop comes first, and the thread then ends unheard.
    pub fn wait_for<T: Send + 'static>(&self, call: impl FnOnce() -> T + Send + 'static) -> Option<T> {
        let (answer, answers) = std::sync::mpsc::channel();
        std::thread::Builder::new().spawn(move || drop(answer.send(call()))).ok()?;
        while !self.is_due() {
            match answers.recv_timeout(POLL) {
                Err(std::sync::mpsc::RecvTimeoutError::Timeout) => {}
                answer => return answer.ok(),
            }
        }
        None
    }
}
