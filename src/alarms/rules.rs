//! When an alarm is raised, when it is major, and when it clears.

use crate::report::alarm::AlarmKind;
use std::time::Duration;

/// The thresholds of the alarms. Those of the content are in [`ContentRules`](crate::ContentRules).
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct AlarmRules {
    /// How long nothing must come. The buffer must have run dry too.
    pub no_data: Duration,
    /// How long a track must be missing or scrambled.
    pub missing_track: Duration,
    /// Loss is major once it has spoilt this much picture or sound.
    pub major_loss: Duration,
    /// Stalls are major once they add up to this.
    pub major_stall: Duration,
    /// How long a fault must be over for its alarm to clear. A fault that keeps coming back has to wait longer.
    pub clear: Duration,
    /// The kinds that raise no alarm.
    pub muted: Mutes,
}

impl Default for AlarmRules {
    fn default() -> Self {
        Self {
            no_data: Duration::from_secs(2),
            missing_track: Duration::from_secs(4),
            major_loss: Duration::from_millis(200),
            major_stall: Duration::from_millis(250),
            clear: Duration::from_secs(4),
            muted: Mutes::default(),
        }
    }
}

/// A set of the kinds of alarm.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Mutes(u64);

impl Mutes {
    /// Every kind, as for a channel that is off the air.
    pub const ALL: Self = Self(u64::MAX);

    /// The set with one more kind.
    pub fn with(self, kind: AlarmKind) -> Self {
        Self(self.0 | bit(kind))
    }

    /// Whether the kind is in the set.
    pub fn has(self, kind: AlarmKind) -> bool {
        self.0 & bit(kind) != 0
    }
}

fn bit(kind: AlarmKind) -> u64 {
    AlarmKind::all().position(|other| other == kind).map_or(0, |place| 1 << place)
}
