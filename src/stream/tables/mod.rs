//! The programmes of a stream, as its PAT, PMTs and SDT describe them.

mod dvb_text;
mod section;

pub use section::{Section, SectionReader};

use super::codec::Codec;
use super::packet::Pid;
use super::{Observation, Table};
use section::{descriptors, entries, length12};
use std::collections::BTreeMap;

/// Further programmes are ignored and counted. A satellite multiplex has up to about 60.
pub const MAX_PROGRAMS: usize = 256;
const PAT_TABLE_ID: u8 = 0x00;
const CAT_TABLE_ID: u8 = 0x01;
pub const PMT_TABLE_ID: u8 = 0x02;
const SDT_TABLE_ID: u8 = 0x42;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ElementaryStream {
    pub pid: Pid,
    /// `None` for subtitles, data and unknown types.
    pub codec: Option<Codec>,
    pub language: Option<String>,
}

/// One programme, as the PAT and its PMT give it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct ProgramMap {
    pub number: u16,
    /// `None` for the programme made up of the streams found when there are no tables.
    pub pmt_pid: Option<Pid>,
    /// `None` until the PMT has come.
    pub streams: Option<Vec<ElementaryStream>>,
    pmt_crc: Option<u32>,
}

impl ProgramMap {
    /// The video and audio streams.
    pub fn media(&self) -> impl Iterator<Item = (&ElementaryStream, Codec)> {
        self.streams.iter().flatten().filter_map(|stream| Some((stream, stream.codec?)))
    }
}

#[derive(Clone, Default)]
pub struct Tables {
    programs: Vec<ProgramMap>,
    revision: u64,
    programs_over_limit: u64,
    /// The entries of each section: a programme's number, and the PID of its PMT.
    pat: BTreeMap<u8, Vec<(u16, Pid)>>,
    names: BTreeMap<u16, String>,
    sdt_crcs: BTreeMap<u8, u32>,
}

impl Tables {
    pub fn programs(&self) -> &[ProgramMap] {
        &self.programs
    }

    /// Changes whenever `programs` does.
    pub fn revision(&self) -> u64 {
        self.revision
    }

    pub fn programs_over_limit(&self) -> u64 {
        self.programs_over_limit
    }

    pub fn name(&self, number: u16) -> Option<&str> {
        self.names.get(&number).map(String::as_str)
    }

    pub fn has_pmt(&self) -> bool {
        self.programs.iter().any(|program| program.pmt_crc.is_some())
    }

    pub fn read(&mut self, pid: Pid, section: &Section, observations: &mut Vec<Observation>) {
        if !section.is_current {
            return;
        }
        match (pid, section.table_id) {
            (Pid::PAT, PAT_TABLE_ID) => {
                self.read_pat(section);
                observations.push(Observation::Table(pid, Table::Pat));
            }
            (Pid::PAT, _) => observations.push(Observation::WrongTable(pid, Table::Pat)),
            (Pid::CAT, CAT_TABLE_ID) => observations.push(Observation::Table(pid, Table::Cat)),
            (Pid::CAT, _) => observations.push(Observation::WrongTable(pid, Table::Cat)),
            (Pid::SDT, SDT_TABLE_ID) => self.read_sdt(section),
            (_, PMT_TABLE_ID) => {
                let has_changed = self.read_pmt(pid, section);
                if has_changed {
                    observations.push(Observation::ProgramChange(pid));
                }
                observations.push(Observation::Table(pid, Table::Pmt));
            }
            _ => {}
        }
    }

    fn read_pat(&mut self, section: &Section) {
        let (entries, _) = section.body.as_chunks();
        let programs =
            entries.iter().map(|&[a, b, c, d]| (u16::from_be_bytes([a, b]), Pid::from_bytes(c, d)));
        // Programme 0 points at the network table.
        let programs = programs.filter(|&(number, _)| number != 0);
        let sections_before = self.pat.len();
        self.pat.retain(|&number, _| number <= section.last_number);
        let is_same =
            self.pat.get(&section.number).is_some_and(|known| programs.clone().eq(known.iter().copied()));
        if is_same && self.pat.len() == sections_before {
            return;
        }
        self.pat.insert(section.number, programs.collect());
        self.list_programs_of_pat();
    }

