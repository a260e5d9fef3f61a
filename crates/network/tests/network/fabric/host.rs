//! A host that answers ARP and IGMP queries, and counts what else it gets.

use etherparse::PacketBuilder;
use std::collections::BTreeMap;

pub struct Host {
    pub switch: usize,
    pub port: u32,
    pub address: [u8; 4],
    /// The IGMP message with which it answers a query.
    pub membership: Option<Vec<u8>>,
    /// Datagrams, by their destination port.
    pub received: BTreeMap<u16, u64>,
    pub broadcasts: u64,
    /// The type of each IGMP message that another host has sent it.
    pub igmp_heard: Vec<u8>,
    /// Those of the controller.
    pub queries: u64,
}

fn mac([a, b, c, d]: [u8; 4]) -> [u8; 6] {
    if a >= 224 { [1, 0, 0x5e, b & 0x7f, c, d] } else { [2, 0, a, b, c, d] }
}

pub fn ts_payload() -> Vec<u8> {
    [&[0x47, 1, 0, 0x10][..], &[0; 184]].concat().repeat(7)
}

impl Host {
    pub fn udp(&self, to: [u8; 4], port: u16, payload: &[u8]) -> Vec<u8> {
        let (mut frame, packet) = (Vec::new(), PacketBuilder::ethernet2(mac(self.address), mac(to)));
        packet.ipv4(self.address, to, 9).udp(40_000, port).write(&mut frame, payload).unwrap();
        frame
    }

    pub fn igmp(&self, message: &[u8]) -> Vec<u8> {
        let (mut frame, to) = (Vec::new(), [224, 0, 0, 22]);
        let packet = PacketBuilder::ethernet2(mac(self.address), mac(to)).ipv4(self.address, to, 1);
        packet.write(&mut frame, etherparse::IpNumber::IGMP, message).unwrap();
        frame
    }

    pub fn arp(&self, operation: u8, to: &[u8]) -> Vec<u8> {
        let own = mac(self.address);
        [to, &own, &[8, 6, 0, 1, 8, 0, 6, 4, 0, operation], &own, &self.address, &[0; 10]].concat()
    }

    /// Gives its answer.
    pub fn take(&mut self, frame: &[u8], count: u64) -> Option<Vec<u8>> {
        match (&frame[12..14], frame[23]) {
            ([8, 6], _) if frame[21] == 1 && frame[38..42] == self.address => {
                return Some(self.arp(2, &frame[6..12]));
            }
            ([8, 6], _) if frame[38..42] == [0; 4] => self.broadcasts += count,
            ([8, 0], 2) => {
                let kind = frame[14 + 4 * usize::from(frame[14] & 15)];
                if frame[26..30] == [0; 4] {
                    self.queries += 1;
                } else {
                    self.igmp_heard.push(kind);
                }
                return Some(self.igmp(self.membership.as_ref().filter(|_| kind == 0x11)?));
            }
            ([8, 0], 17) => {
                *self.received.entry(u16::from_be_bytes([frame[36], frame[37]])).or_default() += count
            }
            _ => {}
        }
        None
    }
}
