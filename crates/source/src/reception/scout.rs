//! Looks once at how a stream starts, and tells the user of FEC that is left unused or of a RIST profile that cannot be read.

use crate::UdpAddress;
use crate::socket::{Batch, Listener, Received};
use amplay_core::Carriage;
use std::time::{Duration, Instant};

/// A matrix or a block of any allowed size has been sent within so many datagrams.
const ENOUGH_DATAGRAMS: u32 = 256;
const LONGEST_LOOK: Duration = Duration::from_secs(5);
/// The first few datagrams on a neighbouring port tell what it carries.
const BUFFER_BYTES: usize = 16 << 10;

pub struct Scout {
    address: UdpAddress,
    /// These are opened when the first datagram comes.
    neighbours: Vec<Listener>,
    first_arrival: Option<Duration>,
    datagrams: u32,
    has_other_than_parity: bool,
    is_main_profile: bool,
}

impl Scout {
    pub fn new(address: UdpAddress) -> Self {
        Self {
            address,
            neighbours: Vec::new(),
            first_arrival: None,
            datagrams: 0,
            has_other_than_parity: false,
            is_main_profile: false,
        }
    }

    /// Takes each datagram of the main socket.
    pub fn hear(&mut self, received: Received) {
        self.datagrams += 1;
        self.first_arrival.get_or_insert(received.arrival);
        if self.has_other_than_parity || is_parity(received) {
            return;
        }
        self.has_other_than_parity = true;
        self.is_main_profile = is_rist_tunnel(received.payload);
        // The group is joined already, so this brings no more traffic. A unicast port would be taken from others.
        let may_look = self.address.socket.ip().is_multicast() && self.address.repair.parity.is_empty();
        if may_look && Carriage::of(received.payload) == Some(Carriage::Rtp) {
            self.open_neighbours();
        }
    }

    pub fn is_done(&self, now: Instant) -> bool {
        let has_nowhere_to_look = self.has_other_than_parity && self.neighbours.is_empty();
        let is_late = self
            .first_arrival
            .is_some_and(|first| crate::clock::of(now).saturating_sub(first) > LONGEST_LOOK);
        has_nowhere_to_look || is_late || self.datagrams >= ENOUGH_DATAGRAMS
    }

    pub fn advise(self, batch: &mut Batch) -> Option<String> {
        let Self { address, neighbours, has_other_than_parity, is_main_profile, .. } = self;
        if is_main_profile {
            return Some(format!(
                "What arrives on {} is RIST Main Profile, and only the Simple Profile can be received. Set the sender to that.",
                address.socket
            ));
        }
        if !has_other_than_parity {
            return Some(format!(
                "Only FEC arrives on {}. Its stream is usually 2 or 4 ports lower: open that, with ?fec=2022-1.",
                address.socket
            ));
        }
        let port = neighbours.into_iter().find_map(|mut neighbour| {
            let mut has_parity = false;
            neighbour.read(batch, |received| has_parity |= is_parity(received)).ok()?;
            has_parity.then(|| neighbour.local_address().port())
        })?;
        Some(format!(
            "FEC arrives on port {port}, and is not used. To repair loss with it, open {}",
            address.with_parity_on(port)
        ))
    }

    fn open_neighbours(&mut self) {
        let ports =
            UdpAddress::USUAL_PARITY_STEPS.map(|step| self.address.socket.port().checked_add_signed(step));
        for port in ports.into_iter().flatten().filter(|&port| port > 0) {
            let address = UdpAddress { buffer_bytes: Some(BUFFER_BYTES), ..self.address.on_port(port) };
            // A port that cannot be opened only costs the advice.
            self.neighbours.extend(Listener::open(&address));
        }
    }
}

fn is_parity(received: Received) -> bool {
    Carriage::of(received.payload).is_none() && received.at(Duration::ZERO).is_parity()
}

/// RIST Main Profile (VSF TR-06-2) is GRE in UDP: of version 0, with no checksum, and of one of four protocol types.
fn is_rist_tunnel(payload: &[u8]) -> bool {
    const PROTOCOL_TYPES: [u16; 4] = [0x88b5, 0x88b6, 0x0800, 0xcce0];
    let [flags, version, high, low, ..] = *payload else { return false };
    flags & 0xcf == 0 && version & 0x07 == 0 && PROTOCOL_TYPES.contains(&u16::from_be_bytes([high, low]))
}
