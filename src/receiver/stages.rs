//! The stages that follow the transport, and the way that its output takes through them.

use crate::health::events::EventLog;
use crate::health::{Probes, Timing};
use crate::pacer::Paced;
use crate::report::event::EventKind;
use crate::stream::unit::AccessUnit;
use crate::stream::{Parsed, Parser};
use crate::time::ClockTime;
use crate::transport::{Output, Sink};

/// With no PMT after this long, the streams found by their PES type become a programme.
pub const TABLE_WAIT_S: f64 = 1.0;

#[derive(Clone)]
pub struct Stages {
    parser: Parser,
    parsed: Parsed,
    probes: Probes,
    first_sweep: Option<ClockTime>,
    /// What the arrival times of datagrams stand for.
    timing: Timing,
}

impl Stages {
    pub fn new(keeps_media: bool) -> Self {
        Self {
            parser: Parser::new(keeps_media),
            parsed: Parsed::default(),
            probes: Probes::default(),
            first_sweep: None,
            timing: Timing::Arrivals,
        }
    }

    pub fn stop_keeping_media(&mut self) {
        self.parser.stop_keeping_data();
    }

    pub fn set_in_burst(&mut self, is_in_burst: bool) {
        self.timing = if is_in_burst { Timing::Burst } else { Timing::Arrivals };
    }

    pub fn parser(&self) -> &Parser {
        &self.parser
    }

    pub fn probes(&self) -> &Probes {
        &self.probes
    }

    pub fn has_units(&self) -> bool {
        !self.parsed.units.is_empty()
    }

    /// The units that have become complete, and the parser that says whose they are.
    pub fn take_units(&mut self) -> (impl Iterator<Item = AccessUnit>, &Parser) {
        (self.parsed.units.drain(..), &self.parser)
    }

    pub fn sink(&mut self, log: &mut EventLog) -> impl Sink {
        |output: Output| self.take(output, log)
    }

    /// Each caller knows which kind it gives, so once this is inlined the `match` costs nothing.
    #[inline(always)]
    fn take(&mut self, output: Output, log: &mut EventLog) {
        match output {
            Output::Payload { arrival, due, bytes, was_held } => {
                self.probes.tr101290.advance(due, self.timing);
                if was_held {
                    self.parser.release(bytes);
                }
                self.parser.push_datagram(arrival, due, bytes, &mut self.parsed);
                self.check_observations(log);
            }
            Output::Gap { opened, datagrams } => {
                self.parser.skip_datagrams(datagrams);
                self.probes.tr101290.lose_packets(log);
                self.probes.bursts.add(datagrams);
                log.note_many(opened, EventKind::Loss, None, datagrams);
            }
            Output::Restart { at } => {
                self.break_off(log);
                log.note(at, EventKind::SenderRestart, None);
            }
            Output::Arrived { .. } if self.timing == Timing::Burst => {}
            Output::Arrived { at, payload_bytes } => self.probes.delay_factor.arrive(at, payload_bytes),
            Output::Held(payload) => self.parser.hold(payload),
            Output::TooLate { at } => log.note(at, EventKind::TooLate, None),
            Output::OtherSender { at } => log.note(at, EventKind::OtherSender, None),
        }
    }

    pub fn push_bytes(&mut self, arrival: ClockTime, bytes: &[u8], timing: Timing, log: &mut EventLog) {
        self.probes.tr101290.advance(arrival, timing);
        self.parser.push_bytes(arrival, bytes, &mut self.parsed);
        self.check_observations(log);
    }

    #[inline]
    pub fn push_packets(&mut self, arrival: ClockTime, paced: &Paced, log: &mut EventLog) {
        self.probes
            .tr101290
            .advance(arrival, if paced.has_clock { Timing::OwnClock } else { Timing::Unknown });
        self.parser.push_packets(arrival, paced.packets, paced.framing, &mut self.parsed);
        self.check_observations(log);
    }

    /// Does what no packet sets off. Call it several times a second while packets come.
    pub fn sweep(&mut self, log: &mut EventLog) {
        if self.parser.demux().counts().packets == 0 {
            return;
        }
        let now = self.parser.arrival();
        let age_s = now - *self.first_sweep.get_or_insert(now);
        if age_s >= TABLE_WAIT_S {
            self.parser.imply_program();
        }
        self.probes.tr101290.sweep(self.parser.demux(), log);
        self.parser.sweep(&mut self.parsed);
        let unreported = self.parser.demux().over_limit().saturating_sub(log.total(EventKind::OverLimit));
        log.note_many(now, EventKind::OverLimit, None, unreported);
    }

    /// The input has ended, so there is no more waiting for the rest of a unit, or for a PMT.
    pub fn finish(&mut self, log: &mut EventLog) {
        self.break_off(log);
        self.parser.imply_program();
        if self.parser.demux().counts().packets > 0 {
            self.probes.tr101290.sweep(self.parser.demux(), log);
        }
    }

    pub fn break_off(&mut self, log: &mut EventLog) {
        self.parser.break_off(&mut self.parsed);
        self.check_observations(log);
    }

    #[inline]
    fn check_observations(&mut self, log: &mut EventLog) {
        if self.parsed.observations.is_empty() {
            return;
        }
        let packets = self.parser.demux().counts().packets;
        for observation in self.parsed.observations.drain(..) {
            self.probes.tr101290.observe(observation, packets, log);
        }
    }
}
