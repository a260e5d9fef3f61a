//! What is on air, as a programme guide tells it.

use serde::{Serialize, Serializer};
use std::time::{Duration, SystemTime};

/// RFC 3339 ends with the year 9999.
const LAST_UNIX_TIME: Duration = Duration::from_secs(253_402_300_799);

/// What a channel shows now, and what follows.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct NowAndNext {
    /// The broadcast that is running.
    pub now: Option<Broadcast>,
    /// The broadcast that starts next.
    pub next: Option<Broadcast>,
}

impl NowAndNext {
    /// Either may be unknown.
    pub fn new(now: Option<Broadcast>, next: Option<Broadcast>) -> Self {
        Self { now, next }
    }

    /// Whether neither is known.
    pub fn is_empty(&self) -> bool {
        self.now.is_none() && self.next.is_none()
    }
}

/// One entry of a guide, such as a film. DVB calls it an event, and XMLTV a programme.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Broadcast {
    /// The broadcast's name.
    pub title: String,
    /// What the broadcast is about. JSON leaves an unknown one out.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub description: Option<String>,
    /// When the broadcast begins.
    #[serde(serialize_with = "in_utc")]
    pub start: SystemTime,
    /// The first moment after the broadcast.
    #[serde(serialize_with = "in_utc_or_null")]
    pub stop: Option<SystemTime>,
}

impl Broadcast {
    /// A broadcast without a description.
    pub fn new(title: impl Into<String>, start: SystemTime, stop: Option<SystemTime>) -> Self {
        Self { title: title.into(), description: None, start, stop }
    }

    /// An empty description counts as none.
    #[must_use]
    pub fn with_description(self, description: impl Into<String>) -> Self {
        Self { description: Some(description.into()).filter(|text| !text.is_empty()), ..self }
    }
}

fn in_utc<S: Serializer>(time: &SystemTime, serializer: S) -> Result<S::Ok, S::Error> {
    let time = (*time).clamp(SystemTime::UNIX_EPOCH, SystemTime::UNIX_EPOCH + LAST_UNIX_TIME);
    serializer.collect_str(&humantime::format_rfc3339_seconds(time))
}

fn in_utc_or_null<S: Serializer>(time: &Option<SystemTime>, serializer: S) -> Result<S::Ok, S::Error> {
    match time {
        Some(time) => in_utc(time, serializer),
        None => serializer.serialize_none(),
    }
}
