//! The means by which a stream's loss is repaired.

use serde::Serialize;

/// What has come besides the stream itself. The counts of lost and repaired are among the datagrams'.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct RepairSummary {
    /// The stream's parity.
    pub fec: Option<FecSummary>,
    /// The two paths that carry the stream.
    pub legs: Option<LegsSummary>,
    /// What was asked for again.
    pub retransmission: Option<RetransmissionSummary>,
}

impl RepairSummary {
    /// The bytes of all parity, resends and second copies, over those of the originals that came.
    pub fn overhead_percent(&self) -> f64 {
        let parity = self.fec.as_ref().map(|fec| fec.overhead_percent);
        let resends = self.retransmission.as_ref().map(|resends| resends.overhead_percent);
        let copies = self
            .legs
            .as_ref()
            .map(|legs| 100.0 * legs.backup.received as f64 / legs.main.received.max(1) as f64);
        [parity, resends, copies].into_iter().flatten().sum()
    }
}

/// A programme's figures in a receiver that takes only the originals on the main leg. They are unknown if
/// it would not have played.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Unrepaired {
    /// The product-form MOS.
    pub mos: Option<f64>,
    /// The viewer score.
    pub viewer: Option<f64>,
    /// The programme's own packets that playout would have done without.
    pub loss_percent: Option<f64>,
    /// The share of frames that would have been missing or damaged.
    pub damaged_share: Option<f64>,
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
    /// The bytes of the resends over those of the originals that came.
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
    /// The code of the latest parity.
    pub code: FecCode,
    /// The width L of a 2022-1 matrix.
    pub columns: Option<u8>,
    /// The height D of a 2022-1 matrix, which only column parity tells.
    pub rows: Option<u8>,
    /// The datagrams and the parities in a Reed-Solomon block.
    pub block: Option<[u8; 2]>,
    /// Parity datagrams that fitted the stream's numbers.
    pub received: u64,
    /// Parity datagrams that did not match the stream's bytes. Not all are checked.
    pub wrong: u64,
    /// The bytes of the parity over those of the media that came.
    pub overhead_percent: f64,
}

/// Two paths that carry the same datagrams.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct LegsSummary {
    /// The source's own address.
    pub main: LegSummary,
    /// The backup address.
    pub backup: LegSummary,
    /// How much later the backup's copies come, or negative if they come first.
    pub skew_ms: Option<f64>,
}

/// One of two paths.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct LegSummary {
    /// Datagrams that came on this path.
    pub received: u64,
    /// Datagrams that this path did not bring.
    pub lost: u64,
    /// Whether any came in the last second.
    pub is_up: bool,
}
