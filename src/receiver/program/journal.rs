//! Each video frame of a programme, kept until all that will be known of it is.
//!
//! The news of a frame comes in turn. It arrives, is judged when the next has come, gets its time from playout, and
//! may be decoded. Frames leave in the order in which they came.

use crate::playout::Playout;
use crate::playout::map::Showing;
use crate::playout::policy::PlayoutSettings;
use crate::qoe::damage::Verdict;
use crate::report::frame::{Fate, FrameRow};
use crate::stream::packet::Timestamp;
use crate::stream::picture::PictureKind;
use crate::stream::timeline::Placed;
use crate::stream::unit::{AccessUnit, UnitKind};
use crate::time::{ClockTime, MediaTime};
use std::collections::VecDeque;

/// A decoder may still tell of a frame until playout is this far past it.
const DECODER_WAIT_S: f64 = 2.0;
/// Past half of these, frames leave with what is known of them. A caller that never takes them loses the oldest.
const MAX_ENTRIES: usize = 1 << 16;
/// A longer hole has rows only for its start, and the numbers skip the rest.
const MAX_MISSING_ROWS: u64 = 1000;
/// Media times pass through decoders in a coarser unit.
const ROUNDING_S: f64 = 1e-3;

#[derive(Clone, Copy)]
struct Arrival {
    at: ClockTime,
    pts: Option<Timestamp>,
    kind: PictureKind,
    bytes: usize,
}

#[derive(Clone, Copy)]
struct Place {
    decode: MediaTime,
    present: MediaTime,
}

/// A frame, or a run of frames whose headers were lost.
#[derive(Clone)]
struct Entry {
    number: u64,
    frames: u64,
    arrival: Option<Arrival>,
    fate: Option<Fate>,
    place: Option<Place>,
    showing: Showing,
    qp: Option<f32>,
    decoded: Option<ClockTime>,
}

/// What the rows of one programme have in common.
#[derive(Clone, Copy)]
pub struct Heading<'a> {
    pub program: u16,
    pub playout: &'a PlayoutSettings,
    /// The zero of the rows' times.
    pub start: ClockTime,
    /// Nothing was shown after this.
    pub now: ClockTime,
}

#[derive(Clone, Default)]
pub struct Journal {
    entries: VecDeque<Entry>,
    frames: u64,
    /// So many at the front need nothing more from playout.
    scheduled: usize,
}

impl Journal {
    /// Takes the verdict on the last frame, or on those that are missing after it.
    pub fn judge(&mut self, verdict: Verdict) {
        if verdict.kind.is_none() {
            self.push(verdict.frames, Entry { fate: Some(verdict.fate), ..Entry::UNKNOWN });
        } else if let Some(last) = self.entries.back_mut() {
            last.fate = Some(verdict.fate);
        }
    }

    pub fn add(&mut self, unit: &AccessUnit, placed: Option<&Placed>, is_played: bool) {
        let UnitKind::Picture(picture) = unit.content.kind else { return };
        let pts = unit.content.timestamps.map(|timestamps| timestamps.pts);
        let place = |it: &Placed| Place { decode: it.decode, present: it.present.unwrap_or(it.decode) };
        let entry = Entry {
            arrival: Some(Arrival { at: unit.arrival, pts, kind: picture.kind, bytes: unit.content.bytes }),
            place: placed.map(place),
            showing: if is_played { Showing::NotYet } else { Showing::Skipped },
            ..Entry::UNKNOWN
        };
        self.push(1, entry);
    }

    /// Call it after each step of playout, as the map soon forgets.
    pub fn follow(&mut self, playout: &Playout) {
        for entry in self.entries.range_mut(self.scheduled..) {
            let Some(place) = entry.place.filter(|_| entry.showing == Showing::NotYet) else { continue };
            if place.decode > playout.position() {
                break;
            }
            entry.showing = playout.map().showing(place.present);
        }
        let is_scheduled = |entry: &&Entry| entry.showing != Showing::NotYet;
        self.scheduled += self.entries.range(self.scheduled..).take_while(is_scheduled).count();
    }

    pub fn note_quantiser(&mut self, present: MediaTime, qp: f32) {
        self.shown_at(present).into_iter().for_each(|entry| entry.qp = Some(qp));
    }

    pub fn note_decoded(&mut self, present: MediaTime, at: ClockTime) {
        self.shown_at(present).into_iter().for_each(|entry| entry.decoded = Some(at));
    }

    /// Gives the rows that can no longer change.
    pub fn take_settled(&mut self, playout: &Playout, heading: Heading, rows: &mut Vec<FrameRow>) {
        let is_past = |entry: &&Entry| {
            entry.place.is_none_or(|place| playout.position() - place.present > DECODER_WAIT_S)
        };
        // The last frame has not been judged.
        let judged = self.entries.len().saturating_sub(1);
        let settled = self.entries.range(..self.scheduled.min(judged)).take_while(is_past).count();
        self.take(settled.max(self.entries.len().saturating_sub(MAX_ENTRIES / 2)), heading, rows);
    }

    pub fn take_all(&mut self, heading: Heading, rows: &mut Vec<FrameRow>) {
        self.take(self.entries.len(), heading, rows);
    }

    fn take(&mut self, count: usize, heading: Heading, rows: &mut Vec<FrameRow>) {
        self.scheduled = self.scheduled.saturating_sub(count);
        rows.extend(self.entries.drain(..count).flat_map(|entry| entry.rows(heading)));
    }

    fn push(&mut self, frames: u64, entry: Entry) {
        if self.entries.len() == MAX_ENTRIES {
            self.entries.pop_front();
            self.scheduled = self.scheduled.saturating_sub(1);
        }
        self.entries.push_back(Entry { number: self.frames, frames, ..entry });
        self.frames = self.frames.saturating_add(frames);
    }

    fn shown_at(&mut self, present: MediaTime) -> Option<&mut Entry> {
        let is_near = |place: Place| (place.present - present).abs() < ROUNDING_S;
        self.entries.iter_mut().rfind(|entry| entry.place.is_some_and(is_near))
    }
}

impl Entry {
    const UNKNOWN: Self = Self {
        number: 0,
        frames: 0,
        arrival: None,
        fate: None,
        place: None,
        showing: Showing::Skipped,
        qp: None,
        decoded: None,
    };

    fn rows(self, heading: Heading) -> impl Iterator<Item = FrameRow> + use<> {
        let Heading { program, playout, start, now } = heading;
        let (shown, rate) = match self.showing {
            Showing::At { time, rate } if time <= now => (Some(time), Some(rate)),
            _ => (None, None),
        };
        let first = FrameRow {
            policy: playout.policy,
            program,
            frame: self.number,
            arrival_s: self.arrival.map(|arrival| arrival.at - start),
            pts_s: self.arrival.and_then(|arrival| arrival.pts).map(Timestamp::seconds),
            bytes: self.arrival.map(|arrival| arrival.bytes),
            kind: self.arrival.map(|arrival| arrival.kind),
            qp: self.qp.map(f64::from),
            fate: self.fate,
            shown_s: shown.map(|time| time - start + playout.output_delay.as_secs_f64()),
            rate,
            decoded_s: self.decoded.map(|time| time - start),
        };
        let row = move |place| FrameRow { frame: first.frame.saturating_add(place), ..first };
        (0..self.frames.min(MAX_MISSING_ROWS)).map(row)
    }
}
