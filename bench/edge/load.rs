//! The channels, viewers and clients that the benchmark puts on an edge server, all on loopback.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::io;
use std::net::{Ipv4Addr, SocketAddr, UdpSocket};
use std::time::{Duration, Instant};

/// A channel has 4 Mbit/s, and an intra picture every 2 s.
pub const PER_SECOND: u32 = 380;
const GOP_DATAGRAMS: u32 = 2 * PER_SECOND;
pub const DATAGRAM_BYTES: usize = 12 + 7 * 188;
pub const HOMES_A_CABINET: u32 = 100;
const REPORT_INTERVAL_S: f64 = 4.5;
const ACKNOWLEDGE_INTERVAL: Duration = Duration::from_millis(150);

fn words(words: &[u32]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_be_bytes()).collect()
}

/// A channel's SSRC is its port, and its numbers start at zero.
pub struct HeadEnd {
    socket: UdpSocket,
    ports: Vec<u16>,
    began: Instant,
    pub sent: u32,
}

impl HeadEnd {
    pub fn new(ports: Vec<u16>) -> io::Result<Self> {
        Ok(Self { socket: UdpSocket::bind("127.0.0.1:0")?, ports, began: Instant::now(), sent: 0 })
    }

    pub fn take_turn(&mut self) -> io::Result<()> {
        while f64::from(self.sent) < self.began.elapsed().as_secs_f64() * f64::from(PER_SECOND) {
            let flags = if self.sent.is_multiple_of(GOP_DATAGRAMS) { 0x40 } else { 0 };
            let mut packet = vec![0x47, 0x41, 0, 0x30, 1, flags, 0, 0, 1, 0xe0, 0, 0, 0x80, 0, 0];
            packet.resize(188, 0xff);
            for &port in &self.ports {
                let header = words(&[0x8021_0000 | self.sent & 0xffff, self.sent * 237, port.into()]);
                self.socket.send_to(&[header, packet.repeat(7)].concat(), (Ipv4Addr::LOCALHOST, port))?;
            }
            self.sent += 1;
        }
        Ok(())
    }
}

/// The viewers of one channel. Every twentieth cabinet loses 1 %, and so do some homes.
pub struct Crowd {
    pub viewers: u32,
    pub one_lossy_home_in: u32,
    ssrc: u32,
    began: Instant,
    reports: u32,
    /// Where each viewer's next report begins.
    reported: Vec<u32>,
}

impl Crowd {
    pub fn new(viewers: u32, one_lossy_home_in: u32, ssrc: u32) -> Self {
        Self {
            viewers,
            one_lossy_home_in,
            ssrc,
            began: Instant::now(),
            reports: 0,
            reported: vec![0; viewers as usize],
        }
    }

    pub fn is_cabinet_lossy(cabinet: u32) -> bool {
        cabinet.is_multiple_of(20)
    }

    pub fn take_turn(&mut self, present: u32, server: SocketAddr) -> io::Result<()> {
        while f64::from(self.reports)
            < self.began.elapsed().as_secs_f64() / REPORT_INTERVAL_S * f64::from(self.viewers)
        {
            // A prime step scatters each cabinet's reports over the interval.
            let viewer = (u64::from(self.reports) * 7919 % u64::from(self.viewers)) as u32;
            let [cabinet, house] = [viewer / HOMES_A_CABINET, viewer % HOMES_A_CABINET].map(|it| it as u8);
            let socket = UdpSocket::bind((Ipv4Addr::new(127, 1, cabinet, house + 1), 5004))?;
            socket.send_to(&self.report(viewer, present), server)?;
            self.reports += 1;
        }
        Ok(())
    }

    fn report(&mut self, viewer: u32, end: u32) -> Vec<u8> {
        let begin = std::mem::replace(&mut self.reported[viewer as usize], end);
        let cabinet = viewer / HOMES_A_CABINET;
        let links = [
            Self::is_cabinet_lossy(cabinet).then_some(("cabinet", cabinet)),
            viewer.is_multiple_of(self.one_lossy_home_in).then_some(("home", viewer)),
        ];
        // A link loses one datagram in each hundred.
        let loss_in = |link, hundred: u32| {
            let mut hasher = DefaultHasher::new();
            (link, hundred).hash(&mut hasher);
            100 * hundred + (hasher.finish() % 100) as u32
        };
        let all = links
            .into_iter()
            .flatten()
            .flat_map(|link| (begin / 100..=end / 100).map(move |it| loss_in(link, it)));
        let lost = std::collections::BTreeSet::from_iter(all.filter(|number| (begin..end).contains(number)));
        let (mut chunks, mut next) = (Vec::new(), begin);
        for number in lost {
            chunks.push((0x4000 | (number - next)) << 16 | 1);
            next = number + 1;
        }
        chunks.push((0x4000 | (end - next)) << 16);
        let length = chunks.len() as u32;
        let opening = [0x81c9_0007, viewer, self.ssrc, 0, end, 0, 0, 0];
        let runs =
            [0x80cf_0004 + length, viewer, 0x0100_0002 + length, self.ssrc, begin << 16 | end & 0xffff];
        let scores =
            [0x80cc_0008, viewer, u32::from_be_bytes(*b"AMPQ"), 480 << 16 | 400, 0, 0, 0, 300, 2 << 24];
        words(&[&opening[..], &runs, &chunks, &scores].concat())
    }
}

/// A client that asks for a new burst as soon as its last has ended.
pub struct Zapper {
    socket: UdpSocket,
    ssrc: u32,
    acknowledged: Instant,
    expected: Option<u16>,
    pub received: u64,
    pub missed: u64,
}

impl Zapper {
    pub fn start(number: u8, ssrc: u32, server: SocketAddr) -> io::Result<Self> {
        let socket = UdpSocket::bind((Ipv4Addr::new(127, 2, 0, number + 1), 0))?;
        socket.connect(server)?;
        socket.set_nonblocking(true)?;
        let zapper =
            Self { socket, ssrc, acknowledged: Instant::now(), expected: None, received: 0, missed: 0 };
        zapper.ask().map(|()| zapper)
    }

    fn ask(&self) -> io::Result<()> {
        self.socket.send(&words(&[0x86cd_0003, 1, self.ssrc, 1 << 24])).map(drop)
    }

    pub fn take_turn(&mut self) -> io::Result<()> {
        let mut bytes = [0; 2048];
        while let Ok(length) = self.socket.recv(&mut bytes) {
            let number = u16::from_be_bytes([bytes[2], bytes[3]]);
            if length > DATAGRAM_BYTES {
                self.missed += u64::from(number.wrapping_sub(self.expected.unwrap_or(number)));
                self.received += 1;
                if self.expected.is_none() || self.acknowledged.elapsed() > ACKNOWLEDGE_INTERVAL {
                    self.acknowledged = Instant::now();
                    self.socket.send(&words(&[0x81c9_0007, 1, self.ssrc, 0, number.into(), 0, 0, 0]))?;
                }
                self.expected = Some(number.wrapping_add(1));
            } else if bytes[..length].ends_with(&201_u16.to_be_bytes()) {
                self.expected = None;
                self.ask()?;
            }
        }
        Ok(())
    }
}

/// Asks for 17 numbers that the server has never had.
pub fn vain_nack(ssrc: u32, present: u32) -> Vec<u8> {
    words(&[0x81cd_0003, 1, ssrc, (present + 20_000) << 16 | 0xffff])
}
