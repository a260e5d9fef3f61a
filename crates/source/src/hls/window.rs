//! Follows a media playlist as it slides, and says which segment is next.
//!
//! Segments are known by their numbers, as RFC 8216 says. Packagers restart and renumber, though, and caches
//! serve old copies, so each number is checked against the name of the segment that was taken last.

use super::playlist::{Segment, Segments};
use std::time::Duration;

/// A live stream starts this many segments from the end, as RFC 8216 asks. They are its reserve.
const RESERVE_SEGMENTS: usize = 3;

/// What lies between the last segment that was taken and the next.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Seam {
    #[default]
    Continuous,
    /// This many segments left the playlist before their turn.
    Missed(u64),
    /// The packager has started afresh.
    Restart,
}

#[derive(Clone, Default)]
pub struct Window {
    list: Vec<Segment>,
    /// The index in `list` of the segment to take next.
    next: usize,
    seam: Seam,
    /// The last segment that was taken, and when.
    taken: Option<(Segment, Duration)>,
    /// How far the segments that were taken reach into a stored stream.
    played: Duration,
    pub has_ended: bool,
    /// The playlist was complete when it was first seen.
    pub is_stored: bool,
}

impl Window {
    /// Takes a new copy of the playlist, and returns whether it shows a segment that was not known.
    pub fn update(&mut self, segments: Segments, now: Duration) -> bool {
        let Segments { list, target, has_ended } = segments;
        let (next, seam) = match &self.taken {
            None => {
                self.is_stored = has_ended;
                (start_of(&list, has_ended), Seam::Continuous)
            }
            Some((taken, at)) => match locate(&list, taken, now.saturating_sub(*at), target) {
                Some((_, Seam::Restart)) => (start_of(&list, has_ended), Seam::Restart),
                Some(found) => found,
                None => {
                    self.has_ended |= has_ended && list.is_empty();
                    return false;
                }
            },
        };
        let has_grown = list.len() - next > self.waiting() || seam != self.seam;
        *self = Self { list, next, seam, has_ended, taken: self.taken.take(), ..*self };
        has_grown
    }

    /// Goes over to the playlist of another variant, at the same moment of the stream.
    pub fn change_to(&mut self, segments: Segments, now: Duration) {
        let Some((taken, _)) = &self.taken else {
            self.update(segments, now);
            return;
        };
        let Segments { list, has_ended, .. } = segments;
        let first_number = list.first().map_or(0, |first| first.number);
        let by_number = taken
            .number
            .saturating_add(1)
            .checked_sub(first_number)
            .filter(|&index| index <= list.len() as u64 + 1);
        let next = match by_number {
            _ if self.is_stored => index_at(&list, self.played),
            Some(index) => index as usize,
            // The variants are numbered apart, so only their live edges line up.
            None => list.len().saturating_sub(self.waiting()),
        };
        // The new playlist may be a segment behind, and the number is then kept for the next copy.
        if let Some(before) = next.checked_sub(1).and_then(|index| list.get(index)) {
            self.taken = Some((before.clone(), now));
        }
        self.next = next.min(list.len());
        self.list = list;
        self.has_ended = has_ended;
    }

    pub fn peek(&self) -> Option<&Segment> {
        self.list.get(self.next)
    }

    /// Moves past the next segment, and says what lay before it.
    pub fn advance(&mut self, now: Duration) -> Seam {
        if let Some(segment) = self.peek().cloned() {
            self.played += segment.length;
            self.taken = Some((segment, now));
            self.next += 1;
        }
        std::mem::take(&mut self.seam)
    }

    /// Moves back, before anything is taken, until the waiting segments play for at least `length`.
    pub fn start_early_enough_for(&mut self, length: Duration) {
        while self.taken.is_none() && self.next > 0 && self.waiting_length() < length {
            self.next -= 1;
        }
    }

    /// How many segments are listed and not yet taken.
    pub fn waiting(&self) -> usize {
        self.list.len() - self.next
    }

    pub fn waiting_length(&self) -> Duration {
        self.list[self.next..].iter().map(|segment| segment.length).sum()
    }

    pub fn has_begun(&self) -> bool {
        self.taken.is_some()
    }

    pub fn is_over(&self) -> bool {
        self.has_ended && self.waiting() == 0
    }
}

fn start_of(list: &[Segment], has_ended: bool) -> usize {
    if has_ended { 0 } else { list.len().saturating_sub(RESERVE_SEGMENTS) }
}

/// The index of the segment that starts nearest to `position`.
fn index_at(list: &[Segment], position: Duration) -> usize {
    let mut start = Duration::ZERO;
    let is_before = |segment: &&Segment| {
        start += segment.length;
        start - segment.length / 2 < position
    };
    list.iter().take_while(is_before).count()
}

