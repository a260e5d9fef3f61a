//! What a programme hands to decoders, and what it is told of the screen.

use super::{Program, Specimen};
use crate::receiver::media::{MediaUnit, Played};
use crate::receiver::past::PastUnit;
use crate::receiver::screen::ScreenEvent;
use crate::stream::codec::TrackKind;
use crate::stream::packet::Pid;
use crate::time::ClockTime;

impl Program {
    pub fn release_media(&mut self, is_selected: bool, keeps_past: bool) {
        if !self.media.is_empty() {
            let played = Played {
                audio: self.played_audio_pid(),
                subtitles: self.played_subtitles(),
                is_selected,
                keeps_past: keeps_past && is_selected,
            };
            self.media.release(self.viewers[0].playout(), self.timing.timeline(), played);
        }
    }

    /// With a screen, each moving picture is awaited there from now on.
    pub fn take_media(&mut self, now: ClockTime, has_screen: bool) -> Option<MediaUnit> {
        let mut unit = self.media.take()?;
        self.describe(&mut unit);
        if unit.is_still {
            self.leave_screen(now);
        } else if has_screen && unit.codec.is_video() && self.has_video() {
            self.viewers[0].expect_picture(now, unit.present);
        }
        Some(unit)
    }

    pub fn take_past_unit(&mut self) -> Option<PastUnit> {
        let mut past = self.media.take_past()?;
        self.describe(&mut past.unit);
        Some(past)
    }

    /// Sound of a track that has since left the PMT cannot be chosen, so it plays if it did then.
    pub fn replay_unit(&self, PastUnit { unit, was_played }: PastUnit) -> Option<MediaUnit> {
        let pid = Pid::new(unit.pid)?;
        match unit.codec.kind() {
            TrackKind::Video => Some(unit),
            TrackKind::Audio if self.is_audio(pid) => (self.played_audio_pid() == Some(pid)).then_some(unit),
            TrackKind::Audio => was_played.then_some(unit),
            TrackKind::Subtitles => unit.narrowed_to(self.played_subtitles()?),
        }
    }

    /// Adds what only the programme knows of a unit.
    fn describe(&self, unit: &mut MediaUnit) {
        unit.is_still = unit.codec.is_video() && self.timing.shows_stills();
        unit.channels = Pid::new(unit.pid).and_then(|pid| self.map.stream(pid)?.channels);
    }

    pub fn note_screen(&mut self, at: ClockTime, event: ScreenEvent) {
        self.viewers[0].note_screen(at, event, self.supply.interval_s);
        let output_delay_s = self.playout().settings().output_delay.as_secs_f64();
        if let (Some(journal), ScreenEvent::Decoded(present)) = (&mut self.journal, event) {
            journal.note_decoded(present, at + output_delay_s);
        }
    }

    pub fn leave_screen(&mut self, now: ClockTime) {
        self.viewers[0].leave_screen(now);
    }

    pub fn take_specimen(&mut self) -> Option<Specimen> {
        self.checks.as_mut()?.specimens.take()
    }
}
