//! One alarm for each channel that is down, and for each fault that many viewers have.
//!
//! A single home's loss raises none, as among thousands of homes some always have loss.

use super::situation::Served;
use crate::alarms::Record;
use amplay_core::{AlarmKind, Origin, Severity};
use amplay_edge::{Fault, Scope};
use std::collections::VecDeque;

/// Less loss than this raises no alarm, and from that on the alarm is major.
const MINOR_PERCENT: f64 = 0.02;
const MAJOR_PERCENT: f64 = 0.1;
/// A fault must be seen for this long before it is raised, so that all its members have reported.
const RAISE_AFTER_S: f64 = 3.5;
const CLEAR_AFTER_S: f64 = 3.5;
const MAX_INCIDENTS: usize = 2000;
const MAX_CLEARED: usize = 20;

/// What tells one incident of a channel from another.
enum Subject {
    Down,
    Upstream,
    /// The ids of the viewers, in order.
    Group(Vec<u64>),
}

impl Subject {
    /// Viewers come and go, so a group stays the same while it keeps more than half of its members.
    fn is_like(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Group(one), Self::Group(other)) => {
                2 * one.iter().filter(|id| other.binary_search(id).is_ok()).count()
                    > one.len().max(other.len())
            }
            _ => std::mem::discriminant(self) == std::mem::discriminant(other),
        }
    }
}

struct Incident {
    subject: Subject,
    record: Record,
    last_seen: f64,
    is_raised: bool,
}

#[derive(Default)]
pub struct Alarms {
    incidents: Vec<Incident>,
    cleared: VecDeque<Record>,
    last_id: i64,
    began: Option<f64>,
}

impl Alarms {
    /// Gives the alarms that are raised or cleared by this look. `now` is in Unix time.
    pub fn look(&mut self, now: f64, channels: &[Served]) -> Vec<Record> {
        self.began.get_or_insert(now);
        for served in channels {
            if let Some(obstacle) = served.obstacle() {
                let kind = if served.lacks_rtp { AlarmKind::Unplayable } else { AlarmKind::NoData };
                let record = Record {
                    began_at: now - served.silent_s,
                    ..record(served, kind, Severity::Major, obstacle, now)
                };
                self.see(now, Subject::Down, record);
            }
            for fault in
                served.faults().filter(|it| it.scope != Scope::Viewer && it.loss_percent >= MINOR_PERCENT)
            {
                let severity =
                    if fault.loss_percent >= MAJOR_PERCENT { Severity::Major } else { Severity::Minor };
                self.see(
                    now,
                    subject_of(served, fault),
                    record(served, AlarmKind::Loss, severity, served.explain(fault), now),
                );
            }
        }
        let mut news = Vec::new();
        for incident in self.incidents.iter_mut().filter(|incident| !incident.is_raised) {
            if incident.last_seen >= incident.record.began_at + RAISE_AFTER_S {
                incident.is_raised = true;
                self.last_id += 1;
                incident.record.id = self.last_id;
                news.push(incident.record.clone());
            }
        }
        let over = self.incidents.extract_if(.., |incident| now >= incident.last_seen + CLEAR_AFTER_S);
        for Incident { record, last_seen, .. } in over.filter(|incident| incident.is_raised) {
            let record = Record { cleared_at: Some(last_seen), ..record };
            news.push(record.clone());
            self.cleared.push_front(record);
        }
        self.cleared.truncate(MAX_CLEARED);
        news
    }

    pub fn open(&self) -> Vec<Record> {
        let mut open =
            Vec::from_iter(self.incidents.iter().filter(|it| it.is_raised).map(|it| it.record.clone()));
        open.sort_by_key(Record::gravity);
        open
    }

    pub fn cleared(&self) -> Vec<Record> {
        self.cleared.iter().cloned().collect()
    }

    fn see(&mut self, now: f64, subject: Subject, mut record: Record) {
        let has_room = self.incidents.len() < MAX_INCIDENTS;
        let is_it = |known: &&mut Incident| {
            known.last_seen < now && known.record.source == record.source && known.subject.is_like(&subject)
        };
        match self.incidents.iter_mut().find(is_it) {
            Some(known) => {
                known.subject = subject;
                known.last_seen = now;
                known.record.message = record.message;
                known.record.severity = record.severity;
            }
            None if has_room => {
                record.start_s = (record.began_at - self.began.unwrap_or(now)).max(0.0);
                self.incidents.push(Incident { subject, record, last_seen: now, is_raised: false });
            }
            None => {}
        }
    }
}

fn subject_of(served: &Served, fault: &Fault) -> Subject {
    match fault.scope {
        Scope::Upstream => Subject::Upstream,
        _ => Subject::Group(served.members(fault).map(|viewer| viewer.id).collect()),
    }
}

fn record(served: &Served, kind: AlarmKind, severity: Severity, message: String, now: f64) -> Record {
    Record {
        id: 0,
        source: served.source.clone(),
        channel: served.channel.name.clone(),
        channels: None,
        kind,
        severity,
        program: None,
        pid: None,
        origin: (kind == AlarmKind::Loss).then_some(Origin::Network),
        message,
        start_s: 0.0,
        began_at: now,
        cleared_at: None,
        evidence: None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_group_stays_one_incident_while_its_viewers_change_and_a_small_part_of_it_is_another() {
        let group = |ids: &[u64]| Subject::Group(ids.to_vec());
        assert!(group(&[1, 2, 3, 4]).is_like(&group(&[2, 3, 4, 9])));
        assert!(
            !group(&[1, 2, 3, 4]).is_like(&group(&[1, 2])) && !group(&[1, 2]).is_like(&Subject::Upstream)
        );
    }
}
