//! Adds up what the protocol beneath a stream tells of itself.

use crate::input::CarrierNews;
use crate::report::carrier::{HlsSummary, SrtSummary};
use crate::report::event::EventKind;
use crate::time::ClockTime;

/// An HLS segment that has been fetched.
#[derive(Clone, Copy)]
pub struct Fetched {
    pub at: ClockTime,
    pub length_s: f64,
}

#[derive(Clone, Copy, Default)]
pub struct Carrier {
    pub hls: Option<HlsSummary>,
    pub srt: Option<SrtSummary>,
    pub last_segment: Option<Fetched>,
}

impl Carrier {
    /// Calls `note` with each fault that the news holds, and how many of it.
    pub fn take(&mut self, at: ClockTime, news: CarrierNews, mut note: impl FnMut(EventKind, u64)) {
        match news {
            CarrierNews::ConnectionLost => note(EventKind::ConnectionLost, 1),
            CarrierNews::Segment { length, download_time, bytes } => {
                let hls = self.hls.get_or_insert_default();
                hls.segments += 1;
                self.last_segment = Some(Fetched { at, length_s: length.as_secs_f64() });
                let download_s = Some(download_time.as_secs_f64()).filter(|&seconds| seconds > 0.0);
                hls.download_mbps = download_s.map(|seconds| bytes as f64 * 8e-6 / seconds);
                if download_time > length {
                    hls.segments_slow += 1;
                    note(EventKind::SegmentSlow, 1);
                }
            }
            CarrierNews::SegmentsFailed(count) => {
                let hls = self.hls.get_or_insert_default();
                hls.segments_failed = hls.segments_failed.saturating_add(count);
                note(EventKind::SegmentFailed, count);
            }
            CarrierNews::PlaylistStopped => {
                self.hls.get_or_insert_default().playlist_stops += 1;
                note(EventKind::PlaylistStopped, 1);
            }
            CarrierNews::Variant { bits_per_s } => {
                let hls = self.hls.get_or_insert_default();
                if hls.variant_mbps.is_some() {
                    hls.variant_changes += 1;
                    note(EventKind::VariantChange, 1);
                }
                hls.variant_mbps = Some(bits_per_s as f64 / 1e6);
            }
            CarrierNews::Srt(latest) => {
                let total = self.srt.unwrap_or_default();
                self.srt = Some(SrtSummary {
                    received: total.received.saturating_add(latest.received),
                    lost: total.lost.saturating_add(latest.lost),
                    resent: total.resent.saturating_add(latest.resent),
                    dropped: total.dropped.saturating_add(latest.dropped),
                    round_trip_ms: latest.round_trip_ms.or(total.round_trip_ms),
                    latency_ms: latest.latency_ms.or(total.latency_ms),
                });
                note(EventKind::Loss, latest.dropped);
            }
        }
    }
}
