//! A stream's faults over the whole run.

use super::{Receiver, mbps, milliseconds};
use crate::health::tr101290;
use crate::report::health::{Health, PidSummary};
use crate::stream::packet::Pid;

impl Receiver {
    pub(super) fn health(&self) -> Health {
        let probes = self.stages.probes();
        let jitter = self.transport.jitter();
        Health {
            tr101290: tr101290::indicators(&self.log),
            delay_factor_max_ms: probes.delay_factor.max_s().map(milliseconds),
            delay_factor_ms: probes.delay_factor.last_s().map(milliseconds),
            media_loss_rate: (self.duration_s() > 0.0)
                .then(|| self.lost_or_misplaced_packets() / self.duration_s()),
            jitter_mean_ms: jitter.map(|jitter| milliseconds(jitter.mean_s)),
            jitter_max_ms: jitter.map(|jitter| milliseconds(jitter.max_s)),
            loss_bursts: self.transport.is_rtp().then(|| probes.bursts.report()),
            pids: self.pid_summaries(),
            events: self.log.report(self.start.unwrap_or(self.now)),
        }
    }

    /// What the media loss rate of RFC 4445 counts.
    fn lost_or_misplaced_packets(&self) -> f64 {
        let packets = self.demux().counts();
        if !self.transport.is_rtp() {
            return packets.missing as f64;
        }
        let datagrams = self.transport.counts();
        let packets_per_datagram = packets.packets as f64 / datagrams.received.max(1) as f64;
        (self.transport.missing() + datagrams.reordered) as f64 * packets_per_datagram
    }

    fn pid_summaries(&self) -> Vec<PidSummary> {
        let summary = |pid: Pid, packets| PidSummary {
            pid: pid.number(),
            content: self.content_of(pid),
            packets,
            mbps: mbps(packets, self.duration_s()),
            continuity_errors: 0,
            scrambled: false,
        };
        let carried = self.demux().pids().iter().map(|state| PidSummary {
            continuity_errors: state.counts().continuity_errors,
            scrambled: state.counts().is_scrambled,
            ..summary(state.pid(), state.counts().packets)
        });
        let null = summary(Pid::NULL, self.demux().counts().null);
        let mut pids: Vec<_> = carried.chain([null]).filter(|pid| pid.packets > 0).collect();
        pids.sort_by_key(|pid| pid.pid);
        pids
    }

    fn content_of(&self, pid: Pid) -> &'static str {
        if let Some(track) = self.demux().track(pid).filter(|_| pid != Pid::NULL) {
            return track.codec().name();
        }
        let tables = self.demux().tables();
        if tables.is_pmt_pid(pid) {
            return "PMT";
        }
        if let Some(listed) = tables.stream(pid).and_then(|stream| stream.listed) {
            return listed.name();
        }
        match pid {
            Pid::PAT => "PAT",
            Pid::CAT => "CAT",
            Pid::NIT => "NIT",
            Pid::SDT => "SDT",
            Pid::EIT => "EIT",
            Pid::TDT => "TDT",
            Pid::NULL => "null",
            _ => "other",
        }
    }
}
