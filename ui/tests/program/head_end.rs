//! A channel on a group, with a server that starts it by any of the three protocols and resends.

use amplay_source::frame_starts;
use parking_lot::Mutex;
use std::collections::HashMap;
use std::net::{SocketAddr, UdpSocket};
use std::sync::Arc;
use std::time::{Duration, Instant};

pub const GROUP: &str = "239.7.7.7:5004";
/// The server has an address of its own, as a real one has.
pub const SERVER: &str = "127.0.0.2:8027";
const DATAGRAM_BYTES: usize = 7 * 188;
const BURST_SPEED: f64 = 2.0;
/// The client is told to join when the burst is so many datagrams behind.
const JOIN_LEAD: usize = 20;

#[derive(Clone, Copy, PartialEq)]
enum Protocol {
    Telecom,
    Huawei,
    Rams,
}

struct Burst {
    protocol: Protocol,
    began: Instant,
    first: usize,
    next: usize,
    end: usize,
    has_said_join: bool,
}

struct Line {
    payloads: Vec<Vec<u8>>,
    step: Duration,
    live: usize,
    server: UdpSocket,
    bursts: HashMap<SocketAddr, Burst>,
    loses_one_in: usize,
    sent: usize,
}

/// All that clients have said.
pub type Heard = Arc<Mutex<Vec<Vec<u8>>>>;

/// Sends a clip of a constant rate once. One in so many media datagrams is lost, or none for zero.
pub fn start(clip: &[u8], mbps: f64, loses_one_in: usize) -> Heard {
    let server = UdpSocket::bind(SERVER).unwrap();
    server.set_read_timeout(Some(Duration::from_millis(1))).unwrap();
    let mut line = Line {
        payloads: clip.chunks(DATAGRAM_BYTES).map(<[u8]>::to_vec).collect(),
        step: Duration::from_secs_f64(DATAGRAM_BYTES as f64 * 8e-6 / mbps),
        live: 0,
        server,
        bursts: HashMap::new(),
        loses_one_in,
        sent: 0,
    };
    let heard = Heard::default();
    let kept = heard.clone();
    std::thread::spawn(move || {
        let (source, began) = (UdpSocket::bind("127.0.0.1:0").unwrap(), Instant::now());
        let mut message = [0; 2048];
        while line.live < line.payloads.len() {
            while line.step * line.live as u32 <= began.elapsed() && line.live < line.payloads.len() {
                if !line.is_next_lost() {
                    source.send_to(&line.datagram(line.live, false), GROUP).unwrap();
                }
                line.live += 1;
            }
            line.go_on_with_bursts();
            if let Ok((length, client)) = line.server.recv_from(&mut message) {
                kept.lock().push(message[..length].to_vec());
                line.answer(&message[..length], client);
            }
        }
    });
    heard
}

fn feedback(format: u8, body: &[u8]) -> Vec<u8> {
    [&[0x80 | format, 205, 0, 2 + body.len() as u8 / 4][..], &[0; 8], body].concat()
}

fn word(bytes: &[u8]) -> usize {
    u16::from_be_bytes([bytes[0], bytes[1]]).into()
}

impl Line {
    fn is_next_lost(&mut self) -> bool {
        self.sent += 1;
        self.sent.is_multiple_of(self.loses_one_in)
    }

    /// A datagram's number is its index.
    fn datagram(&self, index: usize, is_resend: bool) -> Vec<u8> {
        let number = (index as u16).to_be_bytes();
        let timestamp = ((self.step * index as u32).as_secs_f64() * 90_000.0) as u32;
        let header =
            [&[0x80, if is_resend { 97 } else { 33 }][..], &number, &timestamp.to_be_bytes(), b"ssrc"];
        [&header.concat(), &number[..if is_resend { 2 } else { 0 }], &self.payloads[index]].concat()
    }

    fn send_media(&mut self, index: usize, is_resend: bool, client: SocketAddr) {
        if index < self.live && !self.is_next_lost() {
            // The client may have left.
            let _ = self.server.send_to(&self.datagram(index, is_resend), client);
        }
    }

    fn answer(&mut self, mut packet: &[u8], client: SocketAddr) {
        while matches!(packet[1], 201 | 202) && packet.len() > 4 * (word(&packet[2..]) + 1) {
            packet = &packet[4 * (word(&packet[2..]) + 1)..];
        }
        let end = match (packet[1], packet[0] & 0x1f, packet.len()) {
            (202, ..) => return,
            (205, 1, _) => return self.resend(&packet[12..], client),
            (205, 2, 40) => return self.begin(Protocol::Telecom, feedback(3, &[0, 2, 0, 0]), client),
            (205, 5, 32) => return self.begin(Protocol::Huawei, feedback(6, &[1, 0, 0, 2]), client),
            (205, 6, 20) => return self.begin(Protocol::Rams, feedback(6, &[2, 0, 0, 200]), client),
            (205, 5 | 9, 16) => word(&packet[14..]),
            (205, 6, 24) => word(&packet[22..]),
            _ => 0,
        };
        self.bursts.entry(client).and_modify(|burst| burst.end = end);
    }

    fn resend(&mut self, entries: &[u8], client: SocketAddr) {
        for entry in entries.chunks(4) {
            let wanted = word(&entry[2..]) << 1 | 1;
            for bit in (0..17).filter(|bit| wanted >> bit & 1 == 1) {
                self.send_media(word(entry) + bit, true, client);
            }
        }
    }

    /// The burst starts on an intra picture that is far enough back for there to be a splice.
    fn begin(&mut self, protocol: Protocol, reply: Vec<u8>, client: SocketAddr) {
        let has_entry = |payload: &Vec<u8>| frame_starts(payload).any(|start| start.is_entry);
        let first = self.payloads[..self.live.saturating_sub(3 * JOIN_LEAD)].iter().rposition(has_entry);
        let first = first.unwrap_or(0).saturating_sub(1);
        let burst = Burst {
            protocol,
            began: Instant::now(),
            first,
            next: first,
            end: usize::MAX,
            has_said_join: false,
        };
        self.bursts.entry(client).or_insert(burst);
        self.server.send_to(&reply, client).unwrap();
    }

    fn go_on_with_bursts(&mut self) {
        for (client, mut burst) in std::mem::take(&mut self.bursts) {
            let due =
                burst.first + (BURST_SPEED * burst.began.elapsed().div_duration_f64(self.step)) as usize;
            while burst.next < due.min(burst.end).min(self.live) {
                self.send_media(burst.next, burst.protocol == Protocol::Rams, client);
                burst.next += 1;
            }
            if burst.next + JOIN_LEAD > self.live && !burst.has_said_join {
                burst.has_said_join = true;
                let join_now = match burst.protocol {
                    Protocol::Telecom => feedback(4, &[]),
                    Protocol::Huawei => feedback(8, &[]),
                    Protocol::Rams => feedback(6, &[2, 1, 0, 100, 33, 0, 0, 4, 0, 0, 0, 0]),
                };
                let _ = self.server.send_to(&join_now, client);
            }
            self.bursts.insert(client, burst);
        }
    }
}
