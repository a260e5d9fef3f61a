//! Session descriptions (RFC 8866), of which only the addresses matter here.
//!
//! The lines before the first `m=` describe the session. Each `m=` starts a media section as a copy of that,
//! and each section that carries a transport stream becomes a channel. A group gives a channel its parity
//! (RFC 5956) or its second copy (RFC 7104) from other sections.

use super::address::{UdpAddress, ip};
use super::lineup::{Channel, Lineup};
use super::source::Source;
use super::text::{excerpt, lines};
use std::collections::{BTreeMap, HashMap};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};

const MAX_WORDS: usize = 64;
const MAX_GROUPS: usize = 4096;
const MAX_SOURCES: usize = 64;
/// RFC 6015, DVB and Cisco each have a name for the parity of SMPTE 2022-1.
const PARITY_ENCODINGS: [&str; 3] = ["1d-interleaved-parityfec", "vnd.dvb.iptv.alfec-base", "2dparityfec"];

/// What a media section inherits from the session, and may replace.
#[derive(Clone, Default)]
struct Section {
    destination: Option<IpAddr>,
    sources: Vec<IpAddr>,
    has_own_sources: bool,
    line: usize,
    port: u16,
    is_rtp: bool,
    carries_ts: bool,
    carries_parity: bool,
    is_inactive: bool,
    /// Its name in groups.
    mid: Option<String>,
}

/// Sections that belong together.
struct Group {
    is_duplication: bool,
    mids: Vec<String>,
}

#[derive(Default)]
struct Description {
    name: Option<String>,
    session: Section,
    media: Vec<Section>,
    groups: Vec<Group>,
}

pub fn parse(text: &str) -> Result<Lineup, String> {
    let mut description = Description::default();
    for (number, line) in lines(text) {
        description.read_line(number, line).map_err(|cause| format!("line {number}: {cause}"))?;
    }
    description.into_lineup()
}

