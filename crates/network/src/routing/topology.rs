//! Switches, their ports, and the links between them with their load and loss.
//!
//! A [`Switch`] lists its ports when it connects. A [`Link`] is found when an LLDP frame from one port
//! comes in at another, and lasts while such frames keep coming. A port that is up and leads to no
//! switch is an edge port, where hosts may be. The port counters at a link's ends give its load and loss.

use super::loss::{Correction, LossMeter};
use super::openflow::{LOCAL_PORT, MAX_PORT, PortCounters, PortDescription};
use super::settings::Capacity;
use std::collections::{BTreeMap, VecDeque};

pub const MAX_PORTS: usize = 1024;
/// A new port carries nothing for this long, in which LLDP shows whether it leads to a switch.
pub const PORT_SETTLING_S: f64 = 0.3;
const LINK_TIMEOUT_S: f64 = 3.0;
const LINK_WINDOW_S: f64 = 30.0;
const LOAD_WINDOW_S: f64 = 1.0;
/// The load takes this long to show a flow that was put on a link.
const PROMISE_S: f64 = 1.5;
/// Fewer packets than this cannot show that a link is clean.
const MIN_EVIDENCE: u64 = 100;
const UNKNOWN_SPEED_MBPS: f64 = 1000.0;

pub type Datapath = u64;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Port {
    pub switch: Datapath,
    pub number: u32,
}

/// The switch's own network stack is behind its local port.
pub fn port_label(number: u32) -> String {
    if number == LOCAL_PORT { "LOCAL".to_owned() } else { number.to_string() }
}

pub struct PortState {
    pub description: PortDescription,
    pub up_since_s: f64,
    /// This stays set until the port goes down, since a link that falls silent is still no place to flood.
    pub leads_to_switch: bool,
    pub counters: Option<PortCounters>,
}

pub struct Switch {
    pub name: String,
    pub ports: BTreeMap<u32, PortState>,
    pub is_connected: bool,
    /// When it last connected or went away.
    pub changed_s: f64,
    /// When its whole table was last read.
    pub audited_s: f64,
}

/// What a port had sent by some time, probes apart.
#[derive(Clone, Copy)]
struct SentTotals {
    time_s: f64,
    packets: f64,
    bytes: f64,
}

/// Bandwidth that was given to a flow, and that the measured load does not show yet.
struct Promise {
    made_s: f64,
    mbps: f64,
}

/// One direction of a cable.
pub struct Link {
    pub to: Port,
    pub found_s: f64,
    pub seen_s: f64,
    pub capacity_mbps: f64,
    pub meter: LossMeter,
    /// The meter's lasting loss, once it has seen enough packets.
    pub loss: Option<f64>,
    /// Whether every recent packet has turned up at the far end.
    pub is_even: bool,
    sent: VecDeque<SentTotals>,
    pub load_mbps: f64,
    pub packet_rate: f64,
    pub probes_sent: f64,
    promised: Vec<Promise>,
}

impl Link {
    fn new(now_s: f64, to: Port, correction: Correction) -> Self {
        Self {
            to,
            found_s: now_s,
            seen_s: now_s,
            capacity_mbps: UNKNOWN_SPEED_MBPS,
            meter: LossMeter::new(correction, LINK_WINDOW_S),
            loss: None,
            is_even: false,
            sent: VecDeque::new(),
            load_mbps: 0.0,
            packet_rate: 0.0,
            probes_sent: 0.0,
            promised: Vec::new(),
        }
    }

    pub fn spare_mbps(&self) -> f64 {
        let promised_mbps: f64 = self.promised.iter().map(|promise| promise.mbps).sum();
        self.capacity_mbps - self.load_mbps - promised_mbps
    }

    pub fn promise(&mut self, now_s: f64, mbps: f64) {
        match self.promised.last_mut() {
            Some(last) if now_s - last.made_s < 0.1 => last.mbps += mbps,
            _ => self.promised.push(Promise { made_s: now_s, mbps }),
        }
    }

    fn measure(&mut self, now_s: f64, sender: PortCounters, receiver: PortCounters) {
        let Some(sent) = sender.sent else { return };
        let Some(sent_bytes) = sender.sent_bytes else { return };
        let Some(received) = receiver.received else { return };
        let offered = sent.saturating_add(sender.dropped_on_sending.unwrap_or(0));
        self.measure_loss(now_s, offered, received);
        self.measure_load(now_s, sent, sent_bytes);
    }

