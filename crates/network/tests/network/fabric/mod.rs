//! A network of simulated switches and hosts around a real controller, in virtual time.

#![allow(dead_code, reason = "the benchmark uses only a part")]

pub mod host;
pub mod switch;

use amplay_network::routing::{ConnectionId, Controller, ControllerSettings, FlowReport, Output};
use host::Host;
use std::collections::BTreeMap;
use std::time::{Duration, Instant};
use switch::{CONTROLLER, Peer, Port, Switch};

/// Video goes from this host to the next.
pub const SENDER: usize = 0;
pub const RECEIVER: usize = 1;
pub const SHORT: &str = "s0:1 > s1:3";
pub const LONG: &str = "s0:2 > s2:2 > s1:3";

pub struct Stream {
    host: usize,
    frame: Vec<u8>,
    pub packets_a_second: f64,
    due: f64,
    pub sent: u64,
}

pub struct Fabric {
    pub now: Duration,
    pub step: Duration,
    /// A stream sends at least this many datagrams at once.
    pub batch: u64,
    pub controller: Controller,
    pub switches: Vec<Switch>,
    pub hosts: Vec<Host>,
    /// By destination port.
    pub streams: BTreeMap<u16, Stream>,
    pub connections: BTreeMap<usize, ConnectionId>,
    /// Datagrams that came over a link and found no entry.
    pub strayed: u64,
    /// Real time, spent in the controller and in the switches' handling of its messages.
    pub work: [Duration; 2],
    random: fastrand::Rng,
}

impl Fabric {
    pub fn new(switches: usize, settings: ControllerSettings) -> Self {
        Self {
            now: Duration::ZERO,
            step: Duration::from_millis(10),
            batch: 1,
            controller: Controller::new(settings),
            switches: (0..switches as u64).map(|number| Switch { number, ..Switch::default() }).collect(),
            hosts: Vec::new(),
            streams: BTreeMap::new(),
            connections: BTreeMap::new(),
            strayed: 0,
            work: Default::default(),
            random: fastrand::Rng::with_seed(1),
        }
    }

    /// A triangle with a host on each switch. The direct link from the sender's to the receiver's loses `loss`.
    pub fn triangle(loss: f64, settings: ControllerSettings) -> Self {
        let mut fabric = Self::new(3, settings);
        for (a, b, loss) in [(0, 1, loss), (0, 2, 0.0), (2, 1, 0.0)] {
            fabric.cable(a, b, loss);
        }
        (0..3).for_each(|switch| _ = fabric.add_host(switch));
        fabric.connect_all();
        fabric.run(0.5);
        fabric
    }

    fn add_port(&mut self, switch: usize, peer: Peer) -> u32 {
        let ports = &mut self.switches[switch].ports;
        ports.insert(ports.len() as u32 + 1, Port { peer, is_up: true, counts: [0; 3], queue_loss: 0.0 });
        ports.len() as u32
    }

    pub fn cable(&mut self, a: usize, b: usize, loss: f64) {
        let port =
            self.add_port(a, Peer::Switch { index: b, port: self.switches[b].ports.len() as u32 + 1, loss });
        self.add_port(b, Peer::Switch { index: a, port, loss });
    }

    pub fn add_host(&mut self, switch: usize) -> usize {
        let index = self.hosts.len();
        let (port, [high, low]) =
            (self.add_port(switch, Peer::Host(index)), (index as u16 + 1).to_be_bytes());
        let address = [10, 0, high, low];
        self.hosts.push(Host {
            switch,
            port,
            address,
            membership: None,
            received: BTreeMap::new(),
            broadcasts: 0,
            igmp_heard: Vec::new(),
            queries: 0,
        });
        index
    }

    pub fn port(&mut self, switch: usize, port: u32) -> &mut Port {
        self.switches[switch].ports.get_mut(&port).unwrap()
    }

    /// Sets the loss of the direction that starts at this port.
    pub fn set_loss(&mut self, switch: usize, port: u32, share: f64) {
        if let Peer::Switch { loss, .. } = &mut self.port(switch, port).peer {
            *loss = share;
        }
    }

    pub fn set_cable(&mut self, switch: usize, port: u32, is_up: bool) {
        let Peer::Switch { index, port: far_port, .. } = self.port(switch, port).peer else {
            panic!("not a link")
        };
        for (switch, port) in [(switch, port), (index, far_port)] {
            self.port(switch, port).is_up = is_up;
            self.switches[switch].report_port(port);
        }
    }

    pub fn connect(&mut self, switch: usize) {
        let certificate = self.switches[switch].certificate.clone();
        let id = self.controller.connect_certified(self.now, "a switch".to_owned(), certificate);
        self.connections.insert(switch, id);
        self.switches[switch].inbox.clear();
        self.switches[switch].outbox = switch::message(0, &[0; 4], &[]);
    }

    pub fn connect_all(&mut self) {
        (0..self.switches.len()).for_each(|switch| self.connect(switch));
    }

    pub fn disconnect(&mut self, switch: usize) {
        self.controller.disconnect(self.now, self.connections.remove(&switch).unwrap(), "it hung up");
    }

    /// No switch is connected to the new one.
    pub fn replace_controller(&mut self, settings: ControllerSettings) {
        (self.controller, self.connections) = (Controller::new(settings), BTreeMap::new());
    }

    pub fn stream(&mut self, host: usize, to: [u8; 4], port: u16, payload: &[u8], mbps: f64) {
        let (frame, packets_a_second) =
            (self.hosts[host].udp(to, port, payload), mbps * 1e6 / 8.0 / payload.len() as f64);
        self.streams.insert(port, Stream { host, frame, packets_a_second, due: 0.0, sent: 0 });
    }

