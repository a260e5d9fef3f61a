//! What happened to a stream, and when.

use serde::Serialize;
use std::collections::VecDeque;
use std::fmt;

/// The newest events that a stream keeps. Totals go on counting past it.
const MAX_EVENTS: usize = 200;
/// Repeats within this time share one entry.
const MERGE_S: f64 = 1.0;

/// The kinds of [`Event`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
#[allow(missing_docs, reason = "`describe` says what each one is")]
pub enum EventKind {
    Loss,
    TooLate,
    HostDrop,
    SenderRestart,
    OtherSender,
    SyncLoss,
    SyncByteError,
    PatError,
    ContinuityError,
    PmtError,
    PidError,
    TransportError,
    CrcError,
    PcrRepetitionError,
    PcrDiscontinuityError,
    PtsError,
    CatError,
    ProgramChange,
    TimestampJump,
    OverLimit,
    Overflow,
    Underflow,
    PlaybackStart,
}

const KIND_COUNT: usize = EventKind::PlaybackStart as usize + 1;

impl EventKind {
    /// The event in a few words.
    pub fn describe(self) -> &'static str {
        match self {
            Self::Loss => "datagram lost",
            Self::TooLate => "datagram too late to use",
            Self::HostDrop => "datagram dropped by this host",
            Self::SenderRestart => "sender restarted",
            Self::OtherSender => "second sender ignored",
            Self::SyncLoss => "TS sync lost",
            Self::SyncByteError => "bad sync byte",
            Self::PatError => "PAT late or wrong",
            Self::ContinuityError => "continuity error",
            Self::PmtError => "PMT late or wrong",
            Self::PidError => "listed PID is silent",
            Self::TransportError => "transport error flag",
            Self::CrcError => "table CRC error",
            Self::PcrRepetitionError => "PCR late",
            Self::PcrDiscontinuityError => "unflagged PCR jump",
            Self::PtsError => "PTS late",
            Self::CatError => "CAT missing or wrong",
            Self::ProgramChange => "programme changed its streams",
            Self::TimestampJump => "timestamps jumped",
            Self::OverLimit => "data past a size limit dropped",
            Self::Overflow => "buffer full, frame skipped",
            Self::Underflow => "underflow",
            Self::PlaybackStart => "playback started",
        }
    }

    /// Whether the event is trouble rather than news.
    pub fn is_fault(self) -> bool {
        !matches!(self, Self::PlaybackStart | Self::ProgramChange | Self::TimestampJump)
    }
}

/// Something that happened to a stream, with its repeats within a second.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Event {
    /// Seconds since the first media datagram.
    pub at_s: f64,
    /// What happened.
    pub kind: EventKind,
    /// The PID that it happened on, if on one.
    pub pid: Option<u16>,
    /// How many times.
    pub count: u64,
}

impl fmt::Display for Event {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(self.kind.describe())?;
        if let Some(pid) = self.pid {
            write!(f, ", PID {pid}")?;
        }
        if self.count > 1 {
            write!(f, " (×{})", self.count)?;
        }
        Ok(())
    }
}

#[derive(Default)]
pub struct EventLog {
    recent: VecDeque<Event>,
    totals: [u64; KIND_COUNT],
}

impl EventLog {
    pub fn note(&mut self, at_s: f64, kind: EventKind, pid: Option<u16>) {
        self.note_many(at_s, kind, pid, 1);
    }

    pub fn note_many(&mut self, at_s: f64, kind: EventKind, pid: Option<u16>, count: u64) {
        if count == 0 {
            return;
        }
        self.totals[kind as usize] = self.totals[kind as usize].saturating_add(count);
        let mut latest = self.recent.iter_mut().rev().take(32);
        match latest.find(|event| event.kind == kind && event.pid == pid && at_s - event.at_s < MERGE_S) {
            Some(event) => event.count = event.count.saturating_add(count),
            None => {
                if self.recent.len() == MAX_EVENTS {
                    self.recent.pop_front();
                }
                self.recent.push_back(Event { at_s, kind, pid, count });
            }
        }
    }

    pub fn total(&self, kind: EventKind) -> u64 {
        self.totals[kind as usize]
    }

    /// Oldest first, with times counted from `origin_s`.
    pub fn since(&self, origin_s: f64) -> Vec<Event> {
        let shifted = |event: &Event| Event { at_s: (event.at_s - origin_s).max(0.0), ..*event };
        let mut events: Vec<_> = self.recent.iter().map(shifted).collect();
        events.sort_by(|a, b| a.at_s.total_cmp(&b.at_s));
        events
    }
}
