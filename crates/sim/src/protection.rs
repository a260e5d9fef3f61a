//! What a sender adds to a stream so that loss can be repaired.

use crate::parity::{Direction, ParityEncoder};
use crate::rist::{History, RistSender};
use amplay_source::{Matrix, UdpAddress};
use anyhow::{Result, ensure};
use std::time::Duration;

/// Which of a stream's addresses a datagram is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Lane {
    Media,
    Backup,
    Columns,
    Rows,
    /// RIST's RTCP.
    Control,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Means {
    pub matrix: Option<Matrix>,
    pub backup: bool,
    /// With RIST, how long the sender keeps what it has sent.
    pub rist: Option<Duration>,
}

impl Means {
    pub fn of(address: &UdpAddress) -> Result<Self> {
        let repair = &address.repair;
        let is_protected = !repair.parity.is_empty() || repair.backup.is_some();
        ensure!(address.is_rtp || !is_protected, "fec and backup need the sequence numbers of rtp://");
        ensure!(
            repair.parity.is_empty() || (repair.matrix.is_some() && repair.parity.len() == 2),
            "only fec=2022-1 can be sent"
        );
        ensure!(repair.rtx.is_none(), "rtx is for receivers; send to rist:// to answer requests");
        ensure!(repair.backup_ssrc.is_none(), "a backup can be sent only to an address of its own");
        let rist = address.is_rist.then_some(repair.history.unwrap_or(History::USUAL_LENGTH));
        Ok(Self { matrix: repair.matrix, backup: repair.backup.is_some(), rist })
    }
}

pub struct Protection {
    has_backup: bool,
    parity: Option<ParityEncoder>,
    rist: Option<RistSender>,
}

impl Protection {
    pub fn new(means: Means) -> Self {
        Self {
            has_backup: means.backup,
            parity: means.matrix.map(ParityEncoder::new),
            rist: means.rist.map(RistSender::keeping),
        }
    }

    /// Gives the datagram and all that goes with it.
    pub fn protect(&mut self, now: Duration, datagram: &[u8], mut send: impl FnMut(Lane, &[u8])) {
        if let Some(rist) = &mut self.rist {
            rist.keep(now, datagram);
        }
        send(Lane::Media, datagram);
        if self.has_backup {
            send(Lane::Backup, datagram);
        }
        for (direction, parity) in self.parity.iter_mut().flat_map(|encoder| encoder.push(datagram)) {
            send(if direction == Direction::Row { Lane::Rows } else { Lane::Columns }, &parity);
        }
    }

    pub(crate) fn rist(&mut self) -> Option<&mut RistSender> {
        self.rist.as_mut()
    }
}
