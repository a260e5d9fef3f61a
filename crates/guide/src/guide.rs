//! The schedules of a list's channels, from all of its guides.

use crate::collector::Match;
use crate::schedule::{Programme, Schedule};
use crate::wanted::Wanted;
use amplay_core::{Broadcast, NowAndNext};
use std::sync::Arc;
use std::time::{Duration, SystemTime};

/// A channel takes its programmes from at most this many guides.
const MAX_SCHEDULES: usize = 8;
const LAST_UNIX_S: u64 = 253_402_300_799;

/// What is on each channel of a list, in the days around the time that it was read for.
#[derive(Clone, Debug, Default)]
pub struct Guide {
    channels: Vec<Schedules>,
}

#[derive(Clone, Debug)]
struct Schedules {
    shift_s: i64,
    /// The rank of the best match so far. A match by name never fills the gaps of one by id.
    rank: usize,
    /// In the order of the guides. A later one fills the gaps of those before it.
    schedules: Vec<Arc<Schedule>>,
}

impl Guide {
    /// `place` is the channel's index in the list. A place that the list does not have gives nothing.
    pub fn on_air(&self, place: usize, at: SystemTime) -> NowAndNext {
        let Some(Schedules { shift_s, schedules, .. }) = self.channels.get(place) else {
            return NowAndNext::default();
        };
        let time = unix_seconds(at).saturating_sub(*shift_s);
        let running = schedules.iter().find_map(|schedule| Some((schedule, schedule.running_at(time)?)));
        let now = running.map(|(_, now)| now);
        let next = running.and_then(|(schedule, _)| schedule.first_after(time)).or_else(|| {
            let last_second = now.and_then(|now| now.stop).map_or(time, |stop| stop - 1);
            let coming = schedules.iter().filter_map(|schedule| schedule.first_after(last_second));
            coming.min_by_key(|programme| programme.start)
        });
        let shifted = |programme| broadcast(programme, *shift_s);
        NowAndNext::new(now.map(shifted), next.map(shifted))
    }

    pub(crate) fn empty_for(wanted: &Wanted) -> Self {
        let shifts = wanted.places.iter().map(|place| place.shift_s);
        let empty = |shift_s| Schedules { shift_s, rank: usize::MAX, schedules: Vec::new() };
        Self { channels: shifts.map(empty).collect() }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.channels.iter().all(|channel| channel.schedules.is_empty())
    }

    pub(crate) fn add(&mut self, matches: Vec<Option<Match>>) {
        for (channel, found) in self.channels.iter_mut().zip(matches) {
            let Some(Match { rank, schedule }) = found else { continue };
            if rank < channel.rank {
                channel.rank = rank;
                channel.schedules.clear();
            }
            if rank == channel.rank && channel.schedules.len() < MAX_SCHEDULES {
                channel.schedules.push(schedule);
            }
        }
    }
}

/// Times are held within the years 1970 to 9999, so that no sum of them overflows.
pub fn unix_seconds(time: SystemTime) -> i64 {
    let since_epoch = time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default();
    since_epoch.as_secs().min(LAST_UNIX_S) as i64
}

fn broadcast(programme: &Programme, shift_s: i64) -> Broadcast {
    let shifted = |time: i64| SystemTime::UNIX_EPOCH + Duration::from_secs((time + shift_s).max(0) as u64);
    Broadcast::new(&*programme.title, shifted(programme.start), programme.stop.map(shifted))
        .with_description(&*programme.description)
}
