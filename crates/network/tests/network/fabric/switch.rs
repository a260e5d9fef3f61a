//! The switch's side of OpenFlow 1.3, written from the standard and not from the controller's codec.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

pub const CONTROLLER: u32 = 0xffff_fffd;
pub const LOCAL: u32 = 0xffff_fffe;

/// OXM field numbers with their values, in order.
pub type Fields = Vec<(u8, Vec<u8>)>;

#[derive(Clone, Copy)]
pub enum Peer {
    Switch { index: usize, port: u32, loss: f64 },
    Host(usize),
}

pub struct Port {
    pub peer: Peer,
    pub is_up: bool,
    /// Packets received, packets sent and bytes sent.
    pub counts: [u64; 3],
    /// What its queue drops, which no counter shows.
    pub queue_loss: f64,
}

#[derive(Default)]
pub struct Entry {
    /// The cookie, the priority, and the match and instructions, as they came.
    raw: [Vec<u8>; 3],
    pub outputs: Vec<u32>,
    pub meter: Option<u32>,
    pub packets: u64,
    pub bytes: u64,
    /// Those two as of the last refresh, which is what the controller is told.
    shown: [u64; 2],
}

#[derive(Default)]
pub struct Switch {
    pub number: u64,
    pub certificate: Vec<u8>,
    pub ports: BTreeMap<u32, Port>,
    pub table: BTreeMap<Fields, Entry>,
    /// Each meter's rate in kbit/s.
    pub meters: BTreeMap<u32, u32>,
    pub refuses_meters: bool,
    /// How many entries it has refused, as they named a meter that is not there.
    pub missed_meters: u32,
    /// Whether it lacks its entries' counters of packets, and of bytes.
    pub lacks_counters: [bool; 2],
    /// How long it takes to act on a message.
    pub delay: Duration,
    pub since_refresh: Duration,
    pub inbox: VecDeque<(Duration, Vec<u8>)>,
    pub outbox: Vec<u8>,
}

pub fn number(bytes: &[u8]) -> u64 {
    bytes.iter().fold(0, |number, &byte| number << 8 | u64::from(byte))
}

pub fn message(kind: u8, xid: &[u8], body: &[u8]) -> Vec<u8> {
    [&[4, kind][..], &(8 + body.len() as u16).to_be_bytes(), xid, body].concat()
}

/// Gives the fields of the match that `bytes` start with, and what follows it.
fn split_match(bytes: &[u8]) -> (Fields, &[u8]) {
    let (length, mut at, mut fields) = (number(&bytes[2..4]) as usize, 4, Fields::new());
    while at < length {
        fields.push((bytes[at + 2] >> 1, bytes[at + 4..][..bytes[at + 3].into()].to_vec()));
        at += 4 + usize::from(bytes[at + 3]);
    }
    fields.sort();
    (fields, &bytes[length.next_multiple_of(8)..])
}

fn outputs(actions: &[u8]) -> Vec<u32> {
    actions.chunks(16).map(|action| number(&action[4..8]) as u32).collect()
}

impl Switch {
    pub fn lookup(&mut self, port: u32, frame: &[u8]) -> Option<&mut Entry> {
        let mut places = vec![(3, 0..6), (4, 6..12), (5, 12..14)];
        if frame[12..14] == [8, 0] {
            places.extend([(10, 23..24), (11, 26..30), (12, 30..34)]);
            if frame[23] == 17 {
                places.extend([(15, 34..36), (16, 36..38)]);
            }
        }
        let mut exact = vec![(0, port.to_be_bytes().to_vec())];
        exact.extend(places.into_iter().map(|(field, place)| (field, frame[place].to_vec())));
        let candidates = [vec![(5, frame[12..14].to_vec())], exact, Vec::new()];
        let found = candidates.into_iter().find(|fields| self.table.contains_key(fields))?;
        self.table.get_mut(&found)
    }

    /// As in Open vSwitch, this happens twice a second and after a change to the table.
    pub fn refresh_counters(&mut self) {
        self.table.values_mut().for_each(|entry| entry.shown = [entry.packets, entry.bytes]);
        self.since_refresh = Duration::ZERO;
    }

    /// How many entries match this UDP destination port.
    pub fn entries_for(&self, udp_port: u16) -> usize {
        self.table.keys().filter(|fields| fields.contains(&(16, udp_port.to_be_bytes().to_vec()))).count()
    }

    pub fn packet_in(&mut self, port: u32, frame: &[u8]) {
        let in_port = [&[0, 1, 0, 12, 0x80, 0, 0, 4][..], &port.to_be_bytes(), &[0; 4]].concat();
        self.outbox.extend(message(
            10,
            &[0; 4],
            &[&[0xff; 4][..], &[0; 12], &in_port, &[0; 2], frame].concat(),
        ));
    }

