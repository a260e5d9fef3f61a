//! The indicators in the standard's order, and why some have no count.

use super::Checks;
use crate::health::Timing;
use crate::health::events::EventLog;
use crate::report::event::EventKind::{self, *};
use crate::report::health::Indicator;
use crate::stream::packet::Pid;
use crate::time::ClockTime;

/// What must hold for a check to mean anything.
#[derive(Clone, Copy)]
enum Need {
    /// The time between packets is known.
    Time,
    /// The stream's PCRs are meant to be its clock.
    Clock,
    ConstantRate,
    Dvb,
    /// The DVB table on this PID is expected.
    Table(Pid),
}

use Need::*;

/// The three that have no event need a model of the decoder's buffers.
const INDICATORS: [(&str, &str, Option<EventKind>, &[Need]); 27] = [
    ("1.1", "TS_sync_loss", Some(SyncLoss), &[]),
    ("1.2", "Sync_byte_error", Some(SyncByteError), &[]),
    ("1.3", "PAT_error", Some(PatError), &[Time]),
    ("1.4", "Continuity_count_error", Some(ContinuityError), &[]),
    ("1.5", "PMT_error", Some(PmtError), &[Time]),
    ("1.6", "PID_error", Some(PidError), &[Time]),
    ("2.1", "Transport_error", Some(TransportError), &[]),
    ("2.2", "CRC_error", Some(CrcError), &[]),
    ("2.3a", "PCR_repetition_error", Some(PcrRepetitionError), &[Time]),
    ("2.3b", "PCR_discontinuity_indicator_error", Some(PcrDiscontinuityError), &[Clock]),
    ("2.4", "PCR_accuracy_error", Some(PcrAccuracyError), &[Clock, ConstantRate]),
    ("2.5", "PTS_error", Some(PtsError), &[Time]),
    ("2.6", "CAT_error", Some(CatError), &[Time]),
    ("3.1a", "NIT_actual_error", Some(NitActualError), &[Dvb, Time, Table(Pid::NIT)]),
    ("3.1b", "NIT_other_error", Some(NitOtherError), &[Dvb, Time, Table(Pid::NIT)]),
    ("3.2", "SI_repetition_error", Some(SiRepetitionError), &[Dvb, Time]),
    ("3.3", "Buffer_error", None, &[Dvb]),
    ("3.4", "Unreferenced_PID", Some(UnreferencedPid), &[Dvb, Time]),
    ("3.5a", "SDT_actual_error", Some(SdtActualError), &[Dvb, Time, Table(Pid::SDT)]),
    ("3.5b", "SDT_other_error", Some(SdtOtherError), &[Dvb, Time, Table(Pid::SDT)]),
    ("3.6a", "EIT_actual_error", Some(EitActualError), &[Dvb, Time, Table(Pid::EIT)]),
    ("3.6b", "EIT_other_error", Some(EitOtherError), &[Dvb, Time, Table(Pid::EIT)]),
    ("3.6c", "EIT_PF_error", Some(EitPfError), &[Dvb, Time, Table(Pid::EIT)]),
    ("3.7", "RST_error", Some(RstError), &[Dvb]),
    ("3.8", "TDT_error", Some(TdtError), &[Dvb, Time, Table(Pid::TDT)]),
    ("3.9", "Empty_buffer_error", None, &[Dvb]),
    ("3.10", "Data_delay_error", None, &[Dvb]),
];

impl Checks {
    pub fn indicators(&self, has_packets: bool, log: &EventLog, start: ClockTime) -> Vec<Indicator> {
        let indicator = |(id, name, kind, needs): (_, _, Option<_>, &[Need])| {
            let count = kind.map(|kind| log.total(kind));
            let first_s = kind.and_then(|kind| log.first(kind)).map(|at| (at - start).max(0.0));
            let lack = match needs.iter().find_map(|&need| self.lack_of(need)) {
                _ if !has_packets => Some("no TS packets"),
                None if count.is_none() => Some("not measured"),
                lack => lack,
            };
            // What has been found is told, even where more may have been missed.
            let left_out = lack.filter(|_| count <= Some(0));
            Indicator { id, name, count: count.filter(|_| left_out.is_none()), left_out, first_s }
        };
        INDICATORS.map(indicator).to_vec()
    }

    fn lack_of(&self, need: Need) -> Option<&'static str> {
        match need {
            Clock if matches!(self.moment.timing, Timing::Tcp | Timing::Burst) => None,
            Time | Clock => self.moment.timing.lack_of_intervals(),
            ConstantRate if !self.clocks.has_constant_rate() => Some("no constant rate"),
            Dvb if !self.service_information.is_dvb() => Some("not DVB"),
            Table(pid) if !self.service_information.expects(pid) => Some("no such table"),
            _ => None,
        }
    }
}
