//! The live figures, which cover the last minute or so.

use super::{Decoded, Receiver, mbps, milliseconds};
use crate::datagram::Delivery;
use crate::playout::Playout;
use crate::qoe::diagnosis::Verdict;
use crate::qoe::product::Mos;
use crate::qoe::trail::SPACING_S;
use crate::qoe::viewer_score::ViewerBasis;
use crate::receiver::loss::Tally;
use crate::receiver::program::Program;
use crate::receiver::settings::G1071_WINDOW_S;
use crate::receiver::viewer::Viewer;
use crate::report::event::EventKind;
use crate::report::sample::Sample;

/// `interarrival_ms` covers this long, so sampling at least this often misses no frame.
const INTERARRIVAL_SPAN_S: f64 = 0.1;
const BITRATE_SPAN_S: f64 = 2.0;

impl Receiver {
    /// The live figures of the programme being played, or of the stream alone if there is none.
    pub fn sample(&self) -> Sample {
        match self.programs.selected() {
            Some(program) => self.viewer_sample(program, program.viewer()),
            None => self.stream_sample(),
        }
    }

    /// The live figures of each programme that has frames, or of the stream alone if none has.
    pub fn samples(&self) -> Vec<Sample> {
        let programs = self.reported_programs().filter(|program| program.has_frames());
        let samples: Vec<_> = programs.map(|program| self.viewer_sample(program, program.viewer())).collect();
        if samples.is_empty() { vec![self.stream_sample()] } else { samples }
    }

    /// What [`sample`](Self::sample) would be under each [shadow](Self::with_shadows) policy.
    pub fn shadow_samples(&self) -> Vec<Sample> {
        match self.programs.selected() {
            Some(program) => {
                program.shadows().iter().map(|shadow| self.viewer_sample(program, shadow)).collect()
            }
            None => self
                .programs
                .shadows()
                .iter()
                .map(|&policy| Sample { policy, ..self.stream_sample() })
                .collect(),
        }
    }

    fn tally_over(&self, seconds: f64) -> Tally {
        let mark = self.trail.since(self.report_time() - seconds);
        mark.map_or(Tally::default(), |mark| self.tally().since(mark.totals))
    }

    fn live_mbps(&self) -> Option<f64> {
        self.start.and(self.known_duration_s())?;
        if self.demux().counts().packets == 0 && self.transport.is_rtp() {
            return None;
        }
        let now = self.report_time();
        let Some(mark) = self.trail.since(now - BITRATE_SPAN_S) else { return Some(0.0) };
        // A first mark long after the start of the span means silence until then.
        let follows_silence = now - mark.at <= BITRATE_SPAN_S - 2.0 * SPACING_S;
        let span_s = if follows_silence { BITRATE_SPAN_S.min(self.duration_s()) } else { now - mark.at };
        mbps(self.tally().since(mark.totals).ts_packets, span_s)
    }

    fn stream_sample(&self) -> Sample {
        let lately = self.tally_over(self.settings.playout.window.as_secs_f64());
        let loss_percent = self.start.map(|_| lately.loss.percent());
        let loss = self.loss().datagrams;
        let repair = self.transport.repair_summary(self.report_time());
        let change = self.change_summary().unwrap_or_default();
        let sample = Sample {
            time_s: self.start.map_or(0.0, |start| self.now - start),
            policy: self.settings.playout.policy,
            state: self.state(),
            loss_percent,
            rtp_jitter_ms: self.transport.jitter().map(|jitter| milliseconds(jitter.current_s)),
            received: (self.delivery == Delivery::Datagrams).then_some(self.transport.counts().received),
            lost: loss.map(|loss| loss.in_network),
            dropped_by_host: self.dropped_by_host,
            repaired: loss.map(|loss| loss.repaired),
            unrepaired: loss.map(|loss| loss.given_up),
            round_trip_ms: repair.as_ref().and_then(|repair| repair.retransmission.as_ref()?.round_trip_ms),
            repair_overhead_percent: repair.map(|repair| repair.overhead_percent()),
            continuity_errors: self.log.total(EventKind::ContinuityError),
            mbps: self.live_mbps(),
            stream_loss_percent: loss_percent,
            time: self.lookout.alarms.time_of_day(self.now),
            change_s: change.wait_s,
            change_score: change.score,
            ..Sample::default()
        };
        Sample { verdict: self.start.and_then(|_| Verdict::grade_of(&sample)), ..sample }
    }

