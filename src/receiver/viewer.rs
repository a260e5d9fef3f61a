//! One programme as it goes under one policy: a playout, and the meter that its events drive.

use super::media::DECODE_LEAD_S;
use super::screen::{Awaited, PictureCounts, ScreenEvent};
use crate::playout::map::Showing;
use crate::playout::policy::PlayoutSettings;
use crate::playout::{Event, Frame, Playout, Supply};
use crate::qoe::meter::Meter;
use crate::time::{ClockTime, MediaTime};

/// A picture that leaves the decoder this long after its time is late.
const LATE_S: f64 = 0.05;
/// If it is this late, the machine is to blame for a freeze around it.
const VERY_LATE_S: f64 = 0.2;

/// How long playout can wait for a missing datagram. This is the engine's one feedback.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Patience {
    /// It has no room for what waits.
    None,
    /// It is about to run dry, so it waits only for a datagram that is on its way.
    Dry,
    /// It is about to run dry, and would rather do so than go without a repair.
    Stalling,
    /// The decoders will soon need what waits.
    Brief,
    /// It has enough to play.
    Full,
}

#[derive(Clone)]
pub struct Viewer {
    playout: Playout,
    /// There is none before the first picture.
    meter: Option<Meter>,
    awaited: Awaited,
    pictures: PictureCounts,
    has_stopped_measuring: bool,
}

impl Viewer {
    pub fn new(settings: PlayoutSettings) -> Self {
        Self {
            playout: Playout::new(settings),
            meter: None,
            awaited: Awaited::default(),
            pictures: PictureCounts::default(),
            has_stopped_measuring: false,
        }
    }

    pub fn playout(&self) -> &Playout {
        &self.playout
    }

    pub fn meter(&self) -> Option<&Meter> {
        self.meter.as_ref()
    }

    pub fn pictures(&self) -> PictureCounts {
        self.pictures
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
        self.has_stopped_measuring = true;
        if let Some(meter) = &mut self.meter {
            meter.end(now);
        }
    }

    pub fn patience(&self, now: ClockTime, supply: &Supply) -> Patience {
        if self.playout.is_overfull(now) {
            Patience::None
        } else if self.playout.is_running_dry(now) {
            if self.playout.stalls_for_repair() { Patience::Stalling } else { Patience::Dry }
        } else if self.playout.ready_s() < DECODE_LEAD_S + supply.interval_s + supply.audio_lag_s {
            Patience::Brief
        } else {
            Patience::Full
        }
    }

    /// A frame has gone to a decoder whose pictures go to the screen.
    pub fn expect_picture(&mut self, now: ClockTime, present: Option<MediaTime>) {
        let overdue = present.and_then(|present| self.awaited.add(present));
        self.pictures.not_decoded += u64::from(overdue.is_some());
        if let Some(meter) = &mut self.meter {
            meter.expect_pictures(now);
        }
    }

    pub fn leave_screen(&mut self, now: ClockTime) {
        self.awaited.clear();
        if let Some(meter) = &mut self.meter {
            meter.stop_watching_screen(now);
        }
    }

    /// `at` is on playout's clock, which is ahead of the screen by the output delay.
    /// Pictures that were buffered when the input ended are still counted, though the scores have ended.
    pub fn note_screen(&mut self, at: ClockTime, event: ScreenEvent, interval_s: f64) {
        let Some(meter) = &mut self.meter else { return };
        let mut has_fallen_behind = false;
        match event {
            ScreenEvent::Decoded(media) => {
                let map = self.playout.map();
                let passed =
                    self.awaited.arrive(media).filter(|&other| map.showing(other) != Showing::Skipped);
                self.pictures.not_decoded += passed.count() as u64;
                if let Showing::At { time, .. } = map.showing(media) {
                    let lateness_s = at - time.max(meter.last_underflow_end());
                    self.pictures.late += u64::from(lateness_s > LATE_S);
                    has_fallen_behind = lateness_s > VERY_LATE_S;
                }
            }
            ScreenEvent::Shown => self.pictures.shown += 1,
            ScreenEvent::Missed => {
                self.pictures.missed += 1;
                has_fallen_behind = true;
            }
            ScreenEvent::FellBehind => has_fallen_behind = true,
            ScreenEvent::Hidden | ScreenEvent::HeldUp | ScreenEvent::Heard => {}
        }
        match event {
            _ if self.has_stopped_measuring => return,
            ScreenEvent::Shown => meter.show_picture(at, interval_s),
            ScreenEvent::Hidden => meter.hide_picture(at, interval_s),
            _ => {}
        }
        match meter.freezes_mut() {
            Some(freezes) if event == ScreenEvent::HeldUp => freezes.hold_up(at),
            Some(freezes) if has_fallen_behind => freezes.fall_behind(at),
            _ => {}
        }
    }

    fn measure(&mut self, mut watch: impl FnMut(Event)) {
        let window = self.playout.settings().window;
        for event in self.playout.take_events() {
            match (event, &mut self.meter) {
                (Event::Started { at }, None) => self.meter = Some(Meter::begin(at, window.as_secs_f64())),
                (Event::Started { at }, Some(meter)) => meter.end_underflow(at),
                (Event::Stalled { at }, Some(meter)) => meter.start_underflow(at),
                (Event::Shown { at, rate, latency_s, is_frozen }, Some(meter)) => {
                    // Sound that plays on does not make up for a picture that stands still.
                    if is_frozen {
                        meter.start_underflow(at)
                    } else {
                        meter.end_underflow(at)
                    }
                    meter.show_frame(at, rate, latency_s);
                }
                _ => {}
            }
            watch(event);
        }
    }
}
