//! The one way into a receiver, and the one way out for what is to be sent.

use super::Receiver;
use super::screen::ScreenEvent;
use crate::datagram::{Datagram, Delivery};
use crate::health::Timing;
use crate::input::Input;
use crate::pacer::Paced;
use crate::report::event::EventKind;
use crate::time::ClockTime;
use crate::transport::rtcp::Transmit;
use crate::transport::{Output, Pushed};
use std::time::Duration;

impl Receiver {
    /// Takes the next input, after playing up to its time. Media is ignored once measuring has ended.
    ///
    /// Each caller knows which kind it gives, so once this is inlined the `match` costs nothing.
    #[inline(always)]
    pub fn handle(&mut self, input: Input) {
        self.take(input);
        self.tell_twin(|twin| twin.take_as_twin(input));
    }

    #[inline(always)]
    pub(super) fn take(&mut self, input: Input) {
        match input {
            Input::Datagram(datagram) => self.take_datagram(datagram),
            Input::LiveBytes(arrival, bytes) => self.take_bytes(arrival, bytes, Timing::Tcp),
            Input::SegmentBytes(arrival, bytes) => {
                self.carrier.hls.get_or_insert_default();
                self.take_bytes(arrival, bytes, Timing::Segments)
            }
            Input::FilePackets(arrival, paced) => self.take_file_packets(arrival, &paced),
            Input::HostDrops(datagrams) => self.take_host_drops(datagrams),
            Input::Reconnection(at) => self.take_reconnection(at),
            Input::Discontinuity(at) => self.take_discontinuity(at),
            Input::Carrier(_, _) if self.end.is_some() => {}
            Input::Carrier(at, news) => self
                .carrier
                .take(at.into(), news, |kind, count| self.log.note_many(at.into(), kind, None, count)),
            Input::Tuning(at, step) => self.take_tuning_step(at.into(), step),
            Input::Screen(at, event) => self.take_screen_event(at, event),
            Input::Time(now) => self.take_time(now),
            Input::Stop(at) => self.take_stop(at),
            Input::End(at) => self.take_end(at),
        }
    }

    /// The next datagram to send, of the reports and requests that the [settings](crate::Settings) call for.
    ///
    /// Call it after each batch of input, and about every 10 ms without any. It does not advance playout.
    pub fn poll_output(&mut self, now: Duration) -> Option<Transmit> {
        self.transmits
            .pop_front()
            .or_else(|| self.next_request(now))
            .or_else(|| self.next_extended_report(now.into()))
    }

    pub(super) fn next_request(&mut self, now: Duration) -> Option<Transmit> {
        if self.end.is_some() || self.settings.requests.is_none() {
            return None;
        }
        let request = self.transport.poll_request(now.into(), self.slack_s());
        // The transport may just have given up asking.
        self.next_event = self.next_event.min(self.gap_deadline().unwrap_or(self.next_event));
        request
    }

    fn take_datagram(&mut self, datagram: Datagram) {
        let Some(arrival) = self.before_media(datagram.arrival) else { return };
        let pushed = self.transport.push(arrival, datagram, &mut self.stages.sink(&mut self.log));
        if pushed == Pushed::RefusedRepair && self.start_repair() {
            return self.take_datagram(datagram);
        }
        self.after_media(self.transport.first_arrival());
    }

    fn take_bytes(&mut self, arrival: Duration, bytes: &[u8], timing: Timing) {
        let Some(arrival) = self.before_media(arrival) else { return };
        self.delivery = Delivery::LiveBytes;
        self.stages.push_bytes(arrival, bytes, timing, &mut self.log);
        self.after_media(Some(arrival));
    }

    fn take_file_packets(&mut self, arrival: Duration, paced: &Paced) {
        let Some(arrival) = self.before_media(arrival) else { return };
        self.delivery = Delivery::File;
        self.stages.push_packets(arrival, paced, &mut self.log);
        self.after_media(Some(arrival));
    }

    fn take_host_drops(&mut self, datagrams: u64) {
        self.dropped_by_host = Some(self.dropped_by_host.unwrap_or(0).saturating_add(datagrams));
        self.log.note_many(self.now, EventKind::HostDrop, None, datagrams);
    }

    fn take_reconnection(&mut self, at: Duration) {
        self.take_time(at);
        if self.end.is_none() && self.start.is_some() {
            self.stages.sink(&mut self.log)(Output::Restart { at: self.now });
        }
    }

    fn take_discontinuity(&mut self, at: Duration) {
        self.take_time(at);
        if self.end.is_none() && self.start.is_some() {
            self.stages.break_off(&mut self.log);
        }
    }

    fn take_screen_event(&mut self, at: Duration, event: ScreenEvent) {
        let Some(program) = self.programs.selected_mut().filter(|_| !self.is_screen_away) else { return };
        if let Some(change) = &mut self.change {
            change.note_screen(at.into(), event, program.supply().interval_s);
        }
        program.note_screen(ClockTime::from(at) - self.settings.playout.output_delay.as_secs_f64(), event);
    }

    fn take_time(&mut self, now: Duration) {
        self.play_until(now.into());
    }

    fn take_stop(&mut self, at: Duration) {
        self.take_time(at);
        if self.end.is_some() {
            return;
        }
        self.end_measurement();
    }

    fn take_end(&mut self, at: Duration) {
        self.take_time(at);
        if self.end.is_none() {
            self.transport.finish(&mut self.stages.sink(&mut self.log));
            self.end_measurement();
        }
        self.programs.iter_mut().for_each(|program| program.drain(self.now));
        self.play();
    }

    fn end_measurement(&mut self) {
        self.transport.switch_off(self.now, &mut self.stages.sink(&mut self.log));
        self.stages.finish(&mut self.log);
        self.route_units();
        self.end = Some(self.now);
        self.programs.iter_mut().for_each(|program| program.stop_measuring(self.now));
        self.select();
        self.look();
    }

    /// Gives the arrival time to use, which never goes back. `None` once measuring has ended.
    #[inline(always)]
    fn before_media(&mut self, arrival: Duration) -> Option<ClockTime> {
        let arrival = ClockTime::from(arrival);
        self.play_until(arrival);
        if self.trail.is_due(self.now) {
            self.trail.mark(self.now, self.settings.memory_s(), self.tally());
        }
        self.end.is_none().then(|| arrival.max(self.transport.last_arrival()))
    }

    /// `media_arrival` is `None` while all input has been something else.
    #[inline(always)]
    fn after_media(&mut self, media_arrival: Option<ClockTime>) {
        if self.start.is_none() && media_arrival.is_some() {
            self.start = media_arrival;
            self.tuned.get_or_insert(self.now);
        }
        if self.now >= self.next_sweep {
            self.sweep();
        }
        // Most datagrams complete no unit, and so change nothing for playout.
        let has_news = self.stages.has_units() || !self.programs.is_up_to_date(self.demux().tables());
        if has_news || self.transport.oldest_gap().is_some() {
            self.route_units();
            self.play();
        }
        self.time_change();
    }
}
