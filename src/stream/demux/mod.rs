//! Sorts packets by PID into tables and tracks.
//!
//! A PID has a state only once it has carried a packet. `roles` decides what is done with its payload.

mod roles;

use super::continuity::{Continuity, ContinuityCheck};
use super::loss::{Break, Multiplex};
use super::packet::{PACKET_BYTES, Packet, Pid, SYNC_BYTE};
use super::pes::PesHeader;
use super::sniff::Doubt;
use super::tables::Tables;
use super::track::Track;
use super::{Observation, Parsed};
use crate::time::ClockTime;
use roles::Role;

/// The frames that are being collected may take this much, on all PIDs together.
const MAX_UNFINISHED_BYTES: usize = 256 << 20;

/// What one PID has carried.
#[derive(Clone, Copy)]
pub struct PidCounts {
    pub packets: u64,
    pub continuity_errors: u64,
    pub is_scrambled: bool,
    /// Whether the packets are marked as scrambled though their payload is clear.
    pub has_stale_marks: bool,
    pub last_seen: ClockTime,
}

#[derive(Clone)]
pub struct PidState {
    pid: Pid,
    role: Role,
    doubt: Doubt,
    continuity: ContinuityCheck,
    counts: PidCounts,
    /// The multiplex's position at this PID's last packet with payload.
    position: u64,
}

impl PidState {
    fn new(pid: Pid, role: Role) -> Self {
        let last_seen = ClockTime::DISTANT_PAST;
        let counts = PidCounts {
            packets: 0,
            continuity_errors: 0,
            is_scrambled: false,
            has_stale_marks: false,
            last_seen,
        };
        Self {
            pid,
            role,
            doubt: Doubt::default(),
            continuity: ContinuityCheck::default(),
            counts,
            position: 0,
        }
    }

    pub fn pid(&self) -> Pid {
        self.pid
    }

    pub fn counts(&self) -> PidCounts {
        self.counts
    }

    pub fn track(&self) -> Option<&Track> {
        match &self.role {
            Role::Media(track) => Some(track),
            _ => None,
        }
    }

    /// Returns `skipped`.
    #[cold]
    fn break_continuity(
        &mut self,
        packet: Packet,
        skipped: u8,
        multiplex: &mut Multiplex,
        parsed: &mut Parsed,
    ) -> u8 {
        self.counts.continuity_errors += 1;
        multiplex.break_continuity(Break {
            counter: packet.continuity_counter(),
            skipped,
            previous_position: self.position,
            is_in_track: self.track().is_some(),
        });
        parsed.observations.push(Observation::ContinuityError(self.pid));
        if skipped > 0 {
            self.role.lose_data();
        }
        skipped
    }

    fn track_mut(&mut self) -> Option<&mut Track> {
        match &mut self.role {
            Role::Media(track) => Some(track),
            _ => None,
        }
    }
}

/// What all PIDs together have carried.
#[derive(Clone, Copy, Default)]
pub struct PacketCounts {
    pub packets: u64,
    pub null: u64,
    /// The best estimate of those lost, stuffing aside.
    pub missing: u64,
}

#[derive(Clone)]
pub struct Demux {
    /// For each PID, its index in `states` plus one, or zero for none.
    indices: Box<[u16; Pid::COUNT]>,
    states: Vec<PidState>,
    tables: Tables,
    /// The roles are those of this revision of the tables.
    applied_revision: u64,
    multiplex: Multiplex,
    null_packets: u64,
    keeps_data: bool,
    sniffed_tracks: usize,
    /// So many packets had come by the last sweep.
    swept_position: u64,
}

impl Demux {
    pub fn new(keeps_data: bool) -> Self {
        Self {
            indices: Box::new([0; Pid::COUNT]),
            states: Vec::new(),
            tables: Tables::default(),
            applied_revision: 0,
            multiplex: Multiplex::default(),
            null_packets: 0,
            keeps_data,
            sniffed_tracks: 0,
            swept_position: 0,
        }
    }

    pub fn stop_keeping_data(&mut self) {
        self.keeps_data = false;
        self.states.iter_mut().for_each(|state| state.role.stop_keeping_data());
    }

    pub fn tables(&self) -> &Tables {
        &self.tables
    }

