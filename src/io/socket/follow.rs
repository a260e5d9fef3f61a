//! Reads one listener for as long as it is wanted.

use super::{Batch, Listener, Received};
use std::time::{Duration, Instant};

const POLL: Duration = Duration::from_millis(50);
/// With nothing coming, there is less reason to look up.
const SILENT_POLL: Duration = Duration::from_millis(200);
const REJOIN_INTERVAL: Duration = Duration::from_secs(10);
/// Letting datagrams gather saves most wake-ups; the kernel has timed them already.
const GATHER: Duration = Duration::from_millis(2);

/// What [`Listener::follow`] reports.
pub enum Heard<'a> {
    /// One datagram.
    Datagram(Received<'a>),
    /// With advice when it begins, and without when it ends.
    Silence(Option<String>),
    /// Advice, the first time that the socket drops datagrams.
    Overflow(String),
}

impl Listener {
    /// Nothing for this long counts as silence.
    pub const SILENCE: Duration = Duration::from_secs(2);

    /// Blocks until `is_stopped`. A group that stays silent is joined again now and then.
    pub fn follow(
        &mut self,
        is_stopped: impl Fn() -> bool,
        mut hear: impl FnMut(Heard),
    ) -> std::io::Result<()> {
        let (mut batch, mut heard, mut rejoin_at, mut has_dropped) =
            (Batch::default(), Instant::now(), None, false);
        while !is_stopped() {
            if self.wait(if rejoin_at.is_some() { SILENT_POLL } else { POLL }) {
                let mut dropped = 0;
                let has_more = self.read(&mut batch, |received| {
                    (dropped, heard) = (dropped + received.dropped_before, received.arrival);
                    hear(Heard::Datagram(received));
                })?;
                if dropped > 0 && !std::mem::replace(&mut has_dropped, true) {
                    hear(Heard::Overflow(self.overflow_advice()));
                }
                if !has_more {
                    std::thread::sleep(GATHER);
                }
            }
            match (heard.elapsed() >= Self::SILENCE, rejoin_at) {
                (false, Some(_)) => {
                    rejoin_at = None;
                    hear(Heard::Silence(None));
                }
                (true, None) => {
                    rejoin_at = Some(Instant::now() + REJOIN_INTERVAL);
                    hear(Heard::Silence(Some(self.silence_advice())));
                }
                (true, Some(at)) if Instant::now() >= at => {
                    rejoin_at = Some(at + REJOIN_INTERVAL);
                    // The interface may be down for now; the next try may work.
                    let _ = self.rejoin();
                }
                _ => {}
            }
        }
        Ok(())
    }
}
