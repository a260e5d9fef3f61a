//! Why a stream scores as it does: its faults, by the measures that operators use.

use super::mbps;
use crate::receiver::Receiver;
use crate::stream::codec::Codec;
use crate::stream::events::{Event, EventKind};
use mpeg2ts::ts::Pid;
use serde::Serialize;

/// The faults of a stream over the whole run.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Health {
    /// The priority 1 and 2 indicators of ETSI TR 101 290, in its order.
    pub tr101290: Vec<Indicator>,
    /// The highest RFC 4445 delay factor of any second.
    pub delay_factor_max_ms: Option<f64>,
    /// That of the last second.
    pub delay_factor_ms: Option<f64>,
    /// The RFC 4445 media loss rate: TS packets lost or out of order, a second.
    pub media_loss_rate: Option<f64>,
    /// The mean of the RFC 3550 interarrival jitter.
    pub jitter_mean_ms: Option<f64>,
    /// Its highest value.
    pub jitter_max_ms: Option<f64>,
    /// Runs of datagrams that playout had to do without. They need RTP to be seen.
    pub loss_bursts: Option<LossBursts>,
    /// Each PID that carried packets, in order.
    pub pids: Vec<PidSummary>,
    /// The newest 200 events, oldest first.
    pub events: Vec<Event>,
}

/// One check of TR 101 290.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Indicator {
    /// Its number in the report, such as `1.4`.
    pub id: &'static str,
    /// Its name there.
    pub name: &'static str,
    /// `None` for a check that is left out.
    pub count: Option<u64>,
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
    /// A codec or table name, or `other`.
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

/// PCR accuracy is 500 ns at the multiplexer's output, which arrival times over IP cannot show.
const INDICATORS: [(&str, &str, Option<EventKind>); 13] = [
    ("1.1", "TS_sync_loss", Some(EventKind::SyncLoss)),
    ("1.2", "Sync_byte_error", Some(EventKind::SyncByteError)),
    ("1.3", "PAT_error", Some(EventKind::PatError)),
    ("1.4", "Continuity_count_error", Some(EventKind::ContinuityError)),
    ("1.5", "PMT_error", Some(EventKind::PmtError)),
    ("1.6", "PID_error", Some(EventKind::PidError)),
    ("2.1", "Transport_error", Some(EventKind::TransportError)),
    ("2.2", "CRC_error", Some(EventKind::CrcError)),
    ("2.3a", "PCR_repetition_error", Some(EventKind::PcrRepetitionError)),
    ("2.3b", "PCR_discontinuity_indicator_error", Some(EventKind::PcrDiscontinuityError)),
    ("2.4", "PCR_accuracy_error", None),
    ("2.5", "PTS_error", Some(EventKind::PtsError)),
    ("2.6", "CAT_error", Some(EventKind::CatError)),
];

impl Receiver {
    pub(super) fn health(&self) -> Health {
        let (transport, events) = (&self.transport, &self.intake.demux.events);
        let jitter = transport.jitter.milliseconds();
        let bursts = transport.reorder.bursts;
        let faulty_packets = if transport.is_rtp() {
            let packets_per_datagram = self.intake.demux.packets as f64 / transport.received.max(1) as f64;
            (transport.missing() + transport.reordered) as f64 * packets_per_datagram
        } else {
            self.intake.demux.missing_packets as f64
        };
        let indicator = |(id, name, kind): (_, _, Option<_>)| Indicator {
            id,
            name,
            count: kind.map(|kind| events.total(kind)),
        };
        Health {
            tr101290: INDICATORS.map(indicator).to_vec(),
            delay_factor_max_ms: transport.delay_factor.max_s.map(|s| s * 1e3),
            delay_factor_ms: transport.delay_factor.last_s.map(|s| s * 1e3),
            media_loss_rate: (self.duration_s() > 0.0).then(|| faulty_packets / self.duration_s()),
            jitter_mean_ms: jitter.map(|[_, mean, _]| mean),
            jitter_max_ms: jitter.map(|[.., max]| max),
            loss_bursts: transport.is_rtp().then(|| LossBursts {
                count: bursts.count,
                datagrams: bursts.datagrams,
                mean: (bursts.count > 0).then(|| bursts.datagrams as f64 / bursts.count as f64),
                longest: bursts.longest,
                histogram: bursts.histogram,
            }),
            pids: self.pid_summaries(),
            events: events.since(self.start_s.unwrap_or(self.now_s)),
        }
    }

    fn pid_summaries(&self) -> Vec<PidSummary> {
        let demux = &self.intake.demux;
        let summary = |pid, codec: Option<Codec>, packets, continuity_errors, scrambled| {
            let is_pmt = demux.catalog.listings.iter().any(|listing| listing.pmt_pid == Some(pid));
            let content = match (codec, pid) {
                (Some(codec), _) => codec.name(),
                _ if is_pmt => "PMT",
                (_, Pid::PAT) => "PAT",
                (_, 0x01) => "CAT",
                (_, 0x10) => "NIT",
                (_, 0x11) => "SDT",
                (_, 0x12) => "EIT",
                (_, 0x14) => "TDT",
                (_, Pid::NULL) => "null",
                _ => "other",
            };
            PidSummary {
                pid,
                content,
                packets,
                mbps: mbps(packets, self.duration_s()),
                continuity_errors,
                scrambled,
            }
        };
        let carried = demux.pids.iter().map(|state| {
            let codec = state.track().map(|track| track.codec);
            summary(state.pid, codec, state.packets, state.continuity_errors, state.is_scrambled)
        });
        let null = summary(Pid::NULL, None, demux.null_packets, 0, false);
        let mut pids: Vec<_> = carried.chain([null]).filter(|pid| pid.packets > 0).collect();
        pids.sort_by_key(|pid| pid.pid);
        pids
    }
}
