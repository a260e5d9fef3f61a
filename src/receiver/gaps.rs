//! How long a gap is waited for: the transport says how long filling it may take, and playout how long it can wait.

use super::Receiver;
use super::media::DECODE_LEAD_S;
use super::viewer::Patience;
use crate::time::ClockTime;

/// Even a playout that is short of frames waits this long for a missing datagram.
const BRIEF_WAIT_S: f64 = 0.05;

impl Receiver {
    /// How long playout should allow for a repair. A path that has lost nothing is not held up for one.
    pub(super) fn repair_s(&self) -> f64 {
        let wait_s = self.transport.repair_wait_s(self.now).min(self.longest_repair_s());
        if self.transport.missing() > 0 { wait_s } else { 0.0 }
    }

    /// How long the decoders can go without what waits behind a gap.
    pub(super) fn slack_s(&self) -> f64 {
        let playing = self.programs.iter().filter(|program| program.is_listed() && program.has_frames());
        let ready_s = playing.map(|program| program.playout().ready_s()).reduce(f64::min);
        (ready_s.unwrap_or(0.0) - DECODE_LEAD_S).max(0.0)
    }

    /// When the oldest gap is given up. The least patient programme decides.
    pub(super) fn gap_deadline(&self) -> Option<ClockTime> {
        let opened = self.transport.oldest_gap()?;
        let window_s = self.settings.reorder_window.as_secs_f64();
        let reordering_s = self.transport.likely_wait_s(opened).min(window_s);
        let repair_s = match self.transport.awaits_resend() {
            true => self.longest_repair_s(),
            false => self.transport.repair_wait_s(opened).min(self.longest_repair_s()),
        };
        let patience = self.programs.iter().filter_map(|program| program.patience(self.now)).min();
        // With nothing playing yet, each moment of waiting delays the start.
        let wait_s = match patience.unwrap_or(Patience::Brief) {
            Patience::None => 0.0,
            Patience::Dry => reordering_s,
            Patience::Stalling => reordering_s.max(repair_s),
            Patience::Brief => reordering_s.max(repair_s).max(BRIEF_WAIT_S.min(window_s)),
            Patience::Full => window_s.max(repair_s),
        };
        Some(opened + wait_s)
    }

    /// What has waited any longer is already past the latency that is allowed.
    fn longest_repair_s(&self) -> f64 {
        let playout = &self.settings.playout;
        playout.max_latency.saturating_sub(playout.output_delay).as_secs_f64()
    }
}