    pub fn counts(&self) -> PacketCounts {
        let multiplex = &self.multiplex;
        PacketCounts {
            packets: multiplex.position(),
            null: self.null_packets,
            missing: multiplex.lost_packets(),
        }
    }

    /// For what only the layers below can know: gaps, and silences.
    pub fn multiplex_mut(&mut self) -> &mut Multiplex {
        &mut self.multiplex
    }

    pub fn pids(&self) -> &[PidState] {
        &self.states
    }

    pub fn state(&self, pid: Pid) -> Option<&PidState> {
        self.states.get(self.index(pid)?)
    }

    pub fn track(&self, pid: Pid) -> Option<&Track> {
        self.state(pid)?.track()
    }

    pub fn is_scrambled(&self, pid: Pid) -> bool {
        self.state(pid).is_some_and(|state| state.counts.is_scrambled)
    }

    pub fn has_scrambled_pid(&self) -> bool {
        self.states.iter().any(|state| state.counts.is_scrambled)
    }

    /// The frames and programmes that were dropped for being past a limit.
    pub fn over_limit(&self) -> u64 {
        let videos = self.states.iter().filter_map(|state| state.track()?.video());
        videos.map(|video| video.oversized_frames()).sum::<u64>() + self.tables.programs_over_limit()
    }

    pub fn push(&mut self, now: ClockTime, mut packets: &[[u8; PACKET_BYTES]], parsed: &mut Parsed) {
        while let Some(packet) = packets.first().map(Packet) {
            self.multiplex.receive_packets(1);
            let mut taken = 1;
            if packet.has_transport_error() {
                self.multiplex.lose_packets(1);
                parsed.observations.push(Observation::TransportError);
            } else if packet.pid() == Pid::NULL {
                self.null_packets += 1;
            } else {
                match self.pass_slice_data(now, packets) {
                    0 => self.read_packet(now, packet, parsed),
                    passed => taken = passed,
                }
            }
            packets = &packets[taken..];
        }
    }

    /// Nearly every packet is the middle of a slice, and only needs counting. Returns how many such come first.
    #[inline]
    fn pass_slice_data(&mut self, now: ClockTime, packets: &[[u8; PACKET_BYTES]]) -> usize {
        let first = Packet(&packets[0]);
        let Some(index) = self.index(first.pid()).filter(|_| first.is_plain_continuation()) else { return 0 };
        let PidState { role: Role::Media(track), continuity, counts, position, .. } = &mut self.states[index]
        else {
            return 0;
        };
        if !continuity.is_next(first) {
            return 0;
        }
        let passed = track.pass_slice_data(packets, &self.multiplex);
        if let Some(last) = packets[..passed].last() {
            continuity.step(Packet(last));
            counts.packets += passed as u64;
            counts.last_seen = now;
            self.multiplex.receive_packets(passed as u64 - 1);
            *position = self.multiplex.position();
        }
        passed
    }

    /// This is kept out of line so that `push`, which every packet passes, stays small.
    #[inline(never)]
    fn read_packet(&mut self, now: ClockTime, packet: Packet, parsed: &mut Parsed) {
        let pid = packet.pid();
        let index = self.index_or_add(pid);
        let state = &mut self.states[index];
        state.counts.packets += 1;
        state.counts.last_seen = now;
        let continuity = state.continuity.check(packet);
        let skipped = match continuity {
            Continuity::InOrder | Continuity::Duplicate { is_allowed: true } => 0,
            Continuity::Duplicate { is_allowed: false } => {
                state.break_continuity(packet, 0, &mut self.multiplex, parsed)
            }
            Continuity::Broken { missing } => {
                state.break_continuity(packet, missing, &mut self.multiplex, parsed)
            }
        };
        if packet.has_payload() {
            state.position = self.multiplex.position();
        }
        if let Some((base, value)) = packet.pcr().zip(packet.exact_pcr()) {
            let is_discontinuous = packet.flags_discontinuity();
            self.multiplex.read_pcr(now, pid, base, is_discontinuous);
            let position = self.multiplex.position();
            parsed.observations.push(Observation::Pcr { pid, value, is_discontinuous, position });
        }
        if matches!(continuity, Continuity::Duplicate { .. }) {
            return;
        }
        if let Some(track) = state.track_mut().filter(|_| packet.has_payload()) {
            track.count(now, packet, skipped, &mut self.multiplex);
        }
        // A scrambled packet does not show its PES header, so a descrambler has left these marks behind.
        if packet.starts_unit() && (packet.is_scrambled() || state.counts.has_stale_marks) {
            state.counts.has_stale_marks =
                packet.is_scrambled() && PesHeader::parse(packet.payload()).is_some();
        }
        if packet.is_scrambled() && !state.counts.has_stale_marks {
            state.counts.is_scrambled = true;
            if matches!(state.role, Role::Sections(_)) && pid != Pid::CAT && self.is_kept_for_tables(pid) {
                parsed.observations.push(Observation::ScrambledTable(pid));
            }
        } else if packet.has_payload() {
            self.read_payload(now, index, packet, parsed);
        }
    }

