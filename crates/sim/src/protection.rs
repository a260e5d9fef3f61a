//! What a sender adds to a stream so that loss can be repaired, as its address asks.

use crate::parity::{Direction, ParityEncoder};
use crate::rist::RistServer;
use amplay_io::{UdpAddress, open_sender};
use anyhow::{Result, ensure};
use std::net::{SocketAddr, UdpSocket};

pub struct Protection {
    /// The stream's own address comes first.
    destinations: Vec<SocketAddr>,
    /// These are places in `destinations`.
    backup: Option<u8>,
    parity: Option<(ParityEncoder, u8)>,
    rist: Option<RistServer>,
}

impl Protection {
    /// As [`of`](Self::of), and for a RIST address it answers requests, with resends on `media`.
    pub fn serve(address: &UdpAddress, media: &UdpSocket) -> Result<Self> {
        let mut protection = Self::of(address)?;
        if address.is_rist {
            protection.rist =
                Some(RistServer::start(media.try_clone()?, open_sender(address)?, address.socket)?);
        }
        Ok(protection)
    }

    pub fn of(address: &UdpAddress) -> Result<Self> {
        let is_protected = !address.parity.is_empty() || address.backup.is_some();
        ensure!(address.is_rtp || !is_protected, "fec and backup need the sequence numbers of rtp://");
        ensure!(
            address.parity.is_empty() || (address.matrix.is_some() && address.parity.len() == 2),
            "only fec=2022-1 can be sent"
        );
        ensure!(address.rtx.is_none(), "rtx is for receivers; send to rist:// to answer requests");
        let backup = address.backup.as_ref().map(|backup| backup.socket);
        ensure!(
            backup.is_none_or(|backup| backup.is_ipv4() == address.socket.is_ipv4()),
            "a backup must be sent over the same version of IP"
        );
        let mut destinations = vec![address.socket];
        destinations.extend(backup);
        let parity = address.matrix.map(|matrix| (ParityEncoder::new(matrix), destinations.len() as u8));
        destinations.extend(&address.parity);
        Ok(Self { destinations, backup: backup.map(|_| 1), parity, rist: None })
    }

    /// Gives the datagram and all that goes with it, each with the number of its destination.
    pub fn protect(&mut self, datagram: &[u8], mut send: impl FnMut(u8, &[u8])) {
        if let Some(rist) = &self.rist {
            rist.keep(datagram);
        }
        send(0, datagram);
        if let Some(backup) = self.backup {
            send(backup, datagram);
        }
        if let Some((encoder, columns)) = &mut self.parity {
            for (direction, parity) in encoder.push(datagram) {
                send(*columns + u8::from(direction == Direction::Row), &parity);
            }
        }
    }

    pub fn destination(&self, number: u8) -> SocketAddr {
        self.destinations[usize::from(number)]
    }
}
