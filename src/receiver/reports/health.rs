//! A stream's faults over the whole run.

use super::{Receiver, milliseconds};
use crate::report::health::{Health, PidSummary};
use crate::stream::packet::Pid;
use std::collections::BTreeMap;

impl Receiver {
    pub(super) fn health(&self) -> Health {
        let probes = self.stages.probes();
        let jitter = self.transport.jitter();
        let has_packets = self.demux().counts().packets > 0;
        // What waits behind a gap has come, and is only not yet checked.
        let log =
            probes.tr101290.log_at(self.transport.oldest_gap().unwrap_or(self.report_time()), &self.log);
        let duration_s = self.known_duration_s().filter(|&duration_s| duration_s > 0.0 && has_packets);
        Health {
            tr101290: probes.tr101290.indicators(has_packets, &log, self.start.unwrap_or(self.now)),
            delay_factor_max_ms: probes.delay_factor.max_s().map(milliseconds),
            delay_factor_ms: probes.delay_factor.last_s().map(milliseconds),
            media_loss_rate: duration_s.map(|duration_s| self.loss().lost_or_misplaced_packets / duration_s),
            jitter_mean_ms: jitter.map(|jitter| milliseconds(jitter.mean_s)),
            jitter_max_ms: jitter.map(|jitter| milliseconds(jitter.max_s)),
            loss_bursts: self.transport.is_rtp().then(|| probes.bursts.report()),
            pids: self.pid_summaries(),
            events: log.report(self.start.unwrap_or(self.now)),
            clocks: probes.tr101290.clocks().summaries(),
        }
    }

    fn pid_summaries(&self) -> Vec<PidSummary> {
        let listed = self.listed_contents();
        let summary = |pid: Pid, packets| PidSummary {
            pid: pid.number(),
            content: self.content_of(pid, &listed),
            packets,
            mbps: self.mean_mbps(packets),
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

    /// What the programmes say of the PIDs that have carried something. A stream's own kind counts most.
    fn listed_contents(&self) -> BTreeMap<Pid, &'static str> {
        let programs = || self.demux().tables().programs().iter().rev();
        let clocks = programs().filter_map(|program| Some((program.pcr_pid?, "PCR")));
        let ecms = programs().flat_map(|program| program.ecm_pids.iter().map(|&pid| (pid, "ECM")));
        let streams = programs().flat_map(|program| program.streams());
        let streams = streams.filter_map(|stream| Some((stream.pid, stream.listed?.name())));
        let pmts = programs().filter_map(|program| Some((program.pmt_pid?, "PMT")));
        let mut contents = BTreeMap::new();
        contents.extend(
            clocks
                .chain(ecms)
                .chain(streams)
                .chain(pmts)
                .filter(|&(pid, _)| self.demux().state(pid).is_some()),
        );
        contents
    }

    fn content_of(&self, pid: Pid, listed: &BTreeMap<Pid, &'static str>) -> &'static str {
        let tables = self.demux().tables();
        let by_bytes = self.demux().track(pid).map(|track| track.codec().name());
        by_bytes.or(listed.get(&pid).copied()).unwrap_or_else(|| match (pid, pid.number()) {
            (Pid::PAT, _) => "PAT",
            (Pid::CAT, _) => "CAT",
            (Pid::NIT, _) => "NIT",
            (Pid::SDT, _) => "SDT",
            (Pid::EIT, _) => "EIT",
            (Pid::RST, _) => "RST",
            (Pid::TDT, _) => "TDT",
            (Pid::NULL, _) => "null",
            (_, 0x02) => "TSDT",
            (_, 0x15) => "MIP",
            (_, 0x1e) => "DIT",
            (_, 0x1f) => "SIT",
            _ if tables.is_emm_pid(pid) => "EMM",
            _ if pid == Pid::PSIP || tables.guide_pids().contains(&pid) => "PSIP",
            _ => "other",
        })
    }
}