    pub fn video(&mut self, port: u16, mbps: f64) {
        self.stream(SENDER, self.hosts[RECEIVER].address, port, &host::ts_payload(), mbps);
    }

    pub fn received(&self, host: usize, port: u16) -> u64 {
        self.hosts[host].received.get(&port).copied().unwrap_or(0)
    }

    /// Runs, and gives how many of the datagrams to `port` did not reach the receiver meanwhile.
    pub fn lost_in(&mut self, seconds: f64, port: u16) -> i64 {
        let missing =
            |fabric: &Self| fabric.streams[&port].sent as i64 - fabric.received(RECEIVER, port) as i64;
        let before = missing(self);
        self.run(seconds);
        missing(self) - before
    }

    pub fn flow(&self, port: u16) -> FlowReport {
        let mut flows = self.controller.report().flows.into_iter();
        flows
            .find(|flow| flow.flow.ends_with(&format!(":{port}")))
            .expect("the controller does not have that flow")
    }

    pub fn entries_for(&self, port: u16) -> Vec<usize> {
        self.switches.iter().map(|switch| switch.entries_for(port)).collect()
    }

    pub fn run(&mut self, seconds: f64) {
        for _ in 0..(seconds / self.step.as_secs_f64()).round() as u64 {
            self.now += self.step;
            let mut streams = std::mem::take(&mut self.streams);
            for stream in streams.values_mut() {
                stream.due += stream.packets_a_second * self.step.as_secs_f64();
                let count = stream.due as u64 - stream.sent;
                if count >= self.batch || stream.sent == 0 {
                    stream.sent += count;
                    self.send_from(stream.host, &stream.frame, count);
                }
            }
            self.streams = streams;
            let start = Instant::now();
            self.controller.advance(self.now);
            self.work[0] += start.elapsed();
            while self.exchange() {}
            for switch in &mut self.switches {
                switch.since_refresh = switch.since_refresh.saturating_add(self.step);
                if switch.since_refresh >= Duration::from_millis(450 + switch.number % 4 * 20) {
                    switch.refresh_counters();
                }
            }
        }
    }

    /// Returns whether anything was said.
    fn exchange(&mut self) -> bool {
        let mut is_busy = false;
        for output in self.controller.take_outputs() {
            let Output::Send(id, bytes) = output else { continue };
            let Some((&index, _)) = self.connections.iter().find(|&(_, &known)| known == id) else {
                continue;
            };
            let (switch, mut rest) = (&mut self.switches[index], &bytes[..]);
            while !rest.is_empty() {
                let whole = rest.split_off(..switch::number(&rest[2..4]) as usize).unwrap();
                switch.inbox.push_back((self.now + switch.delay, whole.to_vec()));
            }
        }
        for (index, id) in self.connections.clone() {
            while let Some((_, bytes)) = self.switches[index].inbox.pop_front_if(|(due, _)| *due <= self.now)
            {
                let start = Instant::now();
                let packet_out = self.switches[index].obey(&bytes);
                self.work[1] += start.elapsed();
                let Some((ports, frame)) = packet_out else { continue };
                ports
                    .chunk_by(|a, b| a == b)
                    .for_each(|same| self.transmit(index, same[0], &frame, same.len() as u64, 0));
                is_busy = true;
            }
            let (said, start) = (std::mem::take(&mut self.switches[index].outbox), Instant::now());
            said.chunks(60_000).for_each(|part| self.controller.receive(self.now, id, part));
            self.work[0] += start.elapsed();
            is_busy |= !said.is_empty();
        }
        is_busy
    }

    pub fn send_from(&mut self, host: usize, frame: &[u8], count: u64) {
        self.arrive(self.hosts[host].switch, self.hosts[host].port, frame, count, 0);
    }

    fn arrive(&mut self, index: usize, port: u32, frame: &[u8], count: u64, hops: usize) {
        assert!(hops <= self.switches.len(), "a packet is going round in a loop");
        self.port(index, port).counts[0] += count;
        let Some(entry) = self.switches[index].lookup(port, frame).filter(|_| count > 0) else { return };
        entry.packets += count;
        entry.bytes += count * frame.len() as u64;
        for output in entry.outputs.clone() {
            if output != CONTROLLER {
                self.transmit(index, output, frame, count, hops);
            } else if self.connections.contains_key(&index) {
                self.strayed +=
                    if hops > 0 && frame[12..14] == [8, 0] && frame[23] == 17 { count } else { 0 };
                (0..count).for_each(|_| self.switches[index].packet_in(port, frame));
            }
        }
    }

    fn survivors(&mut self, count: u64, loss: f64) -> u64 {
        if loss == 0.0 { count } else { (0..count).filter(|_| self.random.f64() >= loss).count() as u64 }
    }

    fn transmit(&mut self, index: usize, port: u32, frame: &[u8], count: u64, hops: usize) {
        let &mut Port { peer, is_up: true, queue_loss, .. } = self.port(index, port) else { return };
        let count = self.survivors(count, queue_loss);
        self.port(index, port).counts[1] += count;
        self.port(index, port).counts[2] += count * frame.len() as u64;
        match peer {
            Peer::Switch { index, port, loss } => {
                let count = self.survivors(count, loss);
                self.arrive(index, port, frame, count, hops + 1);
            }
            Peer::Host(host) => {
                if let Some(answer) = self.hosts[host].take(frame, count) {
                    self.send_from(host, &answer, 1);
                }
            }
        }
    }
}
