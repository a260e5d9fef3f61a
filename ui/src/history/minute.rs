//! What is kept of one stream for one minute, and a day of such minutes in brief.

use crate::alarms::Record;
use crate::snapshot::Snapshot;
use amplay_core::{AlarmKind, ContentKind, Severity};
use std::collections::VecDeque;

pub const DAY_MINUTES: i64 = 24 * 60;
/// A minute that was watched for less shows as unknown, unless it had an alarm.
const MIN_WATCHED_S: u32 = 50;

/// The scores are the lowest of the minute, and of the stream's worst programme.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Minute {
    pub watched_s: u32,
    pub available_s: u32,
    pub off_air_s: u32,
    /// 1 if a minor alarm was open, and 2 for a major one.
    pub alarm: u8,
    pub verdict: Option<u8>,
    pub mos_x100: Option<u16>,
    pub viewer_x100: Option<u16>,
    pub kbps: u32,
}

impl Minute {
    /// One second. A stream is available while it comes, and no alarm says that it has nothing to watch.
    pub fn of_second(snapshot: &Snapshot, alarms: &[&Record]) -> Self {
        let worst = snapshot.worst();
        let hundredths = |score: Option<f64>| score.map(|score| (score * 100.0).round() as u16);
        let is_unwatchable =
            |alarm: &&Record| alarm.pid.is_none() && alarm.kind <= AlarmKind::Content(ContentKind::Still);
        let is_off_air = snapshot.listed.is_off_air;
        Self {
            watched_s: 1,
            available_s: (!is_off_air && snapshot.is_up() && !alarms.iter().any(is_unwatchable)).into(),
            off_air_s: is_off_air.into(),
            alarm: alarms
                .iter()
                .map(|alarm| if alarm.severity == Severity::Major { 2 } else { 1 })
                .max()
                .unwrap_or(0),
            verdict: worst.as_ref().and_then(|(_, verdict)| Some(verdict.grade?.score() as u8)),
            mos_x100: hundredths(worst.as_ref().and_then(|(sample, _)| sample.mos)),
            viewer_x100: hundredths(worst.as_ref().and_then(|(sample, _)| sample.mos_viewer)),
            kbps: worst.and_then(|(sample, _)| sample.mbps).map_or(0, |mbps| (mbps * 1e3) as u32),
        }
    }

    pub fn add(&mut self, more: Self) {
        fn lowest<T: Ord>(one: Option<T>, other: Option<T>) -> Option<T> {
            one.into_iter().chain(other).min()
        }
        let kilobits = |it: &Self| u64::from(it.kbps) * u64::from(it.watched_s);
        self.kbps =
            ((kilobits(self) + kilobits(&more)) / u64::from(self.watched_s + more.watched_s).max(1)) as u32;
        self.watched_s += more.watched_s;
        self.available_s += more.available_s;
        self.off_air_s += more.off_air_s;
        self.alarm = self.alarm.max(more.alarm);
        self.verdict = lowest(self.verdict, more.verdict);
        self.mos_x100 = lowest(self.mos_x100, more.mos_x100);
        self.viewer_x100 = lowest(self.viewer_x100, more.viewer_x100);
    }
}

/// What a timeline shows. Where a cell spans several minutes, the later of these wins.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Mark {
    Fine,
    OffAir,
    Unknown,
    Minor,
    Major,
}

#[derive(Clone, Copy, Default)]
struct Brief {
    watched_s: u8,
    is_off_air: bool,
    alarm: u8,
}

/// One stream's last day.
#[derive(Default)]
pub struct Day {
    newest: i64,
    /// The newest first.
    minutes: VecDeque<Brief>,
}

impl Day {
    pub fn add(&mut self, number: i64, part: &Minute) {
        let later = (number - self.newest).clamp(0, DAY_MINUTES);
        (0..later).for_each(|_| self.minutes.push_front(Brief::default()));
        self.minutes.truncate(DAY_MINUTES as usize);
        self.newest = self.newest.max(number);
        if let Some(brief) = self.minutes.get_mut((self.newest - number) as usize) {
            brief.watched_s = brief.watched_s.saturating_add(part.watched_s.min(60) as u8);
            brief.is_off_air |= part.off_air_s > 0;
            brief.alarm = brief.alarm.max(part.alarm);
        }
    }

    pub fn is_over_by(&self, number: i64) -> bool {
        number - self.newest >= DAY_MINUTES
    }

    /// The day that ends with minute `last`, the oldest first.
    pub fn marks(&self, last: i64) -> Vec<Mark> {
        let mark = |number: i64| {
            let brief = usize::try_from(self.newest - number).ok().and_then(|age| self.minutes.get(age));
            let least_s = if number == last { 1 } else { MIN_WATCHED_S };
            match brief.copied().unwrap_or_default() {
                Brief { alarm: 2.., .. } => Mark::Major,
                Brief { alarm: 1, .. } => Mark::Minor,
                Brief { watched_s, .. } if u32::from(watched_s) < least_s => Mark::Unknown,
                Brief { is_off_air: true, .. } => Mark::OffAir,
                _ => Mark::Fine,
            }
        };
        (last - DAY_MINUTES + 1..=last).map(mark).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_time_that_the_monitor_was_down_is_unknown() {
        let mut day = Day::default();
        for (number, watched_s, alarm) in
            [(5000, 60, 0), (5001, 20, 2), (5003, 30, 0), (5004, 30, 0), (5004, 30, 0), (5005, 3, 0)]
        {
            day.add(number, &Minute { watched_s, alarm, ..Minute::default() });
        }
        use Mark::*;
        assert!(day.marks(5005).ends_with(&[Unknown, Fine, Major, Unknown, Unknown, Fine, Fine]));
    }
}
