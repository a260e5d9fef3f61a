//! UDP and RTP addresses, as VLC, ffmpeg and set-top boxes write them.
//!
//! The whole form is `scheme://source@host%zone:port?options`, of which only `:port` is required.

use super::text::excerpt;
use amplay_core::{ExpectedRepair, Requests};
use std::fmt;
use std::hash::{BuildHasher, RandomState};
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::str::FromStr;

const MAX_PARITY_ADDRESSES: usize = 4;

/// An address that cannot be read.
#[derive(Debug, thiserror::Error)]
#[error("'{text}' is not a usable address: {cause}")]
pub struct AddressError {
    text: String,
    cause: String,
}

/// The size of a matrix of SMPTE 2022-1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Matrix {
    pub columns: u8,
    pub rows: u8,
}

/// Where a stream is received or sent.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct UdpAddress {
    /// A multicast group, an address of this machine, or the unspecified address for any.
    pub socket: SocketAddr,
    /// Whether it was written as `rtp://`. That decides what is sent; reception goes by the bytes.
    pub is_rtp: bool,
    /// Whether it was written as `rist://`, which has RTCP on the next port.
    pub is_rist: bool,
    /// Where requests for RFC 4588 resends go.
    pub rtx: Option<SocketAddr>,
    /// If not empty, the only senders to receive from.
    pub sources: Vec<IpAddr>,
    /// The interface to use, by name or by one of its addresses.
    pub interface: Option<String>,
    /// The socket buffer to ask for.
    pub buffer_bytes: Option<usize>,
    /// The hop limit of multicast that is sent.
    pub ttl: Option<u8>,
    /// Where its FEC is, if not on its own port.
    pub parity: Vec<SocketAddr>,
    /// The FEC is that of SMPTE 2022-1. Its size matters only to a sender.
    pub matrix: Option<Matrix>,
    /// Where a second copy of it is.
    pub backup: Option<Box<UdpAddress>>,
    /// Options that were given, and have no effect.
    pub ignored_options: Vec<String>,
}

impl UdpAddress {
    /// An address with no options.
    pub fn new(socket: SocketAddr, is_rtp: bool) -> Self {
        Self {
            socket,
            is_rtp,
            is_rist: false,
            rtx: None,
            sources: Vec::new(),
            interface: None,
            buffer_bytes: None,
            ttl: None,
            parity: Vec::new(),
            matrix: None,
            backup: None,
            ignored_options: Vec::new(),
        }
    }

    fn parse(text: &str) -> Result<Self, String> {
        let (scheme, rest) = text.split_once("://").unwrap_or(("udp", text));
        let is_rtp = match scheme.to_ascii_lowercase().as_str() {
            "rtp" | "rist" => true,
            "udp" | "igmp" => false,
            _ => return Err("it should start with rtp://, udp:// or rist://".to_owned()),
        };
        let (place, query) = rest.split_once('?').unwrap_or((rest, ""));
        let place = place.trim_end_matches('/');
        let (source, destination) = place.rsplit_once('@').unwrap_or(("", place));
        let (host, port) = split_port(destination)?;
        let (host, interface) = split_zone(host);
        let host = if host.is_empty() { Ipv4Addr::UNSPECIFIED.into() } else { ip(host)? };

        let mut address = Self::new(SocketAddr::new(host, port), is_rtp);
        address.is_rist = scheme.eq_ignore_ascii_case("rist");
        if address.is_rist && port % 2 == 1 {
            return Err("RIST needs an even port, and has its RTCP on the next".to_owned());
        }
        if address.is_rist && host.is_multicast() {
            return Err("RIST is supported only over unicast".to_owned());
        }
        address.interface = interface.map(str::to_owned);
        if !source.is_empty() {
            address.sources.push(ip(source)?);
        }
        for option in query.split('&').filter(|option| !option.is_empty()) {
            address.set_option(option)?;
        }
        address.check_sources()?;
        address.check_companions()?;
        Ok(address)
    }

    pub fn expected_repair(&self) -> ExpectedRepair {
        let mut expected = ExpectedRepair::default();
        expected.parity = !self.parity.is_empty();
        expected.backup = self.backup.is_some();
        expected
    }

