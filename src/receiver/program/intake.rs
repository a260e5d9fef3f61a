//! The way of an access unit into a programme: to its ledger, its timing, its viewers and its queues.

use super::timing::Timed;
use super::{Program, note};
use crate::health::events::EventLog;
use crate::playout::{Frame, Supply};
use crate::receiver::viewer::Viewer;
use crate::report::event::EventKind;
use crate::stream::codec::TrackKind;
use crate::stream::packet::Pid;
use crate::stream::tables::Purpose;
use crate::stream::timeline::{Placed, Step};
use crate::stream::unit::{AccessUnit, UnitKind};
use crate::time::ClockTime;

impl Program {
    /// Returns whether the unit is this programme's.
    pub fn accept(&mut self, now: ClockTime, unit: &AccessUnit, log: &mut EventLog) -> bool {
        let kind = unit.codec.kind();
        if !self.is_listed || !self.has_track(unit.pid, kind) {
            return false;
        }
        if kind != TrackKind::Subtitles {
            self.ledger.count_packets(now, unit);
        }
        match kind {
            TrackKind::Subtitles if !self.plays => {}
            TrackKind::Subtitles => self.media.push_subtitles(unit, self.timing.timeline().newest()),
            TrackKind::Video => self.accept_video(now, unit, log),
            TrackKind::Audio => self.accept_audio(now, unit, log),
        }
        self.place_specimens(unit.arrival);
        true
    }

    fn has_track(&self, pid: Pid, kind: TrackKind) -> bool {
        match kind {
            TrackKind::Video => self.video.pid == Some(pid),
            TrackKind::Audio => self.is_audio(pid),
            TrackKind::Subtitles => self.map.stream(pid).is_some(),
        }
    }

    fn accept_video(&mut self, now: ClockTime, unit: &AccessUnit, log: &mut EventLog) {
        // A hole that loss has left is counted with its frames.
        if self.timing.has_started_video() && unit.loss.hole_s == 0.0 {
            self.ledger.lose_picture(self.picture_absent_s().unwrap_or(0.0));
        }
        self.ledger.add_video(unit, |verdict| self.journal.iter_mut().for_each(|it| it.judge(verdict)));
        let timed = self.timing.place_video(unit);
        self.follow_timing(now, &timed, unit, log);
        let is_played =
            timed.placed.is_some_and(|placed| self.play_video(now, unit, &placed, timed.leads, log));
        if let Some(journal) = &mut self.journal {
            journal.add(unit, timed.placed.as_ref(), is_played);
        }
    }

    /// Returns whether the frame will be decoded. One that `leads` is one of playout's frames.
    fn play_video(
        &mut self,
        now: ClockTime,
        unit: &AccessUnit,
        placed: &Placed,
        leads: bool,
        log: &mut EventLog,
    ) -> bool {
        if let Some(checks) = &mut self.checks {
            checks.content.begin_at(placed.present.unwrap_or(placed.decode));
            checks.specimens.push_video(unit, placed, &self.map);
        }
        let frame = Frame {
            arrival: unit.arrival,
            decode: placed.decode,
            present: placed.present.unwrap_or(placed.decode),
            cut_s: placed.cut_s,
            is_random_access: unit.content.kind.can_start_decoding(),
            is_frozen: false,
            bytes: unit.content.bytes,
        };
        let is_decoded = !leads || self.push_frame(now, frame, unit.pid, log);
        if is_decoded && self.plays {
            self.media.push_video(unit, placed, self.supply.max_bytes);
        }
        is_decoded
    }

    fn accept_audio(&mut self, now: ClockTime, unit: &AccessUnit, log: &mut EventLog) {
        let rank = |pid| self.wishes.rank(&self.map, pid);
        if self.audio_pid.is_none_or(|current| current != unit.pid && rank(unit.pid) < rank(current)) {
            self.audio_pid = Some(unit.pid);
        }
        if self.played_audio_pid() == Some(unit.pid) {
            self.ledger.add_sound(unit, self.video.pid.is_some());
            if !self.timing.sound_leads() {
                self.sound_clock.watch(unit, self.timing.timeline());
            }
        } else if self.map.stream(unit.pid).is_some_and(|stream| stream.purpose != Purpose::Narration) {
            self.ledger.add_other_sound(unit);
        }
        let shifted = self.sound_clock.offset_s().map(|offset_s| unit.shifted_by(offset_s));
        let unit = shifted.as_ref().unwrap_or(unit);
        // Salvaged sound has only an estimated timestamp, so nothing is timed by it.
        if self.audio_pid == Some(unit.pid) && unit.content.kind != UnitKind::SalvagedSound {
            let timed = self.timing.place_sound(unit, self.video.pid.is_some());
            self.follow_timing(now, &timed, unit, log);
            if let Some((checks, placed)) = self.checks.as_mut().zip(timed.placed) {
                checks.content.begin_at(placed.decode);
            }
        }
        if let Some(checks) = &mut self.checks {
            checks.specimens.push_sound(unit, &self.map);
        }
        if self.plays {
            self.media.push_audio(unit, self.timing.timeline().newest(), self.supply.max_bytes / 8);
        }
    }

    pub(super) fn place_specimens(&mut self, now: ClockTime) {
        if let Some(checks) = &mut self.checks {
            checks.specimens.place_sound(now, self.timing.timeline(), &self.map);
        }
    }

    fn follow_timing(&mut self, now: ClockTime, timed: &Timed, unit: &AccessUnit, log: &mut EventLog) {
        let step = timed.placed.map_or(Step::Even, |placed| placed.step);
        let follows_sound = timed.leads && !timed.notional.is_empty();
        if step != Step::Even || follows_sound {
            self.viewers.iter_mut().for_each(Viewer::mark_break);
        }
        if step == Step::Jump {
            log.note(unit.arrival, EventKind::TimestampJump, Some(unit.pid));
        }
        let (interval_s, audio_lag_s) = (self.timing.interval_s(), self.timing.audio_lag_s());
        self.set_supply(Supply { interval_s, audio_lag_s, ..self.supply });
        for &frame in &timed.notional {
            self.push_frame(now, frame, unit.pid, log);
        }
    }

    /// Returns whether the frame will be decoded.
    fn push_frame(&mut self, now: ClockTime, frame: Frame, pid: Pid, log: &mut EventLog) -> bool {
        for shadow in &mut self.viewers[1..] {
            shadow.push(now, frame, drop);
        }
        self.viewers[0].push(now, frame, |event| note(log, now, Some(pid), event))
    }
}