/// Where `list` goes on from `taken`, which was taken `elapsed` ago. `None` for an old or empty copy.
fn locate(list: &[Segment], taken: &Segment, elapsed: Duration, target: Duration) -> Option<(usize, Seam)> {
    let (first, last) = (list.first()?, list.last()?);
    let by_number = list.iter().position(|segment| segment.number == taken.number);
    let by_name = by_number.filter(|&index| is_same(&list[index], taken)).or_else(|| {
        let mut namesakes = (0..list.len()).filter(|&index| is_same(&list[index], taken));
        namesakes.next().filter(|_| namesakes.next().is_none() && has_distinct_names(list))
    });
    if let Some(index) = by_name {
        return Some((index + 1, Seam::Continuous));
    }
    if let Some(index) = by_number {
        // A playlist of one segment that never states a number shows its progress only in the name.
        let is_unnumbered = list.len() == 1 && first.number == 0;
        return Some((if is_unnumbered { 0 } else { index + 1 }, Seam::Continuous));
    }
    if last.number < taken.number {
        let is_old_copy = taken.number - last.number <= list.len() as u64;
        return (!is_old_copy).then_some((0, Seam::Restart));
    }
    let missed = first.number - taken.number - 1;
    let could_have_passed =
        2.0 * elapsed.div_duration_f64(first.length.min(target)) + RESERVE_SEGMENTS as f64;
    Some(match missed {
        0 => (0, Seam::Continuous),
        _ if missed as f64 <= could_have_passed => (0, Seam::Missed(missed)),
        _ => (0, Seam::Restart),
    })
}

/// Hosts, folders and queries may hold tokens that change with each copy, so only the file's name counts.
fn is_same(one: &Segment, other: &Segment) -> bool {
    file_name(one) == file_name(other) && one.part.range == other.part.range
}

fn has_distinct_names(list: &[Segment]) -> bool {
    list.len() > 1 && !is_same(&list[0], &list[1])
}

fn file_name(segment: &Segment) -> &str {
    segment.part.url.path().rsplit('/').next().unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::super::playlist::Part;
    use super::*;

    const LENGTH: Duration = Duration::from_secs(2);

    fn playlist(first_number: u64, names: &str) -> Segments {
        let segment = |(number, name)| Segment {
            number,
            part: Part { url: format!("http://tv.example/{name}").parse().unwrap(), range: None },
            length: LENGTH,
            is_discontinuous: false,
            key: None,
            preamble: None,
        };
        let list = (first_number..).zip(names.split_whitespace()).map(segment).collect();
        Segments { list, target: LENGTH, has_ended: false }
    }

    /// What is taken from copies of a playlist that come 2 s apart.
    fn follow(copies: &[(u64, &str)]) -> String {
        let mut window = Window::default();
        let mut taken = Vec::new();
        for (round, &(first_number, names)) in (0..).zip(copies) {
            let has_grown = window.update(playlist(first_number, names), LENGTH * round);
            assert_eq!(has_grown, window.peek().is_some());
            while let Some(name) = window.peek().map(|segment| file_name(segment).to_owned()) {
                match window.advance(LENGTH * round) {
                    Seam::Continuous => {}
                    seam => taken.push(format!("{seam:?}")),
                }
                taken.push(name);
            }
        }
        taken.join(" ")
    }

    #[test]
    fn each_segment_is_taken_once_whatever_the_packager_does() {
        for (habit, copies, expected) in [
            ("slides", &[(5, "a b c d"), (5, "a b c d"), (7, "c d e f")][..], "b c d e f"),
            ("starts empty", &[(0, ""), (0, "a"), (0, ""), (0, "a b")], "a b"),
            ("old copy from a cache", &[(6, "b c d"), (5, "a b c"), (7, "c d e")], "b c d e"),
            ("restarts lower", &[(50, "a b c"), (0, "x"), (0, "x y")], "a b c Restart x y"),
            ("restarts higher", &[(5, "a b c"), (9000, "w x y z")], "a b c Restart x y z"),
            ("renumbers the same files", &[(50, "a b c"), (1, "b c d")], "a b c d"),
            ("has no numbers", &[(0, "a b c"), (0, "b c d"), (0, "d e f")], "a b c d e f"),
            ("has no numbers and one segment", &[(0, "a"), (0, "a"), (0, "b")], "a b"),
            ("renames with each copy", &[(5, "a b c"), (6, "p q r")], "a b c r"),
            ("names all alike", &[(5, "s?1 s?2"), (5, "s?1 s?2"), (6, "s?2 s?3")], "s s s"),
            ("outruns us", &[(5, "a b c"), (10, "f g h")], "a b c Missed(2) f g h"),
        ] {
            assert_eq!(follow(copies), expected, "{habit}");
        }
    }

    #[test]
    fn another_variant_goes_on_at_the_same_moment() {
        for (first_number, expected) in [(5, "q"), (4, "r"), (700, "q")] {
            let mut window = Window::default();
            window.update(playlist(5, "a b c"), Duration::ZERO);
            window.advance(Duration::ZERO);
            window.change_to(playlist(first_number, "p q r"), Duration::ZERO);
            assert_eq!(window.peek().map(file_name), Some(expected));
        }
    }
}
