//! The thread that keeps playout moving when no data comes, and reports on it.

use super::clock::running_time;
use super::{AmpDecodeBin, CAT, Timeshift};
use amplay_core::{AlarmNews, Availability, FrameRecord, Obstacle, Sample, State, StreamSummary, TrackCause};
use gst::prelude::*;
use gst::subclass::prelude::*;
use std::time::{Duration, SystemTime};

const REPORT_INTERVAL: Duration = Duration::from_millis(100);
const REPORTS_PER_MESSAGE: u64 = 10;
/// Input that gives nothing to play for this many seconds gets a warning.
const PATIENCE_S: u64 = 2;

/// The live figures at one moment.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Report {
    /// Of the programme being played.
    pub sample: Sample,
    /// The run so far. One report a second has it.
    pub summary: Option<StreamSummary>,
    /// With the summary: why nothing plays, if data has been coming for a while.
    pub obstacle: Option<String>,
    /// The frames that have come, or failed to, since the last report.
    pub frames: Vec<FrameRecord>,
    /// How far into the programme live playout is, from its first frame.
    pub position_s: Option<f64>,
    /// Where the viewer is, once an element that [keeps its past](AmpDecodeBin::keep_past) has begun to play.
    pub timeshift: Option<Timeshift>,
}

struct Reporter<'a> {
    element: &'a AmpDecodeBin,
    next_report: Duration,
    reports: u64,
    /// For this many seconds in a row, data has come and nothing has played.
    obstructed_s: u64,
    /// The problems with tracks that were last told.
    told: Vec<(u16, TrackCause)>,
    alarms: AlarmNews,
    /// The count of restarts at the last report.
    restarts: u64,
}

pub fn run(element: &AmpDecodeBin) {
    let mut reporter = Reporter {
        element,
        next_report: Duration::ZERO,
        reports: 0,
        obstructed_s: 0,
        told: Vec::new(),
        alarms: AlarmNews::default(),
        restarts: 0,
    };
    while reporter.wait_until_playing() {
        if let Some(report) = reporter.advance() {
            reporter.publish(report);
        }
        reporter.sleep();
    }
}

