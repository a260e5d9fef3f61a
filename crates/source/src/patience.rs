//! The one timer that ends a wait for a server.

use crate::Stop;
use parking_lot::Mutex;
use std::io::{self, ErrorKind};
use std::sync::Arc;
use std::time::{Duration, Instant};

/// A server that has sent nothing for this long is taken to have gone.
pub const MAX_SILENCE: Duration = Duration::from_secs(10);

/// How long one exchange with a server may take.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    pub silence: Duration,
    /// A server that trickles is never silent, so only this limit ends it.
    pub total: Option<Duration>,
}

impl Default for Limits {
    fn default() -> Self {
        Self { silence: MAX_SILENCE, total: None }
    }
}

#[derive(Debug)]
struct Timer {
    stop: Stop,
    limits: Limits,
    began: Instant,
    heard: Instant,
}

/// Every wait for a server looks at this at least every 50 ms. Clones share one timer.
#[derive(Clone, Debug)]
pub struct Patience(Arc<Mutex<Timer>>);

impl Patience {
    pub fn new(stop: Stop) -> Self {
        let now = Instant::now();
        Self(Arc::new(Mutex::new(Timer { stop, limits: Limits::default(), began: now, heard: now })))
    }

    /// From now on another stop ends the waits, as when a connection passes to a new owner.
    pub fn obey(&self, stop: Stop) {
        self.0.lock().stop = stop;
    }

    /// Starts timing a new exchange.
    pub fn begin(&self, limits: Limits) {
        let mut timer = self.0.lock();
        timer.limits = limits;
        timer.began = Instant::now();
        timer.heard = timer.began;
    }

    /// The server has sent something, or it was we who kept it waiting.
    pub fn renew(&self) {
        self.0.lock().heard = Instant::now();
    }

    /// Fails when the wait should end, and says why.
    pub fn check(&self) -> io::Result<()> {
        let timer = self.0.lock();
        let timed_out = |text: String| Err(io::Error::new(ErrorKind::TimedOut, text));
        match timer.limits {
            _ if timer.stop.is_due() => Err(io::Error::other("the wait was stopped")),
            Limits { silence, .. } if timer.heard.elapsed() > silence => {
                timed_out(format!("the server has sent nothing for {} s", seconds(silence)))
            }
            Limits { total: Some(total), .. } if timer.began.elapsed() > total => {
                timed_out(format!("the server took longer than the limit of {} s", seconds(total)))
            }
            _ => Ok(()),
        }
    }

    /// A stop that is due when the present limit of silence would end the wait.
    pub fn as_stop(&self) -> Stop {
        let timer = self.0.lock();
        timer.stop.clone().or_after(Some(timer.limits.silence.saturating_sub(timer.heard.elapsed())))
    }
}

/// Seconds for a message, to one decimal at most.
fn seconds(duration: Duration) -> f64 {
    (duration.as_secs_f64() * 10.0).round() / 10.0
}
