//! Sends requests in order, and keeps them while the receiver is away.

use super::Endpoint;
use crate::output::say;
use parking_lot::{Condvar, Mutex};
use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

/// Hours of one player's samples, or many thousands of alarms. Past it, the oldest are dropped and counted.
const MAX_QUEUE_BYTES: usize = 32 << 20;
const FIRST_BACKOFF: Duration = Duration::from_millis(100);
const MAX_BACKOFF: Duration = Duration::from_secs(5);

#[derive(Default)]
struct Queue {
    waiting: VecDeque<Vec<u8>>,
    bytes: usize,
    is_sending: bool,
    dropped: u64,
}

impl Queue {
    fn take(&mut self) -> Option<Vec<u8>> {
        self.waiting.pop_front().inspect(|body| self.bytes -= body.len())
    }

    fn add(&mut self, body: Vec<u8>) {
        self.bytes += body.len();
        self.waiting.push_back(body);
        while self.bytes > MAX_QUEUE_BYTES && self.take().is_some() {
            self.dropped += 1;
        }
    }
}

#[derive(Default)]
struct Shared {
    queue: Mutex<Queue>,
    changed: Condvar,
}

#[derive(Clone)]
pub struct Pusher(Arc<Shared>);

impl Pusher {
    /// `doing` starts each message about it, as in "Pushing metrics".
    pub fn start(endpoint: Endpoint, doing: &'static str) -> Self {
        let pusher = Self(Arc::default());
        let own = pusher.clone();
        std::thread::spawn(move || own.run(&endpoint, doing));
        pusher
    }

    pub fn enqueue(&self, body: Vec<u8>) {
        self.0.queue.lock().add(body);
        self.0.changed.notify_all();
    }

    pub fn dropped(&self) -> u64 {
        self.0.queue.lock().dropped
    }

    /// Gives the number of requests that are still unsent when the time is up.
    pub fn flush(&self, patience: Duration) -> usize {
        let mut queue = self.0.queue.lock();
        let deadline = Instant::now() + patience;
        let unsent = |queue: &Queue| queue.waiting.len() + usize::from(queue.is_sending);
        self.0.changed.wait_while_until(&mut queue, |queue| unsent(queue) > 0, deadline);
        unsent(&queue)
    }

    fn run(&self, endpoint: &Endpoint, doing: &str) {
        let Shared { queue, changed } = &*self.0;
        let mut complaint = None;
        loop {
            let mut waiting = queue.lock();
            changed.wait_while(&mut waiting, |queue| queue.waiting.is_empty());
            let body = waiting.take().unwrap_or_default();
            waiting.is_sending = true;
            drop(waiting);
            let is_accepted = deliver(endpoint, doing, &body, &mut complaint);
            let mut waiting = queue.lock();
            waiting.is_sending = false;
            waiting.dropped += u64::from(!is_accepted);
            changed.notify_all();
        }
    }
}

/// Remote write has a sender retry with backoff on 5xx, lets it on 429, and forbids it on other codes. So does Slack.
fn deliver(endpoint: &Endpoint, doing: &str, body: &[u8], complaint: &mut Option<String>) -> bool {
    let mut backoff = FIRST_BACKOFF;
    loop {
        let (may_retry, trouble) = match endpoint.post(body) {
            Ok(status) if status.is_success() => {
                if complaint.take().is_some() {
                    say(&format!("{doing} works again."));
                }
                return true;
            }
            Ok(status) => (status.is_server_error() || status == 429, format!("HTTP {status}")),
            Err(error) => (true, format!("{error:#}")),
        };
        let is_news = complaint.as_ref().is_none_or(|before| !may_retry && *before != trouble);
        *complaint = Some(trouble.clone());
        if is_news {
            say(&format!(
                "{doing} failed ({trouble}); {}.",
                if may_retry { "they are kept and tried again" } else { "they are dropped" }
            ));
        }
        if !may_retry {
            return false;
        }
        std::thread::sleep(backoff);
        backoff = MAX_BACKOFF.min(backoff * 2);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_queue_drops_its_oldest_and_counts_them() {
        let mut queue = Queue::default();
        (0..40).for_each(|number| queue.add(vec![number; 1 << 20]));
        assert_eq!((queue.dropped, queue.bytes, queue.take().unwrap()[0]), (8, MAX_QUEUE_BYTES, 8));
    }
}
