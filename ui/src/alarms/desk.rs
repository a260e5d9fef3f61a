//! Makes one list of the streams' alarms, and says what is news. It reads no clock.
//!
//! The alarms that a whole input has at once are folded into one. Those that were open when the monitor last
//! stopped are carried on, so that a fault which outlives a restart is not told again.

use super::Record;
use super::inputs::{self, Incident};
use crate::snapshot::Snapshot;
use amplay_core::{Alarm, AlarmKind, AlarmNews, ContentKind};
use std::collections::HashMap;
use std::time::Duration;

/// An alarm that the other channels of its input may share waits this long for theirs.
const SHARING_WAIT_S: f64 = 1.5;
/// When an input is back, its channels get this long to clear before any is told as still at fault.
const RECOVERY_S: f64 = 6.0;

#[derive(Clone, Copy, PartialEq)]
pub enum Stage {
    /// It is not told before this time.
    Waiting(f64),
    /// Its input's alarm stands for it.
    Folded,
    /// Its input's alarm has cleared, and it is told at this time if it is still open.
    Unfolded(f64),
    Told,
    /// It is from before a restart, and its stream has been up for so many looks without raising it.
    Inherited(u32),
}

pub struct Case {
    pub record: Record,
    pub input: String,
    /// Its number among its stream's alarms.
    number: Option<u64>,
    pub stage: Stage,
}

#[derive(Default)]
pub struct Desk {
    /// By source.
    followers: HashMap<String, AlarmNews>,
    cases: Vec<Case>,
    of_inputs: Vec<Incident>,
    last_id: i64,
    started_at: f64,
    news: Vec<Record>,
}

impl Desk {
    pub fn resume(open: Vec<Record>, last_id: i64, now: f64) -> Self {
        let (of_inputs, own): (Vec<_>, Vec<_>) =
            open.into_iter().partition(|record| record.channels.is_some());
        let inherit =
            |record| Case { record, input: String::new(), number: None, stage: Stage::Inherited(0) };
        Self {
            cases: own.into_iter().map(inherit).collect(),
            of_inputs: of_inputs.into_iter().map(|record| Incident::inherited(record, now)).collect(),
            last_id,
            started_at: now,
            ..Self::default()
        }
    }

    /// The alarms that have been told and have not cleared, the worst first.
    pub fn open(&self) -> Vec<Record> {
        let own = self.cases.iter().filter(|case| matches!(case.stage, Stage::Told | Stage::Inherited(_)));
        let of_inputs = self.of_inputs.iter().map(|incident| &incident.record);
        let mut open = Vec::from_iter(own.map(|case| &case.record).chain(of_inputs).cloned());
        open.sort_by_key(Record::gravity);
        open
    }

    /// The stream whose capture shows an alarm. One of an input's channels stands for them all.
    pub fn witness<'a>(&'a self, record: &'a Record) -> &'a str {
        let is_member = |case: &&Case| {
            record.channels.is_some() && case.stage == Stage::Folded && case.input == record.source
        };
        self.cases.iter().find(is_member).map_or(&record.source, |case| &case.record.source)
    }

    pub fn note_evidence(&mut self, id: i64, name: &str) {
        let records = self.cases.iter_mut().map(|case| &mut case.record);
        let records = records.chain(self.of_inputs.iter_mut().map(|incident| &mut incident.record));
        records.filter(|record| record.id == id).for_each(|record| record.evidence = Some(name.to_owned()));
    }

    /// Call it once a second. Gives what has been raised, has become major or has cleared. At the last look nothing waits.
    pub fn look(&mut self, now: f64, snapshots: &[Snapshot], is_last: bool) -> Vec<Record> {
        let by_source: HashMap<_, _> = snapshots.iter().map(|it| (it.summary.source.as_str(), it)).collect();
        let members = inputs::members(snapshots);
        self.followers.retain(|source, _| by_source.contains_key(source.as_str()));
        for snapshot in snapshots {
            let may_share = members[snapshot.listed.input.as_str()].len() >= inputs::MIN_CHANNELS;
            let follower = self.followers.entry(snapshot.summary.source.clone()).or_default();
            for alarm in follower.take(&snapshot.summary.alarms) {
                let wait_s =
                    if may_share && inputs::can_be_shared(alarm.kind) { SHARING_WAIT_S } else { 0.0 };
                self.enter(snapshot, &alarm, now + wait_s);
            }
        }
        for case in &mut self.cases {
            match by_source.get(case.record.source.as_str()) {
                Some(snapshot) => case.follow(snapshot, self.started_at),
                None => case.record.cleared_at = case.record.cleared_at.or(Some(now)),
            }
        }
        let due = if is_last { f64::INFINITY } else { now };
        self.fold(now, due, &members);
        self.tell(due);
        std::mem::take(&mut self.news)
    }

