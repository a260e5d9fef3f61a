//! The live figures of one programme at one moment: a row of the log, a point on the charts.

use super::mbps;
use crate::playout::buffer::State;
use crate::playout::policy::Policy;
use crate::qoe::product::Mos;
use crate::qoe::trail::SPACING_S;
use crate::receiver::Receiver;
use crate::receiver::loss::Tally;
use crate::receiver::program::{G1071_WINDOW_S, Program, VideoTotals};
use serde::Serialize;

/// `interarrival_ms` covers this long, so sampling at least this often misses no frame.
const INTERARRIVAL_SPAN_S: f64 = 0.1;
const BITRATE_SPAN_S: f64 = 2.0;

/// The live figures of one programme. Scores and their inputs cover the live window.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Sample {
    /// Seconds since the first media datagram.
    pub time_s: f64,
    /// The programme's number.
    pub program: Option<u16>,
    /// The policy in force.
    pub policy: Policy,
    /// What playout is doing.
    pub state: State,
    /// The product of the next four scores.
    pub mos: Option<f64>,
    /// The score for `underflow_ratio`.
    pub mos_underflow: Option<f64>,
    /// The score for `loss_percent`.
    pub mos_loss: Option<f64>,
    /// The score for `initial_delay_s`.
    pub mos_delay: Option<f64>,
    /// The score for `rate_min` and `rate_max`.
    pub mos_rate: Option<f64>,
    /// The G.1071 video score of the last 8 s.
    pub g1071: Option<f64>,
    /// The share of time spent in underflow.
    pub underflow_ratio: Option<f64>,
    /// Packets that were lost, dropped by this host or too late to use.
    pub loss_percent: Option<f64>,
    /// From the first media datagram to the first picture.
    pub initial_delay_s: Option<f64>,
    /// The lowest playout rate.
    pub rate_min: Option<f64>,
    /// The highest playout rate.
    pub rate_max: Option<f64>,
    /// The playout rate now, while playing.
    pub rate: Option<f64>,
    /// How far the picture is behind the first frame's schedule.
    pub latency_s: Option<f64>,
    /// Buffer fullness, n.
    pub buffer_frames: f64,
    /// The same as playing time.
    pub buffer_s: f64,
    /// The playback threshold, P.
    pub threshold_frames: Option<f64>,
    /// Below this fullness, L, the policy slows down.
    pub low_frames: Option<f64>,
    /// Above this fullness, H, the policy speeds up.
    pub high_frames: Option<f64>,
    /// The size of the buffer, N.
    pub capacity_frames: Option<f64>,
    /// Underflows since the start.
    pub underflows: u64,
    /// Their total length.
    pub underflow_s: f64,
    /// The longest time between two frames that ended in the last 0.1 s.
    pub interarrival_ms: Option<f64>,
    /// A moving average of the time between frames.
    pub interarrival_mean_ms: Option<f64>,
    /// The jitter J of whole GOPs, per frame.
    pub gop_jitter_ms: Option<f64>,
    /// Interarrival jitter after RFC 3550.
    pub rtp_jitter_ms: Option<f64>,
    /// Distinct media datagrams since the start.
    pub received: Option<u64>,
    /// Datagrams that the network lost since the start.
    pub lost: Option<u64>,
    /// Datagrams that this host dropped since the start.
    pub dropped_by_host: Option<u64>,
    /// Continuity errors since the start.
    pub continuity_errors: u64,
    /// The whole stream's bitrate over the last 2 s.
    pub mbps: Option<f64>,
}

impl Receiver {
    /// The live figures of the programme being played, or of the stream alone if there is none.
    pub fn sample(&self) -> Sample {
        self.played().map_or_else(|| self.stream_sample(), |program| self.program_sample(program))
    }

    /// The live figures of each programme that has frames, or of the stream alone if none has.
    pub fn samples(&self) -> Vec<Sample> {
        let wanted = |program: &&Program| self.is_reported(program) && program.has_frames();
        let samples: Vec<_> =
            self.programs.iter().filter(wanted).map(|program| self.program_sample(program)).collect();
        if samples.is_empty() { vec![self.stream_sample()] } else { samples }
    }

