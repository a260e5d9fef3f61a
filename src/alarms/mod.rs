//! The state machine that turns a stream's symptoms into alarms, one for each incident.
//!
//! The receiver looks at its stream twice a second, and hands in each `symptom`. An incident is first pending, for
//! its cause and its toll to show. It is then raised, unless another incident explains it, and it clears once it has
//! been over for as long as the `rules` say. An alarm is dated by its fault, not by when that was noticed.

pub mod rules;
pub mod symptom;

use crate::report::alarm::{Alarm, AlarmKind, Severity};
use crate::time::ClockTime;
use rules::AlarmRules;
use std::collections::VecDeque;
use std::time::{Duration, SystemTime};
use symptom::{Subject, Symptom};

/// The frames that a loss spoils, and a loss behind a stall, show within this time.
const PENDING_S: f64 = 1.2;
/// What is lost in an outage is found when the stream is back, and after the wait for reordered datagrams.
const AFTERMATH_S: f64 = 3.0;
/// A playlist that grows again has no segments to spare, and playout may run dry until it has a few.
const REFILL_S: f64 = 20.0;
/// An effect may be dated a little before its cause.
const LEAD_S: f64 = 2.5;
/// A fault that has come back must stay away this many times as long as it did, for its alarm to clear.
const PATIENCE_FACTOR: f64 = 4.0;
const MAX_PATIENCE_S: f64 = 300.0;
/// A fault that comes back within this time is taken to be flapping.
const FLAPPING_S: f64 = 120.0;
/// A fault that ended longer ago than this is no news.
const MAX_LATENESS_S: f64 = 10.0;
/// Past these, further incidents are not followed, and the oldest that have cleared are forgotten.
const MAX_OPEN: usize = 1024;
const MAX_CLEARED: usize = 100;
/// The format of a date ends with the year 9999.
const LAST_UNIX_S: f64 = 253_402_300_799.0;

#[derive(Clone)]
struct Incident {
    symptom: Symptom,
    /// When a look first found it, and last.
    noticed: ClockTime,
    confirmed: ClockTime,
    /// The longest that the fault has stayed away and come back.
    longest_pause_s: f64,
    /// `None` while it is pending.
    raised: Option<Raised>,
    cleared_at: Option<SystemTime>,
}

#[derive(Clone, Copy)]
struct Raised {
    number: u64,
    severity: Severity,
    began_at: Option<SystemTime>,
}

impl Incident {
    fn explains(&self, effect: &Symptom) -> bool {
        let cause = &self.symptom;
        let aftermath_s = match (cause.subject.kind, effect.subject.kind) {
            (AlarmKind::PlaylistStopped, AlarmKind::Stall) => REFILL_S,
            _ => AFTERMATH_S,
        };
        let is_within = effect.since >= cause.since - LEAD_S && effect.since <= cause.until + aftermath_s;
        // A state that outlasts the cause is a fault of its own.
        let is_outlasting = !effect.subject.is_sporadic() && effect.until > cause.until + AFTERMATH_S;
        let is_overtaken =
            !effect.subject.is_sporadic() && effect.until >= cause.since && !cause.subject.is_sporadic();
        cause.subject.explains(effect.subject)
            && (is_within || (is_overtaken && effect.since <= cause.until))
            && !is_outlasting
    }

    fn is_over(&self, now: ClockTime, rules: &AlarmRules) -> bool {
        let patience_s = (PATIENCE_FACTOR * self.longest_pause_s).min(MAX_PATIENCE_S);
        let patience_s = if self.symptom.subject.is_sporadic() { patience_s } else { 0.0 };
        self.confirmed < now && now - self.symptom.until >= patience_s.max(rules.clear.as_secs_f64())
    }

    fn report(&self, start: ClockTime, is_open: bool) -> Option<Alarm> {
        let Raised { number, severity, began_at } = self.raised?;
        let symptom = &self.symptom;
        Some(Alarm {
            number,
            kind: symptom.subject.kind,
            severity,
            program: symptom.subject.program,
            pid: symptom.subject.pid,
            origin: symptom.origin,
            message: symptom.message(),
            start_s: (symptom.since - start).max(0.0),
            duration_s: (symptom.until - symptom.since).max(0.0),
            is_open,
            began_at,
            cleared_at: self.cleared_at,
        })
    }
}

/// What a look allows.
#[derive(Clone, Copy, PartialEq)]
pub enum Moment {
    Usual,
    /// Nothing is coming. What is pending may yet prove to be the start of an outage.
    Silent,
    /// The run has ended, so nothing more will show.
    Last,
}

#[derive(Clone, Default)]
pub struct Alarms {
    open: Vec<Incident>,
    cleared: VecDeque<Incident>,
    raised: u64,
    /// When each kind was last muted. No alarm begins before that.
    muted_until: Vec<(AlarmKind, ClockTime)>,
    /// The Unix time of the clock's zero.
    unix_offset_s: Option<f64>,
}

impl Alarms {
    pub fn set_time_of_day(&mut self, at: ClockTime, time: SystemTime) {
        let unix = time.duration_since(SystemTime::UNIX_EPOCH).ok();
        self.unix_offset_s = unix.map(|unix| unix.as_secs_f64() - at.seconds());
    }

    pub fn time_of_day(&self, at: ClockTime) -> Option<SystemTime> {
        let unix_s = (self.unix_offset_s? + at.seconds()).clamp(0.0, LAST_UNIX_S);
        Some(SystemTime::UNIX_EPOCH + Duration::try_from_secs_f64(unix_s).ok()?)
    }

