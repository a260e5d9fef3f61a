//! All streams at one moment with their open alarms, in the order that the table and the page show.

use crate::alarms::Record;
use crate::output::verdict_word;
use crate::snapshot::Snapshot;
use amplay_core::{AlarmKind, Sample, Verdict};
use std::cmp::Reverse;
use std::collections::HashMap;

#[derive(Default)]
pub struct Situation {
    pub snapshots: Vec<Snapshot>,
    pub alarms: Vec<Record>,
}

impl Situation {
    pub fn alarms_by_source(&self) -> AlarmsBySource<'_> {
        let mut by_source = HashMap::<_, Vec<_>>::new();
        self.alarms.iter().for_each(|alarm| by_source.entry(alarm.source.as_str()).or_default().push(alarm));
        AlarmsBySource(by_source)
    }

    /// Each stream with its worst programme, the worst first. Alarms go before scores, and what is off the air comes last.
    pub fn ranked(&self) -> Vec<Standing<'_>> {
        let alarms = self.alarms_by_source();
        let standings = self.snapshots.iter().filter_map(|snapshot| Standing::of(snapshot, &alarms));
        let mut standings = Vec::from_iter(standings);
        // Small changes of a score must not shuffle the healthy channels.
        standings.sort_by_key(|it| {
            let severity = it.alarms.first().map(|alarm| alarm.severity);
            (
                it.snapshot.listed.is_off_air,
                Reverse(severity),
                (it.verdict.rank.clamp(-9.0, 4.5) * 2.0).floor() as i32,
            )
        });
        standings
    }
}

pub struct AlarmsBySource<'a>(HashMap<&'a str, Vec<&'a Record>>);

impl<'a> AlarmsBySource<'a> {
    /// A stream's own, and those of its input that it has a share in. The worst come first.
    pub fn of(&self, snapshot: &Snapshot) -> Vec<&'a Record> {
        let under = |source: &str| self.0.get(source).into_iter().flatten().copied();
        let is_shared = |of_input: &&Record| {
            snapshot.summary.alarms.iter().any(|own| own.is_open && own.kind == of_input.kind)
        };
        let mut alarms = Vec::from_iter(
            under(&snapshot.summary.source).chain(under(&snapshot.listed.input).filter(is_shared)),
        );
        alarms.sort_by_key(|alarm| alarm.gravity());
        alarms
    }
}

/// How one stream is doing.
pub struct Standing<'a> {
    pub snapshot: &'a Snapshot,
    pub sample: &'a Sample,
    pub verdict: Verdict,
    pub alarms: Vec<&'a Record>,
}

impl<'a> Standing<'a> {
    pub fn of(snapshot: &'a Snapshot, alarms: &AlarmsBySource<'a>) -> Option<Self> {
        let (sample, verdict) = snapshot.worst()?;
        Some(Self { snapshot, sample, verdict, alarms: alarms.of(snapshot) })
    }

    pub fn word(&self) -> String {
        if self.snapshot.listed.is_off_air { "Off air".to_owned() } else { verdict_word(&self.verdict) }
    }

    /// What is most wrong, in a few words. A score goes on showing a fault for a minute after its alarm has cleared.
    pub fn fault(&self) -> Option<String> {
        let cause = self.verdict.cause.clone().filter(|_| !self.snapshot.listed.is_off_air);
        match self.alarms.first() {
            Some(alarm)
                if !matches!(alarm.kind, AlarmKind::Loss | AlarmKind::NoData | AlarmKind::Unplayable)
                    || cause.is_none() =>
            {
                Some(alarm.kind.describe().to_owned())
            }
            _ => cause,
        }
    }
}
