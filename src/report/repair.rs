//! The means by which a stream's loss is repaired.

use serde::Serialize;

/// What has come besides the stream itself. The counts of lost and repaired are among the datagrams'.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct RepairSummary {
    /// Its parity.
    pub fec: Option<FecSummary>,
    /// Its two paths.
    pub legs: Option<LegsSummary>,
    /// What was asked for again.
    pub retransmission: Option<RetransmissionSummary>,
}

/// Requests for missing datagrams, and their answers.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct RetransmissionSummary {
    /// How often a datagram was asked for. Unknown where the resends were only overheard.
    pub requested: Option<u64>,
    /// Resends that came, needed or not.
    pub received: u64,
    /// From a request to its answer, smoothed.
    pub round_trip_ms: Option<f64>,
    /// Their bytes over those of the originals that came.
    pub overhead_percent: f64,
}

/// A code for forward error correction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub enum FecCode {
    /// The rows and columns of SMPTE 2022-1.
    #[serde(rename = "2022-1")]
    Smpte2022,
    /// The blocks that some IPTV operators send.
    #[serde(rename = "reed-solomon")]
    ReedSolomon,
}

/// A stream's parity.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct FecSummary {
    /// The code of the latest.
    pub code: FecCode,
    /// The width L of a 2022-1 matrix.
    pub columns: Option<u8>,
    /// Its height D, which only column parity tells.
    pub rows: Option<u8>,
    /// The datagrams and the parities in a Reed-Solomon block.
    pub block: Option<[u8; 2]>,
    /// Parity datagrams that fitted the stream's numbers.
    pub received: u64,
    /// Those that were found not to match its bytes. Not all are checked.
    pub wrong: u64,
    /// Their bytes over those of the media that came.
    pub overhead_percent: f64,
}

/// Two paths that carry the same datagrams.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct LegsSummary {
    /// The source's own address.
    pub main: LegSummary,
    /// The second.
    pub backup: LegSummary,
    /// How much later the backup's copies come. It is negative if they come first.
    pub skew_ms: Option<f64>,
}

/// One of two paths.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct LegSummary {
    /// Datagrams that came on it.
    pub received: u64,
    /// Datagrams that did not.
    pub lost: u64,
    /// Whether any came in the last second.
    pub is_up: bool,
}
