//! How long a TS file plays and where in it a moment lies, from a few looks at its timestamps.

use crate::packet::{PACKET_BYTES, SYNC_BYTE, TICKS_PER_S, pid, ticks_between, unit_time};
use std::fs::File;
use std::os::unix::fs::FileExt;
use std::time::Duration;

const MAX_SPANS: u64 = 32;
const LEAST_SPAN_BYTES: u64 = 128 << 10;
const READ_BYTES: u64 = 32 << 10;
/// A timestamp is looked for in at most so many reads.
const MAX_READS: u64 = 128;
/// A span that seems to play this many times longer than the usual one has a jump in its timestamps.
const MAX_SLOWNESS: f64 = 20.0;

/// The timestamp of a unit, and the place of its first packet.
#[derive(Clone, Copy)]
struct Stamp {
    offset: u64,
    pid: u16,
    ticks: i64,
}

impl Stamp {
    fn seconds_until(self, later: Self) -> f64 {
        ticks_between(self.ticks, later.ticks) as f64 / TICKS_PER_S as f64
    }
}

struct Span {
    first: Stamp,
    bytes: u64,
    length_s: f64,
    /// The timestamps jump in it, so its length is estimated from its bytes.
    is_broken: bool,
}

pub struct Extent {
    spans: Vec<Span>,
}

impl Extent {
    /// `None` for a file that shows no timestamps, as a compressed one does not. Do not give it a capture.
    pub fn of(file: &File) -> Option<Self> {
        let size = file.metadata().ok()?.len();
        let first = stamp_after(file, 0, None)?;
        let count = (size / LEAST_SPAN_BYTES).clamp(1, MAX_SPANS);
        let inner = (1..count).filter_map(|index| stamp_after(file, size / count * index, Some(first.pid)));
        let mut stamps =
            Vec::from_iter([first].into_iter().chain(inner).chain(last_stamp(file, size, first.pid)));
        stamps.dedup_by(|later, earlier| later.offset <= earlier.offset);
        let mut spans = Vec::from_iter(stamps.windows(2).map(|pair| Span {
            first: pair[0],
            bytes: pair[1].offset - pair[0].offset,
            length_s: pair[0].seconds_until(pair[1]),
            is_broken: false,
        }));
        let pace = |span: &Span| span.length_s / span.bytes as f64;
        let mut paces = Vec::from_iter(spans.iter().map(pace).filter(|&pace| pace > 0.0));
        paces.sort_by(f64::total_cmp);
        let usual_pace = *paces.get(paces.len().checked_sub(1)? / 2)?;
        for span in spans.iter_mut().filter(|span| !(0.0..MAX_SLOWNESS * usual_pace).contains(&pace(span))) {
            span.is_broken = true;
            span.length_s = usual_pace * span.bytes as f64;
        }
        Some(Self { spans })
    }

    pub fn length(&self) -> Duration {
        Duration::from_secs_f64(self.spans.iter().map(|span| span.length_s).sum())
    }

    /// Where to start reading, to play from `moment` on.
    pub fn offset_of(&self, file: &File, moment: Duration) -> u64 {
        let mut left_s = moment.as_secs_f64();
        for span in &self.spans {
            if left_s < span.length_s {
                return span.offset_of(file, left_s);
            }
            left_s -= span.length_s;
        }
        self.spans.last().map_or(0, |last| last.first.offset + last.bytes)
    }
}

impl Span {
    fn offset_of(&self, file: &File, into_s: f64) -> u64 {
        let Stamp { offset, pid, .. } = self.first;
        if self.is_broken {
            return offset + (self.bytes as f64 * into_s / self.length_s) as u64;
        }
        let (mut before, mut after) = (offset, offset + self.bytes);
        while after - before > PACKET_BYTES as u64 {
            let middle = before.midpoint(after);
            match stamp_after(file, middle, Some(pid)) {
                Some(stamp) if self.first.seconds_until(stamp) < into_s => before = middle,
                _ => after = middle,
            }
        }
        before
    }
}

fn stamp_after(file: &File, offset: u64, wanted_pid: Option<u16>) -> Option<Stamp> {
    let is_wanted = |stamp: &Stamp| wanted_pid.is_none_or(|pid| pid == stamp.pid);
    (0..MAX_READS).find_map(|read| stamps_at(file, offset + read * READ_BYTES).into_iter().find(is_wanted))
}

fn last_stamp(file: &File, size: u64, pid: u16) -> Option<Stamp> {
    let offsets = (1..=MAX_READS).map(|read| size.saturating_sub(read * READ_BYTES));
    offsets.into_iter().find_map(|offset| stamps_at(file, offset).into_iter().rfind(|stamp| stamp.pid == pid))
}

/// A sync byte with a PES header behind it is no accident, so packets of any size are found without framing.
fn stamps_at(file: &File, offset: u64) -> Vec<Stamp> {
    let mut bytes = vec![0; READ_BYTES as usize + PACKET_BYTES];
    let length = file.read_at(&mut bytes, offset).unwrap_or(0);
    let stamp = |at: usize| {
        let packet = bytes[..length].get(at..at + PACKET_BYTES)?;
        Some(Stamp { offset: offset + at as u64, pid: pid(packet), ticks: unit_time(packet)? })
    };
    memchr::memchr_iter(SYNC_BYTE, &bytes[..length]).filter_map(stamp).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::packet::{packetize, sound_pes};
    use std::io::Write;

    /// Ten units a second. Gives the file, and where each unit starts.
    fn file_of(units: impl Iterator<Item = (i64, usize)>) -> (File, Vec<u64>) {
        let (mut packets, mut offsets) = (Vec::new(), Vec::new());
        for (tenth, bytes) in units {
            offsets.push(packets.len() as u64);
            let ticks = (tenth * TICKS_PER_S / 10).rem_euclid(1 << 33);
            packetize(&sound_pes(ticks, &vec![SYNC_BYTE; bytes]), 256, &mut 0, &mut packets);
        }
        let mut file = tempfile::tempfile().unwrap();
        file.write_all(&packets).unwrap();
        (file, offsets)
    }

    fn unit_at(file: &File, offsets: &[u64], seconds: u64) -> usize {
        let offset = Extent::of(file).unwrap().offset_of(file, Duration::from_secs(seconds));
        offsets.partition_point(|&start| start < offset)
    }

    #[test]
    fn a_moment_is_found_to_the_unit_whatever_the_bitrate_and_across_a_wrap() {
        let (file, offsets) =
            file_of((-300..701).map(|tenth| (tenth, if tenth % 170 < 40 { 9000 } else { 1500 })));
        assert_eq!(Extent::of(&file).unwrap().length().as_secs_f64().round(), 100.0);
        for second in [0, 1, 29, 31, 77, 99] {
            assert!(unit_at(&file, &offsets, second).abs_diff(10 * second as usize) <= 1, "second {second}");
        }
        assert_eq!(unit_at(&file, &offsets, 500), 1000);
    }

    #[test]
    fn jumps_in_the_timestamps_are_bridged_by_the_bitrate() {
        let (file, offsets) =
            file_of((0..400).chain(90_000..90_300).chain(0..301).map(|tenth| (tenth, 3000)));
        assert_eq!(Extent::of(&file).unwrap().length().as_secs_f64().round(), 100.0);
        assert!(unit_at(&file, &offsets, 85).abs_diff(850) <= 2);
    }

    #[test]
    fn a_file_with_under_two_timestamps_has_no_extent() {
        assert!(
            (0..2).all(|units| Extent::of(&file_of((0..units).map(|tenth| (tenth, 50_000))).0).is_none())
        );
    }
}