impl Reporter<'_> {
    /// Returns `false` if the element stops instead.
    fn wait_until_playing(&self) -> bool {
        let shared = &self.element.imp().playback;
        shared.wait_for(|playback| {
            (playback.is_playing || playback.is_stopping).then_some(!playback.is_stopping)
        })
    }

    /// Brings the engine up to now, and gives a report if one is due.
    fn advance(&mut self) -> Option<Report> {
        let now = running_time(self.element)?;
        let mut report = None;
        self.element.imp().playback.update_playing(now, |playback| {
            if !playback.pulse.catch_up_left(now).is_zero() {
                return;
            }
            playback.receiver.set_time_of_day(now, SystemTime::now());
            playback.receiver.advance(now);
            if self.restarts != playback.restarts {
                self.start_afresh(playback.restarts);
            }
            if self.take_turn(now) {
                let has_summary = self.reports.is_multiple_of(REPORTS_PER_MESSAGE);
                let summary = has_summary.then(|| playback.receiver.summary(""));
                let frames = playback.receiver.take_frames();
                let position = playback.receiver.map().and_then(|map| map.reached(now.into()));
                report = Some(Report {
                    sample: playback.receiver.sample(),
                    summary,
                    obstacle: None,
                    frames,
                    position_s: position.map(|position| position.seconds()),
                    timeshift: playback.past.standing.clone(),
                });
            }
        });
        report
    }

    /// What was told of the last stream is news again for the next.
    fn start_afresh(&mut self, restarts: u64) {
        self.restarts = restarts;
        self.obstructed_s = 0;
        self.told.clear();
        self.alarms = AlarmNews::default();
    }

    /// Returns whether a report is due. Reports keep their beat, unless running time has jumped.
    fn take_turn(&mut self, now: Duration) -> bool {
        let has_jumped = now.abs_diff(self.next_report) > REPORT_INTERVAL;
        if now < self.next_report && !has_jumped {
            return false;
        }
        self.next_report = if has_jumped { now } else { self.next_report } + REPORT_INTERVAL;
        self.reports += 1;
        true
    }

    fn sleep(&self) {
        let shared = &self.element.imp().playback;
        let now = running_time(self.element);
        let playback = shared.lock();
        let wake = playback
            .receiver
            .next_deadline()
            .map_or(self.next_report, |deadline| deadline.min(self.next_report));
        let until_wake = |now| wake.saturating_sub(now).max(playback.pulse.catch_up_left(now));
        let sleep = now.filter(|_| !playback.is_flushing).map_or(REPORT_INTERVAL, until_wake);
        shared.wait_briefly(playback, sleep.min(REPORT_INTERVAL));
    }

    fn publish(&mut self, mut report: Report) {
        let element = self.element;
        if let Some(summary) = &report.summary {
            let obstacle = Obstacle::of(summary).filter(|_| report.sample.state == State::Waiting);
            report.obstacle = self.warn_if_lasting(obstacle);
            self.warn_of_tracks(summary);
            self.post_alarms(summary);
            if element.num_src_pads() > 0 {
                element.imp().streams.publish(element);
            }
            let figures = structure("amp-qoe", &report.sample);
            gst::debug!(CAT, obj = element, "{figures}");
            // Without a bus there is nobody to tell.
            let _ = element.post_message(gst::message::Element::builder(figures).src(element).build());
        }
        let mut subscribers = element.imp().subscribers.lock();
        if element.imp().playback.lock().restarts != self.restarts {
            return;
        }
        subscribers.retain(|subscriber| {
            let is_gone = subscriber.try_send(report.clone()).is_err_and(|error| error.is_disconnected());
            !is_gone
        });
    }

    fn post_alarms(&mut self, summary: &StreamSummary) {
        for alarm in self.alarms.take(&summary.alarms) {
            let mut fields = structure("amp-alarm", &alarm);
            fields.set("state", if alarm.is_open { "raised" } else { "cleared" });
            // Without a bus there is nobody to tell.
            let _ =
                self.element.post_message(gst::message::Element::builder(fields).src(self.element).build());
        }
    }

    /// Each problem is told once for as long as it lasts.
    fn warn_of_tracks(&mut self, summary: &StreamSummary) {
        let played = summary
            .programs
            .iter()
            .filter(|program| program.selected && program.status == Availability::Playable);
        let problems: Vec<_> = played.flat_map(|program| &program.track_problems).collect();
        for problem in problems.iter().filter(|problem| !self.told.contains(&(problem.pid, problem.cause))) {
            gst::element_warning!(self.element, gst::StreamError::Demux, ("{}", problem.message));
        }
        self.told = problems.iter().map(|problem| (problem.pid, problem.cause)).collect();
    }

    /// Call it once a second. Gives the explanation of an obstacle that has lasted.
    fn warn_if_lasting(&mut self, obstacle: Option<Obstacle>) -> Option<String> {
        self.obstructed_s = if obstacle.is_some() { self.obstructed_s + 1 } else { 0 };
        let explanation = obstacle.filter(|_| self.obstructed_s > PATIENCE_S)?.explain();
        if self.obstructed_s == PATIENCE_S + 1 {
            gst::element_warning!(self.element, gst::StreamError::Demux, ("{explanation}"));
        }
        Some(explanation)
    }
}

/// The record's fields, named with hyphens as GStreamer's are.
pub fn structure(name: &str, record: &impl serde::Serialize) -> gst::Structure {
    use serde_json::Value;
    let mut structure = gst::Structure::new_empty(name);
    let Ok(Value::Object(fields)) = serde_json::to_value(record) else { return structure };
    for (field, value) in fields {
        let field = field.replace('_', "-");
        match (value.as_u64(), value.as_f64(), value.as_str()) {
            (Some(count), ..) => structure.set(field, count),
            (_, Some(number), _) => structure.set(field, number),
            (.., Some(text)) => structure.set(field, text),
            _ => {}
        }
    }
    structure
}
