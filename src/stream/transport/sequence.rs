//! One RTP sender's numbering: which datagrams came, and which belong to it at all.

use super::classify::Header;
use crate::stream::packet::TICKS_PER_SECOND;

const REMEMBERED: u64 = 1 << 15;
const LAP: f64 = 65536.0;
/// Steps this small are believed whatever the packet rate.
const ALWAYS_PLAUSIBLE: f64 = 200.0;
/// A datagram seen before is a duplicate for this long. Later it hints at a restart.
const DUPLICATE_S: f64 = 3.0;
/// RTP time that runs this far from arrival time is another clock, not queueing.
const CLOCK_SLACK_S: f64 = 30.0;

pub struct Sequence {
    lowest: u64,
    pub highest: u64,
    received: u64,
    seen: Vec<u64>,
    first_arrival_s: f64,
    highest_arrival_s: f64,
    highest_timestamp: u32,
}

impl Sequence {
    pub fn starting_at(now_s: f64, header: &Header) -> Self {
        // Starts high, so that datagrams overtaken by the first one have numbers too.
        let first = (1 << 32) + u64::from(header.sequence);
        Self {
            lowest: first,
            highest: first,
            received: 0,
            seen: vec![0; REMEMBERED as usize / 64],
            first_arrival_s: now_s,
            highest_arrival_s: now_s,
            highest_timestamp: header.timestamp,
        }
    }

    /// The 64-bit number of a datagram, or `None` if loss and reordering cannot explain it.
    pub fn extend(&self, now_s: f64, header: &Header) -> Option<u64> {
        let ahead = header.sequence.wrapping_sub(self.highest as u16);
        if ahead == 1 {
            return Some(self.highest + 1);
        }
        let elapsed_s = now_s - self.highest_arrival_s;
        let sent_s =
            f64::from(header.timestamp.wrapping_sub(self.highest_timestamp) as i32) / TICKS_PER_SECOND;
        let same_clock = (sent_s - elapsed_s).abs() < CLOCK_SLACK_S;
        let span_s = (self.highest_arrival_s - self.first_arrival_s).max(0.01);
        let per_second = (self.highest - self.lowest) as f64 / span_s;

        let behind = u64::from(ahead.wrapping_neg());
        if same_clock && sent_s * per_second > LAP / 4.0 {
            let laps = ((sent_s * per_second - f64::from(ahead)) / LAP).round().clamp(0.0, LAP);
            Some(self.highest + u64::from(ahead) + (laps * LAP) as u64)
        } else if behind < REMEMBERED {
            let number = self.highest - behind;
            let fills_gap = number > self.lowest && !self.has(number);
            let recent =
                elapsed_s < DUPLICATE_S && behind as f64 <= ALWAYS_PLAUSIBLE + per_second * DUPLICATE_S;
            (same_clock && (fills_gap || recent)).then_some(number)
        } else {
            let gap_s = if same_clock { elapsed_s.max(sent_s) } else { elapsed_s };
            let plausible = f64::from(ahead) <= ALWAYS_PLAUSIBLE + 2.0 * per_second * gap_s;
            plausible.then_some(self.highest + u64::from(ahead))
        }
    }

    /// Returns `false` for a duplicate.
    pub fn record(&mut self, now_s: f64, number: u64, timestamp: u32) -> bool {
        if number > self.highest {
            for skipped in (self.highest + 1..number).take(REMEMBERED as usize) {
                let (word, bit) = slot(skipped);
                self.seen[word] &= !bit;
            }
            (self.highest, self.highest_arrival_s, self.highest_timestamp) = (number, now_s, timestamp);
        } else if self.has(number) {
            return false;
        }
        let (word, bit) = slot(number);
        self.seen[word] |= bit;
        self.lowest = self.lowest.min(number);
        self.received += 1;
        true
    }

    pub fn has_seen(&self, sequence: u16) -> bool {
        let behind = u64::from((self.highest as u16).wrapping_sub(sequence));
        behind < REMEMBERED && self.has(self.highest - behind)
    }

    pub fn missing(&self) -> u64 {
        self.highest - self.lowest + 1 - self.received
    }

    fn has(&self, number: u64) -> bool {
        let (word, bit) = slot(number);
        self.seen[word] & bit != 0
    }
}

fn slot(number: u64) -> (usize, u64) {
    ((number % REMEMBERED / 64) as usize, 1 << (number % 64))
}
