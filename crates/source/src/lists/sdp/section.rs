//! One media section of a description, or the session's own lines.

use crate::address::{UdpAddress, ip};
use crate::burst::{BurstProtocol, BurstServer};
use crate::names::Names;
use crate::text::excerpt;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::time::Duration;

const MAX_HISTORY: Duration = Duration::from_secs(60);
const MAX_SOURCES: usize = 64;
/// RFC 6015, DVB and Cisco each have a name for the parity of SMPTE 2022-1.
const PARITY_ENCODINGS: [&str; 3] = ["1d-interleaved-parityfec", "vnd.dvb.iptv.alfec-base", "2dparityfec"];

/// One source of an `a=source-filter` (RFC 4570).
#[derive(Clone, Copy)]
struct Filter {
    is_excluded: bool,
    /// `None` if it is for any.
    destination: Option<IpAddr>,
    source: IpAddr,
}

/// What a media section inherits from the session, and may replace.
#[derive(Clone, Default)]
pub struct Section {
    destination: Option<IpAddr>,
    filters: Vec<Filter>,
    has_own_filters: bool,
    pub line: usize,
    pub port: u16,
    is_rtp: bool,
    pub carries_ts: bool,
    pub carries_parity: bool,
    pub is_inactive: bool,
    pub is_encrypted: bool,
    /// The name that `a=group` knows the section by.
    pub mid: Option<String>,
    pub carries_resends: bool,
    /// The section's sender answers the requests of RFC 4585.
    pub takes_nacks: bool,
    /// The section's server answers the requests of RFC 6285.
    offers_rams: bool,
    /// The section asks for reports, by RFC 3611 or RFC 5760.
    wants_reports: bool,
    /// Where its RTCP goes, if a host is named.
    pub rtcp: Option<SocketAddr>,
    /// How long its sender keeps a datagram.
    pub history: Option<Duration>,
    backup_ssrc: Option<u32>,
}

impl Section {
    /// Call it on the session, with the words of an `m=` line.
    pub fn open_media(&self, words: &[&str], line: usize) -> Result<Self, String> {
        let [_, port, protocol, formats @ ..] = words else {
            return Err("it should be like 'm=video 5004 RTP/AVP 33'".to_owned());
        };
        let port = before_slash(port).parse().map_err(|_| format!("'{}' is not a port", excerpt(port)))?;
        let protocol = protocol.to_ascii_uppercase();
        let is_encrypted = protocol.contains("SAVP");
        let is_rtp = protocol.contains("RTP");
        let carries_ts =
            formats.contains(&"33") || protocol.contains("MP2T") || (!is_rtp && protocol.contains("UDP"));
        Ok(Self { line, port, is_rtp, carries_ts, is_encrypted, has_own_filters: false, ..self.clone() })
    }

    pub fn address(&self) -> Result<UdpAddress, String> {
        let socket = self.socket().ok_or("no c= line gives this stream an address")?;
        let mut address = UdpAddress::new(socket, self.is_rtp);
        let applies = |filter: &&Filter| {
            filter.destination.is_none_or(|named| Some(named) == self.destination)
                && filter.source.is_ipv4() == socket.is_ipv4()
        };
        for filter in self.filters.iter().filter(applies) {
            let list = if filter.is_excluded { &mut address.blocked } else { &mut address.sources };
            list.extend(Some(filter.source).filter(|source| !list.contains(source)));
        }
        let server = self.rtcp.filter(|target| target.is_ipv4() == socket.is_ipv4());
        address.repair.rtx = server.filter(|_| self.takes_nacks);
        let rams = server.filter(|_| self.offers_rams);
        address.burst = rams.map(|address| Box::new(BurstServer { address, protocol: BurstProtocol::Rams }));
        address.reporting.target = server.filter(|_| self.wants_reports);
        address.repair.history = self.history;
        address.repair.backup_ssrc = self.backup_ssrc;
        address.check_sources()?;
        address.check_companions()?;
        Ok(address)
    }

