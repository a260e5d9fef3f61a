//! The programmes of a stream, as its PAT, PMTs and SDT describe them.

mod dvb_text;
mod listing;
mod section;

pub use listing::{ElementaryStream, Listed, Purpose, SubtitlePage};
pub use section::{Section, SectionReader};

use super::codec::{Codec, TrackKind};
use super::packet::Pid;
use super::{Observation, Table};
use section::{descriptors, entries};
use std::collections::BTreeMap;
use std::sync::Arc;

/// Further programmes are ignored and counted. A satellite multiplex has up to about 60.
pub const MAX_PROGRAMS: usize = 256;
const PAT_TABLE_ID: u8 = 0x00;
const CAT_TABLE_ID: u8 = 0x01;
pub const PMT_TABLE_ID: u8 = 0x02;
const SDT_TABLE_ID: u8 = 0x42;

/// One programme, as the PAT and its PMT give it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct ProgramMap {
    pub number: u16,
    /// `None` for the programme made up of the streams found when there are no tables.
    pub pmt_pid: Option<Pid>,
    /// `None` until the PMT has come.
    pub streams: Option<Arc<[ElementaryStream]>>,
    /// The revision of the tables in which its streams last changed.
    pub revision: u64,
    pmt_crc: Option<u32>,
}

impl ProgramMap {
    pub fn streams(&self) -> &[ElementaryStream] {
        self.streams.as_deref().unwrap_or_default()
    }

    /// The video and audio streams.
    pub fn media(&self) -> impl Iterator<Item = (&ElementaryStream, Codec)> {
        let with_codec = self.streams().iter().filter_map(|stream| Some((stream, stream.codec?)));
        with_codec.filter(|(_, codec)| codec.kind() != TrackKind::Subtitles)
    }

    pub fn stream(&self, pid: Pid) -> Option<&ElementaryStream> {
        self.streams().iter().find(|stream| stream.pid == pid)
    }
}

/// A PID that is listed as one thing, and carries another.
#[derive(Clone, Copy)]
struct Correction {
    listed: Option<Listed>,
    real: Codec,
}

#[derive(Clone, Default)]
pub struct Tables {
    programs: Vec<ProgramMap>,
    revision: u64,
    /// The revision in which a programme last came or went.
    list_revision: u64,
    corrections: BTreeMap<Pid, Correction>,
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

    pub fn list_revision(&self) -> u64 {
        self.list_revision
    }

    /// As the first programme that lists it has it.
    pub fn stream(&self, pid: Pid) -> Option<&ElementaryStream> {
        self.programs.iter().find_map(|program| program.stream(pid))
    }

    pub fn is_pmt_pid(&self, pid: Pid) -> bool {
        self.programs.iter().any(|program| program.pmt_pid == Some(pid))
    }

    /// The bytes on this PID are of another codec than is listed. That holds until the listing changes.
    pub fn correct(&mut self, pid: Pid, real: Codec) {
        let Some(stream) = self.stream(pid) else { return };
        self.corrections.insert(pid, Correction { listed: stream.listed, real });
        self.revision += 1;
        for program in self.programs.iter_mut().filter(|program| program.stream(pid).is_some()) {
            let mut streams = program.streams().to_vec();
            streams
                .iter_mut()
                .filter(|stream| stream.pid == pid)
                .for_each(|stream| stream.codec = Some(real));
            program.streams = Some(streams.into());
            program.revision = self.revision;
        }
    }

    /// Gives a programme a stream that its PMT does not list, ahead of those that it does.
    pub fn adopt(&mut self, number: u16, stream: ElementaryStream) {
        let Some(program) = self.programs.iter_mut().find(|program| program.number == number) else { return };
        self.revision += 1;
        program.streams = Some([&[stream], program.streams()].concat().into());
        program.revision = self.revision;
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
        self.change_list();
    }

    /// Returns whether the streams of a known programme changed.
    fn read_pmt(&mut self, pmt_pid: Pid, section: &Section) -> bool {
        let number = section.extension;
        let is_listed = self.programs.iter().any(|program| program.number == number);
        if !is_listed && self.pat.is_empty() && self.programs.len() < MAX_PROGRAMS {
            self.programs.push(ProgramMap { number, pmt_pid: Some(pmt_pid), ..ProgramMap::default() });
            self.change_list();
        }
        let addressed =
            |program: &&mut ProgramMap| program.number == number && program.pmt_pid == Some(pmt_pid);
        let Some(program) = self.programs.iter_mut().find(addressed) else { return false };
        if program.pmt_crc == Some(section.crc) {
            return false;
        }
        let Some(mut streams) = listing::streams(section.body) else { return false };
        for stream in &mut streams {
            let correction =
                self.corrections.get(&stream.pid).filter(|correction| correction.listed == stream.listed);
            stream.codec = correction.map(|correction| correction.real).or(stream.codec);
        }
        program.pmt_crc = Some(section.crc);
        let is_first = program.streams.is_none();
        if !is_first && program.streams().iter().filter(|known| known.listed.is_some()).eq(&streams) {
            return false;
        }
        tracing::debug!(program = number, ?streams, "PMT read");
        self.revision += 1;
        program.streams = Some(streams.into());
        program.revision = self.revision;
        if self.programs.pop_if(|program| program.pmt_pid.is_none()).is_some() {
            self.change_list();
        }
        !is_first
    }

    fn change_list(&mut self) {
        self.revision += 1;
        self.list_revision = self.revision;
        // The programme that is made of found streams stays last.
        self.programs.sort_by_key(|program| program.pmt_pid.is_none());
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
        if self.programs.last().is_some_and(|last| last.pmt_pid.is_none() && last.streams() == streams) {
            return;
        }
        self.programs.retain(|program| program.pmt_pid.is_some());
        let revision = self.revision + 1;
        self.programs.push(ProgramMap { streams: Some(streams.into()), revision, ..ProgramMap::default() });
        self.change_list();
    }
}

fn service_name(descriptor: &[u8]) -> Option<String> {
    let (&[_, provider_length], rest) = descriptor.split_first_chunk()?;
    let (&length, name) = rest.get(usize::from(provider_length)..)?.split_first()?;
    Some(dvb_text::decode(name.get(..usize::from(length))?))
}
