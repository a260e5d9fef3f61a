//! The piecewise-linear map between media time and the receiver's clock.

use std::collections::VecDeque;

const KEEP_S: f64 = 10.0;
/// Media times pass through decoders as whole nanoseconds, and come from a 90 kHz clock.
const ROUNDING_S: f64 = 1e-5;

#[derive(Clone, Copy)]
struct Segment {
    start_s: f64,
    media_start_s: f64,
    media_end_s: f64,
    rate: f64,
}

impl Segment {
    fn time_of(&self, media_s: f64) -> f64 {
        self.start_s + (media_s - self.media_start_s) / self.rate
    }

    fn end_s(&self) -> f64 {
        self.time_of(self.media_end_s)
    }
}

/// When a moment of the media is played.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Showing {
    /// At this time on the receiver's clock, at this playout rate.
    At {
        /// Seconds.
        time_s: f64,
        /// 1 is normal speed.
        rate: f64,
    },
    /// Playout has not got that far.
    NotYet,
    /// Never: playout began after it, or skipped it.
    Skipped,
}

/// The last ten seconds of playout and the frame ahead. Picture and sound that both follow it
/// stay in sync.
#[derive(Clone, Default)]
pub struct PlayoutMap {
    segments: VecDeque<Segment>,
}

impl PlayoutMap {
    pub(crate) fn extend(&mut self, start_s: f64, media_start_s: f64, media_end_s: f64, rate: f64) {
        let continues = |last: &Segment| {
            last.rate == rate
                && last.media_end_s == media_start_s
                && (last.end_s() - start_s).abs() < ROUNDING_S
        };
        match self.segments.back_mut() {
            Some(last) if continues(last) => last.media_end_s = media_end_s,
            _ => self.segments.push_back(Segment { start_s, media_start_s, media_end_s, rate }),
        }
        while self.segments.pop_front_if(|first| first.end_s() < start_s - KEEP_S).is_some() {}
    }

    /// When the media at `media_s` is played.
    pub fn showing(&self, media_s: f64) -> Showing {
        let index = self.segments.partition_point(|segment| segment.media_end_s <= media_s + ROUNDING_S);
        match self.segments.get(index) {
            None => Showing::NotYet,
            Some(segment) if media_s + ROUNDING_S < segment.media_start_s => Showing::Skipped,
            Some(segment) => Showing::At { time_s: segment.time_of(media_s), rate: segment.rate },
        }
    }

    /// The first moment from `time_s` on at which something plays, and its media time.
    pub fn playing_from(&self, time_s: f64) -> Option<(f64, f64)> {
        let segment =
            self.segments.get(self.segments.partition_point(|segment| segment.end_s() <= time_s))?;
        let time_s = time_s.max(segment.start_s);
        Some((time_s, segment.media_start_s + (time_s - segment.start_s) * segment.rate))
    }
}
