//! The priority 1 and 2 checks of ETSI TR 101 290.
//!
//! Most faults are plain from one [observation](Checks::observe). The others are things that must
//! recur and have not, which a [sweep](Checks::sweep) finds.

use super::events::EventLog;
use crate::report::event::EventKind;
use crate::report::health::Indicator;
use crate::stream::demux::Demux;
use crate::stream::packet::{Pid, Timestamp};
use crate::stream::{Observation, Table};
use crate::time::ClockTime;
use std::collections::BTreeMap;

/// 1.3 and 1.5: a PAT, and each PMT, comes at least this often.
const TABLE_INTERVAL_S: f64 = 0.5;
/// 1.6: a PID that a PMT lists carries something within a time that the standard leaves to the user.
const PID_SILENCE_S: f64 = 5.0;
/// 2.3a and 2.3b: PCRs are at most this far apart.
const PCR_INTERVAL_S: f64 = 0.1;
/// 2.5: a PTS comes at least this often.
const PTS_INTERVAL_S: f64 = 0.7;
/// 2.6: a scrambled stream has a CAT, which gets this long to come round.
const CAT_WAIT_S: f64 = 2.0;
/// Timestamps round, so a stream that is exactly on a limit must not fail.
const ROUNDING_S: f64 = 0.001;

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

pub fn indicators(log: &EventLog) -> Vec<Indicator> {
    let indicator =
        |(id, name, kind): (_, _, Option<_>)| Indicator { id, name, count: kind.map(|kind| log.total(kind)) };
    INDICATORS.map(indicator).to_vec()
}

/// Something that must recur. Each lapse counts once, however long it lasts.
#[derive(Clone, Copy, Default)]
struct Recurrence {
    last: Option<ClockTime>,
    is_reported: bool,
}

impl Recurrence {
    fn expect_from(&mut self, now: ClockTime) {
        self.last.get_or_insert(now);
    }

    /// Returns whether a lapse has begun that was not yet reported.
    fn take_lapse(&mut self, now: ClockTime, limit_s: f64) -> bool {
        let is_overdue = self.last.is_some_and(|last| now - last > limit_s + ROUNDING_S);
        let is_new = is_overdue && !self.is_reported;
        self.is_reported |= is_overdue;
        is_new
    }

    /// Returns whether it came late, and that was not yet reported.
    fn recur(&mut self, now: ClockTime, limit_s: f64) -> bool {
        let is_late = self.take_lapse(now, limit_s);
        *self = Self { last: Some(now), is_reported: false };
        is_late
    }
}

#[derive(Clone, Copy)]
struct Pcr {
    value: Timestamp,
    arrival: ClockTime,
}

#[derive(Clone, Default)]
struct PidTimers {
    packets: Recurrence,
    /// This times the PAT, the PMT or the PTS, whichever the PID carries.
    content: Recurrence,
    last_pcr: Option<Pcr>,
}

#[derive(Clone, Default)]
pub struct Checks {
    timers: BTreeMap<Pid, PidTimers>,
    /// A CAT has come, or its absence has been reported.
    cat_is_settled: bool,
}

impl Checks {
    pub fn observe(&mut self, now: ClockTime, observation: Observation, log: &mut EventLog) {
        let (pid, fault) = match observation {
            Observation::SyncErrors { bad_bytes, losses } => {
                log.note_many(now, EventKind::SyncByteError, None, bad_bytes);
                return log.note_many(now, EventKind::SyncLoss, None, losses);
            }
            Observation::TransportError => return log.note(now, EventKind::TransportError, None),
            Observation::Break => return self.timers.values_mut().for_each(|timers| timers.last_pcr = None),
            Observation::Table(_, Table::Cat) => return self.cat_is_settled = true,
            Observation::ContinuityError(pid) => (pid, Some(EventKind::ContinuityError)),
            Observation::CrcError(pid) => (pid, Some(EventKind::CrcError)),
            Observation::ProgramChange(pid) => (pid, Some(EventKind::ProgramChange)),
            Observation::WrongTable(pid, table) => (pid, Some(error_of(table))),
            Observation::Table(pid, table) => {
                let is_late = self.timers_of(pid).content.recur(now, TABLE_INTERVAL_S);
                (pid, is_late.then_some(error_of(table)))
            }
            Observation::Pts(pid) => {
                let is_late = self.timers_of(pid).content.recur(now, PTS_INTERVAL_S);
                (pid, is_late.then_some(EventKind::PtsError))
            }
            Observation::Pcr { pid, value, is_discontinuous } => {
                let pcr = Pcr { value, arrival: now };
                let previous = self.timers_of(pid).last_pcr.replace(pcr).filter(|_| !is_discontinuous);
                (pid, previous.and_then(|previous| pcr_fault(previous, pcr)))
            }
        };
        if let Some(kind) = fault {
            log.note(now, kind, Some(pid));
        }
    }

    /// Call it several times a second while packets come. They have been coming for `age_s`.
    pub fn sweep(&mut self, now: ClockTime, age_s: f64, demux: &Demux, log: &mut EventLog) {
        self.expect_table(now, Pid::PAT, Table::Pat, log);
        for program in demux.tables().programs() {
            let Some(pmt_pid) = program.pmt_pid else { continue };
            self.expect_table(now, pmt_pid, Table::Pmt, log);
            for (stream, _) in program.media() {
                let state = demux.state(stream.pid);
                let last_seen = state.map_or(ClockTime::DISTANT_PAST, |state| state.counts().last_seen);
                self.expect_packets(now, stream.pid, last_seen, log);
            }
        }
        if !self.cat_is_settled && age_s > CAT_WAIT_S && demux.has_scrambled_pid() {
            self.cat_is_settled = true;
            log.note(now, EventKind::CatError, Some(Pid::CAT));
        }
    }

    fn expect_table(&mut self, now: ClockTime, pid: Pid, table: Table, log: &mut EventLog) {
        let timer = &mut self.timers_of(pid).content;
        timer.expect_from(now);
        if timer.take_lapse(now, TABLE_INTERVAL_S) {
            log.note(now, error_of(table), Some(pid));
        }
    }

    fn expect_packets(&mut self, now: ClockTime, pid: Pid, last_seen: ClockTime, log: &mut EventLog) {
        let timer = &mut self.timers_of(pid).packets;
        timer.expect_from(now);
        let is_active = now - last_seen < PID_SILENCE_S / 2.0;
        let has_lapsed = if is_active {
            timer.recur(last_seen, PID_SILENCE_S)
        } else {
            timer.take_lapse(now, PID_SILENCE_S)
        };
        if has_lapsed {
            log.note(now, EventKind::PidError, Some(pid));
        }
    }

    fn timers_of(&mut self, pid: Pid) -> &mut PidTimers {
        self.timers.entry(pid).or_default()
    }
}

fn error_of(table: Table) -> EventKind {
    match table {
        Table::Pat => EventKind::PatError,
        Table::Cat => EventKind::CatError,
        Table::Pmt => EventKind::PmtError,
    }
}

fn pcr_fault(previous: Pcr, pcr: Pcr) -> Option<EventKind> {
    let step_s = pcr.value.seconds_since(previous.value);
    if (0.0..=PCR_INTERVAL_S + ROUNDING_S).contains(&step_s) {
        return None;
    }
    // A long step that took about as long to arrive is a missing PCR, not a jump.
    let is_late = step_s > 0.0 && step_s < 2.0 * (pcr.arrival - previous.arrival) + PCR_INTERVAL_S;
    Some(if is_late { EventKind::PcrRepetitionError } else { EventKind::PcrDiscontinuityError })
}