    pub fn report_port(&mut self, port: u32) {
        self.outbox.extend(message(
            12,
            &[0; 4],
            &[vec![2, 0, 0, 0, 0, 0, 0, 0], self.describe(port)].concat(),
        ));
    }

    /// Every port runs at 100 Mbit/s.
    fn describe(&self, port: u32) -> Vec<u8> {
        let mut bytes = vec![0; 64];
        let name = format!("s{}", self.number);
        bytes[..4].copy_from_slice(&port.to_be_bytes());
        bytes[16..][..name.len()].copy_from_slice(name.as_bytes());
        bytes[39] = self.ports.get(&port).is_none_or(|port| !port.is_up).into();
        bytes[56..60].copy_from_slice(&100_000u32.to_be_bytes());
        bytes
    }

    /// Gives the ports and the frame of a packet-out.
    pub fn obey(&mut self, bytes: &[u8]) -> Option<(Vec<u32>, Vec<u8>)> {
        let (xid, body) = (&bytes[4..8], &bytes[8..]);
        match bytes[1] {
            5 => self.outbox.extend(message(6, xid, &[&self.number.to_be_bytes()[..], &[0; 16]].concat())),
            13 => {
                let (actions, frame) = body[16..].split_at(number(&body[8..10]) as usize);
                return Some((outputs(actions), frame.to_vec()));
            }
            14 => {
                self.modify_table(xid, body);
                self.since_refresh = Duration::MAX;
            }
            18 => self.answer(xid, body),
            20 => self.outbox.extend(message(21, xid, &[])),
            29 => {
                let id = number(&body[4..8]) as u32;
                if self.refuses_meters {
                    self.outbox.extend(message(1, xid, &[0, 12, 0, 10]));
                } else if body[1] == 0 && self.meters.contains_key(&id) {
                    self.outbox.extend(message(1, xid, &[0, 12, 0, 1]));
                } else if body[1] == 0 {
                    self.meters.insert(id, number(&body[12..16]) as u32);
                } else {
                    self.meters.remove(&id);
                    self.table.retain(|_, entry| entry.meter != Some(id));
                }
            }
            _ => {}
        }
        None
    }

    fn modify_table(&mut self, xid: &[u8], body: &[u8]) {
        let (fields, mut instructions) = split_match(&body[40..]);
        if body[17] != 0 {
            self.table.remove(&fields);
            return;
        }
        let meter = instructions
            .starts_with(&[0, 6])
            .then(|| number(&instructions.split_off(..8).unwrap()[4..]) as u32);
        if meter.is_some_and(|id| !self.meters.contains_key(&id)) {
            self.missed_meters += 1;
            return self.outbox.extend(message(1, xid, &[0, 12, 0, 2]));
        }
        let entry = self.table.entry(fields).or_default();
        entry.raw = [&body[..8], &body[22..24], &body[40..]].map(<[u8]>::to_vec);
        entry.meter = meter;
        entry.outputs = outputs(instructions.get(8..).unwrap_or_default());
    }

    fn answer(&mut self, xid: &[u8], request: &[u8]) {
        let records: Vec<Vec<u8>> = match request[1] {
            13 => self
                .ports
                .keys()
                .copied()
                .filter(|&port| port != LOCAL)
                .chain([LOCAL])
                .map(|port| self.describe(port))
                .collect(),
            4 => {
                let record = |(&number, port): (&u32, &Port)| {
                    let [received, sent, bytes] = port.counts;
                    let words = [u64::from(number) << 32, received, sent, 0, bytes].into_iter().chain([0; 9]);
                    words.flat_map(u64::to_be_bytes).collect()
                };
                self.ports.iter().map(record).collect()
            }
            _ => {
                let record = |Entry { raw: [cookie, priority, rest], shown, .. }: &Entry| {
                    let (length, counts) = (
                        48 + rest.len() as u16,
                        [0, 1].map(
                            |at| if self.lacks_counters[at] { [0xff; 8] } else { shown[at].to_be_bytes() },
                        ),
                    );
                    [
                        &length.to_be_bytes()[..],
                        &[0; 10],
                        priority,
                        &[0; 10],
                        cookie,
                        counts.as_flattened(),
                        rest,
                    ]
                    .concat()
                };
                match split_match(&request[40..]).0 {
                    all if all.is_empty() => {
                        let is_wanted = |it: &&Entry| {
                            number(&it.raw[0]) & number(&request[32..40]) == number(&request[24..32])
                        };
                        self.table.values().filter(is_wanted).map(record).collect()
                    }
                    one => self.table.get(&one).map(record).into_iter().collect(),
                }
            }
        };
        let mut parts = records.chunks(300).peekable();
        loop {
            let (part, has_more) = (parts.next().unwrap_or_default(), parts.peek().is_some());
            let head = vec![0, request[1], 0, has_more.into(), 0, 0, 0, 0];
            self.outbox.extend(message(19, xid, &[head, part.concat()].concat()));
            if !has_more {
                break;
            }
        }
    }
}
