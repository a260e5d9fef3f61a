//! What became of the pictures that were handed to a decoder, as the player tells it.

use crate::time::MediaTime;
use std::collections::VecDeque;

/// Past this many, the oldest picture that is awaited counts as not decoded.
const MAX_AWAITED: usize = 512;
/// Media times pass through decoders as whole nanoseconds.
const ROUNDING_S: f64 = 1e-3;

/// News from a player's decoder or screen. See [`Receiver::note_screen`](crate::Receiver::note_screen).
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum ScreenEvent {
    /// The picture of this media time has left the decoder.
    Decoded(MediaTime),
    /// A new picture has appeared.
    Shown,
    /// A picture was ready, and the next took its place before it appeared.
    Missed,
    /// A picture was ready while the screen could not be seen.
    Hidden,
    /// The decoder is too far behind, so frames are being left out.
    FellBehind,
    /// The whole program has just been kept from running.
    HeldUp,
    /// Sound has begun, or has resumed after a gap.
    Heard,
}

#[derive(Clone, Copy, Default)]
pub struct PictureCounts {
    pub shown: u64,
    pub late: u64,
    pub not_decoded: u64,
    pub missed: u64,
}

/// The pictures that a decoder has been given and has not yet given back.
#[derive(Clone, Default)]
pub struct Awaited {
    /// In the order of showing.
    pictures: VecDeque<MediaTime>,
}

impl Awaited {
    /// Gives the picture that is no longer awaited, if there are too many.
    pub fn add(&mut self, present: MediaTime) -> Option<MediaTime> {
        let place = self.pictures.partition_point(|&other| other <= present);
        self.pictures.insert(place, present);
        if self.pictures.len() > MAX_AWAITED { self.pictures.pop_front() } else { None }
    }

    /// Gives those that should have come before this one.
    pub fn arrive(&mut self, present: MediaTime) -> impl Iterator<Item = MediaTime> {
        let passed = self.pictures.partition_point(|&other| other <= present + ROUNDING_S);
        self.pictures.drain(..passed).filter(move |&other| other < present - ROUNDING_S)
    }

    pub fn clear(&mut self) {
        self.pictures.clear();
    }
}
