//! Adaptive playout that takes its thresholds from the measured delay, and its rate limits from
//! what the MOS charges. `docs/policies.md` explains it.

use super::buffer::HeadStart;
use super::law::{Band, Law, Situation};
use super::policy::PlayoutSettings;
use crate::qoe::product::{RATE_COST, UNDERFLOW_COST};

/// The playback threshold without jitter. Jitter can double it.
const START_S: f64 = 0.3;
/// The threshold during a burst, which adds to the buffer from then on.
const BURST_START_S: f64 = 0.16;
/// What should be left in the buffer when the worst recent delay comes again.
const RESERVE_S: f64 = 1.2;
/// The buffer on a path that has shown no delay yet.
const LEAST_TARGET_S: f64 = 2.2;
/// From L to H, where the rate is exactly 1.
const BAND_S: f64 = 0.5;
/// Once the path has been calm for the first time, those three shrink, until after the second they are these.
const CALM_S: std::ops::Range<f64> = 300.0..900.0;
const CALM_RESERVE_S: f64 = 0.4;
const CALM_BAND_S: f64 = 0.2;
/// And the buffer is then built so slowly that nobody notices.
const CALM_SLOWDOWN: f64 = 0.025;
/// A spell of trouble is expected to last the least, plus the worst recent delay, up to the most.
const LEAST_TROUBLE_S: f64 = 4.0;
const MOST_TROUBLE_S: f64 = 6.0;
/// Giving latency back earns no score, so it goes at a rate that costs next to none.
const SPEEDUP: f64 = 0.03;
const SPEEDUP_PAST_LIMIT: f64 = 0.10;
/// The rate change just outside the band, so that the band is reached and not only approached.
const EDGE: f64 = 0.005;
const MAX_RATE_CHANGE_PER_S: f64 = 0.1;

/// Slowing by x for t seconds saves a stall of x·t, worth `UNDERFLOW_COST`·x·t/60 of a minute's
/// score, and costs about `RATE_COST`·x²/4 of it. The balance is best at this times t.
const SLOWDOWN_PER_TROUBLE_S: f64 = UNDERFLOW_COST / 60.0 / (RATE_COST / 2.0);

#[derive(Clone)]
pub struct Auto {
    rate: f64,
}

/// What the delay so far calls for, in seconds of buffer.
struct Plan {
    low_s: f64,
    high_s: f64,
    slowdown: f64,
}

impl Auto {
    pub fn from_rate(rate: f64) -> Self {
        Self { rate }
    }

    fn plan(&self, situation: &Situation) -> Plan {
        // This counts an outage while it lasts, before any late frame has come to show it.
        let delay_s = situation.latency_s - situation.buffered_s();
        let least_s = situation.arrivals.least_delay_s();
        let worst_s = situation.arrivals.worst_delay_s(situation.now).max(delay_s);
        let by_trust = |wary, calm| by_trust(situation.arrivals.calm_s(), wary, calm);

        let margin_s = by_trust(RESERVE_S, CALM_RESERVE_S);
        let reserve_s = margin_s
            .max(situation.audio_lag_s.max(situation.repair_s) + margin_s / 2.0)
            .max(3.0 * situation.interval_s);
        let least_target_s =
            by_trust(LEAST_TARGET_S, CALM_RESERVE_S).max(wanted_latency_s(situation.settings));
        let wanted_s = (worst_s + reserve_s).max(least_s + least_target_s);
        let allowed_s = allowed_latency_s(situation.settings);
        let band_s = by_trust(BAND_S, CALM_BAND_S).min(allowed_s / 6.0).max(2.0 * situation.interval_s);
        let target_s = wanted_s.min(least_s + allowed_s - 1.5 * band_s);
        let low_s = (target_s - delay_s).max(self.threshold(situation) * situation.interval_s);
        let trouble_s = (LEAST_TROUBLE_S + worst_s - least_s).clamp(LEAST_TROUBLE_S, MOST_TROUBLE_S);
        let slowdown = match is_well_started(situation) {
            true => CALM_SLOWDOWN,
            false => by_trust(SLOWDOWN_PER_TROUBLE_S * trouble_s, CALM_SLOWDOWN),
        };
        Plan { low_s, high_s: low_s + band_s, slowdown }
    }
}

