//! What a receiver has measured, as plain data. A value that is not known is `None`.

pub mod health;
pub mod sample;
pub mod summary;

use crate::qoe::g1071::VideoQuality;
use crate::receiver::Receiver;
use crate::receiver::loss::Tally;
use crate::receiver::program::{Program, VideoTotals};
use crate::stream::codec::Codec;
use crate::stream::video::VideoCutter;

impl Receiver {
    /// The time that figures are reported for.
    fn report_time_s(&self) -> f64 {
        self.end_s.unwrap_or(self.now_s)
    }

    fn duration_s(&self) -> f64 {
        self.start_s.map_or(0.0, |start_s| self.report_time_s() - start_s)
    }

    fn video_of(&self, program: &Program) -> Option<(Codec, &VideoCutter)> {
        let track = self.intake.demux.state(program.video_pid?)?.track()?;
        Some((track.codec, track.video()?))
    }

    /// Bytes over frames gives the video's own bitrate, however unevenly the frames arrived.
    fn video_quality(&self, program: &Program, totals: VideoTotals, loss: Tally) -> Option<VideoQuality> {
        let (_, video) = self.video_of(program).filter(|_| totals.frames > 0)?;
        let (size, fps) = (video.size().filter(|&(width, height)| width > 0 && height > 0)?, video.fps()?);
        let mut quality =
            VideoQuality::new(totals.bytes as f64 * 8e-6 * fps / totals.frames as f64, size, fps);
        quality.loss_percent = loss.loss_percent();
        quality.burst_packets = loss.mean_burst_packets().unwrap_or(quality.burst_packets);
        quality.concealment = self.settings.concealment;
        Some(quality)
    }

    fn initial_delay_s(&self, program: &Program) -> Option<f64> {
        let waited_s = program.playout.meter.as_ref()?.began_s - self.tuned_s?;
        Some(waited_s + self.settings.playout.output_delay.as_secs_f64())
    }

    /// Missing sequence numbers that this host's own drops do not explain.
    fn lost_in_network(&self) -> Option<u64> {
        self.transport
            .is_rtp()
            .then(|| self.transport.missing().saturating_sub(self.dropped_by_host.unwrap_or(0)))
    }
}

fn mbps(ts_packets: u64, seconds: f64) -> Option<f64> {
    (seconds > 0.0).then(|| ts_packets as f64 * crate::stream::packet::PACKET_BYTES as f64 * 8e-6 / seconds)
}