    /// Whether a receiver asks for what is missing.
    pub fn has_retransmission(&self) -> bool {
        self.is_rist || self.rtx.is_some()
    }

    /// Each call gives a new SSRC.
    pub fn requests(&self) -> Option<Requests> {
        let ssrc = RandomState::new().hash_one(0) as u32;
        if self.is_rist {
            Some(Requests::rist(ssrc))
        } else {
            self.rtx.map(|target| Requests::to(target, ssrc))
        }
    }

    /// Where a RIST sender's RTCP is received.
    pub fn control_address(&self) -> Option<Self> {
        self.is_rist.then(|| Self {
            socket: SocketAddr::new(self.socket.ip(), self.socket.port() | 1),
            ..self.clone()
        })
    }

    /// The addresses that its parity is received on.
    pub fn parity_addresses(&self) -> impl Iterator<Item = Self> {
        self.parity.iter().map(|&socket| Self { socket, parity: Vec::new(), backup: None, ..self.clone() })
    }

    /// Takes `2022-1`, ffmpeg's `prompeg=l=5:d=5`, a port, or an address.
    fn set_fec(&mut self, value: &str) -> Result<(), String> {
        let value = value.to_ascii_lowercase();
        let standard = [("2022-1", 10), ("prompeg", 5)];
        let Some((sizes, side)) =
            standard.iter().find_map(|&(name, side)| Some((value.strip_prefix(name)?, side)))
        else {
            let on_port = value
                .parse()
                .ok()
                .filter(|&port| port > 0)
                .map(|port| SocketAddr::new(self.socket.ip(), port));
            let socket = on_port.or(value.parse().ok());
            self.add_parity(socket.ok_or("fec must be 2022-1, or the port of the parity")?);
            return Ok(());
        };
        self.matrix = Some(Matrix::parse(sizes, side)?);
        for offset in [2, 4] {
            let port = self
                .socket
                .port()
                .checked_add(offset)
                .ok_or("fec=2022-1 needs the four ports after the stream's")?;
            self.add_parity(SocketAddr::new(self.socket.ip(), port));
        }
        Ok(())
    }

    /// Parity on the stream's own port is found without being named.
    pub(super) fn add_parity(&mut self, socket: SocketAddr) {
        if socket != self.socket && !self.parity.contains(&socket) {
            self.parity.push(socket);
        }
    }

    pub(super) fn check_companions(&self) -> Result<(), String> {
        if self.parity.len() > MAX_PARITY_ADDRESSES {
            return Err(format!("a stream can have at most {MAX_PARITY_ADDRESSES} addresses for FEC"));
        }
        let Some(backup) = &self.backup else { return Ok(()) };
        let is_told_apart = backup.sources != self.sources || backup.interface != self.interface;
        if (backup.socket == self.socket && !is_told_apart) || self.parity.contains(&backup.socket) {
            return Err("the backup needs an address or a port of its own".to_owned());
        }
        Ok(())
    }

    fn set_option(&mut self, option: &str) -> Result<(), String> {
        let (name, value) = option.split_once('=').unwrap_or((option, ""));
        match name.to_ascii_lowercase().as_str() {
            "localaddr" => self.interface = Some(ip(value)?.to_string()),
            "sources" => self.sources.extend(value.split(',').map(ip).collect::<Result<Vec<_>, _>>()?),
            "buffer_size" => {
                let bytes = value.parse().ok().filter(|bytes| (1..=1 << 30).contains(bytes));
                self.buffer_bytes = Some(bytes.ok_or("buffer_size must be a number of bytes, up to 1 GiB")?);
            }
            "ttl" => self.ttl = Some(value.parse().map_err(|_| "ttl must be a number from 0 to 255")?),
            "rtx" => {
                let (host, port) = split_port(value).map_err(|cause| format!("in rtx, {cause}"))?;
                let host = ip(host)?;
                if host.is_multicast() || host.is_unspecified() || host.is_ipv4() != self.socket.is_ipv4() {
                    return Err("rtx must name one host, in the stream's version of IP".to_owned());
                }
                self.rtx = Some(SocketAddr::new(host, port));
            }
            "fec" => self.set_fec(value)?,
            "backup" if value.contains('?') => {
                return Err("the backup cannot have options of its own".to_owned());
            }
            "backup" => {
                let backup = Self::parse(value).map_err(|cause| format!("in the backup, {cause}"))?;
                self.backup = Some(Box::new(Self { is_rtp: true, ..backup }));
            }
            _ => self.ignored_options.push(excerpt(name)),
        }
        Ok(())
    }