    fn tally_over(&self, seconds: f64) -> (f64, Tally) {
        let now_s = self.report_time_s();
        let marked = self.trail.since(now_s - seconds);
        // A first mark long after the start of the span means silence until then.
        let span_s = |at_s: f64| {
            if now_s - at_s > seconds - 2.0 * SPACING_S {
                now_s - at_s
            } else {
                seconds.min(self.duration_s())
            }
        };
        marked.map_or((seconds, Tally::default()), |(at_s, earlier)| {
            (span_s(at_s), self.tally().since(earlier))
        })
    }

    fn stream_sample(&self) -> Sample {
        let (_, lately) = self.tally_over(self.settings.playout.window.as_secs_f64());
        let (span_s, just_now) = self.tally_over(BITRATE_SPAN_S);
        Sample {
            time_s: self.start_s.map_or(0.0, |start_s| self.now_s - start_s),
            policy: self.settings.playout.policy,
            state: self.state(),
            loss_percent: self.start_s.map(|_| lately.loss_percent()),
            rtp_jitter_ms: self.transport.jitter.milliseconds().map(|[current, ..]| current),
            received: (!self.is_file).then_some(self.transport.received),
            lost: self.lost_in_network(),
            dropped_by_host: self.dropped_by_host,
            continuity_errors: self.intake.demux.events.total(crate::EventKind::ContinuityError),
            mbps: self.start_s.and(mbps(just_now.ts_packets, span_s)),
            ..Sample::default()
        }
    }

    fn program_sample(&self, program: &Program) -> Sample {
        let (playout, now_s, stream) = (&program.playout, self.report_time_s(), self.stream_sample());
        let meter = playout.meter.as_ref();
        let lately = meter.map(|meter| meter.lately(now_s));
        let initial_delay_s = self.initial_delay_s(program);
        let mos =
            lately.zip(initial_delay_s).zip(stream.loss_percent).map(|((lately, delay_s), loss_percent)| {
                Mos::new(lately.underflow_ratio, loss_percent, delay_s, lately.rates)
            });
        let band = playout.band(now_s);
        Sample {
            program: Some(program.listing.number),
            state: playout.state,
            mos: mos.map(|mos| mos.overall),
            mos_underflow: mos.map(|mos| mos.underflow),
            mos_loss: mos.map(|mos| mos.loss),
            mos_delay: mos.map(|mos| mos.delay),
            mos_rate: mos.map(|mos| mos.rate),
            g1071: self.live_g1071(program),
            underflow_ratio: lately.map(|lately| lately.underflow_ratio),
            initial_delay_s,
            rate_min: lately.map(|lately| lately.rates[0]),
            rate_max: lately.map(|lately| lately.rates[1]),
            rate: (playout.state == State::Playing).then_some(playout.rate),
            latency_s: playout.latency_s(now_s),
            buffer_frames: playout.fullness(),
            buffer_s: playout.fullness() * playout.interval_s,
            threshold_frames: Some(playout.threshold(now_s)),
            low_frames: band.map(|[low, _]| low),
            high_frames: band.map(|[_, high]| high),
            capacity_frames: Some(playout.capacity(now_s)),
            underflows: meter.map_or(0, |meter| meter.underflows),
            underflow_s: meter.map_or(0.0, |meter| meter.overall(now_s).underflow_s),
            interarrival_ms: playout
                .arrivals
                .longest_gap_s(self.intake.arrival_s().min(now_s) - INTERARRIVAL_SPAN_S)
                .filter(|_| {
                    now_s - self.transport.last_arrival_s.max(self.intake.arrival_s()) < INTERARRIVAL_SPAN_S
                })
                .map(|gap_s| gap_s * 1e3),
            interarrival_mean_ms: playout.arrivals.mean_gap_s.map(|gap_s| gap_s * 1e3),
            gop_jitter_ms: Some(playout.arrivals.gop_jitter_s * 1e3),
            ..stream
        }
    }

    fn live_g1071(&self, program: &Program) -> Option<f64> {
        let (_, earlier) = program.video_trail.since(self.report_time_s() - G1071_WINDOW_S)?;
        let total = program.video_totals;
        let lately =
            VideoTotals { frames: total.frames - earlier.frames, bytes: total.bytes - earlier.bytes };
        Some(self.video_quality(program, lately, self.tally_over(G1071_WINDOW_S).1)?.score())
    }
}