    /// Where it is received.
    pub fn socket(&self) -> Option<SocketAddr> {
        let destination = self.destination?;
        // A unicast address names the receiver as the sender sees it, which may be through NAT.
        let local = match destination {
            _ if destination.is_multicast() || destination.is_loopback() => destination,
            IpAddr::V4(_) => Ipv4Addr::UNSPECIFIED.into(),
            IpAddr::V6(_) => Ipv6Addr::UNSPECIFIED.into(),
        };
        Some(SocketAddr::new(local, self.port))
    }

    pub fn read_connection(&mut self, words: &[&str], names: &mut Names) -> Result<(), String> {
        let [_, _, address] = words else {
            return Err("it should be like 'c=IN IP4 239.1.1.1/32'".to_owned());
        };
        self.destination = Some(host(address, names)?);
        Ok(())
    }

    pub fn read_attribute(&mut self, name: &str, words: &[&str], names: &mut Names) -> Result<(), String> {
        match (name, words) {
            ("rtpmap", [_, encoding, ..]) => {
                self.carries_ts |= before_slash(encoding) == "mp2t";
                self.carries_parity |= PARITY_ENCODINGS.contains(&before_slash(encoding));
                self.carries_resends |= before_slash(encoding) == "rtx";
            }
            ("rtcp-fb", [_, "nack"]) => self.takes_nacks = true,
            ("rtcp-fb", [_, "nack", "rai"]) => self.offers_rams = true,
            ("rtcp-xr" | "rtcp-unicast", [_, ..]) => self.wants_reports = true,
            ("rtcp", [port, _, _, name]) => {
                self.rtcp = host(name, names).ok().and_then(|host| one_host(host, port))
            }
            ("fmtp", _) => self.history = history(words).or(self.history),
            ("ssrc-group", ["dup", _, copy, ..]) => {
                self.backup_ssrc =
                    Some(copy.parse().map_err(|_| format!("'{}' is not an SSRC", excerpt(copy)))?);
            }
            ("mid", [mid]) => self.mid = Some((*mid).to_owned()),
            ("inactive", _) => self.is_inactive = true,
            ("source-filter", [mode @ ("incl" | "excl"), _, _, destination, sources @ ..])
                if !sources.is_empty() =>
            {
                // A section's first filter replaces the session's, and later ones add to it.
                if !std::mem::replace(&mut self.has_own_filters, true) {
                    self.filters.clear();
                }
                let destination = if *destination == "*" { None } else { Some(host(destination, names)?) };
                for source in sources.iter().take(MAX_SOURCES.saturating_sub(self.filters.len())) {
                    self.filters.push(Filter {
                        is_excluded: *mode == "excl",
                        destination,
                        source: host(source, names)?,
                    });
                }
            }
            ("source-filter", _) => {
                return Err("it should be like 'a=source-filter: incl IN IP4 232.1.1.1 192.0.2.1'".to_owned());
            }
            _ => {}
        }
        Ok(())
    }
}

fn host(word: &str, names: &mut Names) -> Result<IpAddr, String> {
    let word = before_slash(word);
    names.resolve(word)?.map_or_else(|| ip(word), Ok)
}

/// A stream still plays if its requests have nowhere to go.
fn one_host(host: IpAddr, port: &str) -> Option<SocketAddr> {
    let host = Some(host).filter(|host| !host.is_multicast() && !host.is_unspecified())?;
    Some(SocketAddr::new(host, port.parse().ok().filter(|&port| port > 0)?))
}

fn history(parameters: &[&str]) -> Option<Duration> {
    let mut parameters = parameters.iter().flat_map(|word| word.split(';'));
    let milliseconds = parameters.find_map(|parameter| parameter.strip_prefix("rtx-time=")?.parse().ok())?;
    Some(Duration::from_millis(milliseconds).min(MAX_HISTORY))
}

fn before_slash(word: &str) -> &str {
    word.split('/').next().unwrap_or(word)
}
