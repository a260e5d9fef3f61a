//! The continuity counter of one PID (ISO/IEC 13818-1, 2.4.3.3).
//!
//! The counter steps on each packet with payload. One packet may be sent twice, and after a flagged
//! discontinuity the counter may do anything.

use super::packet::{PACKET_BYTES, Packet};

#[derive(PartialEq, Eq)]
pub enum Continuity {
    InOrder,
    Duplicate,
    /// The count of missing packets is modulo 16.
    Broken {
        missing: u8,
    },
}

/// Enough of a packet, past any PCR, to tell a duplicate from the loss of fifteen.
type Fingerprint = [u128; 2];

#[derive(Default)]
pub struct ContinuityCheck {
    counter: Option<u8>,
    fingerprint: Fingerprint,
    was_repeated: bool,
}

impl ContinuityCheck {
    #[inline]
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
        match counter.wrapping_sub(previous_counter).wrapping_sub(1) & 0x0f {
            0 => Continuity::InOrder,
            _ if packet.flags_discontinuity() => Continuity::InOrder,
            15 if self.fingerprint == previous_fingerprint => {
                self.was_repeated = true;
                if was_repeated { Continuity::Broken { missing: 0 } } else { Continuity::Duplicate }
            }
            missing => Continuity::Broken { missing },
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
