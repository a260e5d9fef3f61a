//! What parsing comes across that bears on a stream's health.

use super::packet::{Pid, Timestamp};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Table {
    Pat,
    Cat,
    Pmt,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Observation {
    SyncErrors {
        bad_bytes: u64,
        losses: u64,
    },
    /// The flag is set, so not even the packet's PID can be trusted.
    TransportError,
    ContinuityError(Pid),
    Pcr {
        pid: Pid,
        value: Timestamp,
        is_discontinuous: bool,
    },
    Pts(Pid),
    Table(Pid, Table),
    /// A section of some other table came on the PID that is kept for this one.
    WrongTable(Pid, Table),
    CrcError(Pid),
    /// The PMT on this PID lists other streams than it did.
    ProgramChange(Pid),
    /// The input has ended or restarted, so what came before says nothing about what comes next.
    Break,
}
