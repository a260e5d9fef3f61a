//! The piecewise-linear map between media time and the receiver's clock.

use crate::time::{ClockTime, MediaTime};
use std::collections::VecDeque;
use std::ops::Range;

const KEEP_S: f64 = 10.0;
/// Media times pass through decoders as whole nanoseconds, and come from a 90 kHz clock.
const ROUNDING_S: f64 = 1e-5;

/// A stretch of media that plays at one rate.
#[derive(Clone, Debug)]
struct Segment {
    start: ClockTime,
    media: Range<MediaTime>,
    rate: f64,
}

impl Segment {
    fn time_of(&self, media: MediaTime) -> ClockTime {
        self.start + (media - self.media.start) / self.rate
    }

    fn end(&self) -> ClockTime {
        self.time_of(self.media.end)
    }

    fn is_continued_by(&self, next: &Self) -> bool {
        self.rate == next.rate
            && self.media.end == next.media.start
            && (self.end() - next.start).abs() < ROUNDING_S
    }
}

/// When a moment of the media is played.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Showing {
    /// Playout has given the moment a time.
    At {
        /// When it is played.
        time: ClockTime,
        /// The playout rate then, where 1 is normal speed.
        rate: f64,
    },
    /// Playout has not got that far.
    NotYet,
    /// Never: playout began after it, or skipped it.
    Skipped,
}

/// The last ten seconds of playout and the frame ahead. Picture and sound that both follow it
/// stay in sync.
#[derive(Clone, Debug, Default)]
pub struct PlayoutMap {
    segments: VecDeque<Segment>,
}

impl PlayoutMap {
    pub(crate) fn extend(&mut self, start: ClockTime, media: Range<MediaTime>, rate: f64) {
        let next = Segment { start, media, rate };
        match self.segments.back_mut() {
            Some(last) if last.is_continued_by(&next) => last.media.end = next.media.end,
            _ => self.segments.push_back(next),
        }
        while self.segments.pop_front_if(|first| first.end() < start - KEEP_S).is_some() {}
    }

    /// When the media at this place is played.
    pub fn showing(&self, media: MediaTime) -> Showing {
        let index = self.segments.partition_point(|segment| segment.media.end <= media + ROUNDING_S);
        match self.segments.get(index) {
            None => Showing::NotYet,
            Some(segment) if media + ROUNDING_S < segment.media.start => Showing::Skipped,
            Some(segment) => Showing::At { time: segment.time_of(media), rate: segment.rate },
        }
    }

    /// The place that has been played to by `time`. `None` before anything has played.
    pub fn reached(&self, time: ClockTime) -> Option<MediaTime> {
        self.playing_from(time).or(self.end()).map(|(_, media)| media)
    }

    pub(crate) fn end(&self) -> Option<(ClockTime, MediaTime)> {
        self.segments.back().map(|last| (last.end(), last.media.end))
    }

    /// The first moment from `time` on at which something plays, and what plays then.
    pub fn playing_from(&self, time: ClockTime) -> Option<(ClockTime, MediaTime)> {
        let index = self.segments.partition_point(|segment| segment.end() <= time);
        let segment = self.segments.get(index)?;
        let time = time.max(segment.start);
        Some((time, segment.media.start + (time - segment.start) * segment.rate))
    }
}
