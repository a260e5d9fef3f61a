//! The options of an address that name its FEC, its second copy and whom to ask for resends.

use super::UdpAddress;
use super::burst::host_and_port;
use amplay_core::{ExpectedRepair, Requests};
use std::hash::{BuildHasher, RandomState};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::time::Duration;

const MAX_PARITY_ADDRESSES: usize = 4;

/// The size of a matrix of SMPTE 2022-1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Matrix {
    pub columns: u8,
    pub rows: u8,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct RepairAddresses {
    /// Where the FEC is, if not on the stream's own port.
    pub parity: Vec<SocketAddr>,
    /// The FEC is that of SMPTE 2022-1. Its size matters only to a sender.
    pub matrix: Option<Matrix>,
    /// Where a second copy is.
    pub backup: Option<Box<UdpAddress>>,
    /// The second copy comes to the stream's own address, under this SSRC.
    pub backup_ssrc: Option<u32>,
    /// Where requests for RFC 4588 resends go.
    pub rtx: Option<SocketAddr>,
    /// Where the resends come to, if they have a session of their own.
    pub resends: Option<SocketAddr>,
    /// How long their sender keeps a datagram, if its description says.
    pub history: Option<Duration>,
}

impl UdpAddress {
    /// How far from the stream's port senders put its parity.
    pub(crate) const USUAL_PARITY_STEPS: [i16; 3] = [2, 4, -1];

    pub fn expected_repair(&self) -> ExpectedRepair {
        let mut expected = ExpectedRepair::default();
        expected.parity = !self.repair.parity.is_empty();
        expected.backup = self.repair.backup.is_some() || self.repair.backup_ssrc.is_some();
        expected
    }

    pub fn joins_a_group(&self) -> bool {
        let backup = self.repair.backup.iter().map(|backup| backup.socket);
        let mut sockets = backup.chain(self.companions().map(|it| it.socket)).chain([self.socket]);
        sockets.any(|socket| socket.ip().is_multicast())
    }

    /// Whether a receiver asks for what is missing.
    pub fn has_retransmission(&self) -> bool {
        self.is_rist || self.resend_server().is_some()
    }

    /// Where requests for RFC 4588 resends go.
    pub(crate) fn resend_server(&self) -> Option<SocketAddr> {
        self.repair.rtx.or(self.rams_server())
    }

    /// Each call gives a new SSRC.
    pub fn requests(&self) -> Option<Requests> {
        let ssrc = RandomState::new().hash_one(0) as u32;
        let mut requests = match self.control_address() {
            Some(control) if control.socket.ip().is_multicast() => {
                Requests::rist_in_group(control.socket, ssrc)
            }
            Some(_) => Requests::rist(ssrc),
            None => Requests::to(self.resend_server()?, ssrc),
        };
        requests.channel = (!self.is_rist).then_some(self.socket);
        requests.history = self.repair.history.unwrap_or(requests.history);
        Some(requests)
    }

    /// Where RIST has its RTCP.
    pub fn control_address(&self) -> Option<Self> {
        self.is_rist.then(|| self.on_port(self.socket.port() | 1))
    }

    /// Where a group's requests to a server leave from: a socket that is bound to the group would not hear the
    /// answers. The route to the server picks the interface.
    pub(crate) fn request_address(&self) -> Option<Self> {
        let any: IpAddr =
            if self.socket.is_ipv4() { Ipv4Addr::UNSPECIFIED.into() } else { Ipv6Addr::UNSPECIFIED.into() };
        self.socket.ip().is_multicast().then(|| Self::new(SocketAddr::new(any, 0), true))
    }

    /// The addresses that its parity and its resends are received on.
    pub(crate) fn companions(&self) -> impl Iterator<Item = Self> {
        let parity = self.repair.parity.iter().map(|&socket| self.at(socket));
        // The server of the resends need not be the stream's source.
        parity.chain(self.repair.resends.map(|socket| Self { sources: Vec::new(), ..self.at(socket) }))
    }

    pub(crate) fn on_port(&self, port: u16) -> Self {
        self.at(SocketAddr::new(self.socket.ip(), port))
    }

    fn at(&self, socket: SocketAddr) -> Self {
        Self { socket, repair: Box::default(), burst: None, ..self.clone() }
    }

    /// Parity on the stream's own port is found without being named.
    pub(crate) fn add_parity(&mut self, socket: SocketAddr) {
        if socket != self.socket && !self.repair.parity.contains(&socket) {
            self.repair.parity.push(socket);
        }
    }

    /// The address to open, now that parity has been seen on this port.
    pub(crate) fn with_parity_on(&self, port: u16) -> Self {
        let mut address = self.clone();
        let is_standard = matches!(port.wrapping_sub(self.socket.port()), 2 | 4);
        if !is_standard || address.set_fec("2022-1").is_err() {
            address.add_parity(SocketAddr::new(self.socket.ip(), port));
        }
        address
    }

    /// Takes `2022-1`, ffmpeg's `prompeg=l=5:d=5`, a port, or an address.
    pub(super) fn set_fec(&mut self, value: &str) -> Result<(), String> {
        let value = value.to_ascii_lowercase();
        let standard = [("2022-1", 10), ("prompeg", 5)];
        let Some((sizes, side)) =
            standard.iter().find_map(|&(name, side)| Some((value.strip_prefix(name)?, side)))
        else {
            self.add_parity(
                self.port_or_address(&value).ok_or("fec must be 2022-1, or the port of the parity")?,
            );
            return Ok(());
        };
        self.repair.matrix = Some(Matrix::parse(sizes, side)?);
        for offset in [2, 4] {
            let port = self.socket.port().checked_add(offset);
            let port = port.ok_or("fec=2022-1 needs the four ports after the stream's")?;
            self.add_parity(SocketAddr::new(self.socket.ip(), port));
        }
        Ok(())
    }

