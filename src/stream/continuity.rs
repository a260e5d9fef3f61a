//! The continuity counter of one PID (ISO/IEC 13818-1, 2.4.3.3).
//!
//! The counter steps on each packet with payload. One packet may be sent twice, and after a flagged
//! discontinuity the counter may do anything.

use super::packet::{PACKET_BYTES, Packet};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Continuity {
    InOrder,
    Duplicate {
        is_allowed: bool,
    },
    /// The count of missing packets is modulo 16, and zero for a counter that is stuck.
    Broken {
        missing: u8,
    },
}

/// Enough of a packet, past any PCR, to tell a duplicate from the loss of fifteen.
type Fingerprint = [u128; 2];

#[derive(Clone, Default)]
pub struct ContinuityCheck {
    counter: Option<u8>,
    fingerprint: Fingerprint,
    was_repeated: bool,
    /// The counter changed with the last new packet.
    is_stepping: bool,
}

impl ContinuityCheck {
    #[inline]
    pub fn is_next(&self, packet: Packet) -> bool {
        self.counter == Some(packet.continuity_counter().wrapping_sub(1) & 0x0f)
    }

    /// As `check`, for a packet with payload that [is next](Self::is_next).
    #[inline]
    pub fn step(&mut self, packet: Packet) {
        self.counter = Some(packet.continuity_counter());
        self.fingerprint = fingerprint(packet);
        self.was_repeated = false;
        self.is_stepping = true;
    }

    pub fn check(&mut self, packet: Packet) -> Continuity {
        if !packet.has_payload() {
            if packet.flags_discontinuity() {
                self.forget();
            }
            return Continuity::InOrder;
        }
        let counter = packet.continuity_counter();
        let previous_counter = self.counter.replace(counter);
        let previous_fingerprint = self.fingerprint;
        self.fingerprint = fingerprint(packet);
        let was_repeated = std::mem::take(&mut self.was_repeated);

        let Some(previous_counter) = previous_counter else { return Continuity::InOrder };
        let missing = counter.wrapping_sub(previous_counter).wrapping_sub(1) & 0x0f;
        let has_stepped = counter != previous_counter;
        if !has_stepped && self.fingerprint == previous_fingerprint && !packet.flags_discontinuity() {
            self.was_repeated = true;
            return Continuity::Duplicate { is_allowed: !was_repeated };
        }
        let was_stepping = std::mem::replace(&mut self.is_stepping, has_stepped);
        if missing == 0 || packet.flags_discontinuity() {
            Continuity::InOrder
        } else {
            Continuity::Broken { missing: if has_stepped || was_stepping { missing } else { 0 } }
        }
    }

    pub fn forget(&mut self) {
        self.counter = None;
    }
}

#[inline]
fn fingerprint(packet: Packet) -> Fingerprint {
    let sixteen_at = |start: usize| u128::from_ne_bytes(std::array::from_fn(|index| packet.0[start + index]));
    [sixteen_at(12), sixteen_at(PACKET_BYTES - 16)]
}
