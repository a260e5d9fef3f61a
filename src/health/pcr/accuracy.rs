//! TR 101 290, 2.4: at a constant rate, a PCR's place in the stream says what its value should be.
//!
//! PCRs are judged in batches, against the line through them. A batch that fits no line has no constant rate.

use super::median;
use crate::health::events::EventLog;
use crate::report::event::EventKind;
use crate::stream::packet::Pid;
use crate::time::ClockTime;

const TOLERANCE_S: f64 = 500e-9;
const MAX_BATCH: usize = 128;
const MIN_BATCH: usize = 16;
/// The rate is not constant if most PCRs are further from the line than this.
const MAX_USUAL_ERROR_S: f64 = 100e-6;
/// Nor is it if more than this share of the intervals is off by whole packets.
const MAX_UNEVEN_SHARE: f64 = 0.1;
/// So many times the usual error is no longer noise.
const OUTLIER_FACTOR: f64 = 6.0;

#[derive(Clone, Copy)]
struct Point {
    arrival: ClockTime,
    packets: f64,
    time_s: f64,
}

#[derive(Clone, Default)]
pub struct Accuracy {
    batch: Vec<Point>,
    /// Batches with a constant rate, less those without.
    evidence: i64,
    worst_s: f64,
}

impl Accuracy {
    /// `None` unless the rate has mostly been constant.
    pub fn worst_s(&self) -> Option<f64> {
        (self.evidence > 0).then_some(self.worst_s)
    }

    pub fn push(&mut self, arrival: ClockTime, position: u64, time_s: f64, pid: Pid, log: &mut EventLog) {
        self.batch.push(Point { arrival, packets: position as f64, time_s });
        if self.batch.len() == MAX_BATCH {
            self.judge(pid, log);
        }
    }

    /// Ends the batch.
    pub fn judge(&mut self, pid: Pid, log: &mut EventLog) {
        if self.batch.len() >= MIN_BATCH {
            let errors_s = errors_s(&mut self.batch);
            self.evidence += if errors_s.is_some() { 1 } else { -1 };
            for (point, error_s) in
                self.batch.iter().zip(errors_s.filter(|_| self.evidence > 0).unwrap_or_default())
            {
                self.worst_s = self.worst_s.max(error_s.abs());
                if error_s.abs() > TOLERANCE_S {
                    log.note(point.arrival, EventKind::PcrAccuracyError, Some(pid));
                }
            }
        }
        self.batch.clear();
    }
}

fn errors_s(points: &mut [Point]) -> Option<Vec<f64>> {
    restore_lost_stuffing(points)?;
    // Medians find the line whatever the worst PCRs do, and least squares over the others make it exact.
    let rough = errors_from(points, packet_s(points, points.len() / 2));
    let middle_s = median(&mut rough.clone());
    let usual_s = usual_size(rough.iter().map(|error_s| error_s - middle_s));
    if usual_s > MAX_USUAL_ERROR_S {
        return None;
    }
    let is_ordinary =
        |error_s: f64| (error_s - middle_s).abs() <= OUTLIER_FACTOR * usual_s + TOLERANCE_S / 10.0;
    let places = || points.iter().map(|point| point.packets - points[0].packets).zip(rough.iter().copied());
    let ordinary = || places().filter(|&(_, error_s)| is_ordinary(error_s));
    let count = ordinary().count() as f64;
    let mean_place = ordinary().map(|(place, _)| place).sum::<f64>() / count;
    let mean_s = ordinary().map(|(_, error_s)| error_s).sum::<f64>() / count;
    let covariance: f64 = ordinary().map(|(place, error_s)| (place - mean_place) * (error_s - mean_s)).sum();
    let variance: f64 = ordinary().map(|(place, _)| (place - mean_place).powi(2)).sum();
    let tilt = covariance / variance.max(1.0);
    Some(places().map(|(place, error_s)| error_s - mean_s - tilt * (place - mean_place)).collect())
}

/// Stuffing can be lost without a trace, and leaves an interval short of whole packets. `None` if many are.
fn restore_lost_stuffing(points: &mut [Point]) -> Option<()> {
    let packet_s = Some(packet_s(points, 1)).filter(|&packet_s| packet_s > 0.0)?;
    let errors_s = errors_from(points, packet_s);
    let excesses_s = || errors_s.windows(2).map(|pair| pair[1] - pair[0]);
    let noise_s = OUTLIER_FACTOR * usual_size(excesses_s()) + 2.0 * TOLERANCE_S;
    let mut restored = 0.0;
    let mut uneven = 0.0;
    for (point, excess_s) in points[1..].iter_mut().zip(excesses_s()) {
        let packets = (excess_s / packet_s).round();
        if packets != 0.0 && (excess_s - packets * packet_s).abs() < noise_s {
            restored += packets;
            uneven += 1.0;
        }
        point.packets += restored;
    }
    (uneven <= MAX_UNEVEN_SHARE * points.len() as f64).then_some(())
}

/// The time of one packet, by PCRs that are `lag` apart.
fn packet_s(points: &[Point], lag: usize) -> f64 {
    let pairs = points.iter().zip(&points[lag..]);
    let each =
        pairs.map(|(first, last)| (last.time_s - first.time_s) / (last.packets - first.packets).max(1.0));
    median(&mut each.collect::<Vec<_>>())
}

/// From the line that starts at the first point.
fn errors_from(points: &[Point], packet_s: f64) -> Vec<f64> {
    let first = points[0];
    points
        .iter()
        .map(|point| point.time_s - first.time_s - (point.packets - first.packets) * packet_s)
        .collect()
}

fn usual_size(values: impl Iterator<Item = f64>) -> f64 {
    median(&mut values.map(f64::abs).collect::<Vec<_>>())
}
