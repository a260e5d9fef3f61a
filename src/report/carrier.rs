//! The figures of the protocols that carry a stream and have faults of their own: HLS and SRT.

use serde::Serialize;

/// How a stream's HLS has fared.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct HlsSummary {
    /// Segments that came whole.
    pub segments: u64,
    /// Segments that could not be fetched, or had left the playlist before their turn.
    pub segments_failed: u64,
    /// Segments that took longer to fetch than to play.
    pub segments_slow: u64,
    /// How often a live playlist stopped growing.
    pub playlist_stops: u64,
    /// How often another variant was taken.
    pub variant_changes: u64,
    /// The bandwidth that the playlist states for the variant in use.
    pub variant_mbps: Option<f64>,
    /// The speed at which the last segment came.
    pub download_mbps: Option<f64>,
}

/// What SRT has counted beneath the stream that it hands over.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct SrtSummary {
    /// Distinct packets that came, at once or when sent again.
    pub received: u64,
    /// Packets that the network lost, before any repair.
    pub lost: u64,
    /// Resent packets that came.
    pub resent: u64,
    /// Packets that SRT gave up, and that the stream lacks.
    pub dropped: u64,
    /// The latest smoothed round trip.
    pub round_trip_ms: Option<f64>,
    /// How long SRT holds each packet back, so that a resend can be in time.
    pub latency_ms: Option<f64>,
}
