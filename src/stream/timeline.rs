//! Turns a programme's timestamps, which wrap and jump, into media time, which does neither.
//!
//! Media time is cut into epochs, within which the timestamps run evenly. A timestamp that is out of
//! line is only suspect: its unit takes the next turn, in case the timestamp is corrupt. If the unit
//! after it agrees, the jump is real and a new epoch starts, so that the hole is cut out.
//!
//! The track that times the programme is [placed](Timeline::place). Other tracks are sent ahead of
//! it or behind, and are [located](Timeline::locate) in whichever epoch fits.

use super::loss::MAX_PLAYED_HOLE_S;
use super::packet::Timestamp;
use super::unit::AccessUnit;
use crate::time::{ClockTime, MediaTime};
use std::collections::VecDeque;

/// A frame waits no longer than this between being decoded and being shown.
const MAX_REORDER_S: f64 = 2.0;
/// Audio is sent no further than this ahead of its video, or behind it.
pub const MAX_AUDIO_SKEW_S: f64 = 10.0;
const MAX_EPOCHS: usize = 32;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Step {
    Even,
    /// The timestamp is out of line, and may be corrupt.
    Suspect,
    /// The timestamp confirms that the one before it began a new epoch.
    Jump,
}

#[derive(Clone, Copy)]
pub struct Placed {
    pub decode: MediaTime,
    pub present: Option<MediaTime>,
    /// The time that has passed at the source but was cut out of media time, so far.
    pub cut_s: f64,
    pub step: Step,
}

#[derive(Clone, Copy)]
struct Epoch {
    start: MediaTime,
    /// The latest timestamp, and its media time.
    timestamp: Timestamp,
    reached: MediaTime,
}

impl Epoch {
    fn media_time_of(&self, timestamp: Timestamp) -> MediaTime {
        self.reached + timestamp.seconds_since(self.timestamp)
    }

    /// The epoch with this timestamp as its latest, unless that is too far from the unit's turn.
    fn continued(self, timestamp: Timestamp, turn: MediaTime, tolerance_s: f64) -> Option<Self> {
        let reached = self.media_time_of(timestamp);
        ((reached - turn).abs() <= tolerance_s).then_some(Self { start: self.start, timestamp, reached })
    }
}

/// The epoch that a suspect timestamp would begin, and the time that would be cut out before it.
#[derive(Clone, Copy)]
struct Suspect {
    epoch: Epoch,
    cut_s: f64,
}

#[derive(Clone, Default)]
pub struct Timeline {
    epochs: VecDeque<Epoch>,
    suspect: Option<Suspect>,
    newest: MediaTime,
    last_arrival: ClockTime,
    /// The frame before a hole is complete only once the hole has ended, so its wait is kept too.
    last_wait_s: f64,
    cut_s: f64,
}

impl Timeline {
    /// The decode time of the latest unit.
    pub fn newest(&self) -> MediaTime {
        self.newest
    }

    pub fn is_empty(&self) -> bool {
        self.epochs.is_empty()
    }

    /// The timestamp that goes with `newest`, or nearly.
    pub fn newest_timestamp(&self) -> Option<Timestamp> {
        Some(self.epochs.back()?.timestamp)
    }

    /// Another track takes over the timing, and has reached a time that was [located](Self::locate).
    pub fn skip_to(&mut self, time: MediaTime, arrival: ClockTime) {
        if let Some(epoch) = self.epochs.back_mut() {
            epoch.timestamp = epoch.timestamp.plus_seconds(time - epoch.reached);
            epoch.reached = time;
        }
        self.suspect = None;
        self.newest = time;
        self.last_arrival = arrival;
    }

    /// The place of a unit at this time, which does not move the timeline on.
    pub fn place_beside(&self, unit: &AccessUnit, decode: MediaTime) -> Placed {
        Placed { decode, present: present(unit, decode), cut_s: self.cut_s, step: Step::Even }
    }

    pub fn cut_s(&self) -> f64 {
        self.cut_s
    }

