//! Why a stream scores as it does: its faults, by the measures that operators use.

use super::event::Event;
use serde::Serialize;

/// The faults of a stream over the whole run.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Health {
    /// The indicators of ETSI TR 101 290, in its order.
    pub tr101290: Vec<Indicator>,
    /// The highest RFC 4445 delay factor of any second.
    pub delay_factor_max_ms: Option<f64>,
    /// That of the last second.
    pub delay_factor_ms: Option<f64>,
    /// The RFC 4445 media loss rate: TS packets lost or out of order, a second.
    pub media_loss_rate: Option<f64>,
    /// The mean of the RFC 3550 interarrival jitter.
    pub jitter_mean_ms: Option<f64>,
    /// The highest value of that jitter.
    pub jitter_max_ms: Option<f64>,
    /// Runs of datagrams that playout had to do without. They need RTP to be seen.
    pub loss_bursts: Option<LossBursts>,
    /// Each PID that carried packets, in order.
    pub pids: Vec<PidSummary>,
    /// The newest 200 events, oldest first.
    pub events: Vec<Event>,
    /// Each PID that carried PCRs, in order. There are at most 256.
    pub clocks: Vec<ClockSummary>,
}

/// The PCRs of one PID.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ClockSummary {
    /// The PID.
    pub pid: u16,
    /// How many it carried.
    pub pcrs: u64,
    /// The mean step from one value to the next, jumps aside.
    pub interval_mean_ms: Option<f64>,
    /// The longest.
    pub interval_max_ms: Option<f64>,
    /// The furthest that a PCR was from the time of its place in the stream. Unknown without a constant rate.
    pub accuracy_max_ns: Option<f64>,
    /// How much the PCRs' delay varied within the last second, from peak to peak. Unknown without arrival times.
    pub jitter_ms: Option<f64>,
    /// The most of any second.
    pub jitter_max_ms: Option<f64>,
    /// How much faster the sender's clock runs than the receiver's.
    pub offset_ppm: Option<f64>,
}

/// One check of TR 101 290.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Indicator {
    /// The check's number in TR 101 290, such as `1.4`.
    pub id: &'static str,
    /// The check's name in TR 101 290.
    pub name: &'static str,
    /// `None` for a check that is left out.
    pub count: Option<u64>,
    /// Why it is left out.
    pub left_out: Option<&'static str>,
    /// When it first failed, in seconds since the first media datagram.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub first_s: Option<f64>,
}

/// The lengths of runs of lost datagrams.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct LossBursts {
    /// How many runs there were.
    pub count: u64,
    /// The datagrams in all of them.
    pub datagrams: u64,
    /// Their mean length.
    pub mean: Option<f64>,
    /// The longest.
    pub longest: u64,
    /// How many had a length of 1, 2, 3-4, 5-8, 9-16 and more.
    pub histogram: [u64; 6],
}

/// What one PID carried.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct PidSummary {
    /// The PID.
    pub pid: u16,
    /// A codec, a table or a kind of data; `other` if no table lists it.
    pub content: &'static str,
    /// TS packets.
    pub packets: u64,
    /// Their mean bitrate.
    pub mbps: Option<f64>,
    /// Breaks in its continuity counter.
    pub continuity_errors: u64,
    /// Whether it is scrambled.
    pub scrambled: bool,
}
