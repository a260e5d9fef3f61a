//! What happened to a stream, and when.

use serde::Serialize;
use std::fmt;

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
    PcrAccuracyError,
    NitActualError,
    NitOtherError,
    SiRepetitionError,
    UnreferencedPid,
    SdtActualError,
    SdtOtherError,
    EitActualError,
    EitOtherError,
    EitPfError,
    RstError,
    TdtError,
    SpliceOut,
    SpliceIn,
    SpliceCancel,
    SpliceSignal,
    ConnectionLost,
    SegmentFailed,
    SegmentSlow,
    PlaylistStopped,
    VariantChange,
}

impl EventKind {
    pub(crate) const COUNT: usize = Self::VariantChange as usize + 1;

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
            Self::PcrAccuracyError => "PCR off by over 500 ns",
            Self::NitActualError => "NIT late or wrong",
            Self::NitOtherError => "another network's NIT late",
            Self::SiRepetitionError => "SI table too seldom or too often",
            Self::UnreferencedPid => "PID that no table lists",
            Self::SdtActualError => "SDT late or wrong",
            Self::SdtOtherError => "another stream's SDT late",
            Self::EitActualError => "EIT late or wrong",
            Self::EitOtherError => "another stream's EIT late",
            Self::EitPfError => "EIT lacks its present or following section",
            Self::RstError => "RST wrong",
            Self::TdtError => "TDT late or wrong",
            Self::SpliceOut => "SCTE-35 splice out",
            Self::SpliceIn => "SCTE-35 splice in",
            Self::SpliceCancel => "SCTE-35 splice cancelled",
            Self::SpliceSignal => "SCTE-35 signal",
            Self::ConnectionLost => "connection broke off",
            Self::SegmentFailed => "HLS segment failed",
            Self::SegmentSlow => "HLS segment slow",
            Self::PlaylistStopped => "HLS playlist stopped",
            Self::VariantChange => "HLS variant changed",
        }
    }

    /// Whether the event is trouble rather than news.
    pub fn is_fault(self) -> bool {
        let is_splice =
            matches!(self, Self::SpliceOut | Self::SpliceIn | Self::SpliceCancel | Self::SpliceSignal);
        let is_change = matches!(self, Self::ProgramChange | Self::TimestampJump | Self::VariantChange);
        !is_splice && !is_change && self != Self::PlaybackStart
    }
}

/// What an SCTE-35 message says.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Splice {
    /// The id of its splice or segmentation event.
    pub id: Option<u32>,
    /// The length of the break.
    pub duration_s: Option<f64>,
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
    /// Only for an SCTE-35 message.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub splice: Option<Splice>,
}

impl fmt::Display for Event {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(self.kind.describe())?;
        let Splice { id, duration_s } = self.splice.unwrap_or_default();
        if let Some(duration_s) = duration_s {
            write!(f, " for {duration_s:.1} s")?;
        }
        if let Some(id) = id {
            write!(f, ", event {id}")?;
        }
        if let Some(pid) = self.pid {
            write!(f, ", PID {pid}")?;
        }
        if self.count > 1 {
            write!(f, " (×{})", self.count)?;
        }
        Ok(())
    }
}
