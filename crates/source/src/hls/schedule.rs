//! Gives segments, which come whole and early, the times at which the stream's own clock would send them.
//!
//! What has been fetched ahead waits in the feed's queue. That reserve rides out a slow segment, and the
//! playout buffer needs to hold no more than for any other source.

use crate::feed::Line;
use amplay_core::{Input, Paced, Pacer};
use std::time::Duration;

/// Packets this much after their time are only jitter. Later than that, the reserve has run dry.
const MAX_LATENESS: Duration = Duration::from_millis(200);

#[derive(Default)]
pub struct Schedule {
    pacer: Pacer,
    /// When the pacer's first packet is due, but for the head start.
    start: Option<Duration>,
    /// The pacer's time of the latest packet.
    reached: Duration,
}

impl Schedule {
    /// Puts packets on the line. If the reserve is dry, they wait for `margin`, which builds a new one.
    pub fn push(&mut self, packets: &[u8], margin: Duration, line: &mut Line) {
        let now = line.now();
        let is_dry = self.start.is_none_or(|start| start + self.reached + MAX_LATENESS < now);
        if is_dry && !packets.is_empty() {
            let margin = if margin.is_zero() { margin } else { margin + line.options.head_start };
            self.start = Some((now + margin).saturating_sub(self.reached));
        }
        let Self { pacer, start: Some(start), reached } = self else { return };
        let earliest = if is_dry { now + margin } else { now };
        pacer.push(packets, |paced| push_when_due(paced, *start, earliest, reached, line));
    }

    /// Ends a run of the stream's clock. The next packets follow after `gap`, whatever their timestamps.
    pub fn break_off(&mut self, gap: Duration, line: &mut Line) {
        let Self { mut pacer, start: Some(start), mut reached } = std::mem::take(self) else { return };
        let now = line.now();
        pacer.finish(|paced| push_when_due(paced, start, now, &mut reached, line));
        self.start = Some(start + reached + gap);
    }
}

fn push_when_due(paced: Paced, start: Duration, earliest: Duration, reached: &mut Duration, line: &mut Line) {
    *reached = paced.at;
    let due = (start + paced.at).saturating_sub(line.options.head_start);
    line.push(Input::SegmentBytes(due.max(earliest), paced.packets));
}