    pub(super) fn check_sources(&self) -> Result<(), String> {
        let is_usable =
            |source: &&IpAddr| source.is_ipv4() == self.socket.is_ipv4() && !source.is_multicast();
        match self.sources.iter().find(|source| !is_usable(source)) {
            Some(source) => Err(format!("{source} cannot be a sender to {}", self.socket.ip())),
            None => Ok(()),
        }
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

fn split_port(text: &str) -> Result<(&str, u16), &'static str> {
    let (host, port) = match text.rsplit_once(':') {
        Some(parts) if !text.ends_with(']') => parts,
        _ => return Err("it has no port, as in rtp://239.1.1.1:5004"),
    };
    if host.contains(':') && !host.starts_with('[') {
        return Err("an IPv6 address needs brackets and a port, as in udp://[ff3e::1]:1234");
    }
    let port =
        port.parse().ok().filter(|&port| port > 0).ok_or("the port must be a number from 1 to 65535")?;
    Ok((host, port))
}

/// The zone of an IPv6 address names an interface, as in `[ff02::1%eth0]`.
fn split_zone(host: &str) -> (&str, Option<&str>) {
    let Some((host, zone)) = host.trim_matches(['[', ']']).split_once('%') else { return (host, None) };
    // A URL escapes the percent sign as `%25` (RFC 6874).
    let unescaped = zone.strip_prefix("25").filter(|name| !name.is_empty());
    (host, Some(unescaped.unwrap_or(zone)))
}

pub(super) fn ip(text: &str) -> Result<IpAddr, String> {
    if text.eq_ignore_ascii_case("localhost") {
        return Ok(Ipv4Addr::LOCALHOST.into());
    }
    text.trim_matches(['[', ']']).parse().map_err(|_| format!("'{}' is not an IP address", excerpt(text)))
}

impl FromStr for UdpAddress {
    type Err = AddressError;

    fn from_str(text: &str) -> Result<Self, AddressError> {
        Self::parse(text.trim()).map_err(|cause| AddressError { text: excerpt(text), cause })
    }
}

impl fmt::Display for UdpAddress {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match (self.is_rist, self.is_rtp) {
            (true, _) => "rist://",
            (false, true) => "rtp://",
            (false, false) => "udp://",
        })?;
        match self.sources[..] {
            [IpAddr::V4(source)] => write!(f, "{source}@")?,
            [IpAddr::V6(source)] => write!(f, "[{source}]@")?,
            _ => {}
        }
        if self.socket.ip() == Ipv4Addr::UNSPECIFIED {
            write!(f, "{}:{}", if self.sources.len() == 1 { "" } else { "@" }, self.socket.port())?;
        } else {
            write!(f, "{}", self.socket)?;
        }
        let mut options = Vec::new();
        if self.sources.len() > 1 {
            let sources: Vec<_> = self.sources.iter().map(IpAddr::to_string).collect();
            options.push(format!("sources={}", sources.join(",")));
        }
        if let Some(interface) = &self.interface
            && ip(interface).is_ok()
        {
            options.push(format!("localaddr={interface}"));
        }
        match self.matrix {
            Some(_) => options.push("fec=2022-1".to_owned()),
            None => options.extend(self.parity.iter().map(|socket| match socket.ip() == self.socket.ip() {
                true => format!("fec={}", socket.port()),
                false => format!("fec={socket}"),
            })),
        }
        options.extend(self.rtx.map(|target| format!("rtx={target}")));
        if let Some(backup) = &self.backup {
            let backup = backup.to_string();
            options.push(format!(
                "backup={}",
                backup.trim_start_matches("rtp://").split('?').next().unwrap_or_default()
            ));
        }
        if options.is_empty() { Ok(()) } else { write!(f, "?{}", options.join("&")) }
    }
}
