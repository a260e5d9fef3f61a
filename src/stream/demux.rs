//! Sorts packets by PID into tables and tracks, and watches that what must recur does.

use super::codec::Codec;
use super::events::{EventKind, EventLog};
use super::packet::{PACKET_BYTES, PID_COUNT, Packet, SYNC_BYTE};
use super::pes::PesHeader;
use super::pid::{Continuity, PidState, Role};
use super::tables::{CAT_TABLE, Catalog, Component, PAT_TABLE, PMT_TABLE, SDT_TABLE, SectionReader};
use super::track::{Cutter, Track, Unit};
use mpeg2ts::ts::Pid;
use std::collections::HashSet;

const CAT_PID: u16 = 0x01;
const SDT_PID: u16 = 0x11;
/// PAT, CAT, NIT, SDT and EIT, whose CRCs TR 101 290 checks.
const TABLE_PIDS: [u16; 5] = [Pid::PAT, CAT_PID, 0x10, SDT_PID, 0x12];
/// Streams that no PMT lists are followed only up to this many.
const MAX_SNIFFED_TRACKS: usize = 64;
/// Frames that are being collected, on all PIDs together.
const MAX_UNFINISHED_BYTES: usize = 256 << 20;
/// With no PMT after this long, the streams found by PES type become a programme.
pub const TABLE_WAIT_S: f64 = 1.0;
const TABLE_INTERVAL_S: f64 = 0.5;
const PTS_INTERVAL_S: f64 = 0.7;
const PID_SILENCE_S: f64 = 5.0;
const CAT_WAIT_S: f64 = 2.0;

pub struct Demux {
    /// For each PID, its place in `pids` plus one.
    places: Box<[u16; PID_COUNT]>,
    pub pids: Vec<PidState>,
    pub catalog: Catalog,
    pub events: EventLog,
    pub units: Vec<Unit>,
    pub packets: u64,
    pub null_packets: u64,
    /// By the continuity counters.
    pub missing_packets: u64,
    keeps_data: bool,
    applied_revision: u64,
    sniffed_tracks: usize,
    first_packet_s: Option<f64>,
    /// A CAT has come, or its absence has been reported.
    cat_is_settled: bool,
}

impl Demux {
    pub fn new(keeps_data: bool) -> Self {
        Self {
            places: Box::new([0; PID_COUNT]),
            pids: Vec::new(),
            catalog: Catalog::default(),
            events: EventLog::default(),
            units: Vec::new(),
            packets: 0,
            null_packets: 0,
            missing_packets: 0,
            keeps_data,
            applied_revision: 0,
            sniffed_tracks: 0,
            first_packet_s: None,
            cat_is_settled: false,
        }
    }

    pub fn state(&self, pid: u16) -> Option<&PidState> {
        self.pids.get(usize::from(self.places[usize::from(pid)]).wrapping_sub(1))
    }

    pub fn push(&mut self, now_s: f64, packet: Packet) {
        self.packets += 1;
        if packet.has_transport_error() {
            // Not even the PID can be trusted.
            return self.events.note(now_s, EventKind::TransportError, None);
        }
        let pid = packet.pid();
        if pid == Pid::NULL {
            self.null_packets += 1;
            return;
        }
        let place = self.place(pid);
        let state = &mut self.pids[place];
        state.packets += 1;
        state.last_seen_s = now_s;
        state.check_pcr(now_s, packet, &mut self.events);
        match state.check_continuity(packet) {
            Continuity::InOrder => {}
            Continuity::Duplicate => return,
            Continuity::Broken(missing) => {
                state.continuity_errors += 1;
                self.missing_packets += u64::from(missing);
                self.events.note(now_s, EventKind::ContinuityError, Some(pid));
                match &mut state.role {
                    Role::Media(track) => track.lose_packets(missing),
                    Role::Sections(reader) => reader.lose_data(),
                    Role::Unknown | Role::Ignored => {}
                }
            }
        }
        if packet.is_scrambled() {
            state.is_scrambled = true;
            return;
        }
        let is_taken = match &mut state.role {
            Role::Media(track) => !packet.starts_unit() && track.pass_slice_data(packet),
            _ => false,
        };
        if !is_taken && packet.has_payload() {
            self.read_payload(now_s, place, packet);
        }
    }

