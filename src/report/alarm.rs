//! One incident in a stream: what it is, since when, and where it lies.

use super::content::ContentKind;
use crate::qoe::diagnosis::Origin;
use serde::{Serialize, Serializer};
use std::time::SystemTime;

/// One incident, named for its cause.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Alarm {
    /// Counts the stream's alarms from 1.
    #[serde(skip)]
    pub number: u64,
    /// What is wrong.
    pub kind: AlarmKind,
    /// It can rise while the alarm is open, and never falls.
    pub severity: Severity,
    /// `None` for a fault of the whole stream.
    pub program: Option<u16>,
    /// Only a fault in a sound track other than the main one has this.
    pub pid: Option<u16>,
    /// Where the fault lies, if that is known.
    #[serde(rename = "where")]
    pub origin: Option<Origin>,
    /// The fault in a sentence.
    pub message: String,
    /// When the fault began, in seconds since the first media datagram.
    pub start_s: f64,
    /// How long the fault has lasted.
    pub duration_s: f64,
    /// Whether it has yet to clear.
    pub is_open: bool,
    /// When the fault began. Known only to a receiver that has been [told the time](crate::Receiver::set_time_of_day).
    #[serde(serialize_with = "in_utc")]
    pub began_at: Option<SystemTime>,
    /// When the fault ended, which is known only a hold time later.
    #[serde(serialize_with = "in_utc")]
    pub cleared_at: Option<SystemTime>,
}

pub(crate) fn in_utc<S: Serializer>(time: &Option<SystemTime>, serializer: S) -> Result<S::Ok, S::Error> {
    match time {
        Some(time) => serializer.collect_str(&humantime::format_rfc3339_millis(*time)),
        None => serializer.serialize_none(),
    }
}

/// How much an alarm matters.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(into = "&str")]
pub enum Severity {
    /// No viewer would notice.
    Minor,
    /// Viewers notice.
    Major,
}

impl Severity {
    /// The name used in reports.
    pub fn name(self) -> &'static str {
        match self {
            Self::Minor => "minor",
            Self::Major => "major",
        }
    }
}

impl From<Severity> for &str {
    fn from(severity: Severity) -> Self {
        severity.name()
    }
}

/// The cause of an alarm. The order is from the worst to the least bad.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize)]
#[serde(into = "&str")]
#[non_exhaustive]
pub enum AlarmKind {
    /// A live HLS playlist has stopped growing.
    PlaylistStopped,
    /// No transport stream comes, and the buffer is dry.
    NoData,
    /// A transport stream comes, and no programme of it can be played.
    Unplayable,
    /// The picture, or all the sound, is scrambled.
    Scrambled,
    /// The sound goes on without the picture.
    NoPicture,
    /// The picture goes on without the main sound.
    NoSound,
    /// A further sound track has gone.
    TrackGone,
    /// What is decoded is at fault.
    Content(ContentKind),
    /// Packets are missing after any repair.
    Loss,
    /// The picture stood still although nothing was lost.
    Stall,
    /// The stream has bad sync bytes, bad tables or a second sender.
    StreamErrors,
}

impl AlarmKind {
    /// Every kind, from the worst to the least bad.
    pub fn all() -> impl Iterator<Item = Self> {
        use AlarmKind::*;
        let worst = [PlaylistStopped, NoData, Unplayable, Scrambled, NoPicture, NoSound, TrackGone];
        worst.into_iter().chain(ContentKind::ALL.iter().copied().map(Content)).chain([
            Loss,
            Stall,
            StreamErrors,
        ])
    }

    /// The name used in reports.
    pub fn name(self) -> &'static str {
        self.words().0
    }

    /// The fault in a few words.
    pub fn describe(self) -> &'static str {
        self.words().1
    }

    fn words(self) -> (&'static str, &'static str) {
        match self {
            Self::PlaylistStopped => ("playlist_stopped", "playlist stopped"),
            Self::NoData => ("no_data", "no data"),
            Self::Unplayable => ("unplayable", "nothing to play"),
            Self::Scrambled => ("scrambled", "scrambled"),
            Self::NoPicture => ("no_picture", "no picture"),
            Self::NoSound => ("no_sound", "no sound"),
            Self::TrackGone => ("track_gone", "sound track gone"),
            Self::Content(kind) => (kind.name(), kind.describe()),
            Self::Loss => ("loss", "packet loss"),
            Self::Stall => ("stall", "stall"),
            Self::StreamErrors => ("stream_errors", "stream errors"),
        }
    }

    /// Whether nothing of the stream comes in such an incident.
    pub fn is_outage(self) -> bool {
        matches!(self, Self::PlaylistStopped | Self::NoData)
    }
}

impl From<AlarmKind> for &str {
    fn from(kind: AlarmKind) -> Self {
        kind.name()
    }
}

/// Picks what is new out of a stream's alarms, each time that it is shown them.
#[derive(Clone, Debug, Default)]
pub struct AlarmNews {
    latest_number: u64,
    open: Vec<(u64, Severity)>,
}

impl AlarmNews {
    /// Gives the alarms that have been raised, have become major or have cleared. One that has come and gone since
    /// the last call is given twice: first as it was while open.
    pub fn take(&mut self, alarms: &[Alarm]) -> Vec<Alarm> {
        let mut news = Vec::new();
        for alarm in alarms {
            let told =
                self.open.iter().find(|(number, _)| *number == alarm.number).map(|&(_, severity)| severity);
            if alarm.number > self.latest_number || told.is_some_and(|severity| severity < alarm.severity) {
                news.push(Alarm { is_open: true, cleared_at: None, ..alarm.clone() });
            }
            if !alarm.is_open && (alarm.number > self.latest_number || told.is_some()) {
                news.push(alarm.clone());
            }
        }
        self.latest_number = alarms.iter().map(|alarm| alarm.number).fold(self.latest_number, u64::max);
        self.open =
            alarms.iter().filter(|alarm| alarm.is_open).map(|alarm| (alarm.number, alarm.severity)).collect();
        news
    }
}