impl Law for Auto {
    fn threshold(&self, situation: &Situation) -> f64 {
        if is_in_smooth_burst(situation) {
            return (BURST_START_S.max(situation.repair_s) / situation.interval_s).round().max(3.0);
        }
        let jitter =
            situation.arrivals.gop_jitter_s() / (situation.settings.amp.jitter_scale * situation.interval_s);
        // The wait for a resend shows as jitter too, but the stream behind it has kept its pace.
        let jitter = if situation.has_stalled_for_resend { 0.0 } else { jitter.clamp(0.0, 1.0) };
        let threshold_s = (START_S * (1.0 + jitter))
            .max(situation.audio_lag_s.max(situation.repair_s) + situation.interval_s);
        (threshold_s.min(allowed_latency_s(situation.settings) / 2.0) / situation.interval_s).ceil().max(2.0)
    }

    fn rate(&mut self, situation: &Situation) -> f64 {
        let Plan { low_s, high_s, slowdown } = self.plan(situation);
        let buffered_s = situation.buffered_s();
        let wanted = if is_in_smooth_burst(situation) || situation.head_start == HeadStart::Lasting {
            1.0
        } else if buffered_s < low_s {
            1.0 - slowdown + (buffered_s / low_s).powi(2) * (slowdown - EDGE)
        } else if buffered_s <= high_s {
            1.0
        } else {
            let speedup = if self.excess_s(situation) > 0.0 { SPEEDUP_PAST_LIMIT } else { SPEEDUP };
            let room = 1.0 - ((buffered_s - high_s) / (high_s - low_s)).min(1.0);
            1.0 + speedup - room * room * (speedup - EDGE)
        };
        let step = MAX_RATE_CHANGE_PER_S * situation.interval_s;
        self.rate = wanted.clamp(self.rate - step, self.rate + step);
        self.rate
    }

    fn band(&self, situation: &Situation) -> Option<Band> {
        let plan = self.plan(situation);
        Some(Band {
            low_frames: plan.low_s / situation.interval_s,
            high_frames: plan.high_s / situation.interval_s,
        })
    }

    fn room(&self, situation: &Situation) -> f64 {
        1.25 * situation.settings.max_latency.as_secs_f64() / situation.interval_s
    }

    fn stalls_for_repair(&self) -> bool {
        true
    }

    fn excess_s(&self, situation: &Situation) -> f64 {
        if situation.head_start == HeadStart::Lasting {
            return 0.0;
        }
        situation.latency_s - situation.arrivals.least_delay_s() - allowed_latency_s(situation.settings)
    }
}

fn is_in_smooth_burst(situation: &Situation) -> bool {
    situation.head_start == HeadStart::Growing && !situation.arrivals.has_had_trouble()
}

/// Whether a head start has left enough for the rest of the reserve to be built unnoticed.
fn is_well_started(situation: &Situation) -> bool {
    let needed_s = situation.audio_lag_s.max(situation.repair_s) + START_S;
    situation.head_start == HeadStart::Given
        && !situation.arrivals.has_had_trouble()
        && situation.buffered_s() >= needed_s
}

/// How much of a stream's past would fill the buffer to the middle of its band.
pub fn wanted_past_s(settings: &PlayoutSettings) -> f64 {
    let calm_s = settings.known_path.map_or(0.0, |path| path.calm_s());
    let target_s = by_trust(calm_s, LEAST_TARGET_S, CALM_RESERVE_S).max(wanted_latency_s(settings));
    let wanted_s = target_s + by_trust(calm_s, BAND_S, CALM_BAND_S) / 2.0;
    wanted_s.min(allowed_latency_s(settings) - 2.0 * BAND_S).max(0.0)
}

/// Goes from the `wary` value to the `calm` one, as a path earns trust.
fn by_trust(calm_s: f64, wary: f64, calm: f64) -> f64 {
    let trust = ((calm_s - CALM_S.start) / (CALM_S.end - CALM_S.start)).clamp(0.0, 1.0);
    wary + (calm - wary) * trust
}

fn wanted_latency_s(settings: &PlayoutSettings) -> f64 {
    settings.min_latency.saturating_sub(settings.output_delay).as_secs_f64()
}

fn allowed_latency_s(settings: &PlayoutSettings) -> f64 {
    settings.max_latency.saturating_sub(settings.output_delay).as_secs_f64()
}