    #[inline(never)]
    fn read_payload(&mut self, now_s: f64, place: usize, packet: Packet) {
        if packet.starts_unit() && matches!(self.pids[place].role, Role::Unknown) {
            self.pids[place].role = self.sniff(packet);
        }
        let state = &mut self.pids[place];
        match &mut state.role {
            Role::Media(track) => {
                let Some(header) = track.push(now_s, packet, &mut self.units) else { return };
                state.is_scrambled = header.is_scrambled;
                if header.stamps.is_some() && state.content.recur(now_s, PTS_INTERVAL_S) {
                    self.events.note(now_s, EventKind::PtsError, Some(state.pid));
                }
            }
            Role::Sections(_) => self.read_sections(now_s, place, packet),
            Role::Unknown | Role::Ignored => {}
        }
    }

    fn read_sections(&mut self, now_s: f64, place: usize, packet: Packet) {
        let PidState { pid, role: Role::Sections(reader), content, .. } = &mut self.pids[place] else {
            return;
        };
        reader.push(packet, &mut |section| {
            let mut note = |kind| self.events.note(now_s, kind, Some(*pid));
            let Ok(section) = section else { return note(EventKind::CrcError) };
            match (*pid, section.table_id) {
                _ if !section.is_current => {}
                (Pid::PAT, PAT_TABLE) => {
                    self.catalog.read_pat(&section);
                    if content.recur(now_s, TABLE_INTERVAL_S) {
                        note(EventKind::PatError);
                    }
                }
                (Pid::PAT, _) => note(EventKind::PatError),
                (CAT_PID, CAT_TABLE) => self.cat_is_settled = true,
                (CAT_PID, _) => note(EventKind::CatError),
                (SDT_PID, SDT_TABLE) => self.catalog.read_sdt(&section),
                (_, PMT_TABLE) => {
                    if self.catalog.read_pmt(*pid, &section) {
                        note(EventKind::ProgramChange);
                    }
                    if content.recur(now_s, TABLE_INTERVAL_S) {
                        note(EventKind::PmtError);
                    }
                }
                _ => {}
            }
        });
        self.apply_catalog(now_s);
    }

    /// Lets frames be counted from the first PES packet, before the tables come round.
    fn sniff(&mut self, packet: Packet) -> Role {
        let payload = packet.payload();
        let codec = PesHeader::parse(payload)
            .and_then(|pes| Codec::sniff(pes.stream_id, &payload[pes.header_bytes..]));
        match (codec, payload) {
            (Some(codec), _) if self.sniffed_tracks < MAX_SNIFFED_TRACKS => {
                self.sniffed_tracks += 1;
                Role::Media(Box::new(Track::new(packet.pid(), codec, self.keeps_data)))
            }
            (None, [0, PMT_TABLE, 0xb0..=0xb3, ..]) => Role::Sections(SectionReader::default()),
            _ => Role::Unknown,
        }
    }

    fn apply_catalog(&mut self, now_s: f64) {
        if std::mem::replace(&mut self.applied_revision, self.catalog.revision) == self.catalog.revision {
            return;
        }
        let listings = std::mem::take(&mut self.catalog.listings);
        let table_pids: HashSet<_> =
            listings.iter().filter_map(|listing| listing.pmt_pid).chain(TABLE_PIDS).collect();
        for listing in &listings {
            if let Some(pmt_pid) = listing.pmt_pid {
                let place = self.place(pmt_pid);
                if !matches!(self.pids[place].role, Role::Sections(_)) {
                    self.pids[place].role = Role::Sections(SectionReader::default());
                }
            }
            for component in listing.components.iter().flatten() {
                if !table_pids.contains(&component.pid) {
                    self.assign(now_s, component);
                }
            }
        }
        self.catalog.listings = listings;
    }

    fn assign(&mut self, now_s: f64, component: &Component) {
        let place = self.place(component.pid);
        let state = &mut self.pids[place];
        if state.track().map(|track| track.codec) == component.codec && component.codec.is_some() {
            return;
        }
        if let Role::Media(track) = &mut state.role {
            track.finish(now_s, &mut self.units);
        }
        state.role = match component.codec {
            Some(codec) => Role::Media(Box::new(Track::new(component.pid, codec, self.keeps_data))),
            None => Role::Ignored,
        };
    }

