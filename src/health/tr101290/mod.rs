//! The checks of ETSI TR 101 290.
//!
//! Most faults are plain from one [observation](Checks::observe). The others are things that must recur and have not.
//! Those have `timers`, which run for what the `listing` has, and which a [sweep](Checks::sweep) looks at.
//! `service_information` is priority 3.

mod indicators;
mod listing;
mod service_information;
mod timers;

use super::events::EventLog;
use super::pcr::{self, Clocks, PcrReading};
use super::{Moment, Timing};
use crate::report::event::EventKind;
use crate::stream::demux::Demux;
use crate::stream::packet::Pid;
use crate::stream::tables::table_id;
use crate::stream::{Observation, SectionId};
use crate::time::ClockTime;
use listing::{Item, Listing};
use service_information::{Progress, ServiceInformation};
use std::borrow::Cow;
use std::collections::BTreeMap;
use timers::{ROUNDING_S, Timers, Watch};

/// The tracks of a file do not end together. So a lapse counts only once the file has gone on this long after it,
/// or the late thing has come.
const FILE_TAIL_S: f64 = 1.0;

/// 2.6: a scrambled stream has a CAT, which gets this long to come round. So do the tables that 3.4 goes by.
const TABLE_WAIT_S: f64 = 2.0;
/// 3.4: a PID is listed within this time of its first packet.
const REFERENCE_WAIT_S: f64 = 0.5;

#[derive(Clone, Default)]
pub struct Checks {
    moment: Moment,
    first_sweep: Option<ClockTime>,
    /// The latest packet that a sweep has seen came at this time.
    swept_until: Option<ClockTime>,
    timers: Timers,
    listing: Listing,
    clocks: Clocks,
    service_information: ServiceInformation,
    /// Since when each has come unlisted. `None` once that is reported.
    unreferenced: BTreeMap<Pid, Option<ClockTime>>,
    /// A CAT has come, or its absence has been reported.
    cat_is_settled: bool,
}

impl Checks {
    pub fn clocks(&self) -> &Clocks {
        &self.clocks
    }

    pub fn timing(&self) -> Timing {
        self.moment.timing
    }

    /// Call it for each payload, before its observations.
    #[inline]
    pub fn advance(&mut self, at: ClockTime, timing: Timing) {
        self.moment.advance(at, timing);
    }

    pub fn lose_packets(&mut self, log: &mut EventLog) {
        self.clocks.lose_packets(log);
    }

    /// So many `packets` have come.
    pub fn observe(&mut self, observation: Observation, packets: u64, log: &mut EventLog) {
        let now = self.moment.at;
        match observation {
            Observation::SyncErrors { bad_bytes, losses } => {
                log.note_many(now, EventKind::SyncByteError, None, bad_bytes);
                log.note_many(now, EventKind::SyncLoss, None, losses);
                self.lose_packets(log);
            }
            Observation::TransportError => log.note(now, EventKind::TransportError, None),
            Observation::ContinuityError(pid) => {
                log.note(now, EventKind::ContinuityError, Some(pid));
                self.lose_packets(log);
            }
            Observation::Pcr { pid, value, is_discontinuous, position } => {
                self.check_pcr(pid, PcrReading { value, is_discontinuous, position }, log)
            }
            Observation::Pts(pid) => self.recur_if(Item::Media(pid), Watch::Pts(pid), log),
            Observation::Section { pid, id } => self.check_section(pid, id, packets, log),
            Observation::ScrambledTable(Pid::PAT) => log.note(now, EventKind::PatError, Some(Pid::PAT)),
            Observation::ScrambledTable(pid) => log.note(now, EventKind::PmtError, Some(pid)),
            Observation::CrcError(pid) => log.note(now, EventKind::CrcError, Some(pid)),
            Observation::ProgramChange(pid) => log.note(now, EventKind::ProgramChange, Some(pid)),
            Observation::Splice(pid, kind, splice) => log.note_splice(now, kind, pid, splice),
            Observation::Break => self.clocks.break_off(log),
        }
    }

    /// Call it several times a second while packets come.
    pub fn sweep(&mut self, demux: &Demux, log: &mut EventLog) {
        if !self.moment.timing.has_intervals() {
            return;
        }
        let now = self.moment.at;
        if self.first_sweep.is_none() {
            self.first_sweep = Some(now);
            self.timers.start(Watch::Pat, now);
        }
        self.follow_tables(demux);
        self.check_pids(demux, log);
        let tail_s = if self.moment.timing == Timing::OwnClock { FILE_TAIL_S } else { 0.0 };
        for (watch, due) in self.lapses(now - tail_s).collect::<Vec<_>>() {
            watch.note_lapse(due, log);
            self.timers.end(watch);
        }
    }

