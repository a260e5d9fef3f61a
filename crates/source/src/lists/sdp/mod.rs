//! Session descriptions (RFC 8866), of which only the addresses matter here.
//!
//! The lines before the first `m=` describe the session. Each `m=` starts a media section as a copy of that,
//! and each section that carries a transport stream becomes a channel. A group gives a channel its parity
//! (RFC 5956), its second copy (RFC 7104) or its resends (RFC 4588) from other sections.

mod section;

use super::entries::tidy;
use super::{Channel, Lineup};
use crate::address::UdpAddress;
use crate::names::Names;
use crate::source::Source;
use crate::text::lines;
use section::Section;
use std::collections::{BTreeMap, HashMap};

const MAX_WORDS: usize = 64;
const MAX_GROUPS: usize = 4096;

/// Sections that belong together.
struct Group {
    is_duplication: bool,
    mids: Vec<String>,
}

#[derive(Default)]
struct Description {
    name: Option<String>,
    heading: Option<String>,
    session: Section,
    media: Vec<Section>,
    groups: Vec<Group>,
}

pub fn parse(text: &str, names: &mut Names) -> Result<Lineup, String> {
    read(text, names)?.into_lineup()
}

fn read(text: &str, names: &mut Names) -> Result<Description, String> {
    let mut description = Description::default();
    for (number, line) in lines(text) {
        description.read_line(number, line, names).map_err(|cause| format!("line {number}: {cause}"))?;
    }
    Ok(description)
}

impl Description {
    fn read_line(&mut self, number: usize, line: &str, names: &mut Names) -> Result<(), String> {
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
            "m" => self.media.push(self.session.open_media(&words, number)?),
            "c" => self.current_section().read_connection(&words, names)?,
            "a" => {
                let attribute = words.join(" ").to_ascii_lowercase();
                let (name, value) = attribute.split_once(':').unwrap_or((&attribute, ""));
                let words: Vec<_> = value.split_whitespace().collect();
                let as_written = || value_as_written(line).map(str::to_owned);
                match name.trim() {
                    "cat" | "x-plgroup" => self.heading = as_written().as_deref().and_then(tidy),
                    "group" => self.read_group(&words)?,
                    name => self.current_section().read_attribute(name, &words, names)?,
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn read_group(&mut self, words: &[&str]) -> Result<(), String> {
        let [kind @ ("dup" | "fec" | "fec-fr" | "fid"), mids @ ..] = words else { return Ok(()) };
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
        let in_use = || {
            self.media
                .iter()
                .filter(|section| section.port > 0 && !section.is_inactive && !section.is_encrypted)
        };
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
            address.repair.backup = backup.map(Box::new).or(address.repair.backup.take());
            for parity in members().filter(|section| section.carries_parity) {
                address.add_parity(address_of(parity)?.socket);
            }
            for resends in members().filter(|section| section.carries_resends && !section.carries_ts) {
                add_resend_session(address, resends);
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
            let channel = Source::Udp(address).into();
            lineup.channels.push(Channel { name: self.name.clone(), group: self.heading.clone(), ..channel });
        }
        let lacks_server =
            |section: &&Section| section.carries_ts && section.takes_nacks && section.rtcp.is_none();
        if let Some(section) = self.media.iter().find(lacks_server) {
            let line = section.line;
            lineup.warnings.push(format!(
                "the stream of line {line} offers resends, but no a=rtcp names a host to ask; give its address with ?rtx=HOST:PORT"
            ));
        }
        if let Some(section) = self.media.iter().find(|section| section.is_encrypted && section.carries_ts) {
            let cause = format!("line {}: encrypted RTP is not supported", section.line);
            if lineup.channels.is_empty() {
                return Err(cause);
            }
            lineup.warnings.push(cause);
        }
        if lineup.channels.is_empty() {
            return Err(format!(
                "line {first_line}: the stream is not MPEG-2 TS (payload type 33, or MP2T in a=rtpmap)"
            ));
        }
        Ok(lineup)
    }
}

/// Beside a group, a unicast address is the server's, which answers where it was asked from (RFC 6285, 8.1).
fn add_resend_session(address: &mut UdpAddress, session: &Section) {
    let Some(socket) = session.socket().filter(|_| address.repair.rtx.is_some()) else { return };
    let is_servers = address.socket.ip().is_multicast() && !socket.ip().is_multicast();
    address.repair.resends = Some(socket).filter(|&socket| !is_servers && socket != address.socket);
    address.repair.history = session.history.or(address.repair.history);
}

fn value_as_written(attribute: &str) -> Option<&str> {
    attribute.split_once(':').map(|(_, value)| value.trim())
}