    /// The checks that no packet sets off. Call it several times a second while packets come.
    pub fn sweep(&mut self, now_s: f64) {
        if self.packets == 0 {
            return;
        }
        let age_s = now_s - *self.first_packet_s.get_or_insert(now_s);
        if age_s >= TABLE_WAIT_S {
            self.imply_program();
        }
        self.expect_table(now_s, Pid::PAT, EventKind::PatError);
        let listings = std::mem::take(&mut self.catalog.listings);
        for listing in &listings {
            let Some(pmt_pid) = listing.pmt_pid else { continue };
            self.expect_table(now_s, pmt_pid, EventKind::PmtError);
            for (component, _) in listing.media() {
                let place = self.place(component.pid);
                let state = &mut self.pids[place];
                state.presence.expect_from(now_s);
                let lapsed = if now_s - state.last_seen_s < PID_SILENCE_S / 2.0 {
                    state.presence.recur(state.last_seen_s, PID_SILENCE_S)
                } else {
                    state.presence.has_lapsed(now_s, PID_SILENCE_S)
                };
                self.events.note_many(now_s, EventKind::PidError, Some(component.pid), u64::from(lapsed));
            }
        }
        self.catalog.listings = listings;
        if !self.cat_is_settled && age_s > CAT_WAIT_S && self.pids.iter().any(|state| state.is_scrambled) {
            self.cat_is_settled = true;
            self.events.note(now_s, EventKind::CatError, Some(CAT_PID));
        }
        self.limit_unfinished_frames(now_s);
    }

    fn limit_unfinished_frames(&mut self, now_s: f64) {
        let mut unfinished_bytes = 0;
        for state in &mut self.pids {
            if let Role::Media(track) = &mut state.role
                && let Cutter::Video(video) = &mut track.cutter
            {
                unfinished_bytes += video.unfinished_bytes();
                if unfinished_bytes > MAX_UNFINISHED_BYTES {
                    unfinished_bytes -= video.unfinished_bytes();
                    video.drop_unfinished_frame();
                }
            }
        }
        let oversized: u64 =
            self.pids.iter().filter_map(|state| Some(state.track()?.video()?.oversized)).sum();
        let unreported = (oversized + self.catalog.programs_over_limit)
            .saturating_sub(self.events.total(EventKind::OverLimit));
        self.events.note_many(now_s, EventKind::OverLimit, None, unreported);
    }

    fn expect_table(&mut self, now_s: f64, pid: u16, kind: EventKind) {
        let place = self.place(pid);
        let table = &mut self.pids[place].content;
        table.expect_from(now_s);
        if table.has_lapsed(now_s, TABLE_INTERVAL_S) {
            self.events.note(now_s, kind, Some(pid));
        }
    }

    pub fn imply_program(&mut self) {
        if self.sniffed_tracks > 0 && !self.catalog.has_pmt() {
            let found = |state: &PidState| {
                Some(Component { pid: state.pid, codec: Some(state.track()?.codec), language: None })
            };
            self.catalog.imply_program(self.pids.iter().filter_map(found).collect());
        }
    }

    /// Completes the units in progress: the input has ended, or goes on from somewhere else.
    pub fn break_off(&mut self, now_s: f64) {
        for state in &mut self.pids {
            state.forget_history();
            match &mut state.role {
                Role::Media(track) => track.finish(now_s, &mut self.units),
                Role::Sections(reader) => reader.lose_data(),
                Role::Unknown | Role::Ignored => {}
            }
        }
    }

    /// Keeps count of the unit starts in datagrams that wait behind a sequence gap.
    pub fn count_held(&mut self, payload: &[u8], change: i32) {
        for packet in payload.as_chunks::<PACKET_BYTES>().0.iter().map(Packet) {
            let place = usize::from(self.places[usize::from(packet.pid())]).wrapping_sub(1);
            if packet.0[0] == SYNC_BYTE
                && packet.starts_unit()
                && let Some(PidState { role: Role::Media(track), .. }) = self.pids.get_mut(place)
            {
                track.held_starts = track.held_starts.saturating_add_signed(change);
            }
        }
    }

    #[inline]
    fn place(&mut self, pid: u16) -> usize {
        usize::from(self.places[usize::from(pid)]).checked_sub(1).unwrap_or_else(|| self.add(pid))
    }

    #[cold]
    fn add(&mut self, pid: u16) -> usize {
        let role =
            if TABLE_PIDS.contains(&pid) { Role::Sections(SectionReader::default()) } else { Role::Unknown };
        self.pids.push(PidState::new(pid, role));
        self.places[usize::from(pid)] = self.pids.len() as u16;
        self.pids.len() - 1
    }
}
