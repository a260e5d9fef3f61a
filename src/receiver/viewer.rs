//! One programme as it goes under one policy: a playout, and the meter that its events drive.

use super::media::DECODE_LEAD_S;
use crate::playout::policy::PlayoutSettings;
use crate::playout::{Event, Frame, Playout, Supply};
use crate::qoe::meter::Meter;
use crate::time::ClockTime;

/// How long playout can wait for a missing datagram. This is the engine's one feedback.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Patience {
    /// It is about to run dry, or has no room for what waits.
    None,
    /// The decoders will soon need what waits.
    Brief,
    /// It has enough to play.
    Full,
}

pub struct Viewer {
    playout: Playout,
    /// There is none before the first picture.
    meter: Option<Meter>,
}

impl Viewer {
    pub fn new(settings: PlayoutSettings) -> Self {
        Self { playout: Playout::new(settings), meter: None }
    }

    pub fn playout(&self) -> &Playout {
        &self.playout
    }

    pub fn meter(&self) -> Option<&Meter> {
        self.meter.as_ref()
    }

    pub fn configure(&mut self, settings: PlayoutSettings) {
        self.playout.configure(settings);
        if let Some(meter) = &mut self.meter {
            meter.set_window(settings.window.as_secs_f64());
        }
    }

    pub fn set_supply(&mut self, supply: Supply) {
        self.playout.set_supply(supply);
    }

    pub fn mark_break(&mut self) {
        self.playout.mark_break();
    }

    /// Returns whether the frame will be decoded.
    pub fn push(&mut self, now: ClockTime, frame: Frame, watch: impl FnMut(Event)) -> bool {
        let is_buffered = self.playout.push(now, frame);
        self.measure(watch);
        is_buffered
    }

    pub fn run(&mut self, now: ClockTime, watch: impl FnMut(Event)) {
        self.playout.run(now);
        self.measure(watch);
    }

    pub fn drain(&mut self, now: ClockTime) {
        self.playout.drain(now);
        self.measure(drop);
        self.stop_measuring(now);
    }

    pub fn stop_measuring(&mut self, now: ClockTime) {
        if let Some(meter) = &mut self.meter {
            meter.end(now);
        }
    }

    pub fn patience(&self, now: ClockTime, supply: &Supply) -> Patience {
        if self.playout.cannot_wait(now) {
            Patience::None
        } else if self.playout.ready_s() < DECODE_LEAD_S + supply.interval_s + supply.audio_lag_s {
            Patience::Brief
        } else {
            Patience::Full
        }
    }

    fn measure(&mut self, mut watch: impl FnMut(Event)) {
        let window = self.playout.settings().window;
        for event in self.playout.take_events() {
            match (event, &mut self.meter) {
                (Event::Started { at }, None) => self.meter = Some(Meter::begin(at, window.as_secs_f64())),
                (Event::Started { at }, Some(meter)) => meter.end_underflow(at),
                (Event::Stalled { at }, Some(meter)) => meter.start_underflow(at),
                (Event::Shown { at, rate, latency_s }, Some(meter)) => meter.show_frame(at, rate, latency_s),
                _ => {}
            }
            watch(event);
        }
    }
}