    fn measure_loss(&mut self, now_s: f64, offered: u64, received: u64) {
        self.meter.record(now_s, offered, received);
        self.loss = self.meter.lasting_loss().filter(|_| self.meter.sent() >= MIN_EVIDENCE);
        self.is_even = self.meter.is_even();
    }

    fn measure_load(&mut self, now_s: f64, packets: u64, bytes: u64) {
        let probe_bytes = self.probes_sent * super::frames::MIN_FRAME_BYTES as f64;
        let totals = SentTotals {
            time_s: now_s,
            packets: packets as f64 - self.probes_sent,
            bytes: bytes as f64 - probe_bytes,
        };
        while self.sent.get(1).is_some_and(|next| now_s - next.time_s >= LOAD_WINDOW_S - 0.01) {
            self.sent.pop_front();
        }
        if let Some(&earlier) = self.sent.front()
            && earlier.time_s < now_s
        {
            let span_s = now_s - earlier.time_s;
            let byte_rate = (totals.bytes - earlier.bytes).max(0.0) / span_s;
            self.packet_rate = (totals.packets - earlier.packets).max(0.0) / span_s;
            self.load_mbps = byte_rate * 8e-6;
        }
        self.sent.push_back(totals);
    }
}

#[derive(Default)]
pub struct Topology {
    pub switches: BTreeMap<Datapath, Switch>,
    /// By the port that sends.
    pub links: BTreeMap<Port, Link>,
}

impl Topology {
    pub fn port(&self, port: Port) -> Option<&PortState> {
        self.switches.get(&port.switch)?.ports.get(&port.number)
    }

    pub fn port_mut(&mut self, port: Port) -> Option<&mut PortState> {
        self.switches.get_mut(&port.switch)?.ports.get_mut(&port.number)
    }

    pub fn is_connected(&self, switch: Datapath) -> bool {
        self.switches.get(&switch).is_some_and(|switch| switch.is_connected)
    }

    pub fn is_up(&self, port: Port) -> bool {
        self.port(port).is_some_and(|state| state.description.is_up)
    }

    /// Whether hosts may be behind it.
    pub fn is_edge(&self, now_s: f64, port: Port) -> bool {
        self.port(port).is_some_and(|state| state.is_edge(now_s))
    }

    /// The links that a new route may take from a switch.
    pub fn links_from(&self, switch: Datapath) -> impl Iterator<Item = (Port, &Link)> {
        let links = self.links.range(Port { switch, number: 0 }..=Port { switch, number: u32::MAX });
        links.map(|(&from, link)| (from, link)).filter(|(_, link)| self.is_connected(link.to.switch))
    }

    pub fn name(&self, switch: Datapath) -> String {
        self.switches.get(&switch).map_or_else(|| format!("{switch:#x}"), |switch| switch.name.clone())
    }

    pub fn port_name(&self, port: Port) -> String {
        format!("{}:{}", self.name(port.switch), port_label(port.number))
    }

    /// Takes in a switch's whole list of ports. What was known of those that are unchanged is kept.
    pub fn connect(&mut self, now_s: f64, datapath: Datapath, ports: Vec<PortDescription>) {
        let own_name = ports.iter().find(|port| port.number == LOCAL_PORT).map(|port| port.name.clone());
        let is_taken =
            |name: &str| self.switches.iter().any(|(&other, it)| other != datapath && it.name == name);
        let usable_name = own_name.filter(|name| !name.is_empty() && !is_taken(name));
        let name = usable_name.unwrap_or_else(|| format!("{datapath:#x}"));
        let mut known = self.switches.remove(&datapath).map(|switch| switch.ports).unwrap_or_default();
        known.retain(|&number, _| ports.iter().any(|port| port.number == number));
        self.switches.insert(
            datapath,
            Switch { name, ports: known, is_connected: true, changed_s: now_s, audited_s: 0.0 },
        );
        for port in ports {
            self.update_port(now_s, datapath, port);
        }
    }

