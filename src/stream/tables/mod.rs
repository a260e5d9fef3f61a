//! The programmes of a stream, as its PAT, PMTs and SDT describe them.

mod dvb_text;
mod section;

pub use section::{Section, SectionReader};

use super::codec::Codec;
use mpeg2ts::ts::Pid;
use section::{descriptors, entries, length12};
use std::collections::BTreeMap;

/// Further programmes are ignored and counted. A satellite multiplex has up to about 60.
pub const MAX_PROGRAMS: usize = 256;
pub const PAT_TABLE: u8 = 0x00;
pub const CAT_TABLE: u8 = 0x01;
pub const PMT_TABLE: u8 = 0x02;
pub const SDT_TABLE: u8 = 0x42;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Component {
    pub pid: u16,
    /// `None` for subtitles, data and unknown types.
    pub codec: Option<Codec>,
    pub language: Option<String>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Listing {
    pub number: u16,
    /// `None` for the programme made up of the streams found when there are no tables.
    pub pmt_pid: Option<u16>,
    /// `None` until the PMT has come.
    pub components: Option<Vec<Component>>,
    pmt_crc: Option<u32>,
}

impl Listing {
    pub fn media(&self) -> impl Iterator<Item = (&Component, Codec)> {
        self.components.iter().flatten().filter_map(|component| Some((component, component.codec?)))
    }
}

#[derive(Default)]
pub struct Catalog {
    pub listings: Vec<Listing>,
    /// Counts changes to `listings`.
    pub revision: u64,
    pub programs_over_limit: u64,
    pat: BTreeMap<u8, Vec<(u16, u16)>>,
    names: BTreeMap<u16, String>,
    sdt_crcs: BTreeMap<u8, u32>,
}

impl Catalog {
    pub fn name(&self, number: u16) -> Option<&str> {
        self.names.get(&number).map(String::as_str)
    }

    pub fn has_pmt(&self) -> bool {
        self.listings.iter().any(|listing| listing.pmt_crc.is_some())
    }

    pub fn read_pat(&mut self, section: &Section) {
        let (entries, _) = section.body.as_chunks();
        let programs = entries.iter().map(|&[a, b, c, d]| (u16::from_be_bytes([a, b]), pid(c, d)));
        // Programme 0 points at the network table.
        let programs = programs.filter(|&(number, _)| number != 0);
        let sections_before = self.pat.len();
        self.pat.retain(|&number, _| number <= section.last_number);
        let same =
            self.pat.get(&section.number).is_some_and(|known| programs.clone().eq(known.iter().copied()));
        if same && self.pat.len() == sections_before {
            return;
        }
        self.pat.insert(section.number, programs.collect());
        let mut old = std::mem::take(&mut self.listings);
        for &(number, pmt_pid) in self.pat.values().flatten().take(MAX_PROGRAMS) {
            if self.listings.iter().all(|listing| listing.number != number) {
                let known =
                    old.iter().position(|listing| listing.number == number).map(|at| old.swap_remove(at));
                self.listings.push(Listing { number, pmt_pid: Some(pmt_pid), ..known.unwrap_or_default() });
            }
        }
        self.listings.extend(old.into_iter().filter(|listing| listing.pmt_pid.is_none()));
        self.programs_over_limit =
            self.pat.values().map(Vec::len).sum::<usize>().saturating_sub(MAX_PROGRAMS) as u64;
        self.revision += 1;
    }

    /// Returns whether the streams of a known programme changed.
    pub fn read_pmt(&mut self, pmt_pid: u16, section: &Section) -> bool {
        let number = section.extension;
        let is_listed = self.listings.iter().any(|listing| listing.number == number);
        if !is_listed && self.pat.is_empty() && self.listings.len() < MAX_PROGRAMS {
            self.listings.push(Listing { number, pmt_pid: Some(pmt_pid), ..Listing::default() });
        }
        let addressed = |listing: &&mut Listing| listing.number == number && listing.pmt_pid == Some(pmt_pid);
        let Some(listing) = self.listings.iter_mut().find(addressed) else { return false };
        if listing.pmt_crc == Some(section.crc) {
            return false;
        }
        let Some(components) = components(section.body) else { return false };
        let changed = listing.components.as_ref().is_some_and(|known| *known != components);
        (listing.components, listing.pmt_crc) = (Some(components), Some(section.crc));
        self.listings.retain(|listing| listing.pmt_pid.is_some());
        self.revision += 1;
        changed
    }

    pub fn read_sdt(&mut self, section: &Section) {
        const SERVICE_DESCRIPTOR: u8 = 0x48;
        if self.sdt_crcs.insert(section.number, section.crc) == Some(section.crc) {
            return;
        }
        for ([high, low, _], described) in entries(section.body.get(3..).unwrap_or_default()) {
            let service = descriptors(described).find(|&(tag, _)| tag == SERVICE_DESCRIPTOR);
            let name = service.and_then(|(_, body)| service_name(body)).filter(|name| !name.is_empty());
            let number = u16::from_be_bytes([high, low]);
            if let Some(name) = name
                && (self.names.len() < 4 * MAX_PROGRAMS || self.names.contains_key(&number))
            {
                self.names.insert(number, name);
            }
        }
    }

    /// Lists streams that were found by their PES type as programme 0.
    pub fn imply_program(&mut self, components: Vec<Component>) {
        let implied = Listing { components: Some(components), ..Listing::default() };
        if !self.listings.contains(&implied) {
            self.listings.retain(|listing| listing.pmt_pid.is_some());
            self.listings.push(implied);
            self.revision += 1;
        }
    }
}

fn pid(high: u8, low: u8) -> u16 {
    u16::from_be_bytes([high, low]) & Pid::MAX
}

fn components(pmt: &[u8]) -> Option<Vec<Component>> {
    const LANGUAGE_DESCRIPTOR: u8 = 0x0a;
    let (&[_, _, high, low], rest) = pmt.split_first_chunk()?;
    let component = |([stream_type, high, low], described): ([u8; 3], &[u8])| {
        let language = descriptors(described).find(|&(tag, _)| tag == LANGUAGE_DESCRIPTOR);
        let code = language
            .and_then(|(_, body)| body.get(..3))
            .filter(|code| code.iter().all(u8::is_ascii_alphabetic));
        Component {
            pid: pid(high, low),
            codec: Codec::declared(stream_type, descriptors(described).map(|(tag, _)| tag)),
            language: code.map(|code| String::from_utf8_lossy(code).to_lowercase()),
        }
    };
    Some(entries(rest.get(length12(high, low)..)?).map(component).collect())
}

fn service_name(descriptor: &[u8]) -> Option<String> {
    let (&[_, provider_length], rest) = descriptor.split_first_chunk()?;
    let (&length, name) = rest.get(usize::from(provider_length)..)?.split_first()?;
    Some(dvb_text::decode(name.get(..usize::from(length))?))
}
