//! Looks at a receiver's stream twice a second, and tells the alarms what is wrong with it.
//!
//! `delivery` has the faults of the whole stream, and `programs` those of one programme.

mod delivery;
mod programs;

use super::Receiver;
use super::twin::Twin;
use crate::alarms::{Alarms, Moment};
use crate::report::alarm::{Alarm, AlarmKind};
use crate::time::ClockTime;
use delivery::Counts;
use std::time::{Duration, SystemTime};

const LOOK_INTERVAL_S: f64 = 0.5;
/// After this long without input, one look shows as much as many. So a long gap in a capture costs no time.
const SETTLED_S: f64 = 60.0;
/// A stream that has sent nothing for this long may be at the start of an outage.
const SILENCE_S: f64 = 0.7;

/// The alarms, and what the last look saw.
#[derive(Clone, Default)]
pub struct Lookout {
    pub alarms: Alarms,
    pub next_look: ClockTime,
    first_look: Option<ClockTime>,
    last_look: ClockTime,
    counts: Counts,
    /// When the last TS packets came.
    last_packets: Option<ClockTime>,
    /// Since when each programme has been scrambled.
    scrambled: Vec<(u16, ClockTime)>,
    last_playable: Option<ClockTime>,
    /// The time of the last continuity error that only marked a track's return.
    excused_gap: Option<ClockTime>,
}

impl Receiver {
    /// Tells the time of day at a reading of the receiver's clock, so that alarms and samples can be dated.
    /// Call it now and then, as the two clocks drift apart.
    pub fn set_time_of_day(&mut self, at: Duration, time: SystemTime) {
        self.lookout.alarms.set_time_of_day(at.into(), time);
    }

    pub(super) fn alarms(&self) -> Vec<Alarm> {
        self.lookout.alarms.report(self.start.or(self.lookout.first_look).unwrap_or_default())
    }

    /// Looks fall on fixed ticks of the clock, so that no alarm depends on how often time is advanced.
    #[cold]
    pub(super) fn look_until(&mut self, until: ClockTime) {
        let last_tick = ClockTime::default() + (until.seconds() / LOOK_INTERVAL_S).floor() * LOOK_INTERVAL_S;
        if self.lookout.first_look.is_none() {
            self.lookout.first_look = Some(until);
            self.lookout.next_look = last_tick + LOOK_INTERVAL_S;
        }
        let settled = self.now + SETTLED_S;
        while self.lookout.next_look <= until && self.is_looking() {
            let tick = if self.lookout.next_look > settled { last_tick } else { self.lookout.next_look };
            self.step_until(tick);
            self.look();
            self.lookout.next_look = tick + LOOK_INTERVAL_S;
            if tick >= last_tick {
                break;
            }
        }
        if !self.is_looking() {
            self.lookout.next_look = ClockTime::DISTANT_FUTURE;
        }
    }

    fn is_looking(&self) -> bool {
        self.has_alarms() && self.end.is_none()
    }

    /// A twin is there only for its scores.
    fn has_alarms(&self) -> bool {
        !matches!(self.twin, Twin::Itself | Twin::Unwanted)
    }

    pub(super) fn look(&mut self) {
        if !self.has_alarms() {
            return;
        }
        let now = self.end.unwrap_or(self.now);
        let first_look = *self.lookout.first_look.get_or_insert(now);
        let counts = self.counts(now);
        if counts.packets > self.lookout.counts.packets {
            self.lookout.last_packets =
                Some(self.transport.last_arrival().max(self.stages.parser().arrival()));
        }
        self.excuse_returning_tracks(&counts);
        if counts.has_just_lost_a_picture(&self.lookout.counts) {
            self.lookout.alarms.withdraw(AlarmKind::Stall);
        }
        let silent_since = self.lookout.last_packets.unwrap_or(first_look);
        let is_silent = now - silent_since > SILENCE_S;
        let outages = [self.stopped_playlist(now), self.outage(now, silent_since)];
        let sporadic =
            [self.lost_packets(now, &counts), self.stall(now, &counts), self.stream_errors(&counts)];
        let mut symptoms = Vec::from_iter(outages.into_iter().chain(sporadic).flatten());
        if !is_silent || self.end.is_some() {
            symptoms.extend(self.faults_of_programs(silent_since));
        }
        let moment = match self.end {
            Some(_) => Moment::Last,
            None if is_silent => Moment::Silent,
            None => Moment::Usual,
        };
        self.lookout.alarms.take(now, symptoms, moment, &self.settings.alarms);
        self.lookout.counts = counts;
        self.lookout.last_look = now;
    }
}
