//! Passes a channel's figures on to the log, the metrics, the window and the run's summary.

use super::Session;
use crate::alarms::Record;
use crate::output::{say, span, status_line, tables};
use crate::player::Update;
use crate::player::viewing::Viewing;
use crate::situation::Situation;
use crate::snapshot::Snapshot;
use crate::telemetry::Telemetry;
use amplay_core::{AlarmNews, Sample, State, StreamSummary, Verdict};
use amplay_source::clock;
use gstamp::{AmpDecodeBin, Report};

/// The summary covers this many sources, the latest.
const MAX_STREAMS: usize = 256;

impl Session {
    pub(super) fn take_report(&mut self, mut report: Report, telemetry: &mut Telemetry) {
        self.unlogged = Some(report.sample.clone());
        self.guard_against_neighbours(&report.sample);
        self.follow_place(&report);
        self.has_explained_obstacle |= report.obstacle.is_some();
        if let Some((summary, Viewing { channel, pipeline, .. })) =
            report.summary.as_mut().zip(self.viewing.as_ref())
        {
            summary.source = channel.source.to_string();
            summary.channel = channel.name.clone();
            if self.channels.len() > 1 && !self.has_told_of_change && tables::is_settled(summary) {
                self.has_told_of_change = true;
                tables::change_line(summary).iter().for_each(|line| say(line));
            }
            let samples = Vec::from_iter(self.unlogged.take());
            if let Some(log) = &mut self.log {
                log.write(&summary.source, summary.channel.as_deref(), &samples);
            }
            if let Some(frames) = &mut self.frames {
                frames.write(
                    &summary.source,
                    summary.channel.as_deref(),
                    &pipeline.element.take_frame_rows(),
                );
            }
            let snapshot = Snapshot::new(summary.clone(), samples);
            for alarm in self.alarms.take(&summary.alarms) {
                say(&Record::of(&snapshot, &alarm).line());
            }
            let alarms = summary
                .alarms
                .iter()
                .filter(|alarm| alarm.is_open)
                .map(|alarm| Record::of(&snapshot, alarm))
                .collect();
            telemetry.publish(Situation { snapshots: vec![snapshot], alarms });
            if !self.setup.has_window {
                status_line::show(&report.sample, &Verdict::of(summary, &report.sample));
            }
        }
        // While nothing comes and nothing plays, the window is told once, and then left to rest.
        let is_still = match report.sample.state {
            State::Waiting => report.sample.time_s == 0.0,
            state => {
                state == State::Ended && report.timeshift.as_ref().is_none_or(|it| it.behind_s.is_none())
            }
        };
        let resting = is_still.then(|| (report.sample.state, report.obstacle.clone()));
        if !is_still || (report.summary.is_some() && self.resting != resting) {
            self.resting = resting;
            let shadows = self.viewing.as_ref().map(Viewing::shadow_samples).unwrap_or_default();
            self.update(Update::Report(Box::new(report), shadows));
        }
    }

    fn guard_against_neighbours(&mut self, sample: &Sample) {
        if let Some(ban) = self.neighbours.guard(clock::now(), sample) {
            let ban = span(ban.as_secs_f64());
            self.notify(format!(
                "This channel suffered while its neighbours were received, so they are left out for {ban}."
            ));
        }
    }

    /// `element` has played that stream, and has not yet been retuned.
    pub(super) fn keep_summary(&mut self, summary: StreamSummary, element: &AmpDecodeBin) {
        if let Some(frames) = &mut self.frames {
            frames.write(&summary.source, summary.channel.as_deref(), &element.take_last_frame_rows());
        }
        self.resting = None;
        self.alarms = AlarmNews::default();
        if let Some((log, last)) = self.log.as_mut().zip(self.unlogged.take()) {
            log.write(&summary.source, summary.channel.as_deref(), &[last]);
        }
        if self.streams.len() == MAX_STREAMS {
            self.streams.remove(0);
        }
        self.streams.push(summary);
    }
}
