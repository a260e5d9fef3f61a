//! The start of a channel: what its steps mean for playout and for the measurements.

use super::Receiver;
use super::change::ChangeMeter;
use crate::input::TuningStep;
use crate::playout::HeadStart;
use crate::report::change::ChangeSummary;
use crate::time::ClockTime;

impl Receiver {
    /// A step does not advance playout, as the choice of a channel lies before the receiver's own start.
    pub(super) fn take_tuning_step(&mut self, at: ClockTime, step: TuningStep) {
        if self.end.is_some() {
            return;
        }
        match step {
            TuningStep::Chosen => self.change = Some(Box::new(ChangeMeter::since(at))),
            TuningStep::Heard => _ = self.tuned.get_or_insert(at),
            TuningStep::BurstBegan(_) => self.set_head_start(HeadStart::Growing),
            TuningStep::BurstEnded | TuningStep::Backlog => self.set_head_start(HeadStart::Given),
            TuningStep::ReadAhead => self.set_head_start(HeadStart::Lasting),
            TuningStep::Answered(round_trip) => self.transport.expect_round_trip(round_trip.as_secs_f64()),
            TuningStep::Requested | TuningStep::Joined => {}
        }
        if let Some(change) = &mut self.change {
            change.note_step(at, step);
        }
    }

    /// A burst is paced by its server, so its arrival times say nothing of the path or of the sender's clock.
    fn set_head_start(&mut self, head_start: HeadStart) {
        let is_in_burst = head_start == HeadStart::Growing;
        self.transport.set_in_burst(is_in_burst);
        self.stages.set_in_burst(is_in_burst);
        self.programs.set_head_start(head_start);
    }

    #[inline]
    pub(super) fn time_change(&mut self) {
        if let Some(change) = self.change.as_mut().filter(|_| self.start.is_some()) {
            let has_intra = self.programs.selected().is_some_and(|program| program.has_started_video());
            change.note_media(self.now, has_intra);
        }
    }

    pub(super) fn change_summary(&self) -> Option<ChangeSummary> {
        let has_moving_video = !self.programs.selected().is_some_and(|program| program.has_no_moving_video());
        Some(self.change.as_ref()?.summary(has_moving_video))
    }
}