    pub fn place(&mut self, unit: &AccessUnit) -> Placed {
        let turn = self.newest + unit.interval_s;
        let timestamps = unit.content.timestamps;
        let (decode, step) = match timestamps {
            Some(timestamps) => self.place_timestamp(timestamps.dts, turn, unit),
            None => (turn, Step::Even),
        };

        let is_first_arrival = self.last_arrival <= ClockTime::default();
        self.last_wait_s = if is_first_arrival { 0.0 } else { unit.arrival - self.last_arrival };
        self.last_arrival = unit.arrival;
        self.newest = decode;
        Placed { step, ..self.place_beside(unit, decode) }
    }

    /// `turn` is where the unit would go if it had no timestamp.
    fn place_timestamp(&mut self, dts: Timestamp, turn: MediaTime, unit: &AccessUnit) -> (MediaTime, Step) {
        let tolerance_s = MAX_PLAYED_HOLE_S.max(3.0 * unit.interval_s);
        let suspect = self.suspect.take();
        let Some(current) = self.epochs.back_mut() else {
            self.epochs.push_back(Epoch { start: MediaTime::DISTANT_PAST, timestamp: dts, reached: turn });
            return (turn, Step::Even);
        };
        if let Some(epoch) = current.continued(dts, turn, tolerance_s) {
            *current = epoch;
            return (epoch.reached, Step::Even);
        }
        let hole_s = current.media_time_of(dts) - turn;
        if let Some(suspect) = suspect
            && let Some(epoch) = suspect.epoch.continued(dts, turn, tolerance_s)
        {
            tracing::debug!(
                pid = unit.pid.number(),
                jump_s = hole_s,
                cut_s = suspect.cut_s,
                "timestamps jumped"
            );
            if self.epochs.len() == MAX_EPOCHS {
                self.epochs.pop_front();
            }
            self.epochs.push_back(epoch);
            self.cut_s += suspect.cut_s;
            return (epoch.reached, Step::Jump);
        }
        let epoch = Epoch { start: turn, timestamp: dts, reached: turn };
        self.suspect = Some(Suspect { epoch, cut_s: self.time_passed_s(unit) });
        (turn, Step::Suspect)
    }

    /// How much time went by at the source during a jump: all of a hole left by loss, none of a splice.
    fn time_passed_s(&self, unit: &AccessUnit) -> f64 {
        let silence_s = (unit.arrival - self.last_arrival).max(self.last_wait_s);
        if unit.loss.hole_s > 0.0 {
            unit.loss.hole_s
        } else if silence_s > MAX_PLAYED_HOLE_S {
            silence_s
        } else {
            0.0
        }
    }

    /// The media time of an audio timestamp that came when the video had reached `near`, if one at or
    /// after `earliest` fits. Sound that was cut out with a hole in the video fits nowhere.
    pub fn locate(&self, pts: Timestamp, near: MediaTime, earliest: MediaTime) -> Option<MediaTime> {
        let distance_s = |time: &MediaTime| (*time - near).abs();
        let ends = self.epochs.iter().skip(1).map(|next| next.start).chain([MediaTime::DISTANT_FUTURE]);
        let fits = self.epochs.iter().zip(ends).filter_map(|(epoch, end)| {
            let time = epoch.media_time_of(pts);
            let is_inside = (epoch.start - MAX_PLAYED_HOLE_S..end + MAX_PLAYED_HOLE_S / 4.0).contains(&time);
            (is_inside && time >= earliest && distance_s(&time) <= MAX_AUDIO_SKEW_S).then_some(time)
        });
        fits.min_by(|a, b| distance_s(a).total_cmp(&distance_s(b)))
    }
}

fn present(unit: &AccessUnit, decode: MediaTime) -> Option<MediaTime> {
    let timestamps = unit.content.timestamps?;
    let wait_s = timestamps.pts.seconds_since(timestamps.dts);
    (0.0..=MAX_REORDER_S.max(8.0 * unit.interval_s)).contains(&wait_s).then_some(decode + wait_s)
}

#[cfg(test)]
mod tests {
    use super::super::codec::Codec;
    use super::super::loss::Loss;
    use super::super::packet::Pid;
    use super::super::pes::Timestamps;
    use super::super::picture::Picture;
    use super::super::unit::{Content, UnitKind};
    use super::*;

