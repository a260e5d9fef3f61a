//! One flow: its route, its entries in the switches, and what their counters say about it.
//!
//! The route says what the switches should hold, and the [`Rule`]s say what they have been sent. The
//! flow is settled while the two agree. Its rate comes from the counters of its first rule, and its loss
//! from comparing those with the counters at each exit.

use super::loss::{Correction, LossMeter};
use super::route::{Hop, Route};
use super::settings::ControllerSettings;
use super::topology::Port;
use super::video::{EarlyBitrate, Framing, published_early_mbps};
use std::collections::VecDeque;

/// What G.1071 asks for.
const WINDOW_S: f64 = 8.0;

#[derive(Clone, Copy)]
pub struct CounterReading {
    /// When it was asked for.
    pub time_s: f64,
    pub packets: u64,
    pub bytes: Option<u64>,
}

/// An entry that a switch has been told to hold.
pub struct Rule {
    pub hop: Hop,
    pub meter_id: Option<u32>,
    pub sent_s: f64,
    /// Set once the route has left it.
    pub unused_since_s: Option<f64>,
    /// When it was last asked for and found in its table.
    pub seen_s: Option<f64>,
    pub reading: Option<CounterReading>,
    /// Whether its count changed in the last round.
    pub is_carrying: bool,
    /// From the flow's entry to here, if hosts are reached from here.
    pub loss: Option<Box<LossMeter>>,
}

impl Rule {
    pub fn new(sent_s: f64, hop: Hop, meter_id: Option<u32>) -> Self {
        Self {
            hop,
            meter_id,
            sent_s,
            unused_since_s: None,
            seen_s: None,
            reading: None,
            is_carrying: false,
            loss: None,
        }
    }

    fn reading_of(&self, round_s: f64) -> Option<CounterReading> {
        self.reading.filter(|reading| reading.time_s == round_s)
    }

    fn is_exit(&self) -> bool {
        self.hop.reaches_host && self.unused_since_s.is_none()
    }
}

/// Headers included.
#[derive(Clone, Copy)]
pub struct Rate {
    pub mbps: f64,
    packets_a_second: f64,
    is_early: bool,
}

/// Route flap damping, which keeps a flow from moving back and forth.
#[derive(Default)]
pub struct Damping {
    /// Since when another route has looked better at every review.
    pub better_since_s: Option<f64>,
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
    /// How many of its barriers have had no reply yet.
    pub unconfirmed: usize,
    pub active_s: f64,
    pub upkeep_due_s: f64,
    /// Whether packets came out in the last round, at every exit whose switch answered.
    pub is_delivering: bool,
    /// Nothing entered in the last round. The flow's figures then stay as they were.
    pub is_idle: bool,
    /// The first switch counts no packets, so the flow lasts until that switch times its entry out.
    pub is_uncounted: bool,
    pub rate: Option<Rate>,
    pub damping: Damping,
    pub moves: u32,
    pub reason: String,
    /// The readings of its first rule within the window, oldest first.
    entered: VecDeque<CounterReading>,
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
            is_uncounted: false,
            rate: None,
            damping: Damping::default(),
            moves: 0,
            reason: reason.to_owned(),
            entered: VecDeque::new(),
        }
    }

    pub fn rule(&mut self, entry: Port) -> Option<&mut Rule> {
        self.rules.iter_mut().find(|rule| rule.hop.entry == entry)
    }

    /// Call this before the flow's entries change, as their counts then start from a new point.
    pub fn unsettle(&mut self) {
        self.settled_s = None;
        for rule in &mut self.rules {
            rule.loss = None;
        }
    }

    /// Forgets the rules that a switch no longer holds, so that they are sent again.
    pub fn forget_rules(&mut self, is_gone: impl Fn(&Rule) -> bool) {
        let count_before = self.rules.len();
        self.rules.retain(|rule| !is_gone(rule));
        if self.rules.len() < count_before {
            self.unsettle();
        }
    }

    /// Stage one: all that the first switch has counted since its entry went in.
    pub fn measure_early(&mut self, reading: CounterReading) {
        let entry = self.route.entry;
        let Some(sent_s) = self.rule(entry).map(|rule| rule.sent_s) else { return };
        let start = CounterReading { time_s: sent_s, packets: 0, bytes: Some(0) };
        self.rate = self.rate.or(Rate::between(start, reading, true));
    }

    /// Stage two: takes in the readings of the round that was asked for at `round_s`.
    pub fn measure(&mut self, round_s: f64, correction: Correction) {
        let mut exits = self.rules.iter().filter(|rule| rule.is_exit());
        self.is_delivering = exits.all(|rule| rule.is_carrying || rule.reading_of(round_s).is_none());
        let entry = self.route.entry;
        let Some(entered) = self.rule(entry).and_then(|rule| rule.reading_of(round_s)) else { return };
        self.is_idle = self.entered.back().is_some_and(|last| last.packets == entered.packets);
        if !self.is_idle {
            self.measure_rate(round_s, entered);
            self.measure_loss(round_s, entered, correction);
        }
    }

    fn measure_rate(&mut self, round_s: f64, entered: CounterReading) {
        let was_reset = self.entered.back().is_some_and(|last| last.packets > entered.packets);
        if was_reset {
            self.entered.clear();
        }
        while self.entered.front().is_some_and(|old| round_s - old.time_s > WINDOW_S + 0.5) {
            self.entered.pop_front();
        }
        if self.rate.is_some() || round_s - self.started_s > 1.5 {
            let measured = self.entered.front().and_then(|&first| Rate::between(first, entered, false));
            self.rate = measured.or(self.rate);
        }
        self.entered.push_back(entered);
    }

    fn measure_loss(&mut self, round_s: f64, entered: CounterReading, correction: Correction) {
        // While the route changes, packets leave by entries that are about to go.
        let is_steady = self.settled_s.is_some_and(|settled_s| settled_s < round_s);
        for rule in &mut self.rules {
            if self.framing.is_none() || !rule.is_exit() {
                rule.loss = None;
            } else if is_steady && let Some(left) = rule.reading_of(round_s) {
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
        let framing = self.framing?;
        let rate = self.rate?;
        let mbps = match settings.early_bitrate {
            EarlyBitrate::Published if rate.is_early => published_early_mbps(rate.mbps),
            _ => framing.media_mbps(rate.mbps, rate.packets_a_second),
        };
        (mbps > 0.0).then_some(mbps)
    }
}

impl Rate {
    fn between(first: CounterReading, last: CounterReading, is_early: bool) -> Option<Self> {
        let span_s = last.time_s - first.time_s;
        if span_s <= 0.1 {
            return None;
        }
        let bytes = last.bytes?.checked_sub(first.bytes?)?;
        let packets = last.packets.checked_sub(first.packets)?;
        Some(Self { mbps: bytes as f64 * 8e-6 / span_s, packets_a_second: packets as f64 / span_s, is_early })
    }
}
