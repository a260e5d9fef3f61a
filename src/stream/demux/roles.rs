//! What is done with each PID's payload.
//!
//! The tables say, unless the bytes say otherwise. Until the tables come, a PID's role is guessed from its
//! bytes alone, so that the frames before the first PMT are not lost.

use super::Demux;
use crate::stream::Parsed;
use crate::stream::codec::{Codec, TrackKind};
use crate::stream::packet::{Packet, Pid};
use crate::stream::pes::PesHeader;
use crate::stream::sniff::{self, Doubt};
use crate::stream::subtitles::SubtitleTrack;
use crate::stream::tables::{ElementaryStream, SectionReader, table_id};
use crate::stream::track::Track;
use crate::time::ClockTime;

/// DVB or ATSC has its tables on these. The other does not keep them free, so a PMT or a PES header overrules it.
const USUAL_TABLE_PIDS: [Pid; 6] = [Pid::NIT, Pid::SDT, Pid::EIT, Pid::RST, Pid::TDT, Pid::PSIP];
/// Streams that no PMT lists are followed only up to this many.
const MAX_SNIFFED_TRACKS: usize = 64;

#[derive(Clone)]
pub enum Role {
    /// Neither a table nor its own bytes have said yet.
    Unknown,
    /// The tables list the PID as something that is not followed.
    Ignored,
    Sections(SectionReader),
    Media(Box<Track>),
    Subtitles(Box<SubtitleTrack>),
}

impl Role {
    fn of_codec(pid: Pid, codec: Option<Codec>, keeps_data: bool) -> Self {
        match codec {
            Some(codec) if codec.kind() != TrackKind::Subtitles => {
                Self::Media(Box::new(Track::new(pid, codec, keeps_data)))
            }
            Some(codec) if keeps_data => Self::Subtitles(Box::new(SubtitleTrack::new(codec))),
            _ => Self::Ignored,
        }
    }

    fn codec(&self) -> Option<Codec> {
        match self {
            Self::Media(track) => Some(track.codec()),
            Self::Subtitles(track) => Some(track.codec()),
            _ => None,
        }
    }

    /// A track judges its own losses.
    pub fn lose_data(&mut self) {
        match self {
            Self::Sections(reader) => reader.lose_data(),
            Self::Subtitles(track) => track.lose_data(),
            Self::Unknown | Self::Ignored | Self::Media(_) => {}
        }
    }

    pub fn stop_keeping_data(&mut self) {
        match self {
            Self::Media(track) => track.stop_keeping_data(),
            Self::Subtitles(_) => *self = Self::Ignored,
            Self::Unknown | Self::Ignored | Self::Sections(_) => {}
        }
    }
}

impl Demux {
    pub(super) fn first_role(&self, pid: Pid) -> Role {
        match self.tables.stream(pid) {
            _ if self.is_kept_for_tables(pid) => Role::Sections(SectionReader::default()),
            Some(stream) if stream.carries_splices() => Role::Sections(SectionReader::default()),
            Some(stream) => Role::of_codec(pid, stream.codec, self.keeps_data),
            None if USUAL_TABLE_PIDS.contains(&pid) => Role::Sections(SectionReader::default()),
            None => Role::Unknown,
        }
    }

    pub(super) fn is_kept_for_tables(&self, pid: Pid) -> bool {
        matches!(pid, Pid::PAT | Pid::CAT) || self.tables.is_pmt_pid(pid)
    }

