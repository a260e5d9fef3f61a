//! What parsing comes across that bears on a stream's health.

use super::packet::{Pcr, Pid};
use crate::report::event::{EventKind, Splice};

/// What tells a section from all but its own repeats.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct SectionId {
    pub table_id: u8,
    /// The programme of a PMT, and the service of an EIT. In a short section, this and the fields below are zero.
    pub extension: u16,
    /// The network of an SDT, and the transport stream of an EIT.
    pub scope: u16,
    pub number: u8,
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
        value: Pcr,
        is_discontinuous: bool,
        /// So many packets have come, this one included.
        position: u64,
    },
    Pts(Pid),
    Section {
        pid: Pid,
        id: SectionId,
    },
    /// A packet of the PAT or of a PMT is marked as scrambled.
    ScrambledTable(Pid),
    CrcError(Pid),
    /// The PMT on this PID lists other streams than it did.
    ProgramChange(Pid),
    /// An SCTE-35 message that is not a repeat.
    Splice(Pid, EventKind, Splice),
    /// The input has ended or restarted, so what came before says nothing about what comes next.
    Break,
}