    /// Eight frames a second, so that every time here is exact.
    const INTERVAL_S: f64 = 0.125;

    fn timestamp(seconds: f64) -> Timestamp {
        Timestamp::from_ticks(0).plus_seconds(seconds)
    }

    fn frame(arrival_s: f64, dts_s: f64) -> AccessUnit {
        let content = Content {
            kind: UnitKind::Picture(Picture::default()),
            timestamps: Some(Timestamps { pts: timestamp(dts_s + 0.25), dts: timestamp(dts_s) }),
            follows_loss: false,
            bytes: 0,
            data: None,
        };
        let arrival = ClockTime::from_seconds(arrival_s);
        AccessUnit {
            pid: Pid::PAT,
            codec: Codec::H264,
            arrival,
            interval_s: INTERVAL_S,
            loss: Loss::default(),
            content,
        }
    }

    /// Places frames that arrive evenly. Gives the number of the turn that each got, and its step.
    fn place_all(timeline: &mut Timeline, dts_s: &[f64]) -> Vec<(f64, Step)> {
        let arrivals_s = (0..).map(|index| 1.0 + f64::from(index) * INTERVAL_S);
        let placed =
            arrivals_s.zip(dts_s).map(|(arrival_s, &dts_s)| timeline.place(&frame(arrival_s, dts_s)));
        placed.map(|placed| (placed.decode.seconds() / INTERVAL_S, placed.step)).collect()
    }

    #[test]
    fn a_wrap_and_a_small_hole_are_played_as_they_are() {
        let placed = place_all(&mut Timeline::default(), &[-0.125, 0.0, 0.375]);
        assert_eq!(placed, [(1.0, Step::Even), (2.0, Step::Even), (5.0, Step::Even)]);
    }

    #[test]
    fn one_corrupt_timestamp_takes_its_turn_and_is_forgotten() {
        let placed = place_all(&mut Timeline::default(), &[10.0, 900.0, 10.25]);
        assert_eq!(placed, [(1.0, Step::Even), (2.0, Step::Suspect), (3.0, Step::Even)]);
    }

    #[test]
    fn a_splice_either_way_is_closed_and_cuts_out_no_time() {
        for to_s in [500.0, 3.0] {
            let mut timeline = Timeline::default();
            let placed = place_all(&mut timeline, &[10.0, to_s, to_s + 0.125]);
            assert_eq!(placed, [(1.0, Step::Even), (2.0, Step::Suspect), (3.0, Step::Jump)]);
            assert_eq!(timeline.cut_s, 0.0);
        }
    }

    #[test]
    fn a_hole_left_by_loss_is_time_that_passed() {
        let mut timeline = Timeline::default();
        timeline.place(&frame(1.0, 10.0));
        timeline.place(&AccessUnit { loss: Loss { hole_s: 2.0, ..Loss::default() }, ..frame(1.5, 12.125) });
        let placed = timeline.place(&frame(3.25, 12.25));
        assert_eq!((placed.decode.seconds(), placed.cut_s), (0.375, 2.0));
    }

    #[test]
    fn a_picture_is_presented_after_it_is_decoded_unless_its_pts_is_absurd() {
        let mut timeline = Timeline::default();
        assert_eq!(timeline.place(&frame(1.0, 10.0)).present, Some(MediaTime::from_seconds(0.375)));
        let mut absurd = frame(1.125, 10.125);
        absurd.content.timestamps = Some(Timestamps { pts: timestamp(99.0), dts: timestamp(10.125) });
        assert_eq!(timeline.place(&absurd).present, None);
    }

    #[test]
    fn sound_is_located_on_either_side_of_a_splice_and_not_within_it() {
        let mut timeline = Timeline::default();
        place_all(&mut timeline, &[10.0, 10.125, 15.0, 15.125]);
        let locate = |pts_s| {
            let located = timeline.locate(timestamp(pts_s), timeline.newest(), MediaTime::DISTANT_PAST);
            located.map(MediaTime::seconds)
        };
        assert_eq!([10.125, 12.0, 16.0].map(locate), [Some(0.25), None, Some(1.375)]);
    }
}
