//! One run of a comparison: a sender, a network and a receiver, in virtual time.

use crate::offline::Sampler;
use amplay_core::{Datagram, Leg, Receiver, Requests, Sample, Settings};
use amplay_sim::{Lane, Means, Paths, Transmission};
use amplay_source::Matrix;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::time::Duration;

/// Both ends of RIST look up this often, as they do on real sockets.
const TICK: Duration = Duration::from_millis(2);
/// After the last datagram, or in a longer silence, requests go on for this long.
const LINGER: Duration = Duration::from_secs(10);
/// Nothing is sent anywhere, but a RIST receiver answers only a sender that has an address.
const SENDER: SocketAddr = SocketAddr::new(IpAddr::V4(Ipv4Addr::LOCALHOST), 2);
const RECEIVER_SSRC: u32 = 1;

const NO_MEANS: Means = Means { matrix: None, backup: false, rist: false };

const fn fec(side: u8) -> Means {
    Means { matrix: Some(Matrix { columns: side, rows: side }), ..NO_MEANS }
}

pub const METHODS: [(&str, Means); 5] = [
    ("none", NO_MEANS),
    ("fec-10x10", fec(10)),
    ("fec-5x5", fec(5)),
    ("two-paths", Means { backup: true, ..NO_MEANS }),
    ("rist", Means { rist: true, ..NO_MEANS }),
];

pub struct Contender {
    pub name: &'static str,
    pub receiver: Receiver,
    /// `None` if neither a chart nor a log is wanted.
    pub sampler: Option<Sampler>,
    transmission: Transmission,
    /// `None` unless the receiver asks for resends.
    next_tick: Option<Duration>,
    last_sent: Duration,
    has_sent_all: bool,
}

impl Contender {
    pub fn new(name: &'static str, mut settings: Settings, means: Means, paths: Paths) -> Self {
        settings.expected.parity = means.matrix.is_some();
        settings.expected.backup = means.backup;
        settings.requests = means.rist.then(|| Requests::rist(RECEIVER_SSRC));
        Self {
            name,
            receiver: Receiver::new(settings),
            sampler: None,
            transmission: Transmission::new(means, paths),
            next_tick: means.rist.then_some(Duration::ZERO),
            last_sent: Duration::ZERO,
            has_sent_all: false,
        }
    }

    pub fn send(&mut self, at: Duration, datagram: &[u8], log: &mut impl FnMut(&[Sample])) {
        self.run_until(at, log);
        self.transmission.send(at, datagram);
        self.last_sent = at;
    }

    pub fn finish(&mut self, log: &mut impl FnMut(&[Sample])) {
        self.has_sent_all = true;
        self.run_until(self.last_sent + LINGER, log);
        self.deliver_until(Duration::MAX, log);
        self.receiver.finish();
    }

    fn run_until(&mut self, end: Duration, log: &mut impl FnMut(&[Sample])) {
        while let Some(now) = self.next_tick.filter(|&tick| tick <= end) {
            self.transmission.serve(now);
            self.deliver_until(now, log);
            if let Some(request) = self.receiver.poll_request(now) {
                self.transmission.send_back(now, &request.payload);
            }
            let is_idle = now > self.last_sent + LINGER;
            self.next_tick = Some(if is_idle { end } else { now } + TICK);
        }
        self.deliver_until(end, log);
    }

    fn deliver_until(&mut self, until: Duration, log: &mut impl FnMut(&[Sample])) {
        while let Some((arrival, lane, payload)) = self.transmission.receive(until) {
            // The sender's reports outlast the stream, and would make an underflow of its end.
            if lane == Lane::Control && self.has_sent_all {
                continue;
            }
            if let Some(sampler) = &mut self.sampler {
                sampler.run_until(&mut self.receiver, arrival, &mut *log);
            }
            let leg = if lane == Lane::Backup { Leg::Backup } else { Leg::Main };
            self.receiver.push(Datagram::new(arrival, &payload).with_origin(Some(SENDER)).on_leg(leg));
        }
    }
}
