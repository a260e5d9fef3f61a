//! What one look at a stream has found wrong, and which findings are only the effects of others.

use super::rules::AlarmRules;
use crate::qoe::diagnosis::Origin;
use crate::report::alarm::{AlarmKind, Severity};
use crate::report::content::ContentKind;
use crate::time::ClockTime;

/// The sign of a fault. The signs of one [`Subject`] that follow each other closely are one incident.
#[derive(Clone, Debug)]
pub struct Symptom {
    pub subject: Subject,
    pub origin: Option<Origin>,
    pub since: ClockTime,
    pub until: ClockTime,
    /// The fault is known to have ended at `until`, which may be before it was last taken to hold.
    pub has_ended: bool,
    /// The sentence's start, which the toll may follow.
    pub words: String,
    pub toll: Toll,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Subject {
    pub kind: AlarmKind,
    pub program: Option<u16>,
    pub pid: Option<u16>,
}

impl Subject {
    pub fn of_stream(kind: AlarmKind) -> Self {
        Self { kind, program: None, pid: None }
    }

    /// Whether the fault is a string of events, and not a state.
    pub fn is_sporadic(self) -> bool {
        matches!(self.kind, AlarmKind::Loss | AlarmKind::Stall | AlarmKind::StreamErrors)
    }

    /// Whether `effect` comes with this fault, and so is no incident of its own.
    pub fn explains(self, effect: Self) -> bool {
        use AlarmKind::*;
        use ContentKind::*;
        if self.program.is_some() && self.program != effect.program {
            return false;
        }
        match (self.kind, effect.kind) {
            (cause, other) if cause == other => false,
            (PlaylistStopped, _) => true,
            (NoData, other) => other != PlaylistStopped,
            (Loss, Stall | StreamErrors) => true,
            (Scrambled, NoPicture | NoSound | TrackGone | Content(_)) => true,
            (NoPicture, Content(DeadAir | Black | Still | Starved)) => true,
            (NoSound, TrackGone | Content(DeadAir | Silent | DeadChannel | Loud | Quiet)) => true,
            (TrackGone, Content(_)) => self.pid == effect.pid,
            (Content(DeadAir), Content(Black | Still | Silent | Quiet)) => true,
            (Content(Silent), Content(Quiet)) => self.pid == effect.pid,
            _ => false,
        }
    }
}

/// What a sporadic fault has cost.
#[derive(Clone, Copy, Debug, Default)]
pub struct Toll {
    pub count: u64,
    /// The picture or sound that was spoilt, or the time that the picture stood still.
    pub seconds: f64,
}

impl Symptom {
    pub fn new(
        subject: Subject,
        origin: Option<Origin>,
        [since, until]: [ClockTime; 2],
        words: impl Into<String>,
    ) -> Self {
        Self { subject, origin, since, until, has_ended: false, words: words.into(), toll: Toll::default() }
    }

    /// Adds a later sign of the same incident. The place is that of the first sign that knew one.
    pub fn extend(&mut self, later: Self) {
        if later.has_ended && later.until < self.since {
            return;
        }
        self.until = if later.has_ended { later.until } else { self.until.max(later.until) };
        if later.origin == self.origin || self.origin.is_none() {
            self.origin = later.origin;
            self.words = later.words;
            self.toll.count = self.toll.count.saturating_add(later.toll.count);
        }
        self.toll.seconds += later.toll.seconds;
    }

    pub fn severity(&self, rules: &AlarmRules) -> Severity {
        let is_noticed = match self.subject.kind {
            AlarmKind::Loss => self.toll.seconds >= rules.major_loss.as_secs_f64(),
            AlarmKind::Stall => self.toll.seconds >= rules.major_stall.as_secs_f64(),
            kind => kind != AlarmKind::StreamErrors,
        };
        if is_noticed { Severity::Major } else { Severity::Minor }
    }

    pub fn message(&self) -> String {
        let Self { words, toll: Toll { count, seconds }, .. } = self;
        match self.subject.kind {
            AlarmKind::Loss if *seconds > 0.0 => {
                format!("{words}: {count}, which spoilt {seconds:.1} s of picture or sound.")
            }
            AlarmKind::Loss => format!("{words}: {count}, with no harm to picture or sound."),
            AlarmKind::Stall => format!("{words} for {seconds:.1} s."),
            AlarmKind::StreamErrors => format!("{words}: {count}."),
            _ => format!("{words}."),
        }
    }
}
