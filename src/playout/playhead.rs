//! Playout of media that has been stored, for a viewer who has paused or gone back.

use super::map::PlayoutMap;
use crate::time::{ClockTime, MediaTime};
use std::collections::VecDeque;
use std::ops::Range;

/// The map grows by so much clock time at once.
const STEP_S: f64 = 0.02;
/// A step is taken this early, as the caller may wake a little late.
const LEAD_S: f64 = 0.02;
/// A playhead that is later than this has stood still, and goes on from now.
const MAX_LATENESS_S: f64 = 0.1;
/// Decoders need their input this far ahead of the map.
const SUPPLY_LEAD_S: f64 = 0.5;
/// A longer stretch without any unit was skipped by live playout, and is skipped here too.
const MAX_PLAYED_HOLE_S: f64 = 1.0;

/// A viewer's own place in a programme, behind live playout.
///
/// It shares media time with the [`Receiver`](crate::Receiver) whose units were stored. So decoders can pass
/// from the receiver's map to this one, and back, without losing a frame.
#[derive(Clone, Debug)]
pub struct Playhead {
    map: PlayoutMap,
    /// The map reaches this far in the media, and at this time.
    position: MediaTime,
    next_step: ClockTime,
    /// The decoders have had the units that start by here, which cover the media up to `supplied`.
    latest_unit: MediaTime,
    supplied: MediaTime,
    holes: VecDeque<Range<MediaTime>>,
}

impl Playhead {
    /// A playhead that goes on from where the `live` map ends. `None` if nothing has played yet.
    pub fn leaving(live: &PlayoutMap) -> Option<Self> {
        let (next_step, position) = live.end()?;
        Some(Self { map: live.clone(), next_step, ..Self::at(position) })
    }

    /// A playhead that starts at this place when it is first advanced.
    pub fn at(position: MediaTime) -> Self {
        Self {
            map: PlayoutMap::default(),
            position,
            next_step: ClockTime::DISTANT_PAST,
            latest_unit: position,
            supplied: position,
            holes: VecDeque::new(),
        }
    }

    /// When the media is played.
    pub fn map(&self) -> &PlayoutMap {
        &self.map
    }

    /// The place that has been played to by `now`.
    pub fn reached(&self, now: ClockTime) -> MediaTime {
        self.map.reached(now).unwrap_or(self.position)
    }

    /// Whether the decoders should be given the next stored unit.
    pub fn wants_more(&self) -> bool {
        self.latest_unit < self.position + SUPPLY_LEAD_S
    }

    /// Whether it has played all that it was supplied with.
    pub fn is_dry(&self) -> bool {
        self.supplied < self.position + STEP_S
    }

    /// The decoders have been given a unit of picture or sound that covers this media.
    pub fn supply(&mut self, media: Range<MediaTime>) {
        if media.start - self.supplied > MAX_PLAYED_HOLE_S {
            self.holes.push_back(self.supplied..media.start);
        }
        self.latest_unit = self.latest_unit.max(media.start);
        self.supplied = self.supplied.max(media.end);
    }

    /// Plays up to `now` at this rate, where 1 is normal speed. A playhead that is not advanced is paused.
    pub fn advance(&mut self, now: ClockTime, rate: f64) {
        if self.next_step < now - MAX_LATENESS_S {
            self.next_step = now + LEAD_S;
        }
        while self.next_step <= now + LEAD_S {
            if let Some(hole) = self.holes.pop_front_if(|hole| hole.start <= self.position) {
                self.position = self.position.max(hole.end);
            }
            if self.is_dry() {
                return;
            }
            let end = self.position + STEP_S * rate;
            self.map.extend(self.next_step, self.position..end, rate);
            self.position = end;
            self.next_step += STEP_S;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::map::Showing;
    use super::*;

    const FRAME_S: f64 = 0.04;

    fn media(seconds: f64) -> MediaTime {
        MediaTime::from_seconds(seconds)
    }

    /// Supplies these frames as they are wanted, and wakes every 10 ms of a span of the clock.
    fn play(playhead: &mut Playhead, frames: &mut impl Iterator<Item = u32>, clock_s: Range<u32>, rate: f64) {
        for tick in clock_s.start * 100..clock_s.end * 100 {
            while playhead.wants_more()
                && let Some(frame) = frames.next()
            {
                let start = media(f64::from(frame) * FRAME_S);
                playhead.supply(start..start + FRAME_S);
            }
            playhead.advance(ClockTime::from_seconds(f64::from(tick) / 100.0), rate);
        }
    }

    fn shown_s(playhead: &Playhead, frame: u32) -> Option<f64> {
        match playhead.map().showing(media(f64::from(frame) * FRAME_S)) {
            Showing::At { time, .. } => Some((time.seconds() * 100.0).round() / 100.0),
            _ => None,
        }
    }

    #[test]
    fn after_ten_minutes_the_very_next_frame_comes_first() {
        let mut live = PlayoutMap::default();
        live.extend(ClockTime::from_seconds(1.0), media(0.0)..media(4.0), 1.0);
        let mut playhead = Playhead::leaving(&live).unwrap();
        assert_eq!([99, 100].map(|frame| shown_s(&playhead, frame)), [Some(4.96), None]);
        play(&mut playhead, &mut (100..), 605..607, 1.0);
        assert_eq!(
            [100, 101, 125].map(|frame| shown_s(&playhead, frame)),
            [605.02, 605.06, 606.02].map(Some)
        );
    }

    #[test]
    fn a_higher_rate_gains_its_share_and_nothing_plays_that_has_not_come() {
        let mut playhead = Playhead::at(media(0.0));
        let mut frames = 0..200;
        play(&mut playhead, &mut frames, 0..5, 1.1);
        assert!((playhead.reached(ClockTime::from_seconds(4.02)) - media(4.4)).abs() < 1e-6);
        play(&mut playhead, &mut frames, 5..9, 1.1);
        assert!(playhead.is_dry() && shown_s(&playhead, 199).is_some() && shown_s(&playhead, 201).is_none());
    }

    #[test]
    fn what_live_playout_has_skipped_takes_no_time() {
        let mut playhead = Playhead::at(media(0.0));
        play(&mut playhead, &mut (0..25).chain(500..), 0..3, 1.0);
        let [before, after] = [24, 500].map(|frame| shown_s(&playhead, frame).unwrap());
        assert!(after - before < 0.07, "{before} and {after}");
        assert_eq!(shown_s(&playhead, 300), None);
    }
}