    fn read_payload(&mut self, now: ClockTime, index: usize, packet: Packet, parsed: &mut Parsed) {
        if packet.starts_unit() {
            self.check_role(now, index, packet, parsed);
        }
        let state = &mut self.states[index];
        let pid = state.pid;
        match &mut state.role {
            Role::Media(track) => {
                let Some(header) = track.push(now, packet, &mut self.multiplex, &mut parsed.units) else {
                    return;
                };
                state.counts.is_scrambled = header.is_scrambled;
                if header.timestamps.is_some() {
                    parsed.observations.push(Observation::Pts(pid));
                }
            }
            Role::Subtitles(track) => track.push(now, packet, &mut parsed.units),
            Role::Sections(reader) => {
                state.counts.is_scrambled = false;
                reader.push(packet, &mut |section| match section {
                    Ok(section) => self.tables.read(pid, &section, &mut parsed.observations),
                    // TR 101 290 counts only the tables of MPEG and DVB.
                    Err(_) if !pid.is_reserved() && !self.tables.is_pmt_pid(pid) => {}
                    Err(_) => parsed.observations.push(Observation::CrcError(pid)),
                });
                if self.applied_revision != self.tables.revision() {
                    self.assign_roles(now, parsed);
                }
            }
            Role::Unknown | Role::Ignored => {}
        }
    }

    /// Call it about ten times a second while packets come.
    pub fn sweep(&mut self, now: ClockTime, parsed: &mut Parsed) {
        self.limit_unfinished_frames();
        if self.swept_position == self.multiplex.position() {
            return;
        }
        self.swept_position = self.multiplex.position();
        for track in self.states.iter_mut().filter_map(PidState::track_mut) {
            track.watch_for_pause(now, &mut self.multiplex, &mut parsed.units);
        }
    }

    fn limit_unfinished_frames(&mut self) {
        let mut total_bytes = 0;
        for video in self.states.iter_mut().filter_map(|state| state.track_mut()?.video_mut()) {
            if total_bytes + video.unfinished_bytes() > MAX_UNFINISHED_BYTES {
                video.drop_unfinished_frame();
            } else {
                total_bytes += video.unfinished_bytes();
            }
        }
    }

    pub fn break_off(&mut self, now: ClockTime, parsed: &mut Parsed) {
        parsed.observations.push(Observation::Break);
        self.multiplex.break_off();
        for state in &mut self.states {
            state.continuity.forget();
            match &mut state.role {
                Role::Media(track) => track.finish(now, &mut self.multiplex, &mut parsed.units),
                other => other.lose_data(),
            }
        }
    }

    /// Adds `change` to a track's count of held unit starts, for each that the payload has.
    pub fn count_held_starts(&mut self, payload: &[u8], change: i32) {
        let packets = payload.as_chunks::<PACKET_BYTES>().0.iter().map(Packet);
        for packet in packets.filter(|packet| packet.0[0] == SYNC_BYTE && packet.starts_unit()) {
            if let Some(track) = self.index(packet.pid()).and_then(|index| self.states[index].track_mut()) {
                track.count_held_starts(change);
            }
        }
    }

    #[inline]
    fn index(&self, pid: Pid) -> Option<usize> {
        usize::from(self.indices[pid.index()]).checked_sub(1)
    }

    #[inline]
    fn index_or_add(&mut self, pid: Pid) -> usize {
        self.index(pid).unwrap_or_else(|| self.add(pid))
    }

    #[cold]
    fn add(&mut self, pid: Pid) -> usize {
        self.states.push(PidState::new(pid, self.first_role(pid)));
        self.indices[pid.index()] = self.states.len() as u16;
        self.states.len() - 1
    }
}