    /// Call it for each packet that starts a PES packet or a section.
    pub(super) fn check_role(&mut self, now: ClockTime, index: usize, packet: Packet, parsed: &mut Parsed) {
        let (pid, payload) = (packet.pid(), packet.payload());
        let state = &mut self.states[index];
        let Some(pes) = PesHeader::parse(payload) else {
            if matches!((&state.role, payload), (Role::Unknown, [0, table_id::PMT, 0xb0..=0xb3, ..])) {
                state.role = Role::Sections(SectionReader::default());
            }
            return;
        };
        let body = if pes.is_scrambled { &[] } else { &payload[pes.header_bytes..] };
        if matches!(state.role, Role::Sections(_)) && !self.is_kept_for_tables(pid) {
            self.states[index].role =
                if USUAL_TABLE_PIDS.contains(&pid) { Role::Unknown } else { Role::Ignored };
        }
        let state = &mut self.states[index];
        let codec = match state.role {
            Role::Sections(_) | Role::Subtitles(_) => None,
            Role::Unknown if self.sniffed_tracks == MAX_SNIFFED_TRACKS => None,
            Role::Unknown => sniff::guess(pes.stream_id, body).inspect(|_| self.sniffed_tracks += 1),
            Role::Ignored | Role::Media(_) => state.doubt.weigh(state.role.codec(), pes.stream_id, body),
        };
        if let Some(codec) = codec {
            tracing::debug!(pid = pid.number(), codec = codec.name(), "track found by its bytes");
            self.assign(now, index, Some(codec), parsed);
            self.tables.correct(pid, codec);
        }
    }

    /// Follows the programmes that have changed.
    pub(super) fn assign_roles(&mut self, now: ClockTime, parsed: &mut Parsed) {
        let applied = std::mem::replace(&mut self.applied_revision, self.tables.revision());
        let mut listed = Vec::new();
        for program in self.tables.programs() {
            let pmt =
                program.pmt_pid.and_then(|pid| self.index(pid)).map(|index| &mut self.states[index].role);
            if let Some(role) = pmt.filter(|role| !matches!(role, Role::Sections(_))) {
                *role = Role::Sections(SectionReader::default());
            }
            let changed = program.streams().iter().filter(|_| program.revision > applied);
            listed.extend(changed.filter_map(|stream| {
                Some((self.index(stream.pid)?, stream.codec, stream.carries_splices()))
            }));
        }
        for (index, codec, carries_splices) in listed {
            if self.is_kept_for_tables(self.states[index].pid) {
                continue;
            }
            self.assign(now, index, codec, parsed);
            if carries_splices {
                self.states[index].role = Role::Sections(SectionReader::default());
            }
        }
    }

    fn assign(&mut self, now: ClockTime, index: usize, codec: Option<Codec>, parsed: &mut Parsed) {
        let state = &mut self.states[index];
        if codec.is_some() && state.role.codec() == codec {
            return;
        }
        if let Some(track) = state.track_mut() {
            track.finish(now, &mut self.multiplex, &mut parsed.units);
        }
        state.role = Role::of_codec(state.pid, codec, self.keeps_data);
        state.doubt = Doubt::default();
    }

    pub fn imply_program(&mut self) {
        if self.sniffed_tracks == 0 {
            return;
        }
        if self.tables.has_pmt() {
            return self.replace_absent_streams();
        }
        self.tables.imply_program(self.tracks_as_streams().collect());
    }

    fn tracks_as_streams(&self) -> impl Iterator<Item = ElementaryStream> {
        self.states
            .iter()
            .filter_map(|state| Some(ElementaryStream::found(state.pid, state.track()?.codec())))
    }

    /// With one programme, a track that it does not list stands in for those of its kind that never come.
    fn replace_absent_streams(&mut self) {
        let mut described = self.tables.programs().iter().filter(|program| program.streams.is_some());
        let (Some(program), None) = (described.next(), described.next()) else { return };
        let lacks = |kind: TrackKind| {
            let mut listed = program.media().filter(|(_, codec)| codec.kind() == kind).peekable();
            listed.peek().is_some() && listed.all(|(stream, _)| self.state(stream.pid).is_none())
        };
        let lacking = [TrackKind::Video, TrackKind::Audio].into_iter().filter(|&kind| lacks(kind));
        let stand_in = |kind| {
            let is_of_kind = |found: &ElementaryStream| found.codec.is_some_and(|codec| codec.kind() == kind);
            self.tracks_as_streams().filter(is_of_kind).find(|found| program.stream(found.pid).is_none())
        };
        let number = program.number;
        for stream in lacking.filter_map(stand_in).collect::<Vec<_>>() {
            tracing::debug!(program = number, pid = stream.pid.number(), "an unlisted track stands in");
            self.tables.adopt(number, stream);
        }
    }
}