impl Description {
    fn read_line(&mut self, number: usize, line: &str) -> Result<(), String> {
        // ffmpeg prints a heading above its description, and people paste both.
        let Some((key, value)) = line.split_once('=') else { return Ok(()) };
        let words: Vec<_> = value.split_whitespace().take(MAX_WORDS).collect();
        match key.trim().to_ascii_lowercase().as_str() {
            "s" => {
                let name = words.join(" ");
                let is_placeholder = matches!(name.as_str(), "" | "-" | "No Name");
                self.name = (!is_placeholder).then_some(name);
            }
            "m" if self.media.len() == Lineup::MAX_CHANNELS => {
                return Err("there are too many media sections".to_owned());
            }
            "m" => self.media.push(media_section(&words, &self.session, number)?),
            "c" => self.current_section().read_connection(&words)?,
            "a" => {
                let attribute = words.join(" ").to_ascii_lowercase();
                let (name, value) = attribute.split_once(':').unwrap_or((&attribute, ""));
                let words: Vec<_> = value.split_whitespace().collect();
                match name.trim() {
                    "group" => self.read_group(&words)?,
                    name => self.current_section().read_attribute(name, &words)?,
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn read_group(&mut self, words: &[&str]) -> Result<(), String> {
        let [kind @ ("dup" | "fec" | "fec-fr"), mids @ ..] = words else { return Ok(()) };
        if self.groups.len() == MAX_GROUPS {
            return Err("there are too many groups".to_owned());
        }
        self.groups.push(Group {
            is_duplication: *kind == "dup",
            mids: mids.iter().map(|&mid| mid.to_owned()).collect(),
        });
        Ok(())
    }

    /// The address of each stream by the line of its section, with its parity and its second copy.
    fn addresses(&self) -> Result<BTreeMap<usize, UdpAddress>, String> {
        let in_use = || self.media.iter().filter(|section| section.port > 0 && !section.is_inactive);
        let address_of =
            |section: &Section| section.address().map_err(|cause| format!("line {}: {cause}", section.line));
        let mut addresses = BTreeMap::new();
        for section in in_use().filter(|section| section.carries_ts) {
            addresses.insert(section.line, address_of(section)?);
        }
        let by_mid: HashMap<_, _> =
            in_use().filter_map(|section| Some((section.mid.as_ref()?, section))).collect();
        for group in &self.groups {
            let members = || group.mids.iter().filter_map(|mid| by_mid.get(mid));
            let mut streams = members().filter(|section| section.carries_ts);
            let Some(main) = streams.next() else { continue };
            let copy = streams.next().filter(|copy| group.is_duplication && copy.line != main.line);
            let backup = copy.and_then(|copy| addresses.remove(&copy.line));
            let Some(address) = addresses.get_mut(&main.line) else { continue };
            address.backup = backup.map(Box::new).or(address.backup.take());
            for parity in members().filter(|section| section.carries_parity) {
                address.add_parity(address_of(parity)?.socket);
            }
            address.check_companions().map_err(|cause| format!("line {}: {cause}", main.line))?;
        }
        Ok(addresses)
    }

    fn current_section(&mut self) -> &mut Section {
        self.media.last_mut().unwrap_or(&mut self.session)
    }

    fn into_lineup(self) -> Result<Lineup, String> {
        let first_line = self.media.first().ok_or("it has no m= line, so it describes no stream")?.line;
        let mut lineup = Lineup::default();
        for address in self.addresses()?.into_values() {
            lineup.channels.push(Channel {
                name: self.name.clone(),
                group: None,
                source: Source::Udp(address),
            });
        }
        if lineup.channels.is_empty() {
            return Err(format!(
                "line {first_line}: the stream is not MPEG-2 TS (payload type 33, or MP2T in a=rtpmap)"
            ));
        }
        Ok(lineup)
    }
}

fn media_section(words: &[&str], session: &Section, line: usize) -> Result<Section, String> {
    let [_, port, protocol, formats @ ..] = words else {
        return Err("it should be like 'm=video 5004 RTP/AVP 33'".to_owned());
    };
    let port = before_slash(port).parse().map_err(|_| format!("'{}' is not a port", excerpt(port)))?;
    let protocol = protocol.to_ascii_uppercase();
    if protocol.contains("SAVP") {
        return Err("encrypted RTP is not supported".to_owned());
    }
    let is_rtp = protocol.contains("RTP");
    let carries_ts =
        formats.contains(&"33") || protocol.contains("MP2T") || (!is_rtp && protocol.contains("UDP"));
    Ok(Section { line, port, is_rtp, carries_ts, has_own_sources: false, ..session.clone() })
}

impl Section {
    fn address(&self) -> Result<UdpAddress, String> {
        let destination = self.destination.ok_or("no c= line gives this stream an address")?;
        // A unicast address names the receiver as the sender sees it, which may be through NAT.
        let local = match destination {
            _ if destination.is_multicast() || destination.is_loopback() => destination,
            IpAddr::V4(_) => Ipv4Addr::UNSPECIFIED.into(),
            IpAddr::V6(_) => Ipv6Addr::UNSPECIFIED.into(),
        };
        let mut address = UdpAddress::new(SocketAddr::new(local, self.port), self.is_rtp);
        address.sources = self.sources.clone();
        address.check_sources()?;
        Ok(address)
    }

    fn read_connection(&mut self, words: &[&str]) -> Result<(), String> {
        let [_, _, address] = words else {
            return Err("it should be like 'c=IN IP4 239.1.1.1/32'".to_owned());
        };
        self.destination = Some(ip(before_slash(address))?);
        Ok(())
    }

    fn read_attribute(&mut self, name: &str, words: &[&str]) -> Result<(), String> {
        match (name, words) {
            ("rtpmap", [_, encoding, ..]) => {
                self.carries_ts |= before_slash(encoding) == "mp2t";
                self.carries_parity |= PARITY_ENCODINGS.contains(&before_slash(encoding));
            }
            ("mid", [mid]) => self.mid = Some((*mid).to_owned()),
            ("inactive", _) => self.is_inactive = true,
            ("source-filter", ["incl", _, _, _, sources @ ..]) if !sources.is_empty() => {
                // A section's first filter replaces the session's, and later ones add to it.
                if !self.has_own_sources {
                    self.has_own_sources = true;
                    self.sources.clear();
                }
                let room = MAX_SOURCES.saturating_sub(self.sources.len());
                for source in sources.iter().take(room) {
                    self.sources.push(ip(source)?);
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

fn before_slash(word: &str) -> &str {
    word.split('/').next().unwrap_or(word)
}
