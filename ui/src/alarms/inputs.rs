//! When the channels of one interface or one server fail together, the fault is that input's.

use super::Record;
use super::desk::{Case, Stage};
use crate::snapshot::Snapshot;
use amplay_core::AlarmKind;
use std::collections::{HashMap, HashSet};

/// Fewer channels may fail together by chance.
pub const MIN_CHANNELS: usize = 3;
/// This share of the channels that were well must be at fault.
const MIN_SHARE: f64 = 0.8;
/// Faults that begin within this time are at once.
const AT_ONCE_S: f64 = 3.0;
/// After a restart, the channels get this long to show the fault again.
const CONFIRMING_S: f64 = 15.0;

/// The streams of each input.
pub type Members<'a> = HashMap<&'a str, Vec<&'a Snapshot>>;

pub fn members(snapshots: &[Snapshot]) -> Members<'_> {
    let mut members = Members::new();
    snapshots.iter().for_each(|snapshot| members.entry(&snapshot.listed.input).or_default().push(snapshot));
    members
}

pub fn can_be_shared(kind: AlarmKind) -> bool {
    kind.is_outage() || matches!(kind, AlarmKind::Loss | AlarmKind::Stall)
}

/// The alarm of an input.
pub struct Incident {
    pub record: Record,
    /// It does not clear before this.
    held_until: f64,
    /// When the last of its channels' faults ended, so far.
    ended_at: Option<f64>,
}

impl Incident {
    pub fn inherited(record: Record, now: f64) -> Self {
        Self { record, held_until: now + CONFIRMING_S, ended_at: Some(now) }
    }

    /// `None` unless nearly all channels of the case's input share its fault.
    pub fn shown_by(case: &Case, cases: &[Case], members: &Members, now: f64) -> Option<Self> {
        let first = &case.record;
        let is_alike = |other: &&Case| {
            let is_at_once = (other.record.began_at - first.began_at).abs() <= AT_ONCE_S;
            other.input == case.input
                && other.record.kind == first.kind
                && other.stage != Stage::Told
                && is_at_once
        };
        let alike = Vec::from_iter(cases.iter().filter(is_alike).map(|other| &other.record));
        let well = well_until_now(&case.input, first.kind, cases, members);
        let count = alike.len().max(silent_count(first.kind, &well));
        if count < MIN_CHANNELS || (count as f64) < MIN_SHARE * well.len() as f64 {
            return None;
        }
        let record = Record {
            source: case.input.clone(),
            channel: None,
            channels: Some(count as u32),
            severity: alike.iter().map(|record| record.severity).max()?,
            message: format!(
                "{count} of {} channels have this at once: {}.",
                members.get(case.input.as_str())?.len(),
                first.kind.describe()
            ),
            began_at: alike.iter().map(|record| record.began_at).fold(first.began_at, f64::min),
            cleared_at: None,
            ..first.clone()
        };
        Some(Self { record, held_until: now, ended_at: None })
    }

    /// A minor alarm of the input does not hide a channel's major one.
    pub fn covers(&self, case: &Case) -> bool {
        case.input == self.record.source
            && case.record.kind == self.record.kind
            && case.record.severity <= self.record.severity
    }

    /// It has ended once under half of its channels are at fault. That dates its record.
    pub fn has_ended(&mut self, cases: &[Case], members: &Members, now: f64) -> bool {
        let folded =
            Vec::from_iter(cases.iter().filter(|case| case.stage != Stage::Told && self.covers(case)));
        self.ended_at =
            folded.iter().filter_map(|case| case.record.cleared_at).chain(self.ended_at).reduce(f64::max);
        let open = folded.iter().filter(|case| case.record.cleared_at.is_none()).count();
        let well = well_until_now(&self.record.source, self.record.kind, cases, members);
        let at_fault = open.max(silent_count(self.record.kind, &well));
        if now > self.held_until && 2 * at_fault < self.record.channels.unwrap_or(0) as usize {
            self.record.cleared_at = Some(self.ended_at.unwrap_or(now));
        }
        self.record.cleared_at.is_some()
    }
}

/// The channels of an input that could raise this kind: they are neither muted nor known to be down already.
fn well_until_now<'a>(
    input: &str,
    kind: AlarmKind,
    cases: &[Case],
    members: &Members<'a>,
) -> Vec<&'a Snapshot> {
    let is_known_down = |case: &&Case| {
        case.record.kind.is_outage() && matches!(case.stage, Stage::Told | Stage::Inherited(_))
    };
    let down: HashSet<_> = cases.iter().filter(is_known_down).map(|case| &case.record.source).collect();
    let is_well =
        |it: &&Snapshot| !down.contains(&it.summary.source) && !it.listed.alarm_rules.muted.has(kind);
    members.get(input).into_iter().flatten().copied().filter(is_well).collect()
}

/// A channel raises no data only once its buffer is dry, and the buffers differ. So their silence counts.
fn silent_count(kind: AlarmKind, snapshots: &[&Snapshot]) -> usize {
    snapshots.iter().filter(|snapshot| kind == AlarmKind::NoData && !snapshot.is_up()).count()
}
