//! Fills in the plain data of `report` from a receiver's state, and changes none of that state.

mod health;
mod sample;
mod summary;
mod tracks;
mod verdict;

use super::Receiver;
use super::ledger::Totals;
use super::program::Program;
use super::viewer::Viewer;
use crate::content::Reckoning;
use crate::health::Timing;
use crate::qoe::g1071::VideoQuality;
use crate::qoe::meter::Experience;
use crate::qoe::viewer_score::Viewing;
use crate::stream::packet::PACKET_BYTES;
use crate::stream::track::Track;
use crate::time::ClockTime;
use std::borrow::Cow;

/// Sound that is listed and missing counts as this much of a wait.
const MISSING_SOUND_WEIGHT: f64 = 0.5;

/// What decoding adds to the viewer score, for the time that the score covers.
#[derive(Clone, Copy, Default)]
struct Decoded {
    qp: Option<f64>,
    dead_air_s: f64,
}

impl Decoded {
    /// Without a window, the whole run is meant.
    fn of(content: Option<&Reckoning>, window_s: Option<f64>) -> Self {
        let of = |content: &Reckoning| Self {
            qp: content.scored_qp(window_s),
            dead_air_s: content.dead_air_s(window_s),
        };
        content.map(of).unwrap_or_default()
    }
}

impl Receiver {
    /// Figures stand still once measuring has stopped.
    fn report_time(&self) -> ClockTime {
        self.end.unwrap_or(self.now)
    }

    fn duration_s(&self) -> f64 {
        self.start.map_or(0.0, |start| self.report_time() - start)
    }

    /// `None` for a file with no clock.
    fn known_duration_s(&self) -> Option<f64> {
        (self.stages.probes().tr101290.timing() != Timing::Unknown).then(|| self.duration_s())
    }

    /// `None` also where only headers were captured.
    fn mean_mbps(&self, ts_packets: u64) -> Option<f64> {
        mbps(ts_packets, self.known_duration_s()?).filter(|_| self.demux().counts().packets > 0)
    }

    /// How much of the latency that playout now sees is only the difference between the two ends' clocks.
    fn drift_s(&self, program: &Program, viewer: &Viewer) -> f64 {
        let offset = program.map().pcr_pid.and_then(|pid| self.stages.probes().tr101290.clocks().offset(pid));
        let since_start_s = viewer.meter().map_or(0.0, |meter| self.report_time() - meter.began());
        -offset.unwrap_or(0.0) * since_start_s
    }

    /// A player lists every programme, for the viewer to pick from.
    fn is_reported(&self, program: &Program) -> bool {
        self.keeps_media || self.settings.program.is_none_or(|number| number == program.number())
    }

    /// Without those that nothing has come for.
    fn reported_programs(&self) -> impl Iterator<Item = &Program> {
        self.programs.iter().filter(|program| self.is_reported(program))
    }

    fn all_programs(&self) -> impl Iterator<Item = Cow<'_, Program>> {
        self.programs.with_dormant(self.demux().tables(), &self.settings)
    }

    /// The receiver that goes without repair, and its view of this programme.
    fn in_twin(&self, program: &Program) -> Option<(&Self, &Program)> {
        let twin = self.twin()?;
        Some((twin, twin.programs.iter().find(|other| other.number() == program.number())?))
    }

    fn video_track(&self, program: &Program) -> Option<&Track> {
        self.demux().track(program.video_pid()?)
    }

    fn video_quality(&self, program: &Program, totals: Totals) -> Option<VideoQuality> {
        let video = self.video_track(program)?.video().filter(|_| totals.frames > 0)?;
        let size = video.size().filter(|&(width, height)| width > 0 && height > 0)?;
        let fps = video.fps()?;
        // Bytes over frames gives the video's own bitrate, however unevenly the frames arrived.
        let mbps = totals.bytes as f64 * 8e-6 * fps / totals.frames as f64;
        let mut quality = VideoQuality::new(mbps, size, fps);
        quality.loss_percent = totals.video_packets.percent();
        quality.burst_packets = totals.mean_video_burst().unwrap_or(quality.burst_packets);
        quality.concealment = self.settings.concealment;
        Some(quality)
    }

    /// `start_up_s` is the part of the initial delay that lies in the time that the totals cover.
    fn viewer_score(
        &self,
        program: &Program,
        totals: Totals,
        run: Experience,
        start_up_s: f64,
        decoded: Decoded,
    ) -> Option<f64> {
        // With no frame in the window there is no bitrate either, and the waiting decides the score.
        let coded = if totals.frames > 0 { totals } else { program.ledger().totals() };
        let quality = self.video_quality(program, coded)?;
        let mut viewing =
            Viewing::new(self.video_track(program)?.codec(), quality.mbps, quality.size, quality.fps);
        viewing.damaged_share = totals.damaged_share().unwrap_or(0.0);
        viewing.stalls = run.stalls() + totals.long_holes;
        let moving_s = run.elapsed_s - run.still_s();
        let wasted_s = (decoded.dead_air_s + MISSING_SOUND_WEIGHT * totals.sound_absent_s).min(moving_s);
        viewing.waited_s = start_up_s + run.still_s() + wasted_s;
        viewing.played_s = moving_s - wasted_s;
        viewing.qp = decoded.qp;
        viewing.rate_score = run.rate_score;
        Some(viewing.score())
    }

    /// `None` for a programme that cannot play, and where all sound is scrambled.
    fn sound_missing_s(&self, program: &Program) -> Option<f64> {
        let lists_audio = program.map().media().any(|(_, codec)| codec.is_audio());
        let is_known = program.is_playable() && (!lists_audio || program.lists_clear_audio(self.demux()));
        is_known.then(|| program.ledger().sound().missing_s())
    }

    fn initial_delay_s(&self, viewer: &Viewer) -> Option<f64> {
        let waited_s = viewer.meter()?.began() - self.tuned?;
        Some(waited_s + self.settings.playout.output_delay.as_secs_f64())
    }
}

fn mbps(ts_packets: u64, seconds: f64) -> Option<f64> {
    (seconds > 0.0).then(|| ts_packets as f64 * PACKET_BYTES as f64 * 8e-6 / seconds)
}

fn milliseconds(seconds: f64) -> f64 {
    seconds * 1e3
}
