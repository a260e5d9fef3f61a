//! The one way a run is told to end: by a signal, by its time limit, or by the program itself.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

const POLL: Duration = Duration::from_millis(50);

#[derive(Clone, Default)]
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

    pub fn or_after(self, limit: Option<Duration>) -> Self {
        Self { deadline: limit.map(|limit| Instant::now() + limit), ..self }
    }

    pub fn request(&self) {
        self.is_requested.store(true, Relaxed);
    }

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
}
