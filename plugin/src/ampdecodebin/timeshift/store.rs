//! The units of a programme's past on disk, with the places at which decoding can start.

use amplay_core::media::{MediaTime, MediaUnit, PastUnit};
use amplay_source::Spool;
use serde::{Deserialize, Serialize};
use std::collections::VecDeque;
use std::time::Duration;

/// Entries are no closer than this, so that video of intra pictures alone has few enough.
const ENTRY_SPACING_S: f64 = 0.4;
/// Sound gives the entries once there has been no picture for this long.
const MAX_PICTURE_GAP_S: f64 = 2.0;
/// No more losses than this are told apart, over the whole length.
const MAX_LOSSES: f64 = 1000.0;

/// A place at which decoding can start.
#[derive(Clone, Copy)]
pub struct Entry {
    pub media: MediaTime,
    pub place: u64,
    pub stored_at: Duration,
}

/// What differs between the units of one track.
#[derive(Serialize, Deserialize)]
struct Header {
    track: usize,
    decode: MediaTime,
    present: Option<MediaTime>,
    interval_s: f64,
    can_start_decoding: bool,
    follows_loss: bool,
    is_still: bool,
    second_field_at: Option<usize>,
    second_field_after_s: f64,
    was_played: bool,
}

pub struct Store {
    spool: Spool,
    length_s: f64,
    /// One empty unit of each PID and coding, which gives a stored one what its header leaves out.
    tracks: Vec<MediaUnit>,
    entries: VecDeque<Entry>,
    losses: VecDeque<MediaTime>,
    last_picture: MediaTime,
}

impl Store {
    pub fn new(length: Duration) -> Self {
        Self {
            spool: Spool::new(length),
            length_s: length.as_secs_f64(),
            tracks: Vec::new(),
            entries: VecDeque::new(),
            losses: VecDeque::new(),
            last_picture: MediaTime::DISTANT_PAST,
        }
    }

    /// The error says why the past is lost.
    pub fn add(&mut self, now: Duration, units: impl IntoIterator<Item = PastUnit>) -> Result<(), String> {
        units.into_iter().for_each(|past| self.push(now, &past));
        let flushed = self.spool.flush(now);
        let oldest = self.entries.back().map_or(MediaTime::DISTANT_PAST, |last| last.media - self.length_s);
        let start = self.spool.start();
        while self.entries.pop_front_if(|entry| entry.place < start || entry.media < oldest).is_some() {}
        let first = self.entries.front().map_or(MediaTime::DISTANT_FUTURE, |first| first.media);
        while self.losses.pop_front_if(|loss| *loss < first).is_some() {}
        flushed
    }

    /// The unit at this place, and the place of the next. `None` at the end, and for one that has gone.
    pub fn read(&self, place: u64) -> Option<(PastUnit, u64)> {
        let (record, next) = self.spool.read(place)?;
        let (header, bytes): (Header, _) = postcard::take_from_bytes(&record).ok()?;
        let mut unit = self.tracks.get(header.track)?.with_bytes(bytes.to_vec());
        unit.decode = header.decode;
        unit.present = header.present;
        unit.interval_s = header.interval_s;
        unit.can_start_decoding = header.can_start_decoding;
        unit.follows_loss = header.follows_loss;
        unit.is_still = header.is_still;
        unit.second_field_at = header.second_field_at;
        unit.second_field_after_s = header.second_field_after_s;
        Some((PastUnit::new(unit, header.was_played), next))
    }

    pub fn end(&self) -> u64 {
        self.spool.end()
    }

    pub fn first_entry(&self) -> Option<Entry> {
        self.entries.front().copied()
    }

    /// The last entry that is no later than `media`.
    pub fn entry_before(&self, media: MediaTime) -> Option<Entry> {
        self.entries.get(self.entries.partition_point(|entry| entry.media <= media).checked_sub(1)?).copied()
    }

    pub fn entry_after(&self, media: MediaTime) -> Option<Entry> {
        self.entries.get(self.entries.partition_point(|entry| entry.media <= media)).copied()
    }

    pub fn losses(&self) -> impl Iterator<Item = MediaTime> {
        self.losses.iter().copied()
    }

    fn push(&mut self, now: Duration, PastUnit { unit, was_played, .. }: &PastUnit) {
        let header = Header {
            track: self.track_of(unit),
            decode: unit.decode,
            present: unit.present,
            interval_s: unit.interval_s,
            can_start_decoding: unit.can_start_decoding,
            follows_loss: unit.follows_loss,
            is_still: unit.is_still,
            second_field_at: unit.second_field_at,
            second_field_after_s: unit.second_field_after_s,
            was_played: *was_played,
        };
        let header = postcard::to_stdvec(&header).expect("numbers can always be written to memory");
        let place = self.spool.push(&header, unit.as_ref());
        if !was_played {
            return;
        }
        let media = unit.decode;
        if unit.codec.is_video() {
            self.last_picture = media;
        }
        let leads = unit.codec.is_video() || media - self.last_picture > MAX_PICTURE_GAP_S;
        let is_spaced = self.entries.back().is_none_or(|last| media - last.media >= ENTRY_SPACING_S);
        if unit.can_start_decoding && leads && is_spaced {
            self.entries.push_back(Entry { media, place, stored_at: now });
        }
        if unit.follows_loss
            && self.losses.back().is_none_or(|&last| media - last > self.length_s / MAX_LOSSES)
        {
            self.losses.push_back(media);
        }
    }

    fn track_of(&mut self, unit: &MediaUnit) -> usize {
        let coding = |unit: &MediaUnit| (unit.pid, unit.codec, unit.channels);
        self.tracks.iter().position(|track| coding(track) == coding(unit)).unwrap_or_else(|| {
            self.tracks.push(unit.with_bytes(Vec::new()));
            self.tracks.len() - 1
        })
    }
}
