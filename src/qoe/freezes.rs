//! The times for which the picture on a screen stood still, and whose fault each was.
//!
//! A freeze is the wait for a picture, less the one frame that it should have taken. Where the buffer
//! was dry meanwhile, the meter has counted that part already, so the rest is kept as its excess.

use crate::time::ClockTime;
use std::collections::VecDeque;
use std::ops::Range;

/// At 25 frames a second, this is a picture that stays for a quarter of a second. Slow playout is
/// well within it.
const MIN_FREEZE_S: f64 = 0.21;
/// A decoder and a window get this long to give their first picture.
const FIRST_PICTURE_S: f64 = 1.0;
/// A sign of trouble in this machine explains a freeze that begins up to this much later. A hold-up also
/// explains one that ended up to this much earlier.
const AFTERMATH_S: f64 = 0.5;

#[derive(Clone, Copy, Default)]
pub struct Frozen {
    pub length_s: f64,
    pub excess_s: f64,
    pub by_machine_s: f64,
    /// The freezes in which the buffer never ran dry.
    pub without_underflow: u64,
}

impl Frozen {
    fn plus(self, other: Self, share: f64) -> Self {
        Self {
            length_s: self.length_s + share * other.length_s,
            excess_s: self.excess_s + share * other.excess_s,
            by_machine_s: self.by_machine_s + share * other.by_machine_s,
            without_underflow: self.without_underflow + other.without_underflow,
        }
    }
}

#[derive(Clone)]
struct Freeze {
    span: Range<ClockTime>,
    frozen: Frozen,
}

/// A moment, and the time spent in underflow up to it.
#[derive(Clone, Copy)]
pub struct Moment {
    pub at: ClockTime,
    pub underflow_s: f64,
}

#[derive(Clone, Default)]
pub struct Freezes {
    /// When the next picture is due. `None` while the screen shows something else.
    due: Option<Moment>,
    fell_behind: Option<ClockTime>,
    held_up: Option<ClockTime>,
    past: Frozen,
    recent: VecDeque<Freeze>,
}

impl Freezes {
    /// Pictures are on their way to the screen.
    pub fn expect_pictures(&mut self, now: Moment) {
        self.due.get_or_insert(Moment { at: now.at + FIRST_PICTURE_S, ..now });
    }

    pub fn show_picture(&mut self, now: Moment, interval_s: f64, window_s: f64) {
        if self.due.is_some() {
            self.stop_watching(now, window_s);
            self.due = Some(Moment { at: now.at + interval_s, ..now });
        }
    }

    /// Nobody could see the screen, so it has not been frozen.
    pub fn excuse(&mut self, now: Moment, interval_s: f64) {
        self.due = self.due.map(|_| Moment { at: now.at + interval_s, ..now });
    }

    pub fn stop_watching(&mut self, now: Moment, window_s: f64) {
        if let Some(freeze) = self.ongoing(now) {
            tracing::debug!(
                at_s = now.at.seconds(),
                length_s = freeze.frozen.length_s,
                "the picture was frozen"
            );
            self.past = self.past.plus(freeze.frozen, 1.0);
            self.recent.push_back(freeze);
            while self.recent.pop_front_if(|freeze| now.at - freeze.span.end > window_s).is_some() {}
        }
        self.due = None;
    }

    /// A decoder or the window did not keep up.
    pub fn fall_behind(&mut self, at: ClockTime) {
        self.fell_behind = Some(at);
    }

    /// The whole program did not run for a while, so even an underflow is this machine's doing.
    ///
    /// The program's threads wake in any order, so a picture may have ended the freeze before this is told.
    pub fn hold_up(&mut self, at: ClockTime) {
        self.held_up = Some(at);
        for freeze in self.recent.iter_mut().filter(|freeze| at - freeze.span.end <= AFTERMATH_S) {
            self.past.by_machine_s += freeze.frozen.length_s - freeze.frozen.by_machine_s;
            freeze.frozen.by_machine_s = freeze.frozen.length_s;
        }
    }

    pub fn overall(&self, now: Moment) -> Frozen {
        self.ongoing(now).map_or(self.past, |freeze| self.past.plus(freeze.frozen, 1.0))
    }

    pub fn since(&self, start: ClockTime, now: Moment) -> Frozen {
        let freezes = self.recent.iter().cloned().chain(self.ongoing(now));
        freezes.filter(|freeze| freeze.span.end > start).fold(Frozen::default(), |sum, freeze| {
            let share = (freeze.span.end - freeze.span.start.max(start)) / freeze.frozen.length_s;
            sum.plus(freeze.frozen, share)
        })
    }

    fn ongoing(&self, now: Moment) -> Option<Freeze> {
        let due = self.due.filter(|due| now.at - due.at > MIN_FREEZE_S)?;
        let length_s = now.at - due.at;
        let underflow_s = (now.underflow_s - due.underflow_s).clamp(0.0, length_s);
        let excess_s = length_s - underflow_s;
        let is_recent = |sign: Option<ClockTime>| sign.is_some_and(|at| at >= due.at - AFTERMATH_S);
        let by_machine_s = if is_recent(self.held_up) {
            length_s
        } else if is_recent(self.fell_behind) {
            excess_s
        } else {
            0.0
        };
        let without_underflow = u64::from(underflow_s == 0.0);
        Some(Freeze {
            span: due.at..now.at,
            frozen: Frozen { length_s, excess_s, by_machine_s, without_underflow },
        })
    }
}