    /// A programme that stays keeps what its PMT said.
    fn list_programs_of_pat(&mut self) {
        let mut old = std::mem::take(&mut self.programs);
        for &(number, pmt_pid) in self.pat.values().flatten().take(MAX_PROGRAMS) {
            if self.programs.iter().all(|program| program.number != number) {
                let known =
                    old.iter().position(|program| program.number == number).map(|at| old.swap_remove(at));
                self.programs.push(ProgramMap {
                    number,
                    pmt_pid: Some(pmt_pid),
                    ..known.unwrap_or_default()
                });
            }
        }
        self.programs.extend(old.into_iter().filter(|program| program.pmt_pid.is_none()));
        self.programs_over_limit =
            self.pat.values().map(Vec::len).sum::<usize>().saturating_sub(MAX_PROGRAMS) as u64;
        self.revision += 1;
    }

    /// Returns whether the streams of a known programme changed.
    fn read_pmt(&mut self, pmt_pid: Pid, section: &Section) -> bool {
        let number = section.extension;
        let is_listed = self.programs.iter().any(|program| program.number == number);
        if !is_listed && self.pat.is_empty() && self.programs.len() < MAX_PROGRAMS {
            self.programs.push(ProgramMap { number, pmt_pid: Some(pmt_pid), ..ProgramMap::default() });
        }
        let addressed =
            |program: &&mut ProgramMap| program.number == number && program.pmt_pid == Some(pmt_pid);
        let Some(program) = self.programs.iter_mut().find(addressed) else { return false };
        if program.pmt_crc == Some(section.crc) {
            return false;
        }
        let Some(streams) = streams(section.body) else { return false };
        let has_changed = program.streams.as_ref().is_some_and(|known| *known != streams);
        tracing::debug!(program = number, ?streams, "PMT read");
        program.streams = Some(streams);
        program.pmt_crc = Some(section.crc);
        self.programs.retain(|program| program.pmt_pid.is_some());
        self.revision += 1;
        has_changed
    }

    fn read_sdt(&mut self, section: &Section) {
        const SERVICE_DESCRIPTOR: u8 = 0x48;
        let previous_crc = self.sdt_crcs.insert(section.number, section.crc);
        if previous_crc == Some(section.crc) {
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
    pub fn imply_program(&mut self, streams: Vec<ElementaryStream>) {
        let implied = ProgramMap { streams: Some(streams), ..ProgramMap::default() };
        if !self.programs.contains(&implied) {
            self.programs.retain(|program| program.pmt_pid.is_some());
            self.programs.push(implied);
            self.revision += 1;
        }
    }
}

fn streams(pmt: &[u8]) -> Option<Vec<ElementaryStream>> {
    const LANGUAGE_DESCRIPTOR: u8 = 0x0a;
    let (&[_, _, high, low], rest) = pmt.split_first_chunk()?;
    let stream = |([stream_type, high, low], described): ([u8; 3], &[u8])| {
        let language = descriptors(described).find(|&(tag, _)| tag == LANGUAGE_DESCRIPTOR);
        let code = language
            .and_then(|(_, body)| body.get(..3))
            .filter(|code| code.iter().all(u8::is_ascii_alphabetic));
        ElementaryStream {
            pid: Pid::from_bytes(high, low),
            codec: Codec::declared(stream_type, descriptors(described).map(|(tag, _)| tag)),
            language: code.map(|code| String::from_utf8_lossy(code).to_lowercase()),
        }
    };
    Some(entries(rest.get(length12(high, low)..)?).map(stream).collect())
}

fn service_name(descriptor: &[u8]) -> Option<String> {
    let (&[_, provider_length], rest) = descriptor.split_first_chunk()?;
    let (&length, name) = rest.get(usize::from(provider_length)..)?.split_first()?;
    Some(dvb_text::decode(name.get(..usize::from(length))?))
}
