//! Adds up what the protocol beneath a stream tells of itself.

use crate::health::events::EventLog;
use crate::input::CarrierNews;
use crate::report::carrier::{HlsSummary, SrtSummary};
use crate::report::event::EventKind;
use crate::time::ClockTime;

#[derive(Clone, Copy, Default)]
pub struct Carrier {
    pub hls: Option<HlsSummary>,
    pub srt: Option<SrtSummary>,
}

impl Carrier {
    pub fn take(&mut self, at: ClockTime, news: CarrierNews, log: &mut EventLog) {
        match news {
            CarrierNews::ConnectionLost => log.note(at, EventKind::ConnectionLost, None),
            CarrierNews::Segment { length, download_time, bytes } => {
                let hls = self.hls.get_or_insert_default();
                hls.segments += 1;
                let download_s = Some(download_time.as_secs_f64()).filter(|&seconds| seconds > 0.0);
                hls.download_mbps = download_s.map(|seconds| bytes as f64 * 8e-6 / seconds);
                if download_time > length {
                    hls.segments_slow += 1;
                    log.note(at, EventKind::SegmentSlow, None);
                }
            }
            CarrierNews::SegmentsFailed(count) => {
                let hls = self.hls.get_or_insert_default();
                hls.segments_failed = hls.segments_failed.saturating_add(count);
                log.note_many(at, EventKind::SegmentFailed, None, count);
            }
            CarrierNews::PlaylistStopped => {
                self.hls.get_or_insert_default().playlist_stops += 1;
                log.note(at, EventKind::PlaylistStopped, None);
            }
            CarrierNews::Variant { bits_per_s } => {
                let hls = self.hls.get_or_insert_default();
                if hls.variant_mbps.is_some() {
                    hls.variant_changes += 1;
                    log.note(at, EventKind::VariantChange, None);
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
                log.note_many(at, EventKind::Loss, None, latest.dropped);
            }
        }
    }
}