    fn viewer_sample(&self, program: &Program, viewer: &Viewer) -> Sample {
        let now = self.report_time();
        let stream = self.stream_sample();
        let playout = viewer.playout();
        let band = playout.band(now);
        let meter = viewer.meter();
        let lately = meter.map(|meter| meter.lately(now));
        let initial_delay_s = self.initial_delay_s(viewer);
        let run = meter.map(|meter| meter.overall(now));
        let window_s = self.settings.playout.window.as_secs_f64();
        let ledger = program.ledger();
        let recent = ledger.since(now - window_s);
        let totals = ledger.totals();
        let seconds = program.is_playable().then(|| ledger.seconds(program.starved_until(now)));
        let has_pictures = totals.frames_sent > 0;
        let mos = lately.zip(initial_delay_s).map(|(lately, delay_s)| {
            Mos::with_rate_score(lately.still_ratio(), recent.packets.percent(), delay_s, lately.rate_score)
        });
        let content = self.content(program);
        let decoded = Decoded::of(content.as_ref(), Some(window_s));
        let other_sounds = ledger.other_sounds().map(|(pid, sound)| (pid.number(), sound.absent_s()));
        let other_sound = other_sounds.max_by(|a, b| a.1.total_cmp(&b.1));
        let mos_viewer = lately.zip(initial_delay_s).and_then(|(lately, delay_s)| {
            let start_up_s = delay_s.min(window_s - lately.elapsed_s).max(0.0);
            self.viewer_score(program, recent, lately, start_up_s, decoded)
        });
        let mut sample = Sample {
            program: Some(program.number()),
            policy: playout.settings().policy,
            state: playout.state(),
            mos: mos.map(|mos| mos.overall),
            mos_underflow: mos.map(|mos| mos.underflow),
            mos_loss: mos.map(|mos| mos.loss),
            mos_delay: mos.map(|mos| mos.delay),
            mos_rate: mos.map(|mos| mos.rate),
            g1071: self.video_quality(program, ledger.since(now - G1071_WINDOW_S)).map(|video| video.score()),
            underflow_ratio: lately.map(|lately| lately.still_ratio()),
            loss_percent: if totals.packets.sent > 0 {
                Some(recent.packets.percent())
            } else {
                stream.loss_percent
            },
            initial_delay_s,
            rate_min: lately.map(|lately| lately.rates.min),
            rate_max: lately.map(|lately| lately.rates.max),
            rate: playout.rate(),
            latency_s: playout.latency_s(now).map(|latency_s| latency_s - self.drift_s(program, viewer)),
            buffer_frames: playout.fullness(),
            buffer_s: playout.fullness() * program.supply().interval_s,
            threshold_frames: Some(playout.threshold(now)),
            low_frames: band.map(|band| band.low_frames),
            high_frames: band.map(|band| band.high_frames),
            capacity_frames: Some(playout.capacity(now)),
            underflows: run.map_or(0, |run| run.underflows),
            underflow_s: run.map_or(0.0, |run| run.underflow_s),
            interarrival_ms: self.longest_interarrival_s(playout).map(milliseconds),
            interarrival_mean_ms: playout.arrivals().mean_interarrival_s().map(milliseconds),
            gop_jitter_ms: Some(milliseconds(playout.arrivals().gop_jitter_s())),
            mos_viewer,
            damaged_share: recent.damaged_share(),
            frames_missing: has_pictures.then_some(totals.frames_missing),
            frames_damaged: has_pictures.then_some(totals.frames_damaged),
            sound_missing_s: self.sound_missing_s(program),
            sound_absent_s: self.sound_missing_s(program).map(|_| ledger.sound().absent_s()),
            picture_absent_s: program.picture_absent_s(),
            errored_s: seconds.map(|seconds| seconds.errored),
            severely_errored_s: seconds.map(|seconds| seconds.severely_errored),
            unavailable_s: seconds.map(|seconds| seconds.unavailable),
            frozen_s: run.and_then(|run| run.frozen).map(|frozen| frozen.length_s),
            frozen_by_machine_ratio: lately.and_then(|lately| lately.machine_ratio()),
            mos_without_repair: self
                .in_twin(program)
                .and_then(|(twin, program)| twin.viewer_sample(program, program.viewer()).mos),
            scrambled_pid: self.scrambled_pid(program),
            other_sound_absent_s: other_sound.map(|(_, seconds)| seconds),
            other_sound_absent_pid: other_sound.filter(|&(_, seconds)| seconds > 0.0).map(|(pid, _)| pid),
            viewer_basis: mos_viewer.map(|_| ViewerBasis::of(decoded.qp)),
            viewer_qp: decoded.qp,
            ..stream
        };
        content.iter().for_each(|content| content.describe(&mut sample));
        sample.verdict = Verdict::grade_of(&sample);
        sample
    }

    /// While datagrams wait behind a gap, the span ends at the last one that was parsed.
    fn longest_interarrival_s(&self, playout: &Playout) -> Option<f64> {
        let now = self.report_time();
        let last_parsed = self.stages.parser().arrival();
        let silence_s = now - self.transport.last_arrival().max(last_parsed);
        if silence_s >= INTERARRIVAL_SPAN_S {
            return None;
        }
        playout.arrivals().longest_interarrival_s(last_parsed.min(now) - INTERARRIVAL_SPAN_S)
    }
}