    fn enter(&mut self, snapshot: &Snapshot, alarm: &Alarm, due: f64) {
        let record = Record::of(snapshot, alarm);
        let is_same = |case: &&mut Case| {
            let known = &case.record;
            let is_same_kind =
                known.kind == record.kind || (known.kind.is_outage() && record.kind.is_outage());
            let is_alike = is_same_kind && (known.program, known.pid) == (record.program, record.pid);
            known.source == record.source && case.number.map_or(is_alike, |number| number == alarm.number)
        };
        let Some(case) = self.cases.iter_mut().find(is_same) else {
            let input = snapshot.listed.input.clone();
            return self.cases.push(Case {
                record,
                input,
                number: Some(alarm.number),
                stage: Stage::Waiting(due),
            });
        };
        if case.number.replace(alarm.number).is_none() {
            case.stage = Stage::Told;
            case.input.clone_from(&snapshot.listed.input);
        }
        let has_risen = record.severity > case.record.severity;
        case.record.severity = case.record.severity.max(record.severity);
        case.record.cleared_at = record.cleared_at;
        if has_risen && case.stage == Stage::Told {
            case.record.message = record.message;
            self.news.push(case.record.clone());
        }
    }

    fn fold(&mut self, now: f64, due: f64, members: &inputs::Members) {
        for index in 0..self.cases.len() {
            let case = &self.cases[index];
            if !matches!(case.stage, Stage::Waiting(at) if at <= due)
                || !inputs::can_be_shared(case.record.kind)
            {
                continue;
            }
            if !self.of_inputs.iter().any(|incident| incident.covers(case)) {
                let Some(mut incident) = Incident::shown_by(case, &self.cases, members, now) else {
                    continue;
                };
                self.last_id += 1;
                incident.record.id = self.last_id;
                self.news.push(incident.record.clone());
                self.of_inputs.push(incident);
            }
            self.cases[index].stage = Stage::Folded;
        }
        for incident in
            self.of_inputs.extract_if(.., |incident| incident.has_ended(&self.cases, members, now))
        {
            self.news.push(incident.record);
        }
        for case in &mut self.cases {
            if case.stage == Stage::Folded && !self.of_inputs.iter().any(|incident| incident.covers(case)) {
                case.stage = Stage::Unfolded(now + RECOVERY_S);
            }
        }
    }

    fn tell(&mut self, due: f64) {
        self.cases.retain_mut(|case| {
            let is_over = case.record.cleared_at.is_some();
            let is_due = match case.stage {
                Stage::Waiting(at) => at <= due,
                Stage::Unfolded(at) => at <= due && !is_over && due.is_finite(),
                _ => false,
            };
            if is_due {
                self.last_id += 1;
                case.record.id = self.last_id;
                case.stage = Stage::Told;
                self.news.push(Record { cleared_at: None, ..case.record.clone() });
            }
            if is_over && matches!(case.stage, Stage::Told | Stage::Inherited(_)) {
                self.news.push(case.record.clone());
            }
            !is_over || matches!(case.stage, Stage::Waiting(_))
        });
    }
}

impl Case {
    /// An inherited alarm that is not confirmed has ended while nobody watched, and is dated by the restart.
    fn follow(&mut self, snapshot: &Snapshot, started_at: f64) {
        self.record.channel.clone_from(&snapshot.summary.channel);
        if let Some(alarm) = snapshot.summary.alarms.iter().find(|alarm| Some(alarm.number) == self.number)
            && (alarm.is_open || !alarm.kind.is_outage())
        {
            self.record.message = Record::of(snapshot, alarm).message;
        }
        if let Stage::Inherited(looks) = &mut self.stage {
            *looks += u32::from(snapshot.is_up() && !lacks_listed_track(snapshot, &self.record));
            let is_muted = snapshot.listed.alarm_rules.muted.has(self.record.kind);
            if is_muted || u64::from(*looks) > time_to_confirm(self.record.kind, snapshot).as_secs() {
                self.record.cleared_at = Some(started_at.max(self.record.began_at));
            }
        }
    }
}

/// A new receiver does not miss a further sound track that it has never had.
fn lacks_listed_track(Snapshot { summary, .. }: &Snapshot, record: &Record) -> bool {
    let mut listed = summary.programs.iter().flat_map(|program| &program.audio);
    let has_come = summary.health.pids.iter().any(|carried| Some(carried.pid) == record.pid);
    record.kind == AlarmKind::TrackGone && !has_come && listed.any(|track| Some(track.pid) == record.pid)
}

/// How long a stream must be up for a fault of this kind to have shown again.
fn time_to_confirm(kind: AlarmKind, snapshot: &Snapshot) -> Duration {
    const MARGIN: Duration = Duration::from_secs(15);
    const MINUTE: Duration = Duration::from_secs(60);
    let rules = &snapshot.listed;
    match kind {
        AlarmKind::NoData => rules.alarm_rules.clear,
        // A stopped playlist still has its last segments to play.
        AlarmKind::PlaylistStopped => MINUTE,
        AlarmKind::Content(kind) => match rules.content_rules.holds.of(kind) {
            Duration::MAX => Duration::ZERO,
            hold if matches!(kind, ContentKind::Loud | ContentKind::Quiet) => hold + MINUTE + MARGIN,
            hold => hold + MARGIN,
        },
        _ => rules.alarm_rules.missing_track + MARGIN,
    }
}