    /// A port that stays up keeps what is known of it. Any other starts afresh.
    pub fn update_port(&mut self, now_s: f64, datapath: Datapath, description: PortDescription) {
        let Some(Switch { ports, .. }) = self.switches.get_mut(&datapath) else { return };
        let is_local = description.number == LOCAL_PORT;
        let is_wanted = is_local || (description.number <= MAX_PORT && ports.len() < MAX_PORTS);
        match ports.get_mut(&description.number) {
            Some(state) if state.description.is_up && description.is_up => state.description = description,
            known if known.is_some() || is_wanted => {
                let state =
                    PortState { description, up_since_s: now_s, leads_to_switch: false, counters: None };
                ports.insert(state.description.number, state);
            }
            _ => {}
        }
    }

    /// Notes an LLDP frame that went from one port to another. Returns whether the link is new.
    pub fn learn_link(&mut self, now_s: f64, from: Port, to: Port, correction: Correction) -> bool {
        if from == to || !self.is_up(from) || !self.is_up(to) {
            return false;
        }
        for end in [from, to] {
            if let Some(state) = self.port_mut(end) {
                state.leads_to_switch = true;
            }
        }
        let is_new = !self.links.contains_key(&from);
        let link = self.links.entry(from).or_insert_with(|| Link::new(now_s, to, correction));
        if link.to == to {
            link.seen_s = now_s;
        }
        is_new
    }

    /// Removes the links that are down or silent, and gives their ends.
    pub fn drop_dead_links(&mut self, now_s: f64) -> Vec<(Port, Port)> {
        let is_dead = |from, link: &Link| {
            now_s - link.seen_s > LINK_TIMEOUT_S || !self.is_up(from) || !self.is_up(link.to)
        };
        let dead = self.links.iter().filter(|&(&from, link)| is_dead(from, link));
        let dead: Vec<_> = dead.map(|(&from, link)| (from, link.to)).collect();
        for (from, _) in &dead {
            self.links.remove(from);
        }
        dead
    }

    /// Uses up the port counters that were asked for at `asked_s`.
    pub fn measure_links(&mut self, asked_s: f64) {
        for (&from, link) in &mut self.links {
            let counters = |port: Port| self.switches.get(&port.switch)?.ports.get(&port.number)?.counters;
            if let Some((sender, receiver)) = counters(from).zip(counters(link.to)) {
                link.measure(asked_s, sender, receiver);
            }
            link.promised.retain(|promise| asked_s - promise.made_s < PROMISE_S);
        }
        let ports = self.switches.values_mut().flat_map(|switch| switch.ports.values_mut());
        for state in ports {
            state.counters = None;
        }
    }

    /// `wanted` is a port's name, or `SWITCH:NUMBER` with the switch's name or datapath ID.
    pub fn is_called(&self, port: Port, wanted: &str) -> bool {
        let by_number = wanted.rsplit_once(':').is_some_and(|(switch, number)| {
            let datapath = match switch.strip_prefix("0x") {
                Some(digits) => u64::from_str_radix(digits, 16),
                None => switch.parse(),
            };
            (number.parse() == Ok(port.number) || number.eq_ignore_ascii_case(&port_label(port.number)))
                && (datapath == Ok(port.switch) || switch == self.name(port.switch))
        });
        by_number || self.port(port).is_some_and(|state| state.description.name == wanted)
    }

    /// The capacity of the cable between these ports: as set for one of them, as set for all, or the ports' own speed.
    pub fn capacity_mbps(&self, ends: &[Port], capacities: &[Capacity]) -> f64 {
        let names_it = |set: &&Capacity| {
            set.port.as_ref().is_some_and(|wanted| ends.iter().any(|&end| self.is_called(end, wanted)))
        };
        let set_for_all = capacities.iter().rfind(|set| set.port.is_none());
        let set = capacities.iter().rfind(names_it).or(set_for_all);
        let speeds = ends.iter().filter_map(|&end| self.port(end)).map(|state| state.description.speed_kbps);
        let speed = speeds.filter(|&kbps| kbps > 0).min().map(|kbps| f64::from(kbps) / 1e3);
        set.map(|set| set.mbps).or(speed).unwrap_or(UNKNOWN_SPEED_MBPS)
    }
}

impl PortState {
    pub fn is_edge(&self, now_s: f64) -> bool {
        self.description.is_up && !self.leads_to_switch && now_s - self.up_since_s >= PORT_SETTLING_S
    }
}