    /// The log as it stands at `now`, if nothing has come since the last payload. The next sweep makes that final.
    pub fn log_at<'a>(&self, now: ClockTime, log: &'a EventLog) -> Cow<'a, EventLog> {
        let mut log = Cow::Borrowed(log);
        if self.moment.timing == Timing::Arrivals {
            self.lapses(now).for_each(|(watch, due)| watch.note_lapse(due, log.to_mut()));
        }
        log
    }

    /// A PCR that no programme goes by is free to stop.
    fn lapses(&self, now: ClockTime) -> impl Iterator<Item = (Watch, ClockTime)> {
        let is_needed = |watch| !matches!(watch, Watch::Pcr(pid) if !self.listing.has(Item::Clock(pid)));
        self.timers.run_out_by(now).filter(move |&(watch, _)| is_needed(watch))
    }

    fn age_s(&self) -> f64 {
        self.first_sweep.map_or(0.0, |first| self.moment.at - first)
    }

    fn recur_if(&mut self, listed: Item, watch: Watch, log: &mut EventLog) {
        if self.listing.has(listed) {
            self.timers.recur(watch, self.moment, log);
        }
    }

    fn check_pcr(&mut self, pid: Pid, reading: PcrReading, log: &mut EventLog) {
        let step_s = self.clocks.read(self.moment, pid, reading, log);
        if self.moment.timing == Timing::Segments {
            return;
        }
        let is_long = step_s > Some(pcr::MAX_INTERVAL_S + ROUNDING_S);
        if (is_long || step_s.is_some_and(|step_s| step_s < 0.0)) && !reading.is_discontinuous {
            log.note(self.moment.at, EventKind::PcrDiscontinuityError, Some(pid));
        }
        // In a file, the step itself removes the doubt about when this one came.
        let earliest =
            if is_long && !reading.is_discontinuous { self.moment.at } else { self.moment.earliest };
        self.timers.recur(Watch::Pcr(pid), Moment { earliest, ..self.moment }, log);
    }

    fn check_section(&mut self, pid: Pid, id: SectionId, packets: u64, log: &mut EventLog) {
        match (pid, id.table_id) {
            (Pid::PAT, table_id::PAT) => self.timers.recur(Watch::Pat, self.moment, log),
            (Pid::PAT, _) => log.note(self.moment.at, EventKind::PatError, Some(pid)),
            (Pid::CAT, table_id::CAT) => self.cat_is_settled = true,
            (Pid::CAT, _) => log.note(self.moment.at, EventKind::CatError, Some(pid)),
            (_, table_id::PMT) => {
                self.recur_if(Item::Pmt(pid, id.extension), Watch::Pmt(pid, id.extension), log)
            }
            _ => {
                let progress = Progress { packets, age_s: self.age_s() };
                self.service_information.read(self.moment, progress, pid, id, &mut self.timers, log)
            }
        }
    }

    fn follow_tables(&mut self, demux: &Demux) {
        self.listing.follow(demux.tables(), |item, is_listed| {
            let watch = match item {
                Item::Pmt(pid, program) => Watch::Pmt(pid, program),
                Item::Media(pid) => Watch::Packets(pid),
                Item::Clock(pid) => Watch::Pcr(pid),
                Item::Other(_) => return,
            };
            if is_listed {
                return self.timers.start(watch, self.moment.at);
            }
            self.timers.end(watch);
            match item {
                Item::Media(pid) => self.timers.end(Watch::Pts(pid)),
                Item::Clock(pid) => self.clocks.forget(pid),
                Item::Pmt(..) | Item::Other(_) => {}
            }
        });
    }

    /// Looks at those that have carried something since the last sweep.
    fn check_pids(&mut self, demux: &Demux, log: &mut EventLog) {
        let since = self.swept_until;
        let has_had_tables = self.age_s() > TABLE_WAIT_S;
        for state in demux.pids().iter().filter(|state| Some(state.counts().last_seen) > since) {
            let (pid, counts) = (state.pid(), state.counts());
            if Some(counts.last_seen) > self.swept_until {
                self.swept_until = Some(counts.last_seen);
            }
            if self.listing.has(Item::Media(pid)) {
                let at = counts.last_seen.min(self.moment.at);
                self.timers.recur(Watch::Packets(pid), Moment { at, earliest: at, ..self.moment }, log);
            }
            if counts.is_scrambled {
                // The timestamps of a scrambled PID cannot be seen.
                self.timers.end(Watch::Pts(pid));
                if has_had_tables && !self.cat_is_settled {
                    self.cat_is_settled = true;
                    log.note(self.moment.at, EventKind::CatError, Some(Pid::CAT));
                }
            }
            if has_had_tables && self.service_information.is_dvb() && !pid.is_reserved() {
                self.check_reference(pid, demux, log);
            }
        }
    }

    fn check_reference(&mut self, pid: Pid, demux: &Demux, log: &mut EventLog) {
        if self.listing.refers_to(pid) || demux.tables().is_emm_pid(pid) {
            self.unreferenced.remove(&pid);
            return;
        }
        let now = self.moment.at;
        let since = self.unreferenced.entry(pid).or_insert(Some(now));
        if let Some(since) = since.take_if(|since| now - *since > REFERENCE_WAIT_S) {
            log.note(since + REFERENCE_WAIT_S, EventKind::UnreferencedPid, Some(pid));
        }
    }
}
