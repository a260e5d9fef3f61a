//! The way out to the decoders of the content checks, and the way back for what they find.

use super::Receiver;
use super::program::{Program, Specimen};
use super::stages::Stages;
use crate::content::finding::{Finding, Seen};
use crate::content::{Reckoning, Service};
use crate::report::content::ContentRun;
use crate::stream::tables::Purpose;
use crate::time::MediaTime;
use std::time::Duration;

/// Where a closer look at a programme would pay, for a caller that cannot decode all of it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Suspicion {
    /// The sound is silent or the picture black, so the next intra pictures may show a fault.
    pub needs_pictures: bool,
    /// The encoder seems starved or the picture still, and a whole GOP would tell.
    pub needs_gop: bool,
}

impl Receiver {
    /// Has a new receiver check the content too.
    ///
    /// The caller decodes what [`take_specimen`](Self::take_specimen) gives, all of it or some, and tells the result
    /// to [`note_finding`](Self::note_finding). A receiver [with media](Self::with_media) checks only the programme
    /// that it plays.
    pub fn checking_content(mut self) -> Self {
        if self.settings.content.is_enabled {
            self.stages = Stages::new(true);
            self.programs.check_content();
        }
        self
    }

    /// The next unit to decode for the content checks. Call it after each batch of input, until it gives `None`.
    pub fn take_specimen(&mut self) -> Option<Specimen> {
        let wanted = self.only_program();
        let is_wanted = |specimen: &Specimen| wanted.is_none_or(|number| number == specimen.program);
        self.programs
            .iter_mut()
            .find_map(|program| std::iter::from_fn(|| program.take_specimen()).find(is_wanted))
    }

    /// Takes what decoding has shown. `arrival` is when that media came, which tells how fresh the verdict is.
    pub fn note_finding(&mut self, arrival: Duration, finding: &Finding) {
        let Some(service) = self.programs.numbered(finding.program).map(|program| self.service(program))
        else {
            return;
        };
        if let Some(watch) = self.programs.numbered_mut(finding.program).and_then(Program::content_mut) {
            watch.take(arrival.into(), finding, &service, &self.settings.content);
        }
        if let (Some(program), &Seen::Quantiser { qp, .. }) =
            (self.programs.numbered_mut(finding.program), &finding.seen)
        {
            program.note_quantiser(finding.at, qp);
        }
        // What a decoder has held back comes after the last look.
        if self.end.is_some() {
            self.look();
        }
    }

    /// Where a closer look at this programme would pay.
    pub fn suspicion(&self, program: u16) -> Suspicion {
        let content = self.programs.numbered(program).and_then(|program| self.content(program));
        content.map_or_else(Suspicion::default, |content| Suspicion {
            needs_pictures: content.needs_pictures(),
            needs_gop: content.needs_gop(),
        })
    }

    /// The runs of this programme's content so far, as its summary has them.
    pub fn content_runs(&self, program: u16) -> Vec<ContentRun> {
        let content = self.programs.numbered(program).and_then(|program| self.content(program));
        content.map(|content| content.summary().runs).unwrap_or_default()
    }

    /// How far a media time is from this programme's first frame, as the starts of its runs are counted.
    pub fn content_time_s(&self, program: u16, at: MediaTime) -> Option<f64> {
        self.programs.numbered(program)?.content()?.since_origin_s(at)
    }

    /// `None` for a programme whose content is not checked.
    pub(super) fn content<'a>(&'a self, program: &'a Program) -> Option<Reckoning<'a>> {
        let is_played = !self.keeps_media || self.selected_program() == Some(program.number());
        let watch = program.content().filter(|_| is_played && program.is_playable())?;
        let now = self.end.unwrap_or(self.now);
        Some(Reckoning { watch, service: self.service(program), rules: &self.settings.content, now })
    }

    fn service(&self, program: &Program) -> Service {
        let tables = self.demux().tables();
        let narration = program.map().streams().iter().filter(|stream| stream.purpose == Purpose::Narration);
        Service {
            is_radio: program.has_no_moving_video() || tables.is_radio(program.number()),
            is_atsc: tables.is_atsc(),
            video: program.video_pid().map(|pid| pid.number()),
            main_sound: program.played_audio_pid().map(|pid| pid.number()),
            narration: narration.map(|stream| stream.pid.number()).collect(),
        }
    }
}
