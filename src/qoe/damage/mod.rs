//! Which frames are missing, and which a decoder will show spoilt, from their headers alone.
//!
//! A frame is damaged if part of it is gone, or if it is predicted from one that is missing or damaged.
//! `references` follows the prediction. A frame is judged only when the next has come, since the hole
//! before that one shows where a loss between the two belongs.

mod references;

use crate::report::frame::Fate;
use crate::stream::packet::Timestamp;
use crate::stream::picture::{Cut, Picture, PictureKind};
use crate::stream::unit::AccessUnit;
use crate::time::ClockTime;
use references::References;

#[derive(Clone, Copy)]
struct Frame {
    picture: Picture,
    pts: Option<Timestamp>,
    arrival: ClockTime,
    interval_s: f64,
    bytes: usize,
}

/// A frame, or a run of missing ones.
#[derive(Clone, Copy)]
pub struct Verdict {
    pub fate: Fate,
    pub frames: u64,
    /// `None` where the header was lost.
    pub kind: Option<PictureKind>,
    pub bytes: usize,
    /// When the first came, or would have.
    pub arrival: ClockTime,
    pub interval_s: f64,
}

#[derive(Clone, Default)]
pub struct Damage {
    /// `None` before the first frame that can be decoded.
    pending: Option<Frame>,
    references: References,
}

impl Damage {
    pub fn push(&mut self, unit: &AccessUnit, picture: Picture, mut emit: impl FnMut(Verdict)) {
        if self.pending.is_none() && !picture.is_random_access {
            return;
        }
        let next = Frame {
            picture,
            pts: unit.content.timestamps.map(|timestamps| timestamps.pts),
            arrival: unit.arrival,
            interval_s: unit.interval_s,
            bytes: unit.content.bytes,
        };
        let Some(mut frame) = self.pending.replace(next) else { return };
        let absent = (unit.loss.hole_s / unit.interval_s).round() as u64;

        // A splicer may break the continuity between two PES packets, but then starts on an intra picture.
        let may_be_splice = picture.is_random_access && !frame.picture.ends_in_fragment;
        let is_cut = match frame.picture.cut {
            Cut::Nowhere => false,
            Cut::AfterEnd => absent == 0 && !may_be_splice,
            Cut::Inside => true,
        };
        // A frame is complete only when the next one starts, which was after the hole.
        frame.arrival = frame.arrival - unit.loss.hole_s;
        emit(self.judge(frame, is_cut));

        if absent > 0 {
            self.references.lose_frames(absent);
            let headless = u64::from(frame.picture.ends_in_fragment);
            let first = frame.arrival + unit.interval_s;
            let last = first + (absent - 1) as f64 * unit.interval_s;
            for (fate, frames, arrival) in
                [(Fate::Missing, absent - headless, first), (Fate::Cut, headless, last)]
            {
                if frames > 0 {
                    emit(Verdict {
                        fate,
                        frames,
                        kind: None,
                        bytes: 0,
                        arrival,
                        interval_s: unit.interval_s,
                    });
                }
            }
        }
    }

    /// No further frame will come.
    pub fn finish(&mut self, mut emit: impl FnMut(Verdict)) {
        if let Some(frame) = self.pending.take() {
            emit(self.judge(frame, frame.picture.cut == Cut::Inside));
        }
    }

    fn judge(&mut self, frame: Frame, is_cut: bool) -> Verdict {
        let has_spoilt_reference = self.references.decode(&frame, is_cut);
        let fate = match (is_cut, has_spoilt_reference) {
            (true, _) => Fate::Cut,
            (false, true) => Fate::BadReference,
            (false, false) => Fate::Whole,
        };
        Verdict {
            fate,
            frames: 1,
            kind: Some(frame.picture.kind),
            bytes: frame.bytes,
            arrival: frame.arrival,
            interval_s: frame.interval_s,
        }
    }
}
