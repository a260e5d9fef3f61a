//! Priority 3: DVB's own tables, and how often they come.
//!
//! Many encoders send an SDT and nothing else of DVB's. So a table is first missed once it has come, or once two of
//! the others have.

use super::timers::{ROUNDING_S, Timers, Watch};
use crate::health::Moment;
use crate::health::events::EventLog;
use crate::report::event::EventKind;
use crate::stream::SectionId;
use crate::stream::packet::Pid;
use crate::stream::tables::table_id::*;
use crate::time::ClockTime;
use std::collections::{BTreeMap, BTreeSet};

/// Further sections are not timed one by one.
const MAX_SECTIONS: usize = 4096;
const MIN_INTERVAL_S: f64 = 0.025;
/// For the BAT, and the tables of other streams and networks.
const MAX_OTHER_INTERVAL_S: f64 = 10.0;
const MAX_EIT_INTERVAL_S: f64 = 2.0;

/// The PIDs of the tables that every DVB stream has, with their timers.
const REQUIRED: [(Pid, &[Watch]); 4] = [
    (Pid::NIT, &[Watch::Nit]),
    (Pid::SDT, &[Watch::Sdt]),
    (Pid::EIT, &[Watch::Eit(0), Watch::Eit(1)]),
    (Pid::TDT, &[Watch::Tdt]),
];

/// How far the stream has come.
#[derive(Clone, Copy)]
pub struct Progress {
    pub packets: u64,
    pub age_s: f64,
}

#[derive(Clone, Copy)]
struct Seen {
    first: ClockTime,
    last: ClockTime,
    position: u64,
    /// Whether this is an EIT section whose other half has been reported missing.
    is_alone: bool,
}

#[derive(Clone, Default)]
pub struct ServiceInformation {
    /// The PIDs of `REQUIRED` that are expected to carry their table.
    expected: BTreeSet<Pid>,
    sections: BTreeMap<SectionId, Seen>,
}

impl ServiceInformation {
    pub fn is_dvb(&self) -> bool {
        !self.expected.is_empty()
    }

    pub fn expects(&self, pid: Pid) -> bool {
        self.expected.contains(&pid)
    }

    pub fn read(
        &mut self,
        moment: Moment,
        progress: Progress,
        pid: Pid,
        id: SectionId,
        timers: &mut Timers,
        log: &mut EventLog,
    ) {
        let (error, is_in_place) = match pid {
            Pid::NIT => (EventKind::NitActualError, matches!(id.table_id, NIT | NIT_OTHER)),
            Pid::SDT => (EventKind::SdtActualError, matches!(id.table_id, SDT | SDT_OTHER | BAT)),
            Pid::EIT => (EventKind::EitActualError, matches!(id.table_id, EIT..=LAST_EIT)),
            Pid::RST => (EventKind::RstError, id.table_id == RST),
            Pid::TDT => (EventKind::TdtError, matches!(id.table_id, TDT | TOT)),
            _ => return,
        };
        if !is_in_place {
            if self.is_dvb() && id.table_id != STUFFING {
                log.note(moment.at, error, Some(pid));
            }
            return;
        }
        self.expect(moment, pid, timers);
        let watch = match id.table_id {
            NIT => Some(Watch::Nit),
            SDT => Some(Watch::Sdt),
            EIT if id.number < 2 => Some(Watch::Eit(id.number)),
            TDT => Some(Watch::Tdt),
            TOT => Some(Watch::Tot),
            _ => None,
        };
        watch.into_iter().for_each(|watch| timers.recur(watch, moment, log));
        // How often a schedule must come depends on the network and on the day that it is for.
        let is_schedule = (EIT_OTHER + 1..=LAST_EIT).contains(&id.table_id);
        if moment.timing.has_intervals() && !is_schedule {
            self.time_section(moment, progress, id, error)
                .into_iter()
                .for_each(|kind| log.note(moment.at, kind, Some(pid)));
        }
    }

    fn expect(&mut self, moment: Moment, came_on: Pid, timers: &mut Timers) {
        if came_on == Pid::RST || self.expects(came_on) {
            return;
        }
        let is_second = self.is_dvb();
        for (pid, watches) in REQUIRED.into_iter().filter(|&(pid, _)| is_second || pid == came_on) {
            if self.expected.insert(pid) {
                watches.iter().for_each(|&watch| timers.start(watch, moment.at));
            }
        }
    }

    /// Gives the faults. `error` is that of the section's PID.
    fn time_section(
        &mut self,
        moment: Moment,
        progress: Progress,
        id: SectionId,
        error: EventKind,
    ) -> Vec<EventKind> {
        let now = Seen { first: moment.at, last: moment.at, position: progress.packets, is_alone: false };
        let Some(before) = self.sections.get(&id).copied() else {
            if self.sections.len() < MAX_SECTIONS {
                self.sections.insert(id, now);
            }
            return Vec::new();
        };
        // A network can bunch datagrams up, so the packets in between must be too few as well.
        let by_packets_s = (now.position - before.position) as f64 * progress.age_s / progress.packets as f64;
        let is_early = (moment.at - before.last).max(by_packets_s) < MIN_INTERVAL_S - ROUNDING_S;
        let is_late = moment.earliest - before.last > MAX_OTHER_INTERVAL_S + ROUNDING_S;
        let mut faults = Vec::new();
        match id.table_id {
            NIT | SDT | EIT | RST | TDT if is_early => faults.extend([error, EventKind::SiRepetitionError]),
            NIT_OTHER if is_late => faults.extend([EventKind::NitOtherError, EventKind::SiRepetitionError]),
            SDT_OTHER if is_late => faults.extend([EventKind::SdtOtherError, EventKind::SiRepetitionError]),
            EIT_OTHER if is_late => faults.extend([EventKind::EitOtherError, EventKind::SiRepetitionError]),
            BAT if is_late => faults.push(EventKind::SiRepetitionError),
            _ if is_early => faults.push(EventKind::SiRepetitionError),
            _ => {}
        }
        let is_alone = self.lacks_other_half(id, before);
        faults.extend((is_alone && !before.is_alone).then_some(EventKind::EitPfError));
        self.sections.insert(id, Seen { first: before.first, is_alone, ..now });
        faults
    }

    /// Judges by this half's previous arrival, so that an outage of both halves is not taken for the lack of one.
    fn lacks_other_half(&self, id: SectionId, before: Seen) -> bool {
        let limit_s = match id.table_id {
            _ if id.number > 1 || self.sections.len() == MAX_SECTIONS => return false,
            EIT => MAX_EIT_INTERVAL_S,
            EIT_OTHER => MAX_OTHER_INTERVAL_S,
            _ => return false,
        };
        let other = self.sections.get(&SectionId { number: id.number ^ 1, ..id });
        before.last - other.map_or(before.first, |other| other.last) > limit_s
    }
}
