//! The state of one PID, and the TR 101 290 checks that need nothing else.

use super::events::{EventKind, EventLog};
use super::packet::{PACKET_BYTES, Packet, Stamp};
use super::tables::SectionReader;
use super::track::Track;

/// TR 101 290, 2.3a and 2.3b.
const PCR_INTERVAL_S: f64 = 0.1;

/// Something that must recur. Each lapse counts once, however long it lasts.
#[derive(Clone, Copy, Default)]
pub struct Recurrence {
    last_s: Option<f64>,
    is_reported: bool,
}

impl Recurrence {
    pub fn expect_from(&mut self, now_s: f64) {
        self.last_s.get_or_insert(now_s);
    }

    pub fn has_lapsed(&mut self, now_s: f64, limit_s: f64) -> bool {
        // Timestamps round, so a stream exactly on the limit must not fail.
        let lapsed = !self.is_reported && self.last_s.is_some_and(|last_s| now_s - last_s > limit_s + 0.001);
        self.is_reported |= lapsed;
        lapsed
    }

    /// Returns whether it came late.
    pub fn recur(&mut self, now_s: f64, limit_s: f64) -> bool {
        let late = self.has_lapsed(now_s, limit_s);
        *self = Self { last_s: Some(now_s), is_reported: false };
        late
    }
}

pub enum Role {
    /// Not yet known from a table or from its own bytes.
    Unknown,
    Ignored,
    Sections(SectionReader),
    Media(Box<Track>),
}

#[derive(PartialEq, Eq)]
pub enum Continuity {
    InOrder,
    Duplicate,
    /// By this many packets, modulo 16.
    Broken(u8),
}

pub struct PidState {
    pub pid: u16,
    pub role: Role,
    pub packets: u64,
    pub continuity_errors: u64,
    pub is_scrambled: bool,
    pub last_seen_s: f64,
    pub presence: Recurrence,
    /// Of the PAT, the PMT or the PTS, whichever this PID carries.
    pub content: Recurrence,
    counter: Option<u8>,
    was_repeated: bool,
    /// Some of the last packet past any PCR, to tell a duplicate from the loss of fifteen.
    last_bytes: [u128; 2],
    last_pcr: Option<(Stamp, f64)>,
}

impl PidState {
    pub fn new(pid: u16, role: Role) -> Self {
        Self {
            pid,
            role,
            packets: 0,
            continuity_errors: 0,
            is_scrambled: false,
            last_seen_s: f64::NEG_INFINITY,
            presence: Recurrence::default(),
            content: Recurrence::default(),
            counter: None,
            was_repeated: false,
            last_bytes: [0; 2],
            last_pcr: None,
        }
    }

    pub fn track(&self) -> Option<&Track> {
        match &self.role {
            Role::Media(track) => Some(track),
            _ => None,
        }
    }

    /// The counter steps on each packet with payload; one packet may be sent twice, and a flagged
    /// discontinuity may do anything (ISO/IEC 13818-1, 2.4.3.3).
    #[inline]
    pub fn check_continuity(&mut self, packet: Packet) -> Continuity {
        if !packet.has_payload() {
            if packet.flags_discontinuity() {
                self.counter = None;
            }
            return Continuity::InOrder;
        }
        let sixteen_at =
            |start: usize| u128::from_ne_bytes(std::array::from_fn(|index| packet.0[start + index]));
        let bytes = [sixteen_at(12), sixteen_at(PACKET_BYTES - 16)];
        let is_same = std::mem::replace(&mut self.last_bytes, bytes) == bytes;
        let was_repeated = std::mem::take(&mut self.was_repeated);
        let counter = packet.continuity_counter();
        let Some(before) = self.counter.replace(counter) else { return Continuity::InOrder };
        match counter.wrapping_sub(before).wrapping_sub(1) & 0x0f {
            0 => Continuity::InOrder,
            _ if packet.flags_discontinuity() => Continuity::InOrder,
            15 if is_same => {
                self.was_repeated = true;
                if was_repeated { Continuity::Broken(0) } else { Continuity::Duplicate }
            }
            missing => Continuity::Broken(missing),
        }
    }

    #[inline]
    pub fn check_pcr(&mut self, now_s: f64, packet: Packet, events: &mut EventLog) {
        if let Some(pcr) = packet.pcr() {
            self.check_pcr_step(now_s, pcr, packet, events);
        }
    }

    #[cold]
    fn check_pcr_step(&mut self, now_s: f64, pcr: Stamp, packet: Packet, events: &mut EventLog) {
        let Some((before, before_s)) = self.last_pcr.replace((pcr, now_s)) else { return };
        let step_s = pcr.seconds_since(before);
        if packet.flags_discontinuity() || (0.0..=PCR_INTERVAL_S + 0.001).contains(&step_s) {
            return;
        }
        // A long step that took about as long to arrive is a missing PCR, not a jump.
        let is_late = step_s > 0.0 && step_s < 2.0 * (now_s - before_s) + PCR_INTERVAL_S;
        let kind = if is_late { EventKind::PcrRepetitionError } else { EventKind::PcrDiscontinuityError };
        events.note(now_s, kind, Some(self.pid));
    }

    /// What came before says nothing about what comes next.
    pub fn forget_history(&mut self) {
        (self.counter, self.last_pcr) = (None, None);
    }
}
