//! One channel's programmes, in the order of their starts. Times are seconds since the Unix epoch.

use std::ops::RangeInclusive;

/// A guide's last programme may have no stop. It is taken to be over after this long.
const MAX_OPEN_ENDED_S: i64 = 12 * 3600;
/// A long programme is still found behind this many shorter ones that lie within it.
const MAX_NESTED: usize = 64;
/// Past the kept times, one programme is kept to be the next, and another to give that its stop.
const KEPT_AHEAD: usize = 2;
/// About what the allocator adds to each string.
const ALLOCATION_BYTES: usize = 16;

#[derive(Debug, Default)]
pub struct Programme {
    pub start: i64,
    pub stop: Option<i64>,
    /// A programme without a title is not shown, but still ends the one before it.
    pub title: Box<str>,
    pub description: Box<str>,
}

impl Programme {
    /// The memory that the programme takes, in a vector that may be half empty.
    pub fn weight(&self) -> usize {
        2 * (size_of::<Self>() + ALLOCATION_BYTES) + self.title.len() + self.description.len()
    }
}

/// Sorts the programmes, and drops those that are neither on nor next at any of the times in `kept`.
pub fn trim(programmes: &mut Vec<Programme>, kept: RangeInclusive<i64>) {
    programmes.sort_by_key(|programme| (programme.start, programme.title.is_empty()));
    programmes.dedup_by_key(|programme| programme.start);
    programmes.truncate(started_by(programmes, *kept.end()) + KEPT_AHEAD);
    // The last one to start before the kept times stays, as it may have no stop.
    if let Some(last_early) = programmes[..started_by(programmes, *kept.start())].last() {
        let cutoff = last_early.start;
        programmes.retain(|programme| programme.start >= cutoff || programme.stop > Some(*kept.start()));
    }
    if programmes.capacity() > programmes.len() {
        // Shrinking in place would leave a hole behind each channel, just too small for the next one to grow in.
        let mut exact = Vec::with_capacity(programmes.len());
        exact.append(programmes);
        *programmes = exact;
    }
}

/// Whether `new` is sure not to be shown at any of the times in `kept`. Only the end of `programmes` is looked at,
/// which is enough for a guide that is in order.
pub fn is_out_of_sight(programmes: &[Programme], new: &Programme, kept: RangeInclusive<i64>) -> bool {
    let is_over = new.stop.is_some_and(|stop| stop <= *kept.start());
    let is_far_ahead = programmes.last_chunk::<KEPT_AHEAD>().is_some_and(|[first, second]| {
        *kept.end() < first.start && first.start < second.start && second.start < new.start
    });
    is_over || is_far_ahead
}

fn started_by(programmes: &[Programme], time: i64) -> usize {
    programmes.partition_point(|programme| programme.start <= time)
}

#[derive(Debug)]
pub struct Schedule(Vec<Programme>);

impl Schedule {
    /// Takes programmes that have been through [`trim`].
    pub fn new(mut programmes: Vec<Programme>) -> Self {
        let mut next_start = None;
        for programme in programmes.iter_mut().rev() {
            programme.stop = programme.stop.or(next_start);
            next_start = Some(programme.start);
        }
        programmes.retain(|programme| !programme.title.is_empty());
        Self(programmes)
    }

    /// Of programmes that overlap, this is the one that started last.
    pub fn running_at(&self, time: i64) -> Option<&Programme> {
        let started = self.0[..started_by(&self.0, time)].iter().rev();
        started
            .take(MAX_NESTED + 1)
            .find(|programme| time < programme.stop.unwrap_or(programme.start + MAX_OPEN_ENDED_S))
    }

    pub fn first_after(&self, time: i64) -> Option<&Programme> {
        self.0.get(started_by(&self.0, time))
    }
}
