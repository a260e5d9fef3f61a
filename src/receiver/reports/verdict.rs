//! The verdict on a programme's whole run, and the tracks that it misses.

use super::Receiver;
use crate::content::Reckoning;
use crate::qoe::diagnosis::{Diagnosis, Obstacle, Verdict};
use crate::receiver::program::Program;
use crate::report::alarm::{Alarm, AlarmKind, Severity};
use crate::report::content::ContentSummary;
use crate::report::sample::Sample;
use crate::report::summary::{Availability, DamageSummary, PlayoutSummary, Scores};

/// The picture is missed only after the sound has gone on this long without it. Tracks seldom end together.
const MIN_PICTURE_ABSENCE_S: f64 = 2.0;

/// The parts of a programme's summary that its verdict rests on.
pub struct Grounds<'a> {
    pub status: Availability,
    pub playout: &'a PlayoutSummary,
    pub scores: &'a Scores,
    pub damage: &'a DamageSummary,
    pub content: Option<(&'a Reckoning<'a>, &'a ContentSummary)>,
}

impl Grounds<'_> {
    /// A fault of a multiplex may spare some of its programmes.
    fn was_hit_by(&self, kind: AlarmKind) -> bool {
        match kind {
            AlarmKind::Loss => self.damage.share > Some(0.0) || self.damage.sound_missing_s > Some(0.0),
            AlarmKind::Stall => self.playout.underflow_s > Some(0.0) || self.playout.frozen_s > Some(0.0),
            _ => true,
        }
    }
}

impl Receiver {
    /// A run is judged by its mean delivery, by the worst that its content has been, and by its worst alarm.
    pub(super) fn verdict(&self, program: &Program, grounds: &Grounds) -> Verdict {
        let figures = Verdict::as_judged(&self.whole_run_figures(program, grounds));
        let diagnosis = match grounds.status {
            Availability::Playable => Diagnosis::of_figures(&figures),
            status => Diagnosis::Obstacle(Obstacle::Unplayable { program: program.number(), status }),
        };
        let transport = self.start.map(|_| self.transport_name());
        let verdict = Verdict::from_diagnosis(diagnosis, &figures, transport);
        let of_delivery = self
            .alarms()
            .into_iter()
            .filter(|alarm| alarm.program.is_none() && alarm.severity == Severity::Major)
            .filter(|alarm| grounds.was_hit_by(alarm.kind));
        let worst =
            of_delivery.min_by(|a, b| a.kind.cmp(&b.kind).then(b.duration_s.total_cmp(&a.duration_s)));
        let by_alarm = worst.filter(|_| grounds.status == Availability::Playable).map(|alarm| {
            let Alarm { kind, origin, start_s, duration_s, .. } = alarm;
            Verdict::from_diagnosis(
                Diagnosis::Alarmed { kind, origin, start_s, duration_s },
                &figures,
                transport,
            )
        });
        by_alarm.filter(|by_alarm| by_alarm.rank < verdict.rank).unwrap_or(verdict)
    }

    /// The video if that is scrambled now, or else the sound if all of it is.
    pub(in crate::receiver) fn scrambled_pid(&self, program: &Program) -> Option<u16> {
        let video = program.video_pid().filter(|&pid| self.demux().is_scrambled(pid));
        let mut sound =
            program.map().media().filter(|(_, codec)| codec.is_audio()).map(|(stream, _)| stream.pid);
        let sound = sound.next().filter(|_| !program.lists_clear_audio(self.demux()));
        video.or(sound).map(|pid| pid.number())
    }

    /// The figures of the run, in the form that a diagnosis takes.
    fn whole_run_figures(&self, program: &Program, grounds: &Grounds) -> Sample {
        let Grounds { playout, scores, damage, content, .. } = *grounds;
        let ledger = program.ledger();
        let picture_absent_s =
            ledger.longest_picture_absence_s().max(program.picture_absent_s().unwrap_or(0.0));
        let other_sounds =
            ledger.other_sounds().map(|(pid, sound)| (pid.number(), sound.longest_absence_s()));
        let other_sound = other_sounds.max_by(|a, b| a.1.total_cmp(&b.1));
        let runs = content.iter().flat_map(|(_, summary)| &summary.runs).filter(|run| run.is_fault);
        let worst_run =
            runs.min_by(|a, b| a.gravity().cmp(&b.gravity()).then(b.duration_s.total_cmp(&a.duration_s)));
        Sample {
            mos: scores.overall,
            frozen_s: playout.frozen_s,
            mos_underflow: scores.underflow,
            mos_loss: scores.loss,
            mos_delay: scores.delay,
            mos_rate: scores.rate,
            underflow_ratio: playout.underflow_ratio,
            frozen_by_machine_ratio: program
                .viewer()
                .meter()
                .and_then(|it| it.overall(self.report_time()).machine_ratio()),
            loss_percent: playout.loss_percent,
            initial_delay_s: playout.initial_delay_s,
            rate_min: playout.rate_min,
            rate_max: playout.rate_max,
            lost: self.loss().datagrams.map(|loss| loss.in_network),
            dropped_by_host: self.dropped_by_host,
            stream_loss_percent: Some(self.loss().count.percent()),
            damaged_share: damage.share,
            scrambled_pid: self.scrambled_pid(program),
            picture_absent_s: Some(picture_absent_s).filter(|&seconds| seconds > MIN_PICTURE_ABSENCE_S),
            sound_absent_s: Some(ledger.sound().longest_absence_s()),
            other_sound_absent_pid: other_sound.map(|(pid, _)| pid),
            other_sound_absent_s: other_sound.map(|(_, seconds)| seconds),
            content_fault: worst_run.map(|run| run.kind),
            content_fault_s: worst_run.map(|run| run.duration_s),
            content_fault_pid: worst_run.and_then(|run| run.pid),
            content_age_s: content.and_then(|(_, summary)| summary.age_s),
            content_unchecked: content.and_then(|(reckoning, _)| reckoning.decoder_fault()),
            viewer_qp: content.and_then(|(reckoning, _)| reckoning.scored_qp(None)),
            ..Sample::default()
        }
    }
}