    pub(super) fn set_rtx(&mut self, value: &str) -> Result<(), String> {
        self.repair.rtx = Some(host_and_port(value).map_err(|cause| format!("in rtx, {cause}"))?);
        Ok(())
    }

    pub(super) fn set_resends(&mut self, value: &str) -> Result<(), String> {
        let socket = self.port_or_address(value).ok_or("resends must be a port, or an address with one")?;
        self.repair.resends = Some(socket).filter(|&socket| socket != self.socket);
        Ok(())
    }

    pub(super) fn set_backup(&mut self, value: &str) -> Result<(), String> {
        if let Some(ssrc) = value.to_ascii_lowercase().strip_prefix("ssrc:") {
            self.repair.backup_ssrc =
                Some(ssrc.parse().map_err(|_| "an SSRC is a decimal number of 32 bits")?);
            return Ok(());
        }
        if value.contains('?') {
            return Err("the backup cannot have options of its own".to_owned());
        }
        let backup = Self::parse(value).map_err(|cause| format!("in the backup, {cause}"))?;
        self.repair.backup = Some(Box::new(Self { is_rtp: true, ..backup }));
        Ok(())
    }

    fn port_or_address(&self, text: &str) -> Option<SocketAddr> {
        let socket = text.parse().map(|port| SocketAddr::new(self.socket.ip(), port));
        socket.or(text.parse()).ok().filter(|socket| socket.port() > 0)
    }

    pub(super) fn is_one_host(&self, host: IpAddr) -> bool {
        !host.is_multicast() && !host.is_unspecified() && host.is_ipv4() == self.socket.is_ipv4()
    }

    pub(crate) fn check_companions(&self) -> Result<(), String> {
        let RepairAddresses { parity, backup, resends, .. } = &*self.repair;
        let rtx = self.resend_server();
        if parity.len() > MAX_PARITY_ADDRESSES {
            return Err(format!("a stream can have at most {MAX_PARITY_ADDRESSES} addresses for FEC"));
        }
        if rtx.into_iter().chain(self.rams_server()).any(|target| !self.is_one_host(target.ip())) {
            return Err("requests must go to one host, in the stream's version of IP".to_owned());
        }
        if self.is_rist && rtx.is_some() {
            return Err("RIST asks its own sender, and takes no rtx".to_owned());
        }
        if resends.is_some() && rtx.is_none() {
            return Err("resends needs rtx, which says whom to ask".to_owned());
        }
        let Some(backup) = backup else { return Ok(()) };
        let is_told_apart = backup.sources != self.sources || backup.interface != self.interface;
        if (backup.socket == self.socket && !is_told_apart) || parity.contains(&backup.socket) {
            return Err("the backup needs an address or a port of its own".to_owned());
        }
        Ok(())
    }

    /// `fcc` and `report` are left out, so that they do not change a channel's name in logs and metrics.
    pub(super) fn repair_options(&self) -> Vec<String> {
        let repair = &self.repair;
        let short = |socket: SocketAddr| match socket.ip() == self.socket.ip() {
            true => socket.port().to_string(),
            false => socket.to_string(),
        };
        let mut options: Vec<_> = match repair.matrix {
            Some(_) => vec!["fec=2022-1".to_owned()],
            None => repair.parity.iter().map(|&socket| format!("fec={}", short(socket))).collect(),
        };
        options.extend(repair.rtx.map(|target| format!("rtx={target}")));
        let rams = self.rams_server().filter(|&server| repair.rtx != Some(server));
        options.extend(rams.map(|server| format!("rams={server}")));
        options.extend(repair.resends.map(|socket| format!("resends={}", short(socket))));
        options.extend(repair.backup_ssrc.map(|ssrc| format!("backup=ssrc:{ssrc}")));
        if let Some(backup) = &repair.backup {
            let backup = backup.to_string();
            let place = backup.trim_start_matches("rtp://").split('?').next().unwrap_or_default();
            options.push(format!("backup={place}"));
        }
        options
    }
}

impl Matrix {
    /// Reads what follows the name of the code, such as `=l=10:d=5`.
    fn parse(sizes: &str, default_side: u8) -> Result<Self, String> {
        let mut matrix = Self { columns: default_side, rows: default_side };
        for size in sizes.trim_start_matches('=').split(':').filter(|size| !size.is_empty()) {
            match size.split_once('=').map(|(name, number)| (name, number.parse())) {
                Some(("l", Ok(columns @ 4..=20))) => matrix.columns = columns,
                Some(("d", Ok(rows @ 4..=20))) => matrix.rows = rows,
                _ => {
                    return Err(
                        "a matrix is given as fec=2022-1:l=10:d=10, with each side from 4 to 20".to_owned()
                    );
                }
            }
        }
        let is_allowed = u16::from(matrix.columns) * u16::from(matrix.rows) <= 100;
        if is_allowed { Ok(matrix) } else { Err("a matrix can hold at most 100 datagrams".to_owned()) }
    }
}
