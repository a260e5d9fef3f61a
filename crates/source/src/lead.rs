//! Holds a live byte stream back when it runs too far ahead of its own clock.

use amplay_core::Pacer;
use std::time::Duration;

/// The clock of a live sender may be this much faster than ours.
const MAX_CLOCK_ERROR: f64 = 1e-3;

/// What seems live may be a long file after all, which would overflow the playout buffer.
pub struct LeadLimit {
    pacer: Pacer,
    lead: Duration,
    /// When the stream's clock was first read.
    origin: Option<Duration>,
    reached: Duration,
}

impl LeadLimit {
    /// A server's opening burst of this length goes straight into the playout buffer.
    pub const USUAL: Duration = Duration::from_secs(4);

    pub fn new(lead: Duration) -> Self {
        Self { pacer: Pacer::default(), lead, origin: None, reached: Duration::ZERO }
    }

    /// Takes bytes that came at `now`, and gives the earliest time for those that follow them.
    pub fn push(&mut self, now: Duration, bytes: &[u8]) -> Duration {
        self.pacer.push(bytes, |paced| {
            self.origin.get_or_insert(now);
            self.reached = paced.at;
        });
        let since_origin = self.reached.mul_f64(1.0 - MAX_CLOCK_ERROR).saturating_sub(self.lead);
        self.origin.unwrap_or(now).saturating_add(since_origin)
    }

    /// How long the bytes so far play.
    pub fn reached(&self) -> Duration {
        self.reached
    }

    pub fn pacer(&self) -> &Pacer {
        &self.pacer
    }
}

/// Whether so much has come without one packet that it cannot be a transport stream.
pub fn is_only_junk(pacer: &Pacer) -> bool {
    const MAX_LEADING_JUNK: u64 = 4 << 20;
    pacer.packets() == 0 && pacer.skipped_bytes() > MAX_LEADING_JUNK
}
