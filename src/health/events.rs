//! A stream's log of events, which keeps the newest and counts them all.

use crate::report::event::{Event, EventKind, Splice};
use crate::stream::packet::Pid;
use crate::time::ClockTime;
use std::collections::VecDeque;

const MAX_ENTRIES: usize = 200;
/// Repeats within this time share one entry, if it is among the latest few.
const MERGE_S: f64 = 1.0;
const MERGE_ENTRIES: usize = 32;

#[derive(Clone)]
struct Entry {
    at: ClockTime,
    kind: EventKind,
    pid: Option<Pid>,
    count: u64,
    splice: Option<Splice>,
}

#[derive(Clone)]
pub struct EventLog {
    entries: VecDeque<Entry>,
    totals: [u64; EventKind::COUNT],
    /// When each kind happened first, and last.
    times: [Option<(ClockTime, ClockTime)>; EventKind::COUNT],
}

impl Default for EventLog {
    fn default() -> Self {
        Self { entries: VecDeque::new(), totals: [0; EventKind::COUNT], times: [None; EventKind::COUNT] }
    }
}

impl EventLog {
    pub fn note(&mut self, at: ClockTime, kind: EventKind, pid: Option<Pid>) {
        self.note_many(at, kind, pid, 1);
    }

    pub fn note_many(&mut self, at: ClockTime, kind: EventKind, pid: Option<Pid>, count: u64) {
        if count == 0 {
            return;
        }
        let total = &mut self.totals[kind as usize];
        *total = total.saturating_add(count);
        let (first, last) = self.times[kind as usize].get_or_insert((at, at));
        *first = first.min(at);
        *last = last.max(at);

        let is_repeated =
            |entry: &&mut Entry| entry.kind == kind && entry.pid == pid && (at - entry.at).abs() < MERGE_S;
        if let Some(entry) = self.entries.iter_mut().rev().take(MERGE_ENTRIES).find(is_repeated) {
            entry.count = entry.count.saturating_add(count);
            return;
        }
        self.add(Entry { at, kind, pid, count, splice: None });
    }

    pub fn note_splice(&mut self, at: ClockTime, kind: EventKind, pid: Pid, splice: Splice) {
        self.add(Entry { at, kind, pid: Some(pid), count: 1, splice: Some(splice) });
    }

    fn add(&mut self, entry: Entry) {
        if self.entries.len() == MAX_ENTRIES {
            self.entries.pop_front();
        }
        self.entries.push_back(entry);
    }

    pub fn total(&self, kind: EventKind) -> u64 {
        self.totals[kind as usize]
    }

    pub fn first(&self, kind: EventKind) -> Option<ClockTime> {
        self.times[kind as usize].map(|(first, _)| first)
    }

    pub fn last(&self, kind: EventKind) -> Option<ClockTime> {
        self.times[kind as usize].map(|(_, last)| last)
    }

    /// The PIDs of the events of a kind that may have happened after `since`.
    pub fn pids_since(&self, kind: EventKind, since: ClockTime) -> impl Iterator<Item = Option<Pid>> {
        let is_wanted = move |entry: &&Entry| entry.kind == kind && entry.at > since - MERGE_S;
        self.entries.iter().filter(is_wanted).map(|entry| entry.pid)
    }

    /// Oldest first, with times counted from `start`.
    pub fn report(&self, start: ClockTime) -> Vec<Event> {
        let event = |entry: &Entry| Event {
            at_s: (entry.at - start).max(0.0),
            kind: entry.kind,
            pid: entry.pid.map(Pid::number),
            count: entry.count,
            splice: entry.splice,
        };
        let mut events: Vec<_> = self.entries.iter().map(event).collect();
        events.sort_by(|a, b| a.at_s.total_cmp(&b.at_s));
        events
    }
}
