//! Many live servers start each connection some seconds back. This leaves out what has come already.
//!
//! A landmark is the start of a picture or of a piece of sound, known by its PID and its time. A new connection
//! is held until the old one's last landmark turns up in it, and then goes on from the very byte that was next.

use crate::packet::{PACKET_BYTES, SYNC_BYTE, TICKS_PER_S, pid, ticks_between, unit_time};
use std::time::Duration;

const MAX_BACKLOG_TICKS: i64 = 120 * TICKS_PER_S;
const MAX_HELD_BYTES: usize = 64 << 20;
/// A backlog comes in a burst. Beyond this wait, it has to come at twice the speed that it plays at.
const GRACE: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, Debug, PartialEq)]
struct Landmark {
    pid: u16,
    time: i64,
}

/// The landmarks whose packets lie whole in `bytes`, each with its offset.
fn landmarks(bytes: &[u8]) -> impl DoubleEndedIterator<Item = (usize, Landmark)> {
    memchr::memchr_iter(SYNC_BYTE, bytes).filter_map(|offset| {
        let packet = bytes.get(offset..offset + PACKET_BYTES)?;
        Some((offset, Landmark { pid: pid(packet), time: unit_time(packet)? }))
    })
}

/// How far a stream has come.
#[derive(Clone, Copy, Default)]
pub struct Position {
    landmark: Option<Landmark>,
    /// Bytes from the start of the landmark's packet on.
    bytes_since: usize,
}

impl Position {
    pub fn advance(&mut self, bytes: &[u8]) {
        match landmarks(bytes).next_back() {
            Some((offset, landmark)) => {
                *self = Self { landmark: Some(landmark), bytes_since: bytes.len() - offset }
            }
            None => self.bytes_since = self.bytes_since.saturating_add(bytes.len()),
        }
    }
}

/// The first bytes to play of a new connection.
#[derive(Debug, PartialEq)]
pub struct Joint {
    pub bytes: Vec<u8>,
    /// The bytes continue the old connection exactly.
    pub is_seamless: bool,
}

pub struct Overlap {
    old: Position,
    held: Vec<u8>,
    /// No landmark before this offset is still to be looked at.
    searched: usize,
    /// The times of the first and the latest landmark on the old landmark's PID.
    span: Option<(i64, i64)>,
    /// The offset of the first new byte, once the old landmark has been found.
    new_from: Option<usize>,
}

impl Overlap {
    pub fn after(old: Position) -> Self {
        Self { old, held: Vec::new(), searched: 0, span: None, new_from: None }
    }

    /// Takes the next bytes of the new connection, which has kept us waiting for `waited` so far.
    /// Gives the joint once it is known.
    pub fn push(&mut self, bytes: &[u8], waited: Duration) -> Option<Joint> {
        self.held.extend(bytes);
        let may_come = self.new_from.is_some() || self.search();
        if let Some(new_from) = self.new_from.filter(|&offset| offset <= self.held.len()) {
            return Some(Joint { bytes: self.held.split_off(new_from), is_seamless: true });
        }
        let span_ticks = self.span.map_or(0, |(first, latest)| ticks_between(first, latest).max(0));
        let allowed = GRACE + Duration::from_secs_f64(span_ticks as f64 / TICKS_PER_S as f64 / 2.0);
        let gives_up = !may_come || waited > allowed || self.held.len() > MAX_HELD_BYTES;
        gives_up.then(|| Joint { bytes: std::mem::take(&mut self.held), is_seamless: false })
    }

    /// Returns whether the old landmark has come or may still come.
    fn search(&mut self) -> bool {
        let Some(wanted) = self.old.landmark else { return false };
        let from = self.searched;
        self.searched = self.held.len().saturating_sub(PACKET_BYTES - 1);
        for (offset, landmark) in landmarks(&self.held[from..]).filter(|(_, found)| found.pid == wanted.pid) {
            self.span = Some((self.span.map_or(landmark.time, |(first, _)| first), landmark.time));
            match ticks_between(landmark.time, wanted.time) {
                0 => {
                    self.new_from = Some((from + offset).saturating_add(self.old.bytes_since));
                    break;
                }
                1..=MAX_BACKLOG_TICKS => {}
                _ => return false,
            }
        }
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const CLIP: &[u8] = include_bytes!("../../../../assets/demo.ts");
    const BROKE_AT: usize = 400_003;

    /// What is played of a new connection that starts at `start`, and keeps us waiting so long for each kB.
    fn rejoin(start: usize, wait_per_kb: Duration) -> (bool, Vec<u8>) {
        let mut position = Position::default();
        CLIP[..BROKE_AT].chunks(5000).for_each(|bytes| position.advance(bytes));
        let mut overlap = Overlap::after(position);
        let mut pieces = CLIP[start..].chunks(1000);
        let joint =
            (1..).zip(&mut pieces).find_map(|(count, bytes)| overlap.push(bytes, wait_per_kb * count));
        let Joint { mut bytes, is_seamless } = joint.unwrap();
        bytes.extend(pieces.flatten());
        (is_seamless, bytes)
    }

    #[test]
    fn a_backlog_is_left_out_to_the_byte() {
        for start in [0, 188 * 1000, 300_001] {
            assert!(
                rejoin(start, Duration::from_millis(1)) == (true, CLIP[BROKE_AT..].to_vec()),
                "from {start}"
            );
        }
    }

    #[test]
    fn a_gap_and_a_replay_in_real_time_are_played_whole() {
        assert!(rejoin(500_000, Duration::ZERO) == (false, CLIP[500_000..].to_vec()));
        assert!(rejoin(0, Duration::from_millis(14)) == (false, CLIP.to_vec()));
    }
}
