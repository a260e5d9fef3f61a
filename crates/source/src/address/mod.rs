//! UDP and RTP addresses, as VLC, ffmpeg and set-top boxes write them.
//!
//! The whole form is `scheme://source@host%zone:port?options`, of which only `:port` is required.
//! The options that name means of repair are in `repair`, those that name a server of bursts in `burst`, and
//! those that ask for reports in `reporting`.

mod burst;
mod repair;
mod reporting;

pub use repair::{Matrix, RepairAddresses};
pub use reporting::Reporting;

use super::burst::BurstServer;
use super::names::Names;
use super::text::excerpt;
use std::fmt;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::str::FromStr;

/// An address that cannot be read.
#[derive(Debug, thiserror::Error)]
#[error("'{text}' is not a usable address: {cause}")]
pub struct AddressError {
    text: String,
    cause: String,
}

impl AddressError {
    /// RIST addresses may have a password among their options.
    fn new(text: &str, cause: String) -> Self {
        let is_secret = |option: &str| {
            ["secret=", "password=", "passphrase="]
                .iter()
                .any(|name| option.to_ascii_lowercase().starts_with(name))
        };
        let shown = String::from_iter(text.split_inclusive(['?', '&']).take_while(|part| !is_secret(part)));
        Self { text: excerpt(&shown), cause }
    }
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
    /// If not empty, the only senders to receive from.
    pub sources: Vec<IpAddr>,
    /// Senders not to receive from.
    pub blocked: Vec<IpAddr>,
    /// The interface to use, by name or by one of its addresses.
    pub interface: Option<String>,
    /// The socket buffer to ask for.
    pub buffer_bytes: Option<usize>,
    /// The hop limit of multicast that is sent.
    pub ttl: Option<u8>,
    /// What else goes with the stream.
    pub repair: Box<RepairAddresses>,
    /// Who can start the stream with a burst.
    pub burst: Option<Box<BurstServer>>,
    /// Who wants reports of the stream.
    pub reporting: Box<Reporting>,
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
            sources: Vec::new(),
            blocked: Vec::new(),
            interface: None,
            buffer_bytes: None,
            ttl: None,
            repair: Box::default(),
            burst: None,
            reporting: Box::default(),
            ignored_options: Vec::new(),
        }
    }

    /// As `parse`, and a host may be given by its name.
    pub fn resolve(text: &str) -> Result<Self, AddressError> {
        Self::resolve_by(text, &mut Names::of_system())
    }

    pub(crate) fn resolve_by(text: &str, names: &mut Names) -> Result<Self, AddressError> {
        let address = names.resolve_in_address(text.trim()).and_then(|numbered| Self::parse(&numbered));
        address.map_err(|cause| AddressError::new(text, cause))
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
        address.interface = interface.map(str::to_owned);
        if !source.is_empty() {
            address.sources.push(ip(source)?);
        }
        for option in query.split('&').filter(|option| !option.is_empty()) {
            address.set_option(option)?;
        }
        address.read_operators_burst(query);
        address.check_sources()?;
        address.check_companions()?;
        Ok(address)
    }

    fn set_option(&mut self, option: &str) -> Result<(), String> {
        let (name, value) = option.split_once('=').unwrap_or((option, ""));
        match name.to_ascii_lowercase().as_str() {
            "localaddr" => self.interface = Some(ip(value)?.to_string()),
            "sources" => self.sources.extend(value.split(',').map(ip).collect::<Result<Vec<_>, _>>()?),
            "block" => self.blocked.extend(value.split(',').map(ip).collect::<Result<Vec<_>, _>>()?),
            "buffer_size" => {
                let bytes = value.parse().ok().filter(|bytes| (1..=1 << 30).contains(bytes));
                self.buffer_bytes = Some(bytes.ok_or("buffer_size must be a number of bytes, up to 1 GiB")?);
            }
            "ttl" => self.ttl = Some(value.parse().map_err(|_| "ttl must be a number from 0 to 255")?),
            "rtx" => self.set_rtx(value)?,
            "rams" => self.set_rams(value)?,
            "report" => self.set_report(value)?,
            "report-name" => self.set_report_name(value)?,
            "fcc" | "fcc-type" => {}
            "resends" => self.set_resends(value)?,
            "fec" => self.set_fec(value)?,
            "backup" => self.set_backup(value)?,
            _ => self.ignored_options.push(excerpt(name)),
        }
        Ok(())
    }

    pub(crate) fn check_sources(&self) -> Result<(), String> {
        let is_usable =
            |source: &&IpAddr| source.is_ipv4() == self.socket.is_ipv4() && !source.is_multicast();
        match self.sources.iter().find(|source| !is_usable(source)) {
            Some(source) => Err(format!("{source} cannot be a sender to {}", self.socket.ip())),
            None => Ok(()),
        }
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

pub(crate) fn ip(text: &str) -> Result<IpAddr, String> {
    if text.eq_ignore_ascii_case("localhost") {
        return Ok(Ipv4Addr::LOCALHOST.into());
    }
    text.trim_matches(['[', ']']).parse().map_err(|_| format!("'{}' is not an IP address", excerpt(text)))
}

impl FromStr for UdpAddress {
    type Err = AddressError;

    fn from_str(text: &str) -> Result<Self, AddressError> {
        Self::parse(text.trim()).map_err(|cause| AddressError::new(text, cause))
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
        let listed = |hosts: &[IpAddr]| hosts.iter().map(IpAddr::to_string).collect::<Vec<_>>().join(",");
        if self.sources.len() > 1 {
            options.push(format!("sources={}", listed(&self.sources)));
        }
        if !self.blocked.is_empty() {
            options.push(format!("block={}", listed(&self.blocked)));
        }
        if let Some(interface) = &self.interface
            && ip(interface).is_ok()
        {
            options.push(format!("localaddr={interface}"));
        }
        options.extend(self.repair_options());
        if options.is_empty() { Ok(()) } else { write!(f, "?{}", options.join("&")) }
    }
}
