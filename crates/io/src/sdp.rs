//! Session descriptions (RFC 8866), of which only the addresses matter here.

use super::address::{UdpAddress, ip};
use super::lineup::{Channel, Lineup};
use super::source::Source;
use super::text::{excerpt, lines};
use std::net::{IpAddr, Ipv4Addr, SocketAddr};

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
}

pub fn parse(text: &str) -> Result<Lineup, String> {
    let (mut name, mut session, mut media) = (None, Section::default(), Vec::<Section>::new());
    for (number, line) in lines(text) {
        // ffmpeg prints a heading above its description, and people paste both.
        let Some((key, value)) = line.split_once('=') else { continue };
        let words: Vec<_> =
            value.split(|c: char| c.is_whitespace()).filter(|word| !word.is_empty()).take(64).collect();
        let read = match key.trim().to_ascii_lowercase().as_str() {
            "s" => {
                name = Some(words.join(" ")).filter(|name| !matches!(name.as_str(), "" | "-" | "No Name"));
                Ok(())
            }
            "m" if media.len() == Lineup::MAX_CHANNELS => Err("there are too many media sections".to_owned()),
            "m" => media_section(&words, &session, number).map(|section| media.push(section)),
            "c" => media.last_mut().unwrap_or(&mut session).read_connection(&words),
            "a" => {
                media.last_mut().unwrap_or(&mut session).read_attribute(&words.join(" ").to_ascii_lowercase())
            }
            _ => Ok(()),
        };
        read.map_err(|cause| format!("line {number}: {cause}"))?;
    }
    let first_line = media.first().ok_or("it has no m= line, so it describes no stream")?.line;
    let mut lineup = Lineup::default();
    for section in media.into_iter().filter(|section| section.carries_ts && section.port > 0) {
        let line = section.line;
        let destination =
            section.destination.ok_or(format!("line {line}: no c= line gives this stream an address"))?;
        // A unicast address names the receiver as the sender sees it, which may be through NAT.
        let any = if destination.is_ipv4() {
            Ipv4Addr::UNSPECIFIED.into()
        } else {
            std::net::Ipv6Addr::UNSPECIFIED.into()
        };
        let listened =
            if destination.is_multicast() || destination.is_loopback() { destination } else { any };
        let mut address = UdpAddress::new(SocketAddr::new(listened, section.port), section.is_rtp);
        address.sources = section.sources;
        address.check_sources().map_err(|cause| format!("line {line}: {cause}"))?;
        lineup.channels.push(Channel { name: name.clone(), group: None, source: Source::Udp(address) });
    }
    if lineup.channels.is_empty() {
        return Err(format!(
            "line {first_line}: the stream is not MPEG-2 TS (payload type 33, or MP2T in a=rtpmap)"
        ));
    }
    Ok(lineup)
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
    fn read_connection(&mut self, words: &[&str]) -> Result<(), String> {
        let [_, _, address] = words else {
            return Err("it should be like 'c=IN IP4 239.1.1.1/32'".to_owned());
        };
        self.destination = Some(ip(before_slash(address))?);
        Ok(())
    }

    fn read_attribute(&mut self, attribute: &str) -> Result<(), String> {
        let (name, value) = attribute.split_once(':').unwrap_or((attribute, ""));
        match (name.trim(), &value.split_whitespace().collect::<Vec<_>>()[..]) {
            ("rtpmap", [_, encoding, ..]) => self.carries_ts |= before_slash(encoding) == "mp2t",
            ("source-filter", ["incl", _, _, _, sources @ ..]) if !sources.is_empty() => {
                if !std::mem::replace(&mut self.has_own_sources, true) {
                    self.sources.clear();
                }
                for source in sources.iter().take(64usize.saturating_sub(self.sources.len())) {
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