    pub fn take(&mut self, now: ClockTime, mut symptoms: Vec<Symptom>, moment: Moment, rules: &AlarmRules) {
        // Causes go first, so that they are there to explain their effects.
        symptoms.sort_by_key(|symptom| symptom.subject.kind);
        symptoms.into_iter().for_each(|symptom| self.enter(now, symptom));
        self.drop_pending_effects();
        self.raise(now, moment, rules);
        self.clear(now, moment, rules);
    }

    /// Drops what is pending of a kind, as it has proved to be the start of another fault.
    pub fn withdraw(&mut self, kind: AlarmKind) {
        self.open.retain(|incident| incident.raised.is_some() || incident.symptom.subject.kind != kind);
    }

    /// In the order in which they were raised. Times are counted from `start`.
    pub fn report(&self, start: ClockTime) -> Vec<Alarm> {
        let cleared = self.cleared.iter().filter_map(|incident| incident.report(start, false));
        let mut alarms = Vec::from_iter(
            cleared.chain(self.open.iter().filter_map(|incident| incident.report(start, true))),
        );
        alarms.sort_by_key(|alarm| alarm.number);
        alarms
    }

    fn is_explained(&self, symptom: &Symptom) -> bool {
        self.open.iter().chain(&self.cleared).any(|incident| incident.explains(symptom))
    }

    fn enter(&mut self, now: ClockTime, mut symptom: Symptom) {
        let is_same = |incident: &Incident| incident.symptom.subject == symptom.subject;
        let is_explained = self.is_explained(&symptom);
        if let Some(incident) = self.open.iter_mut().find(|incident| is_same(incident)) {
            if is_explained && symptom.subject.is_sporadic() {
                return;
            }
            incident.longest_pause_s = incident.longest_pause_s.max(symptom.since - incident.symptom.until);
            if !symptom.has_ended {
                incident.confirmed = now;
            }
            return incident.symptom.extend(symptom);
        }
        let before =
            self.cleared.iter().rfind(|incident| is_same(incident)).map(|incident| incident.symptom.until);
        // A run of the content is shown again at each look, and its arrival moves with the delay of the path.
        let is_told = symptom.has_ended
            && (now - symptom.until > MAX_LATENESS_S || before.is_some_and(|until| symptom.since <= until));
        if is_explained || is_told || self.open.len() == MAX_OPEN {
            return;
        }
        symptom.since = symptom.since.max(before.unwrap_or(symptom.since));
        let pause_s = before.map(|until| symptom.since - until).filter(|&pause_s| pause_s < FLAPPING_S);
        let longest_pause_s = pause_s.unwrap_or(0.0);
        self.open.push(Incident {
            symptom,
            noticed: now,
            confirmed: now,
            longest_pause_s,
            raised: None,
            cleared_at: None,
        });
    }

    /// The cause may have shown only after its effect. A muted cause stays pending, and goes on explaining.
    fn drop_pending_effects(&mut self) {
        let is_effect =
            |incident: &Incident| incident.raised.is_none() && self.is_explained(&incident.symptom);
        let mut are_effects = Vec::from_iter(self.open.iter().map(is_effect)).into_iter();
        self.open.retain(|_| are_effects.next() != Some(true));
    }

    fn raise(&mut self, now: ClockTime, moment: Moment, rules: &AlarmRules) {
        for mut incident in std::mem::take(&mut self.open) {
            let subject = incident.symptom.subject;
            let is_due = match moment {
                Moment::Usual => !subject.is_sporadic() || now - incident.noticed >= PENDING_S,
                Moment::Silent => !subject.is_sporadic(),
                Moment::Last => true,
            };
            let severity = incident.symptom.severity(rules);
            match &mut incident.raised {
                _ if rules.muted.has(subject.kind) => self.mute(now, &mut incident),
                Some(raised) => raised.severity = raised.severity.max(severity),
                None if is_due && !self.was_muted(&mut incident.symptom) => {
                    self.raised += 1;
                    let began_at = self.time_of_day(incident.symptom.since);
                    incident.raised = Some(Raised { number: self.raised, severity, began_at });
                }
                None => {}
            }
            self.open.push(incident);
        }
    }

    /// An alarm that is open clears at once, and its incident goes on untold.
    fn mute(&mut self, now: ClockTime, incident: &mut Incident) {
        if incident.raised.is_some() {
            self.file(incident.clone());
            incident.raised = None;
        }
        let kind = incident.symptom.subject.kind;
        self.muted_until.retain(|&(other, _)| other != kind);
        self.muted_until.push((kind, now));
    }

    /// Whether all of a fault lies in muted time. If only its start does, that is cut off.
    fn was_muted(&self, symptom: &mut Symptom) -> bool {
        let Some(&(_, until)) = self.muted_until.iter().find(|(kind, _)| *kind == symptom.subject.kind)
        else {
            return false;
        };
        symptom.since = symptom.since.max(until.min(symptom.until));
        symptom.until <= until
    }

    fn clear(&mut self, now: ClockTime, moment: Moment, rules: &AlarmRules) {
        // While nothing comes, nothing shows whether a state of the programme has ended.
        let can_tell = |subject: Subject| moment != Moment::Silent || subject.program.is_none();
        let is_over = |incident: &mut Incident| {
            let is_waiting = incident.raised.is_none() && moment == Moment::Silent;
            can_tell(incident.symptom.subject) && !is_waiting && incident.is_over(now, rules)
        };
        for incident in Vec::from_iter(self.open.extract_if(.., is_over)) {
            self.file(incident);
        }
    }

    fn file(&mut self, mut incident: Incident) {
        let length =
            Duration::try_from_secs_f64(incident.symptom.until - incident.symptom.since).unwrap_or_default();
        incident.cleared_at = incident.raised.and_then(|raised| raised.began_at?.checked_add(length));
        if self.cleared.len() == MAX_CLEARED {
            self.cleared.pop_front();
        }
        self.cleared.push_back(incident);
    }
}
