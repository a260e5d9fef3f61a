//! The names of programmes, and which of them are radio, from DVB's SDT and ATSC's virtual channel tables.

use super::section::{Section, descriptors, entries};
use super::{MAX_PROGRAMS, dvb_text};
use std::collections::{BTreeMap, BTreeSet};

const MAX_NAMES: usize = 4 * MAX_PROGRAMS;
/// The service types of digital radio, FM radio and advanced digital radio (EN 300 468, table 87).
const DVB_RADIO: [u8; 3] = [0x02, 0x07, 0x0a];
const ATSC_AUDIO: u8 = 0x03;

#[derive(Clone, Default)]
pub struct Names {
    names: BTreeMap<u16, String>,
    radios: BTreeSet<u16>,
    has_atsc_table: bool,
    /// By table and section.
    crcs: BTreeMap<(u8, u8), u32>,
}

impl Names {
    pub fn get(&self, program: u16) -> Option<&str> {
        self.names.get(&program).map(String::as_str)
    }

    pub fn is_radio(&self, program: u16) -> bool {
        self.radios.contains(&program)
    }

    pub fn has_atsc_table(&self) -> bool {
        self.has_atsc_table
    }

    pub fn read_sdt(&mut self, section: &Section) {
        const SERVICE_DESCRIPTOR: u8 = 0x48;
        if self.is_repeat(section) {
            return;
        }
        for ([high, low, _], described) in entries(section.body.get(3..).unwrap_or_default()) {
            let service = descriptors(described).find(|&(tag, _)| tag == SERVICE_DESCRIPTOR);
            if let Some((_, body)) = service
                && let Some(name) = service_name(body)
            {
                let is_radio = body.first().is_some_and(|kind| DVB_RADIO.contains(kind));
                self.add(u16::from_be_bytes([high, low]), name, is_radio);
            }
        }
    }

    /// ATSC A/65, 6.3. The table may also list the channels of other transport streams.
    pub fn read_vct(&mut self, section: &Section) {
        let [_, count, channels @ ..] = section.body else { return };
        if self.is_repeat(section) {
            return;
        }
        self.has_atsc_table = true;
        let mut rest = channels;
        for _ in 0..*count {
            let Some((channel, after)) = rest.split_first_chunk::<32>() else { break };
            let word = |at: usize| u16::from_be_bytes([channel[at], channel[at + 1]]);
            let (stream, program, described_bytes) = (word(22), word(24), word(30) & 0x3ff);
            if stream == section.extension {
                self.add(program, dvb_text::decode_utf16(&channel[..14]), channel[27] & 0x3f == ATSC_AUDIO);
            }
            rest = after.get(usize::from(described_bytes)..).unwrap_or_default();
        }
    }

    fn is_repeat(&mut self, section: &Section) -> bool {
        self.crcs.insert((section.table_id, section.number), section.crc) == Some(section.crc)
    }

    fn add(&mut self, program: u16, name: String, is_radio: bool) {
        if !is_radio {
            self.radios.remove(&program);
        } else if self.radios.len() < MAX_NAMES {
            self.radios.insert(program);
        }
        if !name.is_empty() && (self.names.len() < MAX_NAMES || self.names.contains_key(&program)) {
            self.names.insert(program, name);
        }
    }
}

fn service_name(descriptor: &[u8]) -> Option<String> {
    let (&[_, provider_length], rest) = descriptor.split_first_chunk()?;
    let (&length, name) = rest.get(usize::from(provider_length)..)?.split_first()?;
    Some(dvb_text::decode(name.get(..usize::from(length))?))
}
