//! One flow: its route, its entries in the switches, and what their counters say about it.

use super::loss::{Correction, LossMeter};
use super::route::{Hop, Route};
use super::settings::ControllerSettings;
use super::topology::Port;
use super::video::{EarlyBitrate, Framing, published_early_mbps};
use std::collections::VecDeque;

/// What G.1071 asks for.
const WINDOW_S: f64 = 8.0;

#[derive(Clone, Copy, Default)]
pub struct Reading {
    /// When it was asked for.
    pub time_s: f64,
    pub packets: u64,
    pub bytes: u64,
}

/// An entry that a switch has been told to hold.
pub struct Rule {
    pub hop: Hop,
    pub meter_id: Option<u32>,
    pub sent_s: f64,
    /// Set once the route has left it.
    pub unused_since_s: Option<f64>,
    pub reading: Option<Reading>,
    /// Whether its count changed in the last round.
    pub is_carrying: bool,
    /// From the flow's entry to here, if hosts are reached from here.
    pub loss: Option<Box<LossMeter>>,
}

impl Rule {
    pub fn new(sent_s: f64, hop: Hop, meter_id: Option<u32>) -> Self {
        Self { hop, meter_id, sent_s, unused_since_s: None, reading: None, is_carrying: false, loss: None }
    }
}

/// Headers included.
#[derive(Clone, Copy)]
pub struct Rate {
    pub mbps: f64,
    packets_a_second: f64,
    is_early: bool,
}

/// What keeps a flow from moving back and forth.
#[derive(Default)]
pub struct Restraint {
    /// Since when another route has looked better at every review.
    pub tempted_since_s: Option<f64>,
    pub reviewed_s: f64,
    pub held_until_s: f64,
    pub hold_s: f64,
    pub has_made_first_choice: bool,
}

pub struct Flow {
    pub route: Route,
    pub rules: Vec<Rule>,
    /// `None` if it is not video.
    pub framing: Option<Framing>,
    pub started_s: f64,
    /// When its route was last complete, or `None` while it is being installed.
    pub settled_s: Option<f64>,
    pub unconfirmed: usize,
    pub active_s: f64,
    pub upkeep_due_s: f64,
    /// Whether packets came out in the last round, at every exit whose switch answered.
    pub is_delivering: bool,
    /// Nothing entered in the last round. Its figures then stay as they were.
    pub is_idle: bool,
    pub rate: Option<Rate>,
    pub restraint: Restraint,
    pub moves: u32,
    pub reason: String,
    entered: VecDeque<Reading>,
}

impl Flow {
    pub fn new(now_s: f64, route: Route, framing: Option<Framing>, reason: &str) -> Self {
        Self {
            route,
            rules: Vec::new(),
            framing,
            started_s: now_s,
            settled_s: None,
            unconfirmed: 0,
            active_s: now_s,
            upkeep_due_s: now_s,
            is_delivering: false,
            is_idle: false,
            rate: None,
            restraint: Restraint::default(),
            moves: 0,
            reason: reason.to_owned(),
            entered: VecDeque::new(),
        }
    }

    pub fn rule(&mut self, entry: Port) -> Option<&mut Rule> {
        self.rules.iter_mut().find(|rule| rule.hop.entry == entry)
    }

    /// Its entries are about to change, after which their counts start from a new point.
    pub fn unsettle(&mut self) {
        self.settled_s = None;
        self.rules.iter_mut().for_each(|rule| rule.loss = None);
    }

    /// Stage one: all that the first switch has counted since its entry went in.
    pub fn measure_early(&mut self, reading: Reading) {
        let entry = self.route.entry;
        let Some(sent_s) = self.rule(entry).map(|rule| rule.sent_s) else { return };
        let start = Reading { time_s: sent_s, ..Reading::default() };
        self.rate = self.rate.or(Rate::between(start, reading, true));
    }

    /// Stage two: takes in the readings of the round that was asked for at `round_s`.
    pub fn measure(&mut self, round_s: f64, correction: Correction) {
        let (entry, fresh) = (self.route.entry, |rule: &Rule| rule.reading.filter(|it| it.time_s == round_s));
        let mut exits =
            self.rules.iter().filter(|rule| rule.hop.reaches_host && rule.unused_since_s.is_none());
        self.is_delivering = exits.all(|rule| rule.is_carrying || fresh(rule).is_none());
        let Some(entered) = self.rule(entry).and_then(|rule| fresh(rule)) else { return };
        let last_packets = self.entered.back().map(|last| last.packets);
        self.is_idle = last_packets == Some(entered.packets);
        if self.is_idle {
            return;
        }
        if last_packets > Some(entered.packets) {
            self.entered.clear();
        }
        while self.entered.pop_front_if(|old| round_s - old.time_s > WINDOW_S + 0.5).is_some() {}
        if self.rate.is_some() || round_s - self.started_s > 1.5 {
            self.rate =
                self.entered.front().and_then(|&first| Rate::between(first, entered, false)).or(self.rate);
        }
        self.entered.push_back(entered);

        // While the route changes, packets leave by entries that are about to go.
        let is_steady = self.settled_s.is_some_and(|settled_s| settled_s < round_s);
        for rule in &mut self.rules {
            if self.framing.is_none() || !rule.hop.reaches_host || rule.unused_since_s.is_some() {
                rule.loss = None;
            } else if let Some(left) = fresh(rule).filter(|_| is_steady) {
                let meter = rule.loss.get_or_insert_with(|| Box::new(LossMeter::new(correction, WINDOW_S)));
                meter.record(round_s, entered.packets, left.packets);
            }
        }
    }

    /// The highest value among the meters at its exits.
    pub fn worst(&self, value: impl Fn(&LossMeter) -> Option<f64>) -> Option<f64> {
        self.rules.iter().filter_map(|rule| value(rule.loss.as_deref()?)).reduce(f64::max)
    }

    pub fn video_mbps(&self, settings: &ControllerSettings) -> Option<f64> {
        let (framing, rate) = self.framing.zip(self.rate)?;
        let mbps = match settings.early_bitrate {
            EarlyBitrate::Published if rate.is_early => published_early_mbps(rate.mbps),
            _ => framing.media_mbps(rate.mbps, rate.packets_a_second),
        };
        Some(mbps).filter(|&mbps| mbps > 0.0)
    }
}

impl Rate {
    fn between(first: Reading, last: Reading, is_early: bool) -> Option<Self> {
        let span_s = Some(last.time_s - first.time_s).filter(|&span_s| span_s > 0.1)?;
        let (bytes, packets) =
            (last.bytes.checked_sub(first.bytes)?, last.packets.checked_sub(first.packets)?);
        Some(Self { mbps: bytes as f64 * 8e-6 / span_s, packets_a_second: packets as f64 / span_s, is_early })
    }
}
