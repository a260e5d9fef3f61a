//! An alarm as it is told, shown and stored: with its channel, and beyond the life of its stream.

use crate::output::{date, span};
use crate::snapshot::Snapshot;
use amplay_core::{Alarm, AlarmKind, Origin, Severity};
use amplay_source::printable;
use serde_json::{Value, json};
use std::time::SystemTime;

#[derive(Clone, Debug, PartialEq)]
pub struct Record {
    /// The same in its raise and its clear, and after a restart with the same state.
    pub id: i64,
    /// The stream's label, or for an alarm of a whole input that input's name.
    pub source: String,
    pub channel: Option<String>,
    /// How many channels an alarm of a whole input stands for.
    pub channels: Option<u32>,
    pub kind: AlarmKind,
    pub severity: Severity,
    pub program: Option<u16>,
    pub pid: Option<u16>,
    pub origin: Option<Origin>,
    pub message: String,
    pub start_s: f64,
    /// In Unix time.
    pub began_at: f64,
    pub cleared_at: Option<f64>,
    /// The name of its capture.
    pub evidence: Option<String>,
}

pub fn unix_now() -> f64 {
    unix_s(SystemTime::now())
}

fn unix_s(time: SystemTime) -> f64 {
    time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().as_secs_f64()
}

/// Takes hyphens and spaces for underscores, in any case.
pub fn kind_named(text: &str) -> Result<AlarmKind, String> {
    let name = text.trim().to_ascii_lowercase().replace(['-', ' '], "_");
    AlarmKind::all().find(|kind| kind.name() == name).ok_or_else(|| {
        let names = Vec::from_iter(AlarmKind::all().map(AlarmKind::name));
        format!("'{text}' is no kind of alarm; the kinds are {}", names.join(", "))
    })
}

impl Record {
    /// Its `id` is still to be given.
    pub fn of(snapshot: &Snapshot, alarm: &Alarm) -> Self {
        let failure = snapshot.failure.as_ref().filter(|_| alarm.kind == AlarmKind::NoData);
        Self {
            id: 0,
            source: snapshot.summary.source.clone(),
            channel: snapshot.summary.channel.clone(),
            channels: None,
            kind: alarm.kind,
            severity: alarm.severity,
            program: alarm.program,
            pid: alarm.pid,
            origin: alarm.origin,
            message: match failure {
                Some(failure) => format!("{}: {failure}.", alarm.message.trim_end_matches('.')),
                None => alarm.message.clone(),
            },
            start_s: alarm.start_s,
            began_at: alarm.began_at.map_or_else(unix_now, unix_s),
            cleared_at: alarm.cleared_at.map(unix_s),
            evidence: None,
        }
    }

    pub fn title(&self) -> String {
        printable(self.channel.as_ref().unwrap_or(&self.source))
    }

    /// Sorts the worst first, and the longest among those alike.
    pub fn gravity(&self) -> impl Ord + use<> {
        (std::cmp::Reverse(self.severity), self.channels.is_none(), self.kind, self.began_at as i64)
    }

    /// All that someone on call needs, in one line.
    pub fn text(&self) -> String {
        let program = self.program.map(|number| format!(", programme {number}")).unwrap_or_default();
        let subject = format!("{}{program}", self.title());
        let kind = self.kind.name();
        let place = self.origin.map(|origin| format!(" Where: {}.", origin.describe())).unwrap_or_default();
        printable(&match self.cleared_at {
            Some(cleared_at) => {
                format!("CLEARED {kind} on {subject}, after {}.", span(cleared_at - self.began_at))
            }
            None => format!(
                "{} {kind} on {subject}: {}{place}",
                self.severity.name().to_uppercase(),
                self.message
            ),
        })
    }

    /// As `text`, after the time that the fault began or ended.
    pub fn line(&self) -> String {
        format!("{} {}", date(self.cleared_at.unwrap_or(self.began_at)), self.text())
    }

    pub fn to_json(&self) -> Value {
        json!({
            "id": self.id,
            "state": if self.cleared_at.is_some() { "cleared" } else { "raised" },
            "source": self.source,
            "channel": self.channel,
            "channels": self.channels,
            "kind": self.kind,
            "severity": self.severity,
            "program": self.program,
            "pid": self.pid,
            "where": self.origin,
            "message": self.message,
            "start_s": self.start_s,
            "began_at": date(self.began_at),
            "cleared_at": self.cleared_at.map(date),
            "evidence": self.evidence,
        })
    }
}
