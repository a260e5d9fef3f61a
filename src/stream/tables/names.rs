//! The names of programmes, from DVB's SDT and ATSC's virtual channel tables.

use super::section::{Section, descriptors, entries};
use super::{MAX_PROGRAMS, dvb_text};
use std::collections::BTreeMap;

const MAX_NAMES: usize = 4 * MAX_PROGRAMS;

#[derive(Clone, Default)]
pub struct Names {
    names: BTreeMap<u16, String>,
    /// By table and section.
    crcs: BTreeMap<(u8, u8), u32>,
}

impl Names {
    pub fn get(&self, program: u16) -> Option<&str> {
        self.names.get(&program).map(String::as_str)
    }

    pub fn read_sdt(&mut self, section: &Section) {
        const SERVICE_DESCRIPTOR: u8 = 0x48;
        if self.is_repeat(section) {
            return;
        }
        for ([high, low, _], described) in entries(section.body.get(3..).unwrap_or_default()) {
            let service = descriptors(described).find(|&(tag, _)| tag == SERVICE_DESCRIPTOR);
            if let Some(name) = service.and_then(|(_, body)| service_name(body)) {
                self.add(u16::from_be_bytes([high, low]), name);
            }
        }
    }

    /// ATSC A/65, 6.3. The table may also list the channels of other transport streams.
    pub fn read_vct(&mut self, section: &Section) {
        let [_, count, channels @ ..] = section.body else { return };
        if self.is_repeat(section) {
            return;
        }
        let mut rest = channels;
        for _ in 0..*count {
            let Some((channel, after)) = rest.split_first_chunk::<32>() else { break };
            let word = |at: usize| u16::from_be_bytes([channel[at], channel[at + 1]]);
            let (stream, program, described_bytes) = (word(22), word(24), word(30) & 0x3ff);
            if stream == section.extension {
                self.add(program, dvb_text::decode_utf16(&channel[..14]));
            }
            rest = after.get(usize::from(described_bytes)..).unwrap_or_default();
        }
    }

    fn is_repeat(&mut self, section: &Section) -> bool {
        self.crcs.insert((section.table_id, section.number), section.crc) == Some(section.crc)
    }

    fn add(&mut self, program: u16, name: String) {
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
