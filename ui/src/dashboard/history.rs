//! The past of every charted figure, in the same memory after a day as after a minute.

use amplay_core::{FrameRecord, Policy, Sample, State};
use std::collections::{BTreeMap, VecDeque};

const POINTS: usize = 400;
/// Single frames are kept for the shortest span, at up to 120 a second.
const MAX_FRAMES: usize = 7200;

pub const SPANS: [(&str, f64); 4] = [("1 min", 60.0), ("10 min", 600.0), ("1 h", 3600.0), ("24 h", 86_400.0)];

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Series {
    Mos,
    G1071,
    UnderflowScore,
    LossScore,
    DelayScore,
    RateScore,
    UnderflowPercent,
    LossPercent,
    InitialDelay,
    RateMin,
    RateMax,
    Buffer,
    Threshold,
    Low,
    High,
    Capacity,
    Rate,
    Latency,
    Interarrival,
    InterarrivalMean,
    RtpJitter,
    GopJitter,
    Lost,
    HostDrops,
    ContinuityErrors,
    Underflow,
    ShadowMos(&'static str),
    ShadowBuffer(&'static str),
    ViewerScore,
    DamagedPercent,
    FramesMissing,
    FramesDamaged,
    Repaired,
    Unrepaired,
    MosWithoutRepair,
    RoundTrip,
    RepairOverhead,
    MomentaryLoudness,
    ShortTermLoudness,
    MinuteLoudness,
    Quantiser,
}

impl Series {
    /// Its name in an export, which is that of the log's column where there is one.
    pub fn column(self) -> String {
        match self {
            Self::ShadowMos(policy) => return format!("mos_with_{policy}"),
            Self::ShadowBuffer(policy) => return format!("buffer_frames_with_{policy}"),
            Self::Mos => "mos",
            Self::G1071 => "g1071",
            Self::UnderflowScore => "mos_underflow",
            Self::LossScore => "mos_loss",
            Self::DelayScore => "mos_delay",
            Self::RateScore => "mos_rate",
            Self::UnderflowPercent => "underflow_percent",
            Self::LossPercent => "loss_percent",
            Self::InitialDelay => "initial_delay_s",
            Self::RateMin => "rate_min",
            Self::RateMax => "rate_max",
            Self::Buffer => "buffer_frames",
            Self::Threshold => "threshold_frames",
            Self::Low => "low_frames",
            Self::High => "high_frames",
            Self::Capacity => "capacity_frames",
            Self::Rate => "rate",
            Self::Latency => "latency_s",
            Self::Interarrival => "interarrival_ms",
            Self::InterarrivalMean => "interarrival_mean_ms",
            Self::RtpJitter => "rtp_jitter_ms",
            Self::GopJitter => "gop_jitter_ms",
            Self::Lost => "newly_lost",
            Self::HostDrops => "newly_dropped_by_host",
            Self::ContinuityErrors => "new_continuity_errors",
            Self::Underflow => "in_underflow",
            Self::ViewerScore => "mos_viewer",
            Self::DamagedPercent => "damaged_percent",
            Self::FramesMissing => "new_frames_missing",
            Self::FramesDamaged => "new_frames_damaged",
            Self::Repaired => "newly_repaired",
            Self::Unrepaired => "newly_unrepaired",
            Self::MosWithoutRepair => "mos_without_repair",
            Self::RoundTrip => "round_trip_ms",
            Self::RepairOverhead => "repair_overhead_percent",
            Self::MomentaryLoudness => "momentary_lufs",
            Self::ShortTermLoudness => "short_term_lufs",
            Self::MinuteLoudness => "minute_lufs",
            Self::Quantiser => "qp",
        }
        .to_owned()
    }
}

/// How the samples within one point are combined: so that trouble never averages away.
#[derive(Clone, Copy)]
enum Keep {
    Least,
    Most,
    Sum,
}

#[derive(Clone, Copy)]
struct Point {
    /// How many steps of its span it lies from the start.
    number: u32,
    /// NaN stands for none.
    value: f32,
}

#[derive(Clone, Default)]
pub struct History {
    spans: [BTreeMap<Series, VecDeque<Point>>; SPANS.len()],
    previous: Sample,
    frames: VecDeque<FrameRecord>,
}

impl History {
    pub fn now_s(&self) -> f64 {
        self.previous.time_s
    }

    pub fn add(&mut self, sample: &Sample, shadows: &[Sample]) {
        use Keep::{Least, Most, Sum};
        let before = std::mem::replace(&mut self.previous, sample.clone());
        let growth =
            |now: Option<u64>, then: Option<u64>| now.map(|now| now.saturating_sub(then.unwrap_or(0)) as f64);
        let has_frozen_since = before.frozen_s.is_some() && sample.frozen_s > before.frozen_s;
        let has_stalled_since = sample.underflows > before.underflows || has_frozen_since;
        let is_stalled =
            sample.state == State::Underflow || (has_stalled_since && sample.program == before.program);
        let live = [
            (Series::Mos, Least, sample.mos),
            (Series::G1071, Least, sample.g1071),
            (Series::UnderflowScore, Least, sample.mos_underflow),
            (Series::LossScore, Least, sample.mos_loss),
            (Series::DelayScore, Least, sample.mos_delay),
            (Series::RateScore, Least, sample.mos_rate),
            (Series::UnderflowPercent, Most, sample.underflow_ratio.map(|ratio| ratio * 100.0)),
            (Series::LossPercent, Most, sample.loss_percent),
            (Series::InitialDelay, Most, sample.initial_delay_s),
            (Series::RateMin, Least, sample.rate_min),
            (Series::RateMax, Most, sample.rate_max),
            (Series::Buffer, Least, Some(sample.buffer_frames)),
            (Series::Threshold, Most, sample.threshold_frames),
            (Series::Low, Most, sample.low_frames),
            (Series::High, Most, sample.high_frames),
            (Series::Capacity, Most, sample.capacity_frames),
            (Series::Rate, Least, sample.rate),
            (Series::Latency, Most, sample.latency_s),
            (Series::Interarrival, Most, sample.interarrival_ms),
            (Series::InterarrivalMean, Most, sample.interarrival_mean_ms),
            (Series::RtpJitter, Most, sample.rtp_jitter_ms),
            (Series::GopJitter, Most, sample.gop_jitter_ms),
            (Series::Lost, Sum, growth(sample.lost, before.lost)),
            (Series::HostDrops, Sum, growth(sample.dropped_by_host, before.dropped_by_host)),
            (
                Series::ContinuityErrors,
                Sum,
                growth(Some(sample.continuity_errors), Some(before.continuity_errors)),
            ),
            (Series::Underflow, Most, is_stalled.then_some(1.0)),
            (Series::ViewerScore, Least, sample.mos_viewer),
            (Series::DamagedPercent, Most, sample.damaged_share.map(|share| share * 100.0)),
            (Series::Repaired, Sum, growth(sample.repaired.filter(|&count| count > 0), before.repaired)),
            (Series::Unrepaired, Sum, growth(sample.unrepaired, before.unrepaired)),
            (Series::MosWithoutRepair, Least, sample.mos_without_repair),
            (Series::RoundTrip, Most, sample.round_trip_ms),
            (Series::RepairOverhead, Most, sample.repair_overhead_percent),
            (Series::FramesMissing, Sum, growth(sample.frames_missing, before.frames_missing)),
            (Series::FramesDamaged, Sum, growth(sample.frames_damaged, before.frames_damaged)),
            (Series::MomentaryLoudness, Most, sample.momentary_lufs),
            (Series::ShortTermLoudness, Most, sample.short_term_lufs),
            (Series::MinuteLoudness, Most, sample.minute_lufs),
            (Series::Quantiser, Most, sample.qp),
        ];
        let shadows = shadows.iter().flat_map(|shadow| {
            let name = Policy::name(shadow.policy);
            [
                (Series::ShadowMos(name), Least, shadow.mos),
                (Series::ShadowBuffer(name), Least, Some(shadow.buffer_frames)),
            ]
        });
        for (series, keep, value) in live.into_iter().chain(shadows) {
            for (span, all) in self.spans.iter_mut().enumerate() {
                record(
                    all.entry(series).or_default(),
                    (sample.time_s / step_s(span)) as u32,
                    keep,
                    value.map_or(f32::NAN, |value| value as f32),
                );
            }
        }
    }

    pub fn add_frames(&mut self, frames: &[FrameRecord]) {
        self.frames.extend(frames);
        let oldest_s = self.now_s() - SPANS[0].1;
        while self.frames.pop_front_if(|frame| frame.time_s + frame.length_s < oldest_s).is_some() {}
        self.frames.drain(..self.frames.len().saturating_sub(MAX_FRAMES));
    }

    /// Oldest first.
    pub fn frames(&self) -> impl DoubleEndedIterator<Item = &FrameRecord> {
        self.frames.iter()
    }

    pub fn series(&self) -> impl Iterator<Item = Series> {
        self.spans[0].keys().copied()
    }

    /// Times in seconds and values, oldest first.
    pub fn points(&self, span: usize, series: Series) -> impl DoubleEndedIterator<Item = (f64, Option<f64>)> {
        let points = self.spans[span].get(&series).into_iter().flatten();
        points.map(move |&Point { number, value }| {
            (f64::from(number) * step_s(span), Some(f64::from(value)).filter(|value| !value.is_nan()))
        })
    }
}

pub fn step_s(span: usize) -> f64 {
    SPANS[span].1 / POINTS as f64
}

fn record(points: &mut VecDeque<Point>, number: u32, keep: Keep, value: f32) {
    match points.back_mut() {
        Some(Point { number: last, value: kept }) if *last >= number => {
            *kept = match keep {
                Keep::Least => kept.min(value),
                Keep::Sum if !kept.is_nan() && !value.is_nan() => *kept + value,
                Keep::Most | Keep::Sum => kept.max(value),
            }
        }
        _ => points.push_back(Point { number, value }),
    }
    while points.pop_front_if(|oldest| number.saturating_sub(oldest.number) as usize > POINTS).is_some() {}
}
