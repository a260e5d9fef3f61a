//! The things that must recur. Each lapse counts once however long it lasts, and is dated when its time ran out.

use crate::health::events::EventLog;
use crate::health::{Moment, pcr};
use crate::report::event::EventKind;
use crate::stream::packet::Pid;
use crate::time::ClockTime;
use std::collections::BTreeMap;

/// Timestamps round, so a stream that is exactly on a limit must not fail.
pub const ROUNDING_S: f64 = 0.001;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Watch {
    Pat,
    /// With its programme, as several may share a PID.
    Pmt(Pid, u16),
    Packets(Pid),
    Pcr(Pid),
    Pts(Pid),
    Nit,
    Sdt,
    /// Section 0 has the present event, and section 1 the following.
    Eit(u8),
    Tdt,
    Tot,
}

impl Watch {
    fn limit_s(self) -> f64 {
        ROUNDING_S
            + match self {
                Self::Pat | Self::Pmt(..) => 0.5,
                // The standard leaves this one to the user.
                Self::Packets(_) => 5.0,
                Self::Pcr(_) => pcr::MAX_INTERVAL_S,
                Self::Pts(_) => 0.7,
                Self::Nit => 10.0,
                Self::Sdt | Self::Eit(_) => 2.0,
                Self::Tdt | Self::Tot => 30.0,
            }
    }

    pub fn note_lapse(self, at: ClockTime, log: &mut EventLog) {
        let (kind, pid) = match self {
            Self::Pat => (EventKind::PatError, Pid::PAT),
            Self::Pmt(pid, _) => (EventKind::PmtError, pid),
            Self::Packets(pid) => (EventKind::PidError, pid),
            Self::Pcr(pid) => (EventKind::PcrRepetitionError, pid),
            Self::Pts(pid) => (EventKind::PtsError, pid),
            Self::Nit => (EventKind::NitActualError, Pid::NIT),
            Self::Sdt => (EventKind::SdtActualError, Pid::SDT),
            Self::Eit(_) => (EventKind::EitActualError, Pid::EIT),
            Self::Tdt => (EventKind::TdtError, Pid::TDT),
            Self::Tot => (EventKind::SiRepetitionError, Pid::TDT),
        };
        log.note(at, kind, Some(pid));
        // Indicator 3.2 is set beside each table's own.
        if matches!(self, Self::Nit | Self::Sdt | Self::Eit(_) | Self::Tdt) {
            log.note(at, EventKind::SiRepetitionError, Some(pid));
        }
    }
}

/// When each runs out. One that has is removed, and starts again when its thing recurs.
#[derive(Clone, Default)]
pub struct Timers(BTreeMap<Watch, ClockTime>);

impl Timers {
    pub fn start(&mut self, watch: Watch, now: ClockTime) {
        self.0.entry(watch).or_insert(now + watch.limit_s());
    }

    pub fn end(&mut self, watch: Watch) {
        self.0.remove(&watch);
    }

    pub fn recur(&mut self, watch: Watch, moment: Moment, log: &mut EventLog) {
        if !moment.timing.has_intervals() {
            return;
        }
        let due = self.0.insert(watch, moment.at + watch.limit_s());
        if let Some(due) = due.filter(|&due| due < moment.earliest) {
            watch.note_lapse(due, log);
        }
    }

    pub fn run_out_by(&self, now: ClockTime) -> impl Iterator<Item = (Watch, ClockTime)> {
        self.0.iter().filter(move |&(_, &due)| due < now).map(|(&watch, &due)| (watch, due))
    }
}
