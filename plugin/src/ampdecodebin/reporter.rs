//! The thread that keeps playout moving when no data comes, and reports on it.

use super::playback::{Playback, running_time};
use super::{AmpDecodeBin, CAT};
use amplay_core::{Availability, Sample, State, StreamSummary};
use gst::prelude::*;
use gst::subclass::prelude::*;
use std::time::Duration;

const REPORT_INTERVAL: Duration = Duration::from_millis(100);
const REPORTS_PER_MESSAGE: u64 = 10;
/// Input that gives nothing to play for this many seconds gets a warning.
const PATIENCE: u64 = 2;

/// The live figures at one moment.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Report {
    /// Of the programme being played.
    pub sample: Sample,
    /// Of each shadow policy.
    #[doc(hidden)]
    pub shadows: Vec<Sample>,
    /// The run so far. One report a second has it.
    pub summary: Option<StreamSummary>,
    /// With the summary: why nothing plays, if data has been coming for a while.
    pub obstacle: Option<String>,
}

pub fn run(element: &AmpDecodeBin) {
    let shared = &element.imp().playback;
    let (mut next_report, mut reports, mut idle_seconds) = (Duration::ZERO, 0, 0);
    while shared
        .wait_for(|playback| (playback.is_playing || playback.is_stopping).then_some(!playback.is_stopping))
    {
        let mut report = None;
        shared.update_playing(element, |playback, now| {
            playback.receiver.advance(now);
            if now >= next_report || next_report - now > REPORT_INTERVAL {
                let late = now.saturating_sub(next_report);
                next_report =
                    now + REPORT_INTERVAL - if late < REPORT_INTERVAL { late } else { Duration::ZERO };
                reports += 1;
                report = Some(measure(playback, now, reports % REPORTS_PER_MESSAGE == 0));
            }
        });
        if let Some(report) = report {
            publish(element, report, &mut idle_seconds);
        }
        let now = running_time(element);
        let playback = shared.lock();
        let wake =
            playback.receiver.next_deadline().map_or(next_report, |deadline| deadline.min(next_report));
        let sleep =
            now.filter(|_| !playback.is_flushing).map_or(REPORT_INTERVAL, |now| wake.saturating_sub(now));
        shared.wait_briefly(playback, sleep.min(REPORT_INTERVAL));
    }
}

fn measure(playback: &mut Playback, now: Duration, with_summary: bool) -> Report {
    playback.each_receiver(|receiver| receiver.advance(now));
    Report {
        sample: playback.receiver.sample(),
        shadows: playback.shadows.iter().map(|shadow| shadow.sample()).collect(),
        summary: with_summary.then(|| playback.receiver.summary("")),
        obstacle: None,
    }
}

fn publish(element: &AmpDecodeBin, mut report: Report, idle_seconds: &mut u64) {
    if let Some(summary) = &report.summary {
        let obstacle = (report.sample.state == State::Waiting).then(|| obstacle(summary)).flatten();
        *idle_seconds = if obstacle.is_some() { *idle_seconds + 1 } else { 0 };
        report.obstacle = obstacle.filter(|_| *idle_seconds > PATIENCE);
        if let Some(obstacle) = report.obstacle.as_ref().filter(|_| *idle_seconds == PATIENCE + 1) {
            gst::element_warning!(element, gst::StreamError::Demux, ("{obstacle}"));
        }
        let figures = structure("amp-qoe", &report.sample);
        gst::debug!(CAT, obj = element, "{figures}");
        // Without a bus there is nobody to tell.
        let _ = element.post_message(gst::message::Element::builder(figures).src(element).build());
    }
    let is_gone = |sent: Result<_, crossbeam_channel::TrySendError<_>>| {
        sent.is_err_and(|error| error.is_disconnected())
    };
    element.imp().subscribers.lock().retain(|subscriber| !is_gone(subscriber.try_send(report.clone())));
}

/// Why nothing plays, if any data has come.
pub fn obstacle(summary: &StreamSummary) -> Option<String> {
    if summary.ts.packets == 0 {
        let has_data = summary.datagrams.not_media > Some(0) || summary.datagrams.received > Some(0);
        return has_data.then(|| "Data is arriving, but it is not an MPEG-2 transport stream.".to_owned());
    }
    let chosen = summary.programs.iter().find(|program| program.selected);
    let likeliest =
        || summary.programs.iter().rev().max_by_key(|program| program.status == Availability::NoIntra);
    Some(match chosen.or_else(likeliest) {
        Some(program) if program.status == Availability::NoIntra => {
            "No intra picture has come to start on.".to_owned()
        }
        Some(program) if program.status != Availability::Playable => {
            format!("Programme {} cannot be played: {}.", program.number, program.status.describe())
        }
        _ => {
            summary.notes.last().cloned().unwrap_or_else(|| "The stream has no programme to play.".to_owned())
        }
    })
}

/// The sample's fields, named with hyphens as GStreamer's are.
pub fn structure(name: &str, sample: &Sample) -> gst::Structure {
    use serde_json::Value;
    let mut structure = gst::Structure::new_empty(name);
    let Ok(Value::Object(fields)) = serde_json::to_value(sample) else { return structure };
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
