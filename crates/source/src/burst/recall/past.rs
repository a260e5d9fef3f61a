//! The datagrams that have been recalled, and where among them playout could start.

use super::Place;
use crate::burst::rtp::Media;
use crate::burst::{Kept, MAX_HELD_BYTES};
use crate::entry::frame_starts;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::time::Duration;

/// The datagrams that follow an intra picture without a hole.
pub struct Run {
    pub entry: Place,
    /// The first that is missing, or 0 if the run reaches the live stream.
    pub end: Place,
    /// How long the sender took to send them.
    pub length: Duration,
}

#[derive(Default)]
pub struct Past {
    originals: BTreeMap<Place, (Media, Kept)>,
    /// Those that begin an intra picture.
    entries: BTreeSet<Place>,
    /// All that was ever put in, which is what is limited.
    bytes: usize,
}

impl Past {
    pub fn insert(&mut self, place: Place, media: Media, original: Kept) {
        self.bytes += original.payload.len();
        if self.bytes > MAX_HELD_BYTES {
            return;
        }
        if frame_starts(&original.payload).any(|start| start.is_entry) {
            self.entries.insert(place);
        }
        self.originals.insert(place, (media, original));
    }

    pub fn take(&mut self, place: Place) -> Option<Kept> {
        self.entries.remove(&place);
        self.originals.remove(&place).map(|(_, original)| original)
    }

    pub fn keep_only(&mut self, places: Range<Place>) {
        self.originals.retain(|place, _| places.contains(place));
        self.entries.retain(|place| places.contains(place));
    }

    pub fn contains(&self, place: Place) -> bool {
        self.originals.contains_key(&place)
    }

    pub fn places(&self) -> impl Iterator<Item = Place> {
        self.originals.keys().copied()
    }

    pub fn oldest(&self) -> Option<Place> {
        self.places().next()
    }

    /// How long before the `first` live datagram the oldest was sent.
    pub fn age(&self, first: Media) -> Duration {
        self.originals.first_key_value().map_or(Duration::ZERO, |(_, &(oldest, _))| first.since(oldest))
    }

    /// Where the datagram lies that was sent `age` before the `first` live one, or else the oldest that has come.
    ///
    /// Timestamps that stand still tell no age, and give 0.
    pub fn place_of_age(&self, first: Media, age: Duration) -> Place {
        let mut younger = (0, Duration::ZERO);
        for (&place, &(media, _)) in self.originals.iter().rev() {
            let (younger_place, younger_age) = younger;
            let own_age = first.since(media);
            if own_age > age {
                let share = (age - younger_age).div_duration_f64(own_age - younger_age);
                return younger_place + (f64::from(place - younger_place) * share) as Place;
            }
            if own_age > younger_age {
                younger = (place, own_age);
            }
        }
        younger.0
    }

    /// Oldest first.
    pub fn runs(&self) -> impl Iterator<Item = Run> {
        self.entries.iter().filter_map(|&entry| {
            let unbroken = self.originals.range(entry..).zip(entry..).take_while(|((at, _), due)| *at == due);
            let ((&last, (last_media, _)), _) = unbroken.last()?;
            Some(Run { entry, end: last + 1, length: last_media.since(self.originals.get(&entry)?.0) })
        })
    }
}
