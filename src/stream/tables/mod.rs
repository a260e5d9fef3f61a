//! The programmes of a stream, as its tables describe them.

mod dvb_text;
mod eit;
mod listing;
mod names;
mod other;
mod section;
mod splice;
pub mod table_id;

pub use listing::{ElementaryStream, Listed, Purpose, SubtitlePage};
pub use section::{Section, SectionReader};

use super::Observation;
use super::codec::Codec;
use super::packet::Pid;
use crate::report::broadcast::NowAndNext;
use eit::PresentFollowing;
use names::Names;
use std::collections::BTreeMap;
use std::sync::Arc;

/// Further programmes are ignored and counted. A satellite multiplex has up to about 60.
pub const MAX_PROGRAMS: usize = 256;
/// Each encoder repeats its SCTE-35 messages, so the last of each PID is remembered, for so many.
const MAX_SPLICE_PIDS: usize = MAX_PROGRAMS;

/// One programme, as the PAT and its PMT give it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct ProgramMap {
    pub number: u16,
    /// `None` for the programme made up of the streams found when there are no tables.
    pub pmt_pid: Option<Pid>,
    /// `None` until the PMT has come.
    pub streams: Option<Arc<[ElementaryStream]>>,
    pub pcr_pid: Option<Pid>,
    pub ecm_pids: Arc<[Pid]>,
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
        self.streams()
            .iter()
            .filter(|stream| stream.is_media())
            .filter_map(|stream| Some((stream, stream.codec?)))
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
    /// By the section of the CAT, in order.
    emm_pids: BTreeMap<u8, Vec<Pid>>,
    /// Those that ATSC's master guide table lists.
    guide_pids: Vec<Pid>,
    names: Names,
    present_following: PresentFollowing,
    splice_crcs: BTreeMap<Pid, u32>,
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
        self.names.get(number)
    }

    pub fn on_air(&self, number: u16) -> Option<NowAndNext> {
        self.present_following.get(number)
    }

    pub fn is_radio(&self, number: u16) -> bool {
        self.names.is_radio(number)
    }

    pub fn is_atsc(&self) -> bool {
        self.names.has_atsc_table() || !self.guide_pids.is_empty()
    }

    pub fn is_emm_pid(&self, pid: Pid) -> bool {
        self.emm_pids.values().any(|pids| pids.binary_search(&pid).is_ok())
    }

    pub fn guide_pids(&self) -> &[Pid] {
        &self.guide_pids
    }

    pub fn has_pmt(&self) -> bool {
        self.programs.iter().any(|program| program.pmt_crc.is_some())
    }

    pub fn read(&mut self, pid: Pid, section: &Section, observations: &mut Vec<Observation>) {
        if !section.is_current {
            return;
        }
        observations.push(Observation::Section { pid, id: section.id() });
        match (pid, section.table_id) {
            (Pid::PAT, table_id::PAT) => self.read_pat(section),
            (Pid::CAT, table_id::CAT) => self.read_cat(section),
            (Pid::PAT | Pid::CAT, _) => {}
            (Pid::SDT, table_id::SDT) => self.names.read_sdt(section),
            (Pid::EIT, table_id::EIT) => self.present_following.read(section),
            (Pid::PSIP, table_id::TERRESTRIAL_VCT | table_id::CABLE_VCT) => self.names.read_vct(section),
            (Pid::PSIP, table_id::MGT) => self.guide_pids = guide_pids(section.body).collect(),
            (_, table_id::PMT) => {
                let has_changed = self.read_pmt(pid, section);
                observations.extend(has_changed.then_some(Observation::ProgramChange(pid)));
            }
            (_, table_id::SPLICE) => observations.extend(self.read_splice(pid, section)),
            _ => {}
        }
    }

    fn read_cat(&mut self, section: &Section) {
        self.emm_pids.retain(|&number, _| number <= section.last_number);
        let mut pids: Vec<_> = listing::access_pids(section.body).collect();
        pids.sort_unstable();
        self.emm_pids.insert(section.number, pids);
    }

    fn read_splice(&mut self, pid: Pid, section: &Section) -> Option<Observation> {
        let (kind, splice) = splice::read(section.body)?;
        if self.splice_crcs.len() == MAX_SPLICE_PIDS {
            self.splice_crcs.pop_first();
        }
        let is_new = self.splice_crcs.insert(pid, section.crc) != Some(section.crc);
        is_new.then_some(Observation::Splice(pid, kind, splice))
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
        let is_same =
            !is_first && program.streams().iter().filter(|known| known.listed.is_some()).eq(&streams);
        let pcr_pid = listing::pcr_pid(section.body);
        let ecm_pids = listing::ecm_pids(section.body).unwrap_or_default();
        if is_same && program.pcr_pid == pcr_pid && *program.ecm_pids == ecm_pids {
            return false;
        }
        tracing::debug!(program = number, ?streams, "PMT read");
        self.revision += 1;
        program.revision = self.revision;
        program.pcr_pid = pcr_pid;
        program.ecm_pids = ecm_pids.into();
        if !is_same {
            program.streams = Some(streams.into());
        }
        if self.programs.pop_if(|program| program.pmt_pid.is_none()).is_some() {
            self.change_list();
        }
        !is_first && !is_same
    }

    fn change_list(&mut self) {
        self.revision += 1;
        self.list_revision = self.revision;
        // The programme that is made of found streams stays last.
        self.programs.sort_by_key(|program| program.pmt_pid.is_none());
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

/// ATSC A/65, 6.2.
fn guide_pids(mgt: &[u8]) -> impl Iterator<Item = Pid> {
    let (count, mut rest) = match *mgt {
        [_, high, low, ref rest @ ..] => (u16::from_be_bytes([high, low]), rest),
        _ => (0, mgt),
    };
    (0..count).map_while(move |_| {
        let (&[_, _, high, low, .., length_high, length_low], after) = rest.split_first_chunk::<11>()?;
        rest = after.get(section::length12(length_high, length_low)..)?;
        Some(Pid::from_bytes(high, low))
    })
}
